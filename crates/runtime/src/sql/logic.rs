//! Walks a condition: logic, quantifiers, and the choice of how to put each test.

use super::Dialect;
use super::path::{Place, Storage};
use super::writer::{Condition, Writer, Written, malformed};
use crate::condition::{Loop, Node, Operand, Test};
use crate::program::{Operator, Quantifier, Root};
use crate::value::Literal;

impl<'a> Writer<'a> {
    /// `element` is that of the innermost loop.
    pub(super) fn node(&mut self, node: &Node, element: Option<&Place<'a>>, negated: bool) -> Written<Condition> {
        match node {
            Node::Constant(value) => Ok(Condition::constant(*value != negated)),
            Node::Not(inner) => self.node(inner, element, !negated),
            Node::And(parts) | Node::Or(parts) => {
                let parts = parts.iter().map(|part| self.node(part, element, negated)).collect::<Written<_>>()?;
                Ok(Condition::join(matches!(node, Node::And(_)) != negated, parts))
            }
            Node::Test(test) => {
                self.origin = test.origin;
                if test.operator == Operator::IsNull {
                    return self.null_test(&test.left, element, negated);
                }
                self.within(negated, |writer| writer.test(test, element, negated))
            }
            Node::Loop(each) => {
                self.origin = each.origin;
                // All elements pass where none fails.
                let is_all = each.quantifier == Quantifier::All;
                self.within(negated != is_all, |writer| writer.some(each, element, is_all))
            }
            Node::Roles(_) => Err(malformed()),
        }
    }

    /// Writes a condition, closes the subqueries that it opened around it, and negates the whole if asked.
    pub(super) fn within(
        &mut self,
        negated: bool,
        write: impl FnOnce(&mut Self) -> Written<Condition>,
    ) -> Written<Condition> {
        let (depth, must_not_miss) = (self.subqueries.len(), self.must_not_miss);
        self.must_not_miss |= negated;
        let mut condition = write(self)?;
        self.must_not_miss = must_not_miss;
        if negated && self.subqueries.len() == depth {
            return Ok(condition.negated(self.dialect));
        }
        while self.subqueries.len() > depth {
            condition = self.close(condition, negated && self.subqueries.len() == depth + 1)?;
        }
        Ok(condition)
    }

    fn null_test(&mut self, path: &Operand, element: Option<&Place<'a>>, negated: bool) -> Written<Condition> {
        let depth = self.subqueries.len();
        let place = self.place(path, element)?;
        if let (Storage::Column(column), None) = (&place.storage, &place.presence)
            && !negated
            && self.subqueries.len() == depth
        {
            self.note_use(&place);
            return Ok(format!("{column} IS NULL").into());
        }
        // Through a relation, null also stands for there being no related row.
        let opened = self.subqueries.split_off(depth);
        self.within(!negated, |writer| {
            writer.subqueries.extend(opened);
            Ok(writer.is_present(&place))
        })
    }

    fn some(&mut self, each: &Loop, element: Option<&Place<'a>>, body_negated: bool) -> Written<Condition> {
        let list = self.place(&each.list, element)?;
        if let (Dialect::Postgres, Storage::Column(_), false) = (self.dialect, &list.storage, body_negated)
            && let Node::Test(Test { operator: Operator::Equal | Operator::In, left, right, .. }) = &each.body
            && left.root() == Some(Root::Element)
            && let Some(constant) = right.as_literal()
            && let Some(overlap) = self.array_overlap(&list, values(constant))?
        {
            return Ok(overlap);
        }
        let (element, _) = self.open_elements(&list)?;
        self.node(&each.body, Some(&element), body_negated)
    }

    fn test(&mut self, test: &Test, element: Option<&Place<'a>>, negated: bool) -> Written<Condition> {
        let depth = self.subqueries.len();
        match (test.left.as_literal(), test.right.as_literal()) {
            (None, Some(constant)) => {
                let place = self.place(&test.left, element)?;
                // No index finds the rows that fail a test.
                let wants_index = !negated || self.subqueries.len() > depth;
                self.test_constant(test.operator, &place, constant, wants_index)
            }
            (Some(Literal::String(text)), None) => {
                let place = self.place(&test.right, element)?;
                let part = self.term(&place)?;
                self.constant_has_part(test.operator, text, &part)
            }
            (None, None) => {
                let (left, right) = (self.place(&test.left, element)?, self.place(&test.right, element)?);
                self.test_places(test.operator, &left, &right)
            }
            _ => Err(malformed()),
        }
    }

    fn test_constant(
        &mut self,
        operator: Operator,
        place: &Place<'a>,
        constant: &Literal,
        wants_index: bool,
    ) -> Written<Condition> {
        if place.of.is_list() {
            return self.list_equals_constant(place, values(constant));
        }
        let term = self.term(place)?;
        match (operator, constant) {
            (Operator::Equal | Operator::In, _) => self.is_among(&term, values(constant), wants_index),
            _ if operator.mirrored().is_some() => self.order_constant(operator, &term, constant),
            (_, Literal::String(pattern)) => self.matches(operator, &term, pattern),
            _ => Err(malformed()),
        }
    }

    fn test_places(&mut self, operator: Operator, left: &Place<'a>, right: &Place<'a>) -> Written<Condition> {
        match operator {
            Operator::In => {
                let (element, _) = self.open_elements(right)?;
                self.test_places(Operator::Equal, left, &element)
            }
            Operator::Equal if left.of.is_list() => self.lists_equal(left, right),
            _ => {
                let (left, right) = (self.term(left)?, self.term(right)?);
                self.compare(operator, &left, &right)
            }
        }
    }

    fn list_equals_constant(&mut self, list: &Place<'a>, constants: &[Literal]) -> Written<Condition> {
        let mut parts = vec![self.is_present(list), format!("{} = {}", self.length(list)?, constants.len()).into()];
        if !constants.is_empty() {
            parts.push(self.within(true, |writer| {
                let (element, position) = writer.open_elements(list)?;
                let term = writer.term(&element)?;
                let cases = (1_usize..).zip(constants).map(|(number, constant)| {
                    let is_equal = writer.is_among(&term, std::slice::from_ref(constant), false)?;
                    Ok(Condition::all([format!("{position} = {number}").into(), is_equal]))
                });
                Ok(Condition::any(cases.collect::<Written<Vec<_>>>()?).negated(writer.dialect))
            })?);
        }
        Ok(Condition::all(parts))
    }

    fn lists_equal(&mut self, left: &Place<'a>, right: &Place<'a>) -> Written<Condition> {
        let none_differs = self.within(true, |writer| {
            let ((left, here), (right, there)) = (writer.open_elements(left)?, writer.open_elements(right)?);
            let differ = writer.test_places(Operator::Equal, &left, &right)?.negated(writer.dialect);
            Ok(Condition::all([format!("{here} = {there}").into(), differ]))
        })?;
        let same_length = format!("{} = {}", self.length(left)?, self.length(right)?).into();
        Ok(Condition::all([self.is_present(left), self.is_present(right), same_length, none_differs]))
    }
}

/// The elements of a list, or a scalar alone.
fn values(constant: &Literal) -> &[Literal] {
    if let Literal::List(items) = constant { items } else { std::slice::from_ref(constant) }
}
