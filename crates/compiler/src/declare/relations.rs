//! The relations of models and of the user.

use policy_ir::limits::JOINS;
use policy_ir::{Base, Field, Join, Relation, Type, at};
use policy_parser::ast::{self, Declaration, DeclarationKind, JoiningField, ModifierKind, TypeKind};

use super::Declarations;
use super::fields::FieldEntry;
use super::models::fields;
use super::types::joined_by;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::session::every;
use crate::source::Place;

/// A relation as it is written.
#[derive(Clone, Copy)]
struct WrittenRelation<'a> {
    by: &'a [JoiningField],
    /// The place of its type.
    place: Place,
    /// The record that declares it.
    record: u32,
    other: u32,
    to_many: bool,
    /// The fields after `by` are the other model's, and hold this record's key.
    is_reverse: bool,
}

impl<'a> Declarations<'a> {
    pub(super) fn declare_relations(&mut self, user: Option<(u32, &'a Declaration)>) {
        let models = self.model_list();
        let is_key = |field: &&ast::Field| field.modifiers.iter().any(|it| it.kind == ModifierKind::Key);
        let keys_of = |model| fields(model).filter(is_key).take(JOINS + 1).map(|key| key.name.text.as_str()).collect();
        let keys: Vec<Vec<&str>> = models.iter().map(|&(_, _, model, _)| keys_of(model)).collect();
        for &(number, word, model, _) in &models {
            for field in fields(model) {
                self.record_of(number).and_then(|record| self.declare_relation(record, word.place.file, field, &keys));
            }
        }
        let Some((file, Declaration { kind: DeclarationKind::User(fields), .. })) = user else { return };
        for field in fields.iter().filter(|field| joined_by(field).is_some()) {
            if matches!(field.name.text.as_str(), "id" | "roles") {
                let message = format!("`user.{}` is a claim, so it cannot be a relation", field.name.text);
                let problem = Problem::new(codes::RELATION, Place::new(file, field.name.span), message);
                self.session.complain(problem.help("choose another name"));
            } else {
                self.declare_relation(self.schema.user, file, field, &keys);
            }
        }
    }

    fn declare_relation(&mut self, record: u32, file: u32, field: &'a ast::Field, keys: &[Vec<&'a str>]) -> Option<()> {
        let (by, place) = (joined_by(field)?, Place::new(file, field.of.span));
        let (other, to_many) = self.related_model(place, &field.of)?;
        let is_reverse = to_many || by.iter().any(|joining| joining.model.is_some());
        let written = WrittenRelation { by, place, record, other, to_many, is_reverse };
        let joins = self.joins(written, keys)?;
        let own = |join: &Join| at(self.schema.fields(record), join.near);
        let optional = by.iter().zip(&joins).find(|(_, join)| own(join).is_some_and(|near| near.optional));
        let why = match optional {
            _ if to_many || field.of.optional => None,
            _ if is_reverse => Some((by.first()?, "there may be no such row")),
            _ => optional.map(|(joining, _)| (joining, "this may be null")),
        };
        if let Some((joining, why)) = why {
            let message = format!("the relation {} must be optional", ticks(&field.name.text));
            let problem = Problem::new(codes::RELATION, place, message).also(place.at(joining.field.span), why);
            self.session
                .complain(problem.help("add `?` to its type").fix(place, format!("{}?", self.session.text(place))));
        }
        // Unlike a foreign key, the user's `id` promises no row.
        let is_by_id = record == self.schema.user && joins.iter().filter_map(own).any(|near| near.name == "id");
        let may_lack = !to_many && field.of.optional && (is_reverse || is_by_id);
        let of = Type { base: Base::Record(self.record_of(other)?), lists: to_many.into() };
        let entry = self.fields.get_mut(record, field.name.text.as_str())?;
        entry.broken = false;
        *self.schema.records.get_mut(record as usize)?.fields.get_mut(entry.index as usize)? = Field {
            optional: field.of.optional,
            relation: Some(Relation { model: other, joins, may_lack }),
            ..Field::new(&field.name.text, of)
        };
        Some(())
    }

    /// Pairs each field after `by` with the key that it holds.
    fn joins(&self, written: WrittenRelation<'a>, keys: &[Vec<&'a str>]) -> Option<Vec<Join>> {
        let other = self.record_of(written.other)?;
        let (keyed, joining) = if written.is_reverse { (written.record, other) } else { (other, written.record) };
        let columns = every(written.by.iter().map(|by| self.joining_field(written, by, joining, keyed)));
        let keys = self.keys(written, keyed, keys)?;
        every(written.by.iter().zip(columns?).zip(keys).map(|((by, column), key)| {
            let key_type = at(self.schema.fields(keyed), key.index)?.of;
            let column_type = at(self.schema.fields(joining), column)?.of;
            if key_type != column_type {
                let problem = Problem::new(
                    codes::RELATION,
                    written.place.at(by.field.span),
                    "a relation joins two fields of the same type",
                )
                .label(format!("this is {}", self.type_name(column_type)))
                .also(key.definition?, format!("the key is {}", self.type_name(key_type)));
                return self.session.fail(problem);
            }
            Some(if written.is_reverse {
                Join { near: key.index, far: column }
            } else {
                Join { near: column, far: key.index }
            })
        }))
    }

    /// The keys of a model or of the user, which must be as many as the fields after `by`.
    fn keys(&self, written: WrittenRelation<'a>, record: u32, keys: &[Vec<&'a str>]) -> Option<Vec<FieldEntry<'a>>> {
        let (names, holder) = match self.model_with(record) {
            Some(model) => (at(keys, model)?.as_slice(), format!("the model {}", ticks(self.models.name(model)))),
            None => (self.user_id(written.place, "this relation").map(|_| &["id"][..])?, "the user".to_owned()),
        };
        if written.by.len() > JOINS {
            return self.session.limit(written.place, format!("a relation is joined by more than {JOINS} fields"));
        }
        if names.len() == written.by.len() {
            return names.iter().map(|name| self.fields.get(record, name).filter(|key| !key.broken)).collect();
        }
        let (message, help) = match names {
            _ if self.is_damaged(record) => return None,
            [] => (format!("a relation needs {holder} to have a `key`"), "mark the fields of its primary key as `key`"),
            _ => {
                let names = names.iter().map(|name| ticks(name)).collect::<Vec<_>>().join(", ");
                let message = format!("`by` must name one field for each key of {holder}: {names}");
                (message, "name them in that order, as in `by org_id` or `by [org_id, code]`")
            }
        };
        self.session.fail(Problem::new(codes::RELATION, written.place, message).help(help))
    }

    /// The model that a relation's type names, and whether it is to-many.
    fn related_model(&self, place: Place, of: &'a ast::Type) -> Option<(u32, bool)> {
        let (named, to_many) = match &of.kind {
            TypeKind::List(element) => {
                self.refuse_optional_element(place.file, element);
                (&**element, true)
            }
            _ => (of, false),
        };
        if to_many && of.optional {
            self.session.complain(
                Problem::new(codes::RELATION, place, "a to-many relation is never null").help("remove the `?`"),
            );
        }
        match &named.kind {
            TypeKind::Invalid => None,
            TypeKind::Named(name) => Some((self.find_model(Word::new(place.file, name))?, to_many)),
            _ => {
                self.session.fail(Problem::new(codes::RELATION, place, "a relation's type is a model or a list of one"))
            }
        }
    }

    /// A field after `by`, which `record` must have and not `opposite`.
    fn joining_field(
        &self,
        written: WrittenRelation<'a>,
        by: &'a JoiningField,
        record: u32,
        opposite: u32,
    ) -> Option<u32> {
        let word = Word::new(written.place.file, &by.field);
        let (other, model) =
            (self.models.name(written.other), by.model.as_ref().map(|name| Word::new(word.place.file, name)));
        let is_named_right = model.map_or(Some(written.to_many || !written.is_reverse), |model| {
            Some(self.find_model(model)? == written.other)
        })?;
        if !is_named_right {
            let message =
                format!("expected a field of {}, as in {}", ticks(other), ticks(&format!("{other}.{}", word.text)));
            let help =
                "the fields after `by` are all this row's, with no model before them, or all the related model's";
            return self.session.fail(Problem::new(codes::RELATION, model.unwrap_or(word).place, message).help(help));
        }
        if !self.has_field(Some(record), word.text)
            && self.has_field(Some(opposite), word.text)
            && !self.is_damaged(record)
        {
            let name = self.session.text(word.place);
            let help = match written.is_reverse {
                true => format!("this row holds the key, so it has one related row: write `{other} by {name}`"),
                false => format!(
                    "the related row holds the key: write `{other}? by {other}.{name}` for one row, or `[{other}] by {name}` for many"
                ),
            };
            return self.session.fail(self.unknown_field(record, word, []).without_fix().help(help));
        }
        let found = self.find_field(record, word).map(|(index, field)| (index, field.relation.is_some()));
        // `find_field` gives `None` without an error only for a relation that is not filled in yet.
        let is_relation = found.map_or_else(|| !self.session.has_errors(), |(_, is_relation)| is_relation);
        if is_relation {
            let message = format!("{} is a relation, so it cannot join one", ticks(word.text));
            return self
                .session
                .fail(Problem::new(codes::RELATION, word.place, message).help("name the field that holds the key"));
        }
        found.map(|(index, _)| index)
    }

    /// Help for a name that a model lacks, where it is that of another model which has a relation to it.
    pub fn reverse_relation(&self, record: u32, name: &str) -> Option<String> {
        let singulars = [Some(name), name.strip_suffix('s'), name.strip_suffix("es")];
        let other = singulars.into_iter().find_map(|singular| self.models.number(singular?))?;
        let fields = self.schema.model_fields(other);
        let relation = fields.iter().find(|field| field.of.base == Base::Record(record) && field.relation.is_some())?;
        let is_reverse = !relation.of.is_list() && !relation.relation.as_ref()?.may_lack;
        let column =
            |join: &Join| if is_reverse { at(fields, join.near) } else { at(self.schema.fields(record), join.far) };
        let columns: Vec<_> = relation.joins().iter().filter_map(column).map(|field| field.name.as_str()).collect();
        let by =
            if let [column] = columns.as_slice() { (*column).to_owned() } else { format!("[{}]", columns.join(", ")) };
        let (own, other) = (self.models.name(self.model_with(record)?), self.models.name(other));
        let of = if is_reverse { format!("[{other}]") } else { other.to_owned() };
        Some(format!(
            "{0} has a relation to {1}, but each side declares its own: add `{name}: {of} by {by}` to {1}",
            ticks(other),
            ticks(own)
        ))
    }
}
