//! Arithmetic, which is exact at any size: it never rounds, wraps or fails.

use std::cmp::Ordering;
use std::fmt;

use num_bigint::{BigInt, Sign};
use serde::{Deserialize, Serialize};

use super::decimal::{DECIMAL_DIGITS, scaled, write_scaled};
use super::timestamp::{DAY, NANOSECONDS};
use super::{Base, Date, Decimal, Timestamp, Type, Value};

/// The digits of a second that a timestamp keeps.
const TIME_SCALE: u32 = 9;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Arithmetic {
    Add,
    Subtract,
    Multiply,
}

impl Arithmetic {
    pub fn as_str(self) -> &'static str {
        match self {
            Arithmetic::Add => "+",
            Arithmetic::Subtract => "-",
            Arithmetic::Multiply => "*",
        }
    }

    /// The type of the result, if it takes these. Beside a time, an `Int` is a number of seconds.
    pub fn result(self, left: Type, right: Type) -> Option<Type> {
        let base = match (self, left.base, right.base) {
            (_, Base::Int, Base::Int) => Base::Int,
            (_, Base::Int | Base::Decimal, Base::Int | Base::Decimal) => Base::Decimal,
            (Arithmetic::Add | Arithmetic::Subtract, Base::Timestamp | Base::Date, Base::Int)
            | (Arithmetic::Add, Base::Int, Base::Timestamp | Base::Date) => Base::Timestamp,
            _ => return None,
        };
        (!left.is_list() && !right.is_list()).then_some(Type::of(base))
    }

    /// An infinite time stays as it is.
    pub fn apply(self, left: Number, right: Number) -> Number {
        let scale = match self {
            Arithmetic::Multiply => left.scale.saturating_add(right.scale),
            Arithmetic::Add | Arithmetic::Subtract => left.scale.max(right.scale),
        };
        let small = || match self {
            Arithmetic::Add => left.small_at(scale)?.checked_add(right.small_at(scale)?),
            Arithmetic::Subtract => left.small_at(scale)?.checked_sub(right.small_at(scale)?),
            Arithmetic::Multiply => left.small_at(left.scale)?.checked_mul(right.small_at(right.scale)?),
        };
        if let Some(mantissa) = small() {
            return Number::small(mantissa, scale);
        }
        let big = match self {
            _ if left.infinity().is_ne() => return left,
            _ if right.infinity().is_ne() => return right,
            Arithmetic::Add => left.big_at(scale) + right.big_at(scale),
            Arithmetic::Subtract => left.big_at(scale) - right.big_at(scale),
            Arithmetic::Multiply => left.big_at(left.scale) * right.big_at(right.scale),
        };
        Number { mantissa: Mantissa::Big(big), scale }
    }
}

/// An `Int`, a `Decimal`, a time as seconds since 1970, or what arithmetic makes of them.
#[derive(Clone, Debug)]
pub struct Number {
    mantissa: Mantissa,
    /// How many of the mantissa's digits follow the point.
    scale: u32,
}

#[derive(Clone, Debug)]
enum Mantissa {
    Small(i128),
    Big(BigInt),
    /// An infinite time, and how it compares with every finite one.
    Infinite(Ordering),
}

impl Number {
    /// `None` for null, and for a type that arithmetic does not take.
    #[inline]
    pub fn of(value: Value<'_>) -> Option<Number> {
        Some(match value {
            Value::Int(int) => Number::small(int.into(), 0),
            Value::Decimal(decimal) => Number::small(decimal.mantissa(), decimal.scale()),
            _ => match value.as_timestamp()? {
                at if !at.is_finite() => Number { mantissa: Mantissa::Infinite(at.unix_seconds().cmp(&0)), scale: 0 },
                at => {
                    let whole = i128::from(at.unix_seconds()) * i128::from(NANOSECONDS);
                    Number::small(whole + i128::from(at.nanoseconds()), TIME_SCALE)
                }
            },
        })
    }

    /// The same number in this type, if the type holds it. A finite time must lie in the years 0 to 9999.
    pub fn to_value(&self, base: Base) -> Option<Value<'static>> {
        let (value, order) = self.nearest(base)?;
        (order.is_eq() && value.as_timestamp().is_none_or(Timestamp::has_text)).then_some(value)
    }

    /// A value of this type such that no other lies between it and the number, and how the number compares with it.
    pub fn nearest(&self, base: Base) -> Option<(Value<'static>, Ordering)> {
        let value = match (base, self.infinity()) {
            (Base::Int, _) => Value::Int(self.cut_at(0).clamp(i64::MIN.into(), i64::MAX.into()).try_into().ok()?),
            (Base::Decimal, _) => {
                let most = 10_i128.pow(DECIMAL_DIGITS) - 1;
                let mut cuts = (0..=self.scale.min(DECIMAL_DIGITS)).rev().map(|scale| (self.cut_at(scale), scale));
                let fitting = cuts.find(|(mantissa, _)| (-most..=most).contains(mantissa));
                let (mantissa, scale) = fitting.unwrap_or_else(|| (self.cut_at(0).clamp(-most, most), 0));
                Value::Decimal(Decimal::new(mantissa, scale)?)
            }
            (Base::Date, Ordering::Greater) => Value::Date(Date::INFINITY),
            (Base::Date, Ordering::Less) => Value::Date(Date::NEG_INFINITY),
            (Base::Date, Ordering::Equal) => {
                let days = (self.cut_at(0) / i128::from(DAY)).clamp((i32::MIN + 1).into(), (i32::MAX - 1).into());
                Value::Date(Date::from_unix_days(days.try_into().ok()?))
            }
            (Base::Timestamp, Ordering::Greater) => Value::Timestamp(Timestamp::INFINITY),
            (Base::Timestamp, Ordering::Less) => Value::Timestamp(Timestamp::NEG_INFINITY),
            (Base::Timestamp, Ordering::Equal) => {
                let second = i128::from(NANOSECONDS);
                let (least, most) = (i128::from(i64::MIN + 1) * second, i128::from(i64::MAX) * second - 1);
                let all = self.cut_at(TIME_SCALE).clamp(least, most);
                let (seconds, rest) =
                    (all.div_euclid(second).try_into().ok()?, all.rem_euclid(second).try_into().ok()?);
                Value::Timestamp(Timestamp::from_unix(seconds, rest))
            }
            _ => return None,
        };
        Some((value, self.cmp(&Number::of(value)?)))
    }

    fn small(mantissa: i128, scale: u32) -> Number {
        Number { mantissa: Mantissa::Small(mantissa), scale }
    }

    /// How it compares with the finite numbers: `Equal` for one of them.
    fn infinity(&self) -> Ordering {
        if let Mantissa::Infinite(side) = self.mantissa { side } else { Ordering::Equal }
    }

    /// The mantissa at a scale no less than its own, if that needs no allocation.
    #[inline]
    fn small_at(&self, scale: u32) -> Option<i128> {
        let Mantissa::Small(mantissa) = self.mantissa else { return None };
        scaled(mantissa, scale.checked_sub(self.scale)?)
    }

    /// The mantissa of a finite number at any scale. Digits past that scale are dropped.
    fn big_at(&self, scale: u32) -> BigInt {
        let mantissa = match &self.mantissa {
            Mantissa::Small(mantissa) => BigInt::from(*mantissa),
            Mantissa::Big(mantissa) => mantissa.clone(),
            Mantissa::Infinite(_) => BigInt::ZERO,
        };
        let power = BigInt::from(10).pow(scale.abs_diff(self.scale));
        if scale < self.scale { mantissa / power } else { mantissa * power }
    }

    /// As `big_at`, but it stops at the ends of an `i128`.
    fn cut_at(&self, scale: u32) -> i128 {
        let end = |is_negative| if is_negative { i128::MIN } else { i128::MAX };
        let small = match self.mantissa {
            Mantissa::Infinite(side) => return end(side.is_lt()),
            Mantissa::Small(mantissa) if scale < self.scale => {
                return scaled(1, self.scale - scale).map_or(0, |power| mantissa / power);
            }
            _ => self.small_at(scale),
        };
        small.unwrap_or_else(|| {
            let big = self.big_at(scale);
            i128::try_from(&big).unwrap_or(end(big.sign() == Sign::Minus))
        })
    }
}

impl Ord for Number {
    fn cmp(&self, other: &Number) -> Ordering {
        let scale = self.scale.max(other.scale);
        match (self.small_at(scale), other.small_at(scale)) {
            (Some(left), Some(right)) => left.cmp(&right),
            _ => self.infinity().cmp(&other.infinity()).then_with(|| self.big_at(scale).cmp(&other.big_at(scale))),
        }
    }
}

impl PartialOrd for Number {
    fn partial_cmp(&self, other: &Number) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Number {
    fn eq(&self, other: &Number) -> bool {
        self.cmp(other).is_eq()
    }
}

impl Eq for Number {}

impl fmt::Display for Number {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.infinity() {
            Ordering::Less => Timestamp::NEG_INFINITY.fmt(formatter),
            Ordering::Greater => Timestamp::INFINITY.fmt(formatter),
            Ordering::Equal => write_scaled(formatter, &self.big_at(self.scale).to_string(), self.scale),
        }
    }
}
