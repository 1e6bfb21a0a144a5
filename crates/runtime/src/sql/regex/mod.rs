//! Regular expressions for the servers, in which every class is spelled out so that no locale or flag has a say.

#[cfg(feature = "regex")]
mod cost;
#[cfg(feature = "regex")]
mod tree;

use std::fmt::Write;

use super::Dialect;
use super::pattern::variants;
use super::writer::Written;
use crate::value::pattern::Piece;

/// Half the steps that MariaDB's engine takes from one starting point before it gives up.
const STEPS: u64 = 5_000_000;
/// Bytes in a pattern that the servers' engines are sure to compile.
const PATTERN_BYTES: usize = 32_000;

pub(super) struct Translated {
    pub(super) pattern: String,
    /// The characters of text past which the engine could give up, if there is such a length.
    pub(super) longest_text: Option<u64>,
}

/// The pattern of a `_like`.
pub(super) fn translate(dialect: Dialect, pattern: &str) -> Written<Translated> {
    match dialect {
        #[cfg(feature = "regex")]
        Dialect::Postgres | Dialect::MySql => tree::translate(dialect, pattern),
        _ => Err(format!("it has no regular expressions to match {} with", crate::error::quote(pattern))),
    }
}

/// The pattern of a `_sql_ilike`.
pub(super) fn from_pieces(dialect: Dialect, pieces: &[Piece]) -> Written<Translated> {
    let (is_open_start, is_open_end) =
        (pieces.first() == Some(&Piece::AnyText), pieces.last() == Some(&Piece::AnyText));
    let stretches: Vec<_> = pieces.split(|piece| *piece == Piece::AnyText).filter(|part| !part.is_empty()).collect();
    let has_gap = stretches.len() > 1;
    let mut pattern = Pattern::new(dialect);
    if has_gap || !is_open_start {
        pattern.start();
    }
    for (index, stretch) in stretches.iter().enumerate() {
        let follows_gap = has_gap && (index > 0 || is_open_start);
        // The earliest match of a stretch is as good as any, so a backtracking engine is told to keep to it.
        let is_atomic = follows_gap && dialect == Dialect::MySql;
        pattern.text.push_str(if is_atomic { "(?>" } else { "" });
        if follows_gap {
            pattern.any_character();
            pattern.text.push_str("*?");
        }
        for piece in *stretch {
            match *piece {
                Piece::Character(character) => {
                    pattern.class(variants(character, true).into_iter().map(|one| (one, one)))
                }
                _ => pattern.any_character(),
            }
        }
        if index + 1 == stretches.len() && !is_open_end {
            pattern.end();
        }
        pattern.text.push_str(if is_atomic { ")" } else { "" });
    }
    if pieces.is_empty() {
        pattern.end();
    }
    pattern.finish((has_gap && dialect == Dialect::MySql).then_some(STEPS))
}

struct Pattern {
    dialect: Dialect,
    text: String,
}

impl Pattern {
    fn new(dialect: Dialect) -> Pattern {
        Pattern { dialect, text: String::new() }
    }

    fn start(&mut self) {
        self.text.push_str(r"\A");
    }

    fn end(&mut self) {
        self.text.push_str(if self.dialect == Dialect::Postgres { r"\Z" } else { r"\z" });
    }

    fn character(&mut self, character: char) {
        let code = u32::from(character);
        let _ = match self.dialect {
            _ if character.is_ascii_alphanumeric() => write!(self.text, "{character}"),
            _ if character.is_ascii_punctuation() => write!(self.text, "\\{character}"),
            Dialect::Postgres if code <= 0xffff => write!(self.text, r"\u{code:04x}"),
            Dialect::Postgres => write!(self.text, r"\U{code:08x}"),
            _ => write!(self.text, r"\x{{{code:x}}}"),
        };
    }

    /// On MySQL, a dot would take CR LF for one character.
    fn any_character(&mut self) {
        if self.dialect == Dialect::Postgres { self.text.push('.') } else { self.class([('\0', char::MAX)]) }
    }

    fn class(&mut self, ranges: impl IntoIterator<Item = (char, char)>) {
        self.text.push('[');
        for (first, last) in ranges {
            self.character(first);
            if first != last {
                self.text.push('-');
                self.character(last);
            }
        }
        self.text.push(']');
    }

    fn finish(self, longest_text: Option<u64>) -> Written<Translated> {
        if self.text.len() > PATTERN_BYTES {
            return Err("the pattern is too long once its cases and classes are spelled out".to_owned());
        }
        // MySQL refuses an empty pattern.
        Ok(Translated { pattern: if self.text.is_empty() { r"\A".to_owned() } else { self.text }, longest_text })
    }
}
