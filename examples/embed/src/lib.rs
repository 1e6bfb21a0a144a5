//! Runs the `rust` blocks of the project's pages as doctests. The example itself is `main.rs`.

#[cfg(doctest)]
#[doc = include_str!("../../../docs/embedding.md")]
mod embedding {}

#[cfg(doctest)]
#[allow(rustdoc::invalid_codeblock_attributes, reason = "`file=` is for the test of the page's commands")]
#[doc = include_str!("../../../docs/databases.md")]
mod databases {}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/sql.md")]
mod sql {}

#[cfg(doctest)]
#[doc = include_str!("../../../docs/lookups.md")]
mod lookups {}
