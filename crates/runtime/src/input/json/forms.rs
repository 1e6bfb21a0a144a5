//! The other spellings of scalars that tokens and drivers produce.

use policy_ir::{Base, Codec, Date, Decimal, Ip, Number, Timestamp, Uuid, Value};

use super::Datum;

/// Any number of up to this many digits comes back from a float as it was written.
const FLOAT_DIGITS: i32 = 15;

/// A string as a value of a type that is no text.
pub(super) fn from_text(base: Base, text: &str) -> Option<Datum<'static>> {
    match base {
        Base::Bool => text.parse().ok().map(Datum::Bool),
        // Only the one spelling: "042" and "42" may well be two subjects.
        Base::Int => text.parse().ok().filter(|number: &i64| number.to_string() == text).map(Datum::Int),
        Base::Float => text.parse::<serde_json::Number>().ok()?.as_f64().map(Datum::Float),
        Base::Decimal => Decimal::parse(text).map(|decimal| Datum::Decimal(Box::new(decimal))),
        Base::Uuid => Uuid::parse(text).map(Datum::Uuid),
        Base::Timestamp => Timestamp::parse(text).map(Datum::Timestamp),
        Base::Date => date(text).map(Datum::Date),
        Base::Ip => Ip::parse(text).map(|ip| Datum::Ip(Box::new(ip))),
        Base::String | Base::Json | Base::Enum(_) | Base::Record(_) => None,
    }
}

/// JavaScript's drivers give a date as its midnight. A database keeps the day that is written, so that must be the same.
fn date(text: &str) -> Option<Date> {
    let day = Date::parse(text.split(['T', ' ']).next()?)?;
    (Timestamp::parse(text)? == day.into()).then_some(day)
}

/// The decimal that was rounded to this float, unless it may have had other digits.
pub(super) fn decimal_behind(float: f64) -> Option<Decimal> {
    let limit = 10_f64.powi(FLOAT_DIGITS);
    Decimal::parse(&float.to_string()).filter(|decimal| decimal.mantissa().unsigned_abs() < limit as u128)
}

/// Seconds since 1970. A count of milliseconds lies past the year 9999, and is refused.
pub(super) fn from_epoch(seconds: &str) -> Option<Datum<'static>> {
    let seconds = Number::of(Value::Decimal(Decimal::parse(seconds)?))?;
    seconds.nearest(Base::Timestamp)?.0.as_timestamp().filter(|at| at.has_text()).map(Datum::Timestamp)
}

/// How to write a value of the type, to follow a message about one that is not.
pub(super) fn help(base: Base) -> &'static str {
    match base {
        Base::Timestamp => "; write it as 2026-03-31 or 2026-03-31T12:00:00Z",
        Base::Date => "; write it as 2026-03-31",
        Base::Decimal => "; write it as 12.50, in at most 38 digits",
        Base::Ip => "; write it as 192.0.2.1 or 2001:db8::/32",
        _ => "",
    }
}

/// Continues that help for a field with a `stored` form.
pub(super) fn stored_help(codec: Codec) -> &'static str {
    match codec {
        Codec::Count(1) => ", or as whole seconds since 1970, up to the year 9999",
        Codec::Count(_) => ", or as whole milliseconds since 1970, up to the year 9999",
        Codec::Hex => "; write it with hyphens, or as 32 hex digits",
        Codec::Padded | Codec::Single => "",
    }
}
