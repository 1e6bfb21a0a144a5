//! Timestamps: constants that a database's own type cannot hold, and those that it stores as text.
//!
//! No database parses every form that the row check takes, nor to the nanosecond. Each dialect therefore takes text
//! apart by position, into a *key* that sorts as instants do. It reads a zone as the number ±HHMM, which is
//! `zone * 60 - zone / 100 * 2400` seconds, and a leap second as the last instant of its minute. A database that knows
//! no year 0 gets the same day in another 400-year cycle.

use policy_ir::{Date, Literal, Operator, Timestamp};

use super::compare::{SqlType, SqlValue, against_floor, is_upper_bound};
use super::dialects::Profile;
use super::predicate::{Predicate, fill};
use super::translator::{Attempt, Translator};

pub(super) const BILLION: u32 = 1_000_000_000;
/// The first seconds of the years 1 and 10000.
pub(super) const YEAR_1: i64 = -62_135_596_800;
pub(super) const YEAR_10000: i64 = 253_402_300_800;

/// A regular expression for the text that the row check takes, as a literal for `concat!`.
macro_rules! timestamp_pattern {
    () => {
        "'^(-{0,1}infinity|[0-9]{4}-[0-9]{2}-[0-9]{2}\
         ([Tt ][0-9]{2}:[0-9]{2}:[0-9]{2}[.0-9]*([Zz]|[-+][0-9:]+){0,1}){0,1})$'"
    };
}
pub(super) use timestamp_pattern;

/// The seconds of a key. The bound is far outside the four-digit years that text can hold, and infinity lies past it.
pub(super) fn key_seconds(at: Timestamp) -> i64 {
    let bound = if at.is_finite() { 900_000_000_000 } else { 990_000_000_000 };
    at.unix_seconds().clamp(-bound, bound)
}

/// The key as decimal seconds since 1970.
pub(super) fn decimal_key(at: Timestamp) -> Literal {
    Literal::String(match (key_seconds(at), at.nanoseconds()) {
        (seconds @ ..0, fraction @ 1..) => format!("-{}.{:09}", -seconds - 1, BILLION - fraction),
        (seconds, fraction) => format!("{seconds}.{fraction:09}"),
    })
}

/// The day that starts at this instant.
pub(super) fn day_text(midnight: Timestamp) -> Option<Literal> {
    Some(Literal::String(Date::starting_at(midnight)?.to_string()))
}

impl Profile {
    /// Whether a timestamp column, which keeps microseconds, can hold the instant.
    pub(super) fn can_hold(&self, at: Timestamp) -> bool {
        self.seconds.contains(&at.unix_seconds()) && at.nanoseconds().is_multiple_of(1_000)
            || self.has_infinity && !at.is_finite()
    }
}

impl Translator<'_> {
    /// A column of timestamps or of dates, as a timestamp.
    pub(super) fn instant(&self, value: &SqlValue) -> String {
        fill(if value.of == SqlType::Day { self.profile.midnight } else { "@" }, &value.text)
    }

    /// Any stored time as the key by which timestamps in text compare.
    pub(super) fn instant_key(&self, value: &SqlValue) -> String {
        match value.of {
            SqlType::InstantText => self.exact(value).into_owned(),
            _ => fill(self.profile.instant_key, &self.instant(value)),
        }
    }

    pub(super) fn order_instant(&mut self, operator: Operator, value: &SqlValue, at: Timestamp) -> Attempt<Predicate> {
        let floor = Timestamp::from_unix(at.unix_seconds(), at.nanoseconds() / 1_000 * 1_000);
        if !self.profile.can_hold(floor) && self.profile.has_infinity {
            // Only an infinity lies beyond it.
            let (operator, bound) = match (at.unix_seconds() > 0, is_upper_bound(operator)) {
                (true, true) => (Operator::Less, Timestamp::INFINITY),
                (true, false) => (Operator::GreaterOrEqual, Timestamp::INFINITY),
                (false, _) => (against_floor(operator), Timestamp::NEG_INFINITY),
            };
            return self.order_exactly(operator, value, &Literal::Timestamp(bound));
        }
        if !self.profile.can_hold(floor) {
            let holds = is_upper_bound(operator) == (at.unix_seconds() > 0);
            return Ok(if holds { format!("{} IS NOT NULL", value.text).into() } else { Predicate::constant(false) });
        }
        let operator = if floor == at { operator } else { against_floor(operator) };
        self.order_exactly(operator, value, &Literal::Timestamp(floor))
    }
}
