//! Turns a subquery into a join of the one around it.
//!
//! Parsers limit how deep subqueries nest. So a subquery on a relation of another's row is closed as a `LEFT JOIN` of
//! that other, with the test that the joined row is there. The two mean the same unless something between them negates
//! or counts, and planners make an inner join of it where they can.

use std::mem;

use crate::sql::predicate::{Predicate, concat};
use crate::sql::translator::{Attempt, Translator, malformed};

/// The most tables that are joined to one. MySQL takes 61 in all, and plans slowly long before that.
const JOINS: usize = 15;
/// How deep to-many relations stay subqueries, which stop at the first row that they find.
const NESTED_LISTS: usize = 3;

impl Translator<'_> {
    /// Whether the innermost subquery can become a join of the one around it.
    pub(super) fn can_join(&self) -> bool {
        let [.., outer, inner] = self.subqueries.as_slice() else { return false };
        let is_many = inner.is_many || inner.joins_many;
        outer.takes_joins
            && inner.is_joinable
            && outer.joins.len() + inner.joins.len() < JOINS
            && (!is_many || !outer.joins_many && self.subqueries.len() > NESTED_LISTS)
    }

    pub(super) fn close_as_join(&mut self, body: Predicate) -> Attempt<Predicate> {
        let further = mem::take(&mut self.subqueries.last_mut().ok_or_else(malformed)?.joins);
        let (inner, body) = self.pop(body)?;
        let link = self.links(&inner, self.starts_from_related(&inner))?.ok_or_else(malformed)?;
        let outer = self.subqueries.last_mut().ok_or_else(malformed)?;
        outer.joins.push(concat([" LEFT JOIN ", &inner.from, " ON ", &link.text]));
        outer.joins.extend(further);
        outer.joins_many |= inner.is_many || inner.joins_many;
        let [_, far] = inner.keys.first().ok_or_else(malformed)?;
        Ok(body.and(concat([&far.text, " IS NOT NULL"])))
    }

    /// Writes what is negated or counted, and so must join nothing to the innermost subquery.
    pub(in crate::sql) fn without_joins<T>(&mut self, write: impl FnOnce(&mut Self) -> Attempt<T>) -> Attempt<T> {
        let Some(innermost) = self.subqueries.len().checked_sub(1) else { return write(self) };
        let allow = |sql: &mut Self, takes_joins| {
            sql.subqueries.get_mut(innermost).is_some_and(|it| mem::replace(&mut it.takes_joins, takes_joins))
        };
        let took_joins = allow(self, false);
        let written = write(self);
        allow(self, took_joins);
        written
    }
}
