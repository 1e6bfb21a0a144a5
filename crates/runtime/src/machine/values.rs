//! Compiles the expressions that are values. Those that do not change during a run are worked out in the prologue.

use std::sync::Arc;

use policy_ir::{Probe, Scan, at};

use super::assemble::{Assembler, Label, Routine, listed};
use super::{Flags, Instruction, Operand, SCRATCH, SENT, STORED, Slot, Step, Term};
use crate::graph::{Expression, Id, Source};
use crate::input::Layout;

/// Where the records in a value keep their fields.
enum Order<'a> {
    /// As the policy declares them.
    Declared,
    /// As a struct does. Without a layout it was not fitted, and no field can be read.
    Struct(Option<&'a Layout>),
    /// As the struct at this path of the user or the context does, if it is one.
    Subject(Source, Vec<u32>),
}

impl<'a> Assembler<'a> {
    /// The operand for a value, at this point of the routine.
    pub(super) fn value(&mut self, routine: &mut Routine, id: Id) -> Operand {
        match *self.graph.get(id) {
            // Reading the clock is slow, so it waits until a test needs it.
            Expression::Now(_) => {}
            Expression::Count(..) | Expression::Decoded(..) if !self.graph.is_invariant(id) => {}
            _ => return self.invariant(id),
        }
        let to = self.slot_of(id, 1);
        self.compute(routine, id, to);
        Operand(to)
    }

    /// Lists arithmetic, or a lone value, among the code's formulas.
    pub(super) fn formula(&mut self, routine: &mut Routine, id: Id) -> u32 {
        let (mut terms, mut waiting) = (Vec::new(), vec![id]);
        while let Some(id) = waiting.pop() {
            terms.push(match *self.graph.get(id) {
                Expression::Arithmetic(operator, left, right) => {
                    waiting.extend([left, right]);
                    Term::Apply(operator)
                }
                _ => Term::Push(self.value(routine, id)),
            });
        }
        listed(&mut self.code.formulas, terms.into_iter().rev().collect())
    }

    /// The first of the slots that belong to an expression.
    pub(super) fn slot_of(&mut self, id: Id, count: u32) -> Slot {
        if let Some(&Operand(slot)) = self.operands.get(&id) {
            return slot;
        }
        let slot = self.slots(count);
        self.operands.insert(id, Operand(slot));
        slot
    }

    /// The operand for a value that the prologue works out, or that the head of a loop has loaded.
    pub(super) fn invariant(&mut self, id: Id) -> Operand {
        let expression = self.graph.get(id);
        if let Some(&operand) = self.operands.get(&id).filter(|_| !matches!(expression, Expression::Now(_))) {
            return operand;
        }
        let mut routine = Routine::default();
        let operand = match *expression {
            Expression::Constant(ref constant) => {
                Operand(listed(&mut self.code.constants, Arc::clone(constant)) | Operand::CONSTANT)
            }
            Expression::Source(Source::Stored | Source::Row(_)) => Operand(STORED),
            Expression::Source(Source::Sent) => Operand(SENT),
            // These are read only by their attributes.
            Expression::Source(Source::User | Source::Context) => Operand::NOTHING,
            Expression::Field(record, _) => {
                self.invariant(record);
                return Operand(self.field_slot(id));
            }
            Expression::Now(_) => self.value(&mut routine, id),
            _ => {
                let to = self.slots(1);
                self.compute(&mut routine, id, to);
                Operand(to)
            }
        };
        self.operands.insert(id, operand);
        self.load_members(&mut routine, id, operand.0);
        self.add_to_prologue(routine);
        operand
    }

    fn compute(&mut self, routine: &mut Routine, id: Id, to: Slot) {
        let graph = self.graph;
        match *graph.get(id) {
            Expression::Source(_) => routine.push(Instruction::Namespace { to }),
            Expression::Now(seconds) => routine.push(Instruction::Now { seconds, to }),
            Expression::Fitted(result) => {
                let formula = self.formula(routine, result);
                routine.push(Instruction::Fit { formula, base: graph.type_of(id).base, to });
            }
            Expression::Count(list, body) => {
                routine.push(Instruction::Count { is_start: true, to });
                self.elements(routine, list, body, false, |routine, again| {
                    routine.push(Instruction::Count { is_start: false, to });
                    routine.jump(Flags::default(), true, again);
                });
            }
            Expression::Pattern(text) => routine.push(Instruction::Pattern { from: self.invariant(text), to }),
            Expression::Converted(value, base) => {
                routine.push(Instruction::Convert { from: self.invariant(value), base, to })
            }
            Expression::Decoded(value, codec) => {
                routine.push(Instruction::Decode { from: self.invariant(value), codec, to })
            }
            Expression::Choose(ref cases, last) => {
                routine.push(Instruction::Plain(Step::Copy { from: self.invariant(last), to }));
                for &(when, value) in cases.iter().rev() {
                    let from = self.invariant(value);
                    let (flag, value) = self.flag(when).unwrap_or_else(|| {
                        let run = self.run(when, false);
                        routine.push(run);
                        (SCRATCH, true)
                    });
                    routine.push(Instruction::Plain(Step::CopyIf { flag, value, from, to }));
                }
            }
            Expression::Call(call) => {
                let Some(call) = at(&graph.calls, call) else { return };
                let (arguments, mut skip) =
                    (call.arguments.iter().map(|&it| self.invariant(it)).collect(), Label::default());
                self.branch(routine, call.audience, false, &mut skip);
                self.branch(routine, call.condition, false, &mut skip);
                routine.push(Instruction::Call { call: listed(&mut self.code.calls, (call.function, arguments)), to });
                routine.bind(skip);
            }
            _ => {}
        }
    }

    /// Loads or scans the record in this slot, and the records in use inside it.
    pub(super) fn load_members(&mut self, routine: &mut Routine, id: Id, record: Slot) {
        let members = self.members.get(&id).cloned().unwrap_or_default();
        match self.order(id) {
            _ if members.is_empty() => {}
            Order::Subject(source, path) if path.is_empty() => {
                let loads = members.iter().map(|&(field, member)| (field, self.slot_of(member, 1))).collect();
                let [user, context] = &mut self.code.attributes;
                *(if source == Source::User { user } else { context }) = loads;
            }
            Order::Subject(source, path) => {
                let path = listed(&mut self.code.paths, (source, path));
                for &(field, member) in &members {
                    routine.push(Instruction::Member { record, path, field, to: self.slot_of(member, 1) });
                }
            }
            _ if record == STORED || record == SENT => {}
            // Each loop over a list runs the same scan on its element.
            _ => {
                let empty = self.empty_scan(id);
                let scan = *self.scans.entry(id).or_insert_with(|| listed(&mut self.code.scans, empty));
                routine.push(Instruction::Plain(Step::Scan { record, scan }));
            }
        }
        for (_, member) in members {
            if self.members.contains_key(&member) {
                let slot = self.field_slot(member);
                self.load_members(routine, member, slot);
            }
        }
    }

    /// The slot of a field, which its record's scan is from now on to fill.
    fn field_slot(&mut self, id: Id) -> Slot {
        let slot = self.slot_of(id, 1);
        self.probe(id).into_iter().for_each(|probe| probe.slot = Some(slot));
        slot
    }

    /// The probe of a field whose record is scanned.
    pub(super) fn probe(&mut self, id: Id) -> Option<&mut Probe> {
        let Expression::Field(record, field) = *self.graph.get(id) else { return None };
        let position = self.position(record, field)?;
        let scan = match self.operands.get(&record) {
            Some(&Operand(row @ (STORED | SENT))) if self.code.rows.get(row as usize)?.is_none() => {
                let empty = self.empty_scan(record);
                self.code.rows.get_mut(row as usize)?.insert(empty)
            }
            Some(&Operand(row @ (STORED | SENT))) => self.code.rows.get_mut(row as usize)?.as_mut()?,
            _ => self.code.scans.get_mut(*self.scans.get(&record)? as usize)?,
        };
        scan.entry(position as usize)
    }

    fn empty_scan(&self, record: Id) -> Scan {
        Scan::new(match self.order(record) {
            Order::Struct(layout) => layout.map_or(0, |layout| layout.length),
            _ => {
                self.members.get(&record).into_iter().flatten().map(|&(field, _)| field as usize + 1).max().unwrap_or(0)
            }
        })
    }

    /// Lets the probes of Rust enums answer by the variant, with no look at its name.
    pub(super) fn tabulate_variants(&mut self) {
        for (&record, members) in &self.members.clone() {
            let Order::Struct(Some(layout)) = self.order(record) else { continue };
            for &(field, member) in members {
                if let (Some(slot), Some(probe)) = (layout.slot(field), self.probe(member)) {
                    probe.tabulate(slot.variants);
                }
            }
        }
    }

    /// Where a record keeps a field, if that is known before a run.
    pub(super) fn position(&self, record: Id, field: u32) -> Option<u32> {
        match self.order(record) {
            Order::Declared => Some(field),
            Order::Struct(layout) => layout?.position(field),
            Order::Subject(..) => None,
        }
    }

    fn order(&self, id: Id) -> Order<'a> {
        match *self.graph.get(id) {
            Expression::Source(source @ (Source::User | Source::Context)) => Order::Subject(source, Vec::new()),
            Expression::Source(_) => self.rows.layout.as_ref().map_or(Order::Declared, |it| Order::Struct(Some(it))),
            Expression::Element(list) => self.order(list),
            // A chosen record is null, or comes from one of the two rows, which have one type.
            Expression::Choose(ref cases, last) => {
                let mut values = cases.iter().map(|&(_, value)| value);
                self.order(values.find(|&value| self.graph.constant(value).is_none()).unwrap_or(last))
            }
            Expression::Field(record, field) => match self.order(record) {
                Order::Declared => Order::Declared,
                Order::Struct(layout) => Order::Struct(layout.and_then(|layout| layout.nested(field))),
                Order::Subject(source, path) => Order::Subject(source, [&*path, &[field]].concat()),
            },
            _ => Order::Declared,
        }
    }
}
