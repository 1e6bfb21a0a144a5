//! The Rust types that a record's fields can have.

use std::borrow::Cow;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::sync::Arc;
use std::time::{Duration, SystemTime, UNIX_EPOCH};

use super::Shape;
use crate::value::{Date, Decimal, Ip, List, Timestamp, Uuid, Value};

#[diagnostic::on_unimplemented(
    message = "a policy cannot read a field of type `{Self}`",
    note = "derive `Record` for it, or leave the field out with `#[policy(skip)]`",
    note = "the types of `uuid`, `chrono`, `time` and `rust_decimal` need the feature of policy-runtime with that name"
)]
pub trait Attribute: Sync + Sized {
    fn shape() -> Shape;

    fn value(&self) -> Value<'_>;

    /// For an enum, the position of the value in its [`Shape`].
    #[inline(always)]
    fn variant(&self) -> Option<usize> {
        None
    }

    /// `None` if the type cannot hold the value. A record's fields come in the struct's own order.
    fn from_value(value: Value<'_>) -> Option<Self>;
}

/// Each line gives a type, its shape, how it is read and how it is made.
macro_rules! attributes {
    ($($type:ty: $shape:ident, |$this:ident| $read:expr, |$value:pat_param| $make:expr;)*) => {$(
        impl Attribute for $type {
            fn shape() -> Shape {
                Shape::$shape
            }

            #[inline]
            fn value(&self) -> Value<'_> {
                let $this = self;
                $read
            }

            fn from_value($value: Value<'_>) -> Option<Self> {
                $make
            }
        }
    )*};
}

macro_rules! integers {
    ($($shape:ident: $($type:ty)*;)*) => {$($(
        attributes! {
            $type: $shape, |this| i64::try_from(i128::try_from(*this).unwrap_or(i128::MAX)).map_or(Value::OutOfRange, Value::Int),
                |value| if let Value::Int(value) = value { i128::from(value).try_into().ok() } else { None };
        }
    )*)*};
}

integers! {
    Int: i8 i16 i32 i64 isize u8 u16 u32;
    WideInt: u64 usize;
}

fn float(value: Value<'_>) -> Option<f64> {
    match value {
        Value::Float(value) => Some(value),
        Value::Int(value) => Some(value as f64),
        _ => None,
    }
}

fn text<'a, T: From<&'a str>>(value: Value<'a>) -> Option<T> {
    value.as_text().map(T::from)
}

fn uuid(value: Value<'_>) -> Option<Uuid> {
    if let Value::Uuid(value) = value { Some(value) } else { None }
}

fn ip(value: Value<'_>) -> Option<Ip> {
    if let Value::Ip(value) = value { Some(value) } else { None }
}

fn system_time(instant: Timestamp) -> Option<SystemTime> {
    let seconds = Duration::from_secs(instant.unix_seconds().unsigned_abs());
    let whole =
        if instant.unix_seconds() < 0 { UNIX_EPOCH.checked_sub(seconds) } else { UNIX_EPOCH.checked_add(seconds) };
    whole?.checked_add(Duration::from_nanos(instant.nanoseconds().into()))
}

fn json(value: Value<'_>) -> Option<serde_json::Value> {
    if let Value::Json(json) = value { Some(json.clone()) } else { value.is_null().then(serde_json::Value::default) }
}

attributes! {
    bool: Bool, |this| Value::Bool(*this), |value| if let Value::Bool(value) = value { Some(value) } else { None };
    f64: Float, |this| Value::Float(*this), |value| float(value);
    f32: Float, |this| Value::Float(f64::from(*this)), |value| float(value).map(|wide| wide as f32);
    String: String, |this| Value::Text(this), |value| text(value);
    Box<str>: String, |this| Value::Text(this), |value| text(value);
    Arc<str>: String, |this| Value::Text(this), |value| text(value);
    Cow<'_, str>: String, |this| Value::Text(this), |value| text(value).map(Cow::Owned);
    &str: String, |this| Value::Text(this), |_| None;
    Uuid: Uuid, |this| Value::Uuid(*this), |value| uuid(value);
    Timestamp: Timestamp, |this| Value::Timestamp(*this), |value| value.as_timestamp();
    SystemTime: Timestamp, |this| Value::Timestamp((*this).into()), |value| system_time(value.as_timestamp()?);
    Date: Date, |this| Value::Date(*this), |value| Date::starting_at(value.as_timestamp()?);
    Decimal: Decimal, |this| Value::Decimal(*this), |value| value.as_decimal();
    Ip: Ip, |this| Value::Ip(*this), |value| ip(value);
    IpAddr: Ip, |this| Value::Ip((*this).into()), |value| ip(value)?.single();
    Ipv4Addr: Ip, |this| Value::Ip((*this).into()), |value| Ipv6Addr::from_value(value)?.to_ipv4_mapped();
    Ipv6Addr: Ip, |this| Value::Ip((*this).into()), |value| ip(value).filter(|it| it.single().is_some()).map(|it| it.mapped().0);
    serde_json::Value: Json, |this| if this.is_null() { Value::Null } else { Value::Json(this) }, |value| json(value);
}

#[cfg(feature = "uuid")]
attributes! {
    ::uuid::Uuid: Uuid, |this| Value::Uuid(Uuid::from_bytes(this.into_bytes())),
        |value| uuid(value).map(|it| ::uuid::Uuid::from_bytes(it.to_bytes()));
}

// It has at most 29 digits, so each of its values fits.
#[cfg(feature = "rust_decimal")]
attributes! {
    rust_decimal::Decimal: Decimal,
        |this| Decimal::new(this.mantissa(), this.scale()).map_or(Value::OutOfRange, Value::Decimal),
        |value| value.as_decimal().and_then(|it| Self::try_from_i128_with_scale(it.mantissa(), it.scale()).ok());
}

#[cfg(feature = "chrono")]
mod with_chrono {
    use chrono::{DateTime, FixedOffset, NaiveDate, NaiveDateTime, NaiveTime, Utc};

    use super::{Attribute, Shape, Value};

    fn read(at: DateTime<Utc>) -> Value<'static> {
        Value::Timestamp(at.into())
    }

    fn make(value: Value<'_>) -> Option<DateTime<Utc>> {
        value.as_timestamp().and_then(|at| DateTime::from_timestamp(at.unix_seconds(), at.nanoseconds()))
    }

    attributes! {
        DateTime<Utc>: Timestamp, |this| read(*this), |value| make(value);
        DateTime<FixedOffset>: Timestamp, |this| read(this.to_utc()), |value| make(value).map(|at| at.fixed_offset());
        NaiveDateTime: Timestamp, |this| read(this.and_utc()), |value| make(value).map(|at| at.naive_utc());
        NaiveDate: Midnight, |this| read(this.and_time(NaiveTime::MIN).and_utc()),
            |value| make(value).map(|at| at.date_naive());
    }
}

#[cfg(feature = "time")]
mod with_time {
    use time::{Date, OffsetDateTime, PrimitiveDateTime};

    use super::{Attribute, Shape, Value};

    fn read(at: OffsetDateTime) -> Value<'static> {
        Value::Timestamp(at.into())
    }

    fn make(value: Value<'_>) -> Option<OffsetDateTime> {
        let at = value.as_timestamp()?;
        OffsetDateTime::from_unix_timestamp(at.unix_seconds()).ok()?.replace_nanosecond(at.nanoseconds()).ok()
    }

    attributes! {
        OffsetDateTime: Timestamp, |this| read(*this), |value| make(value);
        PrimitiveDateTime: Timestamp, |this| read(this.assume_utc()),
            |value| make(value).map(|at| PrimitiveDateTime::new(at.date(), at.time()));
        Date: Midnight, |this| read(this.midnight().assume_utc()), |value| make(value).map(OffsetDateTime::date);
    }
}

impl<T: Attribute> Attribute for Option<T> {
    fn shape() -> Shape {
        Shape::Optional(T::shape)
    }

    #[inline]
    fn value(&self) -> Value<'_> {
        self.as_ref().map_or(Value::Null, T::value)
    }

    #[inline]
    fn variant(&self) -> Option<usize> {
        self.as_ref().and_then(T::variant)
    }

    fn from_value(value: Value<'_>) -> Option<Self> {
        if value.is_null() { Some(None) } else { T::from_value(value).map(Some) }
    }
}

macro_rules! pointers {
    ($($type:ty: $make:expr;)*) => {$(
        impl<T: Attribute + Send> Attribute for $type {
            fn shape() -> Shape {
                T::shape()
            }

            #[inline]
            fn value(&self) -> Value<'_> {
                T::value(self)
            }

            fn from_value(value: Value<'_>) -> Option<Self> {
                T::from_value(value).and_then($make)
            }
        }
    )*};
}

pointers! {
    Box<T>: |owned| Some(Box::new(owned));
    Arc<T>: |owned| Some(Arc::new(owned));
    &T: |_| None;
}

macro_rules! lists {
    ($($type:ty: $make:expr;)*) => {$(
        impl<T: Attribute> List for $type {
            #[inline]
            fn length(&self) -> usize {
                self.len()
            }

            #[inline]
            fn element(&self, index: usize) -> Value<'_> {
                self.get(index).map_or(Value::Missing, T::value)
            }
        }

        impl<T: Attribute> Attribute for $type {
            fn shape() -> Shape {
                Shape::List(T::shape)
            }

            #[inline]
            fn value(&self) -> Value<'_> {
                Value::List(self)
            }

            fn from_value(value: Value<'_>) -> Option<Self> {
                value.elements().map(T::from_value).collect::<Option<Vec<T>>>().and_then($make)
            }
        }
    )*};
}

lists! {
    Vec<T>: Some;
    Box<[T]>: |items| Some(items.into());
    &[T]: |items| items.is_empty().then_some(&[][..]);
}
