//! Reads any record, a struct or a document, by the policy's own field numbers.

use policy_ir::{Base, Fields, Schema, Type, Value, at, same};

use super::Layout;
use super::layout::StructField;

#[derive(Clone, Copy)]
pub(crate) struct View<'a> {
    pub fields: &'a dyn Fields,
    /// A document has none: its fields are in the policy's order.
    pub layout: Option<&'a Layout>,
}

/// A value, with the layout of the records inside it.
#[derive(Clone, Copy)]
pub(crate) struct Item<'a> {
    pub value: Value<'a>,
    pub layout: Option<&'a Layout>,
}

struct Nothing;

impl Fields for Nothing {
    fn field(&self, _: usize) -> Value<'_> {
        Value::Missing
    }

    fn is_given(&self, _: usize) -> bool {
        false
    }
}

impl<'a> View<'a> {
    /// A record whose every attribute is null.
    pub(crate) const NOTHING: View<'static> = View { fields: &Nothing, layout: None };

    /// The position at which the record itself keeps a field.
    #[inline]
    pub(crate) fn position(self, field: u32) -> usize {
        self.layout.map_or(field as usize, |layout| at(&layout.positions, field).map_or(StructField::ABSENT, |&it| it))
    }

    #[inline]
    pub(crate) fn value(self, field: u32) -> Value<'a> {
        let held = self.fields.field(self.position(field));
        self.layout.filter(|layout| layout.has_codecs).map_or(held, |layout| layout.decode(field, held))
    }

    /// As [`get`](View::get), but a struct's value is not decoded. A document holds only decoded ones.
    #[inline]
    pub(crate) fn held(self, field: u32) -> Item<'a> {
        let layout = self.layout.and_then(|layout| layout.nested(field));
        Item { value: self.fields.field(self.position(field)), layout }
    }

    #[inline]
    pub(crate) fn get(self, field: u32) -> Item<'a> {
        Item { value: self.value(field), layout: self.layout.and_then(|layout| layout.nested(field)) }
    }

    pub(crate) fn item(self) -> Item<'a> {
        Item { value: Value::Record(self.fields), layout: self.layout }
    }

    #[inline]
    pub(crate) fn at(self, path: &[u32]) -> Item<'a> {
        path.split_first().map_or(Item::MISSING, |(&first, rest)| self.get(first).at(rest))
    }

    /// Whether both read the very same record.
    pub(super) fn is(self, other: View<'_>) -> bool {
        std::ptr::eq(self.fields, other.fields)
    }

    /// The name of the struct, if the record is one that has no such field.
    pub(crate) fn lacks(self, field: u32) -> Option<&'static str> {
        self.layout.map_or_else(|| self.fields.__lacks(field as usize), |it| (!it.holds(field)).then_some(it.name))
    }

    /// Whether it is a struct that holds a value which the policy's types cannot.
    pub(crate) fn is_unsound(self) -> bool {
        self.layout.and_then(|layout| layout.screen.as_ref()).is_some_and(|it| self.fields.__scan(it, &mut []) != 0)
    }

    /// Whether the record has the key at all.
    pub(crate) fn is_given(self, field: u32) -> bool {
        self.fields.is_given(self.position(field))
    }

    /// Whether storing `new` over this record writes the field. What this one leaves out may hold anything, so giving
    /// it counts, even as null.
    pub(crate) fn is_changed_by(self, new: View<'_>, field: u32, of: Type, schema: &Schema) -> bool {
        new.is_given(field) && !self.is_given(field) || !self.get(field).is_same(new.get(field), of, schema)
    }

    /// Whether the field was sent. A struct cannot leave one out, so there a null or an empty list counts as not sent.
    pub(crate) fn is_sent(self, field: u32) -> bool {
        if self.layout.is_some() { !self.value(field).is_blank() } else { self.fields.is_given(field as usize) }
    }
}

impl<'a> Item<'a> {
    pub(crate) const MISSING: Item<'static> = Item { value: Value::Missing, layout: None };

    #[inline]
    pub(crate) fn of(value: Value<'a>) -> Item<'a> {
        Item { value, layout: None }
    }

    #[inline]
    pub(crate) fn record(self) -> Option<View<'a>> {
        if let Value::Record(fields) = self.value { Some(View { fields, layout: self.layout }) } else { None }
    }

    /// Through a null record, every attribute is null.
    #[inline]
    pub(crate) fn at(self, path: &[u32]) -> Item<'a> {
        path.iter().fold(self, |item, &field| item.record().map_or(Item::MISSING, |record| record.get(field)))
    }

    pub(crate) fn elements(self) -> impl Iterator<Item = Item<'a>> {
        self.value.elements().map(move |value| Item { value, ..self })
    }

    /// Whether storing the other in place of this would change nothing. Unlike in a condition, null equals null.
    pub(crate) fn is_same(self, other: Item<'_>, of: Type, schema: &Schema) -> bool {
        match (self.value, other.value, of.element(), of.base) {
            (Value::List(left), Value::List(right), Some(element), _) => {
                left.length() == right.length()
                    && self.elements().zip(other.elements()).all(|(left, right)| left.is_same(right, element, schema))
            }
            (Value::Record(left), Value::Record(right), None, Base::Record(record)) => {
                let (old, new) =
                    (View { fields: left, layout: self.layout }, View { fields: right, layout: other.layout });
                let is_same = |(index, of)| !old.is_changed_by(new, index, of, schema);
                (0..).zip(schema.fields(record).iter().map(|field| field.of)).all(is_same)
                    && crate::input::json::changed_key(left.undeclared(), right.undeclared()).is_none()
            }
            (Value::Json(left), Value::Json(right), ..) => crate::input::json::is_same(left, right),
            (left, right, ..) => same(left, right),
        }
    }
}
