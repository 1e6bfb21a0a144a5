//! Reads JSON straight into a policy's types, accepting the forms that tokens and drivers produce.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt;

use policy_ir::{Base, Codec, Type, Value, printable, quote};
use serde::de::{Deserialize, DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::object::Object;
use super::opaque::Opaque;
use super::reader::Reader;
use super::{Datum, Document, forms};
use policy_ir::limits::JSON_DEPTH;

/// 2^53. From here on, a float may be a rounded integer.
const EXACT_FLOATS: f64 = 9_007_199_254_740_992.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Purpose {
    /// Undeclared keys are kept, and a required field cannot be null.
    Row,
    /// A null is an attribute left out.
    Claims,
    /// An extern's answer, which no rule checks for what it lacks, so it must be whole.
    Answer,
}

#[derive(Clone, Copy)]
pub(crate) struct Typed<'r> {
    pub(super) reader: &'r Reader<'r>,
    pub(super) of: Type,
    pub(super) optional: bool,
    pub(super) split: Option<&'r str>,
    /// An object stands for the list of its keys.
    pub(super) takes_keys: bool,
    /// The column's own spelling is taken too.
    pub(super) codec: Option<Codec>,
    pub(super) purpose: Purpose,
    pub(super) depth: u32,
}

impl<'de> DeserializeSeed<'de> for Typed<'_> {
    type Value = Datum<'de>;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Datum<'de>, D::Error> {
        match self.scalar() {
            Some(Base::Json) => Ok(match Opaque::new(self.reader).deserialize(deserializer)? {
                Json::Null => Datum::Null,
                json => Datum::Json(Box::new(json)),
            }),
            Some(Base::Decimal) if self.reader.is_text.get() => {
                self.decimal(Box::<RawValue>::deserialize(deserializer)?.get())
            }
            _ => deserializer.deserialize_any(self),
        }
    }
}

impl<'r> Typed<'r> {
    #[cold]
    fn mismatch<E: Error>(self, found: impl fmt::Display) -> E {
        let schema = self.reader.loaded.schema();
        let wanted = match (self.scalar(), self.of.base) {
            (Some(_), Base::Record(_)) => "an object".to_owned(),
            _ => printable(&schema.type_name(self.of)),
        };
        let help = match self.scalar() {
            Some(Base::Enum(index)) if schema.enum_values(index).len() <= 12 => {
                format!("; its values are {}", printable(&schema.enum_values(index).join(", ")))
            }
            base => [base.map_or("", forms::help), self.codec.map_or("", forms::stored_help)].concat(),
        };
        self.reader.fail(format!("expected {wanted}, found {found}{help}"))
    }

    #[inline]
    fn scalar(self) -> Option<Base> {
        (!self.of.is_list()).then_some(self.of.base)
    }

    pub(super) fn deeper<E: Error>(self) -> Result<Typed<'r>, E> {
        if self.depth >= JSON_DEPTH {
            return Err(self.reader.fail(format!("it is nested more than {JSON_DEPTH} deep")));
        }
        Ok(Typed { depth: self.depth + 1, ..self })
    }

    #[inline]
    fn object<'de, A: MapAccess<'de>>(self, from: A) -> Result<Document<'de>, A::Error> {
        let Some(Base::Record(record)) = self.scalar() else { return Err(self.mismatch("an object")) };
        Object::read(self.deeper()?, record, from)
    }

    /// Takes the JSON as it is written, since serde would hand over a number as a float.
    fn decimal<'de, E: Error>(self, json: &str) -> Result<Datum<'de>, E> {
        if let Some(decimal) = forms::from_text(Base::Decimal, json.trim_matches('"')) {
            return Ok(decimal);
        }
        if json.starts_with(|first: char| first == '-' || first.is_ascii_digit()) {
            return Err(self.mismatch(quote(json).trim_matches('"')));
        }
        serde_json::Deserializer::from_reader(json.as_bytes()).deserialize_any(self).map_err(E::custom)
    }

    #[cold]
    fn other_number<'de, E: Error>(self, number: impl fmt::Debug) -> Result<Datum<'de>, E> {
        let number = format!("{number:?}");
        let read = match self.scalar() {
            Some(Base::Timestamp) if let Some(codec) = self.codec => {
                codec.parse(number.strip_suffix(".0").unwrap_or(&number)).map(Datum::scalar)
            }
            Some(Base::Decimal) => forms::from_text(Base::Decimal, &number),
            Some(Base::Timestamp) if self.purpose == Purpose::Claims => forms::from_epoch(&number),
            _ => None,
        };
        read.ok_or_else(|| self.mismatch(number))
    }

    /// They are sorted, since a parsed object may have forgotten their order.
    fn keys<'de, A: MapAccess<'de>>(self, from: A) -> Result<Datum<'de>, A::Error> {
        let (Some(element), Json::Object(object)) = (self.element(), Opaque::new(self.reader).visit_map(from)?) else {
            return Err(self.mismatch("an object"));
        };
        let keys: BTreeSet<String> = object.into_iter().map(|(key, _)| key).collect();
        keys.into_iter().map(|key| element.text(key.into())).collect::<Result<_, _>>().map(Datum::list)
    }

    fn element(self) -> Option<Typed<'r>> {
        Some(Typed { of: self.of.element()?, optional: false, split: None, takes_keys: false, ..self })
    }

    #[inline]
    fn integer<'de, E: Error>(self, value: i128) -> Result<Datum<'de>, E> {
        match (self.scalar(), i64::try_from(value)) {
            (Some(Base::Int), Ok(value)) => Ok(Datum::Int(value)),
            (Some(Base::Float), _) => Ok(Datum::Float(value as f64)),
            (Some(Base::Bool), Ok(value @ (0 | 1))) => Ok(Datum::Bool(value == 1)),
            (Some(Base::String), _) => Ok(Datum::Text(Cow::Owned(value.to_string()))),
            _ => self.other_number(value),
        }
    }

    #[inline]
    fn text<'de, E: Error>(self, text: Cow<'de, str>) -> Result<Datum<'de>, E> {
        let read = match self.scalar() {
            _ if let Some(codec) = self.codec => return self.stored_text(codec, &text),
            Some(Base::String) => return Ok(Datum::Text(text)),
            Some(Base::Enum(index)) if self.reader.loaded.is_enum_value(index, &text) => return Ok(Datum::Text(text)),
            Some(base) => forms::from_text(base, &text),
            None => return self.text_as_list(text),
        };
        read.ok_or_else(|| self.mismatch(quote(&text)))
    }

    #[inline(never)]
    fn stored_text<'de, E: Error>(self, codec: Codec, text: &str) -> Result<Datum<'de>, E> {
        let bare = codec.decode(Value::Text(text)).as_text().unwrap_or(text);
        let read = match self.of.base {
            Base::String => Some(Datum::scalar(Value::Text(bare))),
            Base::Enum(index) => {
                self.reader.loaded.is_enum_value(index, bare).then(|| Datum::scalar(Value::Text(bare)))
            }
            base => codec.parse(bare).map(Datum::scalar).or_else(|| forms::from_text(base, bare)),
        };
        // A zone can move a time past the year 9999. Once written as an integer, it could never be read again.
        let read = read.filter(|datum| !matches!(datum, Datum::Timestamp(at) if !at.has_text()));
        read.ok_or_else(|| self.mismatch(quote(text)))
    }

    fn text_as_list<'de, E: Error>(self, text: Cow<'de, str>) -> Result<Datum<'de>, E> {
        // Some identity providers and database drivers give a list as its JSON text.
        let bare = policy_ir::list_text(&text);
        if self.takes_keys && bare.starts_with('{') {
            let is_json = serde_json::from_str::<IgnoredAny>(bare).is_ok();
            return if is_json { self.reader.piece(bare, self) } else { Err(self.mismatch(quote(&text))) };
        }
        if let Some(inside) = bare.strip_prefix('[') {
            if serde_json::from_str::<IgnoredAny>(bare).is_ok() {
                return self.reader.piece(bare, self);
            }
            // Splitting `[a, b]`, or taking `['a']` whole, would give elements that no rule names.
            if inside.trim_ascii_start().starts_with(['"', '\'']) || self.split.is_some() && inside.ends_with(']') {
                return Err(self.mismatch(format_args!("{}, which starts as a JSON array but is none", quote(&text))));
            }
        }
        let Some(element) = self.element().filter(|element| !element.of.is_list()) else {
            return Err(self.mismatch(quote(&text)));
        };
        let items = match (self.split, text, element.of.base) {
            (Some(by), Cow::Borrowed(text), _) => parts(text, by).map(|part| element.text(part.into())).collect(),
            (Some(by), Cow::Owned(text), _) => {
                parts(&text, by).map(|part| element.text(part.to_owned().into())).collect()
            }
            (None, text, Base::String | Base::Enum(_)) => element.text(text).map(|item| vec![item]),
            (None, text, _) => Err(self.mismatch(quote(&text))),
        };
        items.map(Datum::list)
    }
}

fn parts<'a>(text: &'a str, separator: &str) -> impl Iterator<Item = &'a str> {
    text.split(separator).map(str::trim).filter(|part| !part.is_empty())
}

impl<'de> Visitor<'de> for Typed<'_> {
    type Value = Datum<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.reader.loaded.schema().type_name(self.of))
    }

    fn visit_unit<E: Error>(self) -> Result<Datum<'de>, E> {
        if self.optional { Ok(Datum::Null) } else { Err(self.mismatch("null")) }
    }

    #[inline]
    fn visit_bool<E: Error>(self, value: bool) -> Result<Datum<'de>, E> {
        if self.scalar() == Some(Base::Bool) { Ok(Datum::Bool(value)) } else { Err(self.mismatch(value)) }
    }

    #[inline]
    fn visit_i64<E: Error>(self, value: i64) -> Result<Datum<'de>, E> {
        self.integer(value.into())
    }

    #[inline]
    fn visit_u64<E: Error>(self, value: u64) -> Result<Datum<'de>, E> {
        self.integer(value.into())
    }

    fn visit_f64<E: Error>(self, value: f64) -> Result<Datum<'de>, E> {
        match self.scalar() {
            Some(Base::Float) => Ok(Datum::Float(value)),
            Some(Base::Int) if value.fract() == 0.0 && value.abs() < EXACT_FLOATS => Ok(Datum::Int(value as i64)),
            Some(Base::Decimal) if forms::decimal_behind(value).is_none() => Err(self.reader.fail(format!(
                "expected Decimal, found the float {value:?}, which may have been rounded; send it as a string"
            ))),
            _ => self.other_number(value),
        }
    }

    #[inline]
    fn visit_borrowed_str<E: Error>(self, text: &'de str) -> Result<Datum<'de>, E> {
        self.text(Cow::Borrowed(text))
    }

    fn visit_str<E: Error>(self, text: &str) -> Result<Datum<'de>, E> {
        self.text(Cow::Owned(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut from: A) -> Result<Datum<'de>, A::Error> {
        let element = self.element().ok_or_else(|| self.mismatch("a list"))?.deeper()?;
        let mut items = Vec::new();
        loop {
            match from.next_element_seed(element).inspect_err(|_| self.reader.within(format!("[{}]", items.len())))? {
                Some(item) => items.push(item),
                None => return Ok(Datum::list(items)),
            }
        }
    }

    fn visit_map<A: MapAccess<'de>>(self, from: A) -> Result<Datum<'de>, A::Error> {
        if self.takes_keys {
            return self.keys(from);
        }
        self.object(from).map(|document| Datum::Record(Box::new(document)))
    }
}

/// Reads a record that is inside no other, and so needs no box. It gives `None` for a null that is allowed.
pub(super) struct Whole<'r>(pub Typed<'r>);

super::seed_by_visitor!(Whole<'_>, Option<Document<'de>>);

impl Whole<'_> {
    fn no_object<T, E: Error>(&self, found: &str) -> Result<T, E> {
        Err(self.0.mismatch(found))
    }
}

impl<'de> Visitor<'de> for Whole<'_> {
    type Value = Option<Document<'de>>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.expecting(formatter)
    }

    fn visit_unit<E: Error>(self) -> Result<Self::Value, E> {
        self.0.visit_unit().map(|_| None)
    }

    #[inline]
    fn visit_map<A: MapAccess<'de>>(self, from: A) -> Result<Self::Value, A::Error> {
        self.0.object(from).map(Some)
    }

    super::refuse_others!(no_object);
}
