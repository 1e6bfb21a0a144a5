#![doc = include_str!("overview.md")]
#![forbid(unsafe_code)]

mod acl;
mod api;
mod decide;
mod fold;
mod graph;
mod input;
mod machine;
mod plan;
mod roles;
mod rulebook;
mod sql;

pub use acl::AclRule;
#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use api::SchemaDifference;
#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use api::SqlxDatabase;
pub use api::{
    Action, Assignment, AuditRecord, BulkUpdate, Caller, Comparator, Condition, Decision, Denial, DocumentStore,
    Enricher, Entitlements, Filter, FilterKind, Lookup, LookupSql, Masked, Needs, Outcome, OwnedCaller, Policy,
    Refusal, Request, Scope, SharedPolicy, Snapshot, Sql, Term, Untranslatable, UpdateSql, ViaDatabase,
};
pub use decide::{
    BaselineTrace, ComparisonTrace, Explanation, HeldRole, OperandTrace, Place, RoleOrigin, RuleStatus, RuleTrace,
    Side, Verdict,
};
pub use input::{Externs, HostError, IdentitySet, IntoAnswer};
pub use plan::{DenialCode, RuleEffect};
#[cfg(feature = "derive")]
pub use policy_derive::Record;
#[doc(inline)]
pub use policy_ir::{ActionKind, Date, Decimal, Error, ErrorKind, Ip, Literal, Record, Timestamp, Uuid};
pub use sql::{Dialect, Placeholders, SqlOptions};

/// What the code from `#[derive(Record)]` names. It is no part of the compatibility promise.
#[doc(hidden)]
pub mod internal {
    pub use policy_ir::{Attribute, Fields, RecordShape, Scan, Shape, Value};
}
