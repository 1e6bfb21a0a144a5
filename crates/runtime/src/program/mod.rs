//! The contents of a bundle.
//!
//! These types are format 1: the order of their fields and variants is the encoding. `docs/bundle-format.md` says how
//! the format may change.

mod code;
mod schema;

pub use code::*;
pub use schema::*;
use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Program {
    /// Source names, relative to the first file's folder.
    pub files: Vec<String>,
    pub schema: Schema,
    pub constants: Vec<StoredConstant>,
    pub operands: Vec<StoredOperand>,
    pub calls: Vec<Call>,
    pub default_allows: bool,
    pub acl: Vec<AclEntry>,
    /// In source order.
    pub rules: Vec<Rule>,
    pub code: Vec<Instruction>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct AclEntry {
    pub roles: Vec<u32>,
    pub text: String,
    pub span: Span,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Rule {
    pub kind: RuleKind,
    pub span: Span,
    /// `None` is `*`. `set` and `readonly` apply only to those that store a row.
    pub actions: Option<Vec<u32>>,
    /// Empty where the rule applies in all of them. `None` is the root.
    pub namespaces: Vec<Option<String>>,
    /// Empty where the rule applies to everyone.
    pub to: Vec<u32>,
    pub except: Vec<u32>,
    pub message: Option<String>,
    /// One for each model, or a single one for every model.
    pub targets: Vec<Target>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum RuleKind {
    Allow {
        including_deleted: bool,
    },
    Deny,
    /// Its condition, which reads no row, is true for the callers that it blocks.
    Restrict,
    Readonly,
    /// Its condition reads no row.
    Set,
}

/// A rule as it applies to one model.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    /// `None` is every model, for a rule on `*` that mentions no row and no field. With `*` for its actions too, such a
    /// rule also covers routes and modules.
    pub model: Option<u32>,
    /// Where `when` and not `unless` starts in the code.
    pub condition: u32,
    /// The `fields` clause, the fields of a `readonly`, or the one field of a `set`. None is a relation.
    pub fields: Option<Vec<u32>>,
    /// The operand that a `set` stores. It reads no row.
    pub value: Option<u32>,
}
