//! `_some`, `_all` and `_count`, and the `element` inside them.

use policy_ir::limits::LOOP_NESTING;
use policy_ir::{Base, Count, Node, Operand, Operator, Quantifier, Root, Test, Type};
use policy_runtime::Literal;

use super::Lowerer;
use super::condition::Subject;
use super::list::is_empty_list;
use super::simplify::{all_of, any_of};
use super::{TypedOperand, Written, every};
use crate::analysis::Meaning;
use crate::diagnostic::{Problem, Word, codes};
use crate::source::Place;

/// Stands for the number of elements while the comparisons after `_count` are lowered. No call has this number.
pub(super) const COUNT: Root = Root::Call(u32::MAX);

/// What `element` names.
pub(super) enum Element {
    Absent,
    /// The list has an error.
    Unknown,
    /// With the `element_depth` at which it can be read.
    Of(Box<TypedOperand>, usize),
}

impl<'a> Lowerer<'a> {
    pub(super) fn quantified(
        &mut self,
        list: &TypedOperand,
        quantifier: Quantifier,
        body: Written<'a>,
        site: Place,
    ) -> Option<Node> {
        if let Some(Literal::List(items)) = list.operand.as_literal() {
            return self.unrolled(list, items, quantifier, body, site);
        }
        let body = self.loop_body(list, quantifier.as_str(), Some(body))?;
        Some(Node::quantified(quantifier, list.operand.clone(), body, site.origin()))
    }

    /// The condition on each element of a list. `name` is the operator that asks for it.
    fn loop_body(&mut self, list: &TypedOperand, name: &str, body: Option<Written<'a>>) -> Option<Node> {
        let Some(of) = list.of.element() else {
            self.refuse_quantifier(list, name);
            return self.on_element(None, body?);
        };
        let starts_list = usize::from(list.operand.root() != Some(Root::Element));
        if self.loops + starts_list > LOOP_NESTING {
            return self.refuse_nesting(list);
        }
        let element = TypedOperand {
            length: list.length,
            ..TypedOperand::new(Operand::path(Root::Element, &[]), of, list.place)
        };
        self.loops += starts_list;
        self.element_depth += 1;
        let outer_let = self.enclosing_let.take();
        let body = body.map_or(Some(Node::TRUE), |body| self.on_element(Some(&element), body));
        self.enclosing_let = outer_let;
        self.element_depth -= 1;
        self.loops -= starts_list;
        body
    }

    /// Lowers a condition on an element. Without one it only checks what it can.
    pub(super) fn on_element(&mut self, element: Option<&TypedOperand>, body: Written<'a>) -> Option<Node> {
        let inner =
            element.map_or(Element::Unknown, |element| Element::Of(Box::new(element.clone()), self.element_depth));
        let outer = std::mem::replace(&mut self.element, inner);
        let node = self.condition(body, element.map_or(Subject::Broken, Subject::Element), body.place());
        self.element = outer;
        element.and(node)
    }

    /// A quantifier over a constant list, whose elements take their type from what they are compared with.
    fn unrolled(
        &mut self,
        list: &TypedOperand,
        items: &[Literal],
        quantifier: Quantifier,
        body: Written<'a>,
        site: Place,
    ) -> Option<Node> {
        if items.is_empty() {
            self.on_element(None, body);
        }
        let mut parts = Vec::new();
        for item in items {
            let mut element = self.constant(item.clone(), list.place)?;
            if list.is_declared {
                (element.of, element.is_declared) = (list.of.element()?, true);
            }
            parts.push(self.on_element(Some(&element), body)?);
        }
        Some(if quantifier == Quantifier::All { all_of(parts) } else { any_of(parts, site) })
    }

    /// `_count: comparisons`, and the condition after the `_where` beside it.
    pub(super) fn counted(
        &mut self,
        list: &TypedOperand,
        comparisons: Written<'a>,
        chosen: Option<Written<'a>>,
        site: Place,
    ) -> Option<Node> {
        let body = self.loop_body(list, "_count", chosen);
        let number = TypedOperand::new(Operand::path(COUNT, &[]), Type::of(Base::Int), list.place);
        let tests = self.condition(comparisons, Subject::Path(&number), site)?;
        // The bundle has no type for an empty list, and a null one counts the same.
        let list = if is_empty_list(&list.operand) { self.null.clone() } else { list.operand.clone() };
        self.put_count(&tests, &list, &body?, comparisons.place())
    }

    /// Replaces each test of [`COUNT`] with a count of the list.
    fn put_count(&mut self, tests: &Node, list: &Operand, body: &Node, place: Place) -> Option<Node> {
        let mut count = |operator, bound, origin| {
            self.grow(body.size())?;
            Some(Node::count(Count { list: Some(list.clone()), parts: vec![body.clone()], operator, bound, origin }))
        };
        match tests {
            Node::Test(Test { operator, right, origin, .. }) if operator.mirrored().is_some() => {
                count(*operator, right.clone(), *origin)
            }
            Node::Test(Test { right, origin, .. }) if let Some(Literal::List(bounds)) = right.as_literal() => {
                every(bounds.iter().map(|bound| count(Operator::Equal, Operand::literal(bound.clone()), *origin)))
                    .map(Node::or)
            }
            Node::And(parts) | Node::Or(parts) => {
                let parts = every(parts.iter().map(|part| self.put_count(part, list, body, place)))?;
                Some(Node::join(matches!(tests, Node::And(_)), parts))
            }
            Node::Not(inner) => self.put_count(inner, list, body, place).map(Node::negated),
            Node::Constant(_) => Some(tests.clone()),
            _ => {
                let problem = Problem::new(codes::SHAPE, place, "`_count` takes a number, or comparisons with numbers");
                self.session.fail(problem.help("write `_count: 2`, `_count: { _gte: 2 }` or `_count: { _in: [1, 2] }`"))
            }
        }
    }

    /// The word `element`.
    pub(super) fn element_named(&mut self, word: Word<'a>) -> Option<TypedOperand> {
        let (typed, depth) = match &self.element {
            Element::Of(typed, depth) => (TypedOperand::clone(typed), *depth),
            Element::Unknown => return None,
            Element::Absent => {
                let problem = Problem::new(codes::SCOPE, word.place, "there is no `element` here");
                return self.session.fail(problem.help("it names the element inside `_some`, `_all` and `_where`"));
            }
        };
        if typed.operand.root().is_some() && depth != self.element_depth {
            return self.out_of_scope(word, "an element");
        }
        let model = self.model_of(&typed).and_then(|model| self.declared.models.get(model)?.definition);
        let described = Meaning::Described("the element of the innermost `_some`, `_all` or `_where`");
        self.session.refer(word.place, model.map_or(described, Meaning::Declared));
        Some(typed)
    }

    fn refuse_quantifier(&mut self, list: &TypedOperand, name: &str) {
        let problem = self.misapplied(list, format!("`{name}` needs a list or a to-many relation"));
        self.session.complain(match list.record() {
            Some(_) => problem.help("name its fields directly"),
            None if name == "_count" => problem,
            None => problem.help("to match one of several values, use `_in`"),
        });
    }

    fn refuse_nesting(&mut self, list: &TypedOperand) -> Option<Node> {
        let message = format!("more than {LOOP_NESTING} quantifiers over separate lists are inside each other");
        let help = "each multiplies the cost; to test whether a value is in a list, use `_in`";
        self.session.fail(Problem::new(codes::LIMIT, list.place, message).help(help))
    }
}
