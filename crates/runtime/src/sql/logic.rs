//! Walks a condition: logic, quantifiers, and the choice of how to write each test.

use std::mem;

use policy_ir::{Base, Literal, Loop, Node, Operand, Operator, Quantifier, Root, Test};

use super::dialects::TestKind;
use super::path::{Location, Storage};
use super::predicate::{Predicate, concat};
use super::translator::{Attempt, Translator, malformed};

impl<'a> Translator<'a> {
    /// `element` is that of the innermost loop.
    pub(super) fn node(&mut self, node: &Node, element: Option<&Location<'a>>, negated: bool) -> Attempt<Predicate> {
        match node {
            Node::Constant(value) => Ok(Predicate::constant(*value != negated)),
            Node::Not(inner) => self.node(inner, element, !negated),
            Node::And(parts) | Node::Or(parts) => {
                self.joined(matches!(node, Node::And(_)) != negated, parts, &|sql, part| {
                    sql.node(part, element, negated)
                })
            }
            Node::Test(test) => {
                self.origin = test.origin;
                if test.operator == Operator::IsNull {
                    return self.null_test(&test.left, element, negated);
                }
                if !matches!((&test.left, &test.right), (Operand::Formula(_), _) | (_, Operand::Formula(_))) {
                    return self.within(negated, |sql| sql.test(test, element, negated));
                }
                match self.without_formulas(test, element) {
                    Some(plain) => self.node(&plain, element, negated),
                    None => self.within(negated, |sql| sql.compare_formulas(test, element)),
                }
            }
            Node::Loop(each) => {
                self.origin = each.origin;
                // All elements pass where none fails.
                let is_all = each.quantifier == Quantifier::All;
                self.within(negated != is_all, |sql| sql.some(each, element, is_all))
            }
            Node::Count(count) => self.count(count, element, negated),
            Node::Apply(apply) => {
                self.origin = apply.origin;
                self.within(negated, |sql| sql.apply(apply, element))
            }
            Node::Sends(_) => Err(malformed()),
        }
    }

    /// Writes a predicate, closes the subqueries that it opened, negates the whole if asked, and adds its doubts.
    pub(super) fn within(
        &mut self,
        negated: bool,
        write: impl FnOnce(&mut Self) -> Attempt<Predicate>,
    ) -> Attempt<Predicate> {
        let (depth, outer_doubts) = (self.subqueries.len(), mem::take(&mut self.doubts));
        self.is_denying ^= negated;
        let mut predicate = if negated { self.without_joins(write) } else { write(self) }?;
        if negated && self.subqueries.len() == depth {
            predicate = self.profile.negated(predicate);
        }
        while self.subqueries.len() > depth {
            predicate = self.close(predicate, negated && self.subqueries.len() == depth + 1)?;
        }
        self.is_denying ^= negated;
        Ok(self.with_doubts(predicate, outer_doubts))
    }

    fn null_test(&mut self, path: &Operand, element: Option<&Location<'a>>, negated: bool) -> Attempt<Predicate> {
        // Through a relation or inside JSON, null also stands for there being no row or record to hold the value.
        let mut direct = None;
        let general = self.within(!negated, |sql| {
            let depth = sql.subqueries.len();
            let location = sql.locate(path, element)?;
            // A value in another form is not null, so it needs a doubt only where being present grants.
            if !sql.is_denying && location.of.is_plain() && !location.of.is_list() {
                sql.doubt(&location, TestKind::WithConstant)?;
            } else if let (Storage::Column(column), None, false) = (&location.storage, &location.presence, negated) {
                direct = (sql.subqueries.len() == depth).then(|| concat([column, sql.profile.is_null]));
            }
            Ok(sql.is_present(&location))
        })?;
        Ok(direct.map_or(general, Predicate::from))
    }

    fn some(&mut self, each: &Loop, element: Option<&Location<'a>>, body_negated: bool) -> Attempt<Predicate> {
        let list = self.locate(&each.list, element)?;
        if let (Storage::Column(array), false) = (&list.storage, body_negated || self.is_denying)
            && let Node::Test(Test { operator: Operator::Equal | Operator::In, left, right, .. }) = &each.body
            && left.root() == Some(Root::Element)
            && let Some(constant) = right.as_literal()
            && let Some(search) = self.syntax.search_array(self, array, &list, elements(constant))
        {
            self.note_use(&list);
            return Ok(search);
        }
        let (element, _) = self.open_elements(&list)?;
        self.node(&each.body, Some(&element), body_negated)
    }

    fn test(&mut self, test: &Test, element: Option<&Location<'a>>, negated: bool) -> Attempt<Predicate> {
        let (depth, operator) = (self.subqueries.len(), test.operator);
        let (path, constant, is_constant_first) = match (test.left.as_literal(), test.right.as_literal()) {
            (None, Some(constant)) => (&test.left, constant, false),
            (Some(constant), None) => (&test.right, constant, true),
            _ => {
                let (left, right) = (self.locate(&test.left, element)?, self.locate(&test.right, element)?);
                return self.test_stored(operator, &left, &right);
            }
        };
        let mut location = self.locate(path, element)?;
        if location.of.is_list() && operator == Operator::Within {
            location = self.open_elements(&location)?.0;
        }
        if location.of.is_list() && !is_constant_first {
            return self.list_equals_constant(&location, elements(constant));
        }
        let (value, is_equality) = (self.value(&location)?, matches!(operator, Operator::Equal | Operator::In));
        if let (Base::Enum(index), true) = (location.of.base, is_equality && self.is_denying) {
            return Ok(self.is_no_other(&value, self.schema.enum_values(index), elements(constant))?.into());
        }
        // Against a column of floats, the database would round such a constant.
        // `x + 0.5 = x` finds a float that large.
        let is_large = |one: &Literal| matches!(one, Literal::Int(number) if number.unsigned_abs() > 1 << 53);
        if self.profile.number_casts.is_some()
            && location.of.base == Base::Int
            && elements(constant).iter().any(is_large)
        {
            self.add_doubt("@ + 0.5 = @", &value.text);
        }
        // No index finds the rows that fail a test.
        let wants_index = !negated || self.subqueries.len() > depth;
        let predicate = match (constant, is_constant_first) {
            _ if operator == Operator::Within => self.within_constants(&value, elements(constant), is_constant_first),
            (Literal::String(text), true) => self.constant_has_part(operator, text, &value),
            (_, false) if is_equality => self.is_among(&value, elements(constant), wants_index),
            (_, false) if operator.mirrored().is_some() => self.order(operator, &value, constant),
            (Literal::String(pattern), false) => self.syntax.matches(self, operator, &value, pattern),
            _ => Err(malformed()),
        };
        self.doubt(&location, if is_equality && !self.is_denying { TestKind::Search } else { TestKind::WithConstant })?;
        predicate
    }

    fn test_stored(&mut self, operator: Operator, left: &Location<'a>, right: &Location<'a>) -> Attempt<Predicate> {
        match operator {
            Operator::In => {
                let (element, _) = self.open_elements(right)?;
                self.test_stored(Operator::Equal, left, &element)
            }
            Operator::Within if right.of.is_list() => {
                let (element, _) = self.open_elements(right)?;
                self.test_stored(operator, left, &element)
            }
            Operator::Equal if left.of.is_list() => self.lists_equal(left, right),
            _ => {
                [left, right].into_iter().try_for_each(|side| self.doubt(side, TestKind::WithStored))?;
                let (left, right) = (self.value(left)?, self.value(right)?);
                self.compare(operator, &left, &right)
            }
        }
    }

    fn list_equals_constant(&mut self, list: &Location<'a>, constants: &[Literal]) -> Attempt<Predicate> {
        let same_length = self.is_present(list).and(format!("{} = {}", self.length(list)?, constants.len()));
        if constants.is_empty() {
            return Ok(same_length);
        }
        let none_differs = self.within(true, |sql| {
            let (element, position) = sql.open_elements(list)?;
            let value = sql.value(&element)?;
            sql.doubt(&element, TestKind::WithConstant)?;
            let is_equal =
                sql.joined(false, &Vec::from_iter(constants.iter().zip(1_usize..)), &|sql, (constant, number)| {
                    Ok(sql.is_among(&value, elements(constant), false)?.and(format!("{position} = {number}")))
                })?;
            Ok(sql.profile.negated(is_equal))
        })?;
        Ok(same_length.and(none_differs))
    }

    fn lists_equal(&mut self, left: &Location<'a>, right: &Location<'a>) -> Attempt<Predicate> {
        let none_differs = self.within(true, |sql| {
            let ((left, here), (right, there)) = (sql.open_elements(left)?, sql.open_elements(right)?);
            let is_equal = sql.test_stored(Operator::Equal, &left, &right)?;
            Ok(Predicate::from(format!("{here} = {there}")).and(sql.profile.negated(is_equal)))
        })?;
        let same_length = format!("{} = {}", self.length(left)?, self.length(right)?);
        Ok(self.is_present(left).and(self.is_present(right)).and(same_length).and(none_differs))
    }
}

/// The elements of a list, or a scalar alone.
fn elements(constant: &Literal) -> &[Literal] {
    if let Literal::List(items) = constant { items } else { std::slice::from_ref(constant) }
}
