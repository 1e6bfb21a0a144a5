//! One patch on many rows: which rows it may go on, and what is written.

use std::sync::Arc;

use policy_ir::{Error, Literal, Node};
use serde::Serialize;
use serde_json::{Map, Value as Json, json};

use super::{Condition, Filter, FilterKind};
use crate::api::Caller;
use crate::decide::{Checkers, Question, Ruling, Selection, Trace};

/// The `WHERE` and the values of an update of many rows. On each row that it selects, the result is what
/// [`Caller::patch`] would give.
#[derive(Debug)]
#[must_use = "a bulk update has no effect until it is put in a query"]
pub struct BulkUpdate<R = Json> {
    filter: Filter<R>,
    pub(in crate::api) writes: Vec<Write>,
}

#[derive(Debug)]
pub(in crate::api) struct Write {
    pub name: String,
    /// `None` for a key that the model does not declare.
    pub field: Option<u32>,
    pub json: Json,
    /// `None` for what has no literal: records, `Json` and undeclared keys.
    pub literal: Option<Literal>,
    /// The selected rows that keep their stored value.
    pub kept_when: Node,
}

/// One field that a [`BulkUpdate`] writes.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Assignment {
    /// The field's name in the policy.
    pub field: String,
    /// Its new value, from the patch or from `set`.
    pub value: Json,
    /// Where a `readonly` depends on the row: the rows that must keep their stored value instead.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub unless: Option<Condition>,
}

impl<R> BulkUpdate<R> {
    /// The stored rows on which the patch is allowed.
    pub fn filter(&self) -> &Filter<R> {
        &self.filter
    }

    /// What to write, after `readonly` and `set`.
    pub fn assignments(&self) -> Vec<Assignment> {
        let unless = |kept: &Node| (*kept != Node::FALSE).then(|| self.filter.named(kept));
        let assignment =
            |it: &Write| Assignment { field: it.name.clone(), value: it.json.clone(), unless: unless(&it.kept_when) };
        self.writes.iter().map(assignment).collect()
    }

    /// The assignments that go on every selected row, by field. There are none if no row is selected.
    pub fn values(&self) -> Map<String, Json> {
        self.effective().filter(|it| it.unless.is_none()).map(|it| (it.field, it.value)).collect()
    }

    /// The other assignments, by field, each as `{"value": ..., "unless": ...}` with a JSON filter. They are kept
    /// apart so that code which knows only [`values`](BulkUpdate::values) cannot write past a `readonly`.
    pub fn conditional_values(&self) -> Map<String, Json> {
        let entry = |it: Assignment| Some((it.field, json!({"value": it.value, "unless": it.unless?.to_json()})));
        self.effective().filter_map(entry).collect()
    }

    fn effective(&self) -> impl Iterator<Item = Assignment> {
        self.assignments().into_iter().filter(|_| self.filter.kind() != FilterKind::Never)
    }

    /// `sent` is the question's patch as it was written.
    pub(in crate::api) fn new(
        caller: &Caller<'_>,
        checkers: &Arc<Checkers>,
        question: Question<'_>,
        sent: Map<String, Json>,
        trace: Option<&mut Trace>,
    ) -> Result<(Ruling, BulkUpdate<R>), Error> {
        let Selection { mut ruling, sieve, kept, assigned } = checkers.main.select(caller.asking(), question, trace)?;
        let (rows, mut writes) = (checkers.rows(), Vec::new());
        for (key, json) in sent {
            let field = rows.field_of(&key);
            let kept_when =
                kept.iter().find(|(_, fields)| fields.contains(field)).map_or(&Node::FALSE, |(rows, _)| rows);
            if *kept_when != Node::TRUE && assigned.iter().all(|(other, _)| Some(*other) != field) {
                let name = field.map_or(key, |field| rows.name(field).to_owned());
                let literal =
                    field.zip(question.patch).and_then(|(it, patch)| Literal::from_value(patch.view().value(it)));
                writes.push(Write { name, field, json, literal, kept_when: kept_when.clone() });
            }
        }
        for (field, value) in assigned {
            let (name, json) = (rows.name(field).to_owned(), value.to_json());
            writes.push(Write { name, field: Some(field), json, literal: Some(value), kept_when: Node::FALSE });
        }
        for Write { field, json, literal, .. } in &mut writes {
            let encoded = || rows.field((*field)?)?.codec()?.encode(literal.as_ref()?.value());
            let Some(encoded) = encoded().map(|encoded| encoded.to_json()) else { continue };
            // A plain `allow` tells the host to write the patch as it was sent.
            let is_as_sent = *json == encoded || json.is_number() && json.as_f64() == encoded.as_f64();
            if !is_as_sent && ruling.is_allow() {
                ruling = Ruling::CONDITIONAL;
            }
            *json = encoded;
        }
        // The order of a JSON object's keys depends on a feature of serde_json that any crate can turn on.
        writes.sort_by_key(|write| write.field.unwrap_or(u32::MAX));
        Ok((ruling, BulkUpdate { filter: Filter::of(caller, checkers, false, sieve), writes }))
    }
}
