//! Decides on a write that has its rows.

use policy_ir::{Base, Error, ErrorKind, FieldSet, Fields, Type, at, same};

use super::checker::{fields_of, raised_fields};
use super::{Checker, Checkers, Ruling, Trace};
use crate::graph::Fact;
use crate::input::json::{Datum, Document};
use crate::input::{Asking, Effects, Frame, Item, Novelty, Overlay, Part, Touch, View};
use crate::machine::{Raised, Signals};
use crate::plan::OwnerRead;

impl Checkers {
    /// Decides on a create or, with a stored row, on an update.
    pub(crate) fn write<'a>(
        &'a self,
        asking: Asking<'a>,
        stored: Option<&dyn Fields>,
        sent: &dyn Fields,
        patch: Option<&Document<'_>>,
        mut trace: Option<&mut Trace>,
    ) -> Result<(Ruling, Effects<'a>), Error> {
        let (checker, rows) = (self.of(stored.is_none()), self.rows());
        let given = [stored.map(|row| rows.view(row)), patch.map(Document::view)];
        checker.write(asking, given, sent, trace.as_deref_mut()).or_else(|error| {
            // A patch that moves a row fails without the newly related one, and one that repeats the stored value does
            // not. So that this confirms no guess, a caller who may not even leave the row where it is gets that refusal.
            let ([Some(stored), Some(patch)], ErrorKind::Data) = (given, error.kind()) else { return Err(error) };
            let joins = (0..)
                .zip(rows.fields())
                .flat_map(|(index, field)| field.joins().iter().map(move |it| [index, it.near]));
            let mut named = joins.filter(|&[_, column]| patch.is_sent(column)).flatten().peekable();
            if named.peek().is_none() {
                return Err(error);
            }
            let unmoved = Overlay::new(rows.view(sent), named.map(|field| (field, stored.get(field))));
            checker.write(asking, given, &unmoved, trace).ok().filter(|(ruling, _)| !ruling.is_allow()).ok_or(error)
        })
    }
}

impl Checker {
    #[inline(always)]
    pub(super) fn kept(&self, signals: impl Raised) -> FieldSet {
        raised_fields(signals, self.plan.withheld.len() as u32, fields_of(&self.plan.kept))
    }

    /// False only if the write leaves its row as it was sent. The signals of `kept` follow those of `withheld`.
    #[inline(always)]
    pub(crate) fn has_effects(&self, signals: u64) -> bool {
        let first_kept = signals.wrapping_shr(self.plan.withheld.len() as u32).trailing_zeros() as usize;
        !self.plan.assignments.is_empty() || first_kept < self.plan.kept.len()
    }

    #[inline(always)]
    pub(crate) fn fill_effects<'a>(
        &'a self,
        asking: Asking<'a>,
        signals: impl Raised,
        effects: &mut Effects<'a>,
    ) -> Result<(), Error> {
        effects.kept = self.kept(signals);
        if self.plan.assignments.is_empty() { Ok(()) } else { self.assign(asking, effects) }
    }

    /// Run apart from the rows, so that the values do not borrow the row in which they are to be stored.
    #[inline(never)]
    pub(super) fn assign<'a>(&'a self, asking: Asking<'a>, effects: &mut Effects<'a>) -> Result<(), Error> {
        self.side_code.each_raised(asking, |signal, value| {
            at(&self.plan.assignments, signal).into_iter().for_each(|it| effects.assigned.push((it.field, value)));
        })
    }

    /// `sent` is the merged row where there is a patch.
    fn write<'a>(
        &'a self,
        asking: Asking<'a>,
        [stored, patch]: [Option<View<'_>>; 2],
        sent: &dyn Fields,
        mut trace: Option<&mut Trace>,
    ) -> Result<(Ruling, Effects<'a>), Error> {
        let sent = self.rows.view(sent);
        trace.iter_mut().for_each(|trace| self.note_key(&stored.unwrap_or(sent), trace));
        let solver = match &self.solver {
            _ if asking.asker.unchecked.is_some() => {
                let mut effects = Effects::default();
                self.rows.respell(stored, sent, &mut effects);
                return Ok((Ruling::ALLOW, effects));
            }
            None => {
                return self.judge_write(asking, [stored, patch], sent, [stored.unwrap_or(View::NOTHING), sent], trace);
            }
            Some(solver) => solver,
        };
        solver.solve(self, asking, solver.problem([stored, Some(sent)]), |linked, read| {
            let (ruling, Effects { kept, assigned }) = self.judge_write(linked, [stored, patch], sent, read, trace)?;
            // A value may come from one of the user's linked rows, which do not outlive this call.
            let copy = |value| Datum::copy(Item::of(value), Type::of(Base::Json), self.rows.loaded.schema());
            let assigned = assigned.iter().map(|&(field, value)| (field, asking.asker.answers.keep(copy(value))));
            Ok((ruling, Effects { kept, assigned: assigned.collect() }))
        })
    }

    /// Rules read the rows through `read`: the stored row and `sent` themselves, or their linked forms.
    fn judge_write<'a>(
        &'a self,
        asking: Asking<'a>,
        [stored, patch]: [Option<View<'_>>; 2],
        sent: View<'_>,
        read: [View<'_>; 2],
        trace: Option<&mut Trace>,
    ) -> Result<(Ruling, Effects<'a>), Error> {
        let (plan, rows) = (&*self.plan, &*self.rows);
        let mut frame = Frame { stored: read[0], sent: read[1], ..asking.frame() };
        if stored.is_some() {
            self.validate_stored(&frame, &Part::BEFORE)?;
        }
        if !self.wanted.sent.is_empty() {
            self.validate_sent(&frame, stored.is_some())?;
        }
        self.validate_asker(&frame.asking)?;

        let touch = match (patch, stored) {
            (None, Some(stored)) => Touch::Changes(stored, sent),
            (Some(patch), _) => Touch::Patch(stored.unwrap_or(View::NOTHING), patch),
            (None, None) => Touch::Keys(sent),
        };
        let (touched, mut signals) = (rows.touched(touch, &plan.watched)?, Signals::default());
        frame.touched = &touched;
        frame.facts = Fact::Patch.bit_if(patch.is_some()) | Fact::Struct.bit_if(rows.layout.is_some());
        if let (Some(read), Some(_)) = (&plan.owner_read, stored) {
            frame.facts |= self.facts_of_owner(&frame, read, patch.is_some());
        }
        let ruling = self.run(&frame, touch, &mut signals, trace)?;
        let mut effects = Effects::default();
        self.fill_effects(asking, &signals, &mut effects)?;
        if !self.wanted.new.is_empty() && !self.nulls_required(&effects) {
            self.validate_new(&frame, stored.is_some(), &effects)?;
        }
        if let (Touch::Changes(stored, _), None) = (touch, &rows.layout) {
            // JSON has many spellings of one value, which a database may tell apart. So a watched field that compares
            // equal keeps its stored spelling.
            let is_repeated =
                |&field: &u32| stored.is_given(field) && sent.is_given(field) && !touched.contains(Some(field));
            let repeated = plan.watched.iter().filter(is_repeated).filter(|&field| effects.value_of(field).is_none());
            effects.kept.add(&repeated.collect());
        }
        rows.respell(stored, sent, &mut effects);
        Ok((ruling, effects))
    }

    fn facts_of_owner(&self, frame: &Frame<'_>, read: &OwnerRead, is_patch: bool) -> u8 {
        let (validator, wanted) = (frame.asking.validator(Part::BEFORE), &read.mentions.stored);
        let is_loaded = is_patch
            && frame.touched.contains(Some(read.field))
            && self.can_judge(read, frame.asking)
            && validator.mentioned(frame.stored, self.plan.record, wanted, Novelty::Stored).is_ok();
        Fact::ReadIsLoaded.bit_if(is_loaded) | Fact::OwnerLeftOut.bit_if(!frame.stored.is_given(read.field))
    }

    fn validate_sent(&self, &Frame { asking, stored, sent, .. }: &Frame<'_>, is_update: bool) -> Result<(), Error> {
        let has_moved = |column| is_update && !same(stored.value(column), sent.value(column));
        let validator = asking.validator(Part::new_row(is_update));
        validator.mentioned(sent, self.plan.record, &self.wanted.sent, Novelty::New(&has_moved))
    }

    /// The new row is known only after the run. If it lacks what the rules read, their answer does not count.
    fn validate_new(&self, frame: &Frame<'_>, is_update: bool, effects: &Effects<'_>) -> Result<(), Error> {
        let (stored, record, wanted) = (is_update.then_some(frame.stored), self.plan.record, &self.wanted.new);
        if let Some(stored) = stored {
            let kept = wanted.fields().filter(|(field, _)| effects.kept.contains(Some(*field)));
            frame.asking.validator(Part::BEFORE).fields(stored, record, kept, Novelty::Stored)?;
        }
        let new = Overlay::new(frame.sent, effects.values(stored, self.rows.fields()));
        let has_moved = |column| !same(stored.unwrap_or(frame.sent).value(column), new.view().value(column));
        frame.asking.validator(Part::new_row(is_update)).mentioned(new.view(), record, wanted, Novelty::New(&has_moved))
    }

    /// Whether a `set` gives null to a required field. The plan refuses that, so it must not be an error first.
    pub(super) fn nulls_required(&self, effects: &Effects<'_>) -> bool {
        let is_required = |field| at(self.rows.fields(), field).is_some_and(|field| !field.optional);
        effects.assigned.iter().any(|&(field, value)| value.is_null() && is_required(field))
    }
}
