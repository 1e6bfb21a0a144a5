//! Values as conditions see them: borrowed from the host's structs, from parsed JSON or from constants.

pub(crate) mod compare;
mod index;
mod literal;
pub(crate) mod pattern;
mod timestamp;
mod uuid;

pub(crate) use index::ListIndex;
pub use literal::Literal;
pub use timestamp::Timestamp;
pub use uuid::Uuid;

use crate::roles::{RoleNames, RoleSet};

/// A value read in place.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    /// Left out, which conditions treat as null.
    Missing,
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    /// A string, or the value of an enum.
    Text(&'a str),
    Uuid(Uuid),
    Timestamp(Timestamp),
    List(&'a dyn List),
    Record(&'a dyn Fields),
    Json(&'a serde_json::Value),
    /// A host's integer that does not fit an `Int`. It is refused before any rule runs.
    OutOfRange,
}

impl<'a> Value<'a> {
    pub(crate) const EMPTY_LIST: Value<'static> = Value::List(&(&[] as &[bool]));

    #[inline]
    pub(crate) fn is_null(self) -> bool {
        matches!(self, Value::Missing | Value::Null)
    }

    #[inline]
    pub fn as_text(self) -> Option<&'a str> {
        if let Value::Text(text) = self { Some(text) } else { None }
    }

    pub(crate) fn as_timestamp(self) -> Option<Timestamp> {
        if let Value::Timestamp(instant) = self { Some(instant) } else { None }
    }

    /// Null, or an empty list.
    pub(crate) fn is_blank(self) -> bool {
        self.is_null() || matches!(self, Value::List(list) if list.length() == 0)
    }

    /// The elements of a list; a null list has none.
    pub(crate) fn elements(self) -> impl Iterator<Item = Value<'a>> {
        let list = if let Value::List(list) = self { Some(list) } else { None };
        list.into_iter().flat_map(<dyn List>::values)
    }
}

/// A list read in place.
pub trait List: Sync {
    fn length(&self) -> usize;

    fn element(&self, index: usize) -> Value<'_>;

    /// Does `RoleNames::add` for each element. It is here so that the loop is compiled for each type of list.
    fn add_roles(&self, names: &RoleNames, rest: &mut RoleSet) -> u64 {
        let mut bits = 0;
        for index in 0..self.length() {
            bits |= names.add(self.element(index), rest);
        }
        bits
    }

    /// Whether an element equals the value.
    fn has(&self, value: Value<'_>) -> bool {
        (0..self.length()).any(|index| compare::equal(self.element(index), value))
    }
}

impl dyn List + '_ {
    pub(crate) fn values(&self) -> impl Iterator<Item = Value<'_>> {
        (0..self.length()).map(|index| self.element(index))
    }
}

/// A record read in place, by the position of a field.
///
/// The typed readers give `None` for null. They let the compiler drop every other type's arm of `field`.
pub trait Fields: Sync {
    fn field(&self, index: usize) -> Value<'_>;

    /// Whether the record has the key at all. A list that is left out still reads as empty.
    fn is_given(&self, _index: usize) -> bool {
        true
    }

    /// The keys that the policy does not declare.
    fn undeclared(&self) -> Option<&serde_json::Map<String, serde_json::Value>> {
        None
    }

    /// The position of the variant that an enum field holds, for records that know it.
    #[inline]
    fn variant(&self, _index: usize) -> Option<u32> {
        None
    }

    #[inline]
    fn int(&self, index: usize) -> Option<i64> {
        if let Value::Int(value) = self.field(index) { Some(value) } else { None }
    }

    #[inline]
    fn bool(&self, index: usize) -> Option<bool> {
        if let Value::Bool(value) = self.field(index) { Some(value) } else { None }
    }

    #[inline]
    fn text(&self, index: usize) -> Option<&str> {
        self.field(index).as_text()
    }
}

/// Makes a type that prints and parses serialize and debug as that text.
macro_rules! as_text {
    ($name:ident) => {
        impl std::fmt::Debug for $name {
            fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                std::fmt::Display::fmt(self, formatter)
            }
        }

        impl serde::Serialize for $name {
            fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.collect_str(self)
            }
        }

        impl<'de> serde::Deserialize<'de> for $name {
            fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
            }
        }
    };
}
use as_text;
