//! A cycle of definitions on the few rows of a lookup.
//!
//! A filter starts from the rows that inherit nothing, and finds all that inherit from them. This goes the other way: from
//! each row that is asked about, to every row that it may inherit from. So its cost does not depend on how much else
//! the caller may see. Each row of the recursive table holds the key that it started from, and the key that it reached.

use std::mem;

use policy_ir::{Apply, Node};

use super::compare::SqlValue;
use super::lookup::StandIn;
use super::predicate::Predicate;
use super::recursion::{Cycle, Direction, Member, Query, Recursion};
use super::steps::steps;
use super::subquery::Subquery;
use super::translator::{Attempt, Translator, malformed};

impl<'a> Translator<'a> {
    /// That the member's definition holds on the row with this key.
    pub(super) fn ascends(
        &mut self,
        cycle: &Cycle<'a>,
        member: &Member<'a>,
        key: Vec<SqlValue>,
        stand_ins: &[StandIn<'a>],
    ) -> Attempt<Predicate> {
        let name = &cycle.name;
        let column = |(place, value): (usize, &SqlValue)| value.copied_to(format!("{name}.start_{place}"));
        let start = Vec::from_iter(key.iter().enumerate().map(column));
        let row = |sql: &Self, from: Option<&[SqlValue]>, member: &Member<'a>, reached: &[SqlValue]| {
            format!("{}, {}", sql.recursive_values(&start, from), sql.recursive_row(cycle, member, reached))
        };
        let seeds = Query { values: row(self, Some(&key), member, &key), source: self.rows_around(stand_ins)? };
        let columns = start.iter().chain(cycle.members.iter().flat_map(|member| &member.key));
        let mut recursion = Recursion { starts: vec![seeds], ..Recursion::new(name, columns) };

        let (outer_row, outer_subqueries) = (self.row.clone(), mem::take(&mut self.subqueries));
        let (is_in_cycle, mut found) = (|apply: &Apply| cycle.member(apply).is_some(), Vec::new());
        let started = Vec::from_iter(start.iter().map(SqlValue::raw)).join(", ");
        for member in &cycle.members {
            self.doubt_null_keys(member.model)?;
            for step in steps(member.body, false, &is_in_cycle, &mut self.origin)? {
                let (mut reached, next) = (Vec::new(), cycle.member(step.apply).ok_or_else(malformed)?);
                let rows = self.rows(member, Direction::Up, |sql, key| {
                    let (is_reached, (guards, far)) = (sql.keys_equal(&member.key, key)?, sql.follow(&step)?);
                    reached = far;
                    Ok(guards.into_iter().fold(is_reached, Predicate::and))
                })?;
                let source = format!("FROM {} WHERE 1 = 0", rows.tables);
                recursion.samples.push(Query { values: row(self, None, next, &reached), source });
                recursion
                    .steps
                    .push(Query { values: row(self, Some(&start), next, &reached), source: rows.after(name) });
            }
            let base = cycle.base(member);
            if base != Node::FALSE {
                let holds = |sql: &mut Self, key: &[SqlValue]| {
                    Ok(sql.keys_equal(&member.key, key)?.and(sql.node(&base, None, false)?))
                };
                found.push(format!("SELECT {started} {}", self.rows(member, Direction::Up, holds)?.after(name)));
            }
        }
        (self.row, self.subqueries) = (outer_row, outer_subqueries);
        if found.is_empty() {
            return Ok(Predicate::constant(false));
        }
        let (with, keys) = (self.syntax.with_recursive(&recursion), key.into_iter().zip(start).map(<[_; 2]>::from));
        let table = format!("({}) AS {name}", found.join(" UNION ALL "));
        let select = with + self.select_word(&table);
        Ok((self.key_among(&select, &table, &Vec::from_iter(keys))? + ")").into())
    }

    /// Every row that the open subqueries can be on, from `FROM` on. Not every database lets a recursive table read the
    /// statement around it, so it finds those rows again.
    fn rows_around(&self, stand_ins: &[StandIn<'a>]) -> Attempt<String> {
        let linked = |body, subquery: &Subquery<'a>| self.linked(&mut subquery.clone(), false, body);
        let condition = self.subqueries.iter().try_fold(Predicate::constant(true), linked)?;
        let tables =
            stand_ins.iter().map(|it| it.from.as_str()).chain(self.subqueries.iter().map(|it| it.from.as_str()));
        Ok(format!("FROM {} WHERE {}", Vec::from_iter(tables).join(", "), condition.text))
    }
}
