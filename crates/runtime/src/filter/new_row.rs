//! What `set` and `readonly` do in a write whose rows are not yet seen.

use super::fold::Folder;
use super::simplify::any;
use crate::check::{Effects, Overlay};
use crate::condition::Node;
use crate::error::{Error, ErrorKind, Part, ticks};
use crate::plan::{Form, Plan, Wanted};
use crate::policy::Policy;
use crate::program::{Root, at};
use crate::record::{Novelty, Validator, View};

#[derive(Default)]
pub(super) struct Writing {
    /// Only its `set` is used, which never depends on the row.
    pub effects: Effects,
    /// The fields that `readonly` discards, each with the rows on which it does.
    pub discarded: Vec<(u32, Node)>,
    /// What the rules read of the new row that only the filtered row can give.
    pub from_row: Wanted,
}

impl Writing {
    pub(super) fn new<'a>(policy: &Policy, plan: &'a Plan, folder: &Folder<'a>) -> Result<Writing, Error> {
        let mut writing = Writing::default();
        if plan.form == Form::Stored {
            return Ok(writing);
        }
        for (set, _) in folder.surviving(&plan.sets) {
            writing.effects.add_set(set, &folder.frame, folder.loaded, plan.record)?;
        }
        let (readonly, row) = (folder.surviving(&plan.readonly), folder.new_row);
        let may_be_sent =
            |field| row.is_created || row.base == Root::After || row.patch.is_some_and(|it| it.is_sent(field));
        for field in plan.all_fields.iter().filter(|&field| may_be_sent(field)) {
            let rows = any(readonly.iter().filter(|(rule, _)| rule.covers(Some(field))).map(|(_, left)| left.clone()));
            writing.discarded.extend((rows != Node::FALSE).then_some((field, rows)));
        }
        let patch = row.patch.unwrap_or(View::NOTHING);
        let fields = policy.schema().fields(plan.record);
        writing.validate(policy, plan, folder, &plan.rows.merged, patch, false)?;
        if writing.effects.nulled(fields).is_none() {
            let effects = std::mem::take(&mut writing.effects);
            let overlay = Overlay::new(None, patch, &effects, fields);
            writing.effects.set = effects.set.clone();
            writing.validate(policy, plan, folder, &plan.rows.after, overlay.view(), true)?;
        }
        Ok(writing)
    }

    /// Checks the part of the new row that the request gives, and notes the rest as wanted of the filtered row.
    fn validate(
        &mut self,
        policy: &Policy,
        plan: &Plan,
        folder: &Folder<'_>,
        wanted: &Wanted,
        given: View<'_>,
        is_final: bool,
    ) -> Result<(), Error> {
        let (fields, row) = (policy.schema().fields(plan.record), folder.new_row);
        let column = |index| at(fields, index).and_then(|field| field.relation).map_or(index, |keys| keys.near);
        let is_set = |index| is_final && self.effects.value_set(index).is_some();
        let is_sent = |index| row.patch.is_some_and(|patch| patch.is_sent(index));
        let is_discarded = |index| if is_final { self.discarded_where(index).as_constant() } else { Some(false) };
        let is_given = |index| {
            is_set(column(index))
                || (is_sent(index) || is_sent(column(index))) && is_discarded(column(index)) != Some(true)
        };

        let is_unknown = |&(index, _): &(u32, &Wanted)| {
            column(index) != index
                && is_given(index)
                && !(is_sent(index) && (is_sent(column(index)) || is_set(column(index))))
        };
        if let Some(field) = wanted.fields().find(is_unknown).and_then(|(index, _)| at(fields, index))
            && row.base == Root::Model
        {
            let message = format!(
                "a rule reads {} of the new row, which the write may move; without a row, it needs the column in the patch \
                 and the related row in `related`",
                ticks(&field.name)
            );
            return Err(Error::new(if row.is_created { ErrorKind::Untranslatable } else { ErrorKind::Input }, message));
        }
        let validator = Validator { strict: false, ..Validator::of_row(policy, Part::PATCH) };
        validator.mentioned(
            given,
            plan.record,
            &wanted.only(|index| is_given(index) && is_sent(index)),
            Novelty::New(&|_| true),
        )?;
        let rest =
            wanted.only(|index| !is_given(index) || !is_set(column(index)) && is_discarded(column(index)).is_none());
        self.from_row.add(&rest);
        Ok(())
    }

    pub(super) fn discarded_where(&self, field: u32) -> Node {
        self.discarded.iter().find(|(other, _)| *other == field).map_or(Node::FALSE, |(_, rows)| rows.clone())
    }

    pub(super) fn is_empty(&self) -> bool {
        self.effects.set.is_empty() && self.discarded.is_empty()
    }
}
