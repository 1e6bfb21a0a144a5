//! Fields, their types, and the other members of a model.

use chumsky::Parser;
use chumsky::primitive::custom;
use policy_lexer::TokenKind;

use super::entries::{BRACES, SQUARE, nested, read_entries, starts_member};
use super::expression::{element, invalid, path};
use super::input::{
    Input, Outcome, colon, comments_above, eat, expected, here, keyword, name, qualified_name, read_name, read_names,
    string, symbol,
};
use super::keywords::MODIFIERS;
use super::recovery;
use crate::ast::{Field, JoiningField, Member, Modifier, ModifierKind, Type, TypeKind};

pub(super) fn member(input: &mut Input<'_, '_>) -> Outcome<Member> {
    let start = here(input);
    match start.text() {
        "owner" if start.next().is_name() => {
            input.skip();
            let field = read_name(input, "a field")?;
            let user = if eat(input, TokenKind::Equals) { Some(path(input)?) } else { None };
            Ok(Member::Owner { field, user })
        }
        "state" if start.next().is_name() => {
            input.skip();
            let name = read_name(input, "a name for the state")?;
            let when = input.parse(keyword("when").ignore_then(custom(element))).unwrap_or_else(|_| {
                recovery::skip_entry(input, start.index);
                invalid(name.span)
            });
            Ok(Member::State { name, when })
        }
        _ => field(input).map(Member::Field),
    }
}

/// A field with an error after its name is kept, so that rules which use it draw no further errors.
pub(super) fn field(input: &mut Input<'_, '_>) -> Outcome<Field> {
    let start = here(input);
    let comments = comments_above(input);
    let name = read_name(input, "a field")?;
    let of = Type { kind: TypeKind::Invalid, optional: false, span: name.span };
    let mut field = Field { comments, name, of, modifiers: Vec::new() };
    if describe(input, &mut field).is_err() {
        recovery::skip_entry(input, start.index);
        field.of.kind = TypeKind::Invalid;
    }
    Ok(field)
}

fn describe(input: &mut Input<'_, '_>, field: &mut Field) -> Outcome<()> {
    input.parse(colon())?;
    let position = here(input);
    if !position.continues_line() && position.is_name() && position.next().is(TokenKind::Colon) {
        return expected(input, "a type", &[]);
    }
    field.of = type_of(input)?;
    loop {
        let start = here(input);
        if recovery::ends_entry(start) || start.next().is(TokenKind::Colon) || starts_member(start) {
            return Ok(());
        }
        field.modifiers.push(Modifier { kind: modifier(input)?, span: start.until(here(input)) });
    }
}

fn modifier(input: &mut Input<'_, '_>) -> Outcome<ModifierKind> {
    let word = here(input).text();
    if !MODIFIERS.contains(&word) {
        return expected(input, "a modifier or the end of the field", MODIFIERS);
    }
    input.skip();
    match word {
        "key" => Ok(ModifierKind::Key),
        "generated" => Ok(ModifierKind::Generated),
        "column" => input.parse(name("a column").map(ModifierKind::Column)),
        "by" => joining_fields(input).map(ModifierKind::By),
        "keys" => Ok(ModifierKind::Keys),
        "stored" => {
            let form = read_name(input, "how the column is stored")?;
            let type_name = (form.text == "enum").then(|| qualified_name(input, "the name of the database's type"));
            Ok(ModifierKind::Stored { form, type_name: type_name.transpose()? })
        }
        "split" => input.parse(string("a separator").map(ModifierKind::Split)),
        _ => read_names(input, TokenKind::Dot, "a claim").map(ModifierKind::From),
    }
}

fn joining_fields(input: &mut Input<'_, '_>) -> Outcome<Vec<JoiningField>> {
    const WHAT: &str = "the field that holds the key";
    let one =
        |input: &mut Input<'_, '_>| qualified_name(input, WHAT).map(|(model, field)| JoiningField { model, field });
    let start = here(input);
    if !start.is(TokenKind::OpenBracket) {
        return Ok(vec![one(input)?]);
    }
    if start.next().is(TokenKind::CloseBracket) {
        return expected(input, WHAT, &[]);
    }
    read_entries(input, SQUARE, one)
}

pub(super) fn type_of(input: &mut Input<'_, '_>) -> Outcome<Type> {
    let start = here(input);
    let kind = match start.kind() {
        Some(TokenKind::OpenBrace) => TypeKind::Record(read_entries(input, BRACES, field)?),
        Some(TokenKind::OpenBracket) => TypeKind::List(Box::new(nested(input, SQUARE, element_type)?)),
        _ => TypeKind::Named(read_name(input, "a type")?),
    };
    Ok(Type { kind, optional: eat(input, TokenKind::Question), span: start.until(here(input)) })
}

fn element_type(input: &mut Input<'_, '_>) -> Outcome<Type> {
    let start = here(input);
    input.parse(custom(type_of).then_ignore(symbol(TokenKind::CloseBracket, "`]`"))).inspect_err(|_| {
        recovery::skip_entry(input, start.index);
        eat(input, TokenKind::CloseBracket);
    })
}
