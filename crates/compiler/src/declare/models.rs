//! Models, with their relations, owners and states.

use policy_ir::{Base, Field, Model, Relation, Type, at};
use policy_parser::ast::{self, Member, TypeKind};

use super::Declarations;
use super::fields::FieldEntry;
use super::table::TableEntry;
use super::types::{Holder, TypeSite, joined_by};
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

fn fields(model: &ast::Model) -> impl Iterator<Item = &ast::Field> {
    model.members.iter().filter_map(|member| if let Member::Field(field) = member { Some(field) } else { None })
}

impl<'a> Declarations<'a> {
    /// Each model's number, name and syntax tree, and whether it has a syntax error.
    pub fn model_list(&self) -> Vec<(u32, Word<'a>, &'a ast::Model, bool)> {
        let describe = |(number, entry): (u32, &TableEntry<'a, (&'a ast::Declaration, &'a ast::Model)>)| {
            let (declaration, model) = entry.item;
            (number, Word::new(entry.definition.unwrap_or_default().file, &model.name), model, declaration.damaged)
        };
        (0..).zip(self.models.iter()).map(describe).collect()
    }

    pub(super) fn declare_models(&mut self) {
        let models = self.model_list();
        let mut keys = Vec::with_capacity(models.len());
        for &(_, word, model, damaged) in &models {
            let site = TypeSite::new(word.place.file, word.text, Holder::Model, damaged);
            let record = self.declare_record(site, word.place, fields(model));
            let table = model.table.as_ref().unwrap_or(&model.name);
            if table.text.is_empty() {
                self.session.complain(Problem::new(codes::MODIFIER, word.place.at(table.span), "a table needs a name"));
            }
            let (name, table) = (word.text.to_owned(), table.text.clone());
            self.schema.models.push(Model { name, table, record, ..Model::default() });
            let is_key = |field: &&ast::Field| field.modifiers.iter().any(|it| it.kind == ast::ModifierKind::Key);
            keys.push(fields(model).filter(is_key).take(2).collect::<Vec<_>>());
        }
        for &(number, word, model, _) in &models {
            for field in fields(model) {
                self.declare_relation(number, word.place.file, field, &keys);
            }
        }
    }

    pub fn find_model(&self, word: Word<'a>) -> Option<u32> {
        let Some((number, definition)) = self.models.mention(word.text) else {
            let problem = self.session.unknown(codes::UNKNOWN_MODEL, "model", word, self.models.names());
            return self.session.undeclared(word, problem);
        };
        self.session.refer(word.place, Meaning::of(SymbolKind::Model, word.text, definition));
        Some(number)
    }

    pub fn record_of(&self, model: u32) -> Option<u32> {
        at(&self.schema.models, model).map(|model| model.record)
    }

    fn declare_relation(
        &mut self,
        model: u32,
        file: u32,
        written: &'a ast::Field,
        keys: &[Vec<&'a ast::Field>],
    ) -> Option<()> {
        let (by, place) = (Word::new(file, joined_by(written)?), Place::new(file, written.of.span));
        let (other, to_many) = self.related_model(place, &written.of)?;
        let (keyed, joining) = if to_many { (model, other) } else { (other, model) };
        let (keyed_record, joining_record) = (self.record_of(keyed)?, self.record_of(joining)?);
        let column = self.joining_field(joining, by);
        let key = self.only_key(keyed, at(keys, keyed)?, place)?;
        let (column, schema) = (column?, &self.schema);
        let (key_type, joining) =
            (at(schema.fields(keyed_record), key.index)?.of, at(schema.fields(joining_record), column)?);
        if key_type != joining.of {
            let problem = Problem::new(codes::RELATION, by.place, "a relation joins two fields of the same type")
                .label(format!("this is {}", self.type_name(joining.of)))
                .also(key.definition?, format!("the key is {}", self.type_name(key_type)));
            return self.session.fail(problem);
        }
        if !to_many && joining.optional && !written.of.optional {
            let message = format!("the relation {} must be optional", ticks(&written.name.text));
            let problem = Problem::new(codes::RELATION, place, message).also(by.place, "this may be null");
            self.session
                .complain(problem.help("add `?` to its type").fix(place, format!("{}?", self.session.text(place))));
        }
        let (near, far) = if to_many { (key.index, column) } else { (column, key.index) };
        let (record, of) = (self.record_of(model)?, Base::Record(self.record_of(other)?));
        let entry = self.fields.get_mut(record, written.name.text.as_str())?;
        entry.broken = false;
        *self.schema.records.get_mut(record as usize)?.fields.get_mut(entry.index as usize)? = Field {
            optional: written.of.optional,
            relation: Some(Relation::from([other, near, far])),
            ..Field::new(&written.name.text, Type { base: of, lists: to_many.into() })
        };
        Some(())
    }

    /// The key that a relation at this place joins on.
    fn only_key(&self, model: u32, keys: &[&ast::Field], place: Place) -> Option<FieldEntry<'a>> {
        let record = self.record_of(model)?;
        match keys {
            [key] => self.fields.get(record, &key.name.text).filter(|key| !key.broken),
            _ if self.is_damaged(record) => None,
            _ => {
                let message =
                    format!("a relation needs the model {} to have one `key`", ticks(self.models.name(model)));
                self.session.fail(Problem::new(codes::RELATION, place, message).help("mark exactly one field as `key`"))
            }
        }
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

    fn joining_field(&self, model: u32, by: Word<'a>) -> Option<u32> {
        let record = self.record_of(model)?;
        let found = self.find_field(record, by).map(|(index, field)| (index, field.relation.is_some()));
        // `find_field` gives `None` without an error only for a relation that is not filled in yet.
        let is_relation = found.map_or_else(|| !self.session.has_errors(), |(_, is_relation)| is_relation);
        if is_relation {
            let message = format!("{} is a relation, so it cannot join one", ticks(by.text));
            return self
                .session
                .fail(Problem::new(codes::RELATION, by.place, message).help("name the field that holds the key"));
        }
        found.map(|(index, _)| index)
    }
}
