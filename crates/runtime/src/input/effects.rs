//! What a decision does to the row of a write, and that row as it then reads.

use policy_ir::{Field, FieldSet, Fields, Literal, Value, at};
use smallvec::SmallVec;

use super::{Item, View};

#[derive(Default)]
pub(crate) struct Effects<'a> {
    /// The fields and relations that keep their stored value, or on a create have none.
    pub kept: FieldSet,
    /// The fields that get a value from the policy, in order. None of them is also kept.
    pub assigned: SmallVec<[(u32, Value<'a>); 2]>,
}

impl<'a> Effects<'a> {
    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.kept.is_empty() && self.assigned.is_empty()
    }

    /// The assigned values, owned.
    pub(crate) fn literals(&self) -> Vec<(u32, Literal)> {
        self.assigned
            .iter()
            .map(|&(field, value)| (field, Literal::from_value(value).unwrap_or(Literal::Null)))
            .collect()
    }

    pub(crate) fn value_of(&self, field: u32) -> Option<Value<'a>> {
        let position = self.assigned.binary_search_by_key(&field, |(other, _)| *other).ok()?;
        self.assigned.get(position).map(|(_, value)| *value)
    }

    /// What a kept field holds: its stored value, or on a create none.
    #[inline(always)]
    pub(crate) fn kept_value<'r>(stored: Option<View<'r>>, fields: &[Field], field: u32) -> Item<'r> {
        match stored {
            Some(stored) => stored.held(field),
            None if at(fields, field).is_some_and(Field::is_required_list) => Item::of(Value::EMPTY_LIST),
            None => Item::of(Value::Null),
        }
    }

    /// Each affected field or relation with its new value, given the stored row if there is one.
    #[inline]
    pub(crate) fn values<'r>(&self, stored: Option<View<'r>>, fields: &[Field]) -> impl Iterator<Item = (u32, Item<'r>)>
    where
        'a: 'r,
    {
        let kept = self.kept.iter().map(move |field| (field, Effects::kept_value(stored, fields, field)));
        kept.chain(self.assigned.iter().map(|&(field, value)| (field, Item::of(value))))
    }
}

/// A row with some of its values replaced. It has the positions and the layout of that row.
pub(crate) struct Overlay<'a> {
    row: View<'a>,
    /// Sorted by position.
    replaced: SmallVec<[(usize, Value<'a>); 8]>,
}

impl<'a> Overlay<'a> {
    pub(crate) fn new(row: View<'a>, values: impl Iterator<Item = (u32, Item<'a>)>) -> Overlay<'a> {
        let mut replaced: SmallVec<[_; 8]> = values.map(|(field, item)| (row.position(field), item.value)).collect();
        replaced.sort_unstable_by_key(|(position, _)| *position);
        Overlay { row, replaced }
    }

    pub(crate) fn view(&self) -> View<'_> {
        View { fields: self, layout: self.row.layout }
    }

    fn replacement(&self, index: usize) -> Option<Value<'a>> {
        let found = self.replaced.binary_search_by_key(&index, |(position, _)| *position).ok()?;
        self.replaced.get(found).map(|(_, value)| *value)
    }
}

impl Fields for Overlay<'_> {
    fn field(&self, index: usize) -> Value<'_> {
        self.replacement(index).unwrap_or_else(|| self.row.fields.field(index))
    }

    fn is_given(&self, index: usize) -> bool {
        self.replacement(index).is_some() || self.row.fields.is_given(index)
    }
}
