//! Rules, their clauses, and restrictions.

use chumsky::Parser;
use chumsky::primitive::{custom, group};
use policy_lexer::{SyntaxError, TokenKind};

use super::entries::{SQUARE, read_entries};
use super::expression::expression;
use super::input::{
    Input, Outcome, Syntax, after, clause, eat, expected, here, keyword, mark, name, names, read_names, report, string,
    symbol,
};
use super::keywords::CLAUSES;
use super::position::TokenPosition;
use crate::ast::{Clauses, DeclarationKind, Effect, FieldList, Restriction, Rule, Selector};

pub(super) fn effect(input: &mut Input<'_, '_>) -> Outcome<Effect> {
    let effect = match here(input).text() {
        "allow" => Effect::Allow,
        "deny" => Effect::Deny,
        _ => return expected(input, "`allow` or `deny`", &["allow", "deny"]),
    };
    input.skip();
    Ok(effect)
}

fn selector<'a>(what: &'static str) -> impl Syntax<'a, Selector> {
    custom(move |input| {
        let span = here(input).span();
        if eat(input, TokenKind::Star) {
            return Ok(Selector::All(span));
        }
        read_names(input, TokenKind::Comma, what).map(Selector::Names)
    })
}

fn actions<'a>() -> impl Syntax<'a, Selector> {
    selector("an action")
}

fn models<'a>() -> impl Syntax<'a, Selector> {
    keyword("on").ignore_then(selector("a model"))
}

pub(super) fn rule<'a>(effect: Effect) -> impl Syntax<'a, DeclarationKind> {
    group((actions(), models(), custom(clauses)))
        .map(move |(actions, models, clauses)| DeclarationKind::Rule(Rule { effect, actions, models, clauses }))
}

pub(super) fn set<'a>() -> impl Syntax<'a, DeclarationKind> {
    let value = symbol(TokenKind::Equals, "`=`").ignore_then(custom(expression));
    group((name("a field"), value, clause(keyword("for")).ignore_then(actions()), models(), custom(clauses)))
        .map(|(field, value, actions, models, clauses)| DeclarationKind::Set { field, value, actions, models, clauses })
}

pub(super) fn readonly<'a>() -> impl Syntax<'a, DeclarationKind> {
    group((names("a field"), models(), custom(clauses))).map(|(fields, models, clauses)| DeclarationKind::Readonly {
        fields,
        models,
        clauses,
    })
}

fn clauses(input: &mut Input<'_, '_>) -> Outcome<Clauses> {
    let mut clauses = Clauses::default();
    let mut seen = 0_u8;
    loop {
        let start = here(input);
        let word = start.text();
        let Some(index) = CLAUSES.iter().position(|&clause| clause == word) else { return Ok(clauses) };
        if seen & (1 << index) != 0 {
            report(input, repeated);
        }
        seen |= 1 << index;
        mark(input, |mark| mark.starts_clause = true);
        input.skip();
        match word {
            "to" => clauses.to = input.parse(names("a role"))?,
            "except" => clauses.except = input.parse(names("a role"))?,
            "in" => clauses.namespaces = input.parse(names("a namespace"))?,
            "when" => clauses.when = Some(expression(input)?),
            "unless" => clauses.unless = Some(expression(input)?),
            "because" => clauses.because = Some(input.parse(string("a message"))?),
            "fields" => {
                let paths = read_entries(input, SQUARE, |input| read_names(input, TokenKind::Dot, "a field"))?;
                clauses.fields = Some(FieldList { paths, span: start.next().until(here(input)) });
            }
            _ => {
                input.parse(keyword("deleted"))?;
                clauses.including_deleted = Some(start.until(here(input)));
            }
        }
    }
}

fn repeated(position: TokenPosition<'_>) -> SyntaxError {
    let help = match position.text() {
        "when" => "to require both conditions, write `when { _and: [first, second] }`",
        "unless" => "to exempt either case, write `unless [first, second]`",
        "because" | "including" => "remove one of them",
        _ => "give all the names in one clause, with commas between them",
    };
    SyntaxError::new("E0026", format!("this rule already has a `{}` clause", position.text()), position.span())
        .with_help(help)
}

pub(super) fn restriction<'a>() -> impl Syntax<'a, DeclarationKind> {
    let actions = custom(|input| if names_actions(here(input)) { input.parse(actions()).map(Some) } else { Ok(None) });
    let namespaces = after("in", names("a namespace")).map(Option::unwrap_or_default);
    group((actions, after("on", selector("a model")), namespaces, custom(effect), custom(expression))).map(
        |(actions, models, namespaces, effect, identities)| {
            DeclarationKind::Restrict(Restriction { actions, models, namespaces, effect, identities })
        },
    )
}

/// Whether `restrict` is followed by actions. An action may be called `on` or `deny`, so this looks further ahead.
fn names_actions(position: TokenPosition<'_>) -> bool {
    let next = position.next();
    match position.text() {
        "allow" | "deny" | "on" | "in" if next.is(TokenKind::Comma) => true,
        "allow" | "deny" => {
            let effect_takes_list = next.next().is(TokenKind::OpenBracket);
            reaches_effect(next) && (matches!(next.text(), "on" | "in") || effect_takes_list)
        }
        "on" | "in" => !reaches_effect(position) && reaches_effect(next),
        _ => {
            position.is(TokenKind::Star)
                || (position.is_name()
                    && !matches!(next.kind(), Some(TokenKind::OpenBracket | TokenKind::OpenParenthesis)))
        }
    }
}

/// Whether `[on models] [in namespaces] effect` starts here.
fn reaches_effect(mut position: TokenPosition<'_>) -> bool {
    for word in ["on", "in"] {
        if position.text() == word {
            position = position.next().next();
            while position.is(TokenKind::Comma) {
                position = position.next().next();
            }
        }
    }
    matches!(position.text(), "allow" | "deny")
}
