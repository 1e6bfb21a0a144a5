//! The declarations of a file.

use chumsky::Parser;
use chumsky::primitive::{custom, empty, group};
use policy_lexer::{Span, SyntaxError, TokenKind};

use super::entries::{BRACES, ROUND, SQUARE, entries};
use super::expression::{expression, invalid, object, path};
use super::field::{field, member, type_of};
use super::input::{
    Input, Outcome, Syntax, after, clause, colon, comments_above, here, mark, name, names, qualified_name, report,
    string, symbol,
};
use super::keywords::{CLAUSES, DECLARATIONS};
use super::position::TokenPosition;
use super::recovery::{skip_declaration, tail};
use super::{messages, rule};
use crate::ast::{AclEntry, Declaration, DeclarationKind, Effect, Model, Name};

pub(super) fn declarations(input: &mut Input<'_, '_>) -> Outcome<Vec<Declaration>> {
    let mut declarations: Vec<Declaration> = Vec::new();
    while input.peek().is_some() {
        let start = here(input);
        let Some(word) = opening_word(input, declarations.last_mut()) else { continue };
        let comments = comments_above(input);
        mark(input, |mark| (mark.starts_entry, mark.starts_clause) = (true, false));
        input.skip();
        input.state().damaged = word != start.text();
        let kind = body(input, word).unwrap_or_else(|_| {
            skip_declaration(input);
            salvage(word, start.next())
        });
        declarations.push(Declaration {
            comments,
            kind,
            damaged: input.state().damaged,
            span: start.until(here(input)),
        });
    }
    Ok(declarations)
}

/// The keyword of the next declaration, even if misspelt. Anything else is passed over as part of the previous one.
fn opening_word<'a>(input: &mut Input<'a, '_>, previous: Option<&mut Declaration>) -> Option<&'a str> {
    let position = here(input);
    if DECLARATIONS.contains(&position.text()) {
        return Some(position.text());
    }
    let continuations = previous.as_ref().map_or(&[][..], |previous| continuations(&previous.kind));
    let (what, words) = match (position.continues_line(), continuations) {
        (true, []) => ("the end of the declaration", Vec::new()),
        (true, words) => ("a clause or the end of the declaration", words.to_vec()),
        (false, []) => ("a declaration", DECLARATIONS.to_vec()),
        (false, words) => ("a declaration or a clause", [words, DECLARATIONS].concat()),
    };
    report(input, |position| stray(position, what, &words));
    let meant = messages::nearest(position.text(), &words)
        .filter(|word| position.is(TokenKind::Word) && DECLARATIONS.contains(word));
    if meant.is_none() {
        input.state().failed_at = Some(position.index + 1);
        skip_declaration(input);
        input.state().failed_at = None;
        if let Some(previous) = previous {
            previous.damaged = true;
        }
    }
    meant
}

/// The keywords that could have continued this declaration, to suggest one for a misspelt word.
fn continuations(kind: &DeclarationKind) -> &'static [&'static str] {
    match kind {
        DeclarationKind::Rule(_) | DeclarationKind::Set { .. } | DeclarationKind::Readonly { .. } => CLAUSES,
        DeclarationKind::Role { when: None, includes, .. } if includes.is_empty() => &["includes", "when"],
        DeclarationKind::Role { when: None, .. } => &["when"],
        DeclarationKind::RolePrefix { from: None, .. } => &["from"],
        _ => &[],
    }
}

fn stray(position: TokenPosition<'_>, what: &str, words: &[&str]) -> SyntaxError {
    if position.kind().is_some_and(TokenKind::closes) {
        return messages::stray_closer(position);
    }
    let error = messages::unexpected(position, what, words);
    match position.kind() {
        _ if error.help.is_some() => error,
        _ if !position.continues_line() => {
            error.with_help("a declaration starts with a word such as `model`, `role`, `allow` or `deny`")
        }
        Some(TokenKind::OpenBrace) if words.contains(&"when") => {
            error.with_help("put `when` before a condition").with_replacement("when {")
        }
        _ if words.is_empty() => error,
        _ => error.with_help(format!("a clause starts with `{}`; names are separated by commas", words.join("`, `"))),
    }
}

/// The node for a declaration that did not parse. It keeps the declared name, so that uses of it draw no errors.
fn salvage(word: &str, position: TokenPosition<'_>) -> DeclarationKind {
    match word {
        "user" => DeclarationKind::User(Vec::new()),
        "context" => DeclarationKind::Context(Vec::new()),
        "enum" | "model" | "action" | "actions" | "role" | "roles" | "extern" | "let" | "sample" => {
            let text = position.token().and_then(|token| token.name(position.source));
            let quoted = position.is(TokenKind::String);
            DeclarationKind::Invalid(text.map(|text| Name { text: text.into_owned(), quoted, span: position.span() }))
        }
        _ => DeclarationKind::Invalid(None),
    }
}

fn body(input: &mut Input<'_, '_>, word: &str) -> Outcome<DeclarationKind> {
    match word {
        "allow" => input.parse(rule::rule(Effect::Allow)),
        "deny" => input.parse(rule::rule(Effect::Deny)),
        "set" => input.parse(rule::set()),
        "readonly" => input.parse(rule::readonly()),
        "restrict" => input.parse(rule::restriction()),
        "default" => rule::effect(input).map(DeclarationKind::Default),
        "import" => input.parse(string("a file name").map(DeclarationKind::Import)),
        "user" => input.parse(entries(BRACES, custom(field)).map(DeclarationKind::User)),
        "context" => input.parse(entries(BRACES, custom(field)).map(DeclarationKind::Context)),
        "enum" => input.parse(enumeration()),
        "model" => input.parse(model()),
        "action" => input.parse(action()),
        "actions" => input.parse(action_group()),
        "role" => input.parse(role()),
        "roles" => input.parse(role_prefix()),
        "extern" => input.parse(external()),
        "let" => input.parse(binding()),
        "acl" => input.parse(acl()),
        "sample" => input.parse(sample()),
        _ => input.parse(test()),
    }
}

fn equals<'a>() -> impl Syntax<'a, ()> {
    symbol(TokenKind::Equals, "`=`")
}

fn enumeration<'a>() -> impl Syntax<'a, DeclarationKind> {
    group((name("a name for the enum"), after("ordered", empty()), entries(BRACES, name("a value of the enum"))))
        .map(|(name, ordered, values)| DeclarationKind::Enum { name, ordered: ordered.is_some(), values })
}

fn model<'a>() -> impl Syntax<'a, DeclarationKind> {
    let table = after("table", custom(|input| qualified_name(input, "a table")));
    group((name("a name for the model"), table, entries(BRACES, custom(member)))).map(|(name, table, members)| {
        let (schema, table) = table.unzip();
        DeclarationKind::Model(Model { name, schema: schema.flatten(), table, members })
    })
}

fn action<'a>() -> impl Syntax<'a, DeclarationKind> {
    let kind = custom(|input| {
        let next = here(input);
        let starts_declaration = DECLARATIONS.contains(&next.text());
        if !next.is(TokenKind::Colon) && (!next.continues_line() || starts_declaration) {
            return Ok(None);
        }
        input.parse(colon().ignore_then(name("a kind of action, such as `read` or `update`"))).map(Some)
    });
    names("a name for the action").then(kind).map(|(names, kind)| DeclarationKind::Action { names, kind })
}

fn action_group<'a>() -> impl Syntax<'a, DeclarationKind> {
    name("a name for the group")
        .then(equals().ignore_then(entries(SQUARE, name("an action"))))
        .map(|(name, members)| DeclarationKind::ActionGroup { name, members })
}

fn role<'a>() -> impl Syntax<'a, DeclarationKind> {
    let includes = tail(clause(after("includes", names("a role"))), || None);
    let when = tail(clause(after("when", custom(expression))), || Some(invalid(Span::default())));
    group((names("a name for the role"), includes, when)).map(|(names, includes, when)| DeclarationKind::Role {
        names,
        includes: includes.unwrap_or_default(),
        when,
    })
}

fn role_prefix<'a>() -> impl Syntax<'a, DeclarationKind> {
    string("a prefix")
        .then(tail(after("from", custom(path)), || None))
        .map(|(prefix, from)| DeclarationKind::RolePrefix { prefix, from })
}

fn external<'a>() -> impl Syntax<'a, DeclarationKind> {
    group((name("a name for the extern"), entries(ROUND, custom(field)), colon().ignore_then(custom(type_of))))
        .map(|(name, parameters, result)| DeclarationKind::Extern { name, parameters, result })
}

fn binding<'a>() -> impl Syntax<'a, DeclarationKind> {
    let parameters = custom(|input| match here(input).kind() {
        Some(TokenKind::OpenParenthesis) => input.parse(entries(ROUND, custom(field))),
        _ => Ok(Vec::new()),
    });
    group((name("a name"), parameters, equals().ignore_then(custom(expression))))
        .map(|(name, parameters, value)| DeclarationKind::Let { name, parameters, value })
}

fn acl<'a>() -> impl Syntax<'a, DeclarationKind> {
    let entry = names("a role")
        .then(colon().ignore_then(string("an ACL string")))
        .map(|(roles, rule)| AclEntry { roles, rule });
    entries(BRACES, entry).map(DeclarationKind::Acl)
}

fn sample<'a>() -> impl Syntax<'a, DeclarationKind> {
    let of = colon().ignore_then(name("`user`, `context` or a model"));
    group((name("a name for the sample"), of, equals().ignore_then(custom(expression))))
        .map(|(name, of, value)| DeclarationKind::Sample { name, of, value })
}

fn test<'a>() -> impl Syntax<'a, DeclarationKind> {
    string("a name for the test").then(custom(object)).map(|(name, entries)| DeclarationKind::Test { name, entries })
}
