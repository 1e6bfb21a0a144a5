//! The workloads that the benchmarks share: seeded data, policies and the same checks written by hand.
//!
//! [`documents`], [`invoices`], [`tasks`], [`folders`] and [`growth`] each stand alone. The other modules make up the workloads on
//! pages, whose ids are integers.

pub mod application;
pub mod by_hand;
pub mod by_policy;
pub mod data;
pub mod documents;
mod draw;
pub mod folders;
pub mod growth;
pub mod invoices;
pub mod sources;
pub mod tasks;

/// Whether a call gave a row. The optimiser must assume that the row is used, so it cannot skip making it.
#[inline]
pub fn is_some<T>(answer: Option<T>) -> bool {
    std::hint::black_box(&answer).is_some()
}

/// As [`is_some`], for a call that gives a row or a refusal.
#[inline]
pub fn is_ok<T, E>(answer: Result<T, E>) -> bool {
    std::hint::black_box(&answer).is_ok()
}

/// What setting up a workload gives: any failure ends the benchmark, so its kind does not matter.
pub type Fallible<T> = Result<T, Box<dyn std::error::Error>>;
