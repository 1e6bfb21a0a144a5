//! What `readonly` and `set` do to a new row, seen without changing the caller's copy.

use smallvec::SmallVec;

use crate::error::{Error, ErrorKind, ticks};
use crate::loaded::Loaded;
use crate::machine::Frame;
use crate::plan::Planned;
use crate::program::{Base, Field, at};
use crate::record::{FieldSet, View};
use crate::value::{Fields, Literal, Value};

#[derive(Default)]
pub(crate) struct Effects {
    /// The fields that keep their stored value, or on create have none.
    pub discarded: FieldSet,
    /// Each field with its value, and the rule that sets it.
    pub set: SmallVec<[(u32, Literal, u32); 2]>,
}

impl Effects {
    pub(crate) fn value_set(&self, field: u32) -> Option<&Literal> {
        self.set.iter().find(|(other, ..)| *other == field).map(|(_, value, _)| value)
    }

    /// Adds a `set` rule that holds.
    pub(crate) fn add_set(
        &mut self,
        set: &Planned,
        frame: &Frame<'_>,
        loaded: &Loaded,
        record: u32,
    ) -> Result<(), Error> {
        let parts = || {
            let index = set.fields.as_ref()?.iter().next()?;
            let value = Literal::from_value(frame.value(set.value.as_ref()?))?;
            Some((index, at(loaded.schema().fields(record), index)?, value, set.rule()?))
        };
        let conflict = |message: String| Error::new(ErrorKind::Policy, message);
        let (index, field, value, rule) = parts().ok_or_else(|| conflict("a `set` has no value".to_owned()))?;
        let value = if field.of.base == Base::Float { as_float(value) } else { value };
        match self.set.iter().find(|(other, ..)| *other == index) {
            Some((_, earlier, _)) if *earlier == value => {}
            Some((.., other)) => {
                let [first, second] = [*other, rule].map(|rule| loaded.rule_place(rule));
                return Err(conflict(format!("{first} and {second} set {} to different values", ticks(&field.name))));
            }
            None => self.set.push((index, value, rule)),
        }
        Ok(())
    }

    /// A required field that is set to null, which refuses the write.
    pub(crate) fn nulled<'f>(&self, fields: &'f [Field]) -> Option<&'f Field> {
        let nulls = self.set.iter().filter(|(_, value, _)| *value == Literal::Null);
        nulls.filter_map(|(index, ..)| at(fields, *index)).find(|field| !field.optional)
    }

    /// The fields that an effect applies to.
    pub(crate) fn fields(&self) -> impl Iterator<Item = u32> {
        let kept = self.discarded.iter().filter(|&field| self.value_set(field).is_none());
        kept.chain(self.set.iter().map(|(field, ..)| *field))
    }
}

fn as_float(value: Literal) -> Literal {
    match value {
        Literal::Int(value) => Literal::Float(value as f64),
        Literal::List(items) => Literal::List(items.into_iter().map(as_float).collect()),
        other => other,
    }
}

impl Field {
    /// What the field of a new row holds once `readonly` has dropped it.
    pub(crate) fn dropped(&self) -> Value<'static> {
        if self.of.is_list() && !self.optional { Value::EMPTY_LIST } else { Value::Null }
    }
}

/// The row after the effects. It has the positions and the layout of the row that it covers.
pub(crate) struct Overlay<'a> {
    row: View<'a>,
    /// Sorted by position.
    replaced: SmallVec<[(usize, Value<'a>); 8]>,
}

impl<'a> Overlay<'a> {
    pub(crate) fn new(before: Option<View<'a>>, row: View<'a>, effects: &'a Effects, fields: &[Field]) -> Overlay<'a> {
        let kept =
            |index| before.map_or_else(|| at(fields, index).map_or(Value::Null, Field::dropped), |it| it.value(index));
        let mut replaced = SmallVec::new();
        for field in effects.fields() {
            replaced.push((row.position(field), effects.value_set(field).map_or_else(|| kept(field), Literal::value)));
        }
        if !effects.discarded.is_empty() {
            // A column that keeps its value keeps the rows that it names.
            let is_kept = |column| effects.discarded.contains(Some(column)) && effects.value_set(column).is_none();
            let relations =
                (0..).zip(fields).filter(|(_, field)| field.relation.is_some_and(|keys| is_kept(keys.near)));
            replaced.extend(relations.map(|(index, _)| (row.position(index), kept(index))));
        }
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
