//! How the host's own types are read in place. The derive macro implements these traits.

mod attribute;

pub use attribute::Attribute;

use crate::value::{Fields, Value};

/// A row, a user or a context: a struct with `#[derive(Record)]`, or a [`serde_json::Value`].
///
/// Only the derive macro implements it; its items are no part of the public API.
pub trait Record: Fields + Sized {
    #[doc(hidden)]
    const SHAPE: RecordShape;

    /// Stores a value in a field, or gives `None` if the field's type cannot hold it.
    #[doc(hidden)]
    fn store(&mut self, index: usize, value: Value<'_>) -> Option<()>;

    #[doc(hidden)]
    #[inline]
    fn as_json(&self) -> Option<&serde_json::Value> {
        None
    }

    #[doc(hidden)]
    fn as_json_mut(&mut self) -> Option<&mut serde_json::Value> {
        None
    }
}

#[derive(Clone, Copy)]
pub struct RecordShape {
    pub name: &'static str,
    /// `None` for JSON, whose fields are not known until it is read.
    pub fields: Option<&'static [FieldShape]>,
}

/// A field's name and type. The type is behind a function so that a struct can hold itself.
pub type FieldShape = (&'static str, fn() -> Shape);

/// A Rust type, as far as a policy cares.
#[derive(Clone, Copy)]
pub enum Shape {
    Bool,
    Int,
    /// An integer type with values that do not fit an `Int`.
    WideInt,
    Float,
    String,
    Uuid,
    Timestamp,
    Decimal,
    Date,
    /// A date of another crate. It reads as its midnight, so that it serves a `Timestamp` field as well as a `Date` one.
    Midnight,
    Ip,
    Json,
    Enum(&'static [&'static str]),
    Optional(fn() -> Shape),
    List(fn() -> Shape),
    Record(RecordShape),
}

/// JSON is parsed into a document before any field is read, so it has none of its own.
impl Fields for serde_json::Value {
    fn field(&self, _: usize) -> Value<'_> {
        Value::Missing
    }
}

impl Record for serde_json::Value {
    const SHAPE: RecordShape = RecordShape { name: "JSON", fields: None };

    fn store(&mut self, _: usize, _: Value<'_>) -> Option<()> {
        None
    }

    fn as_json(&self) -> Option<&serde_json::Value> {
        Some(self)
    }

    fn as_json_mut(&mut self) -> Option<&mut serde_json::Value> {
        Some(self)
    }
}
