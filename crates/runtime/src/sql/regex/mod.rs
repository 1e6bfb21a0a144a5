//! Regular expressions for a database, in which every class is spelled out so that no locale or flag has a say.

#[cfg(feature = "regex")]
mod cost;
#[cfg(feature = "regex")]
mod one_pass;
#[cfg(feature = "regex")]
mod tree;

use super::pattern::variants;
use super::predicate::Template;
use super::translator::Attempt;
use policy_ir::Operator;
use policy_ir::pattern::{Piece, pieces};

/// Bytes in a pattern that the databases' engines are sure to compile.
const PATTERN_BYTES: usize = 32_000;

/// The syntax and the limits of a database's engine.
pub(super) struct RegexFlavour {
    pub operator: &'static str,
    /// Matches only at the very end of the text.
    pub end: &'static str,
    pub any_character: &'static str,
    /// Writes a character by its code.
    pub escape: fn(u32) -> String,
    /// The largest count in `{m,n}`.
    #[cfg_attr(not(feature = "regex"), expect(dead_code, reason = "only `_like` has counts"))]
    pub largest_count: u32,
    /// For an engine that backtracks, the steps that it is sure to take from one starting point before it gives up.
    pub steps: Option<u64>,
    /// Is true for a text if the server limits the steps from all starting points together, and one pass fits the limit.
    pub wants_one_pass: Option<Template>,
}

pub(super) struct Translation {
    pub pattern: String,
    /// The length of text past which the engine could give up in silence, if there is one.
    pub longest_text: Option<u64>,
    /// The same pattern in a form that does not read the text again from each starting point, if this one would.
    pub one_pass: Option<String>,
}

/// For the pattern of a `_like` or a `_sql_ilike`.
pub(super) fn translate(flavour: &RegexFlavour, operator: Operator, source: &str) -> Attempt<Translation> {
    let mut regex = RegexText { flavour, text: String::new() };
    let (longest_text, one_pass) = match operator {
        Operator::SqlIlike => (regex.ilike(&Vec::from_iter(pieces(source))), None),
        #[cfg(feature = "regex")]
        Operator::Like => regex.like(source)?,
        _ => return Err(super::translator::malformed()),
    };
    if regex.text.len() > PATTERN_BYTES {
        return Err("the pattern is too long once its cases and classes are spelled out".to_owned());
    }
    // MySQL refuses an empty pattern.
    let pattern = if regex.text.is_empty() { r"\A".to_owned() } else { regex.text };
    Ok(Translation { pattern, longest_text, one_pass })
}

struct RegexText<'a> {
    flavour: &'a RegexFlavour,
    text: String,
}

impl RegexText<'_> {
    fn ilike(&mut self, pieces: &[Piece]) -> Option<u64> {
        let [is_open_start, is_open_end] = [pieces.first(), pieces.last()].map(|end| end == Some(&Piece::AnyText));
        let runs: Vec<_> = pieces.split(|piece| *piece == Piece::AnyText).filter(|run| !run.is_empty()).collect();
        let (has_gap, &RegexFlavour { end, any_character, steps, .. }) = (runs.len() > 1, self.flavour);
        self.text.push_str(if has_gap || !is_open_start { r"\A" } else { "" });
        for (index, run) in runs.iter().enumerate() {
            let follows_gap = has_gap && (index > 0 || is_open_start);
            // The earliest match of a run is as good as any, so an engine that backtracks is told to keep to it.
            let (open, close) = if follows_gap && steps.is_some() { ("(?>", ")") } else { ("", "") };
            if follows_gap {
                self.text.extend([open, any_character, "*?"]);
            }
            for piece in *run {
                match *piece {
                    Piece::Character(one) => self.class(variants(one, true).into_iter().map(|case| (case, case))),
                    _ => self.text.push_str(any_character),
                }
            }
            self.text.extend([if index + 1 == runs.len() && !is_open_end { end } else { "" }, close]);
        }
        self.text.push_str(if pieces.is_empty() { end } else { "" });
        steps.filter(|_| has_gap)
    }

    fn character(&mut self, character: char) {
        match character {
            _ if character.is_ascii_alphanumeric() => self.text.push(character),
            _ if character.is_ascii_punctuation() => self.text.extend(['\\', character]),
            _ => self.text.push_str(&(self.flavour.escape)(character.into())),
        }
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
}
