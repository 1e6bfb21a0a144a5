//! The interpreter.

use policy_ir::{Error, FieldSet, Number, Operator, Value, at};
use smallvec::SmallVec;

use super::steps::{Inputs, get, put, set};
use super::{Code, FEW_SLOTS, Instruction, Operand, SCRATCH, Signals, Slot, Term};
use crate::input::{Asking, Frame, Linked, View, overflow};

/// Code with at most this many slots runs on the stack.
const MANY_SLOTS: usize = 128;
/// A smaller size, which is quicker to clear.
const SOME_SLOTS: usize = 24;

struct Machine<'m, 'a> {
    code: &'a Code,
    frame: &'m Frame<'a>,
    signals: &'m mut Signals,
    may_stop: bool,
}

impl Code {
    /// Adds the signals that hold. With `may_stop`, ranked signals after the first may be left out.
    #[inline]
    pub(crate) fn run<'a>(&'a self, frame: &Frame<'a>, may_stop: bool, signals: &mut Signals) -> Result<(), Error> {
        Machine { code: self, frame, signals, may_stop }.start(&mut |_, _| {})
    }

    /// Gives each signal that holds, with the code's value of that number.
    #[inline(always)]
    pub(crate) fn each_raised<'a>(
        &'a self,
        asking: Asking<'a>,
        mut take: impl FnMut(u32, Value<'a>),
    ) -> Result<(), Error> {
        let mut finish = |signals: &Signals, slots: &[Value<'a>]| {
            for signal in signals.iter() {
                take(signal, at(&self.values, signal).map_or(Value::Missing, |&value| self.read(slots, value)));
            }
        };
        let (slots, signals) = (&mut [Value::Missing; FEW_SLOTS], &mut Signals::default());
        let Some(raised) = self.run_in(slots, Inputs::of(asking, [None, None], FieldSet::EMPTY)) else {
            return Machine { code: self, frame: &asking.frame(), signals, may_stop: false }.start(&mut finish);
        };
        signals.add_bits(raised);
        finish(signals, slots);
        Ok(())
    }

    /// `None` if a value in it is null.
    fn work_out<'a>(&'a self, slots: &[Value<'a>], formula: u32) -> Option<Number> {
        let mut stack = SmallVec::<[Number; 4]>::new();
        for term in at(&self.formulas, formula)? {
            let number = match *term {
                Term::Push(operand) => Number::of(self.read(slots, operand))?,
                Term::Apply(operator) => {
                    let right = stack.pop()?;
                    operator.apply(stack.pop()?, right)
                }
            };
            stack.push(number);
        }
        stack.pop()
    }

    #[inline(never)]
    fn compare_exactly<'a>(&'a self, slots: &[Value<'a>], operator: Operator, formulas: [u32; 2]) -> bool {
        match formulas.map(|formula| self.work_out(slots, formula)) {
            [left, _] if operator == Operator::IsNull => left.is_none(),
            [Some(left), Some(right)] => operator.admits(left.cmp(&right)),
            _ => false,
        }
    }

    #[inline(never)]
    fn advance<'a>(&'a self, slots: &mut [Value<'a>], list: Operand, to: Slot, key: (u32, Operand)) -> Option<()> {
        let (Value::List(list), Value::Int(count)) = (self.read(slots, list), *get(slots, to + 1)) else { return None };
        let index = match key {
            (_, Operand::NOTHING) => Some(count as usize).filter(|&index| index < list.length())?,
            (position, key) => list.find(count as usize, position as usize, self.read(slots, key), true)?,
        };
        put(slots, to, list.element(index));
        put(slots, to + 1, Value::Int(index as i64 + 1));
        Some(())
    }
}

impl<'a> Machine<'_, 'a> {
    #[inline(never)]
    fn start(&mut self, finish: &mut impl FnMut(&Signals, &[Value<'a>])) -> Result<(), Error> {
        let (mut some, mut many, mut all);
        let slots: &mut [Value<'a>] = match self.code.slots as usize {
            count if count <= SOME_SLOTS => {
                some = [Value::Missing; SOME_SLOTS];
                &mut some
            }
            count if count <= MANY_SLOTS => {
                many = [Value::Missing; MANY_SLOTS];
                &mut many
            }
            count => {
                all = vec![Value::Missing; count];
                &mut all
            }
        };
        let (frame, rows) = (self.frame, [Some(self.frame.stored.fields), Some(self.frame.sent.fields)]);
        let flags = self
            .code
            .take_inputs(slots, Inputs::of(frame.asking, rows, frame.touched))
            .map_err(|row| frame.unsound(row))?;
        self.execute(slots, self.code.start, flags).map(|_| finish(self.signals, slots))
    }

    /// Runs a routine, which sees its caller's flags and cannot change them.
    fn execute(&mut self, slots: &mut [Value<'a>], mut next: usize, mut flags: u64) -> Result<bool, Error> {
        use Instruction::*;
        let (code, frame) = (self.code, self.frame);
        let instructions = code.instructions.as_slice();
        while let Some(instruction) = instructions.get(next) {
            next += 1;
            match *instruction {
                Plain(ref step) => self.signals.add_bits(code.step(step, slots, &mut flags)),
                HasRole { set: index, flag } => set(
                    &mut flags,
                    flag,
                    at(&code.role_sets, index).is_some_and(|it| frame.asking.asker.roles.meets(it)),
                ),
                Touches { set: index, flag } => {
                    set(&mut flags, flag, at(&code.field_sets, index).is_some_and(|it| frame.touched.meets(it)))
                }
                Is { fact, flag } => set(&mut flags, flag, frame.facts & fact.bit_if(true) != 0),
                CompareExactly { operator, formulas, flag } => {
                    set(&mut flags, flag, code.compare_exactly(slots, operator, formulas))
                }
                Holds { definition, row, flag } => {
                    set(&mut flags, flag, Linked::rank(code.read(slots, row), definition).is_some())
                }

                Jump { flags: wanted, if_held, by } => {
                    if wanted.hold(flags) == if_held {
                        next = next.wrapping_add_signed(by as isize);
                    }
                }
                Enter { element } => put(slots, element + 1, Value::Int(0)),
                Next { list, element, key, by } => {
                    if code.advance(slots, list, element, key).is_none() {
                        next = next.wrapping_add_signed(by as isize);
                    }
                }
                Run { start, memo } => match memo.map(|memo| *get(slots, memo)) {
                    Some(Value::Bool(value)) => set(&mut flags, SCRATCH, value),
                    _ => {
                        let value = self.execute(slots, start as usize, flags)?;
                        memo.into_iter().for_each(|memo| put(slots, memo, Value::Bool(value)));
                        set(&mut flags, SCRATCH, value)
                    }
                },
                RunByRole { table } => {
                    let value = self.run_by_role(slots, table, flags)?;
                    set(&mut flags, SCRATCH, value);
                }
                Return { value } => return Ok(value),

                Raise { flags: wanted, signal } => self.signals.insert_if(signal, wanted.hold(flags)),
                StopIfBefore { signal } => {
                    if self.may_stop && self.signals.first_from(code.ranked_from).is_some_and(|first| first < signal) {
                        break;
                    }
                }
                Member { to, .. }
                | Namespace { to }
                | Now { to, .. }
                | Convert { to, .. }
                | Decode { to, .. }
                | Pattern { to, .. }
                | Fit { to, .. }
                | Count { to, .. }
                | Call { to, .. } => {
                    put(slots, to, self.uncommon_value(slots, instruction)?);
                }
            }
        }
        Ok(false)
    }

    /// Out of line, so that the main loop keeps its registers.
    #[inline(never)]
    fn uncommon_value(&self, slots: &[Value<'a>], instruction: &Instruction) -> Result<Value<'a>, Error> {
        let (code, frame) = (self.code, self.frame);
        let record = |slot| if let Value::Record(fields) = *get(slots, slot) { Some(fields) } else { None };
        let value = match *instruction {
            Instruction::Member { record: slot, path, field, .. } => {
                record(slot).zip(at(&code.paths, path)).map(|(fields, (source, path))| {
                    let layout = path.iter().fold(frame.record(*source).layout, |layout, &field| layout?.nested(field));
                    View { fields, layout }.value(field)
                })
            }
            Instruction::Namespace { .. } => Some(frame.asking.asker.namespace()),
            Instruction::Now { seconds, .. } => Some(frame.asking.asker.now_plus(seconds)),
            Instruction::Convert { from, base, .. } => {
                Some(frame.asking.asker.answers.converted(code.read(slots, from), base))
            }
            Instruction::Decode { from, codec, .. } => Some(codec.decode(code.read(slots, from))),
            Instruction::Pattern { from, .. } => Some(code.read(slots, from).as_pattern()?),
            Instruction::Fit { formula, base, .. } => {
                code.work_out(slots, formula).map(|number| number.to_value(base).ok_or_else(overflow)).transpose()?
            }
            Instruction::Count { is_start, to } => Some(Value::Int(match *get(slots, to) {
                Value::Int(count) if !is_start => count + 1,
                _ => 0,
            })),
            Instruction::Call { call, .. } => {
                let answer = |(function, arguments): &(u32, Vec<Operand>)| {
                    frame.answer(*function, arguments.iter().map(|&argument| code.read(slots, argument)))
                };
                at(&code.calls, call).map(answer).transpose()?
            }
            _ => None,
        };
        Ok(value.unwrap_or(Value::Missing))
    }

    #[inline(never)]
    fn run_by_role(&mut self, slots: &mut [Value<'a>], table: u32, flags: u64) -> Result<bool, Error> {
        let Some(table) = at(&self.code.by_role, table) else { return Ok(false) };
        for role in self.frame.asking.asker.roles.iter_within(table.low_roles) {
            for &(start, signal) in table.conditions.get(&role).map_or(&[][..], Box::as_ref) {
                match (self.execute(slots, start as usize, flags)?, signal) {
                    (true, None) => return Ok(true),
                    (holds, Some(signal)) => self.signals.insert_if(signal, holds),
                    (false, None) => {}
                }
            }
        }
        Ok(false)
    }
}
