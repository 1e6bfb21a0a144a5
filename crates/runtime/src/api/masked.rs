//! A row of which only the visible fields can be reached.

use std::fmt;

use policy_ir::{Base, Date, FieldSet, Literal, Record, Schema, Value};
use serde::ser::{Serialize, SerializeMap, Serializer};

use crate::input::{Item, RowType, View};

/// A row that the caller may read, less the fields that they may not. It serializes as an object of the visible fields,
/// under the row's own keys and without related rows.
#[must_use = "a read check gives the row to show; the unmasked one may hold hidden fields"]
pub struct Masked<'a, R> {
    pub(super) rows: &'a RowType,
    pub(super) row: &'a R,
    pub(super) hidden: FieldSet,
}

impl<'a, R: Record> Masked<'a, R> {
    /// Whether the caller may see the field with this name or column.
    #[inline]
    pub fn is_visible(&self, field: &str) -> bool {
        self.rows.shows(&self.hidden, field)
    }

    /// The row itself, if none of its fields is hidden. Related rows in it have not been checked.
    pub fn whole(&self) -> Option<&'a R> {
        self.first_hidden().is_none().then_some(self.row)
    }

    /// The visible fields as a JSON object.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    /// A field that the row has and the caller may not see.
    pub(super) fn first_hidden(&self) -> Option<&'a str> {
        if let Some(layout) = &self.rows.layout {
            return self.hidden.iter().find(|&field| layout.holds(field)).map(|field| self.rows.name(field));
        }
        let mut keys = self.row.as_json()?.as_object()?.keys().map(String::as_str);
        keys.find(|key| self.hidden.contains(self.rows.field_of(key)))
    }
}

impl<R: Record> Serialize for Masked<'_, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.rows.layout.is_none() {
            let entries = self.row.as_json().and_then(serde_json::Value::as_object).into_iter().flatten();
            return serializer.collect_map(entries.filter(|(key, _)| self.is_visible(key)).collect::<Vec<_>>());
        }
        serialize_record(
            self.rows.loaded.schema(),
            self.rows.record,
            self.rows.view(self.row),
            &self.hidden,
            serializer,
        )
    }
}

fn serialize_record<S: Serializer>(
    schema: &Schema,
    record: u32,
    row: View<'_>,
    hidden: &FieldSet,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let is_shown = |index| !hidden.contains(Some(index)) && row.layout.is_none_or(|layout| layout.holds(index));
    let shown =
        || (0..).zip(schema.fields(record)).filter(|(index, field)| field.relation.is_none() && is_shown(*index));
    let mut map = serializer.serialize_map(Some(shown().count()))?;
    for (index, field) in shown() {
        let is_column = row.layout.and_then(|layout| layout.slot(index)).is_some_and(|slot| slot.is_column);
        let key = if is_column { field.column() } else { &field.name };
        map.serialize_entry(key, &Shown { schema, item: row.get(index), base: field.of.base })?;
    }
    map.end()
}

struct Shown<'a> {
    schema: &'a Schema,
    item: Item<'a>,
    base: Base,
}

impl Serialize for Shown<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match (self.item.value, self.item.record(), self.base) {
            (_, Some(row), Base::Record(record)) => {
                serialize_record(self.schema, record, row, FieldSet::EMPTY, serializer)
            }
            (Value::List(_), ..) => {
                serializer.collect_seq(self.item.elements().map(|item| Shown { item, ..*self }).collect::<Vec<_>>())
            }
            (Value::Text(text), ..) => serializer.serialize_str(text),
            (Value::Timestamp(midnight), _, Base::Date) => Date::starting_at(midnight).serialize(serializer),
            (Value::Json(json), ..) => json.serialize(serializer),
            (scalar, ..) => Literal::from_value(scalar).unwrap_or(Literal::Null).serialize(serializer),
        }
    }
}

impl<R: Record> fmt::Debug for Masked<'_, R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Masked({})", self.to_json())
    }
}
