//! The steps that need no frame and never jump. Most code has no others, and runs without entering the interpreter.

use std::hint::select_unpredictable;

use policy_ir::{FieldSet, Fields, Operator, Scan, Value, at, flag_if};

use super::{Code, FEW_SLOTS, Instruction, Operand, Slot, Step, through};
use crate::graph::Source;
use crate::input::{Asker, Asking, View};

/// The part of a frame that every run starts from, and all that short code needs.
#[derive(Clone, Copy)]
pub(crate) struct Inputs<'t, 'a> {
    pub asker: &'a Asker<'a>,
    /// As in [`Asking`].
    pub linked_user: Option<&'a dyn Fields>,
    /// The stored row and the sent one.
    pub rows: [Option<&'a dyn Fields>; 2],
    pub touched: &'t FieldSet,
}

impl<'t, 'a> Inputs<'t, 'a> {
    #[inline(always)]
    pub(super) fn of(asking: Asking<'a>, rows: [Option<&'a dyn Fields>; 2], touched: &'t FieldSet) -> Self {
        Inputs { asker: asking.asker, linked_user: asking.linked_user, rows, touched }
    }
}

impl Code {
    /// The signals of short code, as bits. `None` says to call [`run`](Code::run), which takes the same steps and can
    /// name a fault: the code is not short, or a row is unsound.
    #[inline(always)]
    pub(crate) fn run_short<'a>(&'a self, inputs: Inputs<'_, 'a>) -> Option<u64> {
        self.run_in(&mut [Value::Missing; FEW_SLOTS], inputs)
    }

    #[inline(always)]
    pub(super) fn run_in<'a>(&'a self, slots: &mut [Value<'a>], inputs: Inputs<'_, 'a>) -> Option<u64> {
        if !self.is_short {
            return None;
        }
        let flags = self.take_inputs(slots, inputs).ok()?;
        Some(if let [Instruction::Plain(Step::LookUp)] = *self.instructions {
            self.table.look_up(flags)
        } else {
            self.steps(slots, flags)
        })
    }

    #[inline(never)]
    fn steps<'a>(&'a self, slots: &mut [Value<'a>], mut flags: u64) -> u64 {
        let steps =
            self.instructions.iter().filter_map(|it| if let Instruction::Plain(step) = it { Some(step) } else { None });
        steps.fold(0, |raised, step| raised | self.step(step, slots, &mut flags))
    }

    /// Loads the attributes, tests the roles and the touched fields, and scans the rows. It gives the flags, or the row
    /// that is unsound.
    #[inline(always)]
    pub(super) fn take_inputs<'a>(
        &self,
        slots: &mut [Value<'a>],
        Inputs { asker, linked_user, rows: [stored, sent], touched }: Inputs<'_, 'a>,
    ) -> Result<u64, Source> {
        let ([user, context], [of_stored, of_sent]) = (&self.attributes, &self.rows);
        load(|| asker.user_view(linked_user), user, slots);
        load(|| asker.context.view(), context, slots);
        let held = asker.roles.low_bits();
        let mut flags = self.roles.iter().fold(0, |flags, &(roles, flag)| flags | flag_if(flag, held & roles != 0));
        if !touched.is_empty() {
            self.touches.iter().for_each(|(fields, flag)| flags |= flag_if(*flag, touched.meets(fields)));
        }
        flags |= scan_row(stored, of_stored.as_ref(), slots).ok_or(Source::Stored)?;
        flags |= scan_row(sent, of_sent.as_ref(), slots).ok_or(Source::Sent)?;
        Ok(flags)
    }

    /// Runs a step, and gives the signals that it raises.
    #[inline(always)]
    pub(super) fn step<'a>(&'a self, step: &Step, slots: &mut [Value<'a>], flags: &mut u64) -> u64 {
        match *step {
            Step::Scan { record, scan } => {
                let fields = if let Value::Record(it) = *get(slots, record) { it } else { View::NOTHING.fields };
                // The scan of the row has already refused it if anything inside is unsound.
                *flags |= at(&self.scans, scan).map_or(0, |scan| fields.__scan(scan, slots));
            }
            Step::Copy { from, to } => put(slots, to, self.read(slots, from)),
            Step::CopyIf { flag, value, from, to } => {
                let from = select_unpredictable((*flags >> flag & 1 == 1) == value, from, Operand(to));
                put(slots, to, self.read(slots, from));
            }
            Step::Compare { operator, left, right, flag } => {
                set(flags, flag, self.compare(slots, operator, left, right))
            }
            Step::Gates { start, end } => {
                let raised;
                (*flags, raised) = through(self.gates.get(start as usize..end as usize).unwrap_or_default(), *flags);
                return raised;
            }
            Step::LookUp => return self.table.look_up(*flags),
        }
        0
    }

    #[inline(always)]
    pub(super) fn read<'a>(&'a self, slots: &[Value<'a>], Operand(index): Operand) -> Value<'a> {
        let constant = || at(&self.constants, index ^ Operand::CONSTANT).map_or(Value::Missing, |it| it.value());
        at(slots, index).copied().unwrap_or_else(constant)
    }

    #[inline(never)]
    fn compare<'a>(&'a self, slots: &[Value<'a>], operator: Operator, left: Operand, right: Operand) -> bool {
        operator.apply(self.read(slots, left), self.read(slots, right))
    }
}

#[inline(always)]
fn load<'a>(subject: impl FnOnce() -> View<'a>, attributes: &[(u32, Slot)], slots: &mut [Value<'a>]) {
    if !attributes.is_empty() {
        let view = subject();
        view.fields.__load(attributes, view.layout.map_or(&[], |layout| &layout.positions), slots);
    }
}

/// The flags, unless the row is unsound.
#[inline(always)]
fn scan_row<'a>(row: Option<&'a dyn Fields>, scan: Option<&Scan>, slots: &mut [Value<'a>]) -> Option<u64> {
    let flags = match (row, scan) {
        (Some(row), Some(scan)) => row.__scan(scan, slots),
        (None, Some(_)) => Scan::UNSOUND,
        (_, None) => 0,
    };
    (flags & Scan::UNSOUND == 0).then_some(flags)
}

#[inline(always)]
pub(super) fn set(flags: &mut u64, flag: u8, value: bool) {
    *flags = *flags & !flag_if(flag, true) | flag_if(flag, value);
}

#[inline(always)]
pub(super) fn get<'s, 'a>(slots: &'s [Value<'a>], slot: Slot) -> &'s Value<'a> {
    at(slots, slot).unwrap_or(&Value::Missing)
}

#[inline(always)]
pub(super) fn put<'a>(slots: &mut [Value<'a>], slot: Slot, value: Value<'a>) {
    if let Some(place) = slots.get_mut(slot as usize) {
        *place = value;
    }
}
