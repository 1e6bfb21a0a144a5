//! The workloads, each of which prints its table and adds its targets.

mod building;
mod decisions;
mod rows;
mod threads;

use policy_benches::Fallible;

use crate::report::Targets;

pub type Workload = fn(&mut Targets) -> Fallible<()>;

/// Every workload, under the name that selects it.
pub const ALL: [(&str, Workload); 8] = [
    ("read", decisions::read),
    ("update", decisions::update),
    ("scale", decisions::scale),
    ("routes", decisions::routes),
    ("json", decisions::json),
    ("rows", rows::run),
    ("threads", threads::run),
    ("compile", building::run),
];
