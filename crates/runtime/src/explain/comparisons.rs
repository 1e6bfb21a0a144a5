//! Finds the comparisons that settle a condition, and describes them with their values.

use super::{ComparisonTrace, Explainer, OperandTrace, Place, Side};
use crate::condition::{Loop, Node, Operand, Origin};
use crate::error::printable;
use crate::plan::Form;
use crate::program::{Base, Quantifier, Root, Type, at};
use crate::record::Item;
use crate::value::{Literal, Value};

/// Elements of a list that are shown, and comparisons of one rule.
const ELEMENTS: usize = 5;
const COMPARISONS: usize = 64;

/// The element of the loop around a comparison.
pub(super) struct Element<'a> {
    item: Item<'a>,
    name: String,
    of: Type,
    side: Option<Side>,
}

impl<'a> Explainer<'_, 'a> {
    pub(super) fn comparisons(&self, condition: &'a Node) -> Vec<ComparisonTrace> {
        let mut found = Vec::new();
        self.collect(condition, None, &mut found);
        found
    }

    fn value_on(&self, node: &'a Node, element: Option<&Element<'a>>) -> Option<bool> {
        element.map_or_else(|| self.value(node), |element| Some(self.frame.holds_on(node, element.item)))
    }

    fn collect(&self, node: &'a Node, element: Option<&Element<'a>>, found: &mut Vec<ComparisonTrace>) {
        let Some(holds) = self.value_on(node, element).filter(|_| found.len() < COMPARISONS) else { return };
        let (leaf, is_negated) = if let Node::Not(inner) = node { (&**inner, true) } else { (node, false) };
        let describe = |operator: &str, left, right, origin| {
            let operator = match (operator, is_negated) {
                (_, false) => operator.to_owned(),
                ("_eq" | "_in" | "_like", true) => operator.replacen('_', "_n", 1),
                (_, true) => format!("not {operator}"),
            };
            self.comparison(operator, left, right, origin, holds, element)
        };
        match leaf {
            // The parts that have the whole's value are those that give it that value.
            Node::And(parts) | Node::Or(parts) => {
                let settling = parts.iter().filter(|part| self.value_on(part, element) == Some(holds != is_negated));
                settling.for_each(|part| self.collect(part, element, found));
            }
            Node::Test(test) => {
                found.push(describe(test.operator.as_str(), &test.left, Some(&test.right), test.origin))
            }
            Node::Loop(each) => {
                found.push(describe(each.quantifier.as_str(), &each.list, None, each.origin));
                if self.folder.is_none() {
                    self.collect_elements(each, holds != is_negated, element, found);
                }
            }
            Node::Constant(_) | Node::Not(_) | Node::Roles(_) => {}
        }
    }

    fn collect_elements(
        &self,
        each: &'a Loop,
        holds: bool,
        outer: Option<&Element<'a>>,
        found: &mut Vec<ComparisonTrace>,
    ) {
        let Operand::Path(root, path) = &each.list else { return };
        let ((name, of), side) = (self.path_name(*root, path, outer), self.side(&each.list, outer));
        let list = self.frame.item(&each.list, outer.map_or(Item::MISSING, |it| it.item));
        // One element settles a `_some` that holds, or an `_all` that fails.
        let shown = if holds == (each.quantifier == Quantifier::Some) { 1 } else { ELEMENTS };
        let settling = list.elements().enumerate().filter(|(_, item)| self.frame.holds_on(&each.body, *item) == holds);
        for (index, item) in settling.take(shown) {
            let element = Element { item, name: format!("{name}[{index}]"), of: of.element().unwrap_or(of), side };
            self.collect(&each.body, Some(&element), found);
        }
    }

    fn comparison(
        &self,
        operator: String,
        left: &'a Operand,
        right: Option<&'a Operand>,
        origin: Origin,
        holds: bool,
        element: Option<&Element<'a>>,
    ) -> ComparisonTrace {
        let side = match (self.side(left, element), right.and_then(|right| self.side(right, element))) {
            (Some(left), Some(right)) if left != right => None,
            (left, right) => left.or(right),
        };
        let (left, right) = (self.operand(left, element), right.map(|right| self.operand(right, element)));
        ComparisonTrace {
            place: Place::of(origin.span, &self.caller.policy.core.loaded),
            side,
            left,
            operator,
            right,
            holds,
        }
    }

    fn side(&self, operand: &Operand, element: Option<&Element<'_>>) -> Option<Side> {
        match operand.root().filter(|_| self.plan.form == Form::Updating)? {
            Root::Before => Some(Side::Before),
            Root::After => Some(Side::After),
            Root::Element => element?.side,
            _ => None,
        }
    }

    fn operand(&self, operand: &'a Operand, element: Option<&Element<'a>>) -> OperandTrace {
        let name = match operand {
            Operand::Constant(_) | Operand::Action => None,
            Operand::Path(root, path) => Some(self.path_name(*root, path, element).0),
            Operand::Namespace => Some("namespace".to_owned()),
            Operand::Now(seconds) => Some(now_name(*seconds)),
        };
        let is_unknown = self.folder.is_some() && operand.root().is_some_and(Root::is_row);
        let value = self.frame.item(operand, element.map_or(Item::MISSING, |it| it.item)).value;
        OperandTrace { name, value: (!is_unknown).then(|| shown(value)) }
    }

    /// The reference as a policy writes it, and its type.
    pub(super) fn path_name(&self, root: Root, path: &[u32], element: Option<&Element<'_>>) -> (String, Type) {
        let (schema, is_update) = (self.caller.policy.schema(), self.plan.form == Form::Updating);
        let record = |name: &str, record| (name.to_owned(), Type::of(Base::Record(record)));
        let function = |call| at(&schema.externs, at(&self.plan.calls, call)?.function);
        let start = match root {
            Root::Before if is_update => Some(record("before", self.plan.record)),
            Root::After if is_update => Some(record("after", self.plan.record)),
            Root::Model | Root::Before | Root::After => Some(record("model", self.plan.record)),
            Root::User => Some(record("user", schema.user)),
            Root::Context => Some(record("context", schema.context)),
            Root::Element => element.map(|element| (element.name.clone(), element.of)),
            Root::Call(call) => function(call).map(|function| (format!("{}()", function.name), function.result)),
        };
        let (name, of) = schema.named(start.unwrap_or((String::new(), Type::of(Base::Json))), path);
        (printable(&name), of)
    }
}

/// As in `now - 1d`.
pub(crate) fn now_name(seconds: i64) -> String {
    let (length, unit) =
        [(86_400, 'd'), (3_600, 'h'), (60, 'm')].into_iter().find(|(it, _)| seconds % it == 0).unwrap_or((1, 's'));
    match seconds {
        0 => "now".to_owned(),
        _ => format!("now {} {}{unit}", if seconds < 0 { '-' } else { '+' }, (seconds / length).unsigned_abs()),
    }
}

/// The value as a policy would write it, cut short if it is long.
pub(crate) fn shown(value: Value<'_>) -> String {
    let Value::List(list) = value else {
        return Literal::from_value(value).map_or_else(|| "{...}".to_owned(), |literal| literal.abridged());
    };
    let more = list.length().checked_sub(ELEMENTS).filter(|&more| more > 0).map(|more| format!("and {more} more"));
    format!("[{}]", list.values().take(ELEMENTS).map(shown).chain(more).collect::<Vec<_>>().join(", "))
}
