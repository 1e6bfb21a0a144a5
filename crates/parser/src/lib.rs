//! Parser and formatter of the policyc authorization language.
//!
//! [`format()`] lays a policy out. The syntax tree is for the compiler, and no part of the compatibility promise.
//!
//! ```
//! let errors = policy_parser::format("alow read on page").unwrap_err();
//! assert_eq!(errors[0].replacement.as_deref(), Some("allow"));
//!
//! assert_eq!(policy_parser::format("role  a,b").as_deref(), Ok("role a, b\n"));
//! ```

#[doc(hidden)]
pub mod ast;
mod format;
mod grammar;
mod print;

pub use format::format;
#[doc(hidden)]
pub use grammar::keywords;
#[doc(hidden)]
pub use grammar::{MAX_NESTING, Parsed, parse};
pub use policy_lexer::SyntaxError;
#[doc(hidden)]
pub use print::print;
