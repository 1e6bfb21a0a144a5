//! The types of values.

use serde::{Deserialize, Serialize};

/// A type is flat, so that reading one from a damaged bundle cannot recurse.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Type {
    pub base: Base,
    /// How many lists wrap the base: `[[Int]]` has two.
    pub lists: u8,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Base {
    Bool,
    Int,
    Float,
    String,
    Uuid,
    Timestamp,
    Json,
    Enum(u32),
    /// A nested record, or for a relation the other model's record.
    Record(u32),
    Decimal,
    Date,
    Ip,
}

impl Type {
    /// Whether it is one of the types that ids and states have, whose values equal only those of their own kind.
    pub fn is_exact(self) -> bool {
        !self.is_list() && matches!(self.base, Base::Bool | Base::Int | Base::String | Base::Enum(_) | Base::Uuid)
    }

    pub const fn of(base: Base) -> Type {
        Type { base, lists: 0 }
    }

    pub fn is_list(self) -> bool {
        self.lists > 0
    }

    pub fn element(self) -> Option<Type> {
        Some(Type { base: self.base, lists: self.lists.checked_sub(1)? })
    }

    /// Whether values of the two types can be equal.
    pub fn is_comparable_with(self, other: Type) -> bool {
        let would_round =
            matches!((self.base, other.base), (Base::Decimal, Base::Float) | (Base::Float, Base::Decimal));
        self.is_plain() && self.lists == other.lists && self.base.family() == other.base.family() && !would_round
    }

    /// A scalar or a list of scalars: what a literal can hold.
    pub fn is_plain(self) -> bool {
        self.lists <= 1 && !matches!(self.base, Base::Json | Base::Record(_))
    }
}

impl Base {
    /// Whether a field or a parameter of the other type, which is not this one, takes values of this one.
    pub fn widens_to(self, other: Base) -> bool {
        matches!(
            (self, other),
            (Base::Int, Base::Float | Base::Decimal) | (Base::Date, Base::Timestamp) | (Base::Enum(_), Base::String)
        )
    }

    /// The same for all numbers, for all texts and for all times.
    pub(super) fn family(self) -> Base {
        match self {
            Base::Float | Base::Decimal => Base::Int,
            Base::Date => Base::Timestamp,
            Base::Enum(_) => Base::String,
            other => other,
        }
    }
}
