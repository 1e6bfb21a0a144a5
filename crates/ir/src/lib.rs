//! What policyc's compiler and runtime share: values and their operators, schemas, conditions, limits and bundles.
//!
//! Depend on `policy-runtime` instead. This crate is no part of the compatibility promise, apart from the types that
//! that one re-exports.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "this is no public API; the types that policy-runtime re-exports are documented")]

pub mod acl;
pub mod bundle;
pub mod catalog;
mod components;
mod condition;
mod error;
mod field_set;
mod index_set;
pub mod limits;
mod name_map;
mod operand;
mod record;
mod schema;
mod stored;
mod value;

pub use bundle::{
    AclEntry, Bundle, Call, Definition, Instruction, Program, Rule, RuleKind, Scalar, StoredConstant, StoredOperand,
    Target,
};
pub use components::components;
pub use condition::{Apply, Count, Loop, Node, Origin, Predicate, Quantifier, Span, Test};
pub use error::{Error, ErrorKind, is_unprintable, printable, quote, quote_whole, ticks};
pub use field_set::FieldSet;
pub use index_set::IndexSet;
pub use name_map::{NameMap, equal_text, fold_case};
pub use operand::{Formula, Operand, Root};
pub use record::{Attribute, FieldShape, Record, RecordShape, Shape};
pub use schema::*;
pub use stored::Stored;
pub use value::{
    ABOVE_INTS, Arithmetic, Base, Codec, Constant, DECIMAL_DIGITS, Date, Decimal, Fields, Ip, List, ListIndex, Literal,
    Number, Operator, Probe, Scan, Timestamp, Type, Uuid, Value, Within, equal, exact_int, flag_if, hash, list_text,
    now_name, order_mixed, pattern, same,
};
