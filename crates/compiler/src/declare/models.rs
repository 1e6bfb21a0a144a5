//! Models and their tables.

use policy_ir::{Model, at};
use policy_parser::ast::{self, Member};

use super::Declarations;
use super::table::TableEntry;
use super::types::{Holder, TypeSite};
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes};

pub(super) fn fields(model: &ast::Model) -> impl Iterator<Item = &ast::Field> {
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
        for (_, word, model, damaged) in self.model_list() {
            let site = TypeSite::new(word.place.file, word.text, Holder::Model, damaged);
            let record = self.declare_record(site, word.place, fields(model));
            let table = model.table.as_ref().unwrap_or(&model.name);
            for (name, what) in model.schema.iter().map(|schema| (schema, "schema")).chain([(table, "table")]) {
                if name.text.is_empty() {
                    self.session.complain(Problem::new(
                        codes::MODIFIER,
                        word.place.at(name.span),
                        format!("a {what} needs a name"),
                    ));
                }
            }
            let (name, table) = (word.text.to_owned(), table.text.clone());
            let table_schema = model.schema.as_ref().map(|schema| schema.text.clone());
            self.schema.models.push(Model { name, table, table_schema, record, ..Model::default() });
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

    /// The model whose rows have this record.
    pub fn model_with(&self, record: u32) -> Option<u32> {
        self.schema.models.binary_search_by_key(&record, |model| model.record).ok().map(|model| model as u32)
    }
}
