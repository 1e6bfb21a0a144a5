//! Parser and formatter of the policyc authorization language.
//!
//! ```
//! let parsed = policy_parser::parse("alow read on page");
//! assert_eq!(parsed.errors[0].replacement.as_deref(), Some("allow"));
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
pub use grammar::{MAX_NESTING, Parsed, parse};
pub use policy_lexer::SyntaxError;
pub use print::print;
