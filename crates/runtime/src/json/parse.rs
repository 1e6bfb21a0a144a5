//! Reads the top level of a JSON request in one pass.

use std::borrow::Cow;
use std::fmt;

use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json};

use super::opaque::Opaque;
use super::reader::{Reader, Text};
use super::{Datum, Document, Purpose};
use crate::caller::{CONTEXT, USER, Which};
use crate::error::{Part, ticks};
use crate::limits::CALLS;
use crate::policy::Core;
use crate::program::{Base, Type, at};
use crate::value::Timestamp;

const KEYS: &str = "user, context, namespace, now, externs, action, model, row, before, after, patch, related, fields, \
                    route, module and method";
pub(super) const ROW_PARTS: [Part<'static>; 5] =
    [Part::STORED_ROW, Part::BEFORE, Part::AFTER, Part::PATCH, Part::RELATED];

/// A row is read as it passes if its model came first, and otherwise once that is known.
pub(super) enum Row<'a> {
    Read(Document<'a>),
    Waiting(&'a str),
}

/// The keys of a request, each of the right type, but not yet checked against each other.
#[derive(Default)]
pub(super) struct Parts<'a> {
    pub user: Datum<'a>,
    pub context: Datum<'a>,
    pub namespace: Option<Cow<'a, str>>,
    pub now: Option<Timestamp>,
    pub externs: Option<Map<String, Json>>,
    pub model: Option<u32>,
    pub action: Option<u32>,
    /// In the order of [`ROW_PARTS`].
    pub rows: [Option<Row<'a>>; 5],
    pub fields: Option<Vec<String>>,
    pub route: Option<Cow<'a, str>>,
    pub module: Option<Cow<'a, str>>,
    pub method: Option<Cow<'a, str>>,
}

pub(super) struct PartsReader<'r, 'p, 'a> {
    pub reader: &'r Reader<'r>,
    pub core: &'r Core,
    pub parts: &'p mut Parts<'a>,
}

impl<'de> PartsReader<'_, '_, 'de> {
    #[inline]
    fn plain<A: MapAccess<'de>>(&self, from: &mut A, of: Type) -> Result<Datum<'de>, A::Error> {
        from.next_value_seed(self.reader.typed(of, true, Purpose::Row))
    }

    #[inline]
    fn text<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Cow<'de, str>>, A::Error> {
        Ok(if let Datum::Text(text) = self.plain(from, Type::of(Base::String))? { Some(text) } else { None })
    }

    #[inline]
    fn name<A: MapAccess<'de>>(
        &self,
        from: &mut A,
        find: fn(&Core, &str) -> Result<u32, String>,
    ) -> Result<Option<u32>, A::Error> {
        self.text(from)?.map(|name| find(self.core, &name).map_err(|why| self.reader.fail(why))).transpose()
    }

    #[inline]
    fn subject<A: MapAccess<'de>>(&self, from: &mut A, which: Which) -> Result<Datum<'de>, A::Error> {
        from.next_value_seed(self.reader.record(which.record(self.core.loaded.schema()), Purpose::Claims))
    }

    #[inline]
    fn row<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Row<'de>>, A::Error> {
        Ok(Some(match self.parts.model.and_then(|model| at(&self.core.loaded.schema().models, model)) {
            Some(model) => {
                Row::Read(from.next_value_seed(self.reader.record(model.record, Purpose::Row))?.into_document())
            }
            None => Row::Waiting(from.next_value::<&RawValue>()?.get()),
        }))
    }

    fn fields<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Vec<String>>, A::Error> {
        let read = self.plain(from, Type { base: Base::String, lists: 1 })?;
        let names = read.value().elements().filter_map(|name| Some(name.as_text()?.to_owned()));
        Ok((!read.value().is_null()).then(|| names.collect()))
    }

    fn externs<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Map<String, Json>>, A::Error> {
        match from.next_value_seed(Opaque::new(self.reader))? {
            Json::Object(answers) if answers.len() > CALLS => {
                Err(self.reader.fail(format!("it has more than {CALLS} answers")))
            }
            Json::Object(answers) => Ok(Some(answers)),
            Json::Null => Ok(None),
            _ => Err(self.reader.fail("expected an object of answers by name")),
        }
    }

    /// Reads one key's value, and gives the key's bit; `None` for an unknown key.
    #[inline]
    fn entry<A: MapAccess<'de>>(&mut self, key: &str, from: &mut A) -> Result<Option<u32>, A::Error> {
        macro_rules! keys {
            ($($bit:literal $key:literal => $part:ident $([$row:literal])? = $value:expr;)*) => {
                match key {
                    $($key => {
                        self.parts.$part$([$row])? = $value;
                        Ok(Some(1 << $bit))
                    })*
                    _ => Ok(None),
                }
            };
        }
        keys! {
            0 "user" => user = self.subject(from, USER)?;
            1 "context" => context = self.subject(from, CONTEXT)?;
            2 "namespace" => namespace = self.text(from)?;
            3 "now" => now = self.plain(from, Type::of(Base::Timestamp))?.value().as_timestamp();
            4 "externs" => externs = self.externs(from)?;
            5 "model" => model = self.name(from, Core::model)?;
            6 "action" => action = self.name(from, Core::action)?;
            7 "row" => rows[0] = self.row(from)?;
            8 "before" => rows[1] = self.row(from)?;
            9 "after" => rows[2] = self.row(from)?;
            10 "patch" => rows[3] = self.row(from)?;
            11 "related" => rows[4] = self.row(from)?;
            12 "fields" => fields = self.fields(from)?;
            13 "route" => route = self.text(from)?;
            14 "module" => module = self.text(from)?;
            15 "method" => method = self.text(from)?;
        }
    }

    #[cold]
    fn no_request<E: Error>(&self, found: &str) -> Result<(), E> {
        Err(self.reader.fail(format!("a request is a JSON object, found {found}")))
    }
}

super::seed_by_visitor!(PartsReader<'_, '_, 'de>, ());

impl<'de> Visitor<'de> for PartsReader<'_, '_, 'de> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("a request")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut from: A) -> Result<(), A::Error> {
        let (reader, mut seen) = (self.reader, 0);
        while let Some(key) = from.next_key_seed(Text)? {
            match self.entry(&key, &mut from).inspect_err(|_| reader.in_key(&key))? {
                Some(bit) if seen & bit == 0 => seen |= bit,
                Some(_) => return Err(reader.repeated(&key)),
                None => return Err(reader.fail(format!("unknown key {}; a request may have {KEYS}", ticks(&key)))),
            }
        }
        Ok(())
    }

    fn visit_unit<E: Error>(self) -> Result<(), E> {
        self.no_request("null")
    }

    super::refuse_others!(no_request);
}
