//! Typed, flat bytecode, and the machine that runs it.
//!
//! Code is compiled from a graph and a numbered list of its conditions, the *signals*; a run says which of them hold.
//! The machine knows nothing of rules. It has *slots* for values and 64 *flags* for the results of tests. A
//! mispredicted branch costs as much as a dozen comparisons, so cheap tests are all made up front, without branching,
//! most of them in one [`Scan`] of the row. *Gates* then combine the flags. Jumps skip only what is costly: loops,
//! patterns, the clock, and the rules of roles that the caller lacks. Once the flags run out, the remaining tests
//! are jumps too.

mod assemble;
mod comparisons;
mod conditions;
mod listing;
mod run;
mod steps;
mod table;
mod values;

use std::sync::Arc;

pub(crate) use assemble::{Common, Outputs};
use foldhash::HashMap;
use policy_ir::{Arithmetic, Base, Codec, Constant, FieldSet, IndexSet, Operator, Scan, flag_if};

pub(crate) use self::steps::Inputs;
use self::table::Table;
use crate::graph::{Fact, Source};
use crate::roles::RoleSet;

/// The signals that a run raised.
pub(crate) type Signals = IndexSet;

/// The signals of any run, or the bits that short code gives.
pub(crate) trait Raised: Copy {
    /// All ones if the signal is raised, and otherwise none. A `bool` would be compiled to a branch where it is used.
    fn mask(self, signal: u32) -> i64;
}

impl Raised for &Signals {
    fn mask(self, signal: u32) -> i64 {
        -i64::from(self.contains(signal))
    }
}

impl Raised for u64 {
    #[inline(always)]
    fn mask(self, signal: u32) -> i64 {
        self.wrapping_shl(!signal).cast_signed() >> 63
    }
}

#[derive(Default)]
pub(crate) struct Code {
    /// The subroutines, and then the main routine.
    instructions: Vec<Instruction>,
    /// Where the main routine starts.
    start: usize,
    slots: u32,
    /// Signals from this one on are ranked: a run may stop once it knows the first of them that holds.
    ranked_from: u32,
    /// The values that a run gives.
    values: Vec<Operand>,
    table: Table,
    /// It has few slots and signals, and only plain steps.
    is_short: bool,

    // Before the main routine, every run loads these attributes, makes these tests and scans the two rows.
    /// Of the user and of the context, each with its slot.
    attributes: [Vec<(u32, Slot)>; 2],
    /// Some of the first 64 roles, as bits, and the flag for a caller who has one of them.
    roles: Vec<(u64, u8)>,
    /// The flag for a request that touches one of these fields.
    touches: Vec<(FieldSet, u8)>,
    /// By the rows' slots.
    rows: [Option<Scan>; 2],

    // What instructions refer to by index.
    constants: Vec<Arc<Constant>>,
    scans: Vec<Scan>,
    gates: Vec<Gate>,
    role_sets: Vec<RoleSet>,
    field_sets: Vec<FieldSet>,
    paths: Vec<(Source, Vec<u32>)>,
    calls: Vec<(u32, Vec<Operand>)>,
    by_role: Vec<ByRole>,
    formulas: Vec<Box<[Term]>>,
}

/// A step of a formula in postfix order, which works on a stack of exact numbers.
#[derive(Clone, Copy, Debug)]
enum Term {
    Push(Operand),
    Apply(Arithmetic),
}

/// Where a condition's code starts, and the signal that it raises if it has one.
type Subroutine = (u32, Option<u32>);

/// Conditions that hold only for callers with certain roles.
struct ByRole {
    conditions: HashMap<u32, Box<[Subroutine]>>,
    /// Which of the first 64 roles have any.
    low_roles: u64,
}

type Slot = u32;

/// The slots that stand for the two rows. They stay empty, since a row is read only by its scan.
const STORED: Slot = 0;
const SENT: Slot = 1;

/// The most slots that short code has.
const FEW_SLOTS: usize = 12;

/// The flag for a result that the very next instruction uses.
const SCRATCH: u8 = 63;

/// A slot or, with the top bit set, one of the code's constants.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Operand(u32);

impl Operand {
    const CONSTANT: u32 = 1 << 31;
    const NOTHING: Operand = Operand(u32::MAX);
}

/// Holds if the flags in `mask` are set exactly as in `want`. With no flags, it always holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
struct Flags {
    mask: u64,
    want: u64,
}

impl Flags {
    fn single(flag: u8, value: bool) -> Flags {
        Flags { mask: 1 << flag, want: u64::from(value) << flag }
    }

    #[inline(always)]
    fn hold(self, flags: u64) -> bool {
        flags & self.mask == self.want
    }
}

/// An AND of flags, and by negation an OR.
#[derive(Clone, Copy, Debug)]
struct Gate {
    flags: Flags,
    /// The flag that it sets where it holds, and the signal that it raises. Either may be [`Gate::NONE`].
    sets: u8,
    raises: u8,
}

impl Gate {
    const NONE: u8 = SCRATCH;
}

/// Runs the gates in turn, and gives the flags and the raised signals.
#[inline(always)]
fn through(gates: &[Gate], flags: u64) -> (u64, u64) {
    let (flags, raised) = gates.iter().fold((flags, 0), |(flags, raised), gate| {
        let holds = gate.flags.hold(flags);
        (flags | flag_if(gate.sets, holds), raised | flag_if(gate.raises, holds))
    });
    (flags, raised & !(1 << Gate::NONE))
}

/// An instruction that needs no frame and does not jump.
#[derive(Clone, Copy, Debug)]
#[rustfmt::skip]
enum Step {
    /// Fills slots and sets flags from the fields of a record.
    Scan { record: Slot, scan: u32 },
    Copy { from: Operand, to: Slot },
    CopyIf { flag: u8, value: bool, from: Operand, to: Slot },
    Compare { operator: Operator, left: Operand, right: Operand, flag: u8 },
    /// Runs a range of the code's gates, which raise signals too.
    Gates { start: u32, end: u32 },
    /// Raises the signals that the code's table gives for the flags.
    LookUp,
}

#[derive(Clone, Copy, Debug)]
#[rustfmt::skip]
enum Instruction {
    Plain(Step),

    // These fill the slot `to`.
    /// Reads a field of a record inside the user or the context, to which one of the code's paths leads.
    Member { record: Slot, path: u32, field: u32, to: Slot },
    Namespace { to: Slot },
    Now { seconds: i64, to: Slot },
    Convert { from: Operand, base: Base, to: Slot },
    Decode { from: Operand, codec: Codec, to: Slot },
    /// Fails if the text is too long for a pattern.
    Pattern { from: Operand, to: Slot },
    /// Makes one of the code's calls, which may fail.
    Call { call: u32, to: Slot },
    /// Works out one of the code's formulas, and fails if the type cannot hold the result.
    Fit { formula: u32, base: Base, to: Slot },
    /// Starts a count at 0, or adds 1 to it.
    Count { is_start: bool, to: Slot },

    // These set flags.
    HasRole { set: u32, flag: u8 },
    Touches { set: u32, flag: u8 },
    Is { fact: Fact, flag: u8 },
    /// Compares the results of two of the code's formulas.
    CompareExactly { operator: Operator, formulas: [u32; 2], flag: u8 },
    /// Whether a definition was found to hold on a linked row.
    Holds { definition: u32, row: Operand, flag: u8 },

    // Control. A jump is counted from the next instruction.
    /// Jumps if the flags hold or, without `if_held`, if they do not.
    Jump { flags: Flags, if_held: bool, by: i32 },
    /// Starts a loop: its count of elements goes in the slot after `element`.
    Enter { element: Slot },
    /// Takes the list's next element, or jumps if there is none. Unless the `key` is nothing, it takes only records
    /// whose field at that position equals that value.
    Next { list: Operand, element: Slot, key: (u32, Operand), by: i32 },
    /// Runs a subroutine, whose result goes to the scratch flag. With a `memo`, it does so only once.
    Run { start: u32, memo: Option<Slot> },
    /// Runs the subroutines that a table lists for the caller's roles, until one that has no signal gives true.
    RunByRole { table: u32 },
    Return { value: bool },

    // Results.
    Raise { flags: Flags, signal: u32 },
    /// Ends the run if it may stop, and a ranked signal before this one is raised.
    StopIfBefore { signal: u32 },
}
