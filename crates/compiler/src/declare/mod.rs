//! Gathers the declarations and builds the schema. Names come first, since their order has no meaning.

mod actions;
mod fields;
mod models;
mod roles;
mod types;
mod user;

pub(crate) use fields::Fields;
use policy_parser::ast::{Declaration, DeclarationKind, Effect, Field, Name, Type};
use policy_runtime::internal::{self, Extern};
pub(crate) use roles::{RoleKind, Roles};
pub(crate) use types::{Holder, Record, SCALARS};

use crate::check::Checker;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;
use crate::table::{Table, duplicate};

pub(crate) struct Enum<'a> {
    pub values: Table<'a, ()>,
}

impl<'a> Checker<'a> {
    pub fn declare(&mut self) {
        let (mut default, mut user, mut context) = (None, None, None);
        for (file, declaration) in self.definitions() {
            match &declaration.kind {
                DeclarationKind::Default(effect) => {
                    self.once("default", &mut default, file, declaration);
                    self.program.default_allows = *effect == Effect::Allow;
                }
                DeclarationKind::User(_) => self.once("user", &mut user, file, declaration),
                DeclarationKind::Context(_) => self.once("context", &mut context, file, declaration),
                DeclarationKind::Enum { name, values } => self.declare_enum(file, declaration, name, values),
                DeclarationKind::Model(model) => {
                    let declared = self.models.declare("model", Word::new(file, &model.name), (declaration, model));
                    self.accept(declared);
                }
                DeclarationKind::Let { name, value } => self.declare_let(Word::new(file, name), value),
                _ => {}
            }
        }
        self.declare_user(user);
        self.declare_context(context);
        self.declare_models();
        self.declare_actions();
        self.declare_roles();
        for (file, declaration) in self.definitions() {
            if let DeclarationKind::Extern { name, parameters, result } = &declaration.kind {
                self.declare_extern(Word::new(file, name), parameters, result, declaration.damaged);
            }
        }
        self.find_let_cycles();
        self.lower_states();
        self.lower_derived_roles();
    }

    fn once(&mut self, keyword: &str, first: &mut Option<(u32, &'a Declaration)>, file: u32, next: &'a Declaration) {
        let keyword_of = |file, declaration: &Declaration| Place::new(file, declaration.span).part(0..keyword.len());
        let Some((first_file, first)) = *first else { return *first = Some((file, next)) };
        let message = format!("`{keyword}` stands twice in the policy");
        let problem = Problem::new(codes::DUPLICATE, keyword_of(file, next), message).label("again here");
        self.complain(problem.also(keyword_of(first_file, first), "first here").help("keep one of them"));
    }

    fn declare_enum(&mut self, file: u32, declaration: &Declaration, name: &'a Name, written: &'a [Name]) {
        let word = Word::new(file, name);
        if SCALARS.iter().any(|(scalar, _)| *scalar == word.text) {
            return self.complain(duplicate("type", word, None));
        }
        let mut values = Table::default();
        values.damaged = declaration.damaged || written.is_empty();
        for value in written {
            let declared = values.declare("value", Word::new(file, value), ());
            self.accept(declared);
        }
        if written.is_empty() && !declaration.damaged {
            self.complain(Problem::new(
                codes::TYPE,
                word.place,
                format!("the enum {} has no values", ticks(word.text)),
            ));
        }
        let stored = internal::Enum { name: name.text.clone(), values: values.names().map(str::to_owned).collect() };
        let declared = self.enums.declare("enum", word, Enum { values });
        if self.accept(declared).is_some() {
            self.program.schema.enums.push(stored);
        }
    }

    fn declare_extern(&mut self, word: Word<'a>, written: &'a [Field], result: &'a Type, damaged: bool) {
        let (file, mut names) = (word.place.file, Table::default());
        let mut parameters = Vec::new();
        for parameter in written {
            let declared = names.declare("parameter", Word::new(file, &parameter.name), ());
            self.accept(declared);
            parameters.push(self.parameter(file, parameter));
        }
        let of = self.result_type(word, result, damaged);
        let parameters: Option<Vec<_>> = parameters.into_iter().collect();
        let declared = self.externs.declare("extern", word, parameters.is_some() && of.is_some() && !damaged);
        if self.accept(declared).is_some() {
            let (name, parameters) = (word.text.to_owned(), parameters.unwrap_or_default());
            let function = Extern { name, parameters, result: of.unwrap_or(types::UNKNOWN), optional: result.optional };
            self.program.schema.externs.push(function);
        }
    }
}
