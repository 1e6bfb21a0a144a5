//! Reads a JSON request in one pass, and checks its shape.

use std::borrow::Cow;
use std::fmt;

use policy_ir::limits::CALLS;
use policy_ir::{ActionKind, Base, Timestamp, Type, at, ticks};
use serde::de::{DeserializeSeed, Deserializer, Error, MapAccess, Visitor};
use serde_json::Value as Json;
use serde_json::value::RawValue;

use super::opaque::Opaque;
use super::reader::{Reader, Text};
use super::typed::Whole;
use super::{Datum, Document, Purpose};
use crate::input::{CONTEXT, Part, RowType, USER, Which};
use crate::rulebook::Loaded;

const KEYS: &str = "user, user_related, context, namespace, now, externs, action, model, row, before, after, patch, related, fields, \
                    route, module and method";
pub(super) const ROW_PARTS: [Part<'static>; 5] =
    [Part::STORED_ROW, Part::BEFORE, Part::AFTER, Part::PATCH, Part::RELATED];

/// A row is read as it passes if its model came first, and otherwise once that is known.
enum Row<'a> {
    Read(Document<'a>),
    Waiting(&'a str),
}

/// The keys of a request, each of the right type, but not yet checked against each other.
#[derive(Default)]
pub(crate) struct Parts<'a> {
    pub user: Option<Document<'a>>,
    pub user_related: Option<Document<'a>>,
    pub context: Option<Document<'a>>,
    pub namespace: Option<Cow<'a, str>>,
    pub now: Option<Timestamp>,
    /// An object, as it is written.
    pub externs: Option<&'a str>,
    pub model: Option<u32>,
    pub action: Option<u32>,
    /// In the order of [`ROW_PARTS`].
    rows: [Option<Row<'a>>; 5],
    fields: Option<Vec<String>>,
    pub route: Option<Cow<'a, str>>,
    pub module: Option<Cow<'a, str>>,
    pub method: Option<Cow<'a, str>>,
}

/// The rows of a request, checked against its action and each other.
#[derive(Default)]
pub(crate) struct Rows<'a> {
    /// `row` where that is stored, or `before`.
    pub stored: Option<Document<'a>>,
    /// The whole new row, with its related rows: `row`, `after`, or `before` with the patch merged.
    pub sent: Option<Document<'a>>,
    pub patch: Option<Document<'a>>,
    pub related: Option<Document<'a>>,
    pub fields: Vec<String>,
}

impl<'a> Parts<'a> {
    #[inline]
    pub(crate) fn read(&mut self, loaded: &Loaded, json: &'a str) -> Result<(), policy_ir::Error> {
        let reader = Reader::new(loaded);
        reader.text(Part::REQUEST, json, PartsReader { reader: &reader, parts: self })
    }

    pub(crate) fn has_rows(&self) -> bool {
        self.rows.iter().any(Option::is_some) || self.fields.is_some()
    }

    /// Takes the rows, for an action of this name and kind.
    #[inline]
    pub(crate) fn take_rows(
        &mut self,
        of: &RowType,
        action: &str,
        kind: ActionKind,
    ) -> Result<Rows<'a>, policy_ir::Error> {
        let [row, before, after, patch, related] = self.rows.each_ref().map(Option::is_some);
        let creates = !(before || after || patch) && (row || !related);
        let updates = !row
            && matches!(
                (before, after, patch, related),
                (true, true, false, _) | (_, false, true, _) | (false, false, false, false)
            );
        let (fits, takes) = match kind {
            ActionKind::Read => (creates && !related, "`row` and `fields`"),
            ActionKind::Create => (creates, "`row`"),
            ActionKind::Update => (updates, "`before` with `after` or `patch`, or `patch` alone"),
            ActionKind::Upsert => (creates || updates, "`row`, or `before` with `after` or `patch`"),
            _ => (creates && !related, "`row`"),
        };
        if !fits || self.fields.is_some() && kind != ActionKind::Read {
            let message = format!("{} is of kind `{}`, so its request takes {takes}", ticks(action), kind.as_str());
            return Err(policy_ir::Error::input(message));
        }
        let fields = self.fields.take().unwrap_or_default();
        let mut parts = self.rows.iter_mut().zip(ROW_PARTS);
        let mut next = || match parts.next().map(|(row, part)| (row.take(), part)) {
            Some((Some(Row::Read(document)), _)) => Ok(Some(document)),
            Some((Some(Row::Waiting(text)), part)) => Reader::new(&of.loaded).row_text(part, text, of.record).map(Some),
            _ => Ok(None),
        };
        if !kind.has_after() {
            return Ok(Rows { stored: next()?, fields, ..Rows::default() });
        }
        let (row, stored, after, patch, related) = (next()?, next()?, next()?, next()?, next()?);
        Rows { stored, sent: row.or(after), patch, related, fields }.joined(of)
    }
}

impl<'a> Rows<'a> {
    /// Sees to it that the related rows of a new row come only from `related`, or unchanged from `before`.
    fn joined(mut self, of: &RowType) -> Result<Rows<'a>, policy_ir::Error> {
        let (fields, schema) = (of.fields(), of.loaded.schema());
        self.sent.iter_mut().try_for_each(|sent| sent.settle_relations(self.stored.as_ref(), fields, schema))?;
        if let Some(patch) = &self.patch {
            patch.refuse_relations(Part::PATCH, fields)?;
            self.sent = self.stored.as_ref().map(|stored| stored.patched(patch, fields, schema));
        }
        let Some(related) = &self.related else { return Ok(self) };
        related.require_relations(Part::RELATED, fields)?;
        self.sent.iter_mut().for_each(|sent| sent.overwrite(related));
        Ok(self)
    }
}

struct PartsReader<'r, 'p, 'a> {
    reader: &'r Reader<'r>,
    parts: &'p mut Parts<'a>,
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
        find: fn(&Loaded, &str) -> Result<u32, String>,
    ) -> Result<Option<u32>, A::Error> {
        self.text(from)?.map(|name| find(self.reader.loaded, &name).map_err(|why| self.reader.fail(why))).transpose()
    }

    #[inline]
    fn subject<A: MapAccess<'de>>(&self, from: &mut A, which: Which) -> Result<Option<Document<'de>>, A::Error> {
        from.next_value_seed(Whole(self.reader.record(which.record(self.reader.loaded.schema()), Purpose::Claims)))
    }

    #[inline]
    fn row<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Row<'de>>, A::Error> {
        Ok(Some(match self.parts.model.and_then(|model| at(&self.reader.loaded.schema().models, model)) {
            Some(model) => Row::Read(
                from.next_value_seed(Whole(self.reader.record(model.record, Purpose::Row)))?.unwrap_or_default(),
            ),
            None => Row::Waiting(from.next_value::<&RawValue>()?.get()),
        }))
    }

    fn user_related<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Document<'de>>, A::Error> {
        from.next_value_seed(Whole(self.reader.record(self.reader.loaded.schema().user, Purpose::Row)))
    }

    fn fields<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<Vec<String>>, A::Error> {
        let read = self.plain(from, Type { base: Base::String, lists: 1 })?;
        let names = read.value().elements().filter_map(|name| Some(name.as_text()?.to_owned()));
        Ok((!read.value().is_null()).then(|| names.collect()))
    }

    fn externs<A: MapAccess<'de>>(&self, from: &mut A) -> Result<Option<&'de str>, A::Error> {
        let text = from.next_value::<&RawValue>()?.get();
        match self.reader.piece(text, Opaque::new(self.reader))? {
            Json::Object(answers) if answers.len() > CALLS => {
                Err(self.reader.fail(format!("it has more than {CALLS} answers")))
            }
            Json::Object(_) => Ok(Some(text)),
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
            5 "model" => model = self.name(from, Loaded::model)?;
            6 "action" => action = self.name(from, Loaded::action)?;
            7 "row" => rows[0] = self.row(from)?;
            8 "before" => rows[1] = self.row(from)?;
            9 "after" => rows[2] = self.row(from)?;
            10 "patch" => rows[3] = self.row(from)?;
            11 "related" => rows[4] = self.row(from)?;
            12 "fields" => fields = self.fields(from)?;
            13 "route" => route = self.text(from)?;
            14 "module" => module = self.text(from)?;
            15 "method" => method = self.text(from)?;
            16 "user_related" => user_related = self.user_related(from)?;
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
