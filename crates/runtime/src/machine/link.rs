//! Links conditions into typed compare-and-branch steps.

use std::sync::Arc;

use super::{Check, Code, Column, Numbers, Step};
use crate::condition::{Node, Operand, Test};
use crate::program::{Base, Field, Operator, Root, Schema, at};
use crate::record::Layout;
use crate::value::{Literal, Value, compare};

/// Steps are added after those that they jump to, so no jump can form a loop.
pub(crate) struct Linker<'a> {
    fields: &'a [Field],
    user: &'a [Field],
    steps: Vec<Step>,
}

/// An operand that a typed step can read directly.
#[derive(Clone, Copy)]
enum Direct<'a> {
    Column(Column, Base),
    User(u32, Base),
    Literal(&'a Literal),
}

impl<'a> Linker<'a> {
    pub(crate) fn new(schema: &'a Schema, record: u32) -> Linker<'a> {
        Linker { fields: schema.fields(record), user: schema.fields(schema.user), steps: Vec::new() }
    }

    pub(crate) fn finish(self) -> Code {
        Code(self.steps.into())
    }

    /// Adds steps that go to `yes` if the condition holds and to `no` otherwise, and gives their start.
    pub(crate) fn link(&mut self, node: &Node, yes: u32, no: u32) -> u32 {
        let check = match node {
            Node::Constant(value) => return if *value { yes } else { no },
            Node::And(parts) => return parts.iter().rfold(yes, |next, part| self.link(part, next, no)),
            Node::Or(parts) => return parts.iter().rfold(no, |next, part| self.link(part, yes, next)),
            Node::Not(inner) => return self.link(inner, no, yes),
            Node::Roles(roles) => roles.as_bits().map(Check::Roles),
            Node::Test(test) => self.typed(test),
            Node::Loop(_) => None,
        };
        let check = check.unwrap_or_else(|| Check::Walk(Arc::new(node.clone())));
        self.steps.push(Step { check, yes, no });
        // A plan's limit keeps its steps far below the exits' numbers.
        (self.steps.len() - 1) as u32
    }

    fn direct<'n>(&self, operand: &'n Operand) -> Option<Direct<'n>> {
        let Operand::Path(root, path) = operand else { return operand.as_literal().map(Direct::Literal) };
        let &[index] = &**path else { return None };
        let base = |fields| match at::<Field>(fields, index).filter(|field| !field.of.is_list())?.of.base {
            Base::Enum(_) => Some(Base::String),
            other => Some(other),
        };
        match root {
            Root::User => Some(Direct::User(index, base(self.user)?)),
            _ if root.is_row() => {
                let base = base(self.fields)?;
                let is_number = matches!(base, Base::Int | Base::Bool);
                Some(Direct::Column(Column { is_after: *root == Root::After, is_number, index }, base))
            }
            _ => None,
        }
    }

    fn typed(&self, test: &Test) -> Option<Check> {
        use Direct::{Column, Literal as Is, User};
        let constant = || if let Operand::Constant(constant) = &test.right { Some(Arc::clone(constant)) } else { None };
        Some(match (test.operator, self.direct(&test.left)?, self.direct(&test.right)?) {
            (Operator::IsNull, Column(column, _), _) => Check::IsNull(column),
            (Operator::Equal, Column(column, Base::Bool), Is(&Literal::Bool(wanted))) => Check::Bool(column, wanted),
            (Operator::Equal, Column(column, Base::String), Is(Literal::String(_))) => Check::Text(column, constant()?),
            (Operator::In, Column(column, _), Is(_)) => Check::In(column, constant()?),
            (Operator::In, User(field, _), Is(_)) => Check::UserIn(field, constant()?),
            (operator, Column(column, Base::Int), Is(&Literal::Int(bound))) => {
                let (least, most) = match operator {
                    Operator::Equal => (bound, bound),
                    Operator::Less => (i64::MIN, bound.checked_sub(1)?),
                    Operator::LessOrEqual => (i64::MIN, bound),
                    Operator::Greater => (bound.checked_add(1)?, i64::MAX),
                    Operator::GreaterOrEqual => (bound, i64::MAX),
                    _ => return None,
                };
                Check::IntBetween(column, least, most)
            }
            (Operator::Equal, Column(column, left), User(field, right))
            | (Operator::Equal, User(field, left), Column(column, right)) => {
                match (left, right, (0..).zip(Numbers::fields(self.user)).find(|(_, kept)| *kept == field)) {
                    (Base::Int, Base::Int, Some((number, _))) => Check::IntIsUsers(column, number),
                    _ => Check::IsUsers(column, field),
                }
            }
            (Operator::Equal, Column(left, _), Column(right, _)) => Check::Same(left, right),
            _ => return None,
        })
    }
}

impl Code {
    /// The same steps for a struct: they read its own positions, and test its enums by variant and not by name.
    pub(crate) fn fitted(&self, layout: &Layout) -> Code {
        let moved = |column: &Column| {
            let index = layout.slot(column.index).and_then(|slot| u32::try_from(slot.index).ok());
            Column { index: index.unwrap_or(u32::MAX), ..*column }
        };
        let variants = |column: &Column| layout.slot(column.index)?.variants.filter(|names| names.len() <= 64);
        let among = |column: &Column, operator, wanted: Value<'_>| {
            let matches = |name: &&str| compare::apply(operator, Value::Text(name), wanted);
            let bits = variants(column)?.iter().rfold(0, |bits, name| bits << 1 | u64::from(matches(name)));
            Some(Check::Variant(moved(column), bits))
        };
        let fit = |check: &Check| match check {
            Check::Text(column, text) => among(column, Operator::Equal, text.value())
                .unwrap_or_else(|| Check::Text(moved(column), Arc::clone(text))),
            Check::In(column, list) => {
                among(column, Operator::In, list.value()).unwrap_or_else(|| Check::In(moved(column), Arc::clone(list)))
            }
            Check::Same(left, right) if left.index == right.index && variants(left).is_some() => {
                Check::SameVariant(moved(left), moved(right))
            }
            Check::Same(left, right) => Check::Same(moved(left), moved(right)),
            Check::IsNull(column) => Check::IsNull(moved(column)),
            Check::Bool(column, wanted) => Check::Bool(moved(column), *wanted),
            Check::IntBetween(column, least, most) => Check::IntBetween(moved(column), *least, *most),
            Check::IntIsUsers(column, field) => Check::IntIsUsers(moved(column), *field),
            Check::IsUsers(column, field) => Check::IsUsers(moved(column), *field),
            Check::Roles(_) | Check::UserIn(..) | Check::Walk(_) | Check::Variant(..) | Check::SameVariant(..) => {
                check.clone()
            }
        };
        Code(self.0.iter().map(|step| Step { check: fit(&step.check), ..*step }).collect())
    }
}
