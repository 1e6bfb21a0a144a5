//! Errors, and the quoting that keeps users' text harmless inside them.

use std::fmt::{self, Write};

/// Why no decision could be made. An error is never an allow.
#[derive(Clone, PartialEq, Eq)]
pub struct Error(Box<(ErrorKind, String)>);

/// Whose fault an [`Error`] is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum ErrorKind {
    /// What the caller sent is malformed or lacks something that a rule needs: a patch, a new row, a route, or a JSON
    /// request as a whole.
    Input,
    /// The same of the user.
    User,
    /// The same of what the host loaded: a stored row, a related row or the context. The message may show a value that
    /// the caller must not see.
    Data,
    /// The bundle is damaged, or too new for this runtime.
    Bundle,
    /// A name or a struct does not fit the policy, or the API was used in a way that would lose part of a decision.
    Usage,
    /// An ACL rule given at run time is invalid.
    Acl,
    /// A host function or a source of roles is missing, failed or gave the wrong type.
    Extern,
    /// The policy's own rules conflict or pass a limit for this request.
    Policy,
    /// A condition cannot be put exactly as a filter or in SQL.
    Untranslatable,
    /// A statement of the runtime failed, or what was given as its result is not that.
    Database,
}

impl Error {
    #[cold]
    #[doc(hidden)]
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Error {
        Error(Box::new((kind, message.into())))
    }

    #[cold]
    #[doc(hidden)]
    pub fn input(message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Input, message)
    }

    #[cold]
    #[doc(hidden)]
    pub fn usage(message: impl Into<String>) -> Error {
        Error::new(ErrorKind::Usage, message)
    }

    /// Whose fault it is.
    pub fn kind(&self) -> ErrorKind {
        self.0.0
    }

    /// One line that names the cause.
    pub fn message(&self) -> &str {
        &self.0.1
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.message())
    }
}

impl fmt::Debug for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{:?}: {}", self.kind(), self.message())
    }
}

impl std::error::Error for Error {}

/// Characters of a user's text that a message shows.
const SHOWN: usize = 80;

/// Whether a terminal would act on the character, or hide it, rather than show it.
pub fn is_unprintable(character: char) -> bool {
    character.is_control()
        || matches!(character, '\u{a0}' | '\u{61c}' | '\u{200b}'..='\u{200f}' | '\u{2028}'..='\u{202f}')
        || matches!(character, '\u{2060}'..='\u{2069}' | '\u{feff}')
}

/// The text with its unprintable characters written as JSON escapes.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if is_unprintable(character) {
            let _ = write!(shown, "\\u{:04x}", u32::from(character));
        } else {
            shown.push(character);
        }
    }
    shown
}

fn shortened(text: &str) -> String {
    let rest = if text.chars().nth(SHOWN).is_some() { "..." } else { "" };
    text.chars().take(SHOWN).chain(rest.chars()).collect()
}

/// The text as a JSON string.
pub fn quote_whole(text: &str) -> String {
    printable(&serde_json::Value::from(text).to_string())
}

/// A user's value, for a message.
pub fn quote(text: &str) -> String {
    quote_whole(&shortened(text))
}

/// A user's name, for a message.
pub fn ticks(name: &str) -> String {
    format!("`{}`", printable(&shortened(name)))
}
