//! The workloads that the benchmarks share: seeded data, policies and the same checks written by hand.

pub mod application;
pub mod by_hand;
pub mod by_policy;
pub mod data;
pub mod sources;

/// What setting up a workload gives: any failure ends the benchmark, so its kind does not matter.
pub type Fallible<T> = Result<T, Box<dyn std::error::Error>>;
