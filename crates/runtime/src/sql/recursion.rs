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
    /// Of the keys in those columns.
    pub(super) types: Vec<SqlType>,
    pub(super) starts: Vec<Query>,
    /// Queries that give no rows and only widen the columns' types. MySQL takes those from the starts alone.
    pub(super) samples: Vec<Query>,
    pub(super) steps: Vec<Query>,
}

impl Recursion {
    /// A table without queries, whose columns hold these values.
    pub(super) fn new<'v>(name: &str, values: impl Iterator<Item = &'v SqlValue>) -> Recursion {
        let (mut columns, mut types) = (Vec::new(), Vec::new());
        for value in values {
            let column = value.raw().rsplit('.').next().unwrap_or_default();
            columns.push(column.to_owned());
            columns.extend((value.of == SqlType::Text).then(|| format!("exact_{column}")));
            types.push(value.of);
        }
        let (starts, samples, steps) = Default::default();
        Recursion { name: name.to_owned(), columns: columns.join(", "), types, starts, samples, steps }
    }
}

/// How a query comes to a member's rows.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    /// By their own condition.
    Start,
    /// From the rows that they inherit from.
    Down,
    /// By their keys, to go on to the rows that they inherit from.
    Up,
}

/// A member's rows, joined with the tables that their condition passes through.
pub(super) struct Rows {
    key: Vec<SqlValue>,
    /// In the order in which indexes lead from one to the next.
    pub(super) tables: String,
    condition: String,
}

impl Rows {
    /// From `FROM` on, where they are found from the recursive table of this name.
    pub(super) fn after(&self, name: &str) -> String {
        format!("FROM {name}, {} WHERE {}", self.tables, self.condition)
    }
}

/// Joins queries by `UNION`, with more text after the values of each.
pub(super) fn union<'q>(queries: impl IntoIterator<Item = &'q Query>, more_values: &str) -> String {
    let select = |Query { values, source }: &Query| format!("SELECT {values}{more_values} {source}");
    Vec::from_iter(queries.into_iter().map(select)).join(" UNION ")
}

/// The definitions of one cycle.
pub(super) struct Cycle<'a> {
    pub(super) name: String,
    pub(super) members: Vec<Member<'a>>,
}

pub(super) struct Member<'a> {
    number: u32,
    pub(super) body: &'a Node,
    pub(super) model: &'a Model,
    /// Its key, as the recursive table holds it.
    pub(super) key: Vec<SqlValue>,
}

impl<'a> Cycle<'a> {
    /// The condition under which a member holds without inheriting.
    pub(super) fn base(&self, member: &Member<'a>) -> Node {
        member.body.with_applied(&mut |apply| self.member(apply).map(|_| Node::FALSE))
    }

    pub(super) fn member(&self, apply: &Apply) -> Option<&Member<'a>> {
        self.members.iter().find(|member| apply.predicate == Applied::Defined(member.number))
    }
}

/// The fields of a model's key, with their indexes.
pub(super) fn key_fields<'s>(schema: &'s Schema, model: &Model) -> Attempt<Vec<(u32, &'s Field)>> {
    let key = Vec::from_iter(schema.keys(model.record));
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
        if let Some(stand_ins) = self.stand_ins.take() {
            let key = keys.into_iter().map(|[near, _]| near).collect();
            let predicate = self.ascends(&cycle, member, key, &stand_ins);
            self.stand_ins = Some(stand_ins);
            return predicate;
        }
        self.note_selective();
        // The recursive table reads nothing of the statement around it.
        let (outer_row, outer_subqueries) = (self.row.clone(), mem::take(&mut self.subqueries));
        let has_few_rows = mem::take(&mut self.has_few_rows);
        let recursion = self.recursion(&cycle)?;
        (self.row, self.subqueries, self.has_few_rows) = (outer_row, outer_subqueries, has_few_rows);
        let with = self.syntax.with_recursive(&recursion);
        let present = member.key.first().ok_or_else(malformed)?;
        Ok(format!("{} WHERE {} IS NOT NULL)", self.key_among(&(with + "SELECT "), &cycle.name, &keys)?, present.raw())
            .into())
    }

    fn cycle(&mut self, cycle: u32) -> Attempt<Cycle<'a>> {
        let (name, mut members) = (self.table_name(), Vec::new());
        for (number, defined) in (0..).zip(&self.supplement.definitions).filter(|(_, it)| it.cycle == Some(cycle)) {
            let model = at(&self.schema.models, defined.model).ok_or_else(malformed)?;
            let column = |(index, field): (u32, &Field)| {
                let of = SqlType::of(field.of.base, self.profile.has_instants)?;
                let column = format!("{name}.key_{number}_{index}");
                let stored = self.read_stored("", field.of.base, field.stored.as_deref())?;
                Ok(stored.unwrap_or_else(|| SqlValue::computed(String::new(), of)).copied_to(column))
            };
            let key = key_fields(self.schema, model)?.into_iter().map(column).collect::<Attempt<_>>()?;
            members.push(Member { number, body: &defined.body, model, key });
        }
        Ok(Cycle { name, members })
    }

    /// Where the row's key is. If a foreign key in the same form leads to the row, it stands in and saves a join.
    fn locate_key(&mut self, apply: &Apply, element: Option<&Location<'a>>) -> Attempt<Vec<Location<'a>>> {
        let key = key_fields(self.schema, at(&self.schema.models, apply.model).ok_or_else(malformed)?)?;
        let Operand::Path(root, path) = &apply.row else { return Err(malformed()) };
        let (last, earlier) = path.split_last().map_or((None, &**path), |(last, earlier)| (Some(*last), earlier));
        let mut row = self.locate(&Operand::path(*root, earlier), element)?;
        if let (Some(last), Storage::Row(_, model)) = (last, &row.storage)
            && let Some(joins) = at(self.schema.fields(model.record), last).map(Field::joins)
            && joins.iter().map(|join| join.far).eq(key.iter().map(|(index, _)| *index))
            && joins.iter().zip(&key).all(|(join, (_, far))| {
                at(self.schema.fields(model.record), join.near).is_some_and(|near| near.stored == far.stored)
            })
        {
            return joins.iter().map(|join| self.step(&row, join.near)).collect();
        }
        if let Some(last) = last {
            row = self.step(&row, last)?;
        }
        key.iter().map(|(index, _)| self.step(&row, *index)).collect()
    }

    fn recursion(&mut self, cycle: &Cycle<'a>) -> Attempt<Recursion> {
        let is_in_cycle = |apply: &Apply| cycle.member(apply).is_some();
        let mut recursion = Recursion::new(&cycle.name, cycle.members.iter().flat_map(|it| &it.key));
        for member in &cycle.members {
            self.doubt_null_keys(member.model)?;
            let steps = steps(member.body, false, &is_in_cycle, &mut self.origin)?;
            // Even a base case that never holds is written, since it gives the member's columns their types.
            for base in alternatives(&cycle.base(member)) {
                let rows = self.rows(member, Direction::Start, |sql, _| sql.node(&base, None, false))?;
                let source = format!("FROM {} WHERE {}", rows.tables, rows.condition);
                recursion.starts.push(Query { values: self.recursive_row(cycle, member, &rows.key), source });
            }
            for step in &steps {
                let rows = self.rows(member, Direction::Down, |sql, _| {
                    let (guards, key) = sql.follow(step)?;
                    let is_reached = sql.keys_equal(&cycle.member(step.apply).ok_or_else(malformed)?.key, &key)?;
                    guards.into_iter().chain([is_reached]).reduce(Predicate::and).ok_or_else(malformed)
                })?;
                let values = self.recursive_row(cycle, member, &rows.key);
                recursion.steps.push(Query { values, source: rows.after(&cycle.name) });
            }
        }
        Ok(recursion)
    }

    /// A row whose key is NULL would be missing from the recursive table, and so would escape a deny.
    pub(super) fn doubt_null_keys(&mut self, model: &'a Model) -> Attempt<()> {
        let is_denying = self.is_denying;
        for (index, _) in key_fields(self.schema, model)?.into_iter().filter(|it| is_denying && it.1.optional) {
            let (from, row) = self.table(model)?;
            let key = self.step(&row, index)?;
            self.add_doubt("@", &format!("EXISTS (SELECT 1 FROM {from} WHERE {} IS NULL)", self.stored(&key)?.0));
        }
        Ok(())
    }

    /// The member's rows that meet a predicate, which is given their key. The subqueries that it leaves open become joins.
    pub(super) fn rows(
        &mut self,
        member: &Member<'a>,
        direction: Direction,
        write: impl FnOnce(&mut Self, &[SqlValue]) -> Attempt<Predicate>,
    ) -> Attempt<Rows> {
        let (from, row) = self.table(member.model)?;
        self.row = row.clone();
        self.open(Subquery::of(from));
        let mut key = Vec::new();
        for (index, _) in key_fields(self.schema, member.model)? {
            let location = self.step(&row, index)?;
            self.doubt(&location, TestKind::Search)?;
            if direction != Direction::Start {
                self.note_joined(&location);
            }
            key.push(self.value(&location)?);
        }
        let (mut body, mut tables) = (self.metered(|sql| write(sql, &key))?, Vec::new());
        while !self.subqueries.is_empty() {
            // A doubt about one row cannot bring back the rows that a join misses, so whole columns are doubted below.
            if self.is_denying {
                self.doubts.clear();
            }
            let (mut subquery, inner) = self.pop(body)?;
            body = self.linked(&mut subquery, direction != Direction::Up, inner)?;
            tables.push(subquery);
        }
        for table in if self.is_denying { tables.as_slice() } else { &[] } {
            table.joined_columns.iter().try_for_each(|column| self.doubt_keys(&table.from, column))?;
        }
        if direction == Direction::Up {
            tables.reverse();
        }
        let tables = Vec::from_iter(tables.iter().map(|table| table.from.as_str())).join(", ");
        Ok(Rows { key, tables, condition: body.text })
    }

    /// A row of the recursive table, with this key in the member's columns.
    pub(super) fn recursive_row(&self, cycle: &Cycle<'a>, member: &Member<'a>, key: &[SqlValue]) -> String {
        let values =
            |other: &Member<'a>| self.recursive_values(&other.key, (other.number == member.number).then_some(key));
        Vec::from_iter(cycle.members.iter().map(values)).join(", ")
    }

    /// A key, or NULLs, as these columns of a recursive table take it.
    pub(super) fn recursive_values(&self, columns: &[SqlValue], key: Option<&[SqlValue]>) -> String {
        let mut values = Vec::new();
        for (place, column) in columns.iter().enumerate() {
            let own = key.and_then(|key| key.get(place));
            let value = match &column.column {
                Some(stored) => fill(stored.form.recursive, own.map_or("NULL", SqlValue::raw)),
                None => self.syntax.recursive_column(column.of, own.map_or("NULL", |value| &value.text)),
            };
            // Without this, `UNION` would take two keys for the same where their collation does.
            let exact = (column.of == SqlType::Text).then(|| fill(self.syntax.exact(column.of), &value));
            values.extend([value].into_iter().chain(exact));
        }
        values.join(", ")
    }

    /// Opens the subqueries of a step from the row. Gives what must hold on the way, and the key that it arrives at.
    pub(super) fn follow(&mut self, Step { legs, apply }: &Step<'_>) -> Attempt<(Vec<Predicate>, Vec<SqlValue>)> {
        let (mut element, mut guards, mut key) = (None, Vec::new(), Vec::new());
        for (place, leg) in legs.iter().enumerate() {
            if leg.guard != Node::TRUE {
                guards.push(self.node(&leg.guard, element.as_ref(), false)?);
            }
            if place + 1 < legs.len() {
                let list = self.locate(leg.path, element.as_ref())?;
                element = Some(self.open_elements(&list)?.0);
            }
        }
        for column in self.locate_key(apply, element.as_ref())? {
            self.doubt(&column, TestKind::Search)?;
            self.note_joined(&column);
            key.push(self.value(&column)?);
        }
        Ok((guards, key))
    }

    /// That two keys are equal, in a form that finds the second through its index.
    pub(super) fn keys_equal(&self, known: &[SqlValue], sought: &[SqlValue]) -> Attempt<Predicate> {
        let links = known.iter().zip(sought).map(|(known, sought)| self.link(known, sought));
        links.collect::<Attempt<Vec<_>>>()?.into_iter().reduce(Predicate::and).ok_or_else(malformed)
    }
}
