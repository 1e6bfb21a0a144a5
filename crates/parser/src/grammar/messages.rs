//! The text of syntax errors, with help for habits from other languages.

use policy_lexer::{Span, SyntaxError, TokenKind, excerpt};

use super::arithmetic::OPERAND;
use super::keywords::{CLAUSES, MODIFIERS};
use super::position::TokenPosition;

pub(super) fn suggest(error: SyntaxError, text: &str) -> SyntaxError {
    error.with_help(format!("did you mean `{text}`?")).with_replacement(text)
}

fn coded(code: &'static str, mut error: SyntaxError) -> SyntaxError {
    error.code = code;
    error
}

/// The keyword that was most likely meant.
pub(super) fn nearest<'w>(written: &str, words: &[&'w str]) -> Option<&'w str> {
    if written.len() > 16 {
        return None;
    }
    let written = written.to_lowercase();
    let synonym = match written.as_str() {
        "permit" | "grant" => "allow",
        "forbid" | "refuse" | "reject" => "deny",
        "if" | "where" => "when",
        "include" | "use" if words.contains(&"import") => "import",
        "extends" | "inherits" => "includes",
        "entity" | "resource" | "table" | "type" | "struct" => "model",
        "const" | "var" => "let",
        "for" => "to",
        "primary" => "key",
        _ => "",
    };
    let distance = |word: &str| if word == synonym { 0 } else { strsim::osa_distance(&written, word) };
    words
        .iter()
        .copied()
        .filter(|word| distance(word) <= (word.len().max(written.len()) / 3).max(1))
        .min_by_key(|word| distance(word))
}

/// How to write an operator of another language.
pub(super) fn habit(position: TokenPosition<'_>) -> Option<String> {
    let operator = match position.text() {
        "==" | "===" | "is" | "eq" | "equals" => {
            return Some("a comparison is an object: write `{ left: right }`".into());
        }
        "&&" | "&" | "and" | "AND" => {
            return Some("the entries of an object must all hold: write `{ a: 1, b: 2 }`".into());
        }
        "||" | "|" | "or" | "OR" => {
            return Some("one of a list of conditions must hold: write `[{ a: 1 }, { b: 2 }]`".into());
        }
        "!" | "not" | "NOT" => {
            return Some("write `{ _not: condition }`, `{ field: false }` or an `unless` clause".into());
        }
        "!=" | "!==" | "<>" => "_neq",
        "<" => "_lt",
        "<=" => "_lte",
        ">" => "_gt",
        ">=" => "_gte",
        "=~" | "like" | "LIKE" | "matches" => "_like",
        "contains" => "_contains",
        _ => return None,
    };
    Some(format!("a comparison is an object: write `{{ left: {{ {operator}: right }} }}`"))
}

pub(super) fn foreign_operator(position: TokenPosition<'_>) -> SyntaxError {
    let help = habit(position).unwrap_or_else(|| "a comparison is an object: write `{ left: right }`".into());
    SyntaxError::new("E0022", format!("`{}` is not an operator of this language", position.text()), position.span())
        .with_help(help)
}

pub(super) fn starts_value(position: TokenPosition<'_>) -> bool {
    use TokenKind::{Float, Int, OpenBrace, OpenBracket, String, Word};
    matches!(position.kind(), Some(Word | String | Int | Float | OpenBrace | OpenBracket))
}

/// The error for a token that is not `what`, nor one of the `words` that would have fitted.
pub(super) fn unexpected(position: TokenPosition<'_>, what: &str, words: &[&str]) -> SyntaxError {
    let (found, previous) = (excerpt(position.text()), excerpt(position.previous().text()));
    let Some(kind) = position.kind() else {
        return SyntaxError::new("E0020", format!("expected {what} after `{previous}`"), position.previous().span());
    };
    let error = SyntaxError::new("E0020", format!("expected {what}, found `{found}`"), position.span());
    let misspelt = nearest(position.text(), words).filter(|_| kind == TokenKind::Word);
    match (kind, what) {
        _ if let Some(word) = misspelt => suggest(coded("E0021", error), word),
        (TokenKind::Equals, "`:`") => suggest(coded("E0023", error), ":"),
        (TokenKind::Colon, "`=`") => suggest(coded("E0023", error), "="),
        (TokenKind::Foreign, "`=`") if found == "==" => suggest(coded("E0023", error), "="),
        (TokenKind::Foreign, _) if found == "<" && position.previous().text().starts_with(char::is_uppercase) => {
            error.with_help("a list type is written `[T]`, and an optional one `T?`")
        }
        (TokenKind::Word, _) if words == MODIFIERS => error.with_help(format!(
            "the modifiers are `{}`; a field is required unless its type ends in `?`",
            words.join("`, `")
        )),
        (TokenKind::Foreign | TokenKind::Word, _) if habit(position).is_some() => foreign_operator(position),
        (_, "`:`") if found == "in" => error.with_help(IN_HELP),
        (TokenKind::OpenBracket, _) if previous == "in" => error.with_help(IN_HELP),
        (TokenKind::OpenBracket, _) if matches!(&*previous, "allow" | "deny" | "on" | "to" | "except" | "includes") => {
            error.with_help("these names take no brackets: write `a, b`")
        }
        (TokenKind::OpenBracket, _)
            if position.next().is(TokenKind::CloseBracket) && previous.starts_with(char::is_uppercase) =>
        {
            error.with_help(format!("a list type is written `[{previous}]`"))
        }
        (TokenKind::Question, "`:`") => error.with_help("the `?` goes after the type, as in `name: String?`"),
        (TokenKind::OpenBrace | TokenKind::OpenBracket, OPERAND) if previous == "(" => {
            error.with_help("conditions are grouped by `{ }` for AND and `[ ]` for OR")
        }
        (TokenKind::Minus, "a value" | OPERAND) => error.with_help("to negate a value, write `0 - x`"),
        (TokenKind::Colon, _)
            if position.previous().is(TokenKind::Word)
                && position.next().continues_line()
                && position.previous().span().end == position.span().start
                && position.span().end == position.next().span().start =>
        {
            error.with_help("a name that holds `:` goes in double quotes")
        }
        _ if !position.continues_line()
            && position.previous().token().is_some()
            && words.is_empty()
            && !kind.closes() =>
        {
            SyntaxError::new("E0020", format!("expected {what} after `{previous}`"), position.previous().span())
        }
        _ => error,
    }
}

const IN_HELP: &str = "to test membership, write `{ left: { _in: [a, b] } }`; the clause `in` names namespaces";

pub(super) fn missing_keyword(position: TokenPosition<'_>, word: &'static str) -> SyntaxError {
    let error = unexpected(position, &format!("`{word}`"), &[word]);
    let example = match word {
        _ if error.replacement.is_some() => return error,
        "on" if position.previous().text() == "on" => "name at least one action before `on`, or write `*` for all",
        "on" => "name the models after `on`, as in `allow read, list on page`; `*` stands for all",
        "for" => "name the actions after `for`, as in `set owner_id = user.id for create on page`",
        "when" => "a state has a condition, as in `state deleted when { model.deleted_at: { _neq: null } }`",
        _ => return error,
    };
    let error = coded("E0027", error).with_help(example);
    match position.next().text() {
        _ if word != "on"
            || !position.continues_line()
            || !position.is_name()
            || position.previous().text() == "on" =>
        {
            error
        }
        "on" => error.with_help("put a comma between the names"),
        _ if CLAUSES.contains(&position.text()) => error,
        _ => error.with_replacement(format!("on {}", position.text())),
    }
}

/// The error for `{ model.private }`.
pub(super) fn bare_key(start: TokenPosition<'_>, key: Span) -> SyntaxError {
    let text = start.source.get(key.range()).unwrap_or_default();
    SyntaxError::new("E0020", format!("expected `:` and a value after `{}`", excerpt(text)), key)
        .with_help(format!("to test a `Bool` or a named condition, write `{}: true`", excerpt(text)))
        .with_replacement(format!("{text}: true"))
}

pub(super) fn stray_closer(position: TokenPosition<'_>) -> SyntaxError {
    SyntaxError::new("E0025", format!("this `{}` closes nothing", position.text()), position.span())
        .with_help("remove it, or add the bracket that it should close")
}

pub(super) fn missing_separator(position: TokenPosition<'_>) -> SyntaxError {
    let previous = position.previous();
    SyntaxError::new("E0029", format!("missing `,` before `{}`", excerpt(position.text())), previous.span())
        .with_help("entries are separated by commas or line ends")
        .with_replacement(format!("{},", previous.text()))
}

/// The error for a name such as `premium-content` without quotes, and how many tokens it covers.
pub(super) fn hyphenated(start: TokenPosition<'_>) -> Option<(SyntaxError, usize)> {
    let touches = |position: TokenPosition<'_>, kind| {
        position.is(kind) && position.previous().span().end == position.span().start
    };
    let mut last = start;
    while last.is(TokenKind::Word)
        && touches(last.next(), TokenKind::Minus)
        && touches(last.next().next(), TokenKind::Word)
    {
        last = last.next().next();
    }
    let span: Span = start.span().to(last.span());
    let text = start.source.get(span.range()).filter(|_| last.index > start.index)?;
    let error = SyntaxError::new("E0030", format!("the name `{}` needs quotes", excerpt(text)), span)
        .with_help("a name that holds `-` goes in double quotes; a subtraction has spaces around its `-`")
        .with_replacement(format!("\"{text}\""));
    Some((error, last.index - start.index + 1))
}
