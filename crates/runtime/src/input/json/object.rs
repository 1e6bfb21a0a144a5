//! Reads a JSON object into the slots of a record, following claims into nested objects.

use std::fmt;

use policy_ir::{Base, Field, FieldSet, at, ticks};
use serde::de::{Deserialize, DeserializeSeed, Deserializer, Error, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json};

use super::fill::Fill;
use super::opaque::Opaque;
use super::reader::Text;
use super::typed::{Purpose, Typed};
use super::{Datum, Document};
use crate::rulebook::{Key, Keys};

/// One level of keys, and the slots that they fill.
pub(super) struct Object<'r, 'd, 'de> {
    typed: Typed<'r>,
    record: u32,
    fields: &'r [Field],
    keys: &'r Keys,
    slots: &'d mut [Datum<'de>],
}

type Undeclared = Option<Box<Map<String, Json>>>;

impl<'r, 'de> Object<'r, '_, 'de> {
    #[inline]
    pub(super) fn read<A: MapAccess<'de>>(typed: Typed<'r>, record: u32, from: A) -> Result<Document<'de>, A::Error> {
        let reader = typed.reader;
        let fields = reader.loaded.schema().fields(record);
        let keys = reader.loaded.keys(record).ok_or_else(|| reader.fail("the policy has no such record"))?;
        let mut document = Document::empty(fields);
        document.undeclared = Object { typed, record, fields, keys, slots: &mut document.slots }.visit_map(from)?;
        if typed.purpose == Purpose::Answer {
            let is_lacking = |(field, slot): &(&Field, &Datum<'_>)| !field.optional && slot.value().is_null();
            if let Some((field, _)) = fields.iter().zip(&document.slots).find(is_lacking) {
                return Err(reader.fail("it is required, but missing")).inspect_err(|_| reader.in_key(&field.name));
            }
        }
        Ok(document)
    }

    #[inline]
    fn fill<D: Deserializer<'de>>(&mut self, index: u32, from: D) -> Result<(), D::Error> {
        let (Some(field), Some(slot)) = (at(self.fields, index), self.slots.get_mut(index as usize)) else {
            return Err(self.typed.reader.fail("the policy has no such field"));
        };
        let fill = Fill { outer: &self.typed, field, slot };
        match field.of.base {
            Base::Json | Base::Decimal => fill.by(|typed| typed.deserialize(from)),
            // The user's own rows come from the host. A claim of the same name is anyone's to write.
            Base::Record(_) if field.relation.is_some() && self.typed.purpose == Purpose::Claims => {
                IgnoredAny::deserialize(from).map(drop)
            }
            _ => from.deserialize_any(fill),
        }
    }

    fn inner(&mut self, keys: &'r Keys) -> Object<'r, '_, 'de> {
        Object { typed: self.typed, record: self.record, fields: self.fields, keys, slots: self.slots }
    }

    /// Several fields read this value or parts of it, so it is read once and handed to each.
    #[cold]
    fn share<D: Deserializer<'de>>(&mut self, key: &'r Key, from: D) -> Result<(), D::Error> {
        // Among the user's rows, a key is the relation's alone, whatever claims lie under the same name.
        let is_relation = |&&field: &&u32| at(self.fields, field).is_some_and(|it| it.relation.is_some());
        if let Some(&relation) = key.fields.iter().find(is_relation).filter(|_| self.typed.purpose == Purpose::Row) {
            return self.fill(relation, from);
        }
        let reader = self.typed.reader;
        let text = match reader.is_text.get() {
            true => Box::<RawValue>::deserialize(from)?.get().to_owned(),
            false => Opaque::new(reader).deserialize(from)?.to_string(),
        };
        let copy = || serde_json::Deserializer::from_reader(text.as_bytes());
        key.fields.iter().try_for_each(|&field| self.fill(field, &mut copy())).map_err(Error::custom)?;
        match &key.inner {
            Some(keys) => self.inner(keys).deserialize(&mut copy()).map(drop).map_err(Error::custom),
            None => Ok(()),
        }
    }

    #[cold]
    fn repeated<E: Error>(&self, key: &Key, name: &str) -> E {
        match key.only_field().and_then(|index| at(self.fields, index)).filter(|field| field.column.is_some()) {
            Some(field) => {
                let [own, column] = [&field.name, field.column()].map(ticks);
                self.typed.reader.fail(format!("duplicate key {}: {own} and {column} are one field", ticks(name)))
            }
            None => self.typed.reader.repeated(name),
        }
    }

    #[cold]
    fn no_object<E: Error>(&self, found: &str) -> Result<Undeclared, E> {
        Err(self.typed.reader.fail(format!("expected an object, found {found}")))
    }
}

/// The value of a key that the record knows.
struct Known<'o, 'r, 'd, 'de>(&'o mut Object<'r, 'd, 'de>, &'r Key);

impl<'de> DeserializeSeed<'de> for Known<'_, '_, '_, 'de> {
    type Value = ();

    #[inline]
    fn deserialize<D: Deserializer<'de>>(self, from: D) -> Result<(), D::Error> {
        let Known(object, key) = self;
        match (key.only_field(), &key.inner) {
            (Some(field), _) => object.fill(field, from),
            (None, Some(keys)) if key.fields.is_empty() => object.inner(keys).deserialize(from).map(drop),
            (None, _) => object.share(key, from),
        }
    }
}

super::seed_by_visitor!(Object<'_, '_, 'de>, Undeclared);

impl<'de> Visitor<'de> for Object<'_, '_, 'de> {
    type Value = Undeclared;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    #[inline]
    fn visit_map<A: MapAccess<'de>>(mut self, mut from: A) -> Result<Undeclared, A::Error> {
        let (reader, keys) = (self.typed.reader, self.keys);
        let (mut seen, mut undeclared) = (FieldSet::default(), Undeclared::None);
        while let Some(name) = from.next_key_seed(Text)? {
            let Some(key) = keys.get(&name) else {
                if reader.skips_undeclared {
                    from.next_value::<IgnoredAny>()?;
                    continue;
                }
                if self.typed.purpose == Purpose::Row {
                    reader.loaded.refuse_lookalike(self.record, &name).map_err(|why| reader.fail(why))?;
                }
                Opaque::new(reader).entry(&name, &mut from, undeclared.get_or_insert_default())?;
                continue;
            };
            if seen.contains(Some(key.number)) {
                return Err(self.repeated(key, &name));
            }
            seen.insert(Some(key.number));
            from.next_value_seed(Known(&mut self, key)).inspect_err(|_| reader.in_key(&name))?;
        }
        Ok(undeclared)
    }

    fn visit_unit<E>(self) -> Result<Undeclared, E> {
        Ok(None)
    }

    super::refuse_others!(no_object);
}
