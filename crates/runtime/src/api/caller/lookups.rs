//! The checks of plain rows, whose relations the database answers for.

use std::fmt;
use std::sync::Mutex;

use policy_ir::{Error, Record};
use serde_json::Value as Json;

use super::Caller;
use crate::api::{Action, Decision, Masked, Refusal};
use crate::decide::Explanation;
use crate::input::{Asker, Inquiry};
use crate::plan::Topic;

/// The checks of a [`Caller`] on rows that come without their related rows. Each gives a [`Lookup`], which gives what
/// the caller's method of the same name does.
#[derive(Clone, Copy, Debug)]
pub struct ViaDatabase<'c, 'a>(&'c Caller<'a>);

/// A check that is waiting for the database to settle what depends on relations. It takes at most one statement.
///
/// With sqlx, call `fetch`. With any other driver, run [`to_sql`](Lookup::to_sql) and call [`finish`](Lookup::finish).
#[must_use = "nothing is decided until a lookup is finished"]
pub struct Lookup<'c, T> {
    pub(in crate::api) caller: &'c Caller<'c>,
    pub(in crate::api) topic: Topic,
    pub(in crate::api) inquiry: Mutex<Inquiry>,
    check: Box<dyn FnOnce(&Caller<'_>) -> T + Send + 'c>,
}

impl<'a> Caller<'a> {
    /// Checks rows without loading their related rows: the database answers for those, in one statement.
    ///
    /// A row needs only its own columns, and a struct can leave its relations out if
    /// [`plain_action`](crate::Policy::plain_action) binds it. Related rows that it does hold are not read.
    pub fn via_database(&self) -> ViaDatabase<'_, 'a> {
        ViaDatabase(self)
    }

    fn inquiring<'i>(&'i self, inquiry: &'i Mutex<Inquiry>) -> Caller<'i> {
        // Both checks of a lookup must see one time.
        let asker = Asker { now: self.asker.now().into(), inquiry: Some(inquiry), ..self.asker.borrowed() };
        Caller { policy: self.policy, asker, is_audited: self.is_audited }
    }
}

impl<'c, 'a> ViaDatabase<'c, 'a> {
    /// Runs a check for the sake of its queries. It is not audited, and its result is left to the check that follows.
    fn gather<R, T>(self, action: &Action<R>, rehearse: impl FnOnce(&Caller<'_>) -> T) -> Mutex<Inquiry> {
        let inquiry = Mutex::default();
        if self.0.is_ours(action) {
            rehearse(&self.0.inquiring(&inquiry));
        }
        inquiry
    }

    fn lookup<R, T>(
        self,
        action: &Action<R>,
        inquiry: Mutex<Inquiry>,
        check: impl FnOnce(&Caller<'_>) -> T + Send + 'c,
    ) -> Lookup<'c, T> {
        Lookup { caller: self.0, topic: action.checkers.main.plan.topic, inquiry, check: Box::new(check) }
    }

    /// The queries of a read, a delete or a create of each row, or with `before` of an update.
    fn gather_rows<R: Record>(self, action: &Action<R>, before: Option<&R>, rows: &[&R]) -> Mutex<Inquiry> {
        self.gather(action, |caller| {
            for row in rows {
                match action.kind().has_after() {
                    true => drop(caller.write_whole(&action.checkers, before, row, None)),
                    false => drop(caller.stored(&action.checkers, *row, &[], None)),
                }
            }
        })
    }

    /// As [`Caller::check`], such as for a delete.
    pub fn check<R: Record>(self, action: &'c Action<R>, row: &'c R) -> Lookup<'c, Decision<'a>> {
        let (inquiry, policy) = (self.gather_rows(action, None, &[row]), self.0.policy);
        self.lookup(action, inquiry, move |caller| Decision { policy, result: caller.check(action, row).result })
    }

    /// As [`Caller::read`].
    pub fn read<R: Record>(self, action: &'c Action<R>, row: &'c R) -> Lookup<'c, Result<Masked<'c, R>, Refusal>> {
        self.lookup(action, self.gather_rows(action, None, &[row]), move |caller| caller.read(action, row))
    }

    /// As [`Caller::explain`]. Of a rule that reads related rows, it shows only whether that rule decided.
    pub fn explain<R: Record>(self, action: &'c Action<R>, row: &'c R) -> Lookup<'c, Explanation> {
        self.lookup(action, self.gather_rows(action, None, &[row]), move |caller| caller.explain(action, row))
    }

    /// As [`Caller::readable`], to mask a page of rows.
    pub fn readable<R: Record>(
        self,
        action: &'c Action<R>,
        rows: impl IntoIterator<Item = &'c R>,
    ) -> Lookup<'c, Result<Vec<Masked<'c, R>>, Error>> {
        let rows = Vec::from_iter(rows);
        self.lookup(action, self.gather_rows(action, None, &rows), move |caller| caller.readable(action, rows))
    }

    /// As [`Caller::create`].
    pub fn create<R: Record + Send + 'c>(self, action: &'c Action<R>, row: R) -> Lookup<'c, Result<R, Refusal>> {
        self.lookup(action, self.gather_rows(action, None, &[&row]), move |caller| caller.create(action, row))
    }

    /// As [`Caller::update`]. The row may move.
    pub fn update<R: Record + Send>(
        self,
        action: &'c Action<R>,
        before: &'c R,
        after: R,
    ) -> Lookup<'c, Result<R, Refusal>> {
        let inquiry = self.gather_rows(action, Some(before), &[&after]);
        self.lookup(action, inquiry, move |caller| caller.update(action, before, after))
    }

    /// As [`Caller::patch`]. The row may move.
    pub fn patch<R: Record + Clone>(
        self,
        action: &'c Action<R>,
        before: &'c R,
        patch: Json,
    ) -> Lookup<'c, Result<R, Refusal>> {
        let rehearse =
            |caller: &Caller<'_>| drop(caller.merge(action, before, &mut before.clone(), &patch, |_| {}, None));
        self.lookup(action, self.gather(action, rehearse), move |caller| caller.patch(action, before, patch))
    }
}

impl<T> Lookup<'_, T> {
    /// Finishes the check with the integers that the statement gave, in any order. With no statement, there are none.
    ///
    /// If one is missing, a check that needs the database fails with [`Database`](crate::ErrorKind::Database).
    pub fn finish(self, result: impl IntoIterator<Item = i64>) -> T {
        self.conclude(Ok(result.into_iter().collect()))
    }

    pub(in crate::api) fn conclude(self, result: Result<Vec<i64>, Error>) -> T {
        Inquiry::lock(&self.inquiry).answer(result);
        (self.check)(&self.caller.inquiring(&self.inquiry))
    }
}

impl<T> fmt::Debug for Lookup<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Lookup").field("caller", &self.caller).finish_non_exhaustive()
    }
}
