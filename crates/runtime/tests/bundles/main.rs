//! Bundles: those of released formats keep loading and deciding as they did, and damaged ones are refused.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "a test fails by panicking")]

mod damaged;
mod format2;
mod frozen;

const FORMAT_1: &[u8] = include_bytes!("format1/everything.policyb");
