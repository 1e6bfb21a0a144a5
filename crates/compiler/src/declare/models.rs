//! Models, with their relations, owners and states.

use policy_parser::ast::{self, Member, Name, TypeKind};
use policy_runtime::internal::limits::STATES;
use policy_runtime::internal::{Base, Field, Model, Operand, Owner, Relation, State, Type, at};

use super::fields::FieldEntry;
use super::types::{Holder, Site, joined_by};
use crate::analysis::{Meaning, SymbolKind};
use crate::check::Checker;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::lower::{Scope, Written, are_comparable};
use crate::source::Place;
use crate::table::{Entry, Table};

fn fields(model: &ast::Model) -> impl Iterator<Item = &ast::Field> {
    model.members.iter().filter_map(|member| if let Member::Field(field) = member { Some(field) } else { None })
}

impl<'a> Checker<'a> {
    fn model_list(&self) -> Vec<(u32, Word<'a>, &'a ast::Model, bool)> {
        let describe = |(number, entry): (u32, &Entry<'a, (&'a ast::Declaration, &'a ast::Model)>)| {
            let (declaration, model) = entry.item;
            (number, Word::new(entry.definition.unwrap_or_default().file, &model.name), model, declaration.damaged)
        };
        (0..).zip(self.models.iter()).map(describe).collect()
    }

    pub(super) fn declare_models(&mut self) {
        let models = self.model_list();
        let mut keys = Vec::with_capacity(models.len());
        for &(_, word, model, damaged) in &models {
            let site = Site::new(word.place.file, word.text, Holder::Model, damaged);
            let record = self.declare_record(site, word.place, fields(model));
            let table = model.table.as_ref().unwrap_or(&model.name);
            if table.text.is_empty() {
                self.complain(Problem::new(codes::MODIFIER, word.place.at(table.span), "a table needs a name"));
            }
            let (name, table) = (word.text.to_owned(), table.text.clone());
            self.program.schema.models.push(Model { name, table, record, owner: None, states: Vec::new() });
            let is_key = |field: &&ast::Field| field.modifiers.iter().any(|it| it.kind == ast::ModifierKind::Key);
            keys.push(fields(model).filter(is_key).take(2).collect::<Vec<_>>());
        }
        for &(number, word, model, _) in &models {
            for field in fields(model) {
                self.declare_relation(number, word.place.file, field, &keys);
            }
        }
        for &(number, word, model, _) in &models {
            self.declare_owner(number, word.place.file, model);
        }
    }

    pub fn find_model(&mut self, word: Word<'a>) -> Option<u32> {
        let Some((number, definition)) = self.models.mention(word.text) else {
            let problem = self.unknown(codes::UNKNOWN_MODEL, "model", word, self.models.names());
            return self.undeclared(word, problem);
        };
        self.refer(word.place, Meaning::of(SymbolKind::Model, word.text, definition));
        Some(number)
    }

    pub fn record_of(&self, model: u32) -> Option<u32> {
        at(&self.program.schema.models, model).map(|model| model.record)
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
        let (column, schema) = (column?, &self.program.schema);
        let (key_type, joining) =
            (at(schema.fields(keyed_record), key.index)?.of, at(schema.fields(joining_record), column)?);
        if key_type != joining.of {
            let problem = Problem::new(codes::RELATION, by.place, "a relation joins two fields of the same type")
                .label(format!("this is {}", self.type_name(joining.of)))
                .also(key.definition?, format!("the key is {}", self.type_name(key_type)));
            return self.fail(problem);
        }
        if !to_many && joining.optional && !written.of.optional {
            let message = format!("the relation {} must be optional", ticks(&written.name.text));
            let problem = Problem::new(codes::RELATION, place, message).also(by.place, "this may be null");
            self.complain(problem.help("add `?` to its type").fix(place, format!("{}?", self.text(place))));
        }
        let (near, far) = if to_many { (key.index, column) } else { (column, key.index) };
        let (record, of) = (self.record_of(model)?, Base::Record(self.record_of(other)?));
        let entry = self.fields.get_mut(record, written.name.text.as_str())?;
        entry.broken = false;
        *self.program.schema.records.get_mut(record as usize)?.fields.get_mut(entry.index as usize)? = Field {
            optional: written.of.optional,
            relation: Some(Relation { model: other, near, far }),
            ..Field::new(&written.name.text, Type { base: of, lists: to_many.into() })
        };
        Some(())
    }

    /// The key that a relation at this place joins on.
    fn only_key(&mut self, model: u32, keys: &[&ast::Field], place: Place) -> Option<FieldEntry<'a>> {
        let record = self.record_of(model)?;
        match keys {
            [key] => self.fields.get(record, &key.name.text).filter(|key| !key.broken),
            _ if self.is_damaged(record) => None,
            _ => {
                let message =
                    format!("a relation needs the model {} to have one `key`", ticks(self.models.name(model)));
                self.fail(Problem::new(codes::RELATION, place, message).help("mark exactly one field as `key`"))
            }
        }
    }

    /// The model that a relation's type names, and whether it is to-many.
    fn related_model(&mut self, place: Place, of: &'a ast::Type) -> Option<(u32, bool)> {
        let (named, to_many) = match &of.kind {
            TypeKind::List(element) => {
                self.refuse_optional_element(place.file, element);
                (&**element, true)
            }
            _ => (of, false),
        };
        if to_many && of.optional {
            self.complain(
                Problem::new(codes::RELATION, place, "a to-many relation is never null").help("remove the `?`"),
            );
        }
        match &named.kind {
            TypeKind::Invalid => None,
            TypeKind::Named(name) => Some((self.find_model(Word::new(place.file, name))?, to_many)),
            _ => self.fail(Problem::new(codes::RELATION, place, "a relation's type is a model or a list of one")),
        }
    }

    fn joining_field(&mut self, model: u32, by: Word<'a>) -> Option<u32> {
        let record = self.record_of(model)?;
        let found = self.find_field(record, by).map(|(index, field)| (index, field.relation.is_some()));
        // A relation that is still to be filled in counts as broken, which alone would pass in silence.
        let is_relation = found.map_or_else(|| !self.report.has_errors(), |(_, is_relation)| is_relation);
        if is_relation {
            let message = format!("{} is a relation, so it cannot join one", ticks(by.text));
            return self
                .fail(Problem::new(codes::RELATION, by.place, message).help("name the field that holds the key"));
        }
        found.map(|(index, _)| index)
    }

    fn declare_owner(&mut self, number: u32, file: u32, model: &'a ast::Model) {
        let mut first = None;
        for member in &model.members {
            let Member::Owner { field, user } = member else { continue };
            let word = Word::new(file, field);
            if let Some(first) = first.replace(word.place) {
                let problem = Problem::new(codes::DUPLICATE, word.place, "a model has one owner at most");
                self.complain(problem.also(first, "another is here"));
            }
            let owner = self.owner(number, word, user.as_ref().map(|node| Written { file, node }));
            // Even a faulty owner is one, so that ACL strings with `own` are not blamed too.
            let owner = self.keep(owner, word.place).unwrap_or(Owner { field: 0, user: Vec::new() });
            if let Some(model) = self.program.schema.models.get_mut(number as usize) {
                model.owner = Some(owner);
            }
        }
    }

    fn owner(&mut self, model: u32, word: Word<'a>, attribute: Option<Written<'a>>) -> Option<Owner> {
        let field = self.find_field(self.record_of(model)?, word).map(|(index, field)| (index, field.of));
        let (user, user_type) = match attribute {
            Some(written) => self.user_attribute(written)?,
            None => {
                let id = self.user_id(word.place, "`owner`")?;
                let Operand::Path(_, path) = id.operand else { return None };
                (path.to_vec(), id.of)
            }
        };
        let (field, of) = field?;
        if of.is_list() || !are_comparable(of, user_type) {
            let other = attribute.map_or_else(|| "`user.id`".to_owned(), |written| self.quote(written.place()));
            let message = format!("the owner {} cannot be compared with {other}", ticks(word.text));
            let label = format!("this is {}, and {other} is {}", self.type_name(of), self.type_name(user_type));
            let help = "both must be scalars of one type; `owner field = user.attribute` names another attribute";
            return self.fail(Problem::new(codes::MISMATCH, word.place, message).label(label).help(help));
        }
        Some(Owner { field, user })
    }

    pub(super) fn lower_states(&mut self) {
        for (number, model_word, model, _) in self.model_list() {
            let mut names = Table::default();
            for member in &model.members {
                if let Member::State { name, when } = member {
                    self.lower_state(number, &mut names, name, Written { file: model_word.place.file, node: when });
                }
            }
        }
    }

    fn lower_state(&mut self, model: u32, names: &mut Table<'a, ()>, name: &'a Name, when: Written<'a>) {
        let word = Word::new(when.file, name);
        let declared = names.declare("state", word, ());
        if self.accept(declared) == Some(STATES as u32) {
            self.limit::<()>(word.place, format!("a model has more than {STATES} states"));
        }
        self.begin(Scope::state(model), when.place());
        let condition = self.whole_condition(when);
        let condition = self.emit(condition.as_ref(), when.place()).unwrap_or_default();
        if let Some(model) = self.program.schema.models.get_mut(model as usize) {
            model.states.push(State { name: name.text.clone(), condition });
        }
    }
}
