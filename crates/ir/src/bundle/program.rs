//! The contents of a bundle.
//!
//! The order of these types' fields and variants is the encoding, and so it is for the types inside them.
//! `docs/bundle-format.md` says how the format may change.

use serde::{Deserialize, Serialize};

use crate::condition::{Predicate, Quantifier, Span};
use crate::operand::Root;
use crate::schema::Schema;
use crate::value::{Arithmetic, Operator};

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
    /// Stored as additions.
    #[serde(skip)]
    pub definitions: Vec<Definition>,
}

/// A recursive `let`, for one model and one set of arguments.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Definition {
    pub name: String,
    pub model: u32,
    /// Where its condition starts in the code. `model` is the row that it is applied to. It cannot read `action`.
    pub condition: u32,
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
    /// The `fields` clause, the fields of a `readonly`, or the one field of a `set`. None is a relation. A `fields`
    /// clause may also name the model's `parts`.
    pub fields: Option<Vec<u32>>,
    /// The operand that a `set` stores. It reads no row.
    pub value: Option<u32>,
}

/// A condition is one instruction. One that has parts is followed by them, and `end` is the position past the last.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Instruction {
    Constant(bool),
    /// Leaves with false at the first part that is false.
    And {
        end: u32,
    },
    /// Leaves with true at the first part that is true.
    Or {
        end: u32,
    },
    /// Has one part.
    Not,
    /// `left` and `right` index the operands.
    Test {
        operator: Operator,
        left: u32,
        right: u32,
        span: Span,
    },
    /// Has one part, which is run on each element of the operand `list`.
    Loop {
        quantifier: Quantifier,
        list: u32,
        end: u32,
        span: Span,
    },
    /// Has one part. Compares the number of the elements on which that holds with the operand `bound`.
    Count {
        list: u32,
        operator: Operator,
        bound: u32,
        end: u32,
        span: Span,
    },
    /// The operand `row` is a row of this model, and meets the predicate.
    Apply {
        predicate: Predicate,
        model: u32,
        row: u32,
        span: Span,
    },
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum StoredOperand {
    Constant(u32),
    Path(Root, Vec<u32>),
    Action,
    Namespace,
    /// `now`, plus this many seconds.
    Now(i64),
    /// Arithmetic on two earlier operands.
    Formula(Arithmetic, u32, u32),
}

/// An extern with its arguments, which read no row, element or other call, and none of the user's rows.
#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Call {
    pub function: u32,
    /// Indexes of operands.
    pub arguments: Vec<u32>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum StoredConstant {
    Null,
    Scalar(Scalar),
    /// All of one type.
    List(Vec<Scalar>),
    Regex(String),
}

/// An enum value is stored as its text.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Scalar {
    Bool(bool),
    Int(i64),
    Float(f64),
    String(String),
    Uuid([u8; 16]),
    Timestamp {
        seconds: i64,
        nanoseconds: u32,
    },
    Decimal {
        mantissa: i128,
        scale: u32,
    },
    /// Days since 1970-01-01.
    Date(i32),
    /// IPv4 is in its mapped form, with 96 added to its prefix.
    Ip {
        address: [u8; 16],
        prefix: u8,
    },
}
