//! The operators: how each is written, which types it takes, and what it means. Every evaluator comes here.

use std::cmp::Ordering;

use serde::{Deserialize, Serialize};

use super::{Base, Ip, Type, Value, pattern};
use crate::name_map::equal_text;

/// Every operator but `IsNull` is false if either side is null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    /// The right side is the constant null.
    IsNull,
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
    StartsWith,
    EndsWith,
    Contains,
    /// The right side is a constant regular expression.
    Like,
    /// The right side depends on neither the row nor an element.
    SqlLike,
    /// As `SqlLike`, in any case.
    SqlIlike,
    /// The right side is an `Ip` or a list of them.
    Within,
}

impl Operator {
    /// The operator as a policy writes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Operator::IsNull | Operator::Equal => "_eq",
            Operator::Less => "_lt",
            Operator::LessOrEqual => "_lte",
            Operator::Greater => "_gt",
            Operator::GreaterOrEqual => "_gte",
            Operator::In => "_in",
            Operator::StartsWith => "_starts_with",
            Operator::EndsWith => "_ends_with",
            Operator::Contains => "_contains",
            Operator::Like => "_like",
            Operator::SqlLike => "_sql_like",
            Operator::SqlIlike => "_sql_ilike",
            Operator::Within => "_within",
        }
    }

    /// The operator that says the same with the sides exchanged.
    pub fn mirrored(self) -> Option<Operator> {
        match self {
            Operator::Equal => Some(Operator::Equal),
            Operator::Less => Some(Operator::Greater),
            Operator::LessOrEqual => Some(Operator::GreaterOrEqual),
            Operator::Greater => Some(Operator::Less),
            Operator::GreaterOrEqual => Some(Operator::LessOrEqual),
            _ => None,
        }
    }

    /// The ordering that says the same against the nearest value that a type can hold, given how the true bound compares
    /// with that value. For an `Int`, `< 2.5` becomes `<= 2`.
    #[must_use]
    pub fn against_nearest(self, bound: Ordering) -> Operator {
        match (matches!(self, Operator::Less | Operator::LessOrEqual), bound) {
            (_, Ordering::Equal) => self,
            (true, Ordering::Less) => Operator::Less,
            (true, Ordering::Greater) => Operator::LessOrEqual,
            (false, Ordering::Less) => Operator::GreaterOrEqual,
            (false, Ordering::Greater) => Operator::Greater,
        }
    }

    /// Whether it takes values of these types. `IsNull` takes one of any type.
    pub fn accepts(self, left: Type, right: Type) -> bool {
        let are_scalars = !left.is_list() && left.is_comparable_with(right);
        let is_ordered = |of: Type| matches!(of.base.family(), Base::Int | Base::Timestamp) || of.base == Base::String;
        match self {
            Operator::IsNull => false,
            Operator::Equal => left.is_comparable_with(right),
            Operator::In => !left.is_list() && right.element().is_some_and(|it| left.is_comparable_with(it)),
            Operator::Less | Operator::LessOrEqual | Operator::Greater | Operator::GreaterOrEqual => {
                are_scalars && is_ordered(left) && is_ordered(right)
            }
            Operator::StartsWith
            | Operator::EndsWith
            | Operator::Contains
            | Operator::Like
            | Operator::SqlLike
            | Operator::SqlIlike => are_scalars && left.base.family() == Base::String,
            Operator::Within => left == Type::of(Base::Ip) && right.base == Base::Ip && right.is_plain(),
        }
    }

    #[inline]
    pub fn apply(self, left: Value<'_>, right: Value<'_>) -> bool {
        match (self, left, right) {
            (Operator::IsNull, ..) => left.is_null(),
            (Operator::Equal, ..) => equal(left, right),
            (Operator::Less | Operator::LessOrEqual | Operator::Greater | Operator::GreaterOrEqual, ..) => {
                order(left, right).is_some_and(|order| self.admits(order))
            }
            (Operator::In, _, Value::List(list)) => list.has(left),
            (Operator::StartsWith, Value::Text(text), Value::Text(part)) => text.starts_with(part),
            (Operator::EndsWith, Value::Text(text), Value::Text(part)) => text.ends_with(part),
            (Operator::Contains, Value::Text(text), Value::Text(part)) => text.contains(part),
            (Operator::Like, Value::Text(text), Value::Regex(regex)) => regex.is_match(text),
            (Operator::SqlLike, Value::Text(text), Value::Text(like)) => pattern::sql_like(text, like, false),
            (Operator::SqlIlike, Value::Text(text), Value::Text(like)) => pattern::sql_like(text, like, true),
            (Operator::Within, Value::Ip(ip), _) => is_within(ip, right),
            _ => false,
        }
    }

    /// Whether a left side in this order to the right passes. It does not branch on the order.
    #[inline(always)]
    pub fn admits(self, order: Ordering) -> bool {
        let (is_less, is_greater) = (order.is_lt(), order.is_gt());
        match self {
            Operator::Equal => order.is_eq(),
            Operator::Less => is_less,
            Operator::LessOrEqual => !is_greater,
            Operator::Greater => is_greater,
            Operator::GreaterOrEqual => !is_less,
            _ => false,
        }
    }

    /// The least and the greatest `Int` on the left that pass with this one on the right, if those form a range.
    pub fn int_range(self, bound: i64) -> Option<(i64, i64)> {
        Some(match self {
            Operator::Equal => (bound, bound),
            Operator::Less => (i64::MIN, bound.checked_sub(1)?),
            Operator::LessOrEqual => (i64::MIN, bound),
            Operator::Greater => (bound.checked_add(1)?, i64::MAX),
            Operator::GreaterOrEqual => (bound, i64::MAX),
            _ => return None,
        })
    }
}

/// 2^63, the first float above every `Int`.
pub const ABOVE_INTS: f64 = 9_223_372_036_854_775_808.0;

/// Null equals nothing, not even null.
#[inline]
pub fn equal(left: Value<'_>, right: Value<'_>) -> bool {
    match (left, right) {
        (Value::Text(_) | Value::Bool(_) | Value::Uuid(_), _) | (Value::Int(_), Value::Int(_)) => {
            equal_exact(left, right)
        }
        _ => equal_otherwise(left, right),
    }
}

/// The same as [`equal`] for types that are [exact](Type::is_exact), and false for any other.
#[inline(always)]
pub fn equal_exact(left: Value<'_>, right: Value<'_>) -> bool {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => left == right,
        (Value::Text(left), Value::Text(right)) => equal_text(left, right),
        (Value::Bool(left), Value::Bool(right)) => left == right,
        (Value::Uuid(left), Value::Uuid(right)) => left == right,
        _ => false,
    }
}

/// Equal, or both null.
#[inline]
pub fn same(left: Value<'_>, right: Value<'_>) -> bool {
    equal(left, right) || left.is_null() && right.is_null()
}

fn equal_otherwise(left: Value<'_>, right: Value<'_>) -> bool {
    match (left, right) {
        (Value::List(left), Value::List(right)) => {
            left.length() == right.length() && left.values().zip(right.values()).all(|(left, right)| equal(left, right))
        }
        (Value::Ip(left), Value::Ip(right)) => left == right,
        _ => order(left, right) == Some(Ordering::Equal),
    }
}

#[inline(always)]
fn order(left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => Some(left.cmp(&right)),
        (Value::Float(left), Value::Float(right)) => left.partial_cmp(&right),
        (Value::Int(left), Value::Float(right)) => order_mixed(left, right),
        (Value::Float(left), Value::Int(right)) => order_mixed(right, left).map(Ordering::reverse),
        // UTF-8 bytes sort as their code points do.
        (Value::Text(left), Value::Text(right)) => Some(left.cmp(right)),
        (Value::Timestamp(left), Value::Timestamp(right)) => Some(left.cmp(&right)),
        _ => order_otherwise(left, right),
    }
}

/// Kept apart, so that `order` stays short enough to inline.
#[inline(never)]
fn order_otherwise(left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
    match left.as_decimal() {
        Some(left) => Some(left.cmp(&right.as_decimal()?)),
        None => Some(left.as_timestamp()?.cmp(&right.as_timestamp()?)),
    }
}

#[inline(never)]
fn is_within(ip: Ip, networks: Value<'_>) -> bool {
    networks.elements().chain([networks]).any(|network| matches!(network, Value::Ip(network) if ip.is_within(network)))
}

/// Exact, where converting the integer would round it.
pub fn order_mixed(int: i64, float: f64) -> Option<Ordering> {
    // The cast saturates far outside the range of `int`, and drops only the fraction inside it.
    Some(i128::from(int).cmp(&(float as i128)).then(0.0.partial_cmp(&float.fract())?))
}

/// The `Int` that equals this float, if there is one.
pub fn exact_int(float: f64) -> Option<i64> {
    (float.fract() == 0.0 && (-ABOVE_INTS..ABOVE_INTS).contains(&float)).then_some(float as i64)
}
