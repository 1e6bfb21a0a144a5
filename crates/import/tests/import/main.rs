//! Imports configurations, compiles the policies and checks their decisions, beyond what the recorded suites hold.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "a test fails by panicking")]

mod acl;
mod autoserver;
mod differences;
mod hostile;
mod platformatic;
mod sql;
mod starfish;
mod support;
