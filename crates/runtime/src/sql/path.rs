//! Follows paths to where their values are stored, reads them, and doubts those that may be stored in another way.

use std::mem;
use std::rc::Rc;

use policy_ir::{Base, Model, Operand, Relation, Root, Stored, Type, at};

use super::compare::{SqlType, SqlValue};
use super::dialects::TestKind;
use super::predicate::{Predicate, SPARE, Template, concat, fill, push_filled};
use super::stored::StoredColumn;
use super::translator::{Attempt, Translator, malformed};

/// Where a value is.
#[derive(Clone)]
pub(super) struct Location<'a> {
    pub(super) of: Type,
    pub(super) storage: Storage<'a>,
    /// The form of its column, which the elements of an array share.
    pub(super) form: Option<&'a Stored>,
    /// How many subqueries are open around the table that holds it.
    pub(super) depth: usize,
    /// A required list that is left out is empty, so it is null only if its record is. This tests for that record.
    pub(super) presence: Option<String>,
}

#[derive(Clone)]
pub(super) enum Storage<'a> {
    /// A row, by its table's quoted name or alias.
    Row(Rc<str>, &'a Model),
    /// The user, of whom the database holds only the related rows.
    User,
    /// The rows of a to-many relation of this row.
    Related(Box<Location<'a>>, &'a Relation),
    /// A scalar, or an array of scalars.
    Column(String),
    /// An element of such an array.
    Element(String),
    /// `document` is the value as JSON. `scalar` is the same without its quotes, and NULL for JSON's null.
    Json { document: String, scalar: String },
}

impl<'a> Location<'a> {
    pub(super) fn row(qualifier: &str, model: &'a Model, depth: usize) -> Location<'a> {
        let storage = Storage::Row(qualifier.into(), model);
        Location { of: Type::of(Base::Record(model.record)), storage, form: None, depth, presence: None }
    }
}

impl<'a> Translator<'a> {
    /// Opens a subquery for each relation on the way.
    pub(super) fn locate(&mut self, operand: &Operand, element: Option<&Location<'a>>) -> Attempt<Location<'a>> {
        let Operand::Path(root, steps) = operand else { return Err(malformed()) };
        steps.iter().try_fold(self.start(*root, element)?, |location, &index| self.step(&location, index))
    }

    pub(super) fn start(&self, root: Root, element: Option<&Location<'a>>) -> Attempt<Location<'a>> {
        match (root, element) {
            (Root::Model, _) => Ok(self.row.clone()),
            (Root::Element, Some(element)) => Ok(element.clone()),
            (Root::User, _) => {
                let of = Type::of(Base::Record(self.schema.user));
                Ok(Location { of, storage: Storage::User, form: None, depth: usize::MAX, presence: None })
            }
            _ => self
                .stand_ins
                .iter()
                .flatten()
                .find(|it| it.root == root)
                .map(|it| it.row.clone())
                .ok_or_else(malformed),
        }
    }

    pub(super) fn step(&mut self, from: &Location<'a>, index: u32) -> Attempt<Location<'a>> {
        let Type { base: Base::Record(record), lists: 0 } = from.of else { return Err(malformed()) };
        let field = at(self.schema.fields(record), index).ok_or_else(malformed)?;
        let presence = (field.of.is_list() && !field.optional).then(|| self.is_not_null(&from.storage).text);
        let storage = match (&from.storage, &field.relation) {
            (Storage::Row(..) | Storage::User, Some(relation)) if field.of.is_list() => {
                Storage::Related(from.clone().into(), relation)
            }
            (Storage::Row(..) | Storage::User, Some(relation)) => return self.open_relation(from, relation),
            (Storage::Row(qualifier, model), None) => {
                if self.profile.sees_changed_rows && self.is_own_table(model) {
                    self.own_fields.push((model, field));
                    self.reads.iter_mut().for_each(|reads| reads.extend([(field.column(), from.depth == 0)]));
                }
                let column = self.profile.identifier(qualifier, field.column())?;
                if field.of.is_plain() && (!field.of.is_list() || self.profile.has_arrays) {
                    Storage::Column(column)
                } else {
                    // Such a column holds a list or a record, never a scalar.
                    Storage::Json { document: fill(self.profile.json_column, &column), scalar: String::new() }
                }
            }
            (Storage::Json { document, .. }, None) => {
                // A member that is not found passes no test that grants, unless it is taken for an empty list.
                if self.is_denying || field.of.is_list() {
                    self.doubt_json(document, "object");
                    self.profile.has_needless_escape.iter().for_each(|doubt| self.add_doubt(doubt, document));
                }
                self.syntax.json_member(self, document, field)?
            }
            _ => return Err(malformed()),
        };
        let form = field.stored.as_deref().filter(|_| matches!(storage, Storage::Column(_)));
        Ok(Location { of: field.of, storage, form, depth: from.depth, presence })
    }

    /// That the value is not null.
    pub(super) fn is_present(&mut self, location: &Location<'a>) -> Predicate {
        self.note_use(location);
        location.presence.clone().map_or_else(|| self.is_not_null(&location.storage), Predicate::from)
    }

    fn is_not_null(&self, storage: &Storage<'a>) -> Predicate {
        match storage {
            Storage::Row(..) | Storage::User | Storage::Related(..) => Predicate::constant(true),
            Storage::Column(value) | Storage::Element(value) => concat([value, " IS NOT NULL"]).into(),
            Storage::Json { document, .. } => (fill(self.profile.json_kind, document) + " <> 'null'").into(),
        }
    }

    /// A scalar as it is stored: its SQL, its type, and whether it is inside JSON.
    pub(super) fn stored<'l>(&self, location: &'l Location<'a>) -> Attempt<(&'l str, SqlType, bool)> {
        let (stored, is_json) = match (&location.storage, location.of.is_list()) {
            (Storage::Column(value) | Storage::Element(value), false) => (value, false),
            (Storage::Json { scalar, .. }, false) => (scalar, true),
            _ => return Err(malformed()),
        };
        Ok((stored, SqlType::of(location.of.base, !is_json && self.profile.has_instants)?, is_json))
    }

    pub(super) fn value(&mut self, location: &Location<'a>) -> Attempt<SqlValue> {
        self.note_use(location);
        let (stored, of, is_json) = self.stored(location)?;
        let (is_column, is_enum) =
            (matches!(location.storage, Storage::Column(_)), matches!(location.of.base, Base::Enum(_)));
        Ok(match self.read_stored(stored, location.of.base, location.form)? {
            Some(value) => SqlValue { is_column, ..value },
            None => {
                SqlValue { text: fill(self.syntax.read(of, is_json), stored), of, is_column, is_enum, column: None }
            }
        })
    }

    /// Doubts a scalar, where another way of storing it could turn a test of this kind in the caller's favour.
    pub(super) fn doubt(&mut self, location: &Location<'a>, kind: TestKind) -> Attempt<()> {
        let (stored, of, is_json) = self.stored(location)?;
        if let (Base::Enum(index), false) = (location.of.base, kind == TestKind::Search) {
            let value = self.value(location)?;
            let is_undeclared = self.is_no_other(&value, self.schema.enum_values(index), &[])?;
            self.add_doubt("@", &is_undeclared);
        } else if let Some(column) = self.converted_column(location)? {
            self.doubt_stored(&column, kind);
        } else if let Some(doubt) = self.syntax.doubt(of, is_json, kind) {
            self.add_doubt(doubt, stored);
        }
        if location.of.base == Base::Date && of == SqlType::InstantText {
            self.add_doubt(self.profile.has_time_of_day, stored);
        }
        Ok(())
    }

    /// The column, if it has a `stored` form and its field is no text. Such a column has doubts of its own.
    pub(super) fn converted_column(&self, location: &Location<'a>) -> Attempt<Option<Rc<StoredColumn>>> {
        let Some(form) = location.form else { return Ok(None) };
        let value = self.read_stored(self.stored(location)?.0, location.of.base, Some(form))?;
        Ok(value.filter(|value| value.of != SqlType::Text).and_then(|value| value.column))
    }

    /// Doubts JSON that is neither null nor of this kind.
    pub(super) fn doubt_json(&mut self, document: &str, kind: &str) {
        self.add_doubt("@", &format!("{} NOT IN ('{kind}', 'null')", fill(self.profile.json_kind, document)));
    }

    pub(super) fn add_doubt(&mut self, doubt: Template, expression: &str) {
        self.doubts.reserve(doubt.len() + expression.len() + SPARE);
        self.doubts.push_str(if self.doubts.is_empty() { "" } else { " OR " });
        push_filled(&mut self.doubts, doubt, expression);
    }

    /// Makes the predicate deny access wherever one of its doubts is true, and restores the outer doubts.
    #[inline]
    pub(super) fn with_doubts(&mut self, predicate: Predicate, outer_doubts: String) -> Predicate {
        match mem::replace(&mut self.doubts, outer_doubts) {
            doubts if doubts.is_empty() => predicate,
            doubts if self.is_denying => predicate.or(doubts),
            doubts => predicate.and(self.profile.negated(doubts.into())),
        }
    }
}
