//! Drives the service over HTTP.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::indexing_slicing, reason = "a test fails by panicking")]

mod reload;
mod routes;
mod server;
mod teams;
mod tickets;
mod tokens;
