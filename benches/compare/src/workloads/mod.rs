//! The workloads, each of which prints its table and adds its targets.

mod building;
mod calls;
mod growth;
mod pages;
mod rows;
mod threads;

use policy_benches::Fallible;

use crate::report::Targets;

pub type Workload = fn(&mut Targets) -> Fallible<()>;

/// Every workload, under the name that selects it.
pub const ALL: [(&str, Workload); 18] = [
    ("check", calls::check),
    ("comparisons", calls::comparisons),
    ("read", calls::read),
    ("fields", calls::fields),
    ("update", calls::update),
    ("relations", calls::relations),
    ("hierarchy", calls::hierarchy),
    ("claims", calls::claims),
    ("json", calls::json),
    ("integer-check", pages::check),
    ("integer-update", pages::update),
    ("integer-json", pages::json),
    ("scale", pages::scale),
    ("routes", pages::routes),
    ("rows", rows::run),
    ("threads", threads::run),
    ("compile", building::run),
    ("growth", growth::run),
];
