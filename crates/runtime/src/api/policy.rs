//! A loaded policy, and the host's settings for it.

use std::fmt;
use std::sync::Arc;

use policy_ir::{Error, Record};

use super::audit::{self, Auditor, Target};
use super::{Action, AuditRecord, Caller, Outcome, Request};
use crate::acl::AclRule;
use crate::decide::{Engine, Trace};
use crate::input::json::Document;
use crate::input::{CONTEXT, Externs, Options, Subject, USER, roles_of, verify};
use crate::plan::Cause;
use crate::rulebook::{Loaded, Rulebook};

/// A compiled policy. It is immutable, cheap to clone, and shared freely between threads.
///
/// Bind each action once with [`action`](Policy::action), make a [`Caller`](crate::Caller) for each request with
/// [`caller`](Policy::caller), and check.
#[derive(Clone)]
pub struct Policy {
    pub(super) engine: Arc<Engine>,
    pub(super) settings: Arc<Settings>,
}

#[derive(Clone, Default)]
pub(super) struct Settings {
    pub options: Options,
    /// The status and the message for a caller whom a restriction blocks.
    pub restricted: Option<(u16, Arc<str>)>,
    pub auditor: Option<Auditor>,
}

impl Policy {
    /// Loads a bundle that `policyc build` or `policy-compiler` made, after verifying all of it.
    pub fn load(bundle: &[u8]) -> Result<Policy, Error> {
        Policy::new(Arc::new(Loaded::new(bundle)?), &[], Arc::default())
    }

    fn new(loaded: Arc<Loaded>, acl: &[AclRule], settings: Arc<Settings>) -> Result<Policy, Error> {
        Ok(Policy { engine: Arc::new(Engine::new(Rulebook::new(loaded, acl.to_vec())?)), settings })
    }

    /// The other policy's bundle, with this one's settings and its ACL rules from run time.
    pub(super) fn with_bundle_of(&self, other: &Policy) -> Result<Policy, Error> {
        Policy::new(Arc::clone(&other.engine.book.loaded), &self.engine.book.given_acl, Arc::clone(&self.settings))
    }

    /// This policy with these ACL rules after its own, in place of any that were given before. Any invalid rule is an
    /// error. Actions must be bound anew; [`SharedPolicy`](crate::SharedPolicy) does that as it swaps.
    pub fn with_acl(&self, rules: &[AclRule]) -> Result<Policy, Error> {
        Policy::new(Arc::clone(&self.engine.book.loaded), rules, Arc::clone(&self.settings))
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Policy {
        change(Arc::make_mut(&mut self.settings));
        self
    }

    /// Makes it an error for a JSON row to leave out an optional attribute or a list that a rule mentions.
    #[must_use]
    pub fn with_strict_rows(self) -> Policy {
        self.with(|settings| settings.options.strict_rows = true)
    }

    /// Sets what a caller whom a restriction blocks is told, in place of 403 and `identity restricted`.
    #[must_use]
    pub fn with_restricted_response(self, status: u16, message: &str) -> Policy {
        self.with(|settings| settings.restricted = Some((status, message.into())))
    }

    /// Sends a record of every decision to the sink, except for callers that turn it off with
    /// [`Caller::with_audit`](crate::Caller::with_audit).
    #[must_use]
    pub fn with_audit(self, sink: impl Fn(&AuditRecord) + Send + Sync + 'static) -> Policy {
        self.with(|settings| settings.auditor = Some(Auditor { sink: Arc::new(sink), by_default: true }))
    }

    /// Sends records to the sink only for callers that turn it on, and for those that skip all checks.
    #[must_use]
    pub fn with_audit_on_demand(self, sink: impl Fn(&AuditRecord) + Send + Sync + 'static) -> Policy {
        self.with(|settings| settings.auditor = Some(Auditor { sink: Arc::new(sink), by_default: false }))
    }

    /// Supplies the host functions, in place of any that were given before. One that the policy does not declare is an
    /// error.
    pub fn with_externs(self, externs: Externs) -> Result<Policy, Error> {
        externs.names().try_for_each(|name| self.loaded().function(name).map(drop))?;
        Ok(self.with(|settings| settings.options.externs = externs))
    }

    /// Sixteen hex digits that identify the bundle and the ACL rules given at run time. It tells versions apart; it is
    /// no signature.
    pub fn fingerprint(&self) -> &str {
        &self.engine.book.fingerprint
    }

    /// Binds an action on a model to the type of its rows: a struct with `#[derive(Record)]`, or
    /// [`serde_json::Value`].
    ///
    /// A struct may leave out fields that no rule for the action mentions or sets. One that does not fit is refused
    /// here, with the field named.
    pub fn action<R: Record>(&self, model: &str, action: &str) -> Result<Action<R>, Error> {
        Action::new(self, model, action, false)
    }

    /// As [`action`](Policy::action), for a struct that has only a table's columns and may lack its relations. Filters
    /// in SQL and [`Caller::via_database`] take such rows; any other check that needs a related row is an error.
    pub fn plain_action<R: Record>(&self, model: &str, action: &str) -> Result<Action<R>, Error> {
        Action::new(self, model, action, true)
    }

    /// Checks that a struct has every attribute of the policy's `user`, each with a type that fits.
    ///
    /// Without this, a misfit shows as an error at the first check that needs the attribute. Call it at start-up, and
    /// where a [`SharedPolicy`](crate::SharedPolicy) binds, so that a bundle which asks for more is not swapped in.
    pub fn verify_user<U: Record>(&self) -> Result<(), Error> {
        verify(self.loaded(), USER, U::SHAPE)
    }

    /// As [`verify_user`](Policy::verify_user), for the `context`.
    pub fn verify_context<C: Record>(&self) -> Result<(), Error> {
        verify(self.loaded(), CONTEXT, C::SHAPE)
    }

    /// The caller for a user: a struct with `#[derive(Record)]` whose fields are the policy's `user` attributes, or the
    /// raw claims as a [`serde_json::Value`], where null is nobody.
    #[inline(always)]
    pub fn caller<'a, U: Record>(&'a self, user: &'a U) -> Result<Caller<'a>, Error> {
        let book = &self.engine.book;
        let subject = self.engine.subjects.read(book, USER, user)?.unwrap_or_default();
        let view = subject.view();
        let roles =
            if U::SHAPE.fields.is_some() { roles_of(book, view, user) } else { roles_of(book, view, view.fields) };
        Ok(Caller::new(self, subject, roles))
    }

    #[inline]
    pub(super) fn caller_of<'a>(&'a self, claims: Option<Document<'a>>) -> Caller<'a> {
        let user = claims.map(|claims| Subject::parsed(USER, claims, self.loaded().schema())).unwrap_or_default();
        let roles = roles_of(&self.engine.book, user.view(), user.view().fields);
        Caller::new(self, user, roles)
    }

    /// The caller for a request with no user.
    pub fn anonymous_caller(&self) -> Caller<'_> {
        self.caller_of(None)
    }

    /// A caller whom every check allows, with no mask, `set` or `readonly`: for migrations, jobs and other trusted code.
    ///
    /// This is the only way to skip checks, and no request, claim or role leads to it. The reason goes into audit
    /// records, which cannot be turned off for this caller.
    pub fn skip_all_checks(&self, reason: &'static str) -> Caller<'_> {
        let mut caller = self.anonymous_caller();
        caller.asker.unchecked = Some(reason);
        caller.with_audit(true)
    }

    /// Reads a JSON request.
    #[inline]
    pub fn request<'a>(&'a self, json: &'a str) -> Result<Request<'a>, Error> {
        Request::read(self, json)
    }

    /// Decides a JSON request. One that cannot be read gives an outcome that is an error.
    pub fn decide<'a>(&'a self, json: &'a str) -> Outcome<'a> {
        match &self.request(json) {
            Ok(request) => request.decide(),
            Err(error) => {
                audit::record(&self.anonymous_caller(), Target::Unknown, Err(error), &Trace::default());
                Outcome::failed(self, error.clone())
            }
        }
    }

    #[inline]
    pub(super) fn loaded(&self) -> &Loaded {
        &self.engine.book.loaded
    }

    /// Rules that share a line are named once.
    pub(super) fn places(&self, causes: &[Cause]) -> Vec<String> {
        let mut places: Vec<String> = causes.iter().map(|cause| cause.place(&self.engine.book)).collect();
        places.dedup();
        places
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files = &self.loaded().program.files;
        formatter.debug_struct("Policy").field("files", files).field("fingerprint", &self.fingerprint()).finish()
    }
}
