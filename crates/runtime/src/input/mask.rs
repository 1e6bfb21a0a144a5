//! What is hidden of a row, and of the nested records in it.

use policy_ir::{Field, FieldSet, Schema};

use super::{Layout, RowType};
use crate::rulebook::Members;

/// The hidden fields, as seen from one record: the row, or one inside it.
#[derive(Clone, Copy)]
pub(crate) struct Mask<'a> {
    members: Option<&'a Members>,
    hidden: &'a FieldSet,
    pub record: u32,
    /// The numbers of the record's first field, and of its undeclared keys.
    first: u32,
    undeclared: Option<u32>,
}

impl<'a> Mask<'a> {
    #[inline]
    pub(crate) fn new(rows: &'a RowType, hidden: &'a FieldSet) -> Mask<'a> {
        Mask { members: rows.members(), hidden, record: rows.record, first: 0, undeclared: None }
    }

    /// The mask of a record that is shown whole.
    pub(crate) fn none(record: u32) -> Mask<'a> {
        Mask { members: None, hidden: FieldSet::EMPTY, record, first: 0, undeclared: None }
    }

    /// The number of one of the record's fields, or with `None` that of its undeclared keys.
    #[inline]
    pub(crate) fn number(self, field: Option<u32>) -> Option<u32> {
        field.map(|field| self.first + field).or(self.undeclared)
    }

    /// Whether the field is left out altogether.
    #[inline]
    pub(crate) fn hides(self, field: Option<u32>) -> bool {
        self.hidden.contains(self.number(field))
    }

    /// The mask of the records in a field, if it hides some of their members.
    #[inline]
    pub(crate) fn inside(self, field: u32) -> Option<Mask<'a>> {
        let inside = self.members?.inside(self.first + field).filter(|inside| inside.all.meets(self.hidden))?;
        let (first, undeclared) = (inside.declared.start, Some(inside.declared.end));
        Some(Mask { record: inside.record, first, undeclared, ..self })
    }

    /// The number of a hidden field or member that the struct has.
    pub(crate) fn first_held(self, layout: &Layout, schema: &Schema) -> Option<u32> {
        let hidden = |(field, _): (u32, &Field)| match self.hides(Some(field)) {
            true => self.number(Some(field)).filter(|_| layout.holds(field)),
            false => self.inside(field)?.first_held(layout.nested(field)?, schema),
        };
        (0..).zip(schema.fields(self.record)).find_map(hidden)
    }
}
