//! Refuses a policy whose rules for one model and action are past the runtime's limits on size and extern calls.

use foldhash::HashSet;
use policy_ir::limits::{CALLS, PLAN_SIZE};
use policy_ir::{DELETED, Model, Program, Rule, RuleKind, Target, at};
use policy_runtime::ActionKind;

use crate::declare::Declarations;
use crate::diagnostic::ticks;
use crate::lower::{Emitter, Lowerer};
use crate::session::Session;
use crate::source::Place;

/// The size of a rule for one model.
#[derive(Clone, Copy)]
struct RuleCost<'p> {
    rule: &'p Rule,
    target: &'p Target,
    /// The instructions of its condition.
    condition: usize,
    /// What its namespaces and roles expand to.
    scope: usize,
}

/// The derived roles that give a role, with the instructions of their conditions.
#[derive(Clone, Default)]
struct Derivation {
    conditions: Vec<u32>,
    size: usize,
}

fn deleted(model: &Model) -> Option<u32> {
    model.states.iter().find(|state| state.name == DELETED).map(|state| state.condition)
}

impl RuleCost<'_> {
    fn hides_deleted(self) -> bool {
        self.rule.kind == RuleKind::Allow { including_deleted: false }
    }
}

struct LoadCheck<'l, 'a> {
    session: &'a Session<'a>,
    declared: &'a Declarations<'a>,
    emitter: &'l Emitter,
}

pub(crate) fn check_load(lowerer: &Lowerer<'_>, program: &Program) {
    LoadCheck { session: lowerer.session, declared: lowerer.declared, emitter: &lowerer.emitter }.check_models(program);
}

impl LoadCheck<'_, '_> {
    fn derivations(&self, program: &Program) -> Vec<Derivation> {
        let mut derivations = vec![Derivation::default(); program.schema.roles.len()];
        for (number, role) in (0..).zip(&program.schema.roles) {
            let Some(condition) = role.condition else { continue };
            for &given in self.declared.roles.included_by(number).iter().chain([&number]) {
                if let Some(derivations) = derivations.get_mut(given as usize) {
                    derivations.conditions.push(condition);
                    derivations.size += 1 + self.emitter.extent(condition).len();
                }
            }
        }
        derivations
    }

    /// Bounds each model's size over all actions first. Only a model past that bound is checked action by action.
    fn check_models(&self, program: &Program) -> Option<()> {
        let derivations = self.derivations(program);
        let mut costs = Vec::with_capacity(program.rules.len());
        for rule in &program.rules {
            let roles = rule.to.iter().chain(&rule.except).filter_map(|&role| at(&derivations, role));
            let scope = rule.namespaces.len() + roles.map(|derivations| 1 + derivations.size).sum::<usize>();
            let cost =
                |target| RuleCost { rule, target, scope, condition: self.emitter.extent(target.condition).len() };
            costs.extend(rule.targets.iter().map(cost));
        }
        costs.sort_by_key(|cost| cost.target.model);
        let (common, mut rest) = costs.split_at(costs.partition_point(|cost| cost.target.model.is_none()));
        let most = |costs: &[RuleCost<'_>]| costs.iter().map(|cost| 2 * cost.condition + cost.scope).sum::<usize>();
        let most_common = most(common);
        for (number, model) in (0..).zip(&program.schema.models) {
            let own;
            (own, rest) = rest.split_at(rest.iter().take_while(|cost| cost.target.model == Some(number)).count());
            let state = deleted(model).map_or(0, |state| self.emitter.extent(state).len());
            let size = most_common + most(own) + state * (common.len() + own.len());
            // Each call takes at least half an instruction.
            if size > PLAN_SIZE || self.emitter.calls() > CALLS && 2 * size > CALLS {
                let place = self.declared.models.get(number)?.definition?;
                for action in 0..program.schema.actions.len() as u32 {
                    self.session.spend(common.len() + own.len(), place)?;
                    self.check_action_load(program, model, action, common.iter().chain(own), &derivations, place)?;
                }
            }
        }
        Some(())
    }

    fn check_action_load<'p>(
        &self,
        program: &Program,
        model: &Model,
        action: u32,
        costs: impl Iterator<Item = &'p RuleCost<'p>>,
        derivations: &[Derivation],
        place: Place,
    ) -> Option<()> {
        let declared = at(&program.schema.actions, action)?;
        let sides = 1 + usize::from(matches!(declared.kind, ActionKind::Update | ActionKind::Upsert));
        let (mut size, mut roles, mut conditions, mut calls) =
            (0, HashSet::default(), HashSet::default(), HashSet::default());
        let covers =
            |cost: &&RuleCost<'_>| cost.rule.actions.as_ref().is_none_or(|all| all.binary_search(&action).is_ok());
        for cost in costs.filter(covers) {
            let state = deleted(model).filter(|_| cost.hides_deleted());
            size += sides * cost.condition + cost.scope + state.map_or(0, |state| self.emitter.extent(state).len());
            self.session.spend(cost.rule.to.len() + cost.rule.except.len(), place)?;
            roles.extend(cost.rule.to.iter().chain(&cost.rule.except).copied());
            conditions.extend(state.into_iter().chain([cost.target.condition]));
            calls.extend(cost.target.value.into_iter().flat_map(|value| self.emitter.calls_of(value)));
        }
        let subject = format!("the rules for {} on {}", ticks(&declared.name), ticks(&model.name));
        if size > PLAN_SIZE {
            return self.session.limit(place, format!("{subject} expand to more than {PLAN_SIZE} comparisons"));
        }
        conditions.extend(
            roles.into_iter().filter_map(|role| at(derivations, role)).flat_map(|derivations| &derivations.conditions),
        );
        self.session.spend(size / 16, place)?;
        calls.extend(conditions.into_iter().flat_map(|condition: u32| self.emitter.calls_in(condition)));
        if calls.len() > CALLS {
            return self.session.limit(place, format!("{subject} make more than {CALLS} different extern calls"));
        }
        Some(())
    }
}
