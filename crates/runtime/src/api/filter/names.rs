//! Puts names in place of a residual's numbers.

use std::collections::BTreeMap;

use policy_ir::{Arithmetic, Base, Literal, Node, Operand, Predicate, Quantifier, Root, Schema, Type, at};

use super::{Comparator, Condition, Term};
use crate::fold::Supplement;
use crate::input::RowType;

impl Condition {
    /// What is left of a policy for rows of this record.
    pub(super) fn of(node: &Node, supplement: &Supplement, rows: &RowType) -> Condition {
        let (schema, record) = (rows.loaded.schema(), rows.record);
        let (mut names, mut waiting) = (BTreeMap::<u32, String>::new(), vec![node]);
        while let Some(node) = waiting.pop() {
            node.each_apply(&mut |apply, _, _| {
                if let Predicate::Defined(number) = apply.predicate
                    && let Some(defined) = at(&supplement.definitions, number).filter(|_| !names.contains_key(&number))
                {
                    let is_taken = names.values().any(|name| *name == defined.name);
                    names.insert(
                        number,
                        if is_taken { format!("{} {number}", defined.name) } else { defined.name.clone() },
                    );
                    waiting.push(&defined.body);
                }
            });
        }
        let named = |node, record| {
            let row = Type::of(Base::Record(record));
            Namer { schema, rows, names: &names, row, element: row }.condition(node)
        };
        let definition = |(&number, name): (&u32, &String)| {
            let defined = at(&supplement.definitions, number)?;
            Some((name.clone(), named(&defined.body, at(&schema.models, defined.model)?.record)))
        };
        match named(node, record) {
            condition if names.is_empty() => condition,
            condition => Condition::With {
                definitions: names.iter().filter_map(definition).collect(),
                condition: condition.into(),
            },
        }
    }
}

#[derive(Clone, Copy)]
struct Namer<'a> {
    schema: &'a Schema,
    /// Those that the filter selects.
    rows: &'a RowType,
    /// Of the definitions in use.
    names: &'a BTreeMap<u32, String>,
    row: Type,
    element: Type,
}

impl Namer<'_> {
    fn condition(self, node: &Node) -> Condition {
        let each = |parts: &[Node]| parts.iter().map(|part| self.condition(part)).collect();
        match node {
            Node::Constant(true) => Condition::Always,
            Node::Constant(false) => Condition::Never,
            Node::Sends(sent) => Condition::Sends {
                fields: sent.iter().map(|number| self.rows.name(number).to_owned()).collect(),
                undeclared: sent.contains(None),
            },
            Node::And(parts) => Condition::And(each(parts)),
            Node::Or(parts) => Condition::Or(each(parts)),
            Node::Not(inner) => Condition::Not(Box::new(self.condition(inner))),
            Node::Test(test) => match (self.term(&test.left).0, Comparator::of(test.operator)) {
                (left, Some(comparator)) => Condition::Compare { left, comparator, right: self.term(&test.right).0 },
                (left, None) => Condition::IsNull(left),
            },
            Node::Apply(apply) => match apply.predicate {
                Predicate::Defined(number) if let Some(name) = self.names.get(&number) => {
                    Condition::Is { row: self.term(&apply.row).0, definition: name.clone() }
                }
                _ => Condition::Never,
            },
            Node::Count(count) => {
                let (comparator, bound) =
                    (Comparator::of(count.operator).unwrap_or(Comparator::Equal), self.term(&count.bound).0);
                match (&count.list, count.parts.as_slice()) {
                    (Some(list), [body]) => {
                        let (list, condition) = self.on_elements(list, body);
                        Condition::Count { list, condition, comparator, bound }
                    }
                    (_, parts) => Condition::Tally { conditions: each(parts), comparator, bound },
                }
            }
            Node::Loop(each) => {
                let (list, condition) = self.on_elements(&each.list, &each.body);
                match each.quantifier {
                    Quantifier::Some => Condition::Some { list, condition },
                    Quantifier::All => Condition::All { list, condition },
                }
            }
        }
    }

    fn on_elements(self, list: &Operand, body: &Node) -> (Term, Box<Condition>) {
        let (list, of) = self.term(list);
        (list, Box::new(Namer { element: of.element().unwrap_or(of), ..self }.condition(body)))
    }

    /// The type is right only for a path.
    fn term(self, operand: &Operand) -> (Term, Type) {
        let (make, from, path): (fn(Vec<String>) -> Term, _, _) = match operand {
            Operand::Path(Root::Element, path) => (Term::Element, self.element, path),
            Operand::Path(Root::User, path) => (Term::User, Type::of(Base::Record(self.schema.user)), path),
            Operand::Path(_, path) => (Term::Row, self.row, path),
            Operand::Formula(formula) => {
                let make = match formula.operator {
                    Arithmetic::Add => Term::Add,
                    Arithmetic::Subtract => Term::Subtract,
                    Arithmetic::Multiply => Term::Multiply,
                };
                return (make(Box::new([&formula.left, &formula.right].map(|side| self.term(side).0))), self.row);
            }
            _ => return (Term::Value(operand.as_literal().cloned().unwrap_or(Literal::Null)), self.row),
        };
        let fields = self.schema.walk(from, path).unwrap_or_default();
        (make(fields.iter().map(|field| field.name.clone()).collect()), fields.last().map_or(from, |it| it.of))
    }
}
