//! Instants, and the text forms that tokens and database drivers give them.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;
use std::time::{SystemTime, UNIX_EPOCH};

use crate::error::{Error, quote};

pub(super) const DAY: i64 = 86_400;
pub(super) const NANOSECONDS: u32 = 1_000_000_000;
/// Days from 0000-03-01, where a 400-year cycle of the calendar starts, to 1970-01-01.
const EPOCH_DAYS: i64 = 719_468;
const CYCLE_DAYS: i64 = 146_097;
/// The seconds of the years 0 to 9999, which text can hold.
pub(super) const TEXT_SECONDS: Range<i64> = -62_167_219_200..253_402_300_800;

/// An instant, to the nanosecond. It prints and serializes as RFC 3339 in UTC.
///
/// ```
/// # use policy_ir as policy_runtime;
/// let noon: policy_runtime::Timestamp = "2026-03-01 13:00:00+01".parse()?;
/// assert_eq!(noon.to_string(), "2026-03-01T12:00:00Z");
/// # Ok::<(), policy_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Timestamp {
    seconds: i64,
    nanoseconds: u32,
}

impl Timestamp {
    /// After every other instant. It is written `infinity`.
    pub const INFINITY: Timestamp = Timestamp { seconds: i64::MAX, nanoseconds: 0 };
    /// Before every other instant. It is written `-infinity`.
    pub const NEG_INFINITY: Timestamp = Timestamp { seconds: i64::MIN, nanoseconds: 0 };

    /// The instant this long after 1970 began in UTC.
    #[inline]
    pub fn from_unix(seconds: i64, nanoseconds: u32) -> Timestamp {
        let seconds = seconds.saturating_add(i64::from(nanoseconds / NANOSECONDS));
        let whole = Timestamp { seconds, nanoseconds: 0 };
        if whole.is_finite() { Timestamp { seconds, nanoseconds: nanoseconds % NANOSECONDS } } else { whole }
    }

    /// Whether it is neither of the two infinities.
    #[inline]
    pub fn is_finite(self) -> bool {
        self.seconds != i64::MIN && self.seconds != i64::MAX
    }

    /// Whether what it prints can be read again: it is infinite, or lies in the years 0 to 9999.
    #[doc(hidden)]
    pub fn has_text(self) -> bool {
        !self.is_finite() || TEXT_SECONDS.contains(&self.seconds)
    }

    /// Whole seconds since 1970 began in UTC.
    pub fn unix_seconds(self) -> i64 {
        self.seconds
    }

    /// The part below a second.
    pub fn nanoseconds(self) -> u32 {
        self.nanoseconds
    }

    /// The clock, to the microsecond, which is what databases keep.
    #[doc(hidden)]
    pub fn now() -> Timestamp {
        let now = Timestamp::from(SystemTime::now());
        Timestamp { nanoseconds: now.nanoseconds / 1_000 * 1_000, ..now }
    }

    #[doc(hidden)]
    pub fn shifted(self, seconds: i64) -> Timestamp {
        let seconds = self.seconds.saturating_add(seconds).clamp(i64::MIN + 1, i64::MAX - 1);
        if self.is_finite() { Timestamp { seconds, ..self } } else { self }
    }

    #[doc(hidden)]
    pub fn parse(text: &str) -> Option<Timestamp> {
        match text {
            "infinity" => return Some(Timestamp::INFINITY),
            "-infinity" => return Some(Timestamp::NEG_INFINITY),
            _ => {}
        }
        let mut rest = Digits(text.as_bytes());
        let year = rest.number(4, 9999)?;
        let month = rest.after(b"-")?.number(2, 12)?;
        let day = rest.after(b"-")?.number(2, 31)?;
        let days = days_from_date(year, month, day);
        if date_from_days(days) != (year, month, day) {
            return None;
        }
        if rest.0.is_empty() {
            return Some(Timestamp::from_unix(days * DAY, 0));
        }
        let hour = rest.after(b"Tt ")?.number(2, 23)?;
        let minute = rest.after(b":")?.number(2, 59)?;
        let second = rest.after(b":")?.number(2, 60)?;
        let fraction = if rest.after(b".").is_some() { rest.fraction()? } else { 0 };
        // A leap second stays inside its minute.
        let (second, fraction) = if second == 60 { (59, NANOSECONDS - 1) } else { (second, fraction) };
        let offset = rest.offset()?;
        let seconds = days * DAY + hour * 3_600 + minute * 60 + second - offset;
        rest.0.is_empty().then_some(Timestamp::from_unix(seconds, fraction))
    }
}

/// `now` plus this many seconds as a policy writes it, as in `now - 1d`.
pub fn now_name(seconds: i64) -> String {
    let (length, unit) =
        [(DAY, 'd'), (3_600, 'h'), (60, 'm')].into_iter().find(|(it, _)| seconds % it == 0).unwrap_or((1, 's'));
    match seconds {
        0 => "now".to_owned(),
        _ => format!("now {} {}{unit}", if seconds < 0 { '-' } else { '+' }, (seconds / length).unsigned_abs()),
    }
}

struct Digits<'a>(&'a [u8]);

impl Digits<'_> {
    fn after(&mut self, any_of: &[u8]) -> Option<&mut Self> {
        self.0 = self.0.split_first().filter(|(first, _)| any_of.contains(first))?.1;
        Some(self)
    }

    fn number(&mut self, length: usize, most: i64) -> Option<i64> {
        let (digits, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        let add = |sum: i64, digit: &u8| digit.is_ascii_digit().then(|| sum * 10 + i64::from(digit - b'0'));
        digits.iter().try_fold(0, add).filter(|&number| number <= most)
    }

    fn fraction(&mut self) -> Option<u32> {
        let length = self.0.iter().take_while(|byte| byte.is_ascii_digit()).count();
        let (digits, rest) = self.0.split_at_checked(length)?;
        self.0 = rest;
        let padded = digits.iter().chain(std::iter::repeat(&b'0')).take(9);
        (length > 0).then(|| padded.fold(0, |sum, digit| sum * 10 + u32::from(digit - b'0')))
    }

    /// Seconds east of UTC. PostgreSQL leaves the minutes out.
    fn offset(&mut self) -> Option<i64> {
        if self.0.is_empty() || self.after(b"Zz").is_some() {
            return Some(0);
        }
        let sign = if self.0.first() == Some(&b'-') { -1 } else { 1 };
        let hours = self.after(b"+-")?.number(2, 23)?;
        let minutes = if self.after(b":").is_some() || !self.0.is_empty() { self.number(2, 59)? } else { 0 };
        Some(sign * (hours * 3_600 + minutes * 60))
    }
}

// Both conversions count years from March, which puts the leap day last.
fn days_from_date(year: i64, month: i64, day: i64) -> i64 {
    let (year, month) = if month <= 2 { (year - 1, month + 9) } else { (year, month - 3) };
    let leap_days = year.div_euclid(4) - year.div_euclid(100) + year.div_euclid(400);
    year * 365 + leap_days + (153 * month + 2) / 5 + day - 1 - EPOCH_DAYS
}

pub(super) fn date_from_days(days: i64) -> (i64, i64, i64) {
    let estimate = ((days + EPOCH_DAYS) * 400).div_euclid(CYCLE_DAYS) + 1;
    let year = (estimate - 2..=estimate).rfind(|&year| days_from_date(year, 3, 1) <= days).unwrap_or(estimate);
    let day_of_year = days - days_from_date(year, 3, 1);
    let month = (5 * day_of_year + 2) / 153;
    let day = day_of_year - (153 * month + 2) / 5 + 1;
    if month < 10 { (year, month + 3, day) } else { (year + 1, month - 9, day) }
}

impl From<SystemTime> for Timestamp {
    fn from(time: SystemTime) -> Timestamp {
        let seconds = |whole: u64| i64::try_from(whole).unwrap_or(i64::MAX);
        match time.duration_since(UNIX_EPOCH) {
            Ok(since) => Timestamp::from_unix(seconds(since.as_secs()), since.subsec_nanos()),
            Err(early) => {
                let until = early.duration();
                Timestamp::from_unix(-seconds(until.as_secs()) - 1, NANOSECONDS - until.subsec_nanos())
            }
        }
    }
}

#[cfg(feature = "chrono")]
impl<Zone: chrono::TimeZone> From<chrono::DateTime<Zone>> for Timestamp {
    #[inline]
    fn from(instant: chrono::DateTime<Zone>) -> Timestamp {
        // A leap second stays inside its minute, as it does when read from text.
        Timestamp::from_unix(instant.timestamp(), instant.timestamp_subsec_nanos().min(NANOSECONDS - 1))
    }
}

#[cfg(feature = "time")]
impl From<time::OffsetDateTime> for Timestamp {
    #[inline]
    fn from(instant: time::OffsetDateTime) -> Timestamp {
        Timestamp::from_unix(instant.unix_timestamp(), instant.nanosecond())
    }
}

impl FromStr for Timestamp {
    type Err = Error;

    fn from_str(text: &str) -> Result<Timestamp, Error> {
        Timestamp::parse(text).ok_or_else(|| {
            Error::input(format!("expected Timestamp, found {}; write it as 2026-03-31T12:00:00Z", quote(text)))
        })
    }
}

impl fmt::Display for Timestamp {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        if !self.is_finite() {
            return formatter.write_str(if self.seconds < 0 { "-infinity" } else { "infinity" });
        }
        let (year, month, day) = date_from_days(self.seconds.div_euclid(DAY));
        let time = self.seconds.rem_euclid(DAY);
        let (hour, minute, second) = (time / 3_600, time / 60 % 60, time % 60);
        write!(formatter, "{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")?;
        match self.nanoseconds {
            0 => write!(formatter, "Z"),
            fraction if fraction % 1_000_000 == 0 => write!(formatter, ".{:03}Z", fraction / 1_000_000),
            fraction if fraction % 1_000 == 0 => write!(formatter, ".{:06}Z", fraction / 1_000),
            fraction => write!(formatter, ".{fraction:09}Z"),
        }
    }
}

super::as_text!(Timestamp);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_the_forms_that_drivers_give() {
        for text in [
            "2024-02-29T00:00:00Z",
            "2024-02-29t00:00:00.000z",
            "2024-02-29 00:00:00",
            "2024-02-29",
            "2024-02-29 02:00:00+02",
            "2024-02-29T05:30:00+0530",
            "2024-02-28T18:30:00-05:30",
        ] {
            assert_eq!(Timestamp::parse(text), Some(Timestamp::from_unix(1_709_164_800, 0)), "{text}");
        }
        assert_eq!(Timestamp::parse("1969-12-31T23:59:59.5Z"), Some(Timestamp::from_unix(-1, 500_000_000)));
    }

    #[test]
    fn refuses_what_is_unclear_or_no_date() {
        for text in [
            "",
            "01/02/2024",
            "2023-02-29",
            "2024-00-10",
            "2024-01-00",
            "2024-04-31",
            "2024-1-1",
            "2024-01-01T24:00:00Z",
            "2024-01-01T10:00",
            "2024-01-01T10:00:00.",
            "2024-01-01T10:00:00+02:",
            "2024-01-01T10:00:00Z ",
        ] {
            assert_eq!(Timestamp::parse(text), None, "{text}");
        }
    }

    #[test]
    fn every_day_prints_as_it_reads() {
        for days in (-719_528..2_932_897).step_by(13) {
            let instant = Timestamp::from_unix(days * DAY + 3_723, 120_000);
            assert_eq!(Timestamp::parse(&instant.to_string()), Some(instant));
        }
    }
}
