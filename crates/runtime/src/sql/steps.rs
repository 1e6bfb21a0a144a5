//! Takes a recursive definition apart into the ways in which a row inherits it from one other row.

use policy_ir::{Apply, Node, Operand, Origin, Quantifier, Root};

use super::translator::{Attempt, malformed};

/// The most steps in one definition. A database limits the parts of a `UNION`.
const STEPS: usize = 200;
/// The most queries that one condition is split into.
const ALTERNATIVES: usize = 16;

/// One way to inherit: follow each leg in turn, and arrive at a row on which a definition of the cycle holds.
pub(super) struct Step<'n> {
    /// The first starts from the definition's row or from the user, and each of the others from an element of the last.
    pub(super) legs: Vec<Leg<'n>>,
    /// Its row is the path of the last leg.
    pub(super) apply: &'n Apply,
}

pub(super) struct Leg<'n> {
    /// What must hold where the leg starts.
    pub(super) guard: Node,
    pub(super) path: &'n Operand,
}

/// The first use in the condition of a definition of the cycle.
pub(super) fn first_use<'n>(node: &'n Node, is_in_cycle: &dyn Fn(&Apply) -> bool) -> Option<&'n Apply> {
    match node {
        Node::Apply(apply) => is_in_cycle(apply).then_some(apply),
        _ => node.parts().iter().find_map(|part| first_use(part, is_in_cycle)),
    }
}

/// The steps of a condition. On an error, `origin` is the use of a definition that is at fault.
pub(super) fn steps<'n>(
    node: &'n Node,
    negated: bool,
    is_in_cycle: &dyn Fn(&Apply) -> bool,
    origin: &mut Origin,
) -> Attempt<Vec<Step<'n>>> {
    let Some(first) = first_use(node, is_in_cycle) else { return Ok(Vec::new()) };
    *origin = first.origin;
    let mut found = Vec::new();
    match node {
        Node::Apply(apply) if !negated => {
            found.push(Step { legs: vec![Leg { guard: Node::TRUE, path: &apply.row }], apply })
        }
        Node::Not(inner) => found = steps(inner, !negated, is_in_cycle, origin)?,
        Node::And(parts) | Node::Or(parts) if matches!(node, Node::Or(_)) != negated => {
            for part in parts {
                found.extend(steps(part, negated, is_in_cycle, origin)?);
            }
        }
        Node::And(parts) | Node::Or(parts) => {
            let (recursive, others): (Vec<_>, Vec<_>) =
                parts.iter().partition(|it| first_use(it, is_in_cycle).is_some());
            let [only] = *recursive else {
                return Err("its recursion is not linear: it needs two related rows to inherit at once".to_owned());
            };
            found = steps(only, negated, is_in_cycle, origin)?;
            let others =
                Node::and(others.into_iter().map(|it| if negated { it.clone().negated() } else { it.clone() }));
            for leg in found.iter_mut().filter_map(|step| step.legs.first_mut()) {
                leg.guard = Node::and([others.clone(), leg.guard.clone()]);
            }
        }
        Node::Loop(each) if (each.quantifier == Quantifier::Some) != negated => {
            found = steps(&each.body, negated, is_in_cycle, origin)?;
            for Step { legs, .. } in &mut found {
                match legs.first_mut().filter(|leg| leg.path.root() != Some(Root::Element)) {
                    // The way does not lead through the element, so the loop is only a guard.
                    Some(leg) => {
                        leg.guard =
                            Node::quantified(Quantifier::Some, each.list.clone(), leg.guard.clone(), each.origin);
                    }
                    None => legs.insert(0, Leg { guard: Node::TRUE, path: &each.list }),
                }
            }
        }
        _ => return Err(malformed()),
    }
    if found.len() > STEPS {
        return Err(format!("its recursion has more than {STEPS} ways to inherit"));
    }
    Ok(found)
}

/// Conditions whose `OR` is this one. No planner finds indexes for an `OR` of subqueries, as it does for each alone.
pub(super) fn alternatives(node: &Node) -> Vec<Node> {
    let found = match node {
        Node::Or(parts) if has_subquery(node) => parts.iter().flat_map(alternatives).collect(),
        // Only the first part that has alternatives is split.
        Node::And(parts) => {
            let mut split = parts.iter().map(alternatives).enumerate();
            let (place, ways) = split.find(|(_, ways)| ways.len() > 1).unwrap_or_default();
            let with = |way| {
                Node::and(
                    parts.iter().enumerate().map(|(other, part)| if other == place { way } else { part }).cloned(),
                )
            };
            ways.iter().map(with).collect()
        }
        Node::Loop(each) if each.quantifier == Quantifier::Some => {
            let some = |body| Node::quantified(Quantifier::Some, each.list.clone(), body, each.origin);
            alternatives(&each.body).into_iter().map(some).collect()
        }
        _ => Vec::new(),
    };
    if (2..=ALTERNATIVES).contains(&found.len()) { found } else { vec![node.clone()] }
}

fn has_subquery(node: &Node) -> bool {
    match node {
        Node::Apply(_) | Node::Loop(_) | Node::Count(_) => true,
        Node::Test(test) => matches!(&test.left, Operand::Path(_, path) if path.len() > 1),
        _ => node.parts().iter().any(has_subquery),
    }
}
