//! The constants of conditions, ready to be tested against.

use std::fmt;
use std::hash::{Hash, Hasher};

use crate::program::{Scalar, StoredConstant};
use crate::value::pattern::Regex;
use crate::value::{List, ListIndex, Literal, Timestamp, Uuid, Value};

/// A literal, with the set that a long list becomes or the matcher that a regular expression does.
pub struct Constant {
    literal: Literal,
    index: ListIndex,
    regex: Option<Regex>,
}

impl Constant {
    pub fn new(literal: Literal) -> Constant {
        Constant { literal, index: ListIndex::default(), regex: None }
    }

    /// The right side of `_like`. The error says what is wrong with the pattern.
    pub fn regex(pattern: &str) -> Result<Constant, String> {
        Ok(Constant { regex: Some(Regex::new(pattern)?), ..Constant::new(Literal::String(pattern.to_owned())) })
    }

    pub fn literal(&self) -> &Literal {
        &self.literal
    }

    /// The memory that a regular expression holds, or `None` for any other constant.
    pub fn regex_memory(&self) -> Option<usize> {
        self.regex.as_ref().map(Regex::memory)
    }

    #[inline]
    pub(crate) fn value(&self) -> Value<'_> {
        if let Literal::List(_) = self.literal { Value::List(self) } else { self.literal.value() }
    }

    pub(crate) fn is_match(&self, text: &str) -> bool {
        self.regex.as_ref().is_some_and(|regex| regex.is_match(text))
    }

    #[inline]
    fn items(&self) -> &[Literal] {
        if let Literal::List(items) = &self.literal { items } else { &[] }
    }

    /// The form in a bundle, or `None` for a list that holds a null or a list.
    pub fn to_stored(&self) -> Option<StoredConstant> {
        Some(match &self.literal {
            Literal::String(pattern) if self.regex.is_some() => StoredConstant::Regex(pattern.clone()),
            Literal::Null => StoredConstant::Null,
            Literal::List(items) => StoredConstant::List(items.iter().map(to_scalar).collect::<Option<_>>()?),
            literal => StoredConstant::Scalar(to_scalar(literal)?),
        })
    }

    pub(crate) fn from_stored(stored: StoredConstant) -> Result<Constant, String> {
        Ok(Constant::new(match stored {
            StoredConstant::Null => Literal::Null,
            StoredConstant::Scalar(scalar) => from_scalar(scalar)?,
            StoredConstant::List(items) => {
                if items
                    .windows(2)
                    .any(|pair| pair.first().map(std::mem::discriminant) != pair.last().map(std::mem::discriminant))
                {
                    return Err("a list mixes types".to_owned());
                }
                Literal::List(items.into_iter().map(from_scalar).collect::<Result<_, _>>()?)
            }
            StoredConstant::Regex(pattern) => {
                return Constant::regex(&pattern).map_err(|why| format!("a regular expression is unusable: {why}"));
            }
        }))
    }
}

fn to_scalar(literal: &Literal) -> Option<Scalar> {
    Some(match literal {
        Literal::Bool(value) => Scalar::Bool(*value),
        Literal::Int(value) => Scalar::Int(*value),
        Literal::Float(value) => Scalar::Float(*value),
        Literal::String(text) => Scalar::String(text.clone()),
        Literal::Uuid(value) => Scalar::Uuid(value.to_bytes()),
        Literal::Timestamp(at) => Scalar::Timestamp { seconds: at.unix_seconds(), nanoseconds: at.nanoseconds() },
        Literal::Null | Literal::List(_) => return None,
    })
}

fn from_scalar(scalar: Scalar) -> Result<Literal, String> {
    Ok(match scalar {
        Scalar::Bool(value) => Literal::Bool(value),
        Scalar::Int(value) => Literal::Int(value),
        Scalar::Float(value) if value.is_finite() => Literal::Float(value),
        Scalar::Float(_) => return Err("a number is not finite".to_owned()),
        Scalar::String(text) => Literal::String(text),
        Scalar::Uuid(bytes) => Literal::Uuid(Uuid::from_bytes(bytes)),
        Scalar::Timestamp { seconds, nanoseconds } => Literal::Timestamp(Timestamp::from_unix(seconds, nanoseconds)),
    })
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
