//! The values that conditions test.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::value::{Arithmetic, Constant, Literal, Number};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Constant(Arc<Constant>),
    Path(Root, Arc<[u32]>),
    Action,
    Namespace,
    /// `now`, plus this many seconds.
    Now(i64),
    Formula(Arc<Formula>),
}

/// Exact arithmetic. A duration is an `Int` of seconds.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Formula {
    pub operator: Arithmetic,
    pub left: Operand,
    pub right: Operand,
}

/// Where a path starts. Only one from `Element` or `Call` may be empty, or the row of an `Apply`.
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

impl Operand {
    pub fn literal(literal: Literal) -> Operand {
        Operand::Constant(Arc::new(Constant::new(literal)))
    }

    pub fn path(root: Root, fields: &[u32]) -> Operand {
        Operand::Path(root, fields.into())
    }

    pub fn as_literal(&self) -> Option<&Literal> {
        if let Operand::Constant(constant) = self { Some(constant.literal()) } else { None }
    }

    pub(crate) fn is_null(&self) -> bool {
        self.as_literal() == Some(&Literal::Null)
    }

    /// Null if either side is the constant null.
    pub fn formula(operator: Arithmetic, left: Operand, right: Operand) -> Operand {
        match (left, right) {
            (null, _) | (_, null) if null.is_null() => null,
            (left, right) => Operand::Formula(Arc::new(Formula { operator, left, right })),
        }
    }

    /// The value of a constant number or time, or of a formula of them.
    pub fn as_number(&self) -> Option<Number> {
        match self {
            Operand::Constant(constant) => Number::of(constant.value()),
            Operand::Formula(formula) => {
                Some(formula.operator.apply(formula.left.as_number()?, formula.right.as_number()?))
            }
            _ => None,
        }
    }

    /// Visits the operands inside a formula, or else this one.
    pub fn each_leaf<'a>(&'a self, visit: &mut dyn FnMut(&'a Operand)) {
        match self {
            Operand::Formula(formula) => [&formula.left, &formula.right].into_iter().for_each(|it| it.each_leaf(visit)),
            _ => visit(self),
        }
    }

    /// How many operands it is made of.
    pub fn leaves(&self) -> usize {
        let mut count = 0;
        self.each_leaf(&mut |_| count += 1);
        count
    }

    /// `None` for a formula, whose [leaves](Operand::each_leaf) may have roots.
    pub fn root(&self) -> Option<Root> {
        if let Operand::Path(root, _) = self { Some(*root) } else { None }
    }
}
