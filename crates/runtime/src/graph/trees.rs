//! Adds condition trees to a graph.

use std::sync::Arc;

use policy_ir::{Apply, Arithmetic, Base, Count, Literal, Node, Operand, Predicate, Quantifier, Root, Type};

use super::{Builder, Expression, Id, Source};

/// What an [`Apply`] becomes.
#[derive(Clone, Copy)]
pub(crate) enum Applied {
    /// This condition, which has the row in it already.
    Inlined(Id),
    /// One of the graph's definitions.
    Defined(u32),
}

/// What the parts of a tree stand for, where the tree alone does not say.
struct Lowering<'l, 'a> {
    /// Gives each operand that is neither a constant, a formula nor an element.
    resolve: &'l mut dyn FnMut(&mut Builder<'a>, &Operand) -> Id,
    applied: &'l dyn Fn(&Apply) -> Applied,
}

impl<'a> Builder<'a> {
    pub(crate) fn tree(
        &mut self,
        node: &Node,
        resolve: &mut dyn FnMut(&mut Self, &Operand) -> Id,
        applied: &dyn Fn(&Apply) -> Applied,
    ) -> Id {
        Lowering { resolve, applied }.node(self, node, Id::FALSE)
    }

    /// Adds an operand that stands in no loop.
    pub(crate) fn operand(&mut self, operand: &Operand, resolve: &mut dyn FnMut(&mut Self, &Operand) -> Id) -> Id {
        Lowering { resolve, applied: &|_| Applied::Inlined(Id::FALSE) }.operand(self, operand, Id::FALSE)
    }

    /// Adds what a fold has left: a condition on the stored row, and on any rows of the user that were not given.
    pub(crate) fn on_stored_row(&mut self, node: &Node) -> Id {
        let resolve = &mut |builder: &mut Self, operand: &Operand| match operand {
            Operand::Path(Root::User, fields) => builder.attribute(Source::User, fields),
            Operand::Path(_, fields) => builder.attribute(Source::Stored, fields),
            _ => builder.literal(Literal::Null),
        };
        self.tree(node, resolve, &|apply| match apply.predicate {
            Predicate::Defined(definition) => Applied::Defined(definition),
            Predicate::Can(_) => Applied::Inlined(Id::FALSE),
        })
    }

    fn element(&mut self, list: Id) -> Id {
        let of = self.graph.type_of(list);
        self.value(Expression::Element(list), of.element().unwrap_or(of), false)
    }

    /// How many of these conditions hold. The sum is built by halves, to keep it shallow.
    fn tally(&mut self, conditions: &[Id]) -> Id {
        let [none, one] = [0, 1].map(|number| self.literal(Literal::Int(number)));
        match *conditions {
            [] => none,
            [only] => self.choose(vec![(only, one)], none, Type::of(Base::Int)),
            _ => {
                let (left, right) = conditions.split_at(conditions.len() / 2);
                let (left, right) = (self.tally(left), self.tally(right));
                self.arithmetic(Arithmetic::Add, left, right)
            }
        }
    }
}

impl<'a> Lowering<'_, 'a> {
    fn operand(&mut self, builder: &mut Builder<'a>, operand: &Operand, element: Id) -> Id {
        match operand {
            Operand::Constant(constant) => builder.constant(Arc::clone(constant)),
            Operand::Path(Root::Element, fields) => builder.path(element, fields),
            Operand::Formula(formula) => {
                let [left, right] = [&formula.left, &formula.right].map(|side| self.operand(builder, side, element));
                builder.arithmetic(formula.operator, left, right)
            }
            _ => (self.resolve)(builder, operand),
        }
    }

    fn each(&mut self, builder: &mut Builder<'a>, parts: &[Node], element: Id) -> Vec<Id> {
        parts.iter().map(|part| self.node(builder, part, element)).collect()
    }

    fn node(&mut self, builder: &mut Builder<'a>, node: &Node, element: Id) -> Id {
        let (expression, origin) = match node {
            Node::Constant(value) => return Id::of(*value),
            Node::Sends(fields) => return builder.touches(fields.clone()),
            Node::And(parts) | Node::Or(parts) => {
                let parts = self.each(builder, parts, element);
                return builder.join(matches!(node, Node::And(_)), parts);
            }
            Node::Not(inner) => {
                let inner = self.node(builder, inner, element);
                return builder.not(inner);
            }
            Node::Test(test) => {
                let [left, right] = [&test.left, &test.right].map(|side| self.operand(builder, side, element));
                return builder.test(test.operator, left, right, test.origin);
            }
            Node::Count(count) => {
                let (number, bound) =
                    (self.count(builder, count, element), self.operand(builder, &count.bound, element));
                return builder.test(count.operator, number, bound, count.origin);
            }
            Node::Loop(each) => {
                let list = self.operand(builder, &each.list, element);
                let element = builder.element(list);
                let (body, if_empty) = (self.node(builder, &each.body, element), each.quantifier == Quantifier::All);
                if body == Id::of(if_empty) || builder.is_null_constant(list) {
                    return Id::of(if_empty);
                }
                (Expression::Loop(each.quantifier, list, body), each.origin)
            }
            Node::Apply(apply) => match (self.applied)(apply) {
                Applied::Inlined(condition) => return condition,
                Applied::Defined(definition) => match self.operand(builder, &apply.row, element) {
                    row if builder.is_null_constant(row) => return Id::FALSE,
                    row => (Expression::Apply(definition, row), apply.origin),
                },
            },
        };
        builder.add(expression, Type::of(Base::Bool), false, Some(origin))
    }

    fn count(&mut self, builder: &mut Builder<'a>, count: &Count, element: Id) -> Id {
        let Some(list) = &count.list else {
            let conditions = self.each(builder, &count.parts, element);
            return builder.tally(&conditions);
        };
        let list = self.operand(builder, list, element);
        let element = builder.element(list);
        let parts = self.each(builder, &count.parts, element);
        match builder.and(parts) {
            body if body == Id::FALSE || builder.is_null_constant(list) => builder.literal(Literal::Int(0)),
            body => builder.value(Expression::Count(list, body), Type::of(Base::Int), false),
        }
    }
}
