//! Folds a graph's definitions, with their rows unknown.

use policy_ir::{Apply, Error, Node, Operand, Predicate, Root, at, components};

use super::{Defined, Folder, Interruption};

/// The use of a definition that has this value on every row.
pub(super) fn with_value(apply: &Apply, value: bool) -> Node {
    let is_element = apply.row == Operand::path(Root::Element, &[]);
    if value && !is_element { Node::is_null(apply.row.clone(), apply.origin).negated() } else { Node::Constant(value) }
}

fn number(apply: &Apply) -> u32 {
    if let Predicate::Defined(number) = apply.predicate { number } else { u32::MAX }
}

impl Folder<'_> {
    /// The definition's value, if it is the same on every row.
    pub(super) fn constant_of(&mut self, definition: u32) -> Option<bool> {
        if !self.is_defining && self.supplement.definitions.is_empty() {
            let answers = self.answers.clone();
            let mut inner =
                Folder { answers, is_defining: true, ..Folder::without_calls(self.graph, self.frame, self.unknown) };
            match inner.define() {
                Ok(definitions) => self.supplement.definitions = definitions,
                Err(error) => drop(self.interruption.get_or_insert(Interruption::Failed(error))),
            }
            self.supplement.user_keys.extend(inner.supplement.user_keys);
        }
        at(&self.supplement.definitions, definition)?.body.as_constant()
    }

    fn define(&mut self) -> Result<Vec<Defined>, Error> {
        let definitions = &self.graph.definitions;
        let mut bodies = definitions.iter().map(|it| self.fold(it.holds)).collect::<Result<Vec<_>, _>>()?;
        let settled = |body: &Node, values: &[Option<bool>]| {
            body.with_applied(&mut |apply| Some(with_value(apply, (*at(values, number(apply))?)?)))
        };
        // As on rows, a least fixed point: each starts as false, and may then rise to depending on its row, or to true.
        let (mut order, mut values) = (Vec::from_iter(definitions.iter().enumerate()), vec![Some(false); bodies.len()]);
        order.sort_by_key(|(_, definition)| definition.stratum);
        for stratum in order.chunk_by(|(_, one), (_, other)| one.stratum == other.stratum) {
            let mut has_risen = true;
            while std::mem::take(&mut has_risen) {
                for (index, body) in stratum.iter().filter_map(|&(index, _)| Some((index, bodies.get(index)?))) {
                    self.charge(body.size() / 8 + 1)?;
                    let new = settled(body, &values).as_constant();
                    let rises = |old: &&mut Option<bool>| **old != new && **old != Some(true) && new != Some(false);
                    has_risen |= values.get_mut(index).filter(rises).map(|old| *old = new).is_some();
                }
            }
        }
        for (body, value) in bodies.iter_mut().zip(&values) {
            *body = value.map_or_else(|| settled(body, &values), Node::Constant);
        }
        let applied = |body: &Node| {
            let mut numbers = Vec::new();
            body.each_apply(&mut |apply, _, _| numbers.push(number(apply)));
            numbers
        };
        let edges: Vec<Vec<u32>> = bodies.iter().map(applied).collect();
        let component = components(&edges);
        let defined =
            definitions.iter().zip(bodies).zip(edges.iter().zip(&component)).map(|((it, body), (edges, own))| {
                let cycle = edges.iter().any(|&other| at(&component, other) == Some(own)).then_some(*own);
                Defined {
                    name: self.frame.loaded().predicate_name(it.predicate, it.model),
                    model: it.model,
                    body,
                    cycle,
                }
            });
        Ok(defined.collect())
    }
}
