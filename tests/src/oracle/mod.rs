//! A naive evaluator of the syntax tree: `grammar.md`, sentence by sentence, sharing nothing with the compiler or the
//! runtime. It takes well-typed policies and well-formed requests, and panics on anything else.
//!
//! It looks related rows up in whole tables, and never reads those that are nested in a request.

mod baseline;
mod compare;
mod condition;
mod datum;
mod decide;
mod fields;
mod filter;
mod roles;
mod rows;

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;

use policy_parser::ast::{
    Declaration, DeclarationKind, Expression, Field, Member, Model, ModifierKind, Name, Selector,
};
use serde_json::Value;

pub use datum::{Attributes, Datum};
pub use decide::Answer;

use self::rows::Goals;
use crate::generate::{Row, Schema, Tables};

pub struct Oracle {
    source: String,
    declarations: Vec<Declaration>,
    /// The stored rows, by their model's name.
    tables: BTreeMap<String, Vec<Datum>>,
    recursive_lets: BTreeSet<String>,
}

/// One request, with everything about it that does not depend on the row.
#[derive(Clone)]
struct Asking<'a> {
    oracle: &'a Oracle,
    request: &'a Row,
    user: Datum,
    context: Datum,
    roles: BTreeSet<String>,
    action: Option<&'a str>,
    model: Option<&'a Model>,
    goals: Rc<Goals>,
}

impl Oracle {
    pub fn new(source: &str) -> Self {
        let parsed = policy_parser::parse(source);
        assert!(parsed.errors.is_empty(), "{:?}\n{source}", parsed.errors);
        let (source, declarations) = (source.to_owned(), parsed.file.declarations);
        let mut oracle = Self { source, declarations, tables: BTreeMap::new(), recursive_lets: BTreeSet::new() };
        oracle.recursive_lets = oracle.find_recursive_lets();
        oracle
    }

    /// Gives the rows that relations lead to.
    pub fn with_tables(mut self, schema: &Schema, tables: &Tables) -> Self {
        for (model, rows) in schema.models.iter().zip(&tables.rows) {
            let rows = rows.iter().map(|row| self.row(model.name, row)).collect();
            self.tables.insert(model.name.to_owned(), rows);
        }
        self
    }

    /// Answers a JSON request that has a row, a route or a module.
    pub fn decide(&self, request: &Row) -> Answer {
        let mut request = request.clone();
        if let Some(model) = request.get("model").and_then(|name| self.model(name.as_str()?)) {
            for (key, part) in &mut request {
                match (key.as_str(), part) {
                    ("row" | "before" | "after" | "patch", Value::Object(row)) => *row = by_name(model, row),
                    ("fields", Value::Array(keys)) => {
                        keys.iter_mut().for_each(|key| *key = name_of(model, key.as_str().unwrap()).into());
                    }
                    _ => {}
                }
            }
        }
        self.asking(&request).decide()
    }

    /// The request's user and context, by attribute and not by claim, in their canonical forms. The user has any
    /// related rows that the request gives.
    pub fn user_and_context(&self, request: &Row) -> (Value, Value) {
        let asking = self.asking(request);
        let mut user = asking.user.to_json();
        if let (Some(user), Some(Value::Object(related))) = (user.as_object_mut(), request.get("user_related")) {
            user.extend(related.clone());
        }
        (user, asking.context.to_json())
    }

    fn asking<'a>(&'a self, request: &'a Row) -> Asking<'a> {
        let mut asking = Asking {
            oracle: self,
            request,
            user: Datum::Row("user".into(), None),
            context: Datum::Null,
            roles: BTreeSet::new(),
            action: request.get("action").and_then(Value::as_str),
            model: request.get("model").and_then(Value::as_str).and_then(|name| self.model(name)),
            goals: Rc::default(),
        };
        for kind in self.kinds() {
            match (kind, request.get("user"), request.get("context")) {
                (DeclarationKind::User(_), Some(Value::Object(claims)), _) => asking.user = self.row("user", claims),
                (DeclarationKind::Context(fields), _, Some(Value::Object(claims))) => {
                    asking.context = Datum::Record(self.record(fields, claims));
                }
                _ => {}
            }
        }
        asking.roles = asking.resolve_roles();
        asking
    }

    /// The keys that a row has, with their values read by the model's types, so that two forms of a value are equal.
    pub fn attributes(&self, model: &str, row: &Row) -> Attributes {
        let model = self.model(model).unwrap();
        let read = |name: &str, value: &Value| match fields(model).find(|field| field.name.text == name) {
            Some(field) => self.read_field(field, Some(value)),
            None => Datum::Opaque(value.clone()),
        };
        by_name(model, row).iter().map(|(name, value)| (name.clone(), read(name, value))).collect()
    }

    fn kinds(&self) -> impl Iterator<Item = &DeclarationKind> {
        self.declarations.iter().map(|declaration| &declaration.kind)
    }

    fn line(&self, declaration: &Declaration) -> usize {
        self.source[..declaration.span.start as usize].matches('\n').count() + 1
    }

    fn model(&self, wanted: &str) -> Option<&Model> {
        self.kinds().find_map(|kind| match kind {
            DeclarationKind::Model(model) if model.name.text == wanted => Some(model),
            _ => None,
        })
    }

    /// A `let`'s parameters and body.
    fn binding(&self, wanted: &str) -> Option<(&[Field], &Expression)> {
        self.kinds().find_map(|kind| match kind {
            DeclarationKind::Let { name, parameters, value } if name.text == wanted => Some((&**parameters, value)),
            _ => None,
        })
    }

    /// Whether one of the names is the action, or a group that holds it.
    fn names_action(&self, names: &[Name], action: &str) -> bool {
        has(names, action)
            || self.kinds().any(|kind| {
                matches!(kind, DeclarationKind::ActionGroup { name, members }
                    if has(names, &name.text) && self.names_action(members, action))
            })
    }
}

impl Asking<'_> {
    /// Only `*` selects a route or a module.
    fn selects_action(&self, actions: &Selector) -> bool {
        match actions {
            Selector::All(_) => true,
            Selector::Names(names) => self.action.is_some_and(|action| self.oracle.names_action(names, action)),
        }
    }

    fn selects_model(&self, models: &Selector) -> bool {
        match models {
            Selector::All(_) => true,
            Selector::Names(names) => self.model.is_some_and(|model| has(names, &model.name.text)),
        }
    }

    fn text(&self, key: &str) -> Option<&str> {
        self.request.get(key).and_then(Value::as_str)
    }
}

fn has(names: &[Name], wanted: &str) -> bool {
    names.iter().any(|name| name.text == wanted)
}

/// The name of the field that a key stands for, or else the key.
fn name_of<'a>(model: &'a Model, key: &'a str) -> &'a str {
    let is_column = |field: &&Field| {
        field
            .modifiers
            .iter()
            .any(|modifier| matches!(&modifier.kind, ModifierKind::Column(column) if column.text == key))
    };
    let field = fields(model).find(|field| field.name.text == key).or_else(|| fields(model).find(is_column));
    field.map_or(key, |field| &field.name.text)
}

fn by_name(model: &Model, row: &Row) -> Row {
    row.iter().map(|(key, value)| (name_of(model, key).to_owned(), value.clone())).collect()
}

fn is_relation(field: &Field) -> bool {
    field.modifiers.iter().any(|modifier| matches!(modifier.kind, ModifierKind::By(_)))
}

/// The model's fields and relations.
fn fields(model: &Model) -> impl Iterator<Item = &Field> {
    model.members.iter().filter_map(|member| match member {
        Member::Field(field) => Some(field),
        _ => None,
    })
}
