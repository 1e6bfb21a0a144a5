//! Days of the calendar.

use std::fmt;
use std::str::FromStr;

use super::timestamp::{DAY, Timestamp, date_from_days};
use crate::error::{Error, quote};

/// A day, which compares with a [`Timestamp`] as its midnight in UTC. It prints and serializes as `2026-03-31`.
///
/// With the `chrono` or `time` feature, records can hold that crate's type instead.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Date(i32);

impl Date {
    /// After every other day. It is written `infinity`.
    pub const INFINITY: Date = Date(i32::MAX);
    /// Before every other day. It is written `-infinity`.
    pub const NEG_INFINITY: Date = Date(i32::MIN);

    /// The day this many days after 1970-01-01.
    pub fn from_unix_days(days: i32) -> Date {
        Date(days)
    }

    /// Days since 1970-01-01.
    pub fn unix_days(self) -> i32 {
        self.0
    }

    /// The day that starts at exactly this instant.
    #[doc(hidden)]
    pub fn starting_at(instant: Timestamp) -> Option<Date> {
        let days = (instant.unix_seconds() / DAY).clamp(i32::MIN.into(), i32::MAX.into());
        Some(Date(i32::try_from(days).ok()?)).filter(|&date| Timestamp::from(date) == instant)
    }

    #[doc(hidden)]
    pub fn parse(text: &str) -> Option<Date> {
        // Such text is too short for a time of day, and long enough for both infinities.
        Date::starting_at(Timestamp::parse(text).filter(|_| text.len() <= "2026-03-31".len())?)
    }
}

impl From<Date> for Timestamp {
    #[inline]
    fn from(date: Date) -> Timestamp {
        match date {
            Date::INFINITY => Timestamp::INFINITY,
            Date::NEG_INFINITY => Timestamp::NEG_INFINITY,
            Date(days) => Timestamp::from_unix(i64::from(days) * DAY, 0),
        }
    }
}

impl FromStr for Date {
    type Err = Error;

    fn from_str(text: &str) -> Result<Date, Error> {
        Date::parse(text)
            .ok_or_else(|| Error::input(format!("expected Date, found {}; write it as 2026-03-31", quote(text))))
    }
}

impl fmt::Display for Date {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let midnight = Timestamp::from(*self);
        if !midnight.is_finite() {
            return midnight.fmt(formatter);
        }
        let (year, month, day) = date_from_days(self.0.into());
        write!(formatter, "{year:04}-{month:02}-{day:02}")
    }
}

super::as_text!(Date);
