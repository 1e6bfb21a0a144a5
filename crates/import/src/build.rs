//! Constructors of syntax tree nodes. All output goes through them, so no name or value can become syntax.

use policy_parser::ast::{
    Clauses, DeclarationKind, Effect, Entry, Expression, ExpressionKind, Field, FieldList, Member, Model, Modifier,
    ModifierKind, Name, Rule, Selector, Span, Type, TypeKind,
};

const NOWHERE: Span = Span { start: 0, end: 0 };

/// A name, in quotes unless it is a plain word.
pub(crate) fn name(text: &str) -> Name {
    Name { text: text.to_owned(), quoted: !policy_lexer::is_word(text), span: NOWHERE }
}

pub(crate) fn quoted(text: &str) -> Name {
    Name { quoted: true, ..name(text) }
}

pub(crate) fn names(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Vec<Name> {
    texts.into_iter().map(|text| name(text.as_ref())).collect()
}

pub(crate) fn select(texts: impl IntoIterator<Item = impl AsRef<str>>) -> Selector {
    Selector::Names(names(texts))
}

pub(crate) fn select_all() -> Selector {
    Selector::All(NOWHERE)
}

pub(crate) fn field_list(texts: impl IntoIterator<Item = impl AsRef<str>>) -> FieldList {
    FieldList { paths: texts.into_iter().map(|text| names([text])).collect(), span: NOWHERE }
}

pub(crate) fn expression(kind: ExpressionKind) -> Expression {
    Expression { kind, span: NOWHERE }
}

pub(crate) fn null() -> Expression {
    expression(ExpressionKind::Null)
}

pub(crate) fn boolean(value: bool) -> Expression {
    expression(ExpressionKind::Bool(value))
}

pub(crate) fn string(text: &str) -> Expression {
    expression(ExpressionKind::String(text.to_owned()))
}

pub(crate) fn list(items: impl IntoIterator<Item = Expression>) -> Expression {
    expression(ExpressionKind::List(items.into_iter().collect()))
}

pub(crate) fn path(segments: impl IntoIterator<Item = impl AsRef<str>>) -> Expression {
    expression(ExpressionKind::Path(names(segments)))
}

pub(crate) fn object(entries: impl IntoIterator<Item = (Expression, Expression)>) -> Expression {
    expression(ExpressionKind::Object(entries.into_iter().map(|(key, value)| Entry { key, value }).collect()))
}

pub(crate) fn type_of(kind: TypeKind) -> Type {
    Type { kind, optional: false, span: NOWHERE }
}

pub(crate) fn named(text: &str) -> Type {
    type_of(TypeKind::Named(name(text)))
}

pub(crate) fn list_of(element: Type) -> Type {
    type_of(TypeKind::List(Box::new(element)))
}

pub(crate) fn optional(of: Type) -> Type {
    Type { optional: true, ..of }
}

pub(crate) fn field(text: &str, of: Type, modifiers: impl IntoIterator<Item = ModifierKind>) -> Field {
    let modifiers = modifiers.into_iter().map(|kind| Modifier { kind, span: NOWHERE }).collect();
    Field { comments: Vec::new(), name: name(text), of, modifiers }
}

pub(crate) fn optional_field(text: &str, type_name: &str) -> Field {
    field(text, optional(named(type_name)), [])
}

pub(crate) fn model(text: &str, members: impl IntoIterator<Item = Member>) -> DeclarationKind {
    DeclarationKind::Model(Model {
        name: name(text),
        schema: None,
        table: None,
        members: members.into_iter().collect(),
    })
}

pub(crate) fn actions(texts: impl IntoIterator<Item = impl AsRef<str>>, kind: &str) -> DeclarationKind {
    DeclarationKind::Action { names: names(texts), kind: Some(name(kind)) }
}

pub(crate) fn roles(texts: impl IntoIterator<Item = impl AsRef<str>>) -> DeclarationKind {
    DeclarationKind::Role { names: names(texts), includes: Vec::new(), when: None }
}

pub(crate) fn derived_role(text: &str, when: Expression) -> DeclarationKind {
    DeclarationKind::Role { names: vec![name(text)], includes: Vec::new(), when: Some(when) }
}

pub(crate) fn rule(effect: Effect, actions: Selector, models: Selector, clauses: Clauses) -> DeclarationKind {
    DeclarationKind::Rule(Rule { effect, actions, models, clauses })
}
