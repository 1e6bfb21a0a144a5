//! Explains `_can` and recursive `let`s, by following them from row to row.

use policy_ir::{Error, Field, Literal, Predicate, Root, Value, at};

use super::build::Explainer;
use super::comparisons::Element;
use super::{ComparisonTrace, OperandTrace, Place, Side};
use crate::graph::{Expression, Id};
use crate::input::{Item, Linked};
use crate::plan::{Cause, Finding, Form};

/// A definition on a related row.
pub(super) struct Entered {
    /// The path to the row, as in `model.folder.parent`.
    pub name: String,
    definition: u32,
    /// `None` for a row that lacks its key, or has none.
    key: Option<Vec<Literal>>,
    /// As [`Linked::rank`] gives it.
    rank: Option<i64>,
}

impl<'a> Explainer<'a> {
    /// `id` is the use of a predicate or its negation, and has the value `holds`.
    pub(super) fn delegation(
        &mut self,
        id: Id,
        holds: bool,
        element: Element<'_, 'a>,
        found: &mut Vec<ComparisonTrace>,
    ) -> Result<(), Error> {
        let (plan, loaded) = (self.plan, &self.asking.book.loaded);
        let (used, is_negated) =
            if let Expression::Not(inner) = *plan.graph.get(id) { (inner, true) } else { (id, false) };
        let trace = |predicate, span, side, left, rules| {
            let word = if matches!(predicate, Predicate::Can(_)) { "_can" } else { "_is" };
            ComparisonTrace {
                place: Place::of(span, loaded),
                side,
                left,
                operator: if is_negated { format!("not {word}") } else { word.to_owned() },
                right: Some(OperandTrace {
                    name: None,
                    value: Some(policy_ir::printable(loaded.predicate_word(predicate))),
                }),
                holds,
                rules,
            }
        };
        match *plan.graph.get(used) {
            Expression::Inlined(number, body) => {
                let Some(inlined) = plan.workings.as_ref().and_then(|it| at(&it.inlined, number)) else {
                    return Ok(());
                };
                let ([stored, sent], is_new) = (self.row_names(), inlined.row == Root::After);
                let left = OperandTrace { name: Some(if is_new { sent } else { stored }.to_owned()), value: None };
                let side = (plan.topic.form == Form::Updating && inlined.row != Root::Model).then_some(if is_new {
                    Side::After
                } else {
                    Side::Before
                });
                let rules = self.deciding(&inlined.findings)?;
                found.push(trace(inlined.predicate, inlined.origin.span, side, left, rules));
                self.collect(body, None, found)
            }
            Expression::Apply(number, row) => {
                let Some((definition, defined)) = at(&plan.graph.definitions, number).zip(at(&plan.defined, number))
                else {
                    return Ok(());
                };
                let (mut left, side) = (self.operand(row, element), self.side(row));
                let trace = |left, rules| trace(definition.predicate, plan.graph.origin(used).span, side, left, rules);
                let Some(item) =
                    self.folder.item(row, element.map(|(item, _)| item)).filter(|it| it.record().is_some())
                else {
                    found.push(trace(left, Vec::new()));
                    return Ok(());
                };
                let (key, rank) = (self.key(item, definition.model), Linked::rank(item.value, number));
                // A row that was found to hold after the outer one is not why that one does. A cycle is followed once.
                let is_later =
                    self.inside.last().and_then(|outer| outer.rank.zip(rank)).is_some_and(|(outer, own)| own >= outer);
                if is_later || key.is_some() && self.inside.iter().any(|it| it.definition == number && it.key == key) {
                    return Ok(());
                }
                left.value = Some(self.shown_key(item, definition.model));
                self.inside.push(Entered {
                    name: left.name.clone().unwrap_or_default(),
                    definition: number,
                    key,
                    rank,
                });
                let outer = self.folder.enter(Some(item));
                found.push(trace(left, self.deciding(&defined.findings)?));
                self.collect(definition.holds, None, found)?;
                self.folder.enter(outer);
                self.inside.pop();
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn key_values(&self, row: Item<'a>, model: u32) -> impl Iterator<Item = (&'a Field, Value<'a>)> {
        let schema = self.asking.book.loaded.schema();
        let fields = at(&schema.models, model).into_iter().flat_map(|model| schema.keys(model.record));
        fields.map(move |(index, field)| (field, row.at(&[index]).value))
    }

    fn key(&self, row: Item<'a>, model: u32) -> Option<Vec<Literal>> {
        let values =
            self.key_values(row, model).map(|(_, value)| Literal::from_value(value).filter(|_| !value.is_null()));
        values.collect::<Option<Vec<_>>>().filter(|key| !key.is_empty())
    }

    /// As in `{id: 7}`, with long values cut short.
    fn shown_key(&self, row: Item<'a>, model: u32) -> String {
        let values = self.key_values(row, model).filter(|(_, value)| !matches!(value, Value::Missing));
        let entries =
            values.map(|(field, value)| format!("{}: {}", policy_ir::printable(&field.name), value.abridged()));
        format!("{{{}}}", entries.collect::<Vec<_>>().join(", "))
    }

    /// The places of the rules and ACL strings that decide an action.
    fn deciding(&mut self, findings: &[Finding]) -> Result<Vec<Place>, Error> {
        let (loaded, mut holding) = (&self.asking.book.loaded, Vec::<&Finding>::new());
        for finding in findings {
            holding.extend(self.holds(finding.holds)?.then_some(finding));
        }
        let span = |cause| match cause {
            Cause::Rule(rule) => Some(loaded.rules.get(rule)?.span),
            Cause::Acl(entry) => Some(at(&loaded.program.acl, entry)?.span),
            Cause::LookedUp => None,
        };
        let causes = holding.first().map(|first| Finding::causes(first.kind, holding.iter().copied()));
        Ok(causes.into_iter().flatten().filter_map(|cause| Place::of(span(cause)?, loaded)).collect())
    }
}
