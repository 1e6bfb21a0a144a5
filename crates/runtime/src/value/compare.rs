//! What each operator means. Every evaluator, the constant folder and the explanation come here.

use std::cmp::Ordering;

use super::{Value, pattern};
use crate::program::Operator;

/// 2^63, the first float above every `Int`.
pub(crate) const ABOVE_INTS: f64 = 9_223_372_036_854_775_808.0;

/// Applies any operator but `Like`, whose right side is a compiled constant.
pub(crate) fn apply(operator: Operator, left: Value<'_>, right: Value<'_>) -> bool {
    match (operator, left, right) {
        (Operator::IsNull, ..) => left.is_null(),
        (Operator::Equal, ..) => equal(left, right),
        (Operator::Less, ..) => order(left, right).is_some_and(Ordering::is_lt),
        (Operator::LessOrEqual, ..) => order(left, right).is_some_and(Ordering::is_le),
        (Operator::Greater, ..) => order(left, right).is_some_and(Ordering::is_gt),
        (Operator::GreaterOrEqual, ..) => order(left, right).is_some_and(Ordering::is_ge),
        (Operator::In, _, Value::List(list)) => list.has(left),
        (Operator::StartsWith, Value::Text(text), Value::Text(part)) => text.starts_with(part),
        (Operator::EndsWith, Value::Text(text), Value::Text(part)) => text.ends_with(part),
        (Operator::Contains, Value::Text(text), Value::Text(part)) => text.contains(part),
        (Operator::SqlLike, Value::Text(text), Value::Text(like)) => pattern::sql_like(text, like, false),
        (Operator::SqlIlike, Value::Text(text), Value::Text(like)) => pattern::sql_like(text, like, true),
        _ => false,
    }
}

/// Null equals nothing, not even null.
#[inline]
pub(crate) fn equal(left: Value<'_>, right: Value<'_>) -> bool {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => left == right,
        (Value::Text(left), Value::Text(right)) => left == right,
        (Value::Bool(left), Value::Bool(right)) => left == right,
        (Value::Uuid(left), Value::Uuid(right)) => left == right,
        _ => equal_otherwise(left, right),
    }
}

fn equal_otherwise(left: Value<'_>, right: Value<'_>) -> bool {
    match (left, right) {
        (Value::List(left), Value::List(right)) => {
            left.length() == right.length() && left.values().zip(right.values()).all(|(left, right)| equal(left, right))
        }
        _ => order(left, right) == Some(Ordering::Equal),
    }
}

fn order(left: Value<'_>, right: Value<'_>) -> Option<Ordering> {
    match (left, right) {
        (Value::Int(left), Value::Int(right)) => Some(left.cmp(&right)),
        (Value::Float(left), Value::Float(right)) => left.partial_cmp(&right),
        (Value::Int(left), Value::Float(right)) => order_mixed(left, right),
        (Value::Float(left), Value::Int(right)) => order_mixed(right, left).map(Ordering::reverse),
        // UTF-8 bytes sort as their code points do.
        (Value::Text(left), Value::Text(right)) => Some(left.cmp(right)),
        (Value::Timestamp(left), Value::Timestamp(right)) => Some(left.cmp(&right)),
        _ => None,
    }
}

/// Exact, where converting the integer would round it.
pub(crate) fn order_mixed(int: i64, float: f64) -> Option<Ordering> {
    // The cast saturates far outside the range of `int`, and drops only the fraction inside it.
    Some(i128::from(int).cmp(&(float as i128)).then(0.0.partial_cmp(&float.fract())?))
}

/// The `Int` that equals this float, if there is one.
pub(crate) fn exact_int(float: f64) -> Option<i64> {
    (float.fract() == 0.0 && (-ABOVE_INTS..ABOVE_INTS).contains(&float)).then_some(float as i64)
}
