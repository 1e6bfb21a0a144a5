//! `_can` and recursive `let`s. On one of the request's own rows a predicate is lowered in place. On a related row it
//! becomes a definition of the graph, which is lowered once however many rows it is applied to.

use std::mem::{replace, take};

use foldhash::HashMap;
use policy_ir::{Apply, Node, Predicate, Root, at, components};

use super::lower::{Planner, Reading};
use super::{Defined, Finding, Inlined, Topic, Wanted};
use crate::graph::{Applied, Definition, Expression, Id};

/// What each [`Apply`] of one tree becomes.
#[derive(Default)]
pub(super) struct Applications(HashMap<(Predicate, u32, Option<Root>), Applied>);

impl Applications {
    pub(super) fn of(&self, apply: &Apply) -> Applied {
        self.0.get(&(apply.predicate, apply.model, apply.own_row())).copied().unwrap_or(Applied::Inlined(Id::FALSE))
    }
}

impl Planner<'_> {
    pub(super) fn applications(&mut self, tree: &Node, reading: Reading<'_>) -> Option<Applications> {
        let (mut found, mut applications) = (Vec::new(), Applications::default());
        tree.each_apply(&mut |apply, root, path| found.push((apply, root, path.to_vec())));
        for (apply, root, mut path) in found {
            let key = (apply.predicate, apply.model, apply.own_row());
            let applied = match (applications.0.get(&key), apply.own_row()) {
                (Some(&known), _) => known,
                (None, Some(root)) => Applied::Inlined(self.inlined(apply, reading.root(root), reading)?),
                (None, None) => Applied::Defined(self.definition(apply)),
            };
            if let Applied::Defined(definition) = applied {
                path.push(Wanted::APPLIED + definition);
                self.mention(root, &path, reading);
            }
            applications.0.insert(key, applied);
        }
        Some(applications)
    }

    fn inlined(&mut self, apply: &Apply, row: Option<Root>, reading: Reading<'_>) -> Option<Id> {
        let Some(row) = row else { return Some(Id::FALSE) };
        let (holds, findings) =
            self.predicate(apply.predicate, apply.model, Reading { only_row: Some(row), ..reading })?;
        let Some(inlined) = &mut self.inlined else { return Some(holds) };
        inlined.push(Inlined { predicate: apply.predicate, row, origin: apply.origin, findings });
        Some(self.graph.condition(Expression::Inlined(inlined.len() as u32 - 1, holds)))
    }

    /// The number of the definition, which is lowered later.
    fn definition(&mut self, &Apply { predicate, model, .. }: &Apply) -> u32 {
        let definitions = &mut self.graph.graph.definitions;
        let known = definitions.iter().position(|it| (it.predicate, it.model) == (predicate, model));
        known.unwrap_or_else(|| {
            definitions.push(Definition { predicate, model, holds: Id::FALSE, stratum: 0 });
            definitions.len() - 1
        }) as u32
    }

    /// That the predicate holds on the reading's only row, and for an action what may decide it.
    fn predicate(&mut self, predicate: Predicate, model: u32, reading: Reading<'_>) -> Option<(Id, Vec<Finding>)> {
        match predicate {
            Predicate::Defined(index) => {
                Some((self.stored(at(&self.book.loaded.program.definitions, index)?.condition, reading)?, Vec::new()))
            }
            Predicate::Can(action) => {
                let (holds, judgement) =
                    self.may(Reading { topic: Topic::of(self.schema, model, action), ..reading })?;
                Some((holds, if self.inlined.is_some() { self.grounds(&judgement) } else { Vec::new() }))
            }
        }
    }

    /// Lowers each definition that is applied so far, and those that they apply in turn.
    pub(super) fn define(&mut self) -> Option<Vec<Defined>> {
        let (mut defined, own_model) = (Vec::<Defined>::new(), self.model);
        while let Some(&Definition { predicate, model, .. }) = self.graph.graph.definitions.get(defined.len()) {
            self.model = Some(at(&self.schema.models, model)?);
            let others = take(&mut self.mentions.user_rows);
            let reading = Reading {
                only_row: Some(Root::Model),
                record: self.model?.record,
                ..Reading::new(Topic::WITHOUT_MODEL)
            };
            let (holds, findings) = self.predicate(predicate, model, reading)?;
            let user_rows = replace(&mut self.mentions.user_rows, others);
            self.mentions.user_rows.add(&user_rows);
            self.graph.graph.definitions.get_mut(defined.len())?.holds = holds;
            defined.push(Defined { row: take(&mut self.defined_row), user_rows, findings });
        }
        self.model = own_model;
        let applied_by = |defined: &Defined| {
            let mut applied = Vec::new();
            [&defined.row, &defined.user_rows].iter().for_each(|it| it.each_applied(&mut |other| applied.push(other)));
            applied
        };
        let strata = components(&defined.iter().map(applied_by).collect::<Vec<_>>());
        self.graph.graph.definitions.iter_mut().zip(strata).for_each(|(it, stratum)| it.stratum = stratum);
        Some(defined)
    }
}
