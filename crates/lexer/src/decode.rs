//! Turns a file's bytes into text.

use std::borrow::Cow;
use std::fmt;

use crate::line_ends;

/// Bytes that are not text in a supported encoding. Its `Display` gives the place, the cause and the fix.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct DecodeError {
    /// The line, from 1.
    pub line: usize,
    /// The character in that line, from 1.
    pub column: usize,
    /// What is wrong.
    pub message: String,
    /// How to mend it.
    pub help: &'static str,
}

impl DecodeError {
    fn after(text: &str, message: impl Into<String>, help: &'static str) -> Self {
        let column = text.chars().rev().take_while(|character| !matches!(character, '\n' | '\r')).count() + 1;
        DecodeError { line: line_ends(text) + 1, column, message: message.into(), help }
    }
}

impl fmt::Display for DecodeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "line {}, column {}: {}; {}", self.line, self.column, self.message, self.help)
    }
}

impl std::error::Error for DecodeError {}

const SAVE_AS_UTF8: &str = "save the file as UTF-8";

/// Reads UTF-8 or UTF-16, without the byte-order mark. UTF-16 needs no mark if its first character is ASCII.
///
/// # Errors
///
/// Any other encoding is refused, since guessing a code page could change what a name or a value means.
pub fn decode(bytes: &[u8]) -> Result<Cow<'_, str>, DecodeError> {
    match bytes {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] | [1..=0x7f, 0, 0, 0, ..] | [0, 0, 0, 1..=0x7f, ..] => {
            Err(DecodeError::after("", "the text is in UTF-32", SAVE_AS_UTF8))
        }
        [0xef, 0xbb, 0xbf, rest @ ..] => utf8(rest),
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [1..=0x7f, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0, 1..=0x7f, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }
}

fn utf8(bytes: &[u8]) -> Result<Cow<'_, str>, DecodeError> {
    str::from_utf8(bytes).map(Cow::Borrowed).map_err(|error| {
        let (valid, rest) = bytes.split_at(error.valid_up_to());
        DecodeError::after(
            &String::from_utf8_lossy(valid),
            format!("the byte 0x{:02X} is not valid UTF-8", rest.first().copied().unwrap_or_default()),
            "the file may be in a legacy code page such as Windows-1252: save it as UTF-8",
        )
    })
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Cow<'static, str>, DecodeError> {
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::with_capacity(pairs.len());
    for character in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(character.map_err(|error| {
            let message = format!("the UTF-16 surrogate 0x{:04X} has no partner", error.unpaired_surrogate());
            DecodeError::after(&text, message, SAVE_AS_UTF8)
        })?);
    }
    match rest {
        [] => Ok(Cow::Owned(text)),
        _ => Err(DecodeError::after(&text, "the UTF-16 text ends in the middle of a character", SAVE_AS_UTF8)),
    }
}
