//! `+`, `-`, `*` and round brackets.

use policy_lexer::TokenKind;

use super::entries::{ROUND, nested};
use super::expression::{reference, refuse_operator};
use super::input::{Input, Outcome, eat, expected, here, mark};
use super::position::TokenPosition;
use super::recovery;
use crate::ast::{ArithmeticOperator, Expression, ExpressionKind};

/// What an error calls an operand that is missing.
pub(super) const OPERAND: &str = "a number, a duration or a reference";

pub(super) fn operator_at(position: TokenPosition<'_>) -> Option<ArithmeticOperator> {
    match position.kind()? {
        TokenKind::Plus => Some(ArithmeticOperator::Add),
        TokenKind::Minus => Some(ArithmeticOperator::Subtract),
        TokenKind::Star => Some(ArithmeticOperator::Multiply),
        _ => None,
    }
}

/// One operand, or several with operators between them. An operator continues the previous line, even between brackets.
pub(super) fn arithmetic(input: &mut Input<'_, '_>, what: &str) -> Outcome<Expression> {
    let start = here(input);
    let first = operand(input, what)?;
    if operator_at(here(input)).is_none() { Ok(first) } else { chain(input, start, first, false) }
}

/// Reads the rest of a sum or a product into one flat node, so that a long one makes no deep tree.
fn chain(
    input: &mut Input<'_, '_>,
    start: TokenPosition<'_>,
    mut first: Expression,
    is_product: bool,
) -> Outcome<Expression> {
    if !is_product {
        first = chain(input, start, first, true)?;
    }
    let mut rest = Vec::new();
    while let Some(operator) =
        operator_at(here(input)).filter(|operator| is_product == (*operator == ArithmeticOperator::Multiply))
    {
        input.skip();
        let start = here(input);
        let next = operand(input, OPERAND)?;
        rest.push((operator, if is_product { next } else { chain(input, start, next, true)? }));
    }
    if rest.is_empty() {
        return Ok(first);
    }
    Ok(Expression { kind: ExpressionKind::Arithmetic { first: Box::new(first), rest }, span: start.until(here(input)) })
}

fn operand(input: &mut Input<'_, '_>, what: &str) -> Outcome<Expression> {
    let start = here(input);
    let kind = if let Some(kind) = quantity(start, 1) {
        input.skip();
        kind
    } else if let Some(kind) = start.is(TokenKind::Minus).then(|| quantity(start.next(), -1)).flatten() {
        mark(input, |mark| mark.is_sign = true);
        input.skip();
        input.skip();
        kind
    } else if start.is(TokenKind::OpenParenthesis) {
        nested(input, ROUND, bracketed)?.kind
    } else {
        return reference(input, what);
    };
    Ok(Expression { kind, span: start.until(here(input)) })
}

/// The number or duration at a position, times `sign`.
fn quantity(position: TokenPosition<'_>, sign: i64) -> Option<ExpressionKind> {
    let token = position.token()?;
    Some(match token.kind {
        TokenKind::Int | TokenKind::Float if sign < 0 && position.text().starts_with('-') => return None,
        TokenKind::Int => ExpressionKind::Int(sign * token.int(position.source)?),
        TokenKind::Float => ExpressionKind::Float([if sign < 0 { "-" } else { "" }, position.text()].concat()),
        TokenKind::Duration => ExpressionKind::Duration(sign * token.seconds(position.source)?),
        _ => return None,
    })
}

/// What follows a `(`, with its `)`.
fn bracketed(input: &mut Input<'_, '_>) -> Outcome<Expression> {
    let start = here(input);
    let inside = arithmetic(input, OPERAND).and_then(|inside| {
        let end = here(input);
        refuse_operator(input, end)?;
        if end.is(TokenKind::CloseParenthesis) { Ok(inside) } else { expected(input, "`)`", &[]) }
    });
    if inside.is_err() {
        recovery::skip_entry(input, start.index);
    }
    eat(input, TokenKind::CloseParenthesis);
    inside
}
