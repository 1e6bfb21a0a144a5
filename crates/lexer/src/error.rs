//! Faults in source text, as data.

use std::fmt;

use crate::Span;

/// How many errors are reported for one source. One more then says that the rest are left out.
pub const MAX_ERRORS: usize = 100;

/// A fault in source text. The lexer's codes are `E0001` to `E0019`, and the parser's `E0020` to `E0099`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SyntaxError {
    /// A stable code, such as `E0021`.
    pub code: &'static str,
    /// What is wrong, in one line.
    pub message: String,
    /// Where it is wrong.
    pub span: Span,
    /// How to mend it.
    pub help: Option<String>,
    /// Text that mends it when put in place of `span`.
    pub replacement: Option<String>,
}

impl SyntaxError {
    /// An error with no help.
    pub fn new(code: &'static str, message: impl Into<String>, span: Span) -> Self {
        SyntaxError { code, message: message.into(), span, help: None, replacement: None }
    }

    /// Says how to mend it.
    #[must_use]
    pub fn with_help(self, help: impl Into<String>) -> Self {
        SyntaxError { help: Some(help.into()), ..self }
    }

    /// Gives the text that mends it.
    #[must_use]
    pub fn with_replacement(self, replacement: impl Into<String>) -> Self {
        SyntaxError { replacement: Some(replacement.into()), ..self }
    }
}

impl fmt::Display for SyntaxError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.message)
    }
}

impl std::error::Error for SyntaxError {}
