//! Counts of a list's elements, and tallies of conditions.

use std::mem;

use policy_ir::{Count, Literal, Node, Operand, Operator};

use super::compare::{SqlType, SqlValue, is_upper_bound};
use super::path::Location;
use super::predicate::Predicate;
use super::translator::{Attempt, RUN, Translator, malformed};

impl<'a> Translator<'a> {
    pub(super) fn count(&mut self, count: &Count, element: Option<&Location<'a>>, negated: bool) -> Attempt<Predicate> {
        // An element in doubt counts for one bound and not for the other, so equality takes two counts.
        let bounds = match count.operator {
            Operator::Equal => &[Operator::GreaterOrEqual, Operator::LessOrEqual],
            _ => std::slice::from_ref(&count.operator),
        };
        let counted = self.joined(!negated, bounds, &|sql, &operator| {
            sql.origin = count.origin;
            sql.within(negated, |sql| {
                let number = sql.number(count, is_upper_bound(operator), element)?;
                sql.compare_count(operator, &SqlValue::computed(number, SqlType::Int), &count.bound, element)
            })
        })?;
        // Where a relation on the way to the list is null, there is no row to count on, and the count is 0.
        let Some(holder) = count.list.as_ref().and_then(|list| self.last_relation(list, element)) else {
            return Ok(counted);
        };
        let zero = Node::test(count.operator, Operand::literal(Literal::Int(0)), count.bound.clone(), count.origin);
        Ok(match Node::and([zero, Node::is_null(holder, count.origin)]) {
            Node::Constant(false) => counted,
            absent if negated => counted.and(self.node(&absent, element, true)?),
            absent => counted.or(self.node(&absent, element, false)?),
        })
    }

    /// The path as far as its last to-one relation, if it has one.
    fn last_relation(&self, list: &Operand, element: Option<&Location<'a>>) -> Option<Operand> {
        let Operand::Path(root, path) = list else { return None };
        let fields = Vec::from_iter(self.schema.walk(self.start(*root, element).ok()?.of, path)?);
        let last = fields.iter().rposition(|field| field.relation.is_some() && !field.of.is_list())?;
        Some(Operand::path(*root, path.get(..=last)?))
    }

    /// SQL for the count. Against an upper bound, each element that is counted works the other way than the comparison.
    fn number(&mut self, count: &Count, is_upper_bound: bool, element: Option<&Location<'a>>) -> Attempt<String> {
        // A list that is missed is too short for one bound or the other, so the way to it gets every doubt.
        let was_denying = mem::replace(&mut self.is_denying, true);
        let list = count.list.as_ref().map(|list| self.locate(list, element)).transpose()?;
        self.is_denying = was_denying != is_upper_bound;
        let number = match (list, count.parts.as_slice()) {
            (None, parts) => self.without_joins(|sql| sql.tally(parts, element))?,
            (Some(list), [part]) => {
                let (element, _) = self.open_elements(&list)?;
                let body = self.without_joins(|sql| sql.node(part, Some(&element), false))?;
                self.close_counting(body)?
            }
            _ => return Err(malformed()),
        };
        self.is_denying = was_denying;
        Ok(number)
    }

    fn tally(&mut self, parts: &[Node], element: Option<&Location<'a>>) -> Attempt<String> {
        let mut terms = Vec::new();
        for group in parts.chunks(parts.len().div_ceil(RUN).max(1)) {
            let term = self.metered(|sql| match group {
                [part] => Ok(format!("CASE WHEN {} THEN 1 ELSE 0 END", sql.node(part, element, false)?.text).into()),
                _ => sql.tally(group, element).map(Predicate::from),
            });
            terms.push(term?.text);
        }
        Ok(format!("({})", terms.join(" + ")))
    }
}
