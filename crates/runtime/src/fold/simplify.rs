//! Shortens a residual without changing the rows that it selects. Negations stand only above tests and loops.

use foldhash::{HashMap, HashSet};
use policy_ir::{FieldSet, Literal, Node, Operand, Operator, Root, Test};

use super::narrow::one_of;

/// Up to this many parts are compared with each other, which is quadratic.
const COMPARED: usize = 24;

pub(crate) fn all(parts: impl IntoIterator<Item = Node>) -> Node {
    join(true, parts)
}

pub(crate) fn any(parts: impl IntoIterator<Item = Node>) -> Node {
    join(false, parts)
}

pub(crate) fn not(node: Node) -> Node {
    match node {
        Node::And(parts) => Node::Or(parts.into_iter().map(not).collect()),
        Node::Or(parts) => Node::And(parts.into_iter().map(not).collect()),
        other => other.negated(),
    }
}

/// `neutral` is true for AND.
pub(super) fn join(neutral: bool, parts: impl IntoIterator<Item = Node>) -> Node {
    let mut parts = match without_repeats(Node::join(neutral, parts)) {
        Node::And(parts) if neutral => parts,
        Node::Or(parts) if !neutral => parts,
        single => return single,
    };
    if parts.iter().filter(|part| membership(part, neutral).is_some()).nth(1).is_some() {
        parts = merge_memberships(parts, neutral);
    }
    if parts.iter().filter(|part| sent_fields(part, neutral).is_some()).nth(1).is_some() {
        let mut fields = FieldSet::default();
        parts.retain(|part| sent_fields(part, neutral).map(|more| fields.add(more)).is_none());
        parts.push(if neutral { Node::Sends(fields).negated() } else { Node::Sends(fields) });
    }
    // A part matters only where all the others are neutral, so it may assume that they are.
    let compared = if parts.len() <= COMPARED { parts.len() } else { 0 };
    for index in (0..compared).rev() {
        if let Some((before, [part, after @ ..])) = parts.split_at_mut_checked(index) {
            assume(part, &|node| before.iter().chain(&*after).find_map(|fact| implied(node, fact, neutral)));
        }
    }
    Node::join(neutral, parts)
}

/// Drops the parts of an AND or an OR that repeat an earlier one.
fn without_repeats(node: Node) -> Node {
    let (neutral, mut parts) = match node {
        Node::And(parts) => (true, parts),
        Node::Or(parts) => (false, parts),
        other => return other,
    };
    let is_first: Vec<bool> = if parts.len() <= COMPARED {
        let is_first = |(index, part)| !parts.iter().take(index).any(|earlier| earlier == part);
        if parts.iter().enumerate().all(is_first) {
            return if neutral { Node::And(parts) } else { Node::Or(parts) };
        }
        parts.iter().enumerate().map(is_first).collect()
    } else {
        let mut seen = HashSet::default();
        parts.iter().map(|part| seen.insert(part)).collect()
    };
    let mut is_first = is_first.into_iter();
    parts.retain(|_| is_first.next().unwrap_or(true));
    Node::join(neutral, parts)
}

/// The test and its values, if the part is `x` in some values (or for an AND, not in them).
fn membership(part: &Node, negated: bool) -> Option<(&Test, &[Literal])> {
    // A formula takes no `_in`.
    let (test, holds) = leaf(part).filter(|(test, _)| test.left.root().is_some())?;
    match (test.operator, test.right.as_literal().filter(|_| holds != negated)?) {
        (Operator::In, Literal::List(values)) => Some((test, values)),
        (Operator::Equal, value) if !matches!(value, Literal::List(_)) => Some((test, std::slice::from_ref(value))),
        _ => None,
    }
}

/// The fields, if the part says that one of them is sent (or for an AND, that none is).
fn sent_fields(part: &Node, negated: bool) -> Option<&FieldSet> {
    match (part, negated) {
        (Node::Sends(fields), false) => Some(fields),
        (Node::Not(inner), true) => sent_fields(inner, false),
        _ => None,
    }
}

fn merge_memberships(parts: Vec<Node>, negated: bool) -> Vec<Node> {
    let mut groups: HashMap<&Operand, Vec<&[Literal]>> = HashMap::default();
    for (test, values) in parts.iter().filter_map(|part| membership(part, negated)) {
        groups.entry(&test.left).or_default().push(values);
    }
    if groups.values().all(|group| group.len() == 1) {
        drop(groups);
        return parts;
    }
    let merge = |part: &Node| {
        let Some((test, _)) = membership(part, negated) else { return Some(part.clone()) };
        let merged = one_of(test.left.clone(), groups.remove(&test.left)?.concat(), test.origin);
        Some(if negated { merged.negated() } else { merged })
    };
    parts.iter().filter_map(merge).collect()
}

/// A test, and whether the node holds when it does.
fn leaf(node: &Node) -> Option<(&Test, bool)> {
    match node {
        Node::Test(test) => Some((test, true)),
        Node::Not(inner) => leaf(inner).map(|(test, holds)| (test, !holds)),
        _ => None,
    }
}

/// Replaces what is known by its value. A loop's body is left alone, since its element is another.
fn assume(node: &mut Node, known: &impl Fn(&Node) -> Option<bool>) -> bool {
    if let Some(value) = known(node) {
        *node = Node::Constant(value);
        return true;
    }
    let neutral = matches!(node, Node::And(_));
    let (Node::And(parts) | Node::Or(parts)) = node else { return false };
    let changed = parts.iter_mut().fold(false, |changed, part| assume(part, known) | changed);
    if changed {
        *node = Node::join(neutral, std::mem::take(parts));
    }
    changed
}

/// The node's value, if it follows from the fact having this one.
fn implied(node: &Node, fact: &Node, value: bool) -> Option<bool> {
    match (node, fact) {
        (Node::Not(node), _) => implied(node, fact, value).map(|inner| !inner),
        (_, Node::Not(fact)) => implied(node, fact, !value),
        _ if node == fact => Some(value),
        (Node::Or(wider), Node::Or(parts)) if value && is_subset(parts, wider) => Some(true),
        (Node::And(narrower), Node::And(parts)) if !value && is_subset(parts, narrower) => Some(false),
        // A field that passes a comparison is not null, so it was sent.
        (Node::Sends(fields), Node::Test(Test { operator, left: Operand::Path(Root::Model, path), .. })) => {
            (value && *operator != Operator::IsNull && fields.contains(Some(*path.first()?))).then_some(true)
        }
        (Node::Test(test), Node::Test(fact)) if value && test.left == fact.left => {
            let Operand::Constant(right) = &test.right else { return None };
            match (fact.operator, &fact.right) {
                (Operator::Equal | Operator::IsNull, Operand::Constant(left)) => {
                    Some(test.operator.apply(left.value(), right.value()))
                }
                _ => (test.operator == Operator::IsNull).then_some(false),
            }
        }
        _ => None,
    }
}

fn is_subset(parts: &[Node], of: &[Node]) -> bool {
    of.len() <= COMPARED && parts.iter().all(|part| of.contains(part))
}
