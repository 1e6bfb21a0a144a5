//! Owned values, as filters and SQL parameters hold them.

use std::fmt;

use serde::Serialize;

use super::{Base, Date, Decimal, Ip, List, Timestamp, Type, Uuid, Value};
use crate::error::quote_whole;

/// A value in a filter, an SQL parameter or an explanation. It serializes and prints as plain JSON.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Literal {
    /// No value.
    Null,
    /// A `Bool`.
    Bool(bool),
    /// An `Int`.
    Int(i64),
    /// A `Float`.
    Float(f64),
    /// A `String`, or the value of an enum.
    String(String),
    /// A `Uuid`.
    Uuid(Uuid),
    /// A `Timestamp`.
    Timestamp(Timestamp),
    /// A list.
    List(Vec<Literal>),
    /// A `Decimal`. In JSON it is a string, which no reader rounds.
    Decimal(Decimal),
    /// A `Date`.
    Date(Date),
    /// An `Ip`.
    Ip(Ip),
}

impl Literal {
    /// `None` for what has no literal: records and `Json`.
    #[doc(hidden)]
    pub fn from_value(value: Value<'_>) -> Option<Literal> {
        Some(match value {
            Value::Missing | Value::Null => Literal::Null,
            Value::Bool(value) => Literal::Bool(value),
            Value::Int(value) => Literal::Int(value),
            Value::Float(value) => Literal::Float(value),
            Value::Text(text) => Literal::String(text.to_owned()),
            Value::Regex(regex) => Literal::String(regex.source().to_owned()),
            Value::Uuid(value) => Literal::Uuid(value),
            Value::Timestamp(value) => Literal::Timestamp(value),
            Value::Decimal(value) => Literal::Decimal(value),
            Value::Date(value) => Literal::Date(value),
            Value::Ip(value) => Literal::Ip(value),
            Value::List(list) => Literal::List(list.values().map(Literal::from_value).collect::<Option<_>>()?),
            Value::Record(_) | Value::Json(_) | Value::OutOfRange => return None,
        })
    }

    /// `None` for null and the empty list, which have no type of their own.
    #[doc(hidden)]
    pub fn type_of(&self) -> Option<Type> {
        Some(Type::of(match self {
            Literal::Null => return None,
            Literal::Bool(_) => Base::Bool,
            Literal::Int(_) => Base::Int,
            Literal::Float(_) => Base::Float,
            Literal::String(_) => Base::String,
            Literal::Uuid(_) => Base::Uuid,
            Literal::Timestamp(_) => Base::Timestamp,
            Literal::Decimal(_) => Base::Decimal,
            Literal::Date(_) => Base::Date,
            Literal::Ip(_) => Base::Ip,
            Literal::List(items) => return Some(Type { lists: 1, ..items.first()?.type_of()? }),
        }))
    }

    #[doc(hidden)]
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    #[inline]
    #[doc(hidden)]
    pub fn value(&self) -> Value<'_> {
        match self {
            Literal::Null => Value::Null,
            Literal::Bool(value) => Value::Bool(*value),
            Literal::Int(value) => Value::Int(*value),
            Literal::Float(value) => Value::Float(*value),
            Literal::String(text) => Value::Text(text),
            Literal::Uuid(value) => Value::Uuid(*value),
            Literal::Timestamp(value) => Value::Timestamp(*value),
            Literal::Decimal(value) => Value::Decimal(*value),
            Literal::Date(value) => Value::Date(*value),
            Literal::Ip(value) => Value::Ip(*value),
            Literal::List(items) => Value::List(items),
        }
    }
}

impl List for Vec<Literal> {
    fn length(&self) -> usize {
        self.len()
    }

    fn element(&self, index: usize) -> Value<'_> {
        self.get(index).map_or(Value::Missing, Literal::value)
    }
}

impl fmt::Display for Literal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Literal::Null => write!(formatter, "null"),
            Literal::Bool(value) => write!(formatter, "{value}"),
            Literal::Int(value) => write!(formatter, "{value}"),
            Literal::Float(value) => write!(formatter, "{value:?}"),
            Literal::String(text) => write!(formatter, "{}", quote_whole(text)),
            Literal::Uuid(value) => write!(formatter, "\"{value}\""),
            Literal::Timestamp(value) => write!(formatter, "\"{value}\""),
            Literal::Decimal(value) => write!(formatter, "\"{value}\""),
            Literal::Date(value) => write!(formatter, "\"{value}\""),
            Literal::Ip(value) => write!(formatter, "\"{value}\""),
            Literal::List(items) => {
                write!(formatter, "[")?;
                for (index, item) in items.iter().enumerate() {
                    write!(formatter, "{}{item}", if index == 0 { "" } else { ", " })?;
                }
                write!(formatter, "]")
            }
        }
    }
}
