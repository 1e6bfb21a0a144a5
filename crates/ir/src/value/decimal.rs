//! Exact decimal numbers, as columns of money hold them.

use std::cmp::Ordering;
use std::fmt;
use std::str::FromStr;

use crate::error::{Error, quote};

/// The most digits that a decimal has in all, and so also after its point.
pub const DECIMAL_DIGITS: u32 = 38;
const LIMIT: u128 = 10_u128.pow(DECIMAL_DIGITS);

/// An exact number of up to 38 digits. It prints without trailing zeros, and serializes as a string.
///
/// With the `rust_decimal` feature, records can hold that crate's type instead.
///
/// ```
/// # use policy_ir as policy_runtime;
/// let price: policy_runtime::Decimal = "12.50".parse()?;
/// assert_eq!(Some(price), policy_runtime::Decimal::new(1250, 2));
/// assert_eq!(price.to_string(), "12.5");
/// # Ok::<(), policy_runtime::Error>(())
/// ```
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
// Packed, so that it fits beside the tag of a `Value`. No zero trails the point, so equal numbers have equal fields.
#[repr(C, packed(4))]
pub struct Decimal {
    scale: u32,
    mantissa: i128,
}

impl Decimal {
    /// `mantissa` divided by ten to the power of `scale`, or `None` if that takes more than 38 digits.
    pub fn new(mut mantissa: i128, mut scale: u32) -> Option<Decimal> {
        if mantissa == 0 {
            return Some(Decimal::default());
        }
        while scale > 0 && mantissa % 2 == 0 && mantissa % 5 == 0 {
            (mantissa, scale) = (mantissa / 10, scale - 1);
        }
        (mantissa.unsigned_abs() < LIMIT && scale <= DECIMAL_DIGITS).then_some(Decimal { scale, mantissa })
    }

    /// The number without its point.
    pub fn mantissa(self) -> i128 {
        self.mantissa
    }

    /// How many digits follow the point.
    pub fn scale(self) -> u32 {
        self.scale
    }

    /// The `Int` that equals it, if there is one.
    #[doc(hidden)]
    pub fn to_int(self) -> Option<i64> {
        i64::try_from(self.mantissa).ok().filter(|_| self.scale == 0)
    }

    /// Reads a number as JSON writes it, with or without an exponent. Zeros may lead it.
    #[doc(hidden)]
    pub fn parse(text: &str) -> Option<Decimal> {
        let (is_negative, text) = text.strip_prefix('-').map_or((false, text), |rest| (true, rest));
        let (number, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let (whole, fraction) = number.split_once('.').unwrap_or((number, "0"));
        if [whole, fraction].iter().any(|part| part.is_empty() || !part.bytes().all(|byte| byte.is_ascii_digit())) {
            return None;
        }
        let exponent = i64::from(exponent.parse::<i32>().ok()?);
        let fraction = fraction.trim_end_matches('0');
        let kept = if fraction.is_empty() { whole.trim_end_matches('0') } else { whole };
        let add = |sum: i128, digit: u8| sum.checked_mul(10)?.checked_add((digit - b'0').into());
        let size = kept.bytes().chain(fraction.bytes()).try_fold(0, add)?;
        let mantissa = if is_negative { -size } else { size };
        let power = exponent + i64::try_from(whole.len() - kept.len()).ok()? - i64::try_from(fraction.len()).ok()?;
        match u32::try_from(power) {
            _ if size == 0 => Some(Decimal::default()),
            Ok(zeros) => Decimal::new(scaled(mantissa, zeros)?, 0),
            Err(_) => Decimal::new(mantissa, u32::try_from(-power).ok()?),
        }
    }
}

/// The mantissa with this many zeros after it, if that fits.
pub(super) fn scaled(mantissa: i128, zeros: u32) -> Option<i128> {
    if zeros == 0 { Some(mantissa) } else { mantissa.checked_mul(10_i128.checked_pow(zeros)?) }
}

/// Writes an integer, given as its text, with a point before its last `scale` digits.
pub(super) fn write_scaled(formatter: &mut fmt::Formatter<'_>, integer: &str, scale: u32) -> fmt::Result {
    let (sign, digits) = integer.strip_prefix('-').map_or(("", integer), |digits| ("-", digits));
    let digits = "0".repeat((scale as usize + 1).saturating_sub(digits.len())) + digits;
    let (whole, fraction) = digits.split_at_checked(digits.len() - scale as usize).ok_or(fmt::Error)?;
    match fraction.trim_end_matches('0') {
        "" => write!(formatter, "{sign}{whole}"),
        fraction => write!(formatter, "{sign}{whole}.{fraction}"),
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Decimal) -> Ordering {
        if self.scale() > other.scale() {
            return other.cmp(self).reverse();
        }
        // What overflows at the other's scale is further from zero than any decimal of that scale.
        scaled(self.mantissa(), other.scale() - self.scale())
            .map_or(self.mantissa().cmp(&0), |mantissa| mantissa.cmp(&other.mantissa()))
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Decimal) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl From<i64> for Decimal {
    fn from(int: i64) -> Decimal {
        Decimal { scale: 0, mantissa: int.into() }
    }
}

impl FromStr for Decimal {
    type Err = Error;

    fn from_str(text: &str) -> Result<Decimal, Error> {
        Decimal::parse(text).ok_or_else(|| {
            let found = quote(text);
            Error::input(format!(
                "expected Decimal, found {found}; write it as 12.50, in at most {DECIMAL_DIGITS} digits"
            ))
        })
    }
}

impl fmt::Display for Decimal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write_scaled(formatter, &self.mantissa().to_string(), self.scale)
    }
}

super::as_text!(Decimal);
