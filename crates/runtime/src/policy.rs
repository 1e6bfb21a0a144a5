//! A loaded policy, and the host's settings for it.

use std::fmt;
use std::sync::{Arc, OnceLock};

use crate::acl::{self, Acl, AclRule};
use crate::bundle::damaged;
use crate::caller::Bindings;
use crate::condition::Origin;
use crate::decision::Cause;
use crate::error::{Error, ticks};
use crate::host::{AuditRecord, Auditor, Externs};
use crate::loaded::{Loaded, fingerprint};
use crate::plan::{Plan, Plans};
use crate::program::{Schema, at};
use crate::roles::Roles;

/// A compiled policy. It is immutable, cheap to clone, and shared freely between threads.
///
/// Bind each action once with [`action`](Policy::action), make a [`Caller`](crate::Caller) for each request with
/// [`caller`](Policy::caller), and check.
#[derive(Clone)]
pub struct Policy {
    pub(crate) core: Arc<Core>,
    pub(crate) settings: Arc<Settings>,
}

type Lazy<T> = OnceLock<Result<T, Error>>;
type PlansByAction = Box<[Lazy<Arc<Plans>>]>;

/// All that decisions depend on. A bound action belongs to one of these, by address.
pub(crate) struct Core {
    pub loaded: Arc<Loaded>,
    pub roles: Roles,
    pub acl: Acl,
    pub given_acl: Vec<AclRule>,
    pub bindings: Bindings,
    fingerprint: String,
    /// By model.
    plans: Box<[OnceLock<PlansByAction>]>,
    without_model: Lazy<Box<Plan>>,
}

#[derive(Clone, Default)]
pub(crate) struct Settings {
    pub strict_rows: bool,
    pub restricted: Option<(u16, Arc<str>)>,
    pub auditor: Option<Auditor>,
    pub externs: Externs,
}

impl Core {
    fn new(loaded: Arc<Loaded>, given_acl: Vec<AclRule>) -> Result<Core, Error> {
        let named = given_acl.iter().flat_map(|rule| &rule.roles).map(String::as_str);
        let roles = Roles::new(loaded.schema(), named).ok_or_else(|| damaged("its roles include too many others"))?;
        let parts = given_acl.iter().flat_map(|rule| rule.roles.iter().chain([&rule.text]));
        // 0xff is in no text, so it keeps the parts apart.
        let hash =
            parts.fold(loaded.fingerprint, |hash, part| fingerprint(fingerprint(hash, part.as_bytes()), &[0xff]));
        Ok(Core {
            acl: Acl::new(&loaded, &roles, &given_acl)?,
            bindings: Bindings::new(&loaded, &roles),
            fingerprint: format!("{hash:016x}"),
            plans: loaded.schema().models.iter().map(|_| OnceLock::new()).collect(),
            without_model: OnceLock::new(),
            loaded,
            roles,
            given_acl,
        })
    }

    pub(crate) fn model(&self, name: &str) -> Result<u32, String> {
        let declared = || self.loaded.schema().models.iter().map(|model| model.name.as_str());
        self.loaded.names.model(name).ok_or_else(|| unknown("model", name, declared()))
    }

    pub(crate) fn action(&self, name: &str) -> Result<u32, String> {
        let declared = || self.loaded.schema().actions.iter().map(|action| action.name.as_str());
        self.loaded.names.action(name).ok_or_else(|| unknown("action", name, declared()))
    }

    #[inline]
    pub(crate) fn plans(&self, model: u32, action: u32) -> Result<&Arc<Plans>, Error> {
        let empty = || self.loaded.schema().actions.iter().map(|_| OnceLock::new()).collect();
        let cell = at(&self.plans, model).and_then(|actions| at(actions.get_or_init(empty), action));
        let cell = cell.ok_or_else(|| Error::usage("the policy has no such model or action"))?;
        cell.get_or_init(|| Plans::new(self, model, action).map(Arc::new)).as_ref().map_err(Error::clone)
    }

    #[inline]
    pub(crate) fn plan_without_model(&self) -> Result<&Plan, Error> {
        self.without_model.get_or_init(|| Plan::without_model(self).map(Box::new)).as_deref().map_err(Error::clone)
    }
}

#[cold]
fn unknown<'a>(what: &str, name: &str, declared: impl ExactSizeIterator<Item = &'a str>) -> String {
    let known = match declared.len() {
        1..=16 => format!("; the policy has {}", declared.map(ticks).collect::<Vec<_>>().join(", ")),
        _ => String::new(),
    };
    format!("unknown {what} {}{known}", ticks(name))
}

impl Policy {
    /// Loads a bundle that `policyc build` or `policy-compiler` made, after verifying all of it.
    pub fn load(bundle: &[u8]) -> Result<Policy, Error> {
        Ok(Policy { core: Arc::new(Core::new(Arc::new(Loaded::new(bundle)?), Vec::new())?), settings: Arc::default() })
    }

    /// The other policy's bundle, with this one's settings and its ACL rules from run time.
    pub(crate) fn with_bundle_of(&self, other: &Policy) -> Result<Policy, Error> {
        self.with_core(Core::new(Arc::clone(&other.core.loaded), self.core.given_acl.clone()))
    }

    fn with_core(&self, core: Result<Core, Error>) -> Result<Policy, Error> {
        Ok(Policy { core: Arc::new(core?), settings: Arc::clone(&self.settings) })
    }

    /// This policy with these ACL rules after its own, in place of any that were given before. Any invalid rule is an
    /// error. Actions must be bound anew; [`SharedPolicy`](crate::SharedPolicy) does that as it swaps.
    pub fn with_acl(&self, rules: &[AclRule]) -> Result<Policy, Error> {
        self.with_core(Core::new(Arc::clone(&self.core.loaded), rules.to_vec()))
    }

    fn with(mut self, change: impl FnOnce(&mut Settings)) -> Policy {
        change(Arc::make_mut(&mut self.settings));
        self
    }

    /// Makes it an error for a JSON row to leave out an optional attribute or a list that a rule mentions.
    #[must_use]
    pub fn with_strict_rows(self) -> Policy {
        self.with(|settings| settings.strict_rows = true)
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
        externs.names().try_for_each(|name| self.function(name).map(drop))?;
        Ok(self.with(|settings| settings.externs = externs))
    }

    /// Sixteen hex digits that identify the bundle and the ACL rules given at run time. It tells versions apart; it is
    /// no signature.
    pub fn fingerprint(&self) -> &str {
        &self.core.fingerprint
    }

    #[inline]
    pub(crate) fn schema(&self) -> &Schema {
        self.core.loaded.schema()
    }

    pub(crate) fn function(&self, name: &str) -> Result<u32, Error> {
        let names = || self.schema().externs.iter().map(|function| function.name.as_str());
        let found = (0..).zip(names()).find(|(_, declared)| *declared == name);
        found.map(|(index, _)| index).ok_or_else(|| Error::usage(unknown("extern", name, names())))
    }

    /// As in `blog.policy:31`, or `acl:2` for an ACL rule given at run time.
    pub(crate) fn place(&self, cause: Cause) -> String {
        match cause {
            Cause::Rule(rule) => self.core.loaded.rule_place(rule),
            Cause::Acl(entry) => acl::describe(&self.core.loaded, &self.core.given_acl, entry).1,
        }
    }

    /// Rules that share a line are named once.
    pub(crate) fn places(&self, causes: &[Cause]) -> Vec<String> {
        let mut places: Vec<String> = causes.iter().map(|&cause| self.place(cause)).collect();
        places.dedup();
        places
    }

    /// Where a comparison comes from, for a message.
    pub(crate) fn describe(&self, origin: Origin) -> String {
        match origin.rule {
            Some(rule) => format!("the rule at {}", self.core.loaded.rule_place(rule)),
            None if origin.span.line == 0 => "the model's owner".to_owned(),
            None => format!("the condition at {}", self.core.loaded.place(origin.span)),
        }
    }
}

impl fmt::Debug for Policy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let files = &self.core.loaded.program.files;
        formatter.debug_struct("Policy").field("files", files).field("fingerprint", &self.fingerprint()).finish()
    }
}
