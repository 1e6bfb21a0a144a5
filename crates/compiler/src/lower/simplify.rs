//! The compiler's own optimisations. They keep every mention of an attribute, and a span that explains each test.

use std::mem::discriminant;

use foldhash::HashSet;
use policy_ir::{Node, Operand, Operator, Test};
use policy_runtime::Literal;

use crate::source::Place;

/// Parts in the largest junction that is searched for repeats without hashing.
const FEW: usize = 8;

pub(super) fn all_of(parts: Vec<Node>) -> Node {
    Node::and(without_repeats(parts))
}

/// Alternatives written at `place`. Equalities of one operand with constants become a single `_in` there.
pub(super) fn any_of(parts: Vec<Node>, place: Place) -> Node {
    let parts = without_repeats(parts);
    merged(&parts, place).unwrap_or_else(|| Node::or(parts))
}

/// Drops repeated tests of scalars, which are cheap to compare.
fn without_repeats(mut parts: Vec<Node>) -> Vec<Node> {
    fn scalar_test(part: &Node) -> Option<&Test> {
        let Node::Test(test) = part else { return None };
        (!matches!(test.right.as_literal(), Some(Literal::List(_)))).then_some(test)
    }
    let mut seen = HashSet::default();
    let is_repeat = |&(index, part): &(usize, _)| match scalar_test(part) {
        Some(test) if parts.len() > FEW => !seen.insert(test),
        Some(_) => parts.iter().take(index).any(|earlier| earlier == part),
        None => false,
    };
    let repeats: Vec<usize> = parts.iter().enumerate().filter(is_repeat).map(|(index, _)| index).collect();
    let (mut repeats, mut indexes) = (repeats.into_iter().peekable(), 0..);
    parts.retain(|_| indexes.next().is_none_or(|index| repeats.next_if_eq(&index).is_none()));
    parts
}

fn merged(parts: &[Node], place: Place) -> Option<Node> {
    let [Node::Test(first), _, ..] = parts else { return None };
    if matches!(first.left, Operand::Formula(_)) {
        return None;
    }
    let kind = discriminant(first.right.as_literal().filter(|literal| !matches!(literal, Literal::List(_)))?);
    let value = |part: &Node| match part {
        Node::Test(Test { operator: Operator::Equal, left, right, .. }) if *left == first.left => {
            right.as_literal().filter(|literal| discriminant(*literal) == kind).cloned()
        }
        _ => None,
    };
    // A number may have kept the other numeric type, which a list cannot hold.
    let is_inexact = |literal: &Literal| match literal {
        Literal::Float(value) => value.fract() != 0.0 || value.abs() >= 2_f64.powi(53),
        Literal::Int(value) => value.unsigned_abs() > 1 << 53,
        _ => false,
    };
    let values = parts.iter().map(value).collect::<Option<Vec<_>>>().filter(|values| !values.iter().any(is_inexact))?;
    Some(Node::test(Operator::In, first.left.clone(), Operand::literal(Literal::List(values)), place.origin()))
}
