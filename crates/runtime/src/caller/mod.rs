//! Who is asking, and all else that is known of a request before its rows.

mod batch;
mod prepare;
mod read;
mod route;
mod subject;
mod write;

use std::borrow::Cow;
use std::fmt;
use std::sync::{Arc, OnceLock};

pub use read::Scope;
pub(crate) use subject::{Bindings, CONTEXT, Given, USER, Which};
pub(crate) use write::UPDATING;

use self::subject::Positions;
use crate::action::Bound;
use crate::chain::Chain;
use crate::check::{Check, Trace};
use crate::decision::{Decision, Ruling};
use crate::error::{Error, ticks};
use crate::host::{Memo, Target};
use crate::json::Document;
use crate::machine::{Facts, Numbers, Subject};
use crate::policy::Policy;
use crate::program::ActionKind;
use crate::record::{Layout, Record, View};
use crate::roles::RoleSet;
use crate::value::{Fields, Literal, Timestamp, Value};

/// The user of one request, with their roles resolved. Every check is a method of it.
///
/// Make one for each request: it reads the clock once and remembers the answers of externs.
///
/// | To | Call |
/// |---|---|
/// | show a row, masked | [`read`](Caller::read) |
/// | get the row to store | [`create`](Caller::create), [`update`](Caller::update), [`patch`](Caller::patch) |
/// | ask about a row exactly as it is | [`check`](Caller::check), [`check_update`](Caller::check_update) |
/// | list rows, or change many | [`filter`](Caller::filter), [`bulk_update`](Caller::bulk_update) |
/// | guard a route or a module | [`check_route`](Caller::check_route), [`check_module`](Caller::check_module) |
pub struct Caller<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) facts: Facts<'a>,
    /// The attributes of the user and of the context that need no further look, as bits.
    complete: [u64; 2],
    pub(crate) answers: Chain<Memo>,
    pub(crate) mode: Mode,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Mode {
    Plain,
    Audited,
    /// With the host's reason.
    Unchecked(&'static str),
}

impl Policy {
    /// The caller for a user: a struct with `#[derive(Record)]` whose fields are the policy's `user` attributes, or the
    /// raw claims as a [`serde_json::Value`], where null is nobody.
    #[inline(always)]
    pub fn caller<'a, U: Record>(&'a self, user: &'a U) -> Result<Caller<'a>, Error> {
        let (given, positions) = self.subject(USER, user)?;
        if U::SHAPE.fields.is_none() {
            return Ok(self.caller_for(given));
        }
        let known = self.resolve_user(user, given.subject.view().layout, positions);
        Ok(self.caller_with(given, known))
    }

    /// The caller for a request with no user.
    pub fn anonymous_caller(&self) -> Caller<'_> {
        self.caller_for(Given::NOBODY)
    }

    /// A caller whom every check allows, with no mask, `set` or `readonly`: for migrations, jobs and other trusted code.
    ///
    /// This is the only way to skip checks, and no request, claim or role leads to it. The reason goes into audit
    /// records, which cannot be turned off for this caller.
    pub fn skip_all_checks(&self, reason: &'static str) -> Caller<'_> {
        Caller { mode: Mode::Unchecked(reason), ..self.anonymous_caller() }
    }

    /// For a user that is no struct.
    #[inline]
    pub(crate) fn caller_for<'a>(&'a self, user: Given<'a>) -> Caller<'a> {
        let nobody = Document::default();
        let document = if let Subject::Parsed(document) = &user.subject { document } else { &nobody };
        let known = self.resolve_user(document, None, &self.core.bindings.in_document);
        self.caller_with(user, known)
    }

    #[inline(always)]
    fn resolve_user<U: Fields>(&self, user: &U, layout: Option<&Layout>, positions: &Positions) -> (RoleSet, Numbers) {
        let (table, mut roles) = (&self.core.roles, RoleSet::default());
        let mut bits = roles.add_rest(table.built_in(!user.field(positions.id).is_null()));
        for (claim, position) in table.claims.iter().zip(&positions.claims) {
            bits |= match position.map_or_else(|| claim.value(View { fields: user, layout }), |it| user.field(it)) {
                Value::List(list) => list.add_roles(&claim.gives, &mut roles),
                single => claim.gives.add(single, &mut roles),
            };
        }
        (roles.with_bits(bits), Numbers::new(positions.numbers.map(|position| user.int(position))))
    }

    #[inline(always)]
    fn caller_with<'a>(&'a self, user: Given<'a>, (roles, numbers): (RoleSet, Numbers)) -> Caller<'a> {
        let core = &*self.core;
        let context = Subject::Borrowed(core.loaded.empty_context.view());
        let is_audited = self.settings.auditor.as_ref().is_some_and(|auditor| auditor.by_default);
        Caller {
            policy: self,
            facts: Facts { user: user.subject, numbers, context, namespace: None, roles, now: OnceLock::new() },
            complete: [user.complete, core.bindings.complete_without_context],
            answers: Chain::default(),
            mode: if is_audited { Mode::Audited } else { Mode::Plain },
        }
    }
}

impl<'a> Caller<'a> {
    /// Gives the request's `context`: a struct with `#[derive(Record)]`, or a [`serde_json::Value`].
    pub fn with_context<C: Record>(mut self, context: &'a C) -> Result<Caller<'a>, Error> {
        self.set_context(self.policy.subject(CONTEXT, context)?.0);
        Ok(self)
    }

    pub(crate) fn set_context(&mut self, context: Given<'a>) {
        // A null context is one with every attribute left out.
        if !context.is_nobody() {
            let [user, _] = self.complete;
            (self.facts.context, self.complete) = (context.subject, [user, context.complete]);
        }
    }

    /// Puts the request in a namespace. Without one it is in the root.
    #[must_use]
    pub fn in_namespace(mut self, namespace: impl Into<Cow<'a, str>>) -> Caller<'a> {
        self.facts.namespace = Some(namespace.into());
        self
    }

    /// Fixes `now`, in place of the system's clock.
    #[must_use]
    pub fn at(mut self, now: impl Into<Timestamp>) -> Caller<'a> {
        self.facts.now = OnceLock::from(now.into());
        self
    }

    /// Adds roles on the host's authority, prefixed ones too. Built-in, derived and unknown roles are ignored.
    #[must_use]
    pub fn with_roles(mut self, roles: impl IntoIterator<Item = impl AsRef<str>>) -> Caller<'a> {
        let known = roles.into_iter().filter_map(|name| self.policy.core.roles.given_by_host(name.as_ref()));
        known.for_each(|gives| self.facts.roles.add(gives));
        self
    }

    /// Turns audit records on or off for this request. The policy must have a sink for any to be made.
    #[must_use]
    pub fn with_audit(mut self, is_on: bool) -> Caller<'a> {
        if !self.is_unchecked() {
            self.mode = if is_on { Mode::Audited } else { Mode::Plain };
        }
        self
    }

    /// `user.id` as text, or `None` for an anonymous caller.
    pub fn identity(&self) -> Option<String> {
        match self.id() {
            Literal::String(text) => Some(text),
            Literal::Uuid(uuid) => Some(uuid.to_string()),
            Literal::Int(number) => Some(number.to_string()),
            _ => None,
        }
    }

    /// The request's namespace, or `None` in the root.
    pub fn namespace(&self) -> Option<&str> {
        self.facts.namespace.as_deref()
    }

    pub(crate) fn id(&self) -> Literal {
        let id = self.policy.core.loaded.user_id.map_or(Value::Null, |id| self.facts.user.view().value(id));
        Literal::from_value(id).unwrap_or(Literal::Null)
    }

    #[inline]
    pub(crate) fn is_unchecked(&self) -> bool {
        matches!(self.mode, Mode::Unchecked(_))
    }

    /// Refuses an action of another policy, or one that `method` is not for. With no kinds, it takes any.
    pub(crate) fn accept(&self, bound: &Bound, method: &str, kinds: &[ActionKind]) -> Result<(), Error> {
        let action = || ticks(bound.names().1);
        if !Arc::ptr_eq(&bound.core, &self.policy.core) {
            return Err(Error::usage(format!("the action {} was bound to another policy; bind it again", action())));
        }
        if !kinds.is_empty() && !kinds.contains(&bound.plans.kind) {
            let kind = bound.plans.kind.as_str();
            return Err(Error::usage(format!("`{method}` does not take {}, an action of kind `{kind}`", action())));
        }
        Ok(())
    }

    pub(crate) fn start<'c>(&'c self, bound: &'c Bound, creating: bool, trace: Option<&'c mut Trace>) -> Check<'c> {
        Check {
            caller: self,
            plan: bound.plans.plan(creating),
            fit: bound.fit.as_ref().map(|fit| fit.parts(creating)),
            trace,
        }
    }

    /// Runs a check, and records it if this caller is audited.
    #[inline]
    pub(crate) fn audited<T>(
        &self,
        target: Target<'_>,
        check: impl FnOnce(Option<&mut Trace>) -> Result<(Ruling, T), Error>,
    ) -> Result<(Ruling, T), Error> {
        if self.mode == Mode::Plain {
            return check(None);
        }
        let mut trace = self.trace();
        let result = check(Some(&mut trace));
        self.audit(target, result.as_ref().map(|(ruling, _)| ruling), &trace);
        result
    }

    /// As `audited`, for a check that gives nothing but its decision.
    #[inline]
    pub(crate) fn decide(
        &self,
        target: Target<'_>,
        check: impl FnOnce(Option<&mut Trace>) -> Result<Ruling, Error>,
    ) -> Decision<'a> {
        Decision {
            policy: self.policy,
            result: self.audited(target, |trace| Ok((check(trace)?, ()))).map(|(it, ())| it),
        }
    }
}

impl fmt::Debug for Caller<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Caller")
            .field("id", &self.id())
            .field("namespace", &self.namespace())
            .finish_non_exhaustive()
    }
}
