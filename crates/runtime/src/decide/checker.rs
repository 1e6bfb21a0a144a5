//! The one way to decide a request that has its rows: validate it, run the plan's code, and read off the answer.

use std::num::NonZeroU64;
use std::sync::{Arc, OnceLock};

use policy_ir::{Error, FieldSet, Fields, Literal, at};

use super::ruling::undecided;
use super::solver::Solver;
use super::{Explanation, Ruling};
use crate::acl::{Acl, AclVerdict};
use crate::fold::Unknown;
use crate::graph::{Fact, Id, Source};
use crate::input::{Asker, Asking, Frame, Novelty, Part, RowType, Touch, View};
use crate::machine::{Code, Common, Inputs, Outputs, Raised, Signals};
use crate::plan::{Cause, Causes, Finding, Form, Mentions, Plan};
use crate::roles::RoleSet;

/// A plan, compiled for one type of row.
pub(crate) struct Checker {
    pub plan: Arc<Plan>,
    pub rows: Arc<RowType>,
    /// Its signals are the plan's `withheld`, its `kept`, and then its findings.
    pub code: Code,
    pub(super) first_finding: u32,
    rulings: Rulings,
    /// For structs, where the code looks rules up by role: the code without those rules, and its rulings.
    common: Option<Box<(Common, Rulings)>>,
    /// Reads no row. Its signals are the plan's assignments, with their values, or for routes its derived roles.
    pub side_code: Code,
    /// If the plan has one, all its code runs on linked rows.
    pub(super) solver: Option<Box<Solver>>,
    /// What the plan mentions, less what the row's type promises.
    pub wanted: Mentions,
    /// The mentioned attributes of the user and of the context, as bits.
    wanted_bits: [u64; 2],
    /// The type of the rows promises all that is wanted of them.
    are_rows_whole: bool,
    /// The same plan with its workings, built at the first explanation.
    pub(super) explained: OnceLock<Result<Plan, Error>>,
}

/// The ruling that follows from each finding, unless that depends on the request.
type Rulings = Box<[Option<Ruling>]>;

/// What a check records beyond its decision, for those who ask: JSON answers, audit records and explanations.
#[derive(Default)]
pub(crate) struct Trace {
    pub causes: Causes,
    /// The row's key, gathered only if this starts as `Some`.
    pub key: Option<Vec<Literal>>,
    /// Filled only if this starts as `Some`.
    pub explanation: Option<Box<Explanation>>,
}

/// Adds up the groups of fields whose signals are raised, the first of which is `start`.
#[inline(always)]
pub(super) fn raised_fields<'f>(
    signals: impl Raised,
    start: u32,
    groups: impl IntoIterator<Item = &'f FieldSet>,
) -> FieldSet {
    let mut raised = FieldSet::default();
    for (signal, fields) in (start..).zip(groups) {
        raised.add_masked(fields, signals.mask(signal));
    }
    raised
}

#[inline(always)]
pub(super) fn fields_of(groups: &[(Id, FieldSet)]) -> impl Iterator<Item = &FieldSet> {
    groups.iter().map(|(_, fields)| fields)
}

impl Checker {
    pub(crate) fn new(plan: Arc<Plan>, rows: Arc<RowType>) -> Checker {
        let is_linked = !plan.defined.is_empty() || !plan.mentions.user_rows.is_empty();
        let (given_rows, rows) =
            (Arc::clone(&rows), if is_linked { RowType::new(&rows.loaded, rows.record).into() } else { rows });
        let solver = is_linked.then(|| Box::new(Solver::new(&plan, &rows)));
        let compile = |outputs| Code::new(&plan.graph, &rows, outputs);
        let groups = plan.withheld.iter().chain(&plan.kept).map(|(holds, _)| *holds);
        let signals: Vec<Id> = groups.chain(plan.findings.iter().map(|finding| finding.holds)).collect();
        let first_finding = (signals.len() - plan.findings.len()) as u32;
        let screened: &[Source] = match plan.topic.form {
            Form::Stored => &[Source::Stored],
            Form::Creating => &[Source::Sent],
            _ => &[Source::Stored, Source::Sent],
        };
        let fallible = &plan.graph.fallible;
        let outputs = Outputs { signals: &signals, ranked_from: first_finding, values: &[], fallible, screened };
        let code = compile(outputs);
        let common = rows.layout.as_ref().and_then(|_| Code::common(&plan.graph, &rows, outputs)).map(|common| {
            let ruling = |signal| Ruling::of_rules(at(&plan.findings, signal - first_finding)?);
            let rulings = common.ranked.iter().map(ruling).collect();
            Box::new((common, rulings))
        });

        let (signals, values): (Vec<Id>, Vec<Id>) = match plan.topic.model_and_action {
            Some(_) => plan.assignments.iter().map(|assignment| (assignment.holds, assignment.value)).unzip(),
            None => (plan.derived_roles.iter().map(|(_, holds)| *holds).collect(), Vec::new()),
        };
        let side_code =
            compile(Outputs { signals: &signals, ranked_from: u32::MAX, values: &values, ..Outputs::default() });

        let Mentions { stored, sent, new, user, context, .. } = &plan.mentions;
        let [stored, sent, new] = [stored, sent, new].map(|row| rows.unpromised(row));
        let are_rows_whole = !is_linked && [&stored, &sent, &new].iter().all(|wanted| wanted.is_empty());
        let (wanted, wanted_bits) =
            (Mentions { stored, sent, new, ..Mentions::default() }, [user.bits(), context.bits()]);
        let rulings = plan.findings.iter().map(Ruling::of_rules).collect();
        Checker {
            plan,
            rows: given_rows,
            solver,
            code,
            first_finding,
            rulings,
            common,
            side_code,
            wanted,
            wanted_bits,
            are_rows_whole,
            explained: OnceLock::new(),
        }
    }

    /// Refuses a user or a context that lacks what the rules mention.
    #[inline(always)]
    pub(crate) fn validate_asker(&self, asking: &Asking<'_>) -> Result<(), Error> {
        if self.is_complete(asking.asker) { Ok(()) } else { asking.validate(&self.plan.mentions) }
    }

    #[inline(always)]
    fn is_complete(&self, asker: &Asker<'_>) -> bool {
        let [user, context] = self.wanted_bits;
        asker.user.lacking(user) | asker.context.lacking(context) == 0
    }

    /// Refuses a stored row that lacks what the rules mention.
    #[inline(always)]
    pub(super) fn validate_stored(&self, frame: &Frame<'_>, part: &Part<'_>) -> Result<(), Error> {
        #[inline(never)]
        fn validate(checker: &Checker, frame: &Frame<'_>, part: &Part<'_>) -> Result<(), Error> {
            let validator = frame.asking.validator(*part);
            validator.mentioned(frame.stored, checker.plan.record, &checker.wanted.stored, Novelty::Stored)
        }
        if self.wanted.stored.is_empty() { Ok(()) } else { validate(self, frame, part) }
    }

    #[inline(never)]
    pub(super) fn note_key(&self, row: &View<'_>, trace: &mut Trace) {
        if let Some(key) = &mut trace.key {
            let keys = self.rows.loaded.schema().keys(self.rows.record);
            *key = keys.filter_map(|(index, _)| Literal::from_value(row.value(index))).collect();
        }
    }

    /// Runs the code on a validated request.
    #[inline(always)]
    pub(super) fn run(
        &self,
        frame: &Frame<'_>,
        touch: Touch<'_>,
        signals: &mut Signals,
        trace: Option<&mut Trace>,
    ) -> Result<Ruling, Error> {
        match frame.asking.asker.inquiry {
            None => self.code.run(frame, trace.is_none(), signals)?,
            Some(inquiry) => self.inquire(frame, inquiry, signals)?,
        }
        let first = signals.first_from(self.first_finding).ok_or_else(undecided)?;
        if let Some(trace) = trace {
            self.note_decision(frame, signals, first, trace)?;
        }
        match at(&self.rulings, first - self.first_finding) {
            Some(Some(ruling)) => Ok(ruling.for_asker(frame.asking.asker)),
            _ => Ruling::of(
                self.finding(first).ok_or_else(undecided)?,
                frame.asking.asker,
                &self.plan,
                &self.rows,
                touch,
            ),
        }
    }

    #[inline(always)]
    pub(super) fn finding(&self, signal: u32) -> Option<&Finding> {
        at(&self.plan.findings, signal.wrapping_sub(self.first_finding))
    }

    #[inline(never)]
    fn note_decision(&self, frame: &Frame<'_>, signals: &Signals, first: u32, trace: &mut Trace) -> Result<(), Error> {
        let first = self.finding(first).ok_or_else(undecided)?;
        trace.causes = Finding::causes(first.kind, signals.iter().filter_map(|signal| self.finding(signal)));
        let unknown = if frame.asking.asker.inquiry.is_some() { Unknown::Relations } else { Unknown::Nothing };
        trace.explanation.as_mut().map_or(Ok(()), |it| self.explain(frame.asking, *frame, unknown, it))
    }

    /// The ruling and the signals, where a request needs no validation and its code is short, as most are. `None` says
    /// to take the steps in full, which run the same code. The rows are a stored one alone, or it and its replacement.
    #[inline(always)]
    pub(crate) fn run_short(&self, asker: &Asker<'_>, rows: [Option<&dyn Fields>; 2]) -> Option<(Ruling, u64)> {
        if !self.are_rows_whole || asker.unchecked.is_some() || !self.is_complete(asker) {
            return None;
        }
        let touched = match rows {
            [Some(stored), Some(sent)] => self
                .rows
                .touched(Touch::Changes(self.rows.view(stored), self.rows.view(sent)), &self.plan.watched)
                .ok()?,
            _ => FieldSet::default(),
        };
        let (code, rulings) = match self.common.as_deref() {
            Some((common, rulings)) if common.serves(&asker.roles) => (&common.code, rulings),
            _ => (&self.code, &self.rulings),
        };
        let signals = code.run_short(Inputs { asker, linked_user: None, rows, touched: &touched })?;
        let findings = NonZeroU64::new(signals.checked_shr(self.first_finding)?)?;
        let ruling = at(rulings, findings.trailing_zeros())?.as_ref()?;
        Some((ruling.for_asker(asker), signals))
    }

    /// Whether short code has withheld any field. The signals that say so are the lowest.
    #[inline(always)]
    pub(crate) fn withholds(&self, signals: u64) -> bool {
        (signals.trailing_zeros() as usize) < self.plan.withheld.len()
    }

    /// The fields of a stored row that these signals withhold.
    #[inline(always)]
    pub(crate) fn withheld(&self, signals: impl Raised) -> FieldSet {
        raised_fields(signals, 0, fields_of(&self.plan.withheld))
    }

    /// Decides on a stored row, and gives the fields that are withheld.
    pub(crate) fn stored(
        &self,
        asking: Asking<'_>,
        row: &dyn Fields,
        named: &[&str],
        mut trace: Option<&mut Trace>,
    ) -> Result<(Ruling, FieldSet), Error> {
        let row = self.rows.view(row);
        trace.iter_mut().for_each(|trace| self.note_key(&row, trace));
        match &self.solver {
            _ if asking.asker.unchecked.is_some() => Ok((Ruling::ALLOW, FieldSet::default())),
            None => self.judge_stored(asking, row, named, trace),
            Some(solver) => solver.solve(self, asking, solver.problem([Some(row), None]), |asking, [row, _]| {
                self.judge_stored(asking, row, named, trace)
            }),
        }
    }

    #[inline(always)]
    fn judge_stored(
        &self,
        asking: Asking<'_>,
        stored: View<'_>,
        named: &[&str],
        trace: Option<&mut Trace>,
    ) -> Result<(Ruling, FieldSet), Error> {
        let (touch, mut signals) = (Touch::Names(named), Signals::default());
        let (mut frame, touched) = (Frame { stored, ..asking.frame() }, &mut FieldSet::default());
        self.validate_stored(&frame, &Part::STORED_ROW)?;
        self.validate_asker(&frame.asking)?;
        if !named.is_empty() {
            *touched = self.rows.touched(touch, &self.plan.watched)?;
            frame.touched = touched;
        }
        let ruling = self.run(&frame, touch, &mut signals, trace)?;
        Ok((ruling, self.withheld(&signals)))
    }

    /// Decides on a route or a module, of which `look_up` gives the ACL's verdict.
    #[inline]
    pub(crate) fn without_model(
        &self,
        asking: Asking<'_>,
        look_up: impl FnOnce(&Acl, &RoleSet) -> Result<Option<AclVerdict>, Error>,
        trace: Option<&mut Trace>,
    ) -> Result<Ruling, Error> {
        match &self.solver {
            _ if asking.asker.unchecked.is_some() => Ok(Ruling::ALLOW),
            None => self.judge_without_model(asking, look_up, trace),
            Some(solver) => solver.solve(self, asking, solver.problem([None, None]), |asking, _| {
                self.judge_without_model(asking, look_up, trace)
            }),
        }
    }

    #[inline(always)]
    fn judge_without_model(
        &self,
        asking: Asking<'_>,
        look_up: impl FnOnce(&Acl, &RoleSet) -> Result<Option<AclVerdict>, Error>,
        mut trace: Option<&mut Trace>,
    ) -> Result<Ruling, Error> {
        self.validate_asker(&asking)?;
        let verdict = match self.plan.derived_roles.is_empty() {
            true => look_up(&asking.book.acl, &asking.asker.roles)?,
            false => look_up(&asking.book.acl, &self.with_derived_roles(asking)?)?,
        };
        let grants = verdict.map(|(grants, _)| grants);
        let facts = Fact::AclGrants.bit_if(grants == Some(true)) | Fact::AclDenies.bit_if(grants == Some(false));
        let frame = Frame { facts, acl_entry: verdict.map_or(0, |(_, entry)| entry), ..asking.frame() };
        let ruling = self.run(&frame, Touch::Names(&[]), &mut Signals::default(), trace.as_deref_mut())?;
        let causes = trace.into_iter().flat_map(|trace| &mut trace.causes);
        causes.filter(|cause| **cause == Cause::LookedUp).for_each(|cause| *cause = Cause::Acl(frame.acl_entry));
        Ok(ruling.looked_up(frame.acl_entry))
    }

    fn with_derived_roles(&self, asking: Asking<'_>) -> Result<RoleSet, Error> {
        let mut signals = Signals::default();
        self.side_code.run(&asking.frame(), false, &mut signals)?;
        let derived = signals.iter().filter_map(|signal| at(&self.plan.derived_roles, signal));
        Ok(asking.book.roles.with_derived(&asking.asker.roles, derived.map(|(role, _)| *role)))
    }
}
