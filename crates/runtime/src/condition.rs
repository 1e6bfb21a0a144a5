//! Conditions as trees, whose constructors simplify.
//!
//! The compiler builds them and emits bytecode; the runtime reads bytecode back into them to link, fold and explain.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use crate::constant::Constant;
use crate::program::{Operator, Quantifier, Root, Span};
use crate::roles::RoleSet;
use crate::value::{Literal, Value, compare};

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Node {
    Constant(bool),
    /// Two or more parts, none a constant or an `And`.
    And(Vec<Node>),
    /// Two or more parts, none a constant or an `Or`.
    Or(Vec<Node>),
    Not(Box<Node>),
    Test(Test),
    Loop(Box<Loop>),
    /// The caller has one of these roles. Only the runtime makes this, and no filter holds it.
    Roles(RoleSet),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Test {
    pub operator: Operator,
    pub left: Operand,
    pub right: Operand,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Loop {
    pub quantifier: Quantifier,
    pub list: Operand,
    pub body: Node,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Operand {
    Constant(Arc<Constant>),
    Path(Root, Arc<[u32]>),
    Action,
    Namespace,
    /// `now`, plus this many seconds.
    Now(i64),
}

/// Where a comparison was written. All origins are equal, so that conditions compare by meaning.
#[derive(Clone, Copy, Debug, Default)]
pub struct Origin {
    /// Has line 0 for a comparison that the runtime made, such as that of a row's owner.
    pub span: Span,
    /// The rule that it serves, which the runtime fills in.
    pub rule: Option<u32>,
}

impl PartialEq for Origin {
    fn eq(&self, _: &Origin) -> bool {
        true
    }
}

impl Eq for Origin {}

impl Hash for Origin {
    fn hash<H: Hasher>(&self, _: &mut H) {}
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

    fn is_null(&self) -> bool {
        self.as_literal() == Some(&Literal::Null)
    }

    pub fn root(&self) -> Option<Root> {
        if let Operand::Path(root, _) = self { Some(*root) } else { None }
    }
}

impl Test {
    /// The test's result, given the values of its operands.
    #[inline]
    pub(crate) fn holds(&self, left: Value<'_>, right: Value<'_>) -> bool {
        match (self.operator, &self.right, left) {
            (Operator::Like, Operand::Constant(pattern), Value::Text(text)) => pattern.is_match(text),
            _ => compare::apply(self.operator, left, right),
        }
    }
}

impl Node {
    pub const TRUE: Node = Node::Constant(true);
    pub const FALSE: Node = Node::Constant(false);

    pub fn and(parts: impl IntoIterator<Item = Node>) -> Node {
        Node::join(true, parts)
    }

    pub fn or(parts: impl IntoIterator<Item = Node>) -> Node {
        Node::join(false, parts)
    }

    /// `neutral` is the value of no parts: true for AND. Parts after one that settles the result are not drawn.
    pub(crate) fn join(neutral: bool, parts: impl IntoIterator<Item = Node>) -> Node {
        let mut kept = Vec::new();
        for part in parts {
            match part {
                Node::Constant(value) if value == neutral => {}
                Node::Constant(_) => return part,
                Node::And(inner) if neutral => kept.extend(inner),
                Node::Or(inner) if !neutral => kept.extend(inner),
                _ => kept.push(part),
            }
        }
        match (kept.len(), neutral) {
            (0 | 1, _) => kept.pop().unwrap_or(Node::Constant(neutral)),
            (_, true) => Node::And(kept),
            (_, false) => Node::Or(kept),
        }
    }

    #[must_use]
    pub fn negated(self) -> Node {
        match self {
            Node::Constant(value) => Node::Constant(!value),
            Node::Not(inner) => *inner,
            _ => Node::Not(Box::new(self)),
        }
    }

    /// Folds a test of constants, and puts a lone constant on the right where the operator has a mirror.
    pub fn test(operator: Operator, left: Operand, right: Operand, origin: Origin) -> Node {
        let test = Test { operator, left, right, origin };
        match (&test.left, &test.right, operator.mirrored()) {
            (Operand::Constant(left), Operand::Constant(right), _) => {
                Node::Constant(test.holds(left.value(), right.value()))
            }
            (left, right, _) if operator != Operator::IsNull && (left.is_null() || right.is_null()) => Node::FALSE,
            (Operand::Constant(_), _, Some(operator)) => {
                Node::Test(Test { operator, left: test.right, right: test.left, origin })
            }
            _ => Node::Test(test),
        }
    }

    pub fn is_null(operand: Operand, origin: Origin) -> Node {
        Node::test(Operator::IsNull, operand, Operand::literal(Literal::Null), origin)
    }

    pub fn quantified(quantifier: Quantifier, list: Operand, body: Node, origin: Origin) -> Node {
        match (quantifier, &body) {
            (Quantifier::Some, Node::Constant(false)) | (Quantifier::All, Node::Constant(true)) => body,
            _ if list.is_null() => Node::Constant(quantifier == Quantifier::All),
            _ => Node::Loop(Box::new(Loop { quantifier, list, body, origin })),
        }
    }

    /// Gives back spare memory, for a node that is kept.
    pub(crate) fn trimmed(mut self) -> Node {
        if let Node::And(parts) | Node::Or(parts) = &mut self {
            parts.shrink_to_fit();
        }
        self
    }

    pub(crate) fn as_constant(&self) -> Option<bool> {
        if let Node::Constant(value) = self { Some(*value) } else { None }
    }

    /// Visits every operand, a loop's list before its body.
    pub fn each_operand<'a>(&'a self, visit: &mut impl FnMut(&'a Operand)) {
        match self {
            Node::Constant(_) | Node::Roles(_) => {}
            Node::And(parts) | Node::Or(parts) => parts.iter().for_each(|part| part.each_operand(visit)),
            Node::Not(inner) => inner.each_operand(visit),
            Node::Test(test) => [&test.left, &test.right].into_iter().for_each(visit),
            Node::Loop(each) => {
                visit(&each.list);
                each.body.each_operand(visit);
            }
        }
    }

    /// Whether a path starts from such a root.
    pub fn reads(&self, is_wanted: impl Fn(Root) -> bool) -> bool {
        let mut found = false;
        self.each_operand(&mut |operand| found |= operand.root().is_some_and(&is_wanted));
        found
    }
}
