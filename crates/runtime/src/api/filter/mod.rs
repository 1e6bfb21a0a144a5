//! Which rows a caller may have: the policy with all but the row folded away.

mod bulk;
mod json;
mod names;
mod tree;

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

pub use bulk::{Assignment, BulkUpdate};
use policy_ir::{Error, FieldSet, Fields, Node, Record};
use serde::Serialize;
pub use tree::{Comparator, Condition, Term};

use super::{Caller, Masked, Policy};
use crate::decide::{Checker, Checkers, Question, Ruling, Selection, Sieve, Trace};
use crate::input::Part;
use crate::input::json::{Reader, masked_text};

/// The rows on which a caller may take an action: exactly those that the row check allows.
///
/// Put it in a query with [`to_sql`](Filter::to_sql), or run it on rows and change events with
/// [`mask`](Filter::mask) and [`matches`](Filter::matches). It owns all that it needs, so it can outlive the request;
/// it keeps the policy, the roles and the `now` of the moment that it was made.
///
/// SQL selects rows and does not hide fields: show the rows that come back through [`mask_all`](Filter::mask_all).
#[must_use = "a filter has no effect until it is put in a query or run on rows"]
pub struct Filter<R = serde_json::Value> {
    pub(super) policy: Policy,
    checkers: Arc<Checkers>,
    is_creating: bool,
    pub(super) sieve: Sieve,
    row: PhantomData<fn(&R)>,
}

/// Whether a filter depends on the row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum FilterKind {
    /// It selects every row.
    Always,
    /// It selects none, so the query can be skipped.
    Never,
    /// It has a condition.
    Where,
}

impl<R> Filter<R> {
    pub(super) fn new(
        caller: &Caller<'_>,
        checkers: &Arc<Checkers>,
        question: Question<'_>,
        trace: Option<&mut Trace>,
    ) -> Result<(Ruling, Filter<R>), Error> {
        let is_creating = question.patch.is_none();
        let Selection { ruling, sieve, .. } = checkers.of(is_creating).select(caller.asking(), question, trace)?;
        Ok((ruling, Filter::of(caller, checkers, is_creating, sieve)))
    }

    fn of(caller: &Caller<'_>, checkers: &Arc<Checkers>, is_creating: bool, sieve: Sieve) -> Filter<R> {
        Filter { policy: caller.policy.clone(), checkers: Arc::clone(checkers), is_creating, sieve, row: PhantomData }
    }

    #[inline]
    pub(super) fn checker(&self) -> &Checker {
        self.checkers.of(self.is_creating)
    }

    /// Whether it selects every row, none or some.
    pub fn kind(&self) -> FilterKind {
        match self.sieve.rows.as_constant() {
            Some(true) => FilterKind::Always,
            Some(false) => FilterKind::Never,
            None => FilterKind::Where,
        }
    }

    /// Whether a selected row may have fields that the caller must not see.
    pub fn hides_fields(&self) -> bool {
        self.sieve.hides_fields()
    }

    /// The condition as a tree, for translating to another store's queries.
    pub fn condition(&self) -> Condition {
        self.named(&self.sieve.rows)
    }

    fn named(&self, node: &Node) -> Condition {
        Condition::of(node, &self.sieve.supplement, self.checkers.rows())
    }

    /// The condition as a JSON filter, as in `{"org_id": {"_eq": 3}}`.
    pub fn to_json(&self) -> serde_json::Value {
        self.condition().to_json()
    }

    #[inline(always)]
    fn run<const MASKS: bool>(&self, row: &dyn Fields) -> Result<(bool, FieldSet), Error> {
        self.sieve.run::<MASKS>(self.checker(), &self.policy.engine.book, &self.policy.settings.options, row)
    }
}

impl<R: Record> Filter<R> {
    /// Whether the row is selected. To show it, use [`mask`](Filter::mask).
    #[inline]
    pub fn matches(&self, row: &R) -> Result<bool, Error> {
        Ok(self.run::<false>(self.checkers.rows().read(Part::STORED_ROW, row)?.fields())?.0)
    }

    /// The row with the fields that the caller may see, or `None` if it is not selected. Only a read hides fields.
    #[inline]
    pub fn mask<'r>(&'r self, row: &'r R) -> Result<Option<Masked<'r, R>>, Error> {
        let rows = self.checkers.rows();
        let (is_selected, hidden) = self.run::<true>(rows.read(Part::STORED_ROW, row)?.fields())?;
        Ok(is_selected.then_some(Masked { rows, row, hidden }))
    }

    /// The selected ones of these rows, masked: what to show of the rows that a query gave back.
    pub fn mask_all<'r>(&'r self, rows: impl IntoIterator<Item = &'r R>) -> Result<Vec<Masked<'r, R>>, Error> {
        rows.into_iter().filter_map(|row| self.mask(row).transpose()).collect()
    }
}

impl Filter<serde_json::Value> {
    /// As [`mask`](Filter::mask), from the text of a row to one line of JSON. Keys keep their order, and values their
    /// spelling.
    pub fn mask_json(&self, row: &str) -> Result<Option<String>, Error> {
        let rows = self.checkers.rows();
        let (is_selected, hidden) =
            self.run::<true>(&Reader::new(&rows.loaded).row_text(Part::STORED_ROW, row, rows.record)?)?;
        Ok(is_selected.then(|| masked_text(row, rows, &hidden)))
    }
}

impl<R> fmt::Debug for Filter<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Filter({})", self.to_json())
    }
}
