#![doc = include_str!("overview.md")]
#![forbid(unsafe_code)]

#[doc(hidden)]
mod acl;
mod action;
#[doc(hidden)]
mod bundle;
mod caller;
mod chain;
mod check;
#[doc(hidden)]
mod condition;
#[doc(hidden)]
mod constant;
mod decision;
#[doc(hidden)]
mod disassemble;
mod error;
mod explain;
mod filter;
mod host;
mod json;
#[doc(hidden)]
mod limits;
mod loaded;
mod machine;
mod name_map;
#[doc(hidden)]
mod names;
mod plan;
mod policy;
#[doc(hidden)]
mod program;
#[doc(hidden)]
mod record;
#[doc(hidden)]
mod roles;
mod sql;
#[doc(hidden)]
mod value;
mod verify;

pub use action::{Action, Needs};
pub use caller::{Caller, Scope};
pub use decision::{Decision, Denial, DenialCode, Refusal, Verdict};
pub use error::{Error, ErrorKind};
pub use explain::{
    BaselineTrace, ComparisonTrace, Explanation, HeldRole, OperandTrace, Place, RoleOrigin, RuleEffect, RuleStatus,
    RuleTrace, Side,
};
pub use filter::{Assignment, BulkUpdate, Comparator, Condition, Filter, FilterKind, Term};
pub use host::{
    AuditRecord, DocumentStore, Enricher, Entitlements, Externs, HostError, IdentitySet, IntoAnswer, SharedPolicy,
    Snapshot,
};
pub use json::{Outcome, Request};
pub use policy::Policy;
#[cfg(feature = "derive")]
pub use policy_derive::Record;
#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use sql::SqlxDatabase;
pub use sql::{Dialect, Sql, SqlOptions, Untranslatable, UpdateSql};
#[doc(inline)]
pub use {
    acl::AclRule,
    program::ActionKind,
    record::{Masked, Record},
    value::{Literal, Timestamp, Uuid},
};

/// What the compiler, the command line and the derive macro need. It is no part of the compatibility promise.
#[doc(hidden)]
pub mod internal {
    pub use crate::acl::parse::{AclError, HTTP_METHODS, ModelSlot, Slot, parse as parse_acl};
    pub use crate::bundle::{decode, encode, is_bundle, seal};
    pub use crate::condition::{Loop, Node, Operand, Origin, Test};
    pub use crate::constant::Constant;
    pub use crate::disassemble::disassemble;
    pub use crate::error::{is_unprintable, printable};
    pub use crate::names::Names;
    pub use crate::program::*;
    pub use crate::record::{Attribute, FieldShape, RecordShape, Shape};
    pub use crate::roles::inclusions;
    pub use crate::value::{Fields, List, Value};

    pub mod limits {
        pub use crate::limits::*;
    }
}
