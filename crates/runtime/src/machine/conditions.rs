//! Compiles conditions: cheap ones to flags that the prologue sets, the rest to jumps.

use policy_ir::{Operator, Quantifier};

use super::assemble::{Assembler, Label, Routine};
use super::{Flags, Gate, Instruction, Operand, SCRATCH};
use crate::graph::{Expression, Id};

/// A shared condition that costs more tests than this is worked out only once in a run.
const REPEATED: u32 = 32;

impl Assembler<'_> {
    /// The flag that the prologue sets for a condition, and its value where the condition holds.
    pub(super) fn flag(&mut self, id: Id) -> Option<(u8, bool)> {
        if let Some(&known) = self.flags.get(&id) {
            return known;
        }
        if self.is_ruled_out(id) {
            return self.flag(Id::FALSE);
        }
        if let Expression::Not(inner) = *self.graph.get(id) {
            return self.flag(inner).map(|(flag, value)| (flag, !value));
        }
        let may_hoist = self.may_hoist || self.has_many_uses(id) && self.is_cheap(id);
        if !may_hoist || !self.graph.is_invariant(id) || self.is_looked_up(id) {
            return None;
        }
        let flag = self.hoist(id);
        self.flags.insert(id, flag);
        flag
    }

    fn hoist(&mut self, id: Id) -> Option<(u8, bool)> {
        if let Expression::And(_) | Expression::Or(_) | Expression::Truth(_) = self.graph.get(id) {
            let (flags, value) = self.gate(id)?;
            let flag = self.free_flags.next_back()?;
            self.code.gates.push(Gate { flags, sets: flag, raises: Gate::NONE });
            return Some((flag, value));
        }
        let flag = self.is_cheap(id).then(|| self.free_flags.next())??;
        self.test_in_prologue(id, flag);
        Some((flag, true))
    }

    /// Flags that all hold exactly where the condition has the value beside them.
    fn gate(&mut self, id: Id) -> Option<(Flags, bool)> {
        let (parts, is_and) = match self.graph.get(id) {
            _ if self.is_looked_up(id) => return None,
            Expression::And(parts) => (&**parts, true),
            Expression::Or(parts) => (&**parts, false),
            &Expression::Truth(value) => return Some((Flags::default(), value)),
            &Expression::Not(inner) => return self.gate(inner).map(|(flags, value)| (flags, !value)),
            _ => return None,
        };
        let (flags, others) = self.merge(parts, is_and);
        others.is_empty().then_some((flags, is_and))
    }

    /// Flags that all hold exactly where the condition does.
    pub(super) fn all_flags(&mut self, id: Id) -> Option<Flags> {
        let needs_no_flag = !self.has_many_uses(id) || id == Id::TRUE;
        match needs_no_flag.then(|| self.gate(id)).flatten() {
            Some((flags, true)) => Some(flags),
            _ => self.flag(id).map(|(flag, value)| Flags::single(flag, value)),
        }
    }

    /// Flags that say that some of the parts have this value, and the other parts.
    fn merge(&mut self, parts: &[Id], wanted: bool) -> (Flags, Vec<Id>) {
        let (mut all, mut others) = (Flags::default(), Vec::new());
        for &part in parts {
            match self.flag(part).map(|(flag, value)| Flags::single(flag, value == wanted)) {
                // A part and its own negation share a flag, which one mask cannot want both ways.
                Some(one) if all.mask & one.mask & (all.want ^ one.want) == 0 => {
                    all = Flags { mask: all.mask | one.mask, want: all.want | one.want }
                }
                _ => others.push(part),
            }
        }
        (all, others)
    }

    fn is_cheap(&self, id: Id) -> bool {
        let is_slow = |id| matches!(self.graph.get(id), Expression::Now(_) | Expression::Arithmetic(..));
        let is_scalar = |id| !self.graph.type_of(id).is_list() && !is_slow(id);
        match *self.graph.get(id) {
            Expression::Test(Operator::IsNull, ..) => true,
            Expression::Test(Operator::In, left, right) => is_scalar(left) && self.graph.constant(right).is_some(),
            Expression::Test(operator, left, right) => {
                operator.mirrored().is_some() && is_scalar(left) && is_scalar(right)
            }
            Expression::HasRole(_) | Expression::Touches(_) | Expression::Is(_) => true,
            _ => false,
        }
    }

    /// Jumps if the condition has this value, and otherwise goes on.
    pub(super) fn branch(&mut self, routine: &mut Routine, id: Id, value: bool, to: &mut Label) {
        match *self.graph.get(id) {
            Expression::Truth(own) if own == value => return routine.jump(Flags::default(), true, to),
            Expression::Truth(_) => return,
            Expression::Not(inner) => return self.branch(routine, inner, !value, to),
            _ => {}
        }
        if let Some((flag, held)) = self.flag(id) {
            return routine.jump(Flags::single(flag, held), value, to);
        }
        let is_shared = self.has_many_uses(id) && self.cost(id) > 1 || self.memos.contains_key(&id);
        if !is_shared || !self.graph.is_invariant(id) {
            return self.branch_inline(routine, id, value, to);
        }
        routine.push(self.run(id, false));
        routine.jump(Flags::single(SCRATCH, true), value, to);
    }

    /// The instruction that runs a condition as a subroutine.
    pub(super) fn run(&mut self, id: Id, must_remember: bool) -> Instruction {
        let start = self.condition_routine(id);
        // A memo takes a slot, which every run clears. So a rule that few callers reach gets none.
        let is_repeated = self.cost(id) > REPEATED && self.has_many_uses(id) && !self.is_looked_up(id);
        if (must_remember || is_repeated) && !self.memos.contains_key(&id) {
            let memo = self.slots(1);
            self.memos.insert(id, memo);
        }
        Instruction::Run { start, memo: self.memos.get(&id).copied() }
    }

    pub(super) fn condition_routine(&mut self, id: Id) -> u32 {
        if let Some(&start) = self.subroutines.get(&id) {
            return start;
        }
        let (mut routine, mut fails) = (Routine::default(), Label::default());
        self.branch_inline(&mut routine, id, false, &mut fails);
        routine.push(Instruction::Return { value: true });
        routine.bind(fails);
        let start = self.subroutine(routine, false);
        self.subroutines.insert(id, start);
        start
    }

    /// About how many tests it takes to work a condition out again, where its remembered parts cost one each.
    fn cost(&mut self, id: Id) -> u32 {
        if let Some(&cost) = self.costs.get(&id) {
            return cost;
        }
        let expression = self.graph.get(id);
        let is_cheap = self.is_cheap(id);
        let mut part_cost = |&part: &Id| match self.cost(part) {
            cost if cost > REPEATED && self.has_many_uses(part) => 1,
            cost => cost,
        };
        let cost = match expression {
            Expression::And(parts) | Expression::Or(parts) => parts.iter().map(part_cost).fold(0, u32::saturating_add),
            Expression::Not(inner) => part_cost(inner),
            _ if is_cheap => 1,
            _ => REPEATED + 1,
        };
        self.costs.insert(id, cost);
        cost
    }

    fn branch_inline(&mut self, routine: &mut Routine, id: Id, value: bool, to: &mut Label) {
        // `neutral` is the value of the whole if no part, or no element, settles it.
        let (neutral, mut past) = match *self.graph.get(id) {
            Expression::And(_) | Expression::Loop(Quantifier::All, ..) => (true, Label::default()),
            Expression::Or(_) | Expression::Loop(Quantifier::Some, ..) => (false, Label::default()),
            Expression::Not(_) | Expression::Truth(_) => return self.branch(routine, id, value, to),
            _ => {
                self.test(routine, id, SCRATCH);
                return routine.jump(Flags::single(SCRATCH, true), value, to);
            }
        };
        let settled = if value == neutral { &mut past } else { &mut *to };
        match *self.graph.get(id) {
            Expression::And(ref parts) | Expression::Or(ref parts) => self.parts(routine, parts, neutral, settled),
            Expression::Loop(_, list, body) => {
                self.elements(routine, list, body, neutral, |routine, _| routine.jump(Flags::default(), true, settled))
            }
            _ => {}
        }
        if value == neutral {
            routine.jump(Flags::default(), true, to);
        }
        routine.bind(past);
    }

    /// Jumps to `settled` at the first part that is not neutral.
    fn parts(&mut self, routine: &mut Routine, parts: &[Id], neutral: bool, settled: &mut Label) {
        let (flags, others) = self.merge(parts, neutral);
        if flags.mask != 0 {
            routine.jump(flags, false, settled);
        }
        let (by_role, others): (Vec<Id>, Vec<Id>) =
            others.into_iter().partition(|&it| !neutral && self.is_looked_up(it));
        if let Some(run) = self.by_role(by_role.into_iter().map(|id| (id, None)).collect()) {
            routine.push(run);
            routine.jump(Flags::single(SCRATCH, true), true, settled);
        }
        others.into_iter().for_each(|part| self.branch(routine, part, !neutral, settled));
    }

    /// Loops over a list. `found` adds what to do on an element where the body is not neutral, which must end in a
    /// jump: out of the loop, or to the label that goes on with it.
    pub(super) fn elements(
        &mut self,
        routine: &mut Routine,
        list: Id,
        body: Id,
        neutral: bool,
        found: impl FnOnce(&mut Routine, &mut Label),
    ) {
        // What does not depend on the element is worked out before the loop. So no other loop runs inside this one
        // unless it is over a part of the element, and all loops over one list can share their slots.
        let mut waiting = vec![body];
        while let Some(part) = waiting.pop() {
            match *self.graph.get(part) {
                Expression::Truth(_) => {}
                Expression::Not(inner) => waiting.push(inner),
                _ if self.graph.is_invariant(part) => {
                    let is_costly = self.flag(part).is_none() && !self.is_cheap(part);
                    routine.0.extend(is_costly.then(|| self.run(part, true)));
                }
                Expression::And(ref parts) | Expression::Or(ref parts) => waiting.extend(parts),
                Expression::Loop(_, _, inner) => waiting.push(inner),
                Expression::Test(_, count, _) if let Expression::Count(_, inner) = *self.graph.get(count) => {
                    waiting.extend((!self.graph.is_invariant(count)).then_some(inner));
                }
                _ => {}
            }
        }
        let (source, of) = (self.invariant(list), self.elements.get(&list).copied());
        // A body need not read its element.
        let element = if let Some(of) = of { self.slot_of(of, 2) } else { self.slots(2) };
        let key = of.filter(|_| !neutral).and_then(|of| self.key(of, body)).unwrap_or((0, Operand::NOTHING));
        let (mut done, mut again) = (Label::default(), Label::default());
        routine.push(Instruction::Enter { element });
        let head = routine.0.len();
        routine.push_jumping(Instruction::Next { list: source, element, key, by: 0 }, &mut done);
        of.into_iter().for_each(|of| self.load_members(routine, of, element));
        self.branch(routine, body, neutral, &mut again);
        found(routine, &mut again);
        routine.bind_at(again, head);
        routine.bind(done);
    }

    /// The position of a field of the element, and a value that it must equal for the body to hold.
    fn key(&mut self, element: Id, body: Id) -> Option<(u32, Operand)> {
        let graph = self.graph;
        match *graph.get(body) {
            Expression::And(ref parts) => parts.iter().find_map(|&part| self.key(element, part)),
            Expression::Test(operator, left, right) => match *graph.get(left) {
                Expression::Field(record, field) if record == element && self.is_keyed(operator, left, right) => {
                    Some((self.position(element, field)?, self.invariant(right)))
                }
                _ => None,
            },
            _ => None,
        }
    }
}
