//! The outermost shape of a `WHERE`. It is the condition itself, unless the rows are better found first, by their keys.

use policy_ir::{Apply, Node, Operand, Origin, Predicate as Applied, Root};

use super::Purpose;
use super::recursion::key_fields;
use super::steps::alternatives;
use super::translator::{Attempt, Culprit, Obstacle, Translator};

impl Translator<'_> {
    /// What follows `WHERE`.
    pub(super) fn selection(&mut self, node: &Node, purpose: Purpose<'_>) -> Result<String, Obstacle> {
        let is_recursive = self.supplement.definitions.iter().any(|definition| definition.cycle.is_some());
        let has_key = || key_fields(self.schema, self.model).is_ok_and(|key| key.iter().all(|it| !it.1.optional));
        let conditions = if is_recursive && !matches!(purpose, Purpose::Creating) && has_key() {
            self.searches(node)?
        } else {
            let condition = self.condition(node)?;
            if !self.would_see_changes(purpose) {
                return Ok(condition);
            }
            vec![condition]
        };
        match conditions.as_slice() {
            [only] if !self.would_see_changes(purpose) => Ok(only.clone()),
            _ => self.found_first(&conditions).map_err(|why| Culprit::Statement.because(why)),
        }
    }

    /// Whether a subquery written so far could read rows that the statement has already changed.
    fn would_see_changes(&self, purpose: Purpose<'_>) -> bool {
        matches!(purpose, Purpose::Changing | Purpose::Updating(_))
            && self.profile.sees_changed_rows
            && self.reads_own_table
    }

    /// Conditions whose `OR` is this one. There are several only if an index is likely to serve each.
    fn searches(&mut self, node: &Node) -> Result<Vec<String>, Obstacle> {
        if let Some(definition) = self.as_definition(node) {
            return Ok(vec![self.condition(&definition)?]);
        }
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
        let Ok(key) = key_fields(self.schema, self.model) else {
            return Ok(self.syntax.found_first_without_key(&table, &name, &conditions.join(" OR ")));
        };
        let (mut columns, mut keys) = (Vec::new(), Vec::new());
        for (index, _) in key {
            let location = self.step(&row, index)?;
            columns.push(self.stored(&location)?.0.to_owned());
            keys.push([self.value(&location)?, self.value(&location)?]);
        }
        let select = |condition| format!("SELECT {} FROM {table} AS {name} WHERE {condition}", columns.join(", "));
        // The limit keeps the planner from merging this into the statement, and so from running it row by row.
        let limit = if conditions.len() == 1 { format!(" LIMIT {}", i64::MAX) } else { String::new() };
        let found = Vec::from_iter(conditions.iter().map(select)).join(" UNION ALL ");
        Ok(format!("({}))", self.key_among("", &format!("({found}{limit}) AS {name}"), &keys)))
    }
}
