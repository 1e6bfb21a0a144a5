//! The only code that knows how rules combine and what a write does.
//!
//! A plan lowers the rules, ACL strings, restrictions, states, `set` and `readonly` of one model and action into a
//! decision graph, and names the expressions that make up the answer. It is built at first use, so rules on other
//! models cost a check nothing.

mod baseline;
mod combine;
mod lower;
mod new_row;
mod predicates;
mod ruling;
mod wanted;

use policy_ir::{ActionKind, FieldSet, Origin, Predicate, Root, Schema, at};
pub(crate) use ruling::{Cause, Causes, Finding, Kind};
pub use ruling::{DenialCode, RuleEffect};
pub(crate) use wanted::{Mentions, Wanted};

use crate::graph::{Graph, Id};

/// The rows that a request has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Form {
    /// One stored row; for routes and modules, none.
    Stored,
    /// One new row.
    Creating,
    /// A stored row and its replacement.
    Updating,
}

/// What a plan is for.
#[derive(Clone, Copy)]
pub(crate) struct Topic {
    /// `None` for routes and modules.
    pub model_and_action: Option<(u32, u32)>,
    pub kind: ActionKind,
    pub form: Form,
}

impl Topic {
    /// Routes and modules have no fields, like the row of a delete.
    pub(crate) const WITHOUT_MODEL: Topic =
        Topic { model_and_action: None, kind: ActionKind::Delete, form: Form::Stored };

    /// For an upsert, that of updating.
    pub(crate) fn of(schema: &Schema, model: u32, action: u32) -> Topic {
        let kind = at(&schema.actions, action).map_or(ActionKind::Delete, |action| action.kind);
        let form = match (kind.has_before(), kind.has_after()) {
            (_, false) => Form::Stored,
            (false, true) => Form::Creating,
            (true, true) => Form::Updating,
        };
        Topic { model_and_action: Some((model, action)), kind, form }
    }
}

pub(crate) struct Plan {
    pub topic: Topic,
    /// The record of the rows.
    pub record: u32,
    pub graph: Graph,

    /// The first that holds is the decision, and one always does.
    pub findings: Vec<Finding>,
    /// The same decision without its causes: each kind of refusal in turn, with the condition under which it applies.
    pub refusals: Vec<(Kind, Id)>,
    /// Groups of fields, each with the condition under which they are not permitted on a row that is.
    pub withheld: Vec<(Id, FieldSet)>,
    /// Groups of fields and relations, each with the condition under which they keep their stored value.
    pub kept: Vec<(Id, FieldSet)>,
    pub assignments: Vec<Assignment>,

    /// The fields for which it matters whether the request writes or names them.
    pub watched: FieldSet,
    /// What a request must hold.
    pub mentions: Mentions,
    /// For each of the graph's definitions.
    pub defined: Vec<Defined>,
    /// Present where an update may need `chown`.
    pub owner_read: Option<Box<OwnerRead>>,

    /// The derived roles that its rules name, with their conditions.
    pub derived_roles: Vec<(u32, Id)>,
    /// Whether the ACL grants the caller's own rows, and whether it grants others', in no declared state.
    pub acl_scope: [Id; 2],
    /// Only in a plan that is built to be explained.
    pub workings: Option<Box<Workings>>,
}

/// What a definition needs, of the row that it is applied to and of the user's rows.
pub(crate) struct Defined {
    pub row: Wanted,
    pub user_rows: Wanted,
    /// For an action, in a plan that is built to be explained: what may decide it.
    pub findings: Vec<Finding>,
}

/// A predicate on one of the request's own rows, whose condition stands where it is used.
pub(crate) struct Inlined {
    pub predicate: Predicate,
    pub row: Root,
    pub origin: Origin,
    pub findings: Vec<Finding>,
}

/// What a `read` of the stored row needs. A patch of the owner field depends on whether one would show that field.
pub(crate) struct OwnerRead {
    pub field: u32,
    pub mentions: Mentions,
    /// The condition of its calls, which tells them from the graph's others.
    pub needed_when: Id,
}

/// What the `set` rules do to one field. Neither part reads a row.
#[derive(Clone, Copy)]
pub(crate) struct Assignment {
    pub field: u32,
    pub holds: Id,
    pub value: Id,
}

/// The steps between the rules and the answer.
pub(crate) struct Workings {
    pub rules: Vec<PlannedRule>,
    /// The ACL's clauses, of which the first that holds decides.
    pub clauses: Vec<PlannedClause>,
    /// The ACL, or else the default, grants the request.
    pub baseline: Id,
    /// It would, but the update changes the owner of a row that the caller may not `chown`.
    pub lacks_chown: Id,
    pub inlined: Vec<Inlined>,
}

#[derive(Clone)]
pub(crate) struct PlannedRule {
    pub index: u32,
    pub effect: RuleEffect,
    /// The caller is in its namespaces and has its roles.
    pub scope: Id,
    pub condition: Id,
    /// Both of the above.
    pub holds: Id,
    pub fields: Option<FieldSet>,
}

#[derive(Clone, Copy)]
pub(crate) struct PlannedClause {
    pub holds: Id,
    pub grants: bool,
    pub cause: Option<Cause>,
}
