//! Finds the comparisons that settle a condition, and describes them with their values.

use policy_ir::{Error, Quantifier, RuleKind};

use super::build::Explainer;
use super::{ComparisonTrace, OperandTrace, Place, Side};
use crate::graph::{Expression, Id, Source};
use crate::input::Item;
use crate::plan::Form;

/// Elements of a list that are shown, and comparisons of one rule.
const ELEMENTS: usize = 5;
pub(super) const COMPARISONS: usize = 128;

/// The element of the loop around a comparison, and its name.
pub(super) type Element<'e, 'a> = Option<(Item<'a>, &'e str)>;

impl<'a> Explainer<'a> {
    pub(super) fn collect(
        &mut self,
        id: Id,
        element: Element<'_, 'a>,
        found: &mut Vec<ComparisonTrace>,
    ) -> Result<(), Error> {
        let (graph, item) = (&self.plan.graph, element.map(|(item, _)| item));
        let Some(holds) = self.folder.truth(id, item)?.filter(|_| found.len() < COMPARISONS) else { return Ok(()) };
        let (inner, is_negated) = if let Expression::Not(inner) = *graph.get(id) { (inner, true) } else { (id, false) };
        let (operator, left, right) = match *graph.get(inner) {
            // The parts that have the whole's value are those that give it that value.
            Expression::And(ref parts) | Expression::Or(ref parts) => {
                for &part in parts {
                    if self.folder.truth(part, item)? == Some(holds != is_negated) {
                        self.collect(part, element, found)?;
                    }
                }
                return Ok(());
            }
            Expression::Apply(..) | Expression::Inlined(..) => return self.delegation(id, holds, element, found),
            Expression::Test(operator, left, right) => (operator.as_str(), left, Some(right)),
            Expression::Loop(quantifier, list, _) => (quantifier.as_str(), list, None),
            _ => return Ok(()),
        };
        // `_can` leads into restrictions, whose lists are never shown.
        let rule = graph.origin(inner).rule.and_then(|rule| self.asking.book.loaded.rules.get(rule));
        if rule.is_some_and(|rule| rule.kind == RuleKind::Restrict) {
            return Ok(());
        }
        let comparison = ComparisonTrace {
            place: Place::of(graph.origin(inner).span, &self.asking.book.loaded),
            side: match (self.side(left), right.and_then(|right| self.side(right))) {
                (Some(left), Some(right)) if left != right => None,
                (left, right) => left.or(right),
            },
            left: self.operand(left, element),
            operator: match (operator, is_negated) {
                (_, false) => operator.to_owned(),
                ("_eq" | "_in" | "_like", true) => operator.replacen('_', "_n", 1),
                (_, true) => format!("not {operator}"),
            },
            right: right.map(|right| self.operand(right, element)),
            holds,
            rules: Vec::new(),
        };
        // The rounds of a `readonly` can make one comparison several times.
        if found.contains(&comparison) {
            return Ok(());
        }
        let name = comparison.left.name.clone().unwrap_or_default();
        found.push(comparison);

        let Expression::Loop(quantifier, list, body) = *graph.get(inner) else { return Ok(()) };
        // One element settles a `_some` that holds, or an `_all` that fails.
        let holds = holds != is_negated;
        let mut room = if holds == (quantifier == Quantifier::Some) { 1 } else { ELEMENTS };
        for (index, item) in self.folder.item(list, item).into_iter().flat_map(Item::elements).enumerate() {
            if room > 0 && self.folder.truth(body, Some(item))? == Some(holds) {
                room -= 1;
                self.collect(body, Some((item, &format!("{name}[{index}]"))), found)?;
            }
        }
        Ok(())
    }

    pub(super) fn side(&self, id: Id) -> Option<Side> {
        match *self.plan.graph.get(id) {
            _ if self.plan.topic.form != Form::Updating => None,
            Expression::Source(Source::Stored) => Some(Side::Before),
            Expression::Source(Source::Sent) => Some(Side::After),
            Expression::Field(whole, _)
            | Expression::Element(whole)
            | Expression::Count(whole, _)
            | Expression::Decoded(whole, _)
            | Expression::Choose(_, whole) => self.side(whole),
            _ => None,
        }
    }

    /// What the stored row and the new one are called here.
    pub(super) fn row_names(&self) -> [&str; 2] {
        match self.inside.last() {
            Some(entered) => [&entered.name; 2],
            None if self.plan.topic.form == Form::Updating => ["before", "after"],
            None => ["model"; 2],
        }
    }

    pub(super) fn operand(&mut self, id: Id, element: Element<'_, 'a>) -> OperandTrace {
        let rows = self.row_names();
        let name =
            self.plan.graph.name(id, self.asking.book.loaded.schema(), rows, element.map_or("", |(_, name)| name));
        OperandTrace {
            name,
            value: self.folder.item(id, element.map(|(item, _)| item)).map(|item| item.value.abridged()),
        }
    }
}
