//! Text and tokens of the policyc authorization language.
//!
//! [`decode`] turns a file's bytes into text. The tokens are for the parser, and no part of the compatibility promise.
//!
//! ```
//! assert_eq!(policy_lexer::decode(b"\xff\xfeo\0k\0").as_deref(), Ok("ok"));
//! ```

mod characters;
mod decode;
mod error;
mod literal;
mod scan;
mod span;
mod token;

#[doc(hidden)]
pub use characters::{excerpt, is_unprintable, is_word, line_ends};
pub use decode::{DecodeError, decode};
#[doc(hidden)]
pub use error::MAX_ERRORS;
pub use error::SyntaxError;
#[doc(hidden)]
pub use scan::{Lexed, MAX_SOURCE_BYTES, lex};
pub use span::Span;
#[doc(hidden)]
pub use token::{Token, TokenKind};
