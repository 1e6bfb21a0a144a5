//! Binds a model and an action to the host's type, once.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;

use policy_ir::{ActionKind, Base, Error, Field, FieldSet, Join, Record, Schema, at};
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
    /// a row that is already on the path.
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
    pub(super) fn new(policy: &Policy, model: &str, action: &str) -> Result<Action<R>, Error> {
        let (engine, loaded) = (Arc::clone(&policy.engine), policy.loaded());
        let (model, action) =
            (loaded.model(model).map_err(Error::usage)?, loaded.action(action).map_err(Error::usage)?);
        let checkers = match R::SHAPE.fields {
            Some(_) => engine.checkers(model, action, Some(R::SHAPE))?,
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
        let of_model = |(model, wanted)| {
            at(&schema.models, model).map(|it| (it.name.clone(), needs(schema, it.record, &wanted, &[])))
        };
        let user_rows = Wanted::union(plans().map(|plan| &plan.mentions.user_rows));
        let called: BTreeSet<_> = plans().flat_map(|plan| &plan.graph.calls).map(|call| call.function).collect();
        Needs {
            externs: called.into_iter().filter_map(|number| Some(at(&schema.externs, number)?.name.clone())).collect(),
            models: by_model.into_iter().filter_map(of_model).collect(),
            user: needs(schema, schema.user, &user_rows, &[]).relations,
            ..needs(schema, plan.record, &wanted, &[])
        }
    }

    /// The bytecode that a check runs, for `policyc disasm`.
    #[doc(hidden)]
    pub fn listing(&self) -> String {
        self.checkers.each().flat_map(|checker| checker.listing(&self.engine.book)).map(|line| line + "\n").collect()
    }
}

fn needs(schema: &Schema, record: u32, wanted: &Wanted, joined_by: &[Join]) -> Needs {
    let fields = schema.fields(record);
    let (mut columns, mut relations) = (FieldSet::from_iter(joined_by.iter().map(|join| join.far)), BTreeMap::new());
    for (index, field, inner) in wanted.fields().filter_map(|(index, inner)| Some((index, at(fields, index)?, inner))) {
        Field::columns_of(fields, index).for_each(|column| columns.insert(Some(column)));
        if let (Some(relation), Base::Record(other)) = (&field.relation, field.of.base) {
            let model = at(&schema.models, relation.model).filter(|_| inner.applied().next().is_some());
            let model = model.map(|model| model.name.clone());
            relations.insert(field.name.clone(), Needs { model, ..needs(schema, other, inner, &relation.joins) });
        }
    }
    // The key is what shows that a row is already on the path.
    if wanted.applied().next().is_some() {
        (0..).zip(fields).filter(|(_, field)| field.key).for_each(|(index, _)| columns.insert(Some(index)));
    }
    let fields = columns.iter().filter_map(|index| Some(at(fields, index)?.name.clone())).collect();
    Needs { fields, relations, ..Needs::default() }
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
