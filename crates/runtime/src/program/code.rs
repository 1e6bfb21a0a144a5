//! The bytecode of conditions.
//!
//! A condition is one instruction. One that has parts is followed by them, and `end` is the forward jump past the last.
//! Keeping that structure is what lets the same code be linked for speed, folded to a filter and explained.

use serde::{Deserialize, Serialize};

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
}

/// Every operator but `IsNull` is false if either side is null.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Operator {
    /// The right side is the constant null.
    IsNull,
    Equal,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    In,
    StartsWith,
    EndsWith,
    Contains,
    /// The right side is a constant regular expression.
    Like,
    /// The right side depends on neither the row nor an element.
    SqlLike,
    /// As `SqlLike`, in any case.
    SqlIlike,
}

impl Operator {
    /// The operator as a policy writes it.
    pub fn as_str(self) -> &'static str {
        match self {
            Operator::IsNull | Operator::Equal => "_eq",
            Operator::Less => "_lt",
            Operator::LessOrEqual => "_lte",
            Operator::Greater => "_gt",
            Operator::GreaterOrEqual => "_gte",
            Operator::In => "_in",
            Operator::StartsWith => "_starts_with",
            Operator::EndsWith => "_ends_with",
            Operator::Contains => "_contains",
            Operator::Like => "_like",
            Operator::SqlLike => "_sql_like",
            Operator::SqlIlike => "_sql_ilike",
        }
    }

    /// The operator that says the same with the sides exchanged.
    pub fn mirrored(self) -> Option<Operator> {
        match self {
            Operator::Equal => Some(Operator::Equal),
            Operator::Less => Some(Operator::Greater),
            Operator::LessOrEqual => Some(Operator::GreaterOrEqual),
            Operator::Greater => Some(Operator::Less),
            Operator::GreaterOrEqual => Some(Operator::LessOrEqual),
            _ => None,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Quantifier {
    Some,
    All,
}

impl Quantifier {
    pub fn as_str(self) -> &'static str {
        match self {
            Quantifier::Some => "_some",
            Quantifier::All => "_all",
        }
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum StoredOperand {
    Constant(u32),
    Path(Root, Vec<u32>),
    Action,
    Namespace,
    /// `now`, plus this many seconds.
    Now(i64),
}

/// Where a path starts. Only one from `Element` or `Call` may be empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub enum Root {
    Model,
    Before,
    After,
    User,
    Context,
    /// The element of the innermost loop.
    Element,
    /// The answer to one of the program's calls.
    Call(u32),
}

impl Root {
    pub fn is_row(self) -> bool {
        matches!(self, Root::Model | Root::Before | Root::After)
    }
}

/// An extern with its arguments, which read no row, element or other call.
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
    Timestamp { seconds: i64, nanoseconds: u32 },
}

/// A stretch of source. Lines and columns count from 1, columns in characters, so that line ends and encodings leave a
/// bundle unchanged. The end is one past the last character.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Span {
    pub file: u32,
    pub line: u32,
    pub column: u32,
    pub end_line: u32,
    pub end_column: u32,
}
