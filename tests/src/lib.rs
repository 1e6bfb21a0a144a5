//! What the tests that span several crates share.

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing, clippy::string_slice)]
#![allow(missing_docs, reason = "nothing here is published")]

pub mod cases;
pub mod generate;
pub mod oracle;
