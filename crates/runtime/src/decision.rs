//! The answers of checks.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::error::{Error, ErrorKind, ticks};
use crate::policy::Policy;
use crate::program::{ANONYMOUS, Field, at};
use crate::roles::RoleSet;

/// A rule or an ACL string, by its index.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    Acl(u32),
    Rule(u32),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Allow,
    Deny(DenialCode),
    Conditional,
}

/// A decision that is no error.
#[derive(Debug)]
pub(crate) struct Ruling {
    pub kind: Kind,
    /// One of those that decided.
    pub cause: Option<Cause>,
    /// Nothing grants it, and signing in might change that.
    pub needs_user: bool,
    /// Only for a refused field; other messages are looked up when they are asked for.
    pub message: Option<Arc<str>>,
}

impl Ruling {
    pub(crate) const ALLOW: Ruling = Ruling::new(Kind::Allow, None);
    pub(crate) const CONDITIONAL: Ruling = Ruling::new(Kind::Conditional, None);

    #[inline]
    pub(crate) const fn new(kind: Kind, cause: Option<Cause>) -> Ruling {
        Ruling { kind, cause, needs_user: false, message: None }
    }

    #[inline]
    pub(crate) fn refusing(code: DenialCode, cause: Option<Cause>) -> Ruling {
        Ruling::new(Kind::Deny(code), cause)
    }

    #[inline]
    pub(crate) fn no_grant(cause: Option<Cause>, roles: &RoleSet) -> Ruling {
        let kind = Kind::Deny(DenialCode::NoGrant);
        Ruling { kind, cause, needs_user: Ruling::needs_user(kind, roles), message: None }
    }

    #[inline]
    pub(crate) fn needs_user(kind: Kind, roles: &RoleSet) -> bool {
        (kind == Kind::Deny(DenialCode::NoGrant)) & roles.contains(ANONYMOUS)
    }

    fn field(name: &str, why: &str) -> Ruling {
        Ruling {
            message: Some(format!("the field {} {why}", ticks(name)).into()),
            ..Ruling::refusing(DenialCode::Field, None)
        }
    }

    pub(crate) fn invisible(name: &str) -> Ruling {
        Ruling::field(name, "is not visible")
    }

    pub(crate) fn unwritable(name: &str) -> Ruling {
        Ruling::field(name, "may not be written")
    }

    pub(crate) fn nulled(field: &Field) -> Ruling {
        Ruling::field(&field.name, "is required, but the policy would set it to null")
    }

    #[inline]
    pub(crate) fn is_allow(&self) -> bool {
        self.kind == Kind::Allow
    }

    pub(crate) fn denial(&self, policy: &Policy) -> Option<Denial> {
        let Kind::Deny(code) = self.kind else { return None };
        let (status, message) = match (code, self.cause, &policy.settings.restricted) {
            (DenialCode::Restricted, _, Some((status, message))) => (*status, Some(Arc::clone(message))),
            (DenialCode::Denied, Some(Cause::Rule(rule)), _) => {
                (403, at(&policy.core.loaded.messages, rule).cloned().flatten())
            }
            _ => (if self.needs_user { 401 } else { 403 }, self.message.clone()),
        };
        Some(Denial { code, status, message })
    }

    /// `Ok` for an allow, and for nothing else.
    #[inline]
    pub(crate) fn require(&self, policy: &Policy) -> Result<(), Refusal> {
        if self.is_allow() {
            return Ok(());
        }
        let needs_row = || Error::usage("the decision depends on the row; check one, or ask for a filter");
        Err(self.denial(policy).map_or_else(|| Refusal::Failed(needs_row()), Refusal::Denied))
    }
}

/// The kind of answer that a request got.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// It may go ahead.
    Allow,
    /// The policy refuses it.
    Deny,
    /// It has no row, and the answer depends on one. This is not an allow.
    Conditional,
    /// No decision could be made.
    Error,
}

impl Verdict {
    pub(crate) fn of(result: Result<&Ruling, &Error>) -> Verdict {
        match result.map(|ruling| ruling.kind) {
            Ok(Kind::Allow) => Verdict::Allow,
            Ok(Kind::Conditional) => Verdict::Conditional,
            Ok(Kind::Deny(_)) => Verdict::Deny,
            Err(_) => Verdict::Error,
        }
    }

    /// The word in JSON: `allow`, `deny`, `conditional` or `error`.
    pub fn as_str(self) -> &'static str {
        match self {
            Verdict::Allow => "allow",
            Verdict::Deny => "deny",
            Verdict::Conditional => "conditional",
            Verdict::Error => "error",
        }
    }
}

/// The verdict, the code and the message that every report of a decision starts with.
pub(crate) fn summary(
    result: Result<&Ruling, &Error>,
    policy: &Policy,
) -> (Verdict, Option<DenialCode>, Option<String>) {
    let denial = result.ok().and_then(|ruling| ruling.denial(policy));
    let message = denial.as_ref().map(Denial::message).or(result.err().map(Error::message));
    (Verdict::of(result), denial.as_ref().map(Denial::code), message.map(str::to_owned))
}

/// The answer of a check. It has no effect until [`require`](Decision::require) or
/// [`is_allowed`](Decision::is_allowed) is called.
#[must_use = "a check has no effect until its decision is used"]
pub struct Decision<'a> {
    pub(crate) policy: &'a Policy,
    pub(crate) result: Result<Ruling, Error>,
}

impl Decision<'_> {
    /// Whether the request may go ahead. It is false for an error.
    #[inline]
    #[must_use]
    pub fn is_allowed(&self) -> bool {
        self.result.as_ref().is_ok_and(Ruling::is_allow)
    }

    /// Turns anything but an allow into an error, for `?`.
    #[inline]
    pub fn require(self) -> Result<(), Refusal> {
        self.result?.require(self.policy)
    }

    /// The kind of answer.
    pub fn verdict(&self) -> Verdict {
        Verdict::of(self.result.as_ref())
    }

    /// The place of a rule or an ACL string that decided, as in `blog.policy:31`. An audit record lists them all.
    pub fn rule(&self) -> Option<String> {
        self.result.as_ref().ok()?.cause.map(|cause| self.policy.place(cause))
    }
}

impl fmt::Debug for Decision<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_tuple("Decision").field(&summary(self.result.as_ref(), self.policy)).finish()
    }
}

/// Why the policy refuses a request. The first of these that applies is given.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum DenialCode {
    /// Neither an allow rule nor the baseline grants it.
    NoGrant,
    /// A restriction blocks the caller.
    Restricted,
    /// A deny rule fires.
    Denied,
    /// It names or writes a field that is not permitted.
    Field,
}

impl DenialCode {
    /// The word in JSON: `no_grant`, `restricted`, `denied` or `field`.
    pub fn as_str(self) -> &'static str {
        match self {
            DenialCode::NoGrant => "no_grant",
            DenialCode::Restricted => "restricted",
            DenialCode::Denied => "denied",
            DenialCode::Field => "field",
        }
    }
}

/// The policy's refusal of a request. All of it is safe to send to the caller.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Denial {
    code: DenialCode,
    status: u16,
    message: Option<Arc<str>>,
}

impl Denial {
    /// Why it was refused.
    pub fn code(&self) -> DenialCode {
        self.code
    }

    /// The HTTP status: 401 if nothing grants an anonymous caller, the host's choice for a restriction, else 403.
    pub fn status(&self) -> u16 {
        self.status
    }

    /// The rule's `because`, or a general message.
    pub fn message(&self) -> &str {
        self.message.as_deref().unwrap_or(match self.code {
            DenialCode::NoGrant => "no rule allows this",
            DenialCode::Restricted => "identity restricted",
            DenialCode::Denied | DenialCode::Field => "a rule denies this",
        })
    }
}

/// Why a request may not go ahead: the policy refuses it, or no decision could be made.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Refusal {
    /// The policy refuses it.
    Denied(Denial),
    /// No decision could be made.
    Failed(Error),
}

impl Refusal {
    /// The HTTP status: that of the denial, 400 for malformed input, 401 for a malformed user, and 500 for any other error.
    pub fn status(&self) -> u16 {
        match self {
            Refusal::Denied(denial) => denial.status(),
            Refusal::Failed(error) if error.kind() == ErrorKind::Input => 400,
            Refusal::Failed(error) if error.kind() == ErrorKind::User => 401,
            Refusal::Failed(_) => 500,
        }
    }

    /// The code, if the policy refuses the request.
    pub fn code(&self) -> Option<DenialCode> {
        if let Refusal::Denied(denial) = self { Some(denial.code()) } else { None }
    }

    /// A message for the caller. Unlike the `Display` text, which is for logs, it tells nothing of the server's faults.
    pub fn public_message(&self) -> &str {
        match self {
            Refusal::Denied(denial) => denial.message(),
            Refusal::Failed(error) if matches!(error.kind(), ErrorKind::Input | ErrorKind::User) => error.message(),
            Refusal::Failed(_) => "the request could not be authorized",
        }
    }
}

impl From<Error> for Refusal {
    fn from(error: Error) -> Refusal {
        Refusal::Failed(error)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Refusal::Denied(denial) => formatter.write_str(denial.message()),
            Refusal::Failed(error) => error.fmt(formatter),
        }
    }
}

impl std::error::Error for Refusal {}
