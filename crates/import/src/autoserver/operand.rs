//! The two sides of a comparison, and their types.

use policy_parser::ast::{Expression, ExpressionKind, Type};

use crate::build;
use crate::condition::Path;
use crate::document::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Scalar {
    Bool,
    Int,
    Float,
    String,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Shape {
    pub(super) scalar: Scalar,
    pub(super) list: bool,
}

impl Shape {
    pub(super) fn one(scalar: Scalar) -> Self {
        Self { scalar, list: false }
    }

    /// The shape of a literal; none for null, an object, and a list with no first scalar.
    pub(super) fn of(value: &Value) -> Option<Self> {
        Some(match value {
            Value::Bool(_) => Self::one(Scalar::Bool),
            Value::Int(_) => Self::one(Scalar::Int),
            Value::Float(_) => Self::one(Scalar::Float),
            Value::String(_) => Self::one(Scalar::String),
            Value::List(items) => Self { list: true, ..Self::of(items.first()?).filter(|element| !element.list)? },
            Value::Null | Value::Object(_) => return None,
        })
    }

    /// JavaScript has one kind of number.
    pub(super) fn widened(self) -> Self {
        if self.scalar == Scalar::Int { Self { scalar: Scalar::Float, ..self } } else { self }
    }

    pub(super) fn admits(self, value: &Value) -> bool {
        match value {
            Value::List(items) => self.list && items.iter().all(|item| Self::one(self.scalar).admits(item)),
            _ => Self::of(value).is_some_and(|found| found == self || found.widened() == self),
        }
    }

    pub(super) fn describe(self) -> String {
        let (one, many) = match self.scalar {
            Scalar::Bool => ("a boolean", "booleans"),
            Scalar::Int => ("an integer", "integers"),
            Scalar::Float => ("a number", "numbers"),
            Scalar::String => ("a string", "strings"),
        };
        if self.list { format!("a list of {many}") } else { one.to_owned() }
    }

    pub(super) fn syntax(self) -> Type {
        let element = build::named(match self.scalar {
            Scalar::Bool => "Bool",
            Scalar::Int => "Int",
            Scalar::Float => "Float",
            Scalar::String => "String",
        });
        if self.list { build::list_of(element) } else { element }
    }
}

#[derive(Clone, Debug)]
pub(super) enum Operand {
    Literal(Value),
    /// An attribute of a row.
    Attribute(Path, Shape),
    /// An attribute of the context, typed by how it is used.
    Parameter(Path),
    /// An element of the list that the operand holds.
    Element(Box<Operand>),
    /// A function of the host, typed by how it is used.
    Call(String, Vec<Operand>),
    Command,
    Collection,
}

impl Operand {
    /// The left side of a test. None if it cannot stand there as a path.
    pub(super) fn subject(&self) -> Option<&[String]> {
        match self {
            Self::Attribute(path, _) | Self::Parameter(path) => Some(path),
            Self::Element(_) => Some(&[]),
            _ => None,
        }
    }

    pub(super) fn may_be_missing(&self) -> bool {
        match self {
            Self::Attribute(path, _) => !matches!(path.as_slice(), [side, name] if side != "before" && name == "id"),
            _ => matches!(self, Self::Parameter(_)),
        }
    }
}

pub(super) fn literal(value: &Value) -> Expression {
    match value {
        Value::Bool(value) => build::boolean(*value),
        Value::Int(value) => build::expression(ExpressionKind::Int(*value)),
        Value::Float(value) => build::expression(ExpressionKind::Float(format!("{value:?}"))),
        Value::String(text) => build::string(text),
        Value::List(items) => build::list(items.iter().map(literal)),
        Value::Null | Value::Object(_) => build::null(),
    }
}
