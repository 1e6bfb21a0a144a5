//! Works out on which related rows a plan's definitions hold, before its own code runs.
//!
//! It finds every row that a definition may be applied to, and validates each. Then it starts with every definition false,
//! and runs them until no more become true. That gives the least fixed point, on cyclic rows too, and uses no stack.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use policy_ir::limits::LINKED_STEPS;
use policy_ir::{Error, ErrorKind, IndexSet, at};
use smallvec::{SmallVec, smallvec};

use super::Checker;
use super::ruling::undecided;
use crate::graph::{Graph, Id};
use crate::input::{Asking, Followed, Frame, Linked, Linker, Novelty, Part, RowType, Validator, View, everything};
use crate::machine::{Code, Outputs, Signals};
use crate::plan::{Form, Plan, Wanted};

/// What a plan that has definitions, or that reads the user's rows, needs beside its code.
pub(super) struct Solver {
    followed: Followed,
    /// For each definition, with one signal.
    pub codes: Vec<Code>,
    /// All that may be read of the stored row, and of the new row as it was sent.
    pub wanted: [Wanted; 2],
}

/// What there is to solve for.
#[derive(Clone, Copy)]
pub(super) struct Problem<'a> {
    /// The stored row and the new one.
    pub rows: [Option<View<'a>>; 2],
    pub wanted: [&'a Wanted; 2],
    pub codes: &'a [Code],
    /// It is for a filter or a lookup, which leaves the user's rows to the database where the request lacks them.
    pub may_lack_user_rows: bool,
}

impl Solver {
    /// `rows` must be of the type that linked rows have, which is that of JSON.
    pub(super) fn new(plan: &Plan, rows: &RowType) -> Solver {
        let (schema, mentions, mut followed) = (rows.loaded.schema(), &plan.mentions, Followed::default());
        // `readonly` may put a stored relation into the new row.
        let kept = Some(&mentions.new).filter(|_| !plan.kept.is_empty());
        let read = plan.owner_read.as_ref().map(|read| &read.mentions.stored);
        let stored = Wanted::union([&mentions.stored].into_iter().chain(kept).chain(read));
        let wanted = [stored, Wanted::union([&mentions.sent, &mentions.new])];
        wanted.iter().for_each(|wanted| followed.add(schema, plan.record, wanted));
        // The filter of a create tests which members a struct sends, though no rule mentions them.
        if plan.topic.form == Form::Creating && rows.members().is_some() {
            followed.add(schema, plan.record, &everything(schema, plan.record));
        }
        if !mentions.user_rows.is_empty() {
            followed.add(schema, schema.user, &Wanted::union([&mentions.user_rows, &everything(schema, schema.user)]));
        }
        for (definition, defined) in plan.graph.definitions.iter().zip(&plan.defined) {
            at(&schema.models, definition.model)
                .into_iter()
                .for_each(|it| followed.add(schema, it.record, &defined.row));
        }
        let codes = plan.graph.definitions.iter().map(|it| definition_code(&plan.graph, it.holds, rows)).collect();
        Solver { followed, codes, wanted }
    }

    /// The problem of a request with these rows.
    pub(super) fn problem<'a>(&'a self, rows: [Option<View<'a>>; 2]) -> Problem<'a> {
        Problem { rows, wanted: self.wanted.each_ref(), codes: &self.codes, may_lack_user_rows: false }
    }

    /// Gives `then` the request with its rows linked, and every definition worked out on them.
    #[inline(never)]
    pub(super) fn solve<T>(
        &self,
        checker: &Checker,
        asking: Asking<'_>,
        problem: Problem<'_>,
        then: impl for<'l> FnOnce(Asking<'l>, [View<'l>; 2]) -> Result<T, Error>,
    ) -> Result<T, Error> {
        checker.validate_asker(&asking)?;
        // The database answers for the relations of plain rows, so only the user's are linked.
        let plain_rows = asking.asker.inquiry.map(|_| problem.rows.map(|row| row.unwrap_or(View::NOTHING)));
        let of_user = Problem { rows: [None, None], may_lack_user_rows: true, ..problem };
        let (plan, problem) = (&*checker.plan, if plain_rows.is_some() { of_user } else { problem });
        Linker::new(asking, &checker.rows, &self.followed, plan.defined.len()).link(problem.rows, |asking, all| {
            let view = |position: usize| all.get(position).map_or(View::NOTHING, Linked::view);
            let linked_user = (!plan.mentions.user_rows.is_empty()).then(|| view(Linked::USER).fields);
            let asking = Asking { linked_user, ..asking };
            let (numbers, goals) = (smallvec![None; all.len() * plan.defined.len()], Vec::with_capacity(all.len()));
            let mut search = Search { plan, asking, all, problem, numbers, goals, steps_left: LINKED_STEPS };
            search.find_goals()?;
            search.settle()?;
            then(asking, plain_rows.unwrap_or([view(Linked::STORED), view(Linked::SENT)]))
        })
    }
}

pub(super) fn definition_code(graph: &Graph, holds: Id, rows: &RowType) -> Code {
    Code::new(graph, rows, Outputs { signals: &[holds], ranked_from: u32::MAX, ..Outputs::default() })
}

/// A definition on one row.
struct Goal {
    definition: u32,
    row: usize,
    /// The goals that may become true once this one does.
    dependents: SmallVec<[u32; 2]>,
    /// It is still to be run, or to be run again.
    is_waiting: bool,
    holds: bool,
}

struct Search<'s, 'l> {
    plan: &'s Plan,
    asking: Asking<'l>,
    all: &'l [Linked<'l>],
    problem: Problem<'s>,
    /// For each row and then each definition, the position of its goal, if it has one.
    numbers: SmallVec<[Option<u32>; 16]>,
    goals: Vec<Goal>,
    /// What is left of [`LINKED_STEPS`]. Finding a row's goals walks as far as validating it or running code on it
    /// does, so counting that walk first bounds all three.
    steps_left: usize,
}

impl Search<'_, '_> {
    fn find_goals(&mut self) -> Result<(), Error> {
        let (user_rows, [stored, sent]) = (&self.plan.mentions.user_rows, self.problem.wanted);
        for (root, wanted) in [(Linked::STORED, stored), (Linked::SENT, sent), (Linked::USER, user_rows)] {
            self.add_goals(root, wanted, None)?;
        }
        let is_given = |field| self.all.get(Linked::USER).is_some_and(|user| user.is_loaded(field));
        self.validate(Linked::USER, &user_rows.only(|field| !self.problem.may_lack_user_rows || is_given(field)))?;
        let (mut next, mut seen) = (0, IndexSet::default());
        while let Some(&Goal { definition, row, .. }) = at(&self.goals, next) {
            let defined = at(&self.plan.defined, definition).ok_or_else(undecided)?;
            self.add_goals(row, &defined.row, Some(next))?;
            self.validate(row, &defined.row)?;
            if self.problem.may_lack_user_rows && !seen.contains(definition) {
                seen.insert_if(definition, true);
                self.validate(Linked::USER, &defined.user_rows)?;
            }
            // The goals on the user's rows are known already, and those of a lower stratum are settled first.
            let mut is_recursive = false;
            defined
                .user_rows
                .each_applied(&mut |other| is_recursive |= self.stratum(other) == self.stratum(definition));
            if is_recursive {
                self.add_goals(Linked::USER, &defined.user_rows, Some(next))?;
            }
            next += 1;
        }
        Ok(())
    }

    fn stratum(&self, definition: u32) -> u32 {
        at(&self.plan.graph.definitions, definition).map_or(0, |definition| definition.stratum)
    }

    fn add_goals(&mut self, from: usize, wanted: &Wanted, dependent: Option<u32>) -> Result<(), Error> {
        let walked = Linked::each_applied(self.all, from, wanted, &mut self.steps_left, &mut |definition, row| {
            let Some(number) = self.numbers.get_mut(row * self.plan.defined.len() + definition as usize) else {
                return;
            };
            let number = *number.get_or_insert_with(|| {
                self.goals.push(Goal { definition, row, dependents: SmallVec::new(), is_waiting: true, holds: false });
                self.goals.len() as u32 - 1
            });
            self.goals.get_mut(number as usize).into_iter().for_each(|goal| goal.dependents.extend(dependent));
        });
        let message = || format!("the rules take more than {LINKED_STEPS} steps through the request's related rows");
        walked.ok_or_else(|| Error::new(ErrorKind::Data, message()))
    }

    fn validate(&self, row: usize, wanted: &Wanted) -> Result<(), Error> {
        let is_nobody = row == Linked::USER && self.asking.asker.user.is_nobody();
        let Some(linked) = self.all.get(row).filter(|_| !is_nobody && !wanted.is_empty()) else { return Ok(()) };
        let validator = Validator { is_plain: false, ..self.asking.validator(Part("", ErrorKind::Data)) };
        validator.mentioned(linked.view(), linked.record, wanted, Novelty::Stored).map_err(|error| {
            let (place, _) = Linked::place(self.all, row, self.asking.book.loaded.schema());
            Error::new(ErrorKind::Data, place + error.message())
        })
    }

    /// Lower strata go first, so that a definition under a negation is final when it is read. Within one, the rows found
    /// last go first, so that a tree takes one pass.
    fn settle(&mut self) -> Result<(), Error> {
        let turns = (0_u32..).zip(&self.goals).map(|(number, goal)| (Reverse(self.stratum(goal.definition)), number));
        let (mut waiting, mut rank) = (BinaryHeap::from_iter(turns), 0);
        while let Some((stratum, number)) = waiting.pop() {
            let goal = self.goals.get_mut(number as usize).ok_or_else(undecided)?;
            goal.is_waiting = false;
            let (code, row) =
                at(self.problem.codes, goal.definition).zip(self.all.get(goal.row)).ok_or_else(undecided)?;
            let mut signals = Signals::default();
            code.run(&Frame { stored: row.view(), ..self.asking.frame() }, false, &mut signals)?;
            if signals.contains(0) {
                (goal.holds, rank) = (true, rank + 1);
                row.set_rank(goal.definition, rank);
                // One that has run already is of this stratum, since those of higher ones are all still waiting.
                for number in std::mem::take(&mut goal.dependents) {
                    let goal = self.goals.get_mut(number as usize).filter(|goal| !goal.holds && !goal.is_waiting);
                    waiting.extend(goal.map(|goal| goal.is_waiting = true).map(|()| (stratum, number)));
                }
            }
        }
        Ok(())
    }
}
