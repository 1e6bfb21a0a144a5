//! The compiler and the runtime, held to `grammar.md` by cases and by seeded property tests.
//!
//! `POLICY_TEST_SIZE` is the number of random policies for each property, and `POLICY_TEST_SEED` the first seed.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod agreement;
mod attempt;
mod cards;
mod cases;
mod decisions;
mod effects;
mod embedding;
mod folding;
mod guarantees;
mod loader;
mod machine;
mod records;
mod replay;
mod secrecy;
mod short_way;
mod tampering;
mod ways_in;
mod world;
