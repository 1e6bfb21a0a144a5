//! A JSON record after it is read: typed values in the order of the policy's fields.

use std::borrow::Cow;

use policy_ir::{
    Base, Date, Decimal, Error, Field, Fields, Ip, List, ListIndex, Schema, Timestamp, Type, Uuid, Value, printable,
};
use serde_json::{Map, Value as Json};

use crate::input::Part;
use crate::input::{Item, Layout, View};
use policy_ir::{FieldShape, RecordShape, Shape};

#[derive(Clone, Default)]
pub(crate) enum Datum<'a> {
    #[default]
    Missing,
    /// A required list that was left out, which reads as empty.
    MissingList,
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    Text(Cow<'a, str>),
    Uuid(Uuid),
    Timestamp(Timestamp),
    // These two are boxed, as they would make every slot longer.
    Decimal(Box<Decimal>),
    Ip(Box<Ip>),
    Date(Date),
    List(Box<Items<'a>>),
    Record(Box<Document<'a>>),
    Json(Box<Json>),
}

#[derive(Clone, Default)]
pub(crate) struct Items<'a> {
    items: Vec<Datum<'a>>,
    index: ListIndex,
}

#[derive(Clone, Default)]
pub(crate) struct Document<'a> {
    pub slots: Vec<Datum<'a>>,
    pub undeclared: Option<Box<Map<String, Json>>>,
}

impl<'a> Datum<'a> {
    pub(crate) fn list(items: Vec<Datum<'a>>) -> Datum<'a> {
        Datum::List(Box::new(Items { items, index: ListIndex::default() }))
    }

    /// A copy that borrows nothing. Its records keep their fields where the original's do.
    pub(crate) fn copy(item: Item<'_>, of: Type, schema: &Schema) -> Datum<'static> {
        match (item.value, of.base) {
            (Value::Record(fields), Base::Record(record)) => {
                let (view, fields) = (View { fields, layout: item.layout }, schema.fields(record));
                let mut slots = vec![Datum::Missing; item.layout.map_or(fields.len(), |layout| layout.length)];
                for (index, field) in (0..).zip(fields) {
                    let copy = |slot: &mut Datum<'_>| {
                        *slot = match item.layout.and_then(|layout| layout.slot(index)?.related) {
                            Some(related) => Datum::copy_struct(view.value(index), Shape::Record(related)),
                            None if !view.is_given(index) && !view.value(index).is_null() => Datum::MissingList,
                            None => Datum::copy(view.get(index), field.of, schema),
                        }
                    };
                    slots.get_mut(view.position(index)).map(copy);
                }
                Datum::Record(Box::new(Document { slots, undeclared: None }))
            }
            (Value::List(_), _) => {
                Datum::list(item.elements().map(|element| Datum::copy(element, of, schema)).collect())
            }
            (value, _) => Datum::scalar(value),
        }
    }

    /// A copy of a value that is neither a list nor a record.
    pub(crate) fn scalar(value: Value<'_>) -> Datum<'static> {
        match value {
            Value::Null => Datum::Null,
            Value::Bool(value) => Datum::Bool(value),
            Value::Int(value) => Datum::Int(value),
            Value::Float(value) => Datum::Float(value),
            Value::Text(text) => Datum::Text(Cow::Owned(text.to_owned())),
            Value::Uuid(value) => Datum::Uuid(value),
            Value::Timestamp(value) => Datum::Timestamp(value),
            Value::Decimal(value) => Datum::Decimal(Box::new(value)),
            Value::Ip(value) => Datum::Ip(Box::new(value)),
            Value::Date(value) => Datum::Date(value),
            Value::Json(json) => Datum::Json(Box::new(json.clone())),
            Value::Missing | Value::List(_) | Value::Record(_) | Value::Regex(_) | Value::OutOfRange => Datum::Missing,
        }
    }

    /// The same for related rows in structs, which have no layout yet.
    fn copy_struct(value: Value<'_>, shape: Shape) -> Datum<'static> {
        match (value, shape) {
            (_, Shape::Optional(inner) | Shape::List(inner)) => Datum::copy_struct(value, inner()),
            (Value::List(list), _) => Datum::list(list.values().map(|it| Datum::copy_struct(it, shape)).collect()),
            (Value::Record(row), Shape::Record(RecordShape { fields: Some(fields), .. })) => {
                let copy = |(position, (_, shape)): (_, &FieldShape)| Datum::copy_struct(row.field(position), shape());
                Datum::Record(Box::new(Document {
                    slots: fields.iter().enumerate().map(copy).collect(),
                    undeclared: None,
                }))
            }
            // A layout's screen refuses both alike.
            (Value::OutOfRange, _) => Datum::Float(f64::NAN),
            _ => Datum::scalar(value),
        }
    }

    /// What a field holds when it is left out.
    #[inline]
    pub(crate) fn missing(field: &Field) -> Datum<'a> {
        if field.is_required_list() && field.relation.is_none() { Datum::MissingList } else { Datum::Missing }
    }

    #[inline]
    pub(crate) fn is_given(&self) -> bool {
        !matches!(self, Datum::Missing | Datum::MissingList)
    }

    #[inline(always)]
    pub(crate) fn value(&self) -> Value<'_> {
        match self {
            Datum::Missing => Value::Missing,
            Datum::MissingList => Value::EMPTY_LIST,
            Datum::Null => Value::Null,
            Datum::Bool(value) => Value::Bool(*value),
            Datum::Int(value) => Value::Int(*value),
            Datum::Float(value) => Value::Float(*value),
            Datum::Text(text) => Value::Text(text),
            Datum::Uuid(value) => Value::Uuid(*value),
            Datum::Timestamp(value) => Value::Timestamp(*value),
            Datum::Decimal(value) => Value::Decimal(**value),
            Datum::Ip(value) => Value::Ip(**value),
            Datum::Date(value) => Value::Date(*value),
            Datum::List(items) => Value::List(&**items),
            Datum::Record(document) => Value::Record(&**document),
            Datum::Json(json) => Value::Json(json),
        }
    }

    /// The value with its records' fields in a struct's order, or `None` if the struct has no place for one.
    pub(crate) fn arranged(self, layout: Option<&Layout>) -> Option<Datum<'a>> {
        match (self, layout) {
            (Datum::List(list), Some(_)) => {
                list.items.into_iter().map(|item| item.arranged(layout)).collect::<Option<_>>().map(Datum::list)
            }
            (Datum::Record(document), Some(layout)) if document.undeclared.is_none() => {
                let mut slots = vec![Datum::Missing; layout.length];
                for (datum, slot) in document.slots.into_iter().zip(&layout.slots).filter(|(datum, _)| datum.is_given())
                {
                    *slots.get_mut(slot.index)? = datum.arranged(slot.nested.as_deref())?;
                }
                Some(Datum::Record(Box::new(Document { slots, undeclared: None })))
            }
            (Datum::Record(_), _) => None,
            (plain, _) => Some(plain),
        }
    }
}

impl<'a> Document<'a> {
    #[inline]
    pub(crate) fn empty(fields: &[Field]) -> Document<'a> {
        Document { slots: fields.iter().map(Datum::missing).collect(), undeclared: None }
    }

    #[inline]
    pub(crate) fn view(&self) -> View<'_> {
        View { fields: self, layout: None }
    }

    pub(crate) fn undeclared_keys(&self) -> impl Iterator<Item = &str> {
        self.undeclared.iter().flat_map(|keys| keys.keys()).map(String::as_str)
    }

    /// A copy that also holds the related rows which the host gives for a write. A null column needs none.
    pub(crate) fn with_related(&self, related: Option<&Document<'a>>, fields: &[Field]) -> Document<'a> {
        let mut joined = self.clone();
        for (slot, field) in joined.slots.iter_mut().zip(fields).filter(|(_, field)| field.optional) {
            if field.joins().iter().any(|join| matches!(self.field(join.near as usize), Value::Null)) {
                *slot = Datum::Null;
            }
        }
        related.into_iter().for_each(|related| joined.overwrite(related));
        joined
    }

    /// Refuses a document of related rows that has any other key.
    pub(crate) fn require_relations(&self, Part(part, _): Part<'_>, fields: &[Field]) -> Result<(), Error> {
        let columns = fields.iter().enumerate().filter(|(index, it)| it.relation.is_none() && self.is_given(*index));
        match columns.map(|(_, field)| field.name.as_str()).chain(self.undeclared_keys()).next() {
            Some(name) => Err(Error::input(format!("{part}.{}: there is no such relation", printable(name)))),
            None => Ok(()),
        }
    }

    /// Takes over each key that the other has.
    pub(crate) fn overwrite(&mut self, other: &Document<'a>) {
        for (slot, datum) in self.slots.iter_mut().zip(&other.slots).filter(|(_, datum)| datum.is_given()) {
            *slot = datum.clone();
        }
    }

    /// The stored row with a patch merged. A related row does not outlive the column that names it.
    pub(crate) fn patched(&self, patch: &Document<'a>, fields: &[Field], schema: &Schema) -> Document<'a> {
        let mut merged = self.clone();
        merged.overwrite(patch);
        for (index, field) in fields.iter().enumerate() {
            if merged.has_moved(self, field, schema)
                && let Some(slot) = merged.slots.get_mut(index)
            {
                *slot = Datum::Missing;
            }
        }
        merged
    }

    /// Whether the field is a relation whose column here differs from that in the stored row.
    pub(crate) fn has_moved(&self, stored: &Document<'_>, field: &Field, schema: &Schema) -> bool {
        let differs = |near| !stored.view().get(near).is_same(self.view().get(near), field.of, schema);
        field.joins().iter().any(|join| differs(join.near))
    }

    /// Gives a new row the stored row's related rows, wherever their column is unchanged.
    ///
    /// A client may have written the new row, so it may repeat those rows but cannot bring others.
    pub(crate) fn settle_relations(
        &mut self,
        before: Option<&Document<'a>>,
        fields: &[Field],
        schema: &Schema,
    ) -> Result<(), Error> {
        let Some(before) = before else { return self.refuse_relations(Part::new_row(false), fields) };
        refuse_relations(Part::AFTER, fields, |index, field| {
            self.view().is_sent(index) && before.view().is_changed_by(self.view(), index, field.of, schema)
        })?;
        for (index, field) in fields.iter().enumerate().filter(|(_, field)| field.relation.is_some()) {
            let inherited = before.slots.get(index).filter(|_| !self.has_moved(before, field, schema));
            if let Some(slot) = self.slots.get_mut(index) {
                *slot = inherited.cloned().unwrap_or_default();
            }
        }
        Ok(())
    }

    /// Refuses a patch or a row to create that has the key of a relation.
    pub(crate) fn refuse_relations(&self, part: Part<'_>, fields: &[Field]) -> Result<(), Error> {
        refuse_relations(part, fields, |index, _| self.view().is_sent(index))
    }
}

/// Refuses input that brings its own related rows.
pub(crate) fn refuse_relations(
    Part(name, _): Part<'_>,
    fields: &[Field],
    is_supplied: impl Fn(u32, &Field) -> bool,
) -> Result<(), Error> {
    match (0..).zip(fields).find(|&(index, field)| field.relation.is_some() && is_supplied(index, field)) {
        Some((_, field)) => Err(Error::input(format!(
            "{name}.{}: related rows come from the host, as `related`, and cannot be written here",
            printable(&field.name)
        ))),
        None => Ok(()),
    }
}

impl Fields for Document<'_> {
    #[inline(always)]
    fn field(&self, index: usize) -> Value<'_> {
        self.slots.get(index).map_or(Value::Missing, Datum::value)
    }

    fn is_given(&self, index: usize) -> bool {
        self.slots.get(index).is_some_and(Datum::is_given)
    }

    fn undeclared(&self) -> Option<&Map<String, Json>> {
        self.undeclared.as_deref()
    }
}

impl List for Items<'_> {
    #[inline]
    fn length(&self) -> usize {
        self.items.len()
    }

    #[inline]
    fn element(&self, index: usize) -> Value<'_> {
        self.items.get(index).map_or(Value::Missing, Datum::value)
    }

    fn has(&self, value: Value<'_>) -> bool {
        self.index.has(self, value)
    }
}
