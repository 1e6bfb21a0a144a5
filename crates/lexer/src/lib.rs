//! Tokens of the policyc authorization language.

mod span;

pub use span::Span;
