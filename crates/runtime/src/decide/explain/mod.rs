//! How a decision came about, as data.

mod build;
mod comparisons;
mod delegation;
mod display;
mod roles;

pub(crate) use build::explained;
use policy_ir::Span;
use serde::Serialize;

use super::Verdict;
use crate::plan::{DenialCode, RuleEffect};
use crate::rulebook::Loaded;

/// A decision with its reasons. It shows the user's and the row's values, so it is for developers and not for callers.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Explanation {
    /// The decision, from the same run as the rest.
    pub decision: Verdict,
    /// Why it was refused.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub code: Option<DenialCode>,
    /// The message of a refusal or an error.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    /// The caller's roles. A derived one is here only if a rule for this request names it.
    pub roles: Vec<HeldRole>,
    /// The names in `user.roles` that the policy does not know, or that cannot be claimed.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub ignored_roles: Vec<String>,
    /// What the ACL or the default says; `None` if that depends on a row that the request lacks.
    pub baseline: Option<BaselineTrace>,
    /// The rules that cover the model and the action, in source order.
    pub rules: Vec<RuleTrace>,
}

/// A stretch of a source file. Lines and columns count from 1, columns in characters.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize)]
#[non_exhaustive]
pub struct Place {
    /// The file, relative to the first file's folder.
    pub file: String,
    /// The first line.
    pub line: u32,
    /// The first column.
    pub column: u32,
    /// The last line.
    pub end_line: u32,
    /// One past the last column.
    pub end_column: u32,
}

impl Place {
    /// `None` for what the runtime made, and no one wrote.
    pub(crate) fn of(span: Span, loaded: &Loaded) -> Option<Place> {
        let Span { line, column, end_line, end_column, .. } = span;
        (line > 0).then(|| Place { file: loaded.file(span).to_owned(), line, column, end_line, end_column })
    }
}

/// A role that the caller has.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct HeldRole {
    /// Its name.
    pub name: String,
    /// Where it came from.
    pub origin: RoleOrigin,
}

/// Where a role came from.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RoleOrigin {
    /// It is `all`, `authenticated` or `anonymous`.
    BuiltIn,
    /// This attribute of the user names it, as in `user.roles`.
    Claimed(String),
    /// Its `when` holds.
    Derived,
    /// This other role includes it.
    IncludedBy(String),
    /// The host or an enricher gave it.
    Host,
}

/// What stands before any allow rule.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct BaselineTrace {
    /// Whether it grants the request.
    pub grants: bool,
    /// Why, in a few words.
    pub reason: String,
    /// The ACL string that decided, if one did.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub acl: Option<String>,
    /// Where that string stands, unless it was given at run time.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub place: Option<Place>,
}

/// One rule's part in a decision.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct RuleTrace {
    /// Where it stands.
    pub place: Place,
    /// What it does where it holds.
    pub effect: RuleEffect,
    /// Whether it holds.
    pub status: RuleStatus,
    /// It made the decision, or shaped the row of an allowed request.
    pub is_decisive: bool,
    /// The comparisons that settle its status. A restriction has none, so that its list stays unseen.
    pub comparisons: Vec<ComparisonTrace>,
    /// There may be more comparisons than an explanation has room for.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    pub is_abridged: bool,
    #[serde(skip)]
    index: u32,
}

/// Whether a rule holds, and if not, what stops it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum RuleStatus {
    /// It holds. For a restriction: it blocks the caller.
    Holds,
    /// Its condition is false.
    Fails,
    /// The condition depends on a row that the request does not hold.
    DependsOnRow,
    /// The request is in none of its namespaces.
    OtherNamespace,
    /// The caller has none of the roles after `to`.
    LacksRole,
    /// The caller has a role after `except`.
    Excepted,
}

/// One comparison, with the values that it met.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct ComparisonTrace {
    /// Where it stands.
    pub place: Option<Place>,
    /// The row that it read, where the request has two.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub side: Option<Side>,
    /// What is tested.
    pub left: OperandTrace,
    /// As a policy writes it. Under a negation it is `_neq`, `_nin` or `_nlike`, or has `not ` before it. The use of a
    /// recursive `let` is `_is`. The comparisons that settle an `_is` or a `_can` follow it, so they show the rows
    /// through which access is inherited.
    pub operator: String,
    /// What it is tested against. `_some` and `_all` have nothing here; their elements' comparisons follow them.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub right: Option<OperandTrace>,
    /// Whether it is true as given here.
    pub holds: bool,
    /// For `_can`: the rules and ACL strings that decide that action on the row.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub rules: Vec<Place>,
}

/// One of an update's two rows.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Side {
    /// The stored row.
    Before,
    /// The new row.
    After,
}

/// One side of a comparison.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct OperandTrace {
    /// The reference, as in `user.id`; `None` for a literal.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub name: Option<String>,
    /// The value as a policy would write it, cut short if long; `None` if it is of a row that the request lacks.
    pub value: Option<String>,
}
