//! Answers a request from its plan: with its rows by running the machine, and without them by folding.

mod checker;
mod engine;
mod explain;
mod listing;
mod lookup;
mod ruling;
mod selection;
mod sieve;
mod solver;
mod without_row;
mod write;

pub(crate) use checker::{Checker, Trace};
pub(crate) use engine::{Checkers, Engine};
pub(crate) use explain::explained;
pub use explain::{
    BaselineTrace, ComparisonTrace, Explanation, HeldRole, OperandTrace, Place, RoleOrigin, RuleStatus, RuleTrace, Side,
};
pub(crate) use ruling::Ruling;
pub use ruling::Verdict;
pub(crate) use selection::{Question, Selection};
pub(crate) use sieve::Sieve;
pub(crate) use without_row::Caveats;
