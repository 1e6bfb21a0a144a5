//! Decides a request without a row, by folding its plan with the row unknown.

use foldhash::HashMap;
use policy_ir::{Error, ErrorKind, Field, FieldSet, Literal, Node, same, ticks};

use super::ruling::undecided;
use super::solver::Problem;
use super::{Checker, Ruling, Sieve, Trace};
use crate::fold::{Folder, Unknown, all, not};
use crate::graph::{Builder, Fact, Id};
use crate::input::json::Document;
use crate::input::{Asking, Effects, Frame, Novelty, Overlay, Part, Touch, Validator, View};
use crate::plan::{Finding, Form, Kind, Wanted};
use crate::rulebook::Members;

/// What a request without a row says beyond its action.
#[derive(Clone, Copy, Default)]
pub(crate) struct Question<'a> {
    pub fields: &'a [&'a str],
    pub patch: Option<&'a Document<'a>>,
    pub related: Option<&'a Document<'a>>,
    /// The new row of an update is unknown, rather than the stored one patched.
    pub is_open_ended: bool,
}

/// The answer to a [`Question`].
pub(crate) struct Selection {
    /// Conditional unless every row gets the same verdict.
    pub ruling: Ruling,
    pub sieve: Sieve,
    /// Groups of the fields that may be sent, each with the rows on which they keep their stored value instead.
    pub kept: Vec<(Node, FieldSet)>,
    /// The values that `set` gives.
    pub assigned: Vec<(u32, Literal)>,
}

impl Checker {
    pub(crate) fn select(
        &self,
        asking: Asking<'_>,
        question: Question<'_>,
        trace: Option<&mut Trace>,
    ) -> Result<Selection, Error> {
        if asking.asker.unchecked.is_some() {
            let sieve = Sieve::new(Node::TRUE, Some(Wanted::default()));
            return Ok(Selection { ruling: Ruling::ALLOW, sieve, kept: Vec::new(), assigned: Vec::new() });
        }
        let given = question.patch.map(|patch| patch.with_related(question.related, self.rows.fields()));
        self.for_folding(asking, given.as_ref().map(Document::view), |asking, patch| {
            self.fold_request(asking, question, patch, trace)
        })
    }

    /// Gives `fold` a validated asker and the patch with its related rows, both linked if the plan needs that.
    pub(super) fn for_folding<T>(
        &self,
        asking: Asking<'_>,
        patch: Option<View<'_>>,
        fold: impl for<'l> FnOnce(Asking<'l>, View<'l>) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let Some(solver) = &self.solver else {
            return self.validate_asker(&asking).and_then(|()| fold(asking, patch.unwrap_or(View::NOTHING)));
        };
        let problem = Problem { may_lack_user_rows: true, ..solver.problem([None, patch]) };
        solver.solve(self, asking, problem, |asking, [_, patch]| fold(asking, patch))
    }

    fn fold_request(
        &self,
        asking: Asking<'_>,
        question: Question<'_>,
        patch: View<'_>,
        trace: Option<&mut Trace>,
    ) -> Result<Selection, Error> {
        let (plan, form) = (&*self.plan, self.plan.topic.form);
        let (unknown, sent) = match form {
            Form::Creating => (Unknown::NewRow, self.rows.view(View::NOTHING.fields)),
            Form::Updating if question.is_open_ended => (Unknown::BothRows, View::NOTHING),
            _ => (Unknown::StoredRow, patch),
        };
        let touch =
            if form == Form::Stored { Touch::Names(question.fields) } else { Touch::Patch(View::NOTHING, sent) };
        let touched = self.rows.touched(touch, &plan.watched)?;
        let owner_read =
            plan.owner_read.as_ref().filter(|it| touched.contains(Some(it.field)) && self.can_judge(it, asking));
        let facts = Fact::Patch.bit_if(unknown == Unknown::StoredRow)
            | Fact::Struct.bit_if(self.rows.layout.is_some())
            | Fact::ReadIsLoaded.bit_if(owner_read.is_some());
        let frame = Frame { sent, touched: &touched, facts, ..asking.frame() };
        let mut folder = Folder::new(&plan.graph, frame, unknown)?;

        let (rows, refusal) = self.narrow(&mut folder)?;
        if question.patch.is_some() && refusal.is_none_or(|finding| matches!(finding.kind, Kind::Withheld(_))) {
            self.refuse_partial_records(&mut folder, sent)?;
        }
        let ruling = match refusal {
            Some(finding) => Ruling::of(finding, asking.asker, plan, &self.rows, touch)?,
            None if rows == Node::TRUE => Ruling::ALLOW,
            None => Ruling::CONDITIONAL,
        };
        if let Some(trace) = trace {
            if ruling.verdict != super::Verdict::Conditional {
                let kind = refusal.map_or(Kind::Allow, |finding| finding.kind);
                trace.causes = Finding::causes(kind, self.holding(&mut folder, |it| it.bears_on(kind))?.into_iter());
            }
            trace.explanation.as_mut().map_or(Ok(()), |it| self.explain(asking, frame, unknown, it))?;
        }

        let mut selection = Selection { ruling, sieve: Sieve::new(rows, None), kept: Vec::new(), assigned: Vec::new() };
        if form == Form::Stored {
            self.add_masks(&mut folder, &mut selection.sieve)?;
            selection.sieve.supplement = folder.supplement();
            return Ok(selection);
        }
        for (holds, fields) in
            plan.kept.iter().filter(|(_, it)| unknown != Unknown::StoredRow || it.iter().any(|it| sent.is_sent(it)))
        {
            selection
                .kept
                .extend(Some((folder.fold(*holds)?, fields.clone())).filter(|(rows, _)| *rows != Node::FALSE));
        }
        let effects = self.folded_assignments(&mut folder)?;
        let mut wanted = self.validate_patch(asking, sent, &effects, &selection.kept, unknown)?;
        owner_read.into_iter().for_each(|read| wanted.add(&read.mentions.stored));
        selection.sieve.wanted = Some(wanted);
        // Storing null over an owner that a JSON row leaves out may change it, where the filter would see no change. So
        // such a row must give its owner.
        let stores_null = |&owner: &u32| {
            effects.value_of(owner).or(sent.is_sent(owner).then(|| sent.value(owner))).is_some_and(|it| it.is_null())
        };
        selection.sieve.required = plan.owner_read.as_ref().map(|read| read.field).filter(stores_null);
        if let Some(patch) = question.patch {
            self.settle_patch(&mut folder, &mut selection, patch.view(), &effects)?;
        }
        (selection.assigned, selection.sieve.supplement) = (effects.literals(), folder.supplement());
        Ok(selection)
    }

    /// The values that `set` gives. They cannot be left to the database.
    pub(super) fn folded_assignments<'a>(&self, folder: &mut Folder<'a>) -> Result<Effects<'a>, Error> {
        let mut effects = Effects::default();
        for assignment in &self.plan.assignments {
            let lacking = || {
                let name = ticks(self.rows.name(assignment.field));
                Error::new(
                    ErrorKind::Data,
                    format!("the `set` of {name} reads the user's rows; give them as `user_related`"),
                )
            };
            if folder.truth(assignment.holds, None)?.ok_or_else(lacking)? {
                effects
                    .assigned
                    .push((assignment.field, folder.item(assignment.value, None).ok_or_else(lacking)?.value));
            }
        }
        Ok(effects)
    }

    /// Replaces each condition for keeping a field by a constant, where it is one on all the selected rows. Then makes the
    /// answer conditional if the policy may change the patch.
    fn settle_patch(
        &self,
        folder: &mut Folder<'_>,
        selection: &mut Selection,
        patch: View<'_>,
        effects: &Effects<'_>,
    ) -> Result<(), Error> {
        let selected = &selection.sieve.rows;
        for (rows, fields) in selection.kept.iter_mut().filter(|(rows, _)| rows.as_constant().is_none()) {
            // Each field's assignment repeats the condition.
            folder.charge(selected.weight() + rows.weight() * fields.iter().filter(|&it| patch.is_sent(it)).count())?;
            let is_never = |rows: Node| all([selected.clone(), rows]) == Node::FALSE;
            if let Some(value) = [(true, not(rows.clone())), (false, rows.clone())]
                .into_iter()
                .find_map(|(value, others)| is_never(others).then_some(value))
            {
                *rows = Node::Constant(value);
            }
        }
        let is_changed = selection.kept.iter().any(|(rows, _)| *rows != Node::FALSE)
            || effects.assigned.iter().any(|&(field, value)| !patch.is_sent(field) || !same(patch.value(field), value));
        if is_changed && selection.ruling.is_allow() {
            selection.ruling = Ruling::CONDITIONAL;
        }
        Ok(())
    }

    /// Refuses a patch with a nested record whose members are not all permitted on the same rows. Which of them it
    /// changes would depend on each row's stored record, which no filter compares.
    fn refuse_partial_records(&self, folder: &mut Folder<'_>, patch: View<'_>) -> Result<(), Error> {
        let records = self.rows.members().into_iter().flat_map(Members::records);
        for (field, inside) in records.filter(|&(field, _)| patch.is_sent(field)) {
            let kept = self.plan.kept.iter().find(|(_, fields)| fields.contains(Some(field)));
            if folder.truth(kept.map_or(Id::FALSE, |(holds, _)| *holds), None)? == Some(true) {
                continue;
            }
            let groups = self.plan.withheld.iter().filter(|(_, fields)| fields.meets(&inside.all));
            let has_free = inside.all.iter().any(|member| !self.plan.watched.contains(Some(member)));
            let conditions = groups.map(|(holds, _)| *holds).chain(has_free.then_some(Id::FALSE));
            let withheld = conditions.map(|holds| folder.fold(holds)).collect::<Result<Vec<_>, _>>()?;
            if withheld.iter().any(|rows| Some(rows) != withheld.first()) {
                let name = ticks(self.rows.name(field));
                return Err(Error::input(format!(
                    "patch: only some members of {name} may be written, so it cannot be written in bulk; check each row"
                )));
            }
        }
        Ok(())
    }

    /// The rows that no refusal applies to. If there are none, also the finding that took the last of them.
    fn narrow(&self, folder: &mut Folder<'_>) -> Result<(Node, Option<&Finding>), Error> {
        let mut rows = Node::TRUE;
        for &(kind, applies) in &self.plan.refusals {
            let refused = folder.fold(applies)?;
            if refused != Node::FALSE && (!matches!(kind, Kind::Withheld(_)) || self.may_withhold(folder)?) {
                rows = all([rows, not(refused)]);
            }
            if rows == Node::FALSE {
                let first = self.holding(folder, |finding| finding.kind.is_like(kind))?.into_iter().next();
                return Ok((rows, Some(first.ok_or_else(undecided)?)));
            }
        }
        Ok((rows, None))
    }

    fn may_withhold(&self, folder: &mut Folder<'_>) -> Result<bool, Error> {
        let mut groups = self.plan.withheld.iter().map(|(holds, _)| folder.truth(*holds, None));
        Ok(groups.find(|truth| *truth != Ok(Some(false))).transpose()?.is_some())
    }

    /// Of these findings, those that hold on every row or, if there are none, those that may hold on some.
    fn holding(&self, folder: &mut Folder<'_>, is_wanted: impl Fn(&Finding) -> bool) -> Result<Vec<&Finding>, Error> {
        let (mut always, mut sometimes) = (Vec::new(), Vec::new());
        for finding in self.plan.findings.iter().filter(|finding| is_wanted(finding)) {
            match folder.truth(finding.holds, None)? {
                Some(true) => always.push(finding),
                None => sometimes.push(finding),
                Some(false) => {}
            }
        }
        Ok(if always.is_empty() { sometimes } else { always })
    }

    fn add_masks(&self, folder: &mut Folder<'_>, sieve: &mut Sieve) -> Result<(), Error> {
        if self.plan.withheld.is_empty() {
            return Ok(());
        }
        let (mut graph, mut done) =
            (Builder::new(self.rows.loaded.schema(), self.plan.record, false), HashMap::default());
        let mut masks = Vec::new();
        for (holds, fields) in &self.plan.withheld {
            masks.extend(
                Some((folder.fold_into(*holds, &mut graph, &mut done)?, fields.clone())).filter(|it| it.0 != Id::FALSE),
            );
        }
        sieve.set_masks(graph, masks);
        Ok(())
    }

    /// Checks the part of the new row that the request gives, and returns what the filtered row must give.
    ///
    /// Each field that rules read is taken twice: as `readonly` first sees it, and as it is finally stored. It is
    /// *given* if the patch or a `set` supplies it, and then it is validated here. If it is not given, or if `readonly`
    /// may put the stored value back, the filtered row must have it.
    fn validate_patch(
        &self,
        asking: Asking<'_>,
        patch: View<'_>,
        effects: &Effects<'_>,
        kept: &[(Node, FieldSet)],
        unknown: Unknown,
    ) -> Result<Wanted, Error> {
        let (mentions, fields, record) = (&self.plan.mentions, self.rows.fields(), self.plan.record);
        let (mut from_row, mut checked) = (mentions.stored.clone(), Wanted::default());
        let (mut always_kept, mut ever_kept) = (FieldSet::default(), FieldSet::default());
        for (rows, fields) in kept {
            always_kept.add_masked(fields, -i64::from(*rows == Node::TRUE));
            ever_kept.add(fields);
        }
        let patch = View { layout: None, ..patch };
        let new = Overlay::new(patch, effects.values(None, fields));
        let validator = Validator { strict: false, ..asking.validator(Part::PATCH) };
        for (wanted, is_final) in [(&mentions.sent, false), (&mentions.new, true)] {
            for (index, inner) in wanted.fields().filter(|_| !(is_final && self.nulls_required(effects))) {
                let columns = Field::columns_of(fields, index);
                let is_set = |column| is_final && effects.value_of(column).is_some();
                let is_named = |column| is_set(column) || patch.is_sent(column);
                let is_given = columns.clone().any(|column| {
                    let is_sent = patch.is_sent(column) || patch.is_sent(index);
                    is_set(column) || is_sent && !(is_final && always_kept.contains(Some(column)))
                });
                // Where `readonly` may keep only some of a relation's columns, no one related row fits every stored row.
                let may_keep = |column| is_final && ever_kept.contains(Some(column));
                let is_mixed = columns.clone().nth(1).is_some() && columns.clone().any(may_keep);
                if is_given
                    && columns.clone().next() != Some(index)
                    && (is_mixed || !patch.is_sent(index) || !columns.clone().all(is_named))
                    && unknown != Unknown::BothRows
                {
                    let message = format!(
                        "a rule reads {} of the new row, which the write may move; without a row, it needs the column in \
                         the patch and the related row in `related`",
                        ticks(self.rows.name(index))
                    );
                    let kind = if unknown == Unknown::NewRow { ErrorKind::Untranslatable } else { ErrorKind::Input };
                    return Err(Error::new(kind, message));
                }
                if is_given && patch.is_sent(index) {
                    checked.add_field(index, inner);
                }
                let is_dropped =
                    unknown == Unknown::NewRow && is_final && columns.clone().any(|it| always_kept.contains(Some(it)));
                if !is_dropped && (!is_given || columns.clone().any(may_keep)) {
                    from_row.add_field(index, inner);
                }
            }
            let row = if is_final { new.view() } else { patch };
            validator.mentioned(row, record, &std::mem::take(&mut checked), Novelty::New(&|_| true))?;
        }
        Ok(from_row)
    }
}
