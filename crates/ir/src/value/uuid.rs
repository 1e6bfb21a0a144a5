//! UUIDs, without a dependency on one crate's version of them.

use std::fmt;
use std::str::FromStr;

use crate::error::{Error, quote};

/// A UUID. It parses from the hyphenated form in any case, and prints and serializes in lower case.
///
/// With the `uuid` feature, records can hold that crate's type instead.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
// Aligned, so that it starts at a whole word inside a `Value` and is not copied in odd pieces.
#[repr(align(8))]
pub struct Uuid([u8; 16]);

const HYPHENS: [usize; 4] = [8, 13, 18, 23];

impl Uuid {
    /// The UUID with these bytes.
    pub fn from_bytes(bytes: [u8; 16]) -> Uuid {
        Uuid(bytes)
    }

    /// The bytes, most significant first.
    pub fn to_bytes(self) -> [u8; 16] {
        self.0
    }

    #[doc(hidden)]
    pub fn parse(text: &str) -> Option<Uuid> {
        if text.len() != 36 {
            return None;
        }
        let number = text.bytes().enumerate().try_fold(0u128, |number, (index, byte)| {
            if HYPHENS.contains(&index) {
                return (byte == b'-').then_some(number);
            }
            Some(number << 4 | u128::from(char::from(byte).to_digit(16)?))
        })?;
        Some(Uuid(number.to_be_bytes()))
    }
}

impl FromStr for Uuid {
    type Err = Error;

    fn from_str(text: &str) -> Result<Uuid, Error> {
        Uuid::parse(text).ok_or_else(|| Error::input(format!("expected Uuid, found {}", quote(text))))
    }
}

impl fmt::Display for Uuid {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().enumerate().try_for_each(|(index, byte)| {
            write!(formatter, "{}{byte:02x}", if matches!(index, 4 | 6 | 8 | 10) { "-" } else { "" })
        })
    }
}

super::as_text!(Uuid);
