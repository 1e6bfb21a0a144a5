//! A JSON request, read and checked for its shape.

use std::borrow::Cow;
use std::fmt;
use std::sync::Arc;

use policy_ir::{ActionKind, Error, Fields};
use serde_json::Value as Json;

use super::audit::Target;
use super::outcome::{Conditions, Shown};
use super::{BulkUpdate, Caller, Filter, Outcome, Policy};
use crate::decide::{Checkers, Explanation, Question, Ruling, Trace, Verdict};
use crate::input::json::{Document, Parts, Rows, patch_of};
use crate::input::{CONTEXT, Subject};

/// A request in the JSON form of the command line, ready to be decided, explained or turned into a filter.
///
/// All of it is trusted, the user and the externs' answers too, so the host builds it; it is never a client's body.
pub struct Request<'a> {
    caller: Caller<'a>,
    text: &'a str,
    about: About<'a>,
}

enum About<'a> {
    Rows(&'a Arc<Checkers>, Rows<'a>),
    Route(Cow<'a, str>, Cow<'a, str>),
    Module(Cow<'a, str>, Cow<'a, str>),
}

impl<'a> Request<'a> {
    #[inline]
    pub(super) fn read(policy: &'a Policy, json: &'a str) -> Result<Request<'a>, Error> {
        let (loaded, mut parts) = (policy.loaded(), Parts::default());
        parts.read(loaded, json)?;
        let about = match (parts.model, parts.action, parts.route.take(), parts.module.take(), parts.method.take()) {
            (Some(model), Some(action), None, None, None) => {
                let checkers = policy.engine.for_json(model, action)?;
                About::Rows(checkers, parts.take_rows(checkers.rows(), checkers.names().1, checkers.kind())?)
            }
            (None, None, Some(route), None, Some(method)) if !parts.has_rows() => About::Route(route, method),
            (None, None, None, Some(module), Some(method)) if !parts.has_rows() => About::Module(module, method),
            _ => {
                let message =
                    "a request has `action` and `model`, or else only `route` and `method`, or `module` and `method`";
                return Err(Error::input(message));
            }
        };
        let mut caller = policy.caller_of(parts.user);
        if let Some(related) = &parts.user_related {
            caller.asker.user.add_related(related, loaded.schema())?;
        }
        if let Some(context) = parts.context {
            caller.asker.context = Subject::parsed(CONTEXT, context, loaded.schema());
        }
        caller.asker.namespace = parts.namespace;
        if let Some(now) = parts.now {
            caller.asker.now = now.into();
        }
        if let Some(answers) = parts.externs {
            caller.asker.answers.give_json(loaded, answers)?;
        }
        Ok(Request { caller, text: json, about })
    }

    /// As [`Caller::with_audit`].
    #[must_use]
    pub fn with_audit(self, is_on: bool) -> Request<'a> {
        Request { caller: self.caller.with_audit(is_on), ..self }
    }

    /// Whether it has a `patch`, so that without `before` it is a [`bulk_update`](Request::bulk_update).
    pub fn has_patch(&self) -> bool {
        matches!(&self.about, About::Rows(_, Rows { patch: Some(_), .. }))
    }

    /// The decision.
    pub fn decide(&self) -> Outcome<'a> {
        let (policy, mut trace) = (self.caller.policy, Trace::default());
        match self.caller.traced(self.target(), &mut trace, |trace| self.run(trace)) {
            Ok((ruling, shown)) => Outcome { policy, result: Ok(ruling), causes: trace.causes, shown },
            Err(error) => Outcome::failed(policy, error),
        }
    }

    /// The decision, and how it came about.
    pub fn explain(&self) -> Explanation {
        self.caller.explained(|trace| self.run(trace).map(|(ruling, _)| ruling))
    }

    /// The rows that a request without a row selects. For an upsert without a `patch`, those are the rows to create.
    pub fn filter(&self) -> Result<Filter, Error> {
        self.folded(|checkers, question, trace| Filter::new(&self.caller, checkers, question, trace))
    }

    /// The rows and the values of a request that has a `patch` and no `before`.
    pub fn bulk_update(&self) -> Result<BulkUpdate, Error> {
        self.folded(|checkers, question, trace| match question.patch {
            Some(_) => BulkUpdate::new(&self.caller, checkers, question, patch_of(self.text, checkers.rows()), trace),
            None => Err(Error::input("a bulk update needs a `patch`")),
        })
    }

    fn folded<T>(
        &self,
        make: impl FnOnce(&Arc<Checkers>, Question<'_>, Option<&mut Trace>) -> Result<(Ruling, T), Error>,
    ) -> Result<T, Error> {
        let result = self.caller.audited(self.target(), |trace| match &self.about {
            About::Rows(checkers, rows @ Rows { stored: None, sent: None, .. }) => {
                ask(rows, |question| make(checkers, question, trace))
            }
            About::Rows(..) => Err(Error::input("a filter is for a request without `row` or `before`")),
            _ => Err(Error::input("a filter is for a request with `action` and `model`")),
        });
        result.map(|(_, made)| made)
    }

    #[inline]
    fn target(&self) -> Target<'_> {
        match &self.about {
            About::Rows(checkers, _) => Target::Rows(checkers),
            About::Route(path, method) => Target::Route(path, method),
            About::Module(module, method) => Target::Module(module, method),
        }
    }

    #[inline]
    fn run(&self, trace: Option<&mut Trace>) -> Result<(Ruling, Shown<'a>), Error> {
        let (checkers, given) = match &self.about {
            About::Route(path, method) => return Ok((self.caller.route(path, method, trace)?, Shown::Nothing)),
            About::Module(name, method) => return Ok((self.caller.module(name, method, trace)?, Shown::Nothing)),
            About::Rows(checkers, rows) => (*checkers, rows),
        };
        let (request, rows, asking) = (self.text, checkers.rows(), self.caller.asking());
        ask(given, |question| match (&given.stored, &given.sent) {
            (Some(stored), None) => {
                let (ruling, hidden) = checkers.main.stored(asking, stored, question.fields, trace)?;
                let is_read = checkers.kind() == ActionKind::Read;
                Ok((ruling, if is_read { Shown::Read { request, rows, hidden } } else { Shown::Nothing }))
            }
            (stored, Some(sent)) => {
                let stored = stored.as_ref().map(|stored| stored as &dyn Fields);
                let (ruling, effects) = checkers.write(asking, stored, sent, question.patch, trace)?;
                Ok((ruling, Shown::Written { request, rows, assigned: effects.literals(), kept: effects.kept }))
            }
            (None, None) => self.without_row(checkers, question, trace),
        })
    }

    fn without_row(
        &self,
        checkers: &Arc<Checkers>,
        question: Question<'_>,
        trace: Option<&mut Trace>,
    ) -> Result<(Ruling, Shown<'a>), Error> {
        let conditional = |conditions| Shown::Conditional(Box::new(conditions));
        if question.patch.is_some() {
            let (ruling, update) =
                BulkUpdate::<Json>::new(&self.caller, checkers, question, patch_of(self.text, checkers.rows()), trace)?;
            let conditions = || Conditions {
                filter: update.filter().to_json(),
                update_filter: None,
                values: Some(update.values()),
                conditional_values: Some(update.conditional_values()).filter(|values| !values.is_empty()),
            };
            let shown = if ruling.verdict == Verdict::Conditional { conditional(conditions()) } else { Shown::Nothing };
            return Ok((ruling, shown));
        }
        let (ruling, caveats) = checkers.without_row(self.caller.asking(), question.fields, trace)?;
        if ruling.verdict != Verdict::Conditional {
            return Ok((ruling, Shown::Settled(caveats)));
        }
        let filter = |question| Filter::<Json>::new(&self.caller, checkers, question, None).map(|(_, it)| it.to_json());
        let unchanged = Document::empty(checkers.rows().fields());
        let updating =
            (checkers.kind() == ActionKind::Upsert).then_some(Question { patch: Some(&unchanged), ..question });
        let (filter, update_filter) = (filter(question)?, updating.map(filter).transpose()?);
        Ok((ruling, conditional(Conditions { filter, update_filter, ..Conditions::default() })))
    }
}

#[inline]
fn ask<T>(rows: &Rows<'_>, answer: impl FnOnce(Question<'_>) -> T) -> T {
    let fields: Vec<&str> = rows.fields.iter().map(String::as_str).collect();
    answer(Question {
        fields: &fields,
        patch: rows.patch.as_ref(),
        related: rows.related.as_ref(),
        is_open_ended: false,
    })
}

impl fmt::Debug for Request<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Request").field("caller", &self.caller).finish_non_exhaustive()
    }
}
