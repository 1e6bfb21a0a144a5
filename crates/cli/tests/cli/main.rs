//! Runs the built `policyc` as its users do.

#![cfg(unix)]
#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "a test fails by panicking")]

mod compile;
mod disasm;
mod docs;
mod eval;
mod examples;
mod explain;
mod filter;
mod hierarchies;
mod needs;
mod sandbox;
mod schema;
mod testing;
mod tools;
mod untidy;
mod values;
