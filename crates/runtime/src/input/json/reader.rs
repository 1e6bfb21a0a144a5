//! The state of reading one piece of JSON: the schema, and the first thing found wrong with its path.

use std::borrow::Cow;
use std::cell::{Cell, RefCell};
use std::fmt;

use policy_ir::{Base, Error, Type, printable, ticks};
use serde::de::{self, DeserializeSeed, Deserializer, Visitor};

use super::request::ROW_PARTS;
use super::typed::{Purpose, Typed, Whole};
use super::{Datum, Document};
use crate::input::Part;
use crate::rulebook::Loaded;
use policy_ir::limits::REQUEST_BYTES;

pub(crate) struct Reader<'r> {
    pub(super) loaded: &'r Loaded,
    /// Whether keys that the policy does not declare need no look: they are not kept, and cannot be repeated.
    pub(super) skips_undeclared: bool,
    /// Whether it reads text, where numbers have their own digits, and not a value that is already parsed.
    pub(super) is_text: Cell<bool>,
    /// A serde error can carry only text, so the fault waits here while its path is gathered from the inside out.
    fault: RefCell<Option<(Vec<String>, String)>>,
}

impl<'r> Reader<'r> {
    pub(crate) fn new(loaded: &'r Loaded) -> Reader<'r> {
        Reader { loaded, skips_undeclared: false, is_text: Cell::new(false), fault: RefCell::new(None) }
    }

    #[cold]
    pub(super) fn fail<E: de::Error>(&self, why: impl Into<String>) -> E {
        self.fault.replace(Some((Vec::new(), why.into())));
        E::custom("")
    }

    #[cold]
    pub(super) fn repeated<E: de::Error>(&self, key: &str) -> E {
        self.fail(format!("duplicate key {}", ticks(key)))
    }

    #[cold]
    pub(super) fn within(&self, step: String) {
        if let Some((path, _)) = &mut *self.fault.borrow_mut() {
            path.push(step);
        }
    }

    #[cold]
    pub(super) fn in_key(&self, key: &str) {
        self.within(format!(".{}", printable(key)));
    }

    #[cold]
    fn error(&self, Part(name, kind): Part<'_>, error: &serde_json::Error) -> Error {
        let Some((path, why)) = self.fault.take() else { return Error::new(kind, format!("invalid JSON: {error}")) };
        let key = path.last().filter(|_| name.is_empty()).and_then(|key| key.strip_prefix('.'));
        let kind = ROW_PARTS
            .iter()
            .chain(&[Part::USER, Part::USER_RELATED, Part::CONTEXT])
            .find(|part| key == Some(part.0))
            .map_or(kind, |it| it.1);
        let path: String = std::iter::once(name.to_owned()).chain(path.into_iter().rev()).collect();
        let path = path.trim_start_matches('.');
        Error::new(kind, if path.is_empty() { why } else { format!("{path}: {why}") })
    }

    /// Reads a whole text, which must hold one value.
    pub(crate) fn text<'de, S: DeserializeSeed<'de>>(
        &self,
        part: Part<'_>,
        text: &'de str,
        seed: S,
    ) -> Result<S::Value, Error> {
        if text.len() > REQUEST_BYTES {
            return Err(Error::input(format!("the JSON is larger than {} MiB", REQUEST_BYTES >> 20)));
        }
        self.is_text.set(true);
        let mut deserializer = serde_json::Deserializer::from_str(without_mark(text));
        let read = seed.deserialize(&mut deserializer).and_then(|value| deserializer.end().map(|()| value));
        read.map_err(|error| self.error(part, &error))
    }

    /// Reads a piece of valid JSON text that the result cannot borrow from.
    pub(super) fn piece<'de, S: DeserializeSeed<'de>, E: de::Error>(&self, text: &str, seed: S) -> Result<S::Value, E> {
        let was_text = self.is_text.replace(true);
        let read = seed.deserialize(&mut serde_json::Deserializer::from_reader(text.as_bytes()));
        self.is_text.set(was_text);
        read.map_err(E::custom)
    }

    pub(crate) fn owned_text(&self, part: Part<'_>, text: &str, typed: Typed<'_>) -> Result<Datum<'static>, Error> {
        self.piece(text, typed).map_err(|error| self.error(part, &error))
    }

    pub(crate) fn value<'de>(
        &self,
        part: Part<'_>,
        json: impl Deserializer<'de, Error = serde_json::Error>,
        typed: Typed<'_>,
    ) -> Result<Datum<'de>, Error> {
        typed.deserialize(json).map_err(|error| self.error(part, &error))
    }

    pub(crate) fn typed(&'r self, of: Type, optional: bool, purpose: Purpose) -> Typed<'r> {
        Typed { reader: self, of, optional, split: None, takes_keys: false, codec: None, purpose, depth: 0 }
    }

    /// A row, or for claims a user or a context, which may be null.
    pub(crate) fn record(&'r self, record: u32, purpose: Purpose) -> Typed<'r> {
        self.typed(Type::of(Base::Record(record)), purpose == Purpose::Claims, purpose)
    }

    /// A user or a context that is already parsed. `None` for the null that it may be.
    pub(crate) fn claims<'de>(
        loaded: &Loaded,
        part: Part<'_>,
        json: &'de serde_json::Value,
        record: u32,
    ) -> Result<Option<Document<'de>>, Error> {
        let reader = Reader { skips_undeclared: true, ..Reader::new(loaded) };
        Whole(reader.record(record, Purpose::Claims)).deserialize(json).map_err(|error| reader.error(part, &error))
    }

    pub(crate) fn row<'de>(
        &self,
        part: Part<'_>,
        json: &'de serde_json::Value,
        record: u32,
    ) -> Result<Document<'de>, Error> {
        let read = Whole(self.record(record, Purpose::Row)).deserialize(json);
        read.map(Option::unwrap_or_default).map_err(|error| self.error(part, &error))
    }

    pub(crate) fn row_text<'de>(&self, part: Part<'_>, text: &'de str, record: u32) -> Result<Document<'de>, Error> {
        self.text(part, text, Whole(self.record(record, Purpose::Row))).map(Option::unwrap_or_default)
    }
}

pub(super) fn without_mark(text: &str) -> &str {
    text.strip_prefix('\u{feff}').unwrap_or(text)
}

impl<'a> Datum<'a> {
    pub(crate) fn into_document(self) -> Document<'a> {
        if let Datum::Record(document) = self { *document } else { Document::default() }
    }
}

/// Reads a key, borrowing it unless it has escapes.
pub(super) struct Text;

impl<'de> DeserializeSeed<'de> for Text {
    type Value = Cow<'de, str>;

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<Self::Value, D::Error> {
        deserializer.deserialize_str(self)
    }
}

impl<'de> Visitor<'de> for Text {
    type Value = Cow<'de, str>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a string")
    }

    #[inline]
    fn visit_borrowed_str<E>(self, text: &'de str) -> Result<Self::Value, E> {
        Ok(Cow::Borrowed(text))
    }

    fn visit_str<E>(self, text: &str) -> Result<Self::Value, E> {
        Ok(Cow::Owned(text.to_owned()))
    }
}
