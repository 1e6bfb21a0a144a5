//! Classes of characters, and what to say about those that do not belong in a policy.

use crate::{Span, SyntaxError};

pub(crate) fn is_bidirectional(character: char) -> bool {
    matches!(character, '\u{61c}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// Unicode's default-ignorable characters. Some count as letters, and would let two different names look the same.
pub(crate) fn is_invisible(character: char) -> bool {
    matches!(
        character,
        '\u{ad}' | '\u{34f}' | '\u{61c}' | '\u{115f}' | '\u{1160}' | '\u{17b4}' | '\u{17b5}' | '\u{180b}'..='\u{180f}'
            | '\u{200b}'..='\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2060}'..='\u{206f}' | '\u{3164}'
            | '\u{fe00}'..='\u{fe0f}' | '\u{feff}' | '\u{ffa0}' | '\u{fff0}'..='\u{fff8}' | '\u{1bca0}'..='\u{1bca3}'
            | '\u{1d173}'..='\u{1d17a}' | '\u{e0000}'..='\u{e0fff}'
    )
}

/// Whether a character could disturb a terminal or an editor: a control, a line separator or a bidirectional control.
pub fn is_unprintable(character: char) -> bool {
    character.is_control() || matches!(character, '\u{2028}' | '\u{2029}') || is_bidirectional(character)
}

pub(crate) fn starts_word(character: char) -> bool {
    character == '_' || (unicode_ident::is_xid_start(character) && !is_invisible(character))
}

pub(crate) fn continues_word(character: char) -> bool {
    unicode_ident::is_xid_continue(character) && !is_invisible(character)
}

/// Whether the text is one word, so that it can be a name without quotes.
pub fn is_word(text: &str) -> bool {
    let mut characters = text.chars();
    characters.next().is_some_and(starts_word) && characters.all(continues_word)
}

/// The number of line ends in the text. LF, CRLF and a lone CR each count once.
pub fn line_ends(text: &str) -> usize {
    let mut previous = 0;
    text.bytes()
        .filter(|&byte| (std::mem::replace(&mut previous, byte) != b'\r' && byte == b'\n') || byte == b'\r')
        .count()
}

/// The start of the user's text, made safe to put in a message.
pub fn excerpt(text: &str) -> String {
    let mut characters = text.chars();
    let mut shown = String::new();
    for character in characters.by_ref().take(40) {
        if is_unprintable(character) || is_invisible(character) {
            shown.extend(character.escape_unicode());
        } else {
            shown.push(character);
        }
    }
    if characters.next().is_some() {
        shown.push_str("...");
    }
    shown
}

/// The error for a character that cannot stand where it does.
pub(crate) fn refuse(character: char, span: Span) -> SyntaxError {
    let number = u32::from(character);
    let error = |code, what: &str| SyntaxError::new(code, format!("{what} (U+{number:04X})"), span);
    if is_bidirectional(character) {
        let help = format!(
            "it can make text read differently from what it means; remove it, or in a string write `\\u{number:04x}`"
        );
        error("E0002", "bidirectional control character").with_help(help).with_replacement("")
    } else if is_invisible(character) {
        error("E0003", "invisible zero-width character").with_help("remove it").with_replacement("")
    } else if matches!(character, '\u{b}' | '\u{c}' | '\u{85}' | '\u{2028}' | '\u{2029}') {
        error("E0004", "unusual line separator").with_help("use an ordinary line end").with_replacement("\n")
    } else if character.is_whitespace() {
        let what =
            if matches!(character, '\u{a0}' | '\u{2007}' | '\u{202f}') { "no-break space" } else { "unusual space" };
        error("E0004", what).with_help("use an ordinary space").with_replacement(" ")
    } else if character.is_control() {
        error("E0001", "control character").with_help("remove it").with_replacement("")
    } else {
        let error = error("E0001", &format!("unexpected character `{character}`"));
        match look_alike(character) {
            Some(plain) => error.with_help(format!("did you mean `{plain}`?")).with_replacement(plain),
            None if matches!(character, '/' | '%') => error.with_help(
                "there is no division, so multiply the other side, as in `{ model.used * 2: { _lt: model.quota } }`; text \
                 goes in double quotes",
            ),
            None => error.with_help("a name or a value that holds it goes in double quotes"),
        }
    }
}

/// The ASCII character that a word processor or an input method has replaced.
fn look_alike(character: char) -> Option<char> {
    match character {
        '\u{2010}'..='\u{2015}' | '\u{2212}' => Some('-'),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(u32::from(character) - 0xfee0),
        _ => None,
    }
}
