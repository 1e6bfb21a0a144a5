//! JSON in and out: rows, claims and requests read into slots, and rows cut from their own text.

mod document;
mod exact;
mod fill;
mod forms;
mod nested;
mod object;
mod opaque;
mod output;
mod reader;
mod request;
mod typed;

pub(crate) use document::{Datum, Document, refuse_relations};
pub(crate) use exact::{exact_row, patch_of};
pub(crate) use opaque::{changed_key, is_same};
pub(crate) use output::{Entries, masked_row, masked_text, push_compact, written_row};
pub(crate) use reader::Reader;
pub(crate) use request::{Parts, Rows};
pub(crate) use typed::Purpose;

/// Makes a visitor its own seed.
macro_rules! seed_by_visitor {
    ($visitor:ty, $value:ty) => {
        impl<'de> DeserializeSeed<'de> for $visitor {
            type Value = $value;

            fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<$value, D::Error> {
                deserializer.deserialize_any(self)
            }
        }
    };
}
use seed_by_visitor;

/// The methods by which a visitor of objects refuses everything else, in this crate's words and not serde's.
macro_rules! refuse_others {
    ($refuse:ident) => {
        super::refuse_others!($refuse: visit_bool bool, visit_i64 i64, visit_u64 u64, visit_f64 f64);

        fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Self::Value, E> {
            self.$refuse(&policy_ir::quote(text))
        }

        fn visit_seq<A: serde::de::SeqAccess<'de>>(self, _: A) -> Result<Self::Value, A::Error> {
            self.$refuse("a list")
        }
    };
    ($refuse:ident: $($method:ident $type:ty),*) => {$(
        fn $method<E: serde::de::Error>(self, value: $type) -> Result<Self::Value, E> {
            self.$refuse(&value.to_string())
        }
    )*};
}
use refuse_others;
