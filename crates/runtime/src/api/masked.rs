//! A row of which only the visible fields can be reached.

use std::borrow::Cow;
use std::fmt;

use policy_ir::{Base, Date, FieldSet, Literal, Record, Schema, Value};
use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::Value as Json;

use crate::input::{Item, Mask, RowType, View};

/// A row that the caller may read, less the fields that they may not. It serializes as an object of the visible fields,
/// under the row's own keys and without related rows.
#[must_use = "a read check gives the row to show; the unmasked one may hold hidden fields"]
pub struct Masked<'a, R> {
    pub(super) rows: &'a RowType,
    pub(super) row: &'a R,
    pub(super) hidden: FieldSet,
}

impl<'a, R: Record> Masked<'a, R> {
    /// Whether the caller may see the field with this name or column, or the member at a path such as `address.city`.
    /// A nested record is visible only if all of it is.
    #[inline]
    pub fn is_visible(&self, field: &str) -> bool {
        match self.rows.field_of(field) {
            Some(index) => {
                let is_own = self.rows.field(index).is_some_and(|field| field.relation.is_none());
                is_own && !self.hidden.contains(Some(index)) && self.mask().inside(index).is_none()
            }
            None if self.row.as_json().is_some_and(|row| row.get(field).is_some()) => {
                self.rows.shows(&self.hidden, field)
            }
            None => self.rows.needed_for(field).is_ok_and(|needed| !needed.meets(&self.hidden)),
        }
    }

    /// The row itself, if none of its fields is hidden. Related rows in it have not been checked.
    pub fn whole(&self) -> Option<&'a R> {
        self.first_hidden().is_none().then_some(self.row)
    }

    /// The visible fields as a JSON object.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::to_value(self).unwrap_or_default()
    }

    #[inline]
    fn mask(&self) -> Mask<'_> {
        Mask::new(self.rows, &self.hidden)
    }

    /// A field or a member that the row has and the caller may not see.
    pub(super) fn first_hidden(&self) -> Option<&'a str> {
        let rows = Some(self.rows).filter(|_| !self.hidden.is_empty())?;
        if let Some(layout) = &rows.layout {
            return self.mask().first_held(layout, rows.loaded.schema()).map(|number| rows.name(number));
        }
        self.row.as_json()?.as_object()?.iter().find_map(|(key, value)| {
            let (field, mut first) = (rows.field_of(key), None);
            if self.hidden.contains(field) {
                return Some(key.as_str());
            }
            rows.cut(self.mask().inside(field?)?, &value.to_string(), &mut first);
            first.map(|number| rows.name(number))
        })
    }

    /// A value of a JSON row, less its hidden members.
    fn cut<'v>(&self, key: &str, value: &'v Json) -> Cow<'v, Json> {
        let mask = self.rows.members().and_then(|_| self.mask().inside(self.rows.field_of(key)?));
        let cut = |mask| Cow::Owned(self.rows.cut(mask, &value.to_string(), &mut None).parse().unwrap_or_default());
        mask.map_or(Cow::Borrowed(value), cut)
    }
}

impl<R: Record> Serialize for Masked<'_, R> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        if self.rows.layout.is_none() {
            let entries = self.row.as_json().and_then(Json::as_object).into_iter().flatten();
            let shown = entries.filter(|(key, _)| self.rows.shows(&self.hidden, key));
            return serializer.collect_map(shown.map(|(key, value)| (key, self.cut(key, value))).collect::<Vec<_>>());
        }
        serialize_record(self.rows.loaded.schema(), self.rows.view(self.row), self.mask(), serializer)
    }
}

fn serialize_record<S: Serializer>(
    schema: &Schema,
    row: View<'_>,
    mask: Mask<'_>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let is_shown = |index| !mask.hides(Some(index)) && row.layout.is_none_or(|layout| layout.holds(index));
    let shown =
        || (0..).zip(schema.fields(mask.record)).filter(|(index, field)| field.relation.is_none() && is_shown(*index));
    let mut map = serializer.serialize_map(Some(shown().count()))?;
    for (index, field) in shown() {
        let is_column = row.layout.and_then(|layout| layout.slot(index)).is_some_and(|slot| slot.is_column);
        let key = if is_column { field.column() } else { &field.name };
        map.serialize_entry(
            key,
            &Shown { schema, item: row.held(index), base: field.of.base, mask: mask.inside(index) },
        )?;
    }
    map.end()
}

struct Shown<'a> {
    schema: &'a Schema,
    item: Item<'a>,
    base: Base,
    /// Of the records in it, if some of their members are hidden.
    mask: Option<Mask<'a>>,
}

impl Serialize for Shown<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        match (self.item.value, self.item.record(), self.base) {
            (_, Some(row), Base::Record(record)) => {
                serialize_record(self.schema, row, self.mask.unwrap_or(Mask::none(record)), serializer)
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
