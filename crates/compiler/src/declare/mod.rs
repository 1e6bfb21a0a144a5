//! Gathers the declarations and builds the schema. Names come first, since their order has no meaning.

mod actions;
mod fields;
pub(crate) mod graph;
mod models;
mod relations;
mod roles;
mod table;
mod types;
mod user;

use fields::Fields;
use foldhash::HashMap;
use policy_ir::{Extern, Schema};
use policy_parser::ast::{Declaration, DeclarationKind, Effect, Field, Model, Name, Type};
use roles::Roles;
pub(crate) use roles::{RoleKind, roles_in_clauses};
pub(crate) use table::{Table, TableEntry, duplicate};
pub(crate) use types::Holder;
use types::Record;

use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::session::Session;
use crate::source::Place;

pub(crate) struct Enum<'a> {
    pub values: Table<'a, ()>,
    pub is_ordered: bool,
}

/// Every type, model, action, role and extern of a policy, by name. The later passes only read it.
///
/// A `find_` method reports a name that is not declared, and marks one that is as used.
pub(crate) struct Declarations<'a> {
    pub session: &'a Session<'a>,
    /// It lacks what is written as an expression: owners, states, role prefixes and the conditions of derived roles.
    pub schema: Schema,
    pub default_allows: bool,
    pub enums: Table<'a, Enum<'a>>,
    pub models: Table<'a, (&'a Declaration, &'a Model)>,
    pub records: Vec<Record<'a>>,
    pub fields: Fields<'a>,
    /// The actions and then the groups, each with the actions that it stands for.
    pub actions: Table<'a, Vec<u32>>,
    pub roles: Roles<'a>,
    /// Each with whether its declaration is free of errors.
    pub externs: Table<'a, bool>,
    /// The types of the parameters of `let`s, by the places of their names. One that has an error is left out.
    pub parameter_types: HashMap<Place, policy_ir::Type>,
}

impl<'a> Declarations<'a> {
    pub fn gather(session: &'a Session<'a>) -> Self {
        let (schema, enums, models, records, fields, actions, roles, externs) = Default::default();
        let (default_allows, parameter_types) = Default::default();
        let mut declared = Declarations {
            session,
            schema,
            default_allows,
            enums,
            models,
            records,
            fields,
            actions,
            roles,
            externs,
            parameter_types,
        };
        declared.declare_all();
        declared
    }

    fn declare_all(&mut self) {
        let (mut default, mut user, mut context) = (None, None, None);
        for (file, declaration) in self.session.definitions() {
            match &declaration.kind {
                DeclarationKind::Default(effect) => {
                    self.once("default", &mut default, file, declaration);
                    self.default_allows = *effect == Effect::Allow;
                }
                DeclarationKind::User(_) => self.once("user", &mut user, file, declaration),
                DeclarationKind::Context(_) => self.once("context", &mut context, file, declaration),
                DeclarationKind::Enum { name, ordered, values } => {
                    self.declare_enum(file, declaration, name, *ordered, values)
                }
                DeclarationKind::Model(model) => {
                    let declared = self.models.declare("model", Word::new(file, &model.name), (declaration, model));
                    self.session.accept(declared);
                }
                _ => {}
            }
        }
        self.declare_user(user);
        self.declare_context(context);
        self.declare_models();
        self.declare_relations(user);
        self.declare_actions();
        self.declare_roles();
        for (file, declaration) in self.session.definitions() {
            if let DeclarationKind::Extern { name, parameters, result } = &declaration.kind {
                self.declare_extern(Word::new(file, name), parameters, result, declaration.damaged);
            }
            if let DeclarationKind::Let { parameters, .. } = &declaration.kind {
                for written in parameters {
                    let of = self.parameter(file, written).map(|field| field.of);
                    self.parameter_types.extend(of.map(|of| (Place::new(file, written.name.span), of)));
                }
            }
        }
    }

    fn once(&self, keyword: &str, first: &mut Option<(u32, &'a Declaration)>, file: u32, next: &'a Declaration) {
        let keyword_of = |file, declaration: &Declaration| Place::new(file, declaration.span).part(0..keyword.len());
        let Some((first_file, first)) = *first else { return *first = Some((file, next)) };
        let message = format!("`{keyword}` stands twice in the policy");
        let problem = Problem::new(codes::DUPLICATE, keyword_of(file, next), message).label("again here");
        self.session.complain(problem.also(keyword_of(first_file, first), "first here").help("keep one of them"));
    }

    fn declare_enum(
        &mut self,
        file: u32,
        declaration: &Declaration,
        name: &'a Name,
        is_ordered: bool,
        written: &'a [Name],
    ) {
        let word = Word::new(file, name);
        if types::is_reserved(word.text) {
            return self.session.complain(duplicate("type", word, None));
        }
        let mut values = Table::default();
        values.damaged = declaration.damaged || written.is_empty();
        for value in written {
            let declared = values.declare("value", Word::new(file, value), ());
            self.session.accept(declared);
        }
        if written.is_empty() && !declaration.damaged {
            self.session.complain(Problem::new(
                codes::TYPE,
                word.place,
                format!("the enum {} has no values", ticks(word.text)),
            ));
        }
        let stored = policy_ir::Enum { name: name.text.clone(), values: values.names().map(str::to_owned).collect() };
        let declared = self.enums.declare("enum", word, Enum { values, is_ordered });
        if self.session.accept(declared).is_some() {
            self.schema.enums.push(stored);
        }
    }

    fn declare_extern(&mut self, word: Word<'a>, written: &'a [Field], result: &'a Type, damaged: bool) {
        let (file, mut names) = (word.place.file, Table::default());
        let mut parameters = Vec::new();
        for parameter in written {
            let declared = names.declare("parameter", Word::new(file, &parameter.name), ());
            self.session.accept(declared);
            parameters.push(self.parameter(file, parameter));
        }
        let of = self.result_type(word, result, damaged);
        let parameters: Option<Vec<_>> = parameters.into_iter().collect();
        let declared = self.externs.declare("extern", word, parameters.is_some() && of.is_some() && !damaged);
        if self.session.accept(declared).is_some() {
            let (name, parameters) = (word.text.to_owned(), parameters.unwrap_or_default());
            let function = Extern { name, parameters, result: of.unwrap_or(types::UNKNOWN), optional: result.optional };
            self.schema.externs.push(function);
        }
    }

    /// `others` are the further names that a misspelt one may have meant.
    pub fn find_extern(&self, word: Word<'a>, others: impl IntoIterator<Item = &'a str>) -> Option<u32> {
        let Some((number, definition)) = self.externs.mention(word.text) else {
            let problem = match word.text {
                "now" => {
                    Problem::new(codes::UNKNOWN_NAME, word.place, "`now` is not a function").help("remove the brackets")
                }
                _ => self.session.unknown(codes::UNKNOWN_NAME, "extern", word, self.externs.names().chain(others)),
            };
            return self
                .session
                .undeclared(word, problem.or_help("declare a function of the host, as in `extern banned(): [Int]`"));
        };
        self.session.refer(word.place, Meaning::of(SymbolKind::Extern, word.text, definition));
        self.externs.get(number)?.item.then_some(number)
    }
}
