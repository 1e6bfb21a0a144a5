//! The user of one request: what is known of them here, and their checks in `checks.rs`.

mod checks;
mod lists;
mod lookups;
mod owned;
mod writes;

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

pub use checks::Scope;
pub use lookups::{Lookup, ViaDatabase};
pub use owned::OwnedCaller;
use policy_ir::{ActionKind, Error, ErrorKind, Literal, Record, Timestamp, printable, ticks};

use super::audit::{self, Target};
use super::decision::summary;
use super::{Action, Decision, Enricher, Policy};
use crate::decide::{Checkers, Explanation, Ruling, Trace, explained};
use crate::input::json::Reader;
use crate::input::{Asker, Asking, CONTEXT, HostError, IntoAnswer, Part, Subject};
use crate::roles::RoleSet;

/// The user of one request, with their roles resolved. Every check is a method of it.
///
/// Make one for each request: it reads the clock once and remembers the answers of externs. To share it between
/// middleware and handlers, call [`into_owned`](Caller::into_owned).
///
/// | To | Call |
/// |---|---|
/// | show a row, masked | [`read`](Caller::read) |
/// | get the row to store | [`create`](Caller::create), [`update`](Caller::update), [`patch`](Caller::patch) |
/// | ask about a row exactly as it is | [`check`](Caller::check), [`check_update`](Caller::check_update) |
/// | do these without loading related rows | [`via_database`](Caller::via_database) |
/// | list rows, or change many | [`filter`](Caller::filter), [`bulk_update`](Caller::bulk_update) |
/// | guard a route or a module | [`check_route`](Caller::check_route), [`check_module`](Caller::check_module) |
pub struct Caller<'a> {
    pub(super) policy: &'a Policy,
    pub(super) asker: Asker<'a>,
    pub(super) is_audited: bool,
}

impl<'a> Caller<'a> {
    #[inline(always)]
    pub(super) fn new(policy: &'a Policy, user: Subject<'a>, roles: RoleSet) -> Caller<'a> {
        let asker = Asker::new(user, policy.engine.subjects.empty_context(), roles);
        Caller { policy, asker, is_audited: policy.settings.auditor.as_ref().is_some_and(|auditor| auditor.by_default) }
    }

    /// Gives the request's `context`: a struct with `#[derive(Record)]`, or a [`serde_json::Value`].
    pub fn with_context<C: Record>(mut self, context: &'a C) -> Result<Caller<'a>, Error> {
        // A null context is one with every attribute left out.
        if let Some(context) = self.policy.engine.subjects.read(&self.policy.engine.book, CONTEXT, context)? {
            self.asker.context = context;
        }
        Ok(self)
    }

    /// Gives the rows of the user's relations, as an object with a key for each, for a user that came as claims. A user
    /// that is a struct holds them in its own fields.
    ///
    /// A check needs those that its rules read. A filter leaves any that it lacks to the database.
    pub fn with_user_related(mut self, related: &'a serde_json::Value) -> Result<Caller<'a>, Error> {
        let (loaded, schema) = (self.policy.loaded(), self.policy.loaded().schema());
        let related = Reader::new(loaded).row(Part::USER_RELATED, related, schema.user)?;
        self.asker.user.add_related(&related, schema).map(|()| self)
    }

    /// Puts the request in a namespace. Without one it is in the root.
    #[must_use]
    pub fn in_namespace(mut self, namespace: impl Into<Cow<'a, str>>) -> Caller<'a> {
        self.asker.namespace = Some(namespace.into());
        self
    }

    /// Fixes `now`, in place of the system's clock.
    #[must_use]
    pub fn at(mut self, now: impl Into<Timestamp>) -> Caller<'a> {
        self.asker.now = OnceLock::from(now.into());
        self
    }

    /// Adds roles on the host's authority, prefixed ones too. Built-in, derived and unknown roles are ignored.
    #[must_use]
    pub fn with_roles(mut self, roles: impl IntoIterator<Item = impl AsRef<str>>) -> Caller<'a> {
        let known = roles.into_iter().filter_map(|name| self.policy.engine.book.roles.given_by_host(name.as_ref()));
        known.for_each(|gives| self.asker.roles.add(gives));
        self
    }

    /// Adds the enricher's roles, as [`with_roles`](Caller::with_roles) does. If it fails there is no caller, since a
    /// role that went missing might be one that a deny rule names.
    pub async fn enriched(self, enricher: &impl Enricher) -> Result<Caller<'a>, Error> {
        let failed = |error: HostError| format!("a source of roles failed: {}", printable(&error.to_string()));
        let roles = enricher.roles(&self).await.map_err(|error| Error::new(ErrorKind::Extern, failed(error)))?;
        Ok(self.with_roles(roles))
    }

    /// Turns audit records on or off for this request. The policy must have a sink for any to be made.
    #[must_use]
    pub fn with_audit(mut self, is_on: bool) -> Caller<'a> {
        self.is_audited = is_on || self.asker.unchecked.is_some();
        self
    }

    /// Gives an extern's answer for this request, whatever its arguments, in place of calling a function.
    pub fn with_answer(self, name: &str, answer: impl IntoAnswer) -> Result<Caller<'a>, Error> {
        self.asker.answers.give(self.policy.loaded(), name, answer.into_answer()).map(|()| self)
    }

    /// Awaits the async externs that the action needs for this caller. Call it before checking or filtering.
    pub async fn resolve<R: Record>(&mut self, action: &Action<R>) -> Result<(), Error> {
        // Taking `&mut self` keeps two tasks from both starting one call, unless they share an owned caller.
        for checker in self.accept(action, "resolve", &[])?.each() {
            checker.resolve(self.asking()).await?;
        }
        Ok(())
    }

    /// As [`resolve`](Caller::resolve), for the checks of routes and modules.
    pub async fn resolve_routes(&mut self) -> Result<(), Error> {
        self.policy.engine.without_model()?.resolve(self.asking()).await
    }

    /// `user.id` as text, or `None` for an anonymous caller.
    pub fn identity(&self) -> Option<String> {
        match self.asker.id(self.policy.loaded()) {
            Literal::String(text) => Some(text),
            Literal::Uuid(uuid) => Some(uuid.to_string()),
            Literal::Int(number) => Some(number.to_string()),
            _ => None,
        }
    }

    /// The request's namespace, or `None` in the root.
    pub fn namespace(&self) -> Option<&str> {
        self.asker.namespace.as_deref()
    }

    #[inline(always)]
    pub(super) fn asking(&self) -> Asking<'_> {
        Asking {
            book: &self.policy.engine.book,
            options: &self.policy.settings.options,
            asker: &self.asker,
            linked_user: None,
        }
    }

    /// Refuses an action of another policy, or one that `method` is not for. With no kinds, it takes any.
    #[inline(always)]
    fn accept<'c, R>(&self, action: &'c Action<R>, method: &str, kinds: &[ActionKind]) -> Result<&'c Checkers, Error> {
        #[cold]
        fn refusal(checkers: &Checkers, method: &str, is_ours: bool) -> Error {
            let (action, kind) = (ticks(checkers.names().1), checkers.kind().as_str());
            Error::usage(match is_ours {
                true => format!("`{method}` does not take {action}, an action of kind `{kind}`"),
                false => format!("the action {action} was bound to another policy; bind it again"),
            })
        }
        let (checkers, is_ours) = (&*action.checkers, self.is_ours(action));
        let fits = kinds.is_empty() || kinds.contains(&checkers.kind());
        if is_ours && fits { Ok(checkers) } else { Err(refusal(checkers, method, is_ours)) }
    }

    /// Runs the action's code on structs, if it is short and no audit record is due. `None` says to take the steps in
    /// full, which give every error and record.
    #[inline(always)]
    fn run_short<R: Record>(
        &self,
        action: &Action<R>,
        kinds: &[ActionKind],
        [stored, sent]: [Option<&R>; 2],
    ) -> Option<(Ruling, u64)> {
        let checkers = &*action.checkers;
        if R::SHAPE.fields.is_none() || self.is_audited || !self.is_ours(action) || !kinds.contains(&checkers.kind()) {
            return None;
        }
        checkers.main.run_short(&self.asker, [stored.map(|row| row as _), sent.map(|row| row as _)])
    }

    #[inline(always)]
    fn is_ours<R>(&self, action: &Action<R>) -> bool {
        Arc::ptr_eq(&action.engine, &self.policy.engine)
    }

    /// Runs a check, and records it if this caller is audited.
    #[inline(always)]
    pub(super) fn audited<T>(
        &self,
        target: Target<'_>,
        check: impl FnOnce(Option<&mut Trace>) -> Result<(Ruling, T), Error>,
    ) -> Result<(Ruling, T), Error> {
        if self.is_audited { self.traced(target, &mut Trace::default(), check) } else { check(None) }
    }

    /// The same with a trace, whether or not this caller is audited.
    #[inline(never)]
    pub(super) fn traced<T>(
        &self,
        target: Target<'_>,
        trace: &mut Trace,
        check: impl FnOnce(Option<&mut Trace>) -> Result<(Ruling, T), Error>,
    ) -> Result<(Ruling, T), Error> {
        trace.key = self.is_audited.then(Vec::new);
        let result = check(Some(trace));
        if self.is_audited {
            audit::record(self, target, result.as_ref().map(|(ruling, _)| ruling), trace);
        }
        result
    }

    #[inline(always)]
    fn decided(&self, ruling: Ruling) -> Decision<'a> {
        Decision { policy: self.policy, result: Ok(ruling) }
    }

    /// As `audited`, for a check that gives nothing but its decision.
    #[inline(always)]
    fn decide(
        &self,
        target: Target<'_>,
        check: impl FnOnce(Option<&mut Trace>) -> Result<Ruling, Error>,
    ) -> Decision<'a> {
        Decision {
            policy: self.policy,
            result: self.audited(target, |trace| Ok((check(trace)?, ()))).map(|(it, ())| it),
        }
    }

    pub(super) fn explained(&self, check: impl FnOnce(Option<&mut Trace>) -> Result<Ruling, Error>) -> Explanation {
        let (result, mut explanation) = explained(|trace| check(Some(trace)));
        (_, explanation.code, explanation.message) = summary(result.as_ref(), self.policy);
        explanation
    }
}

impl fmt::Debug for Caller<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut fields = formatter.debug_struct("Caller");
        fields
            .field("id", &self.asker.id(self.policy.loaded()))
            .field("namespace", &self.namespace())
            .finish_non_exhaustive()
    }
}
