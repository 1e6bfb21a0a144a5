//! Timestamps: constants that a database's own type cannot hold, and those that it stores as text.
//!
//! No database parses every form that the row check takes, nor to the nanosecond. Text is therefore taken apart by
//! position into a key: decimal seconds since 1970 on the servers, and a fixed number of digits on SQLite, which has
//! no decimals.

use super::Dialect;
use super::compare::{against_floor, is_upper_bound};
use super::term::Term;
use super::writer::{Condition, Writer, Written};
use crate::program::Operator;
use crate::value::{Literal, Timestamp};

const DAY: i64 = 86_400;
const BILLION: u32 = 1_000_000_000;
/// The first seconds of the years 0, 1 and 10000.
const YEAR_0: i64 = -62_167_219_200;
const YEAR_1: i64 = -62_135_596_800;
const YEAR_10000: i64 = 253_402_300_800;
/// PostgreSQL's range: from 4714-11-24 BC until the year 294277.
const POSTGRES_SECONDS: std::ops::Range<i64> = -210_866_803_200..9_224_318_016_000;
/// Far outside the four-digit years that text can hold.
const KEY_SECONDS: i64 = 900_000_000_000;
/// Gives the seconds of every key on SQLite 13 digits and no sign.
const KEY_BIAS: i64 = 2_000_000_000_000;

fn is_in_range(dialect: Dialect, at: Timestamp) -> bool {
    let range = match dialect {
        Dialect::Postgres => POSTGRES_SECONDS,
        Dialect::MySql => YEAR_1..YEAR_10000,
        Dialect::Sqlite => YEAR_0..YEAR_10000,
    };
    range.contains(&at.unix_seconds())
}

/// The parameter for a timestamp column, or `None` if the column cannot hold this instant.
pub(super) fn native(dialect: Dialect, at: Timestamp) -> Option<Literal> {
    if !is_in_range(dialect, at) || dialect != Dialect::Sqlite && !at.nanoseconds().is_multiple_of(1_000) {
        return None;
    }
    Some(match dialect {
        Dialect::Postgres if at.unix_seconds() < YEAR_1 => {
            let text = at.to_string();
            let (year, rest) = text.split_at_checked(text.find('T')?.checked_sub("-01-01".len())?)?;
            Literal::String(format!("{:04}{rest} BC", 1 - year.parse::<i64>().ok()?))
        }
        Dialect::Postgres => Literal::Timestamp(at),
        Dialect::MySql => Literal::String(at.to_string().replace('T', " ").replace('Z', "")),
        Dialect::Sqlite => Literal::String(at.to_string()),
    })
}

pub(super) fn key(dialect: Dialect, at: Timestamp) -> String {
    let seconds = at.unix_seconds().clamp(-KEY_SECONDS, KEY_SECONDS);
    match (dialect, at.nanoseconds()) {
        (Dialect::Sqlite, fraction) => format!("{}{}", seconds + KEY_BIAS, fraction + BILLION),
        (_, fraction @ 1..) if seconds < 0 => format!("-{}.{:09}", -seconds - 1, BILLION - fraction),
        (_, fraction) => format!("{seconds}.{fraction:09}"),
    }
}

pub(super) fn key_of_native(dialect: Dialect, instant: &str) -> String {
    match dialect {
        Dialect::Postgres => format!("extract(epoch FROM {instant})"),
        _ => format!("TIMESTAMPDIFF(MICROSECOND, '1970-01-01', {instant}) * 0.000001"),
    }
}

/// A zone is read as the number ±HHMM, which is `zone * 60 - zone / 100 * 2400` seconds. A leap second is the last
/// instant of its minute. The servers know no year 0, so they get the same day in another 400-year cycle.
pub(super) fn key_of_text(dialect: Dialect, text: &str) -> String {
    match dialect {
        Dialect::Sqlite => format!(
            "(SELECT (unixepoch(replace(upper(substr(t, 1, 19)), ':60', ':59')) - z * 60 + z / 100 * 2400 \
             + {KEY_BIAS}) || CAST(1e9 + iif(substr(t, 18, 2) = '60', 1e9 - 1, \
             round(1e9 * ('0' || substr(t, 20, 10)))) AS INTEGER) \
             FROM (SELECT {text} AS t, \
             CAST(substr(replace(ltrim(substr({text}, 20), '.0123456789'), ':', '') || '00', 1, 5) AS INTEGER) AS z))"
        ),
        Dialect::Postgres => format!(
            "(SELECT ((y / 400 - 5) * 146097 + (to_date(mod(y, 400) + 2000 || substr(t, 5, 6), 'YYYY-MM-DD') \
             - DATE '1970-01-01')) * 86400.0 + ('0' || substr(t, 12, 2))::int * 3600 \
             + ('0' || substr(t, 15, 2))::int * 60 - z * 60 + z / 100 * 2400 \
             + LEAST(('0' || substring(substr(t, 18, 12) FROM '^[0-9.]*'))::numeric, 59.999999999) \
             FROM (SELECT {text} AS t, left({text}, 4)::int AS y, \
             rpad(concat(replace(substring(substr({text}, 20) FROM '[+-].*'), ':', '')), 5, '0')::int AS z) AS parts)"
        ),
        Dialect::MySql => {
            let number = |start: usize| format!("CAST(CONCAT('0', SUBSTR({text}, {start}, 2)) AS SIGNED)");
            let found =
                |part: &str, pattern: &str| format!("COALESCE(REGEXP_SUBSTR(SUBSTR({text}, {part}), '{pattern}'), '')");
            let year = format!("CAST(LEFT({text}, 4) AS SIGNED)");
            let zone = format!("CAST(RPAD(REPLACE({}, ':', ''), 5, '0') AS SIGNED)", found("20", "[+-].*"));
            format!(
                "((({year} DIV 400 - 5) * 146097 + DATEDIFF(CONCAT(MOD({year}, 400) + 2000, SUBSTR({text}, 5, 6)), \
                 '1970-01-01')) * 86400 + {} * 3600 + {} * 60 + LEAST(CAST(CONCAT('0', {}) AS DECIMAL(11, 9)), \
                 59.999999999) - {zone} * 60 + {zone} DIV 100 * 2400)",
                number(12),
                number(15),
                found("18, 12", "^[0-9.]+"),
            )
        }
    }
}

impl Writer<'_> {
    pub(super) fn order_instant(&mut self, operator: Operator, term: &Term, at: Timestamp) -> Written<Condition> {
        if !is_in_range(self.dialect, at) {
            let holds = is_upper_bound(operator) == (at.unix_seconds() > 0);
            return Ok(if holds { format!("{} IS NOT NULL", term.sql).into() } else { Condition::constant(false) });
        }
        let floor = Timestamp::from_unix(at.unix_seconds(), at.nanoseconds() / 1_000 * 1_000);
        let operator = if floor == at { operator } else { against_floor(operator) };
        self.order_plainly(operator, term, &Literal::Timestamp(floor)).map(Condition::from)
    }

    /// For a text column on SQLite. Zones shift an instant by less than a day, so the date at the start of the text,
    /// which an index can search, settles all but the three days around the constant.
    pub(super) fn order_instant_text(&mut self, operator: Operator, term: &Term, at: Timestamp) -> Written<Condition> {
        let exact = self.order_plainly(operator, term, &Literal::Timestamp(at))?;
        let (first, end) = (at.shifted(-DAY), at.shifted(2 * DAY));
        if !is_in_range(self.dialect, first) || !is_in_range(self.dialect, end) {
            return Ok(exact.into());
        }
        let [first, end] =
            [first, end].map(|day| self.bind_text(day.to_string().split('T').next().unwrap_or_default()));
        let (before, from) = (|day| format!("{} < {day}", term.sql), |day| format!("{} >= {day}", term.sql));
        Ok(match operator {
            Operator::Equal => Condition::all([from(first), before(end), exact]),
            _ if is_upper_bound(operator) => {
                Condition::all([before(end).into(), Condition::any([before(first), exact])])
            }
            _ => Condition::all([from(first).into(), Condition::any([from(end), exact])]),
        })
    }
}
