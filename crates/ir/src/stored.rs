//! How a column holds its field, where that is not the usual way for the field's type.

use serde::{Deserialize, Serialize};

use crate::value::{Base, Codec, Type};

/// What follows `stored`. The order of the variants is the encoding.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Stored {
    /// `char(n)`, whose trailing spaces are no part of the value.
    Padded,
    /// PostgreSQL's `citext`.
    Citext,
    /// PostgreSQL's `varchar[]`.
    Varchar,
    /// A native enum of PostgreSQL, by the name of its type.
    Enum {
        schema: Option<String>,
        name: String,
    },
    /// A float in single precision.
    Single,
    /// A time in UTC, in a type that has no zone.
    Zoneless,
    /// A time as an integer that counts from 1970.
    Seconds,
    Milliseconds,
    /// A UUID as 16 bytes, as 32 hex digits, or as hyphenated text where the database has a type for UUIDs.
    Bytes,
    Hex,
    Text,
}

impl Stored {
    /// Each form once. That of a native enum has no name.
    pub fn all() -> [Stored; 11] {
        use Stored::*;
        let native = Enum { schema: None, name: String::new() };
        [Padded, Citext, Varchar, native, Single, Zoneless, Seconds, Milliseconds, Bytes, Hex, Text]
    }

    /// The word after `stored`.
    pub fn as_str(&self) -> &'static str {
        match self {
            Stored::Padded => "padded",
            Stored::Citext => "citext",
            Stored::Varchar => "varchar",
            Stored::Enum { .. } => "enum",
            Stored::Single => "single",
            Stored::Zoneless => "zoneless",
            Stored::Seconds => "seconds",
            Stored::Milliseconds => "milliseconds",
            Stored::Bytes => "bytes",
            Stored::Hex => "hex",
            Stored::Text => "text",
        }
    }

    /// `None` for a form that only SQL needs to know.
    pub fn codec(&self) -> Option<Codec> {
        match self {
            Stored::Padded => Some(Codec::Padded),
            Stored::Single => Some(Codec::Single),
            Stored::Seconds => Some(Codec::Count(1)),
            Stored::Milliseconds => Some(Codec::Count(1_000)),
            Stored::Bytes | Stored::Hex => Some(Codec::Hex),
            Stored::Citext | Stored::Varchar | Stored::Enum { .. } | Stored::Zoneless | Stored::Text => None,
        }
    }

    /// Whether a field of this type can be stored so.
    pub fn fits(&self, of: Type) -> bool {
        let (is_of_base, list_depths) = match self {
            Stored::Padded => (matches!(of.base, Base::String | Base::Enum(_)), 0..=0),
            Stored::Citext => (of.base == Base::String, 0..=0),
            Stored::Varchar => (matches!(of.base, Base::String | Base::Enum(_)), 1..=1),
            Stored::Enum { .. } => (matches!(of.base, Base::Enum(_)), 0..=1),
            Stored::Single => (of.base == Base::Float, 0..=0),
            Stored::Zoneless => (of.base == Base::Timestamp, 0..=1),
            Stored::Seconds | Stored::Milliseconds => (of.base == Base::Timestamp, 0..=0),
            Stored::Bytes | Stored::Hex | Stored::Text => (of.base == Base::Uuid, 0..=0),
        };
        is_of_base && list_depths.contains(&of.lists)
    }
}
