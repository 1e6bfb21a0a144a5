//! Definitions. A plain one is written out where it is used, and a cycle of them becomes `WITH RECURSIVE`.
//!
//! The recursive table holds the key of each row on which a definition holds. It starts from the rows that inherit
//! nothing, and grows by following relations backwards. `UNION` drops what is there already, so cyclic data ends it.
//! Each definition of the cycle has columns of its own, which are NULL in the rows of the others.

use std::mem;

use policy_ir::{Apply, Field, Model, Node, Operand, Predicate as Applied, Schema, at, ticks};

use super::compare::{SqlType, SqlValue};
use super::dialects::TestKind;
use super::path::{Location, Storage};
use super::predicate::{Predicate, fill};
use super::steps::{Step, alternatives, steps};
use super::subquery::Subquery;
use super::translator::{Attempt, Translator, malformed};
use crate::fold::Defined;

/// The most levels of logic in definitions that are written inside each other, which bounds the stack.
const NESTING: usize = 256;
/// The levels that a definition counts for, beside those of its body.
const PLAIN_LEVELS: usize = 4;
const RECURSIVE_LEVELS: usize = 16;

/// One part of a recursive table's `UNION`.
pub(super) struct Query {
    pub(super) values: String,
    /// From its `FROM` on.
    pub(super) source: String,
}

/// The parts of a recursive table. Each of its steps reads the table once, by its name.
pub(super) struct Recursion {
    pub(super) name: String,
    pub(super) columns: String,
    pub(super) starts: Vec<Query>,
    pub(super) steps: Vec<Query>,
}

/// Joins queries by `UNION`, with more text after the values of each.
pub(super) fn union(queries: &[Query], more_values: &str) -> String {
    let select = |Query { values, source }: &Query| format!("SELECT {values}{more_values} {source}");
    Vec::from_iter(queries.iter().map(select)).join(" UNION ")
}

/// The definitions of one cycle.
struct Cycle<'a> {
    name: String,
    members: Vec<Member<'a>>,
}

struct Member<'a> {
    number: u32,
    body: &'a Node,
    model: &'a Model,
    /// Its key, as the recursive table holds it.
    key: Vec<SqlValue>,
}

impl<'a> Cycle<'a> {
    fn member(&self, apply: &Apply) -> Option<&Member<'a>> {
        self.members.iter().find(|member| apply.predicate == Applied::Defined(member.number))
    }
}

/// The fields of a model's key, with their indexes.
pub(super) fn key_fields<'s>(schema: &'s Schema, model: &Model) -> Attempt<Vec<(u32, &'s Field)>> {
    let key = Vec::from_iter((0..).zip(schema.fields(model.record)).filter(|(_, field)| field.key));
    if key.is_empty() {
        return Err(format!("its recursion passes {}, which has no `key` to tell its rows apart", ticks(&model.name)));
    }
    Ok(key)
}

impl<'a> Translator<'a> {
    /// That a row meets a definition. It leaves open the subqueries on the way to the row.
    pub(super) fn apply(&mut self, apply: &Apply, element: Option<&Location<'a>>) -> Attempt<Predicate> {
        let Applied::Defined(number) = apply.predicate else { return Err(malformed()) };
        let Defined { body, cycle, .. } = at(&self.supplement.definitions, number).ok_or_else(malformed)?;
        let outer_nesting = self.nesting;
        self.nesting += body.depth() + if cycle.is_some() { RECURSIVE_LEVELS } else { PLAIN_LEVELS };
        if self.nesting > NESTING {
            return Err("it delegates through too many definitions, one inside another".to_owned());
        }
        let predicate = if let Some(cycle) = *cycle {
            self.is_reached(apply, cycle, element)
        } else {
            let row = self.locate(&apply.row, element)?;
            let outer_row = mem::replace(&mut self.row, row);
            let predicate = self.node(body, None, false);
            self.row = outer_row;
            predicate
        };
        self.nesting = outer_nesting;
        predicate
    }

    /// That the row's key is in the recursive table of the definition's cycle.
    fn is_reached(&mut self, apply: &Apply, cycle: u32, element: Option<&Location<'a>>) -> Attempt<Predicate> {
        if self.reads.is_some() && !self.profile.recurses_in_assignments {
            return Err("recursion in the `SET` of an update can crash the server".to_owned());
        }
        let cycle = self.cycle(cycle)?;
        let member = cycle.member(apply).ok_or_else(malformed)?;
        let mut keys = Vec::new();
        for (near, far) in self.locate_key(apply, element)?.iter().zip(&member.key) {
            self.doubt(near, if self.is_denying { TestKind::WithConstant } else { TestKind::Search })?;
            keys.push([self.value(near)?, far.clone()]);
        }
        self.note_selective();
        // The recursive table reads nothing of the statement around it.
        let (outer_row, outer_subqueries) = (self.row.clone(), mem::take(&mut self.subqueries));
        let recursion = self.recursion(&cycle)?;
        (self.row, self.subqueries) = (outer_row, outer_subqueries);
        let with = self.syntax.with_recursive(&recursion);
        let present = member.key.first().ok_or_else(malformed)?;
        Ok(format!("{} WHERE {} IS NOT NULL)", self.key_among(&with, &cycle.name, &keys), present.text).into())
    }

    fn cycle(&mut self, cycle: u32) -> Attempt<Cycle<'a>> {
        let (name, mut members) = (self.table_name(), Vec::new());
        for (number, defined) in (0..).zip(&self.supplement.definitions).filter(|(_, it)| it.cycle == Some(cycle)) {
            let model = at(&self.schema.models, defined.model).ok_or_else(malformed)?;
            let column = |(index, field): (u32, &Field)| {
                let of = SqlType::of(field.of.base, self.profile.has_instants)?;
                Ok(SqlValue::computed(format!("{name}.key_{number}_{index}"), of))
            };
            let key = key_fields(self.schema, model)?.into_iter().map(column).collect::<Attempt<_>>()?;
            members.push(Member { number, body: &defined.body, model, key });
        }
        Ok(Cycle { name, members })
    }

    /// Where the key of the row is. A foreign key that leads to the row saves reading it.
    fn locate_key(&mut self, apply: &Apply, element: Option<&Location<'a>>) -> Attempt<Vec<Location<'a>>> {
        let key = key_fields(self.schema, at(&self.schema.models, apply.model).ok_or_else(malformed)?)?;
        let Operand::Path(root, path) = &apply.row else { return Err(malformed()) };
        let (last, earlier) = path.split_last().map_or((None, &**path), |(last, earlier)| (Some(*last), earlier));
        let mut row = self.locate(&Operand::path(*root, earlier), element)?;
        if let (Some(last), Storage::Row(_, model)) = (last, &row.storage)
            && let Some(joins) = at(self.schema.fields(model.record), last).map(Field::joins)
            && joins.iter().map(|join| join.far).eq(key.iter().map(|(index, _)| *index))
        {
            return joins.iter().map(|join| self.step(&row, join.near)).collect();
        }
        if let Some(last) = last {
            row = self.step(&row, last)?;
        }
        key.iter().map(|(index, _)| self.step(&row, *index)).collect()
    }

    fn recursion(&mut self, cycle: &Cycle<'a>) -> Attempt<Recursion> {
        let (is_in_cycle, mut columns) = (|apply: &Apply| cycle.member(apply).is_some(), Vec::new());
        for value in cycle.members.iter().flat_map(|member| &member.key) {
            let column = value.text.rsplit('.').next().unwrap_or_default();
            columns.push(column.to_owned());
            columns.extend((value.of == SqlType::Text).then(|| format!("exact_{column}")));
        }
        let mut recursion =
            Recursion { name: cycle.name.clone(), columns: columns.join(", "), starts: Vec::new(), steps: Vec::new() };
        for member in &cycle.members {
            self.doubt_null_keys(member.model)?;
            let steps = steps(member.body, false, &is_in_cycle, &mut self.origin)?;
            // Even a base case that never holds is written, since it gives the member's columns their types.
            for base in alternatives(&member.body.with_applied(&mut |apply| is_in_cycle(apply).then_some(Node::FALSE)))
            {
                recursion.starts.push(self.query(cycle, member, false, |sql| sql.node(&base, None, false))?);
            }
            for step in &steps {
                recursion.steps.push(self.query(cycle, member, true, |sql| sql.inherits(cycle, step))?);
            }
        }
        Ok(recursion)
    }

    /// A row whose key is NULL would be missing from the recursive table, and so would escape a deny.
    fn doubt_null_keys(&mut self, model: &'a Model) -> Attempt<()> {
        let is_denying = self.is_denying;
        for (index, _) in key_fields(self.schema, model)?.into_iter().filter(|it| is_denying && it.1.optional) {
            let (from, row) = self.table(model)?;
            let key = self.step(&row, index)?;
            self.add_doubt("@", &format!("EXISTS (SELECT 1 FROM {from} WHERE {} IS NULL)", self.stored(&key)?.0));
        }
        Ok(())
    }

    /// The keys of the member's rows that meet a predicate. The subqueries that it leaves open become joins.
    fn query(
        &mut self,
        cycle: &Cycle<'a>,
        member: &Member<'a>,
        is_step: bool,
        write: impl FnOnce(&mut Self) -> Attempt<Predicate>,
    ) -> Attempt<Query> {
        let (from, row) = self.table(member.model)?;
        self.row = row.clone();
        self.open(Subquery::of(from));
        let mut key = Vec::new();
        for (index, _) in key_fields(self.schema, member.model)? {
            let location = self.step(&row, index)?;
            self.doubt(&location, TestKind::Search)?;
            if is_step {
                self.note_joined(&location);
            }
            key.push(self.value(&location)?);
        }
        let (mut body, mut tables) = (self.metered(write)?, Vec::new());
        while !self.subqueries.is_empty() {
            // A doubt about one row cannot bring back the rows that a join misses, so whole columns are doubted below.
            if self.is_denying {
                self.doubts.clear();
            }
            let (mut subquery, inner) = self.pop(body)?;
            body = self.linked(&mut subquery, true, inner)?;
            tables.push(subquery);
        }
        for table in if self.is_denying { tables.as_slice() } else { &[] } {
            table.joined_columns.iter().try_for_each(|column| self.doubt_keys(&table.from, column))?;
        }
        // In the order in which indexes lead from one to the next.
        let from = is_step.then_some(&cycle.name).into_iter().chain(tables.iter().map(|table| &table.from));
        let source = format!("FROM {} WHERE {}", Vec::from_iter(from.map(String::as_str)).join(", "), body.text);
        Ok(Query { values: self.recursive_row(cycle, member, &key), source })
    }

    /// A row of the recursive table, with this key in the member's columns.
    fn recursive_row(&self, cycle: &Cycle<'a>, member: &Member<'a>, key: &[SqlValue]) -> String {
        let mut values = Vec::new();
        for other in &cycle.members {
            for (place, column) in other.key.iter().enumerate() {
                let own = key.get(place).filter(|_| other.number == member.number);
                let value = self.syntax.recursive_column(column.of, own.map_or("NULL", |value| &value.text));
                // Without this, `UNION` would take two keys for the same where their collation does.
                let exact = (column.of == SqlType::Text).then(|| fill(self.syntax.exact(column.of), &value));
                values.extend([value].into_iter().chain(exact));
            }
        }
        values.join(", ")
    }

    /// That the step leads from the row to one that the recursive table holds.
    fn inherits(&mut self, cycle: &Cycle<'a>, Step { legs, apply }: &Step<'_>) -> Attempt<Predicate> {
        let (mut element, mut parts) = (None, Vec::new());
        for (place, leg) in legs.iter().enumerate() {
            if leg.guard != Node::TRUE {
                parts.push(self.node(&leg.guard, element.as_ref(), false)?);
            }
            if place + 1 < legs.len() {
                let list = self.locate(leg.path, element.as_ref())?;
                element = Some(self.open_elements(&list)?.0);
            }
        }
        let reached = &cycle.member(apply).ok_or_else(malformed)?.key;
        for (near, far) in self.locate_key(apply, element.as_ref())?.iter().zip(reached) {
            self.doubt(near, TestKind::Search)?;
            self.note_joined(near);
            let near = self.value(near)?;
            parts.push(self.link(far, &near)?);
        }
        parts.into_iter().reduce(Predicate::and).ok_or_else(malformed)
    }
}
