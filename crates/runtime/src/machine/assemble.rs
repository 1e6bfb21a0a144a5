//! Compiles a graph to code. `values.rs`, `conditions.rs` and `comparisons.rs` do so for the kinds of expression.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::table::Table;
use super::{ByRole, Code, FEW_SLOTS, Flags, Gate, Instruction, Operand, SCRATCH, SENT, Slot, Step};
use crate::graph::{Expression, Graph, Id, Source};
use crate::input::RowType;
use crate::roles::RoleSet;

/// With more role-bound signals than this, most are looked up by the caller's roles rather than tested in turn.
const SCANNED: usize = 12;
/// So many are tested in turn even then. The compiler numbers the most-named roles first.
const KEPT: usize = 3;

/// What code is to work out.
#[derive(Clone, Copy, Default)]
pub(crate) struct Outputs<'a> {
    pub signals: &'a [Id],
    pub ranked_from: u32,
    pub values: &'a [Id],
    /// Expressions to evaluate for their failure alone.
    pub fallible: &'a [Id],
    /// The rows on which a run fails if they hold a value that the policy's types cannot.
    pub screened: &'a [Source],
}

pub(super) struct Assembler<'a> {
    pub graph: &'a Graph,
    pub rows: &'a RowType,
    pub code: Code,
    /// The start of the main routine, which every run goes through: the invariant values, and the cheap tests.
    prologue: Routine,
    /// The gates from this one on are not yet in the prologue. They wait, so that one instruction runs many.
    first_waiting: usize,

    /// How many of the expressions in use have each one as a part.
    uses: HashMap<Id, u32>,
    /// Each record's fields that are in use.
    pub members: HashMap<Id, Vec<(u32, Id)>>,
    /// Each list's element, if that is in use.
    pub elements: HashMap<Id, Id>,
    /// The conditions that are looked up by role.
    looked_up: HashSet<Id>,
    /// The code is [`Common`], so those conditions are false.
    is_common: bool,

    pub operands: HashMap<Id, Operand>,
    /// The scan of each record but the two rows.
    pub scans: HashMap<Id, u32>,
    /// The flag that the prologue sets for a condition, with its value where the condition holds.
    pub flags: HashMap<Id, Option<(u8, bool)>>,
    /// Tests take flags from the bottom and gates from the top, so that a table can be indexed by the tests.
    pub free_flags: std::ops::Range<u8>,
    /// Whether the prologue may take on more tests. For a rule that few callers reach, it takes only shared ones.
    pub may_hoist: bool,
    pub subroutines: HashMap<Id, u32>,
    pub memos: HashMap<Id, Slot>,
    pub costs: HashMap<Id, u32>,
}

/// Instructions, with jumps whose targets are not yet known.
#[derive(Default)]
pub(super) struct Routine(pub Vec<Instruction>);

/// The jumps that go to one place.
#[derive(Default)]
pub(super) struct Label(Vec<usize>);

impl Routine {
    pub(super) fn push(&mut self, instruction: Instruction) {
        self.0.push(instruction);
    }

    pub(super) fn push_jumping(&mut self, instruction: Instruction, to: &mut Label) {
        to.0.push(self.0.len());
        self.push(instruction);
    }

    pub(super) fn jump(&mut self, flags: Flags, if_held: bool, to: &mut Label) {
        self.push_jumping(Instruction::Jump { flags, if_held, by: 0 }, to);
    }

    /// Makes the label's jumps go to this position.
    pub(super) fn bind_at(&mut self, label: Label, target: usize) {
        for position in label.0 {
            if let Some(Instruction::Jump { by, .. } | Instruction::Next { by, .. }) = self.0.get_mut(position) {
                // A plan's limit keeps its code far below 2^31 instructions.
                *by = target as i32 - position as i32 - 1;
            }
        }
    }

    pub(super) fn bind(&mut self, label: Label) {
        self.bind_at(label, self.0.len());
    }
}

/// Adds an item to one of the code's tables, and gives its index.
pub(super) fn listed<T>(table: &mut Vec<T>, item: T) -> u32 {
    table.push(item);
    table.len() as u32 - 1
}

/// Short code for the callers who have none of the roles by which the whole code looks conditions up.
pub(crate) struct Common {
    /// Those roles as bits. A `RoleSet` would have to be searched for each high role of each caller.
    lacked_roles: Vec<u64>,
    pub code: Code,
    /// The ranked signals that are left, by their numbers in the whole code. The unranked ones keep their numbers.
    pub ranked: Vec<u32>,
}

impl Common {
    /// Whether a caller with these roles has none of the lacked ones. Of the first 64, only those that match are visited.
    #[inline(always)]
    pub(crate) fn serves(&self, roles: &RoleSet) -> bool {
        let word = |role: u32| self.lacked_roles.get(role as usize / 64).copied().unwrap_or(0);
        roles.iter_within(word(0)).all(|role| word(role) >> (role % 64) & 1 == 0)
    }
}

impl Code {
    pub(crate) fn new(graph: &Graph, rows: &RowType, outputs: Outputs<'_>) -> Code {
        Assembler::new(graph, rows, &outputs, looked_up(graph, outputs.signals), false).assemble(&outputs)
    }

    /// `None` if nothing is looked up by role, or if what is left would not be short.
    pub(crate) fn common(graph: &Graph, rows: &RowType, outputs: Outputs<'_>) -> Option<Common> {
        let ruled_out = Some(looked_up(graph, outputs.signals)).filter(|ids| !ids.is_empty())?;
        let mut lacked_roles = Vec::new();
        for role in ruled_out.iter().filter_map(|&id| audience(graph, id)).flat_map(RoleSet::iter) {
            lacked_roles.resize(lacked_roles.len().max(role as usize / 64 + 1), 0);
            *lacked_roles.get_mut(role as usize / 64)? |= 1 << (role % 64);
        }
        let is_left = |(signal, id): &(u32, &Id)| *signal < outputs.ranked_from || !ruled_out.contains(id);
        let (mut ranked, signals): (Vec<u32>, Vec<Id>) = (0..).zip(outputs.signals).filter(is_left).unzip();
        ranked.retain(|&signal| signal >= outputs.ranked_from);
        let outputs = Outputs { signals: &signals, ..outputs };
        let code = Assembler::new(graph, rows, &outputs, ruled_out, true).assemble(&outputs);
        code.is_short.then_some(Common { lacked_roles, code, ranked })
    }
}

/// The roles of which a caller needs one for the condition to hold.
fn audience(graph: &Graph, id: Id) -> Option<&RoleSet> {
    let roles = |id| if let Expression::HasRole(roles) = graph.get(id) { Some(&**roles) } else { None };
    match graph.get(id) {
        Expression::And(parts) => parts.iter().copied().find_map(roles),
        _ => roles(id),
    }
}

/// Chooses the signals to look up by role.
fn looked_up(graph: &Graph, signals: &[Id]) -> HashSet<Id> {
    let first_role = |&id| Some((audience(graph, id)?.iter().next()?, id));
    let mut bound: Vec<(u32, Id)> = signals.iter().filter_map(first_role).collect();
    if bound.len() <= SCANNED {
        return HashSet::default();
    }
    bound.sort_unstable();
    bound.into_iter().skip(KEPT).map(|(_, id)| id).collect()
}

impl<'a> Assembler<'a> {
    fn new(
        graph: &'a Graph,
        rows: &'a RowType,
        outputs: &Outputs<'_>,
        looked_up: HashSet<Id>,
        is_common: bool,
    ) -> Assembler<'a> {
        // A row's scan starts as its layout's screen, so that one pass both checks and tests it.
        let screen = |row| rows.layout.as_ref().filter(|_| outputs.screened.contains(&row))?.screen.clone();
        let (screens, ranked_from) = ([Source::Stored, Source::Sent].map(screen), outputs.ranked_from);
        let code = Code { slots: SENT + 1, ranked_from, rows: screens, ..Code::default() };
        let (prologue, uses, members, elements, operands, scans, flags, subroutines, memos, costs) = Default::default();
        let (free_flags, may_hoist, first_waiting) = (0..SCRATCH, true, 0);
        #[rustfmt::skip]
        let mut assembler = Assembler {
            graph, rows, code, prologue, first_waiting, uses, members, elements, looked_up, is_common, operands, scans,
            flags, free_flags, may_hoist, subroutines, memos, costs,
        };
        assembler.survey(outputs);
        assembler
    }

    /// Finds the expressions in use.
    fn survey(&mut self, outputs: &Outputs<'_>) {
        let mut waiting = [outputs.signals, outputs.values, outputs.fallible].concat();
        while let Some(id) = waiting.pop() {
            if self.is_ruled_out(id) {
                continue;
            }
            let uses = self.uses.entry(id).or_default();
            *uses += 1;
            if *uses == 1 {
                self.graph.each_part(id, |part| waiting.push(part));
                match *self.graph.get(id) {
                    Expression::Field(record, field) => self.members.entry(record).or_default().push((field, id)),
                    Expression::Element(list) => drop(self.elements.insert(list, id)),
                    _ => {}
                }
            } else if let Expression::Not(inner) = *self.graph.get(id) {
                // A negation has no code of its own, so what is shared is the condition inside it.
                waiting.push(inner);
            }
        }
    }

    fn assemble(mut self, outputs: &Outputs<'_>) -> Code {
        let (graph, mut rest) = (self.graph, Routine::default());
        for &id in graph.choices.iter().chain(outputs.fallible) {
            if self.uses.contains_key(&id) {
                self.invariant(id);
            }
        }
        self.code.values = outputs.values.iter().map(|&id| self.invariant(id)).collect();

        let (mut by_role, mut costly) = (Vec::new(), Vec::new());
        for (signal, &id) in (0..).zip(outputs.signals).filter(|(_, id)| **id != Id::FALSE) {
            match self.all_flags(id) {
                Some(flags) if signal < Gate::NONE.into() => self.raise_by_gate(flags, signal as u8),
                Some(flags) => rest.push(Instruction::Raise { flags, signal }),
                None if self.is_looked_up(id) => by_role.push((id, Some(signal))),
                None => costly.push((signal, id)),
            }
        }
        rest.0.extend(self.by_role(by_role));
        for (signal, id) in costly {
            rest.0.extend((signal > outputs.ranked_from).then_some(Instruction::StopIfBefore { signal }));
            self.raise(&mut rest, signal, id);
        }

        let is_worth_a_table = rest.0.is_empty() && self.code.gates.len() > self.first_waiting;
        match is_worth_a_table.then(|| Table::new(&self.code.gates, self.free_flags.start)).flatten() {
            Some(table) => (self.code.table, rest) = (table, Routine(vec![Instruction::Plain(Step::LookUp)])),
            None => self.run_waiting_gates(),
        }
        self.tabulate_variants();
        self.code.start = self.code.instructions.len();
        self.code.instructions.extend([self.prologue.0, rest.0].concat());
        self.code.instructions.shrink_to_fit();
        let is_small = self.code.slots as usize <= FEW_SLOTS && outputs.signals.len() <= Gate::NONE.into();
        self.code.is_short = is_small && self.code.instructions.iter().all(|it| matches!(it, Instruction::Plain(_)));
        self.code
    }

    pub(super) fn add_to_prologue(&mut self, routine: Routine) {
        use Instruction::{Jump, Plain, Run, RunByRole};
        if routine
            .0
            .iter()
            .any(|it| matches!(it, Plain(Step::CopyIf { .. }) | Jump { .. } | Run { .. } | RunByRole { .. }))
        {
            self.run_waiting_gates();
        }
        self.prologue.0.extend(routine.0);
    }

    fn run_waiting_gates(&mut self) {
        let end = self.code.gates.len();
        let start = std::mem::replace(&mut self.first_waiting, end);
        self.prologue
            .0
            .extend((start < end).then_some(Instruction::Plain(Step::Gates { start: start as u32, end: end as u32 })));
    }

    fn raise_by_gate(&mut self, flags: Flags, raises: u8) {
        let is_it = |gate: &&mut Gate| gate.raises == Gate::NONE && flags == Flags::single(gate.sets, true);
        match self.code.gates.iter_mut().skip(self.first_waiting).find(is_it) {
            Some(gate) => gate.raises = raises,
            None => self.code.gates.push(Gate { flags, sets: Gate::NONE, raises }),
        }
    }

    fn raise(&mut self, routine: &mut Routine, signal: u32, id: Id) {
        let mut skip = Label::default();
        self.branch(routine, id, false, &mut skip);
        routine.push(Instruction::Raise { flags: Flags::default(), signal });
        routine.bind(skip);
    }

    /// Ends a routine with this result, and gives its start.
    pub(super) fn subroutine(&mut self, mut routine: Routine, value: bool) -> u32 {
        routine.push(Instruction::Return { value });
        let start = self.code.instructions.len() as u32;
        self.code.instructions.extend(routine.0);
        start
    }

    pub(super) fn slots(&mut self, count: u32) -> Slot {
        self.code.slots += count;
        self.code.slots - count
    }

    pub(super) fn has_many_uses(&self, id: Id) -> bool {
        self.uses.get(&id).is_some_and(|&uses| uses > 1)
    }

    pub(super) fn is_looked_up(&self, id: Id) -> bool {
        self.looked_up.contains(&id)
    }

    /// Whether the condition is false for every caller whom this code serves.
    pub(super) fn is_ruled_out(&self, id: Id) -> bool {
        self.is_common && self.is_looked_up(id)
    }

    /// The instruction that works out each of these conditions only for its audience. One that is paired with a signal
    /// raises it.
    pub(super) fn by_role(&mut self, conditions: Vec<(Id, Option<u32>)>) -> Option<Instruction> {
        let may_hoist = std::mem::replace(&mut self.may_hoist, false);
        let mut table = BTreeMap::<u32, Vec<_>>::new();
        for (id, signal) in conditions {
            let start = self.condition_routine(id);
            for role in audience(self.graph, id).into_iter().flat_map(RoleSet::iter) {
                table.entry(role).or_default().push((start, signal));
            }
        }
        self.may_hoist = may_hoist;
        let low_roles = table.keys().copied().collect::<RoleSet>().low_bits();
        let conditions: HashMap<_, _> = table.into_iter().map(|(role, listed)| (role, listed.into())).collect();
        let table =
            (!conditions.is_empty()).then(|| listed(&mut self.code.by_role, ByRole { conditions, low_roles }))?;
        Some(Instruction::RunByRole { table })
    }
}
