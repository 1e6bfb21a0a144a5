//! Parser and formatter of the policyc authorization language.

#[doc(hidden)]
pub mod ast;
