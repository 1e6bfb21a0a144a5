//! A graph's comparisons as trees, with nothing put in.

use foldhash::HashSet;
use policy_ir::{Apply, Count, Loop, Node, Operand, Predicate, Root, Test, at};

use crate::graph::{Expression, Graph, Id, Source};

/// Each test and outermost loop that these conditions depend on. Both rows are `Root::Model`, and so is that of a
/// definition. The conditions of the definitions that they apply are not among them.
pub(crate) fn comparisons(graph: &Graph, conditions: impl Iterator<Item = Id>) -> Vec<Node> {
    let (mut waiting, mut seen, mut found) = (conditions.collect::<Vec<_>>(), HashSet::default(), Vec::new());
    while let Some(id) = waiting.pop() {
        if seen.insert(id) {
            graph.each_part(id, |part| waiting.push(part));
            let is_leaf = matches!(graph.get(id), Expression::Test(..) | Expression::Loop(..) | Expression::Apply(..));
            found.extend((is_leaf && graph.is_invariant(id)).then(|| node(graph, id)));
        }
    }
    found
}

/// A whole condition, in the same form.
pub(crate) fn node(graph: &Graph, id: Id) -> Node {
    let (origin, each) = (graph.origin(id), |parts: &[Id]| parts.iter().map(|&part| node(graph, part)).collect());
    match *graph.get(id) {
        Expression::And(ref parts) => Node::And(each(parts)),
        Expression::Or(ref parts) => Node::Or(each(parts)),
        Expression::Not(inner) => node(graph, inner).negated(),
        Expression::Inlined(_, inner) => node(graph, inner),
        Expression::Apply(number, row) => {
            let (predicate, model) =
                (Predicate::Defined(number), at(&graph.definitions, number).map_or(0, |it| it.model));
            Node::Apply(Box::new(Apply { predicate, model, row: operand(graph, row), origin }))
        }
        Expression::Test(operator, left, right) if let Expression::Count(list, body) = *graph.get(left) => {
            let (list, parts, bound) = (Some(operand(graph, list)), each(&[body]), operand(graph, right));
            Node::Count(Box::new(Count { list, parts, operator, bound, origin }))
        }
        Expression::Test(operator, left, right) => {
            Node::Test(Test { operator, left: operand(graph, left), right: operand(graph, right), origin })
        }
        Expression::Loop(quantifier, list, body) => {
            Node::Loop(Box::new(Loop { quantifier, list: operand(graph, list), body: node(graph, body), origin }))
        }
        _ => Node::Constant(id == Id::TRUE),
    }
}

fn operand(graph: &Graph, id: Id) -> Operand {
    match *graph.get(id) {
        Expression::Constant(ref constant) => Operand::Constant(constant.clone()),
        Expression::Source(Source::Stored | Source::Sent | Source::Row(_)) => Operand::path(Root::Model, &[]),
        Expression::Source(Source::User) => Operand::path(Root::User, &[]),
        Expression::Arithmetic(operator, left, right) => {
            Operand::formula(operator, operand(graph, left), operand(graph, right))
        }
        Expression::Element(_) => Operand::path(Root::Element, &[]),
        Expression::Choose(_, value) | Expression::Decoded(value, _) => operand(graph, value),
        Expression::Field(record, field) => match operand(graph, record) {
            Operand::Path(root, path) => Operand::path(root, &[&*path, &[field]].concat()),
            other => other,
        },
        // It comes with the request, and no database sees it.
        _ => Operand::Namespace,
    }
}
