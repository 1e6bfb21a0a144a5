//! Tokens of the policyc authorization language.
//!
//! [`decode`] turns a file's bytes into text, and [`lex`] cuts text into tokens and comments.
//!
//! ```
//! use policy_lexer::{TokenKind, lex};
//!
//! let lexed = lex("now - 1d // yesterday");
//! let kinds: Vec<_> = lexed.tokens.iter().map(|token| token.kind).collect();
//! assert_eq!(kinds, [TokenKind::Word, TokenKind::Minus, TokenKind::Duration]);
//! assert_eq!((lexed.comments.len(), lexed.errors.len()), (1, 0));
//! ```

mod characters;
mod decode;
mod error;
mod literal;
mod scan;
mod span;
mod token;

pub use characters::{excerpt, is_unprintable, is_word, line_ends};
pub use decode::{DecodeError, decode};
pub use error::{MAX_ERRORS, SyntaxError};
pub use scan::{Lexed, MAX_SOURCE_BYTES, lex};
pub use span::Span;
pub use token::{Token, TokenKind};
