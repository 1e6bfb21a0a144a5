//! Reads strings, numbers and durations.

use std::borrow::Cow;
use std::ops::Range;

use crate::{Span, SyntaxError, TokenKind, excerpt};

/// Decodes the text between a string's quotes, or gives the place of the first wrong escape.
pub(crate) fn unescape(body: &str) -> Result<Cow<'_, str>, Range<usize>> {
    if !body.contains('\\') {
        return Ok(Cow::Borrowed(body));
    }
    let mut text = String::with_capacity(body.len());
    let mut characters = body.chars();
    while let Some(character) = characters.next() {
        if character == '\\' {
            let start = body.len() - characters.as_str().len() - 1;
            text.push(escape(&mut characters).ok_or_else(|| start..body.len() - characters.as_str().len())?);
        } else {
            text.push(character);
        }
    }
    Ok(Cow::Owned(text))
}

fn escape(characters: &mut std::str::Chars<'_>) -> Option<char> {
    Some(match characters.next()? {
        same @ ('"' | '\\' | '/') => same,
        'b' => '\u{8}',
        'f' => '\u{c}',
        'n' => '\n',
        'r' => '\r',
        't' => '\t',
        'u' => {
            let first = code_unit(characters)?;
            if let Some(character) = char::from_u32(first.into()) {
                return Some(character);
            }
            *characters = characters.as_str().strip_prefix("\\u")?.chars();
            char::decode_utf16([first, code_unit(characters)?]).next()?.ok()?
        }
        _ => return None,
    })
}

fn code_unit(characters: &mut std::str::Chars<'_>) -> Option<u16> {
    (0..4).try_fold(0, |unit, _| Some(unit * 16 + u16::try_from(characters.next()?.to_digit(16)?).ok()?))
}

pub(crate) fn wrong_escape(escape: &str, span: Span) -> SyntaxError {
    let error = SyntaxError::new("E0008", format!("invalid escape `{}`", excerpt(escape)), span);
    if escape.starts_with("\\u") {
        error.with_help("`\\u` takes four hexadecimal digits, and surrogates come in pairs, as in `\\ud83d\\ude00`")
    } else {
        error
            .with_help("write `\\\\` for a backslash, in regular expressions too")
            .with_replacement(format!("\\{escape}"))
    }
}

pub(crate) enum DurationFault {
    Malformed,
    TooLong,
}

pub(crate) fn duration(text: &str) -> Result<i64, DurationFault> {
    text.split_inclusive(|character: char| !character.is_ascii_digit()).try_fold(0_i64, |total, pair| {
        let mut digits = pair.chars();
        let unit = match digits.next_back() {
            _ if digits.as_str().is_empty() => return Err(DurationFault::Malformed),
            Some('s') => 1,
            Some('m') => 60,
            Some('h') => 3_600,
            Some('d') => 86_400,
            Some('w') => 604_800,
            _ => return Err(DurationFault::Malformed),
        };
        let count = digits.as_str().parse::<i64>().ok();
        count.and_then(|count| total.checked_add(count.checked_mul(unit)?)).ok_or(DurationFault::TooLong)
    })
}

/// Tells what a run of text that starts like a number is.
pub(crate) fn classify(text: &str, span: Span) -> Result<TokenKind, SyntaxError> {
    let error = |code, what: &str, help: &str| {
        Err(SyntaxError::new(code, format!("`{}` {what}", excerpt(text)), span).with_help(help))
    };
    match json_number(text) {
        Some(TokenKind::Int) if text.parse::<i64>().is_err() => error(
            "E0010",
            "does not fit in a 64-bit integer",
            "integers run from -9223372036854775808 to 9223372036854775807; a longer identifier goes in double quotes",
        ),
        Some(TokenKind::Float) if !text.parse().is_ok_and(f64::is_finite) => {
            error("E0010", "is too large for a float", "floats reach about 1.8e308")
        }
        Some(kind) => Ok(kind),
        None => match duration(text) {
            Ok(_) => Ok(TokenKind::Duration),
            Err(DurationFault::TooLong) => error("E0010", "is too long a duration", "its seconds must fit in 64 bits"),
            Err(DurationFault::Malformed) => error("E0009", "is not a number or a duration", number_help(text)),
        },
    }
}

fn number_help(text: &str) -> &'static str {
    if text.trim_start_matches('-').contains('-') {
        "dates, UUIDs and names that start with a digit go in double quotes"
    } else if text.ends_with(char::is_alphabetic) {
        "a duration is whole numbers with the units `s`, `m`, `h`, `d` or `w`, as in `1h30m`; text goes in double quotes"
    } else {
        "numbers are written as in JSON, such as `7`, `-0.5` or `1e6`, with no leading zero or digit separator"
    }
}

fn json_number(text: &str) -> Option<TokenKind> {
    fn after_digits(text: &str) -> Option<&str> {
        Some(text.trim_start_matches(|character: char| character.is_ascii_digit()))
            .filter(|rest| rest.len() < text.len())
    }
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let mut rest = unsigned.strip_prefix('0').or_else(|| after_digits(unsigned))?;
    if rest.is_empty() {
        return Some(TokenKind::Int);
    }
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = after_digits(fraction)?;
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        rest = after_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
    }
    rest.is_empty().then_some(TokenKind::Float)
}
