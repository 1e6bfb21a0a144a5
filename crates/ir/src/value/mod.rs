//! Values as conditions see them: borrowed from the host's structs, from parsed JSON or from constants.

mod codec;
mod constant;
mod date;
mod decimal;
mod index;
mod ip;
mod literal;
mod number;
mod operator;
pub mod pattern;
mod scan;
#[cfg(test)]
mod tests;
mod timestamp;
mod types;
mod uuid;

pub use codec::Codec;
pub use constant::Constant;
pub use date::Date;
pub use decimal::{DECIMAL_DIGITS, Decimal};
pub use index::{ListIndex, hash};
pub use ip::Ip;
pub use literal::Literal;
pub use number::{Arithmetic, Number};
pub use operator::{ABOVE_INTS, Operator, equal, equal_exact, exact_int, order_mixed, same};
pub use scan::{Probe, Scan, Within, flag_if};
pub use timestamp::{Timestamp, now_name};
pub use types::{Base, Type};
pub use uuid::Uuid;

use self::pattern::Regex;
use crate::error::{Error, quote};
use crate::index_set::IndexSet;
use crate::limits::PATTERN_BYTES;
use crate::name_map::NameMap;

/// A value read in place.
#[derive(Clone, Copy)]
// A tag of four bytes leaves room for a decimal's scale or a network's prefix, and keeps the rest in whole words.
#[repr(u32)]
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
    /// The right side of `_like`.
    Regex(&'a Regex),
    /// A host's integer that does not fit an `Int`. It is refused before any rule runs.
    OutOfRange,
    Decimal(Decimal),
    Date(Date),
    Ip(Ip),
}

const _: () = assert!(size_of::<Value<'_>>() <= 24);

impl<'a> Value<'a> {
    pub const EMPTY_LIST: Value<'static> = Value::List(&(&[] as &[bool]));

    #[inline]
    pub fn is_null(self) -> bool {
        matches!(self, Value::Missing | Value::Null)
    }

    #[inline]
    pub fn as_text(self) -> Option<&'a str> {
        if let Value::Text(text) = self { Some(text) } else { None }
    }

    /// A timestamp, or a date's midnight.
    #[inline]
    pub fn as_timestamp(self) -> Option<Timestamp> {
        match self {
            Value::Timestamp(instant) => Some(instant),
            Value::Date(date) => Some(date.into()),
            _ => None,
        }
    }

    /// A decimal, or an `Int` as one.
    #[inline]
    pub fn as_decimal(self) -> Option<Decimal> {
        match self {
            Value::Decimal(decimal) => Some(decimal),
            Value::Int(int) => Some(int.into()),
            _ => None,
        }
    }

    /// Refuses a text that is too long for a `_sql_like` pattern, whose cost is its length times the text's.
    pub fn as_pattern(self) -> Result<Value<'a>, Error> {
        if self.as_text().is_some_and(|text| text.len() > PATTERN_BYTES) {
            return Err(Error::input(format!("a pattern for `_sql_like` is longer than {PATTERN_BYTES} bytes")));
        }
        Ok(self)
    }

    /// The value as a policy would write it, cut short if it is long.
    pub fn abridged(self) -> String {
        const SHOWN: usize = 5;
        match (self, self.elements().nth(SHOWN)) {
            (Value::List(list), more) => {
                let more = more.map(|_| format!("and {} more", list.length() - SHOWN));
                format!(
                    "[{}]",
                    list.values().take(SHOWN).map(Value::abridged).chain(more).collect::<Vec<_>>().join(", ")
                )
            }
            (Value::Text(text), _) => quote(text),
            (Value::Regex(regex), _) => quote(regex.source()),
            _ => Literal::from_value(self).map_or_else(|| "{...}".to_owned(), |literal| literal.to_string()),
        }
    }

    /// Null, or an empty list.
    pub fn is_blank(self) -> bool {
        self.is_null() || matches!(self, Value::List(list) if list.length() == 0)
    }

    /// The elements of a list; a null list has none.
    pub fn elements(self) -> impl Iterator<Item = Value<'a>> {
        let list: &dyn List = if let Value::List(list) = self { list } else { &(&[] as &[bool]) };
        list.values()
    }
}

/// The part of a string that may be a list's JSON text. What is judged and what is stored must agree on it.
pub fn list_text(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim_ascii()
}

/// A list read in place. The methods with loops are here so that they are compiled for each type of list.
pub trait List: Sync {
    fn length(&self) -> usize;

    fn element(&self, index: usize) -> Value<'_>;

    /// Adds the set that each element names.
    #[inline(always)]
    fn add_named(&self, sets: &NameMap<IndexSet>, into: &mut IndexSet) {
        for index in 0..self.length() {
            if let Some(set) = self.element(index).as_text().and_then(|name| sets.get(name)) {
                into.add(set);
            }
        }
    }

    /// The flags that the probe gives for any element.
    fn probe(&self, probe: &Probe) -> u64 {
        (0..self.length()).fold(0, |flags, index| flags | probe.run(self.element(index), &mut []))
    }

    /// The first record from `start` on whose field at `position` is `equal_exact` to the key or, without `is_equal`,
    /// is not.
    fn find(&self, start: usize, position: usize, key: Value<'_>, is_equal: bool) -> Option<usize> {
        (start..self.length()).find(|&index| {
            is_equal == matches!(self.element(index), Value::Record(record) if equal_exact(record.field(position), key))
        })
    }

    /// Whether an element equals the value.
    fn has(&self, value: Value<'_>) -> bool {
        (0..self.length()).any(|index| equal(self.element(index), value))
    }
}

impl dyn List + '_ {
    pub fn values(&self) -> impl Iterator<Item = Value<'_>> {
        (0..self.length()).map(|index| self.element(index))
    }
}

/// A record read in place, by the position of a field.
///
/// A bound of `Record` brings these methods into an application's scope, so those with common names have a prefix.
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

    /// For a record that stands in for a struct: that struct's name, if it has no such field.
    fn __lacks(&self, _index: usize) -> Option<&'static str> {
        None
    }

    /// Reads each field into the slot beside it, in one call through `dyn`. `positions` says where a struct keeps its
    /// fields, and is empty for a record in the policy's own order.
    fn __load<'a>(&'a self, loads: &[(u32, u32)], positions: &[usize], slots: &mut [Value<'a>]) {
        for &(field, slot) in loads {
            if let Some(slot) = slots.get_mut(slot as usize) {
                *slot = self.field(positions.get(field as usize).map_or(field as usize, |&position| position));
            }
        }
    }

    /// Runs each of the scan's probes on its field, and gives all their flags.
    fn __scan<'a>(&'a self, scan: &Scan, slots: &mut [Value<'a>]) -> u64 {
        let mut flags = 0;
        for (position, probe) in scan.iter() {
            flags |= probe.run(self.field(position), slots);
        }
        flags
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
