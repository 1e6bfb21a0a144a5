//! The checks of writes, which hand back the row to store.

use policy_ir::{ActionKind, Error, ErrorKind, Record, ticks};
use serde_json::Value as Json;

use super::Caller;
use crate::api::audit::Target;
use crate::api::decision::require;
use crate::api::{Action, Decision, Refusal};
use crate::decide::{Checkers, Explanation, Ruling, Trace};
use crate::input::json::Document;
use crate::input::{Effects, Part, Readable};

const CREATING: &[ActionKind] = &[ActionKind::Create, ActionKind::Upsert];
pub(super) const UPDATING: &[ActionKind] = &[ActionKind::Update, ActionKind::Upsert];

type Written<'c> = Result<(Ruling, Effects<'c>), Error>;

impl<'a> Caller<'a> {
    /// Decides on a new row that is as the caller sent it.
    pub(super) fn write_whole<'c, R: Record>(
        &'c self,
        checkers: &'c Checkers,
        before: Option<&R>,
        after: &R,
        trace: Option<&mut Trace>,
    ) -> Written<'c> {
        let (stored, mut sent) = checkers.rows().read_both(before, after)?;
        checkers.rows().settle_relations(stored.as_ref(), &mut sent)?;
        checkers.write(self.asking(), stored.as_ref().map(Readable::fields), sent.fields(), None, trace)
    }

    /// Decides on a new row whose related rows the host has put in.
    fn write_joined<'c, R: Record>(
        &'c self,
        checkers: &'c Checkers,
        before: Option<&R>,
        (after, patch): (&R, Option<&Document<'_>>),
        trace: Option<&mut Trace>,
    ) -> Written<'c> {
        // The caller's part was read already, so a fault is the host's, and its message may show a stored value.
        let of_host = |error: Error| Error::new(ErrorKind::Data, error.message());
        let (stored, sent) = checkers.rows().read_both(before, after).map_err(of_host)?;
        checkers.write(self.asking(), stored.as_ref().map(Readable::fields), sent.fields(), patch, trace)
    }

    pub(super) fn write_as_it_is<R: Record>(
        &self,
        checkers: &Checkers,
        before: Option<&R>,
        after: &R,
        trace: Option<&mut Trace>,
    ) -> Result<Ruling, Error> {
        let (ruling, effects) = self.write_whole(checkers, before, after, trace)?;
        if effects.is_empty() || !ruling.is_allow() {
            return Ok(ruling);
        }
        let (rows, method) = (checkers.rows(), if before.is_some() { "update" } else { "create" });
        let (stored, sent) = rows.read_both(before, after)?;
        match rows.first_altered(stored.as_ref().map(|it| rows.view(it.fields())), rows.view(sent.fields()), &effects) {
            Some(name) => {
                Err(Error::usage(format!("the policy changes {}; call `{method}` for the row to store", ticks(name))))
            }
            None => Ok(ruling),
        }
    }

    /// Asks whether `after` may replace `before` exactly as it is.
    ///
    /// Where `set` or `readonly` would change it, the decision is an error: [`update`](Caller::update) gives the row
    /// that results.
    #[inline]
    pub fn check_update<R: Record>(&self, action: &Action<R>, before: &R, after: &R) -> Decision<'a> {
        match self.run_short(action, UPDATING, [Some(before), Some(after)]) {
            Some((ruling, signals)) if !action.checkers.main.has_effects(signals) => self.decided(ruling),
            _ => self.check_update_in_full(action, before, after),
        }
    }

    #[inline(never)]
    fn check_update_in_full<R: Record>(&self, action: &Action<R>, before: &R, after: &R) -> Decision<'a> {
        self.decide(Target::Rows(&action.checkers), |trace| {
            self.write_as_it_is(self.accept(action, "check_update", UPDATING)?, Some(before), after, trace)
        })
    }

    /// Runs `decide`, which may first change the row, and then applies the effects to it.
    #[inline(always)]
    fn store<'c, R: Record>(
        &'c self,
        action: &Action<R>,
        before: Option<&R>,
        mut row: R,
        decide: impl FnOnce(&mut R, Option<&mut Trace>) -> Written<'c>,
    ) -> Result<R, Refusal> {
        let (ruling, ()) = self.audited(Target::Rows(&action.checkers), |trace| {
            let (ruling, effects) = decide(&mut row, trace)?;
            if ruling.is_allow() {
                action.checkers.rows().apply(&mut row, &effects, before)?;
            }
            Ok((ruling, ()))
        })?;
        require(&ruling, self.policy).map(|()| row)
    }

    /// Checks a create, and gives the row to store, after `readonly` and `set`.
    ///
    /// In a struct, a field counts as sent unless it is `None`, an empty list, or one that `set` fills.
    pub fn create<R: Record>(&self, action: &Action<R>, row: R) -> Result<R, Refusal> {
        self.create_with(action, row, |_| {})
    }

    /// As [`create`](Caller::create), with `add_related` putting the related rows that the host loaded into the row.
    /// A JSON row that comes with its own is refused.
    pub fn create_with<R: Record>(
        &self,
        action: &Action<R>,
        row: R,
        add_related: impl FnOnce(&mut R),
    ) -> Result<R, Refusal> {
        self.store(action, None, row, |row, trace| {
            let (checkers, part) = (self.accept(action, "create", CREATING)?, Part::new_row(false));
            checkers.rows().settle_relations(None, &mut checkers.rows().read(part, row)?)?;
            add_related(row);
            self.write_joined(checkers, None, (row, None), trace)
        })
    }

    /// Checks an update, and gives the row to store, after `readonly` and `set`.
    ///
    /// A JSON `after` has the related rows of `before`, where their columns are unchanged, and can bring no others. To
    /// move a row, call [`patch_with`](Caller::patch_with).
    #[inline]
    pub fn update<R: Record>(&self, action: &Action<R>, before: &R, mut after: R) -> Result<R, Refusal> {
        let Some((ruling, signals)) = self.run_short(action, UPDATING, [Some(before), Some(&after)]) else {
            return self.update_in_full(action, before, after);
        };
        require(&ruling, self.policy)?;
        let mut effects = Effects::default();
        action.checkers.main.fill_effects(self.asking(), signals, &mut effects)?;
        action.checkers.rows().apply(&mut after, &effects, Some(before))?;
        Ok(after)
    }

    #[inline(never)]
    fn update_in_full<R: Record>(&self, action: &Action<R>, before: &R, after: R) -> Result<R, Refusal> {
        self.store(action, Some(before), after, |after, trace| {
            self.write_whole(self.accept(action, "update", UPDATING)?, Some(before), after, trace)
        })
    }

    /// Merges a JSON object into the stored row, checks the update, and gives the row to store. Each key of the patch
    /// counts as written, even with the stored value.
    ///
    /// The patch is taken, as the other writes take their row, so that only the row which comes back is left to store.
    pub fn patch<R: Record + Clone>(&self, action: &Action<R>, before: &R, patch: Json) -> Result<R, Refusal> {
        self.patch_with(action, before, patch, |_| {})
    }

    /// As [`patch`](Caller::patch), with `add_related` run on the merged row: where the patch changes a relation's
    /// column, the host puts the newly related row in.
    pub fn patch_with<R: Record + Clone>(
        &self,
        action: &Action<R>,
        before: &R,
        patch: Json,
        add_related: impl FnOnce(&mut R),
    ) -> Result<R, Refusal> {
        self.store(action, Some(before), before.clone(), |row, trace| {
            self.merge(action, before, row, &patch, add_related, trace)
        })
    }

    /// Merges a patch into `row`, which is a copy of the stored one, and decides on the result.
    pub(super) fn merge<'c, R: Record>(
        &'c self,
        action: &'c Action<R>,
        before: &R,
        row: &mut R,
        patch: &Json,
        add_related: impl FnOnce(&mut R),
        trace: Option<&mut Trace>,
    ) -> Written<'c> {
        let checkers = self.accept(action, "patch", UPDATING)?;
        let document = checkers.rows().read_patch(patch)?;
        checkers.rows().merge(row, patch, &document)?;
        add_related(row);
        self.write_joined(checkers, Some(before), (row, Some(&document)), trace)
    }

    /// Explains the decision of [`update`](Caller::update).
    pub fn explain_update<R: Record>(&self, action: &Action<R>, before: &R, after: &R) -> Explanation {
        self.explained(|trace| {
            Ok(self.write_whole(self.accept(action, "explain_update", UPDATING)?, Some(before), after, trace)?.0)
        })
    }

    /// Explains the decision of [`patch`](Caller::patch).
    pub fn explain_patch<R: Record + Clone>(&self, action: &Action<R>, before: &R, patch: &Json) -> Explanation {
        self.explained(|trace| Ok(self.merge(action, before, &mut before.clone(), patch, |_| {}, trace)?.0))
    }
}
