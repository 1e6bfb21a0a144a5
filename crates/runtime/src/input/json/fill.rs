//! Reads one field's value into its slot. The usual forms are stored at once; [`Typed`] judges the rest.

use std::borrow::Cow;
use std::fmt;

use policy_ir::{Base, Field, Type};
use serde::de::{Error, MapAccess, SeqAccess, Visitor};

use super::Datum;
use super::typed::{Purpose, Typed};

pub(super) struct Fill<'f, 'r, 'de> {
    /// How the record around the field is read.
    pub outer: &'f Typed<'r>,
    pub field: &'r Field,
    pub slot: &'f mut Datum<'de>,
}

impl<'r, 'de> Fill<'_, 'r, 'de> {
    #[inline(always)]
    fn put<E>(self, datum: Datum<'de>) -> Result<(), E> {
        // A key is read once, so the slot owns nothing yet, and a call to drop it would be wasted.
        std::mem::forget(std::mem::replace(self.slot, datum));
        Ok(())
    }

    #[inline(never)]
    pub(super) fn by<E>(self, read: impl FnOnce(Typed<'r>) -> Result<Datum<'de>, E>) -> Result<(), E> {
        let field = self.field;
        let may_lack = field.of.is_list() || field.key || field.generated || self.outer.purpose == Purpose::Claims;
        let optional = field.optional || may_lack || field.relation.is_some();
        match read(Typed {
            of: field.of,
            optional,
            split: field.split.as_deref(),
            takes_keys: field.keys,
            codec: field.codec(),
            ..*self.outer
        })? {
            Datum::Null if matches!(self.slot, Datum::MissingList) => self.put(Datum::list(Vec::new())),
            datum @ (Datum::Float(_) | Datum::Timestamp(_)) if let Some(codec) = field.codec() => {
                self.put(Datum::scalar(codec.decode(datum.value())))
            }
            datum => self.put(datum),
        }
    }
}

macro_rules! by_type {
    ($($method:ident($($value:ident: $type:ty)?);)*) => {$(
        fn $method<E: Error>(self $(, $value: $type)?) -> Result<(), E> {
            self.by(|typed| typed.$method($($value)?))
        }
    )*};
}

impl<'de> Visitor<'de> for Fill<'_, '_, 'de> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a value")
    }

    #[inline]
    fn visit_bool<E: Error>(self, value: bool) -> Result<(), E> {
        if self.field.of == Type::of(Base::Bool) {
            self.put(Datum::Bool(value))
        } else {
            self.by(|it| it.visit_bool(value))
        }
    }

    #[inline]
    fn visit_u64<E: Error>(self, value: u64) -> Result<(), E> {
        match (self.field.of, i64::try_from(value)) {
            (Type { base: Base::Int, lists: 0 }, Ok(value)) => self.put(Datum::Int(value)),
            _ => self.by(|typed| typed.visit_u64(value)),
        }
    }

    #[inline]
    fn visit_borrowed_str<E: Error>(self, text: &'de str) -> Result<(), E> {
        let is_plain = match self.field.of {
            Type { base: Base::String, lists: 0 } => true,
            Type { base: Base::Enum(index), lists: 0 } => self.outer.reader.loaded.is_enum_value(index, text),
            _ => false,
        };
        if is_plain && self.field.stored.is_none() {
            self.put(Datum::Text(Cow::Borrowed(text)))
        } else {
            self.by(|typed| typed.visit_borrowed_str(text))
        }
    }

    fn visit_seq<A: SeqAccess<'de>>(self, from: A) -> Result<(), A::Error> {
        self.by(|typed| typed.visit_seq(from))
    }

    fn visit_map<A: MapAccess<'de>>(self, from: A) -> Result<(), A::Error> {
        self.by(|typed| typed.visit_map(from))
    }

    by_type! {
        visit_unit();
        visit_i64(value: i64);
        visit_f64(value: f64);
        visit_str(text: &str);
    }
}
