//! Writes the row of a decision. It is cut from the request's own text, so that no number or timestamp is respelt.

use std::borrow::Cow;
use std::fmt::{self, Write};

use policy_ir::{FieldSet, Literal, NameMap, is_unprintable, quote_whole};
use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::reader::{Text, without_mark};
use crate::input::{Mask, RowType};

/// The keys of an object, in order, with their values as written.
#[derive(Default)]
pub(crate) struct Entries<'a>(Vec<(Cow<'a, str>, &'a str)>);

impl<'a> Entries<'a> {
    /// The text was read once already, so it is an object.
    pub(crate) fn of(text: &'a str) -> Entries<'a> {
        serde_json::from_str(without_mark(text)).unwrap_or_default()
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = (&str, &'a str)> {
        self.0.iter().map(|(key, value)| (&**key, *value))
    }

    pub(super) fn get(&self, key: &str) -> Option<&'a str> {
        self.0.iter().find(|(other, _)| other == key).map(|(_, value)| *value)
    }
}

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries::default())
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Entries<'de>;

    fn expecting(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut from: A) -> Result<Entries<'de>, A::Error> {
        while let Some(key) = from.next_key_seed(Text)? {
            self.0.push((key, from.next_value::<&RawValue>()?.get()));
        }
        Ok(self)
    }
}

/// The elements of an array, as written.
pub(super) fn elements(text: &str) -> impl Iterator<Item = &str> {
    serde_json::from_str::<Vec<&RawValue>>(text).into_iter().flatten().map(RawValue::get)
}

/// Adds JSON to a line: without the spaces between its tokens, and with nothing that a terminal would act on.
pub(crate) fn push_compact(line: &mut String, json: &str) {
    if json.bytes().all(|byte| byte.is_ascii_graphic()) {
        return line.push_str(json);
    }
    let (mut is_in_string, mut is_escaped) = (false, false);
    for character in json.chars() {
        if is_in_string && is_unprintable(character) {
            let _ = write!(line, "\\u{:04x}", u32::from(character));
        } else if is_in_string || !character.is_ascii_whitespace() {
            line.push(character);
        }
        is_in_string ^= character == '"' && !is_escaped;
        is_escaped = character == '\\' && !is_escaped;
    }
}

pub(super) fn object<'a>(entries: impl Iterator<Item = (&'a str, impl AsRef<str>)>) -> String {
    let mut line = String::from("{");
    for (key, value) in entries {
        if line.len() > 1 {
            line.push(',');
        }
        if key.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') {
            line.extend(["\"", key, "\""]);
        } else {
            line.push_str(&quote_whole(key));
        }
        line.push(':');
        push_compact(&mut line, value.as_ref());
    }
    line + "}"
}

pub(crate) fn masked_text(row: &str, rows: &RowType, hidden: &FieldSet) -> String {
    let cut = |key, value| {
        let mask = Mask::new(rows, hidden).inside(rows.members().and_then(|_| rows.field_of(key))?)?;
        Some(rows.cut(mask, value, &mut None))
    };
    let entries = Entries::of(row);
    let shown = entries.iter().filter(|(key, _)| rows.shows(hidden, key));
    object(shown.map(|(key, value)| (key, cut(key, value).map_or(value.into(), Cow::from))))
}

/// The `row` of a request, with only its visible keys.
pub(crate) fn masked_row(request: &str, rows: &RowType, hidden: &FieldSet) -> Option<String> {
    Some(masked_text(Entries::of(request).get("row")?, rows, hidden))
}

/// The row that a request is to store, with these fields kept as they were and these assigned.
pub(crate) fn written_row(request: &str, rows: &RowType, kept: &FieldSet, assigned: &[(u32, Literal)]) -> String {
    let (request, loaded, record) = (Entries::of(request), &rows.loaded, rows.record);
    let part = |key| request.get(key).map(Entries::of);
    let (before, patch) = (part("before").unwrap_or_default(), part("patch").unwrap_or_default());
    let new = part("row").or_else(|| part("after"));
    let fields = loaded.schema().fields(record);
    let stored = |index| loaded.spellings(record, index).find_map(|key| Some((key, before.get(key)?)));
    let key_of = |index| stored(index).map(|(key, _)| key).or(loaded.spellings(record, index).next()).unwrap_or("");
    let written = |(index, value): &(u32, Literal)| Some((key_of(*index), rows.field(*index)?.written(value.clone())));
    let set = Vec::from_iter(assigned.iter().filter_map(written).map(|(key, value)| (key, value.to_string())));

    // Each layer overrides those before it, and a field keeps the place and the spelling in which it first stood.
    let sent = new.as_ref().unwrap_or(&before).0.iter().chain(&patch.0).map(|(key, value)| (&**key, Some(*value)));
    let kept = kept.iter().map(|index| (key_of(index), stored(index).map(|(_, value)| value)));
    let relations = fields.iter().filter(|field| field.relation.is_some()).map(|field| (field.name.as_str(), None));
    let (mut places, mut entries) = (NameMap::default(), Vec::new());
    for (key, value) in sent.chain(kept).chain(set.iter().map(|(key, value)| (*key, Some(&**value)))).chain(relations) {
        let name = loaded.field(record, key).map_or(key, |(_, field)| &field.name);
        let place = *places.entry(name, || entries.len());
        match entries.get_mut(place) {
            Some((_, earlier)) => *earlier = value,
            None => entries.push((key, value)),
        }
    }
    let respelt = |key, new| {
        let (members, index) = (rows.members()?, rows.field_of(key)?);
        Some(rows.respelt(members.inside(index)?, stored(index)?.1, new))
    };
    object(
        entries
            .into_iter()
            .filter_map(|(key, value)| Some((key, respelt(key, value?).map_or(value?.into(), Cow::from)))),
    )
}
