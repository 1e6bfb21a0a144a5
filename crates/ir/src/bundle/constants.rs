//! Converts constants to and from their form in a bundle.

use super::{Scalar, StoredConstant};
use crate::value::{Constant, Date, Decimal, Ip, Literal, Timestamp, Uuid};

impl StoredConstant {
    /// The form in a bundle, or `None` for a list that holds a null or a list.
    pub fn of(constant: &Constant) -> Option<StoredConstant> {
        Some(match constant.literal() {
            Literal::String(pattern) if constant.regex_memory().is_some() => StoredConstant::Regex(pattern.clone()),
            Literal::Null => StoredConstant::Null,
            Literal::List(items) => StoredConstant::List(items.iter().map(to_scalar).collect::<Option<_>>()?),
            literal => StoredConstant::Scalar(to_scalar(literal)?),
        })
    }

    pub(super) fn load(self) -> Result<Constant, String> {
        Ok(Constant::new(match self {
            StoredConstant::Null => Literal::Null,
            StoredConstant::Scalar(scalar) => from_scalar(scalar)?,
            StoredConstant::List(items) => {
                if items
                    .windows(2)
                    .any(|pair| pair.first().map(std::mem::discriminant) != pair.last().map(std::mem::discriminant))
                {
                    return Err("a list mixes types".to_owned());
                }
                Literal::List(items.into_iter().map(from_scalar).collect::<Result<_, _>>()?)
            }
            StoredConstant::Regex(pattern) => {
                return Constant::regex(&pattern).map_err(|why| format!("a regular expression is unusable: {why}"));
            }
        }))
    }
}

fn to_scalar(literal: &Literal) -> Option<Scalar> {
    Some(match literal {
        Literal::Bool(value) => Scalar::Bool(*value),
        Literal::Int(value) => Scalar::Int(*value),
        Literal::Float(value) => Scalar::Float(*value),
        Literal::String(text) => Scalar::String(text.clone()),
        Literal::Uuid(value) => Scalar::Uuid(value.to_bytes()),
        Literal::Timestamp(at) => Scalar::Timestamp { seconds: at.unix_seconds(), nanoseconds: at.nanoseconds() },
        Literal::Decimal(value) => Scalar::Decimal { mantissa: value.mantissa(), scale: value.scale() },
        Literal::Date(value) => Scalar::Date(value.unix_days()),
        Literal::Ip(value) => {
            let (address, prefix) = value.mapped();
            Scalar::Ip { address: address.octets(), prefix }
        }
        Literal::Null | Literal::List(_) => return None,
    })
}

fn from_scalar(scalar: Scalar) -> Result<Literal, String> {
    Ok(match scalar {
        Scalar::Bool(value) => Literal::Bool(value),
        Scalar::Int(value) => Literal::Int(value),
        Scalar::Float(value) if value.is_finite() => Literal::Float(value),
        Scalar::Float(_) => return Err("a number is not finite".to_owned()),
        Scalar::String(text) => Literal::String(text),
        Scalar::Uuid(bytes) => Literal::Uuid(Uuid::from_bytes(bytes)),
        Scalar::Timestamp { seconds, nanoseconds } => Literal::Timestamp(Timestamp::from_unix(seconds, nanoseconds)),
        Scalar::Decimal { mantissa, scale } => {
            Literal::Decimal(Decimal::new(mantissa, scale).ok_or("a decimal has too many digits")?)
        }
        Scalar::Date(days) => Literal::Date(Date::from_unix_days(days)),
        Scalar::Ip { address, prefix } => Literal::Ip(Ip::new(address.into(), prefix).ok_or("a prefix is too long")?),
    })
}
