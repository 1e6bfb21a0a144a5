//! What an import has to say about its input: the error that stops it, and warnings.

use std::fmt;

/// Why a configuration cannot be imported.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ImportError {
    /// Where: a path such as `rules[2].find.checks.userId`, or a line and column. Empty for the input as a whole.
    pub place: String,
    /// What is wrong.
    pub message: String,
    /// How to mend it, or what to write in its place.
    pub help: Option<String>,
}

/// Something that was imported, and that a person should look at.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Warning {
    /// Where: a path such as `rules[2].save`, or a line and column. Empty for the input as a whole.
    pub place: String,
    /// What to look at.
    pub message: String,
}

pub(crate) type Result<T> = std::result::Result<T, ImportError>;

impl ImportError {
    pub(crate) fn new(place: impl fmt::Display, message: impl AsRef<str>) -> Self {
        Self { place: printable(&place.to_string()), message: printable(message.as_ref()), help: None }
    }

    pub(crate) fn help(mut self, help: impl AsRef<str>) -> Self {
        self.help = Some(printable(help.as_ref()));
        self
    }
}

impl fmt::Display for ImportError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_placed(formatter, &self.place, &self.message)?;
        self.help.iter().try_for_each(|help| write!(formatter, "\nhelp: {help}"))
    }
}

impl std::error::Error for ImportError {}

impl fmt::Display for Warning {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_placed(formatter, &self.place, &self.message)
    }
}

fn write_placed(formatter: &mut fmt::Formatter<'_>, place: &str, message: &str) -> fmt::Result {
    if place.is_empty() { formatter.write_str(message) } else { write!(formatter, "{place}: {message}") }
}

/// Escapes what could end a comment, drive a terminal or reorder the text around it.
pub(crate) fn printable(text: &str) -> String {
    let mut escaped = String::with_capacity(text.len());
    for character in text.chars() {
        let reorders = matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
        if character.is_control() || reorders {
            escaped.extend(character.escape_default());
        } else {
            escaped.push(character);
        }
    }
    escaped
}
