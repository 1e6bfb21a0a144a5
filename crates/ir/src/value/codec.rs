//! Turns what a column holds into its field's value, and back, for the `stored` forms in which the two differ.

use std::io::{Cursor, Write};
use std::ops::RangeInclusive;

use super::timestamp::{NANOSECONDS, TEXT_SECONDS};
use super::{Literal, Timestamp, Uuid, Value};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Codec {
    /// Text whose trailing spaces do not count.
    Padded,
    /// A float that is rounded to single precision, and means the shortest decimal that rounds so.
    Single,
    /// A time as a count from 1970, with this many to a second. The least and the greatest `Int` are the infinities.
    Count(u16),
    /// A UUID as 32 hex digits.
    Hex,
}

impl Codec {
    /// The field's value, given what its column holds or a value that is to be stored there. Decoding twice changes
    /// nothing more, and among numbers and times the order is kept.
    pub fn decode(self, value: Value<'_>) -> Value<'_> {
        match (self, value) {
            (Codec::Padded, Value::Text(text)) => Value::Text(text.trim_end_matches(' ')),
            (Codec::Single, Value::Float(float)) => Value::Float(shortest_single(float).unwrap_or(float)),
            (Codec::Count(rate), Value::Int(count)) => Value::Timestamp(instant(count, rate)),
            (Codec::Count(rate), Value::Timestamp(at)) => Value::Timestamp(instant(count(at, rate), rate)),
            _ => value,
        }
    }

    /// The value as it is written to the column, if its type's usual spelling would not do. A single is rounded here,
    /// since a database that rounds a longer decimal can arrive at the neighbour of the one that the rules saw.
    pub fn encode(self, value: Value<'_>) -> Option<Literal> {
        match (self, value) {
            (Codec::Count(rate), Value::Timestamp(at)) => Some(Literal::Int(count(at, rate))),
            (Codec::Single, Value::Float(_)) => Literal::from_value(self.decode(value)),
            (Codec::Hex, Value::Uuid(uuid)) => Some(Literal::String(uuid.to_string().replace('-', ""))),
            _ => None,
        }
    }

    /// Reads the column's own spelling of a value. Some drivers give a 64-bit integer as a string, and PostgreSQL starts
    /// bytes with `\x`.
    pub fn parse(self, text: &str) -> Option<Value<'static>> {
        match self {
            Codec::Count(rate) => {
                let is_sound =
                    |count: &i64| Codec::counts(rate).contains(count) || [i64::MIN, i64::MAX].contains(count);
                text.parse().ok().filter(is_sound).map(|count| Value::Timestamp(instant(count, rate)))
            }
            Codec::Hex => {
                let is_hex = |digits: &&str| digits.len() == 32 && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
                let digits = Some(text.strip_prefix("\\x").unwrap_or(text)).filter(is_hex)?;
                Some(Value::Uuid(Uuid::from_bytes(u128::from_str_radix(digits, 16).ok()?.to_be_bytes())))
            }
            Codec::Padded | Codec::Single => None,
        }
    }

    /// The finite counts that a column may hold: those of the years 0 to 9999. Any other is likely in another unit.
    pub fn counts(rate: u16) -> RangeInclusive<i64> {
        TEXT_SECONDS.start * i64::from(rate)..=TEXT_SECONDS.end * i64::from(rate) - 1
    }
}

/// `None` for a float that single precision cannot hold.
fn shortest_single(float: f64) -> Option<f64> {
    let (single, mut text) = (Some(float as f32).filter(|single| single.is_finite())?, Cursor::new([0; 16]));
    write!(text, "{single:e}").ok()?;
    let shortest: f64 = str::from_utf8(text.get_ref().get(..text.position() as usize)?).ok()?.parse().ok()?;
    // Through a double, 7.038531e-26 alone rounds to another single than the one that it was printed from.
    Some(if (shortest as f32).to_bits() == single.to_bits() { shortest } else { single.into() })
}

fn instant(count: i64, rate: u16) -> Timestamp {
    if [i64::MIN, i64::MAX].contains(&count) {
        return Timestamp::from_unix(count, 0);
    }
    let (seconds, rest) = (count.div_euclid(rate.into()), count.rem_euclid(rate.into()));
    Timestamp::from_unix(seconds, rest as u32 * (NANOSECONDS / u32::from(rate)))
}

/// Rounds down.
fn count(at: Timestamp, rate: u16) -> i64 {
    if !at.is_finite() {
        return at.unix_seconds();
    }
    let rest = at.nanoseconds() / (NANOSECONDS / u32::from(rate));
    let count = i128::from(at.unix_seconds()) * i128::from(rate) + i128::from(rest);
    count.clamp((i64::MIN + 1).into(), (i64::MAX - 1).into()) as i64
}

#[cfg(test)]
mod tests {
    use super::*;

    fn single(float: f64) -> f64 {
        let Value::Float(decoded) = Codec::Single.decode(Value::Float(float)) else { panic!("{float} is lost") };
        decoded
    }

    #[test]
    fn a_single_reads_as_its_shortest_decimal_and_stays_so() {
        let some = (0..0x7f80_0000).step_by(49_999).map(f32::from_bits);
        for stored in some.chain([7.038_531e-26, f32::MAX, -1.175_494_2e-38, -0.1]) {
            let decoded = single(stored.into());
            assert_eq!(((decoded as f32).to_bits(), single(decoded).to_bits()), (stored.to_bits(), decoded.to_bits()));
        }
        let decoded = [f64::from(0.1_f32), 16_777_217.0, 1e-50, 1e300].map(single);
        assert_eq!(decoded.map(f64::to_bits), [0.1, 16_777_216.0, 0.0, 1e300].map(f64::to_bits));
    }

    #[test]
    fn every_count_is_written_back_as_it_was_read() {
        for rate in [1, 1_000] {
            for stored in [i64::MIN, i64::MIN + 1, -1_001, -1, 0, 999, 1_709_251_200_500, i64::MAX - 1, i64::MAX] {
                let codec = Codec::Count(rate);
                assert_eq!(codec.encode(codec.decode(Value::Int(stored))), Some(Literal::Int(stored)));
            }
        }
        let late_1969 = Value::Timestamp(Timestamp::from_unix(-1, 999_999_999));
        assert_eq!([1, 1_000].map(|rate| Codec::Count(rate).encode(late_1969)), [-1, -1].map(Literal::Int).map(Some));
    }
}
