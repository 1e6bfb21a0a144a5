//! The public types: a thin face over `decide`.

mod action;
mod audit;
mod caller;
mod decision;
mod enricher;
mod entitlements;
mod filter;
mod masked;
mod outcome;
mod policy;
mod request;
mod schema;
mod shared;
mod sql;

pub use action::{Action, Needs};
pub use audit::AuditRecord;
pub use caller::{Caller, Lookup, OwnedCaller, Scope, ViaDatabase};
pub use decision::{Decision, Denial, Refusal};
pub use enricher::Enricher;
pub use entitlements::{DocumentStore, Entitlements};
pub use filter::{Assignment, BulkUpdate, Comparator, Condition, Filter, FilterKind, Term};
pub use masked::Masked;
pub use outcome::Outcome;
pub use policy::Policy;
pub use request::Request;
#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use schema::live::SchemaDifference;
pub use shared::{SharedPolicy, Snapshot};
#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use sql::SqlxDatabase;
pub use sql::{LookupSql, Sql, Untranslatable, UpdateSql};
