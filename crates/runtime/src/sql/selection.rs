//! The outermost shape of a `WHERE`. It is the condition itself, unless the rows are found first and then named by key.
//!
//! That serves two ends. Each alternative of a recursive condition gets a query of its own, which indexes can serve. And
//! an update or a delete that reads its own table cannot see the rows that it has already changed.

use std::collections::BTreeMap;

use policy_ir::{Apply, Base, Field, Model, Node, Operand, Origin, Predicate as Applied, Root, Type};
use smallvec::SmallVec;

use super::Purpose;
use super::compare::SqlType;
use super::predicate::fill;
use super::recursion::key_fields;
use super::steps::alternatives;
use super::translator::{Attempt, Culprit, Obstacle, Translator, malformed};

impl<'a> Translator<'a> {
    /// What follows `WHERE`.
    pub(super) fn selection(&mut self, node: &Node, purpose: Purpose<'_>) -> Result<String, Obstacle> {
        let is_write = matches!(purpose, Purpose::Changing | Purpose::Updating(_));
        let sees_changes = is_write && self.profile.sees_changed_rows;
        let is_recursive = self.supplement.definitions.iter().any(|definition| definition.cycle.is_some());
        let may_search = is_recursive && !matches!(purpose, Purpose::Creating) && self.own_key().is_some();
        let definition = may_search.then(|| self.as_definition(node)).flatten();
        let mut conditions: SmallVec<[_; 1]> = match &definition {
            None if may_search => self.searches(node)?.into(),
            _ => [self.condition(definition.as_ref().unwrap_or(node))?].into(),
        };
        let is_found_first = conditions.len() > 1 || sees_changes && self.reads_own_table;
        let selection = match is_found_first {
            true => self.found_first(&conditions).map_err(|why| Culprit::Statement.because(why))?,
            false => conditions.remove(0),
        };
        // A write that reads a snapshot may wait for another transaction's lock. It then tests the row's new version,
        // but not that of the same row in a subquery, so it needs the plain condition too.
        if is_write && !sees_changes && (is_found_first || definition.is_some()) {
            return Ok(format!("({selection} AND {})", self.condition(node)?));
        }
        Ok(selection)
    }

    /// The key of the statement's table, if every row has one.
    fn own_key(&self) -> Option<Vec<(u32, &'a Field)>> {
        key_fields(self.schema, self.model).ok().filter(|key| key.iter().all(|(_, field)| !field.optional))
    }

    /// Conditions whose `OR` is this one. There are several only if an index is likely to serve each.
    fn searches(&mut self, node: &Node) -> Result<Vec<String>, Obstacle> {
        let (mut conditions, mut are_selective) = (Vec::new(), true);
        for alternative in alternatives(node) {
            self.is_selective = false;
            conditions.push(self.condition(&alternative)?);
            are_selective &= self.is_selective;
        }
        Ok(if are_selective { conditions } else { vec![format!("({})", conditions.join(" OR "))] })
    }

    /// If the condition is the body of a recursive definition on this model, a use of that definition. The recursive
    /// table then holds the very rows that are wanted.
    fn as_definition(&self, node: &Node) -> Option<Node> {
        let mut definitions = (0..).zip(&self.supplement.definitions).filter(|(_, it)| it.cycle.is_some());
        let is_own = |model| policy_ir::at(&self.schema.models, model).is_some_and(|it| it.record == self.model.record);
        let (number, found) = definitions.find(|(_, it)| is_own(it.model) && it.body == *node)?;
        let mut origin = Origin::default();
        node.each_apply(&mut |apply, _, _| origin = apply.origin);
        let row = Operand::path(Root::Model, &[]);
        Some(Node::Apply(Box::new(Apply { predicate: Applied::Defined(number), model: found.model, row, origin })))
    }

    /// That the row is among those that meet one of the conditions, all of which are found before any is changed.
    fn found_first(&mut self, conditions: &[String]) -> Attempt<String> {
        // Each inner table takes the outer one's name, by which the conditions know their row.
        let (row, table, name) = (self.row.clone(), self.profile.table(self.model)?, self.qualifier().to_owned());
        let found = |columns: &str| {
            let select = |condition| format!("SELECT {columns} FROM {table} AS {name} WHERE {condition}");
            // The limit keeps the planner from merging this into the statement, and so from running it row by row.
            let limit = if conditions.len() == 1 { format!(" LIMIT {}", i64::MAX) } else { String::new() };
            format!("({}{limit}) AS {name}", Vec::from_iter(conditions.iter().map(select)).join(" UNION ALL "))
        };
        let Some(key) = self.own_key() else {
            // Rows that are alike in all the columns that the conditions read get the same answer.
            let mut columns = Vec::new();
            for field in self.fields_read(self.model) {
                let column = self.profile.identifier(&name, field.column())?;
                // MySQL prints only six digits of a `FLOAT`, unless it is widened.
                let casts = self.profile.number_casts.filter(|_| field.of == Type::of(Base::Float));
                columns.extend(casts.map(|[to_float, _]| fill(to_float, &column)));
                columns.push(column);
            }
            let fingerprint = self.profile.fingerprint.ok_or_else(malformed)?(&columns);
            let found = found(&format!("{fingerprint} AS fingerprint"));
            return Ok(format!("({fingerprint} IN (SELECT {name}.fingerprint FROM {found}))"));
        };
        // Keys are compared as they are stored, not by value: to a unique index, two spellings of a UUID are two rows.
        let (mut columns, mut compared) = (Vec::new(), Vec::new());
        for (index, _) in key {
            let location = self.step(&row, index)?;
            let (column, of, _) = self.stored(&location)?;
            columns.push(column.to_owned());
            compared.push(column.to_owned());
            if of == SqlType::Text {
                compared.push(fill(self.syntax.exact(of), &fill(self.syntax.read(of, false), column)));
            }
        }
        let (compared, found) = (compared.join(", "), found(&columns.join(", ")));
        Ok(format!("(({compared}) IN (SELECT {compared} FROM {found}))"))
    }

    /// One field for each column that has been read from this model's table, which may be the statement's.
    fn fields_read(&self, model: &Model) -> impl Iterator<Item = &'a Field> {
        let is_same = |other: &Model| (&other.table, &other.table_schema) == (&model.table, &model.table_schema);
        let fields = self.own_fields.iter().filter(|(other, _)| is_same(other)).map(|&(_, field)| field);
        // Two models may spell one column in different cases, and a derived table refuses a name twice.
        BTreeMap::from_iter(fields.map(|field| (field.column().to_lowercase(), field))).into_values()
    }

    /// Lists the columns of each derived table that stands for the statement's own, since `*` omits invisible ones.
    pub(super) fn with_columns_listed(&self, mut text: String) -> Attempt<String> {
        if !self.reads_own_table || !self.profile.own_table.contains('*') {
            return Ok(text);
        }
        for model in self.schema.models.iter().filter(|model| self.is_own_table(model)) {
            let columns = self.fields_read(model).map(|field| self.profile.identifier("", field.column()));
            let (table, columns) = (self.profile.table(model)?, columns.collect::<Attempt<Vec<_>>>()?.join(", "));
            if !columns.is_empty() {
                text = text.replace(&fill(self.profile.own_table, &table), &format!("(SELECT {columns} FROM {table})"));
            }
        }
        Ok(text)
    }
}
