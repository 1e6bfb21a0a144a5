//! The host's type for one model's rows.

use std::sync::Arc;

use policy_ir::{Error, Field, FieldSet, Fields, Record, at};

use super::chain::Chain;
use super::json::{Document, Reader};
use super::{Layout, Part, View};
use crate::plan::Wanted;
use crate::rulebook::{Loaded, Members};

pub(crate) struct RowType {
    pub loaded: Arc<Loaded>,
    pub record: u32,
    /// For a struct, and not for JSON.
    pub layout: Option<Layout>,
    /// It has room for all that a `read` needs, where a patch of the owner field depends on one.
    pub holds_owner_read: bool,
    /// The layouts of the structs that linking has met as related rows, by their record and the address of their shape.
    pub(super) related: Chain<((u32, usize), Result<Layout, Error>)>,
}

/// A row that is ready to be read: a struct as it is, JSON once it is parsed.
pub(crate) enum Readable<'a> {
    Struct(&'a dyn Fields),
    Json(Document<'a>),
}

impl Readable<'_> {
    #[inline(always)]
    pub(crate) fn fields(&self) -> &dyn Fields {
        match self {
            Readable::Struct(fields) => *fields,
            Readable::Json(document) => document,
        }
    }
}

impl RowType {
    /// The type of JSON rows.
    pub(crate) fn new(loaded: &Arc<Loaded>, record: u32) -> RowType {
        RowType { loaded: Arc::clone(loaded), record, layout: None, holds_owner_read: true, related: Chain::default() }
    }

    #[inline]
    pub(crate) fn fields(&self) -> &[Field] {
        self.loaded.schema().fields(self.record)
    }

    /// What is wanted, less what the type of the rows promises.
    pub(crate) fn unpromised(&self, wanted: &Wanted) -> Wanted {
        self.layout.as_ref().map_or_else(|| wanted.clone(), |layout| layout.unpromised(wanted, self.loaded.schema()))
    }

    #[inline]
    pub(crate) fn field(&self, index: u32) -> Option<&Field> {
        at(self.fields(), index)
    }

    #[inline]
    pub(crate) fn members(&self) -> Option<&Members> {
        self.loaded.members(self.record)
    }

    /// The name of a field, or the path of a member.
    pub(crate) fn name(&self, number: u32) -> &str {
        self.field(number)
            .map_or_else(|| self.members().map_or("", |members| members.name(number)), |field| &field.name)
    }

    #[inline(always)]
    pub(crate) fn view<'r>(&'r self, fields: &'r dyn Fields) -> View<'r> {
        View { fields, layout: self.layout.as_ref() }
    }

    #[inline(always)]
    pub(crate) fn read<'r, R: Record>(&self, part: Part<'_>, row: &'r R) -> Result<Readable<'r>, Error> {
        let parse = |json| Reader::new(&self.loaded).row(part, json, self.record).map(Readable::Json);
        row.as_json().map_or(Ok(Readable::Struct(row)), parse)
    }

    /// The stored row of a write, if it has one, and its new row.
    #[inline(always)]
    pub(crate) fn read_both<'r, R: Record>(
        &self,
        before: Option<&'r R>,
        after: &'r R,
    ) -> Result<(Option<Readable<'r>>, Readable<'r>), Error> {
        Ok((
            before.map(|row| self.read(Part::BEFORE, row)).transpose()?,
            self.read(Part::new_row(before.is_some()), after)?,
        ))
    }

    /// As [`Document::settle_relations`]. The related rows in a struct are the host's, and stay.
    #[inline(always)]
    pub(crate) fn settle_relations<'r>(
        &self,
        stored: Option<&Readable<'r>>,
        sent: &mut Readable<'r>,
    ) -> Result<(), Error> {
        let Readable::Json(sent) = sent else { return Ok(()) };
        let stored = if let Some(Readable::Json(stored)) = stored { Some(stored) } else { None };
        sent.settle_relations(stored, self.fields(), self.loaded.schema())
    }

    pub(crate) fn read_patch<'p>(&self, patch: &'p serde_json::Value) -> Result<Document<'p>, Error> {
        let patch = Reader::new(&self.loaded).row(Part::PATCH, patch, self.record)?;
        patch.refuse_relations(Part::PATCH, self.fields())?;
        Ok(patch)
    }

    /// The field that a key of a row stands for, or `None` for one that the model does not declare.
    #[inline]
    pub(crate) fn field_of(&self, key: &str) -> Option<u32> {
        self.loaded.field(self.record, key).map(|(index, _)| index)
    }

    /// Whether a key of a row is shown, whole or in part, where these fields are hidden. Related rows never are.
    #[inline]
    pub(crate) fn shows(&self, hidden: &FieldSet, key: &str) -> bool {
        match self.loaded.field(self.record, key) {
            Some((index, field)) => field.relation.is_none() && !hidden.contains(Some(index)),
            None => self.named(key).is_ok_and(|outer| !hidden.contains(None) && !hidden.contains(outer)),
        }
    }

    /// Whether storing `new` over `old` writes the field.
    pub(crate) fn is_changed(&self, old: View<'_>, new: View<'_>, field: u32) -> bool {
        at(self.fields(), field).is_none_or(|it| old.is_changed_by(new, field, it.of, self.loaded.schema()))
    }
}
