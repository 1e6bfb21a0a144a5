//! What a policy declares, read from its syntax trees so that it is known even while the policy does not compile.

use std::collections::HashSet;

use policy_parser::ast::{DeclarationKind, Field, File, Member, Model, Name, Type, TypeKind};

/// Each field's name, with its type as written.
pub type Fields<'a> = Vec<(&'a str, &'a Type)>;

/// What a path leads to.
#[derive(Clone)]
pub enum Shape<'a> {
    /// The user, the context or a nested record.
    Record(Fields<'a>),
    /// A model's row.
    Row(Fields<'a>),
    List(&'a Type),
    Enum {
        values: &'a [Name],
        is_ordered: bool,
    },
    Scalar(&'a str),
    Action,
    Unknown,
}

impl<'a> Shape<'a> {
    pub fn fields(&self) -> &[(&'a str, &'a Type)] {
        match self {
            Shape::Record(fields) | Shape::Row(fields) => fields,
            _ => &[],
        }
    }
}

pub struct Schema<'a> {
    pub declarations: Vec<&'a DeclarationKind>,
}

fn distinct<'a>(fields: impl IntoIterator<Item = &'a Field>) -> Fields<'a> {
    let mut seen = HashSet::new();
    let named = fields.into_iter().map(|field| (field.name.text.as_str(), &field.of));
    named.filter(|(name, _)| seen.insert(*name)).collect()
}

pub fn record(fields: &[Field]) -> Shape<'_> {
    Shape::Record(distinct(fields.iter().filter(|field| field.of.kind != TypeKind::Invalid)))
}

fn fields(model: &Model) -> impl Iterator<Item = &Field> {
    model.members.iter().filter_map(|member| match member {
        // A half-typed member, such as `owner` alone, reads as a field with no type.
        Member::Field(field) if field.of.kind != TypeKind::Invalid => Some(field),
        _ => None,
    })
}

impl<'a> Schema<'a> {
    pub fn new(files: impl IntoIterator<Item = &'a File>) -> Self {
        Schema {
            declarations: files
                .into_iter()
                .flat_map(|file| &file.declarations)
                .map(|declaration| &declaration.kind)
                .collect(),
        }
    }

    pub fn models(&self) -> impl Iterator<Item = &'a Model> {
        self.declarations.iter().filter_map(|kind| match kind {
            DeclarationKind::Model(model) => Some(model),
            _ => None,
        })
    }

    /// The fields that all the named models have. With no name, those of any model.
    pub fn row(&self, names: &[&str]) -> Shape<'a> {
        let named: Vec<_> = self.models().filter(|model| names.contains(&model.name.text.as_str())).collect();
        let is_shared =
            |field: &&Field| named.iter().all(|model| fields(model).any(|other| other.name.text == field.name.text));
        match named.first() {
            Some(first) => Shape::Row(distinct(fields(first).filter(is_shared))),
            None => Shape::Row(distinct(self.models().flat_map(fields))),
        }
    }

    /// The first `user` or `context` block.
    pub fn block(&self, keyword: &str) -> Shape<'a> {
        let found = self.declarations.iter().find_map(|kind| match (kind, keyword) {
            (DeclarationKind::User(fields), "user") | (DeclarationKind::Context(fields), "context") => {
                Some(record(fields))
            }
            _ => None,
        });
        found.unwrap_or(Shape::Unknown)
    }

    /// The parameters of the `let` or the extern with this name.
    pub fn parameters(&self, of: &str) -> &'a [Field] {
        let found = self.declarations.iter().find_map(|kind| match kind {
            DeclarationKind::Let { name, parameters, .. } | DeclarationKind::Extern { name, parameters, .. } => {
                (name.text == of).then_some(parameters.as_slice())
            }
            _ => None,
        });
        found.unwrap_or_default()
    }

    /// The element of a list. Anything else stays as it is.
    pub fn element(&self, shape: Shape<'a>) -> Shape<'a> {
        if let Shape::List(element) = shape { self.shape(element) } else { shape }
    }

    pub fn shape(&self, of: &'a Type) -> Shape<'a> {
        let name = match &of.kind {
            TypeKind::Named(name) => name.text.as_str(),
            TypeKind::List(element) => return Shape::List(element),
            TypeKind::Record(fields) => return record(fields),
            TypeKind::Invalid => return Shape::Unknown,
        };
        let declared = self.declarations.iter().find_map(|kind| match kind {
            DeclarationKind::Enum { name: title, values, ordered } if title.text == name => {
                Some(Shape::Enum { values, is_ordered: *ordered })
            }
            DeclarationKind::Model(model) if model.name.text == name => Some(Shape::Row(distinct(fields(model)))),
            _ => None,
        });
        declared.unwrap_or(Shape::Scalar(name))
    }

    /// Follows a path from a record. There is nothing if the record lacks its first name.
    pub fn follow(&self, from: &Shape<'a>, path: &[&str]) -> Option<Shape<'a>> {
        let member = |shape: &Shape<'a>, name: &str| {
            shape.fields().iter().find(|(field, _)| *field == name).map(|(_, of)| self.shape(of))
        };
        let Some((first, rest)) = path.split_first() else { return Some(from.clone()) };
        Some(rest.iter().try_fold(member(from, first)?, |shape, name| member(&shape, name)).unwrap_or(Shape::Unknown))
    }
}

/// A type as it is written, with records left closed.
pub fn spell(of: &Type) -> String {
    let text = match &of.kind {
        TypeKind::Named(name) => name.text.clone(),
        TypeKind::List(element) => format!("[{}]", spell(element)),
        TypeKind::Record(_) => "{ ... }".into(),
        TypeKind::Invalid => String::new(),
    };
    if of.optional { text + "?" } else { text }
}
