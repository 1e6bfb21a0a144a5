//! The constants of conditions, ready to be tested against.

use std::fmt;
use std::hash::{Hash, Hasher};

use super::{List, ListIndex, Literal, Regex, Value};

/// A literal, with the set that a long list becomes or the matcher that a regular expression does.
pub struct Constant {
    literal: Literal,
    index: ListIndex,
    regex: Option<Box<Regex>>,
}

impl Constant {
    pub fn new(literal: Literal) -> Constant {
        Constant { literal, index: ListIndex::default(), regex: None }
    }

    /// The right side of `_like`. The error says what is wrong with the pattern.
    pub fn regex(pattern: &str) -> Result<Constant, String> {
        Ok(Constant {
            regex: Some(Box::new(Regex::new(pattern)?)),
            ..Constant::new(Literal::String(pattern.to_owned()))
        })
    }

    pub fn literal(&self) -> &Literal {
        &self.literal
    }

    /// The memory that a regular expression holds, or `None` for any other constant.
    pub fn regex_memory(&self) -> Option<usize> {
        self.regex.as_deref().map(Regex::memory)
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match (&self.literal, &self.regex) {
            (Literal::List(_), _) => Value::List(self),
            (_, Some(regex)) => Value::Regex(regex),
            (scalar, None) => scalar.value(),
        }
    }

    #[inline]
    fn items(&self) -> &[Literal] {
        if let Literal::List(items) = &self.literal { items } else { &[] }
    }
}

impl List for Constant {
    #[inline]
    fn length(&self) -> usize {
        self.items().len()
    }

    #[inline]
    fn element(&self, index: usize) -> Value<'_> {
        self.items().get(index).map_or(Value::Missing, Literal::value)
    }

    #[inline]
    fn has(&self, value: Value<'_>) -> bool {
        self.index.has(self, value)
    }
}

impl PartialEq for Constant {
    fn eq(&self, other: &Constant) -> bool {
        std::ptr::eq(self, other) || self.literal == other.literal && self.regex.is_some() == other.regex.is_some()
    }
}

// A constant never holds a NaN.
impl Eq for Constant {}

impl Hash for Constant {
    /// A list hashes by its length and its ends, so that a long one is not read again wherever it is used.
    fn hash<H: Hasher>(&self, state: &mut H) {
        let items = self.items();
        items.len().hash(state);
        for literal in std::iter::once(&self.literal).chain(items.iter().take(4)).chain(items.last()) {
            match literal {
                Literal::Bool(value) => value.hash(state),
                Literal::Int(value) => value.hash(state),
                // Adding zero turns -0.0 into 0.0, which it equals.
                Literal::Float(value) => (value + 0.0).to_bits().hash(state),
                Literal::String(text) => text.hash(state),
                Literal::Uuid(value) => value.hash(state),
                Literal::Timestamp(value) => value.hash(state),
                Literal::Decimal(value) => value.hash(state),
                Literal::Date(value) => value.hash(state),
                Literal::Ip(value) => value.hash(state),
                Literal::Null | Literal::List(_) => {}
            }
        }
    }
}

impl fmt::Debug for Constant {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(&self.literal, formatter)
    }
}
