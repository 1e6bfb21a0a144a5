//! Binds a model and an action to the host's type, once.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use policy_ir::{ActionKind, Error, Field, FieldSet, Join, Record, Schema, at};
use serde::Serialize;

use super::Policy;
use crate::decide::{Checkers, Engine};
use crate::plan::{Form, Wanted};

/// An action on a model, whose rows are of type `R`. [`Policy::action`] makes one; keep it for every request.
///
/// It belongs to the policy that made it. With a caller of any other, such as a reloaded one, every check is an error.
pub struct Action<R = serde_json::Value> {
    pub(super) engine: Arc<Engine>,
    pub(super) checkers: Arc<Checkers>,
    row: PhantomData<fn(&R)>,
}

/// What the host must load of a row for an action to be checked.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Needs {
    /// The fields that rules mention and those that join the relations, in the model's order. For an update, also
    /// those that it compares with the stored row: the fields that a field list may refuse or `readonly` may keep.
    pub fields: Vec<String>,
    /// The relations that rules pass through, each with what it needs in turn.
    pub relations: BTreeMap<String, Needs>,
    /// For a related row that `_can` or a recursive `let` is applied to: its model. The row also needs what the
    /// outermost [`models`](Needs::models) lists for that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub model: Option<String>,
    /// What such rows need, by their model. Following it may lead back to the same entry, until a column is null or names
    /// a row on the path that was loaded with this entry too.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub models: BTreeMap<String, Needs>,
    /// The user's relations that rules pass through.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub user: BTreeMap<String, Needs>,
    /// The externs that a check may call, in the order of their declarations.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub externs: Vec<String>,
}

impl<R: Record> Action<R> {
    pub(super) fn new(policy: &Policy, model: &str, action: &str, is_plain: bool) -> Result<Action<R>, Error> {
        let (engine, loaded) = (Arc::clone(&policy.engine), policy.loaded());
        let (model, action) =
            (loaded.model(model).map_err(Error::usage)?, loaded.action(action).map_err(Error::usage)?);
        let checkers = match R::SHAPE.fields {
            Some(_) => engine.checkers(model, action, Some(R::SHAPE), is_plain)?,
            None => Arc::clone(engine.for_json(model, action)?),
        };
        Ok(Action { engine, checkers, row: PhantomData })
    }
}

impl<R> Action<R> {
    /// The model's name.
    pub fn model(&self) -> &str {
        self.checkers.names().0
    }

    /// The action's name.
    pub fn name(&self) -> &str {
        self.checkers.names().1
    }

    /// What the action does to a row.
    pub fn kind(&self) -> ActionKind {
        self.checkers.kind()
    }

    /// The fields and relations that a row must have loaded.
    pub fn needs(&self) -> Needs {
        let (plan, rows) = (&self.checkers.main.plan, self.checkers.rows());
        let mut wanted = Wanted::union(self.checkers.each().flat_map(|checker| checker.plan.mentions.rows()));
        if plan.topic.form == Form::Updating {
            plan.owner_read.iter().for_each(|read| wanted.add(&read.mentions.stored));
            let kept = plan.kept.iter().flat_map(|(_, fields)| fields.iter());
            plan.watched
                .iter()
                .map(|number| rows.members().map_or(number, |members| members.field(number)))
                .chain(kept)
                .for_each(|field| Field::columns_of(rows.fields(), field).for_each(|it| wanted.insert([it])));
        }
        let (schema, plans) = (rows.loaded.schema(), || self.checkers.each().map(|checker| &checker.plan));
        let mut by_model = BTreeMap::<u32, Wanted>::new();
        for (definition, defined) in plans().flat_map(|plan| plan.graph.definitions.iter().zip(&plan.defined)) {
            by_model.entry(definition.model).or_default().add(&defined.row);
        }
        let entries = || by_model.iter().filter_map(|(&model, wanted)| Some((at(&schema.models, model)?, wanted)));
        let mut lister = Lister { schema, inherited: BTreeMap::new() };
        entries().for_each(|(model, wanted)| lister.note_inherited(model.record, wanted, &[]));
        let user_rows = Wanted::union(plans().map(|plan| &plan.mentions.user_rows));
        let called: BTreeSet<_> = plans().flat_map(|plan| &plan.graph.calls).map(|call| call.function).collect();
        Needs {
            externs: called.into_iter().filter_map(|number| Some(at(&schema.externs, number)?.name.clone())).collect(),
            models: entries()
                .map(|(model, wanted)| (model.name.clone(), lister.needs(model.record, wanted, &[])))
                .collect(),
            user: lister.needs(schema.user, &user_rows, &[]).relations,
            ..lister.needs(plan.record, &wanted, &[])
        }
    }

    /// The bytecode that a check runs, for `policyc disasm`.
    #[doc(hidden)]
    pub fn listing(&self) -> String {
        self.checkers.each().flat_map(|checker| checker.listing(&self.engine.book)).map(|line| line + "\n").collect()
    }
}

/// Writes out what is wanted of a record as its [`Needs`].
struct Lister<'a> {
    schema: &'a Schema,
    /// For each record that definitions reach, its keys and the columns that they read. A cycle can lead a definition to
    /// any row of that record in the request, and a column left out would read as null. So every such row needs these.
    inherited: BTreeMap<u32, FieldSet>,
}

impl Lister<'_> {
    fn columns(&self, record: u32, wanted: &Wanted, joined_by: &[Join]) -> FieldSet {
        let fields = self.schema.fields(record);
        let read = wanted.fields().map(|(index, _)| index).filter(|&index| at(fields, index).is_some());
        read.flat_map(|index| Field::columns_of(fields, index)).chain(joined_by.iter().map(|join| join.far)).collect()
    }

    fn note_inherited(&mut self, record: u32, wanted: &Wanted, joined_by: &[Join]) {
        let sets =
            [self.columns(record, wanted, joined_by), self.schema.keys(record).map(|(index, _)| index).collect()];
        sets.iter().for_each(|columns| self.inherited.entry(record).or_default().add(columns));
        for (field, other, inner) in relations(self.schema, record, wanted) {
            self.note_inherited(other, inner, field.joins());
        }
    }

    fn needs(&self, record: u32, wanted: &Wanted, joined_by: &[Join]) -> Needs {
        let mut columns = self.columns(record, wanted, joined_by);
        let model = wanted.applied().next().and_then(|_| self.schema.models.iter().find(|it| it.record == record));
        // A row with a `model` needs only its key here: it is loaded by `models`, unless that key is on the path already.
        match model {
            Some(_) => columns.add(&self.schema.keys(record).map(|(index, _)| index).collect()),
            None => columns.add(self.inherited.get(&record).unwrap_or(FieldSet::EMPTY)),
        }
        let related =
            |(field, other, inner): (&Field, _, _)| (field.name.clone(), self.needs(other, inner, field.joins()));
        Needs {
            fields: columns
                .iter()
                .filter_map(|index| Some(at(self.schema.fields(record), index)?.name.clone()))
                .collect(),
            relations: relations(self.schema, record, wanted).map(related).collect(),
            model: model.map(|model| model.name.clone()),
            ..Needs::default()
        }
    }
}

/// The wanted relations of a record, each with the record that it leads to and what is wanted there.
fn relations<'a>(
    schema: &'a Schema,
    record: u32,
    wanted: &'a Wanted,
) -> impl Iterator<Item = (&'a Field, u32, &'a Wanted)> {
    wanted.fields().filter_map(move |(index, inner)| {
        let field = at(schema.fields(record), index)?;
        Some((field, at(&schema.models, field.relation.as_ref()?.model)?.record, inner))
    })
}

impl<R> Clone for Action<R> {
    fn clone(&self) -> Action<R> {
        Action { engine: Arc::clone(&self.engine), checkers: Arc::clone(&self.checkers), row: PhantomData }
    }
}

impl<R> fmt::Debug for Action<R> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Action").field("model", &self.model()).field("name", &self.name()).finish()
    }
}
