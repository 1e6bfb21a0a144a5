//! What a plan can conclude, and which rules each conclusion is put down to.

use serde::Serialize;
use smallvec::SmallVec;

use crate::graph::Id;
use crate::rulebook::Rulebook;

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

/// What a rule does where it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RuleEffect {
    /// It grants.
    Allow,
    /// It refuses.
    Deny,
    /// It is a deny rule with `fields`, and takes those away.
    Hide,
    /// It blocks the caller's identity.
    Restrict,
    /// It discards what was sent for its fields.
    Readonly,
    /// It overrides a field.
    Set,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Cause {
    /// An ACL string, by its index.
    Acl(u32),
    /// The ACL string that the request's route or module leads to.
    LookedUp,
    /// A rule, by its index.
    Rule(u32),
}

impl Cause {
    /// As in `blog.policy:31`.
    pub(crate) fn place(self, book: &Rulebook) -> String {
        match self {
            Cause::Rule(rule) => book.loaded.rule_place(rule),
            Cause::Acl(entry) => book.describe_acl(entry).1,
            Cause::LookedUp => "the ACL".to_owned(),
        }
    }
}

pub(crate) type Causes = SmallVec<[Cause; 4]>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Kind {
    Allow,
    NoGrant,
    Restricted,
    Denied,
    /// The request writes or names a field of this group of the plan's `withheld`.
    Withheld(u32),
    /// A `set` gives null to this required field.
    Nulled(u32),
    /// Two `set` rules give this field different values, which is an error.
    Conflict(u32),
    /// On a create, `readonly` drops this required field, which a rule reads. That is an error too.
    Dropped(u32),
    /// A deny rule takes fields away. This is never the decision, only one of its causes.
    Hidden,
}

impl Kind {
    /// Whether the two differ at most in their field.
    pub(crate) fn is_like(self, other: Kind) -> bool {
        std::mem::discriminant(&self) == std::mem::discriminant(&other)
    }

    /// The word in a listing of code.
    pub(crate) fn name(self) -> &'static str {
        match (self.code(), self) {
            (Some(code), _) => code.as_str(),
            (None, Kind::Allow) => "allow",
            (None, Kind::Hidden) => "hide",
            (None, _) => "error",
        }
    }

    pub(crate) fn code(self) -> Option<DenialCode> {
        match self {
            Kind::NoGrant => Some(DenialCode::NoGrant),
            Kind::Restricted => Some(DenialCode::Restricted),
            Kind::Denied => Some(DenialCode::Denied),
            Kind::Withheld(_) | Kind::Nulled(_) => Some(DenialCode::Field),
            Kind::Allow | Kind::Conflict(_) | Kind::Dropped(_) | Kind::Hidden => None,
        }
    }
}

/// A conclusion, and the condition under which it follows unless an earlier one does.
#[derive(Clone, Copy)]
pub(crate) struct Finding {
    pub holds: Id,
    pub kind: Kind,
    pub cause: Option<Cause>,
}

impl Finding {
    /// Whether the finding, where it holds, is one of the causes of a decision of this kind.
    pub(crate) fn bears_on(&self, decision: Kind) -> bool {
        if decision.code() != Some(DenialCode::Field) {
            return self.kind == decision;
        }
        matches!((self.kind, self.cause), (Kind::Allow | Kind::Hidden, Some(Cause::Rule(_))))
    }

    /// The causes of a decision in source order, given the findings that hold in the plan's order.
    pub(crate) fn causes<'f>(decision: Kind, holding: impl Iterator<Item = &'f Finding>) -> Causes {
        let (mut causes, mut has_baseline) = (Causes::new(), false);
        for finding in holding.filter(|finding| finding.bears_on(decision)) {
            // Of the ACL's clauses, only the first that holds counts.
            if matches!(finding.cause, Some(Cause::Rule(_))) || !std::mem::replace(&mut has_baseline, true) {
                causes.extend(finding.cause);
            }
        }
        if causes.len() > 1 {
            causes.sort_unstable();
        }
        causes
    }
}
