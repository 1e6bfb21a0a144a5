//! Conditions and values.

use policy_lexer::{Span, TokenKind};

use super::arithmetic::{arithmetic, operator_at};
use super::entries::{BRACES, ROUND, SQUARE, read_entries};
use super::input::{Input, Outcome, colon, eat, expected, here, read_name, read_names, report};
use super::keywords::{CLAUSES, DECLARATIONS};
use super::position::TokenPosition;
use super::{messages, recovery};
use crate::ast::{Entry, Expression, ExpressionKind};

pub(super) fn invalid(span: Span) -> Expression {
    Expression { kind: ExpressionKind::Invalid, span }
}

/// Whether the next token may extend what came before. Between brackets, a line end separates entries instead.
fn may_extend(input: &mut Input<'_, '_>, position: TokenPosition<'_>) -> bool {
    position.continues_line() || input.state().closers.is_empty()
}

pub(super) fn expression(input: &mut Input<'_, '_>) -> Outcome<Expression> {
    let start = here(input);
    let kind = match start.kind() {
        Some(TokenKind::OpenBrace) => ExpressionKind::Object(object(input)?),
        Some(TokenKind::OpenBracket) => ExpressionKind::List(read_entries(input, SQUARE, element)?),
        _ => match literal(input, start) {
            Some(kind) => {
                input.skip();
                kind
            }
            None => changed_reference(input)?,
        },
    };
    let end = here(input);
    refuse_operator(input, end)?;
    Ok(Expression { kind, span: start.until(end) })
}

/// Fails if an operator of another language follows, as in `a == b`, so that `a` is not checked as the whole.
pub(super) fn refuse_operator(input: &mut Input<'_, '_>, next: TokenPosition<'_>) -> Outcome<()> {
    let is_operator = match next.kind() {
        Some(TokenKind::Foreign | TokenKind::Equals) => true,
        Some(TokenKind::Invalid) => next.continues_line(),
        Some(TokenKind::Word) => {
            next.continues_line() && !CLAUSES.contains(&next.text()) && messages::habit(next).is_some()
        }
        _ => false,
    };
    if is_operator { Err(report(input, messages::foreign_operator)) } else { Ok(()) }
}

/// A string, `null`, `true` or `false`, unless what follows makes it a name.
fn literal(input: &mut Input<'_, '_>, position: TokenPosition<'_>) -> Option<ExpressionKind> {
    let (token, next) = (position.token()?, position.next());
    let is_reference = match next.kind() {
        Some(TokenKind::Dot | TokenKind::Plus | TokenKind::Minus | TokenKind::Star) => true,
        Some(TokenKind::OpenParenthesis) => may_extend(input, next),
        Some(TokenKind::Word) => next.text() == "with" && may_extend(input, next),
        _ => false,
    };
    Some(match token.kind {
        _ if is_reference => return None,
        TokenKind::String => ExpressionKind::String(token.name(position.source)?.into_owned()),
        _ => match position.text() {
            "null" => ExpressionKind::Null,
            "true" => ExpressionKind::Bool(true),
            "false" => ExpressionKind::Bool(false),
            _ => return None,
        },
    })
}

fn changed_reference(input: &mut Input<'_, '_>) -> Outcome<ExpressionKind> {
    let starts_with_name = here(input).is_name();
    let base = arithmetic(input, "a value")?;
    let position = here(input);
    if position.text() != "with" || !starts_with_name || !may_extend(input, position) {
        return Ok(base.kind);
    }
    input.skip();
    Ok(ExpressionKind::With { base: Box::new(base), changes: object(input)? })
}

pub(super) fn reference(input: &mut Input<'_, '_>, what: &str) -> Outcome<Expression> {
    let start = here(input);
    if !start.is_name() {
        return expected(input, what, &[]);
    }
    let next = start.next();
    let is_keyword = |word| word == "with" || word == "for" || CLAUSES.contains(&word) || DECLARATIONS.contains(&word);
    if matches!(start.text(), "not" | "NOT")
        && next.continues_line()
        && messages::starts_value(next)
        && (!is_keyword(next.text()) || next.next().is(TokenKind::Dot))
    {
        return Err(report(input, messages::foreign_operator));
    }
    if !next.is(TokenKind::OpenParenthesis) || !may_extend(input, next) {
        return path(input);
    }
    let kind = ExpressionKind::Call { name: read_name(input, what)?, arguments: read_entries(input, ROUND, element)? };
    Ok(Expression { kind, span: start.until(here(input)) })
}

pub(super) fn path(input: &mut Input<'_, '_>) -> Outcome<Expression> {
    let start = here(input);
    let names = read_names(input, TokenKind::Dot, "a name")?;
    Ok(Expression { kind: ExpressionKind::Path(names), span: start.until(here(input)) })
}

/// An expression that ends an entry. A faulty one stays as `Invalid`, so that its list does not seem shorter.
pub(super) fn element(input: &mut Input<'_, '_>) -> Outcome<Expression> {
    let start = here(input);
    expression(input).or_else(|_| Ok(pass_over(input, start)))
}

fn pass_over(input: &mut Input<'_, '_>, start: TokenPosition<'_>) -> Expression {
    recovery::skip_entry(input, start.index);
    invalid(start.until(here(input)))
}

pub(super) fn object(input: &mut Input<'_, '_>) -> Outcome<Vec<Entry>> {
    read_entries(input, BRACES, entry)
}

fn entry(input: &mut Input<'_, '_>) -> Outcome<Entry> {
    let start = here(input);
    let is_key = start.is_name()
        || start.is(TokenKind::OpenParenthesis)
        || (!start.is(TokenKind::Minus) && operator_at(start.next()).is_some());
    let key = if is_key { arithmetic(input, "a key") } else { expected(input, "a key", &[]) };
    let Ok(key) = key else {
        let key = pass_over(input, start);
        return Ok(Entry { value: invalid(key.span), key });
    };
    if recovery::ends_entry(here(input)) && !here(input).is(TokenKind::Colon) && here(input).token().is_some() {
        report(input, |_| messages::bare_key(start, key.span));
        return Ok(Entry { value: invalid(key.span), key });
    }
    let has_colon = eat(input, TokenKind::Colon) || input.parse(colon()).is_ok();
    let value = if has_colon { element(input)? } else { pass_over(input, start) };
    Ok(Entry { key, value })
}
