//! Checks that recursion has a least fixed point: more rows meeting a predicate can only make more rows meet it.

use std::collections::VecDeque;

use foldhash::HashMap;

use super::{Instruction, Program, RuleKind, StoredOperand};
use crate::components::components;
use crate::condition::{Predicate, Quantifier, Span};
use crate::limits::PREDICATES;
use crate::schema::at;

/// What is wrong with a cycle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// It stays on one row.
    NoRelation,
    /// It passes `_not` or `unless`.
    Negation,
    Deny,
    State,
    All,
    Count,
    /// Not a cycle: the policy applies more than [`PREDICATES`] different predicates.
    TooMany,
}

/// One use of a predicate.
#[derive(Clone, Copy, Debug)]
pub struct Step {
    pub predicate: Predicate,
    pub model: u32,
    pub span: Span,
    is_on_own_row: bool,
    /// What around it would make a cycle through it meaningless.
    flaw: Option<Flaw>,
}

#[derive(Debug)]
pub struct Cycle {
    pub flaw: Flaw,
    /// Each stands in the predicate of the one before it. The first has the flaw, and stands in that of the last.
    pub steps: Vec<Step>,
}

/// The program's code must be well formed, and it must still have its operands.
pub fn check_recursion(program: &Program) -> Result<(), Cycle> {
    let (mut numbers, mut predicates) = (HashMap::default(), Vec::new());
    for step in program.code.iter().filter_map(|instruction| step(program, *instruction, None)) {
        numbers.entry((step.predicate, step.model)).or_insert_with(|| {
            predicates.push(step);
            predicates.len() as u32 - 1
        });
        if predicates.len() > PREDICATES {
            return Err(Cycle { flaw: Flaw::TooMany, steps: vec![step] });
        }
    }
    if predicates.is_empty() {
        return Ok(());
    }
    let (rules, target) = (steps_of_rules(program), |step: &Step| numbers.get(&(step.predicate, step.model)).copied());
    let inner: Vec<Vec<Step>> = predicates.iter().map(|used| steps_inside(program, &rules, used)).collect();
    let find = |is_followed: fn(&Step) -> bool, flaw: fn(&Step) -> Option<Flaw>| {
        let edges = inner.iter().map(|steps| steps.iter().filter(|it| is_followed(it)).filter_map(target).collect());
        let component = components(&edges.collect::<Vec<_>>());
        let mut steps = (0..).zip(&inner).flat_map(|(from, steps)| steps.iter().map(move |step| (from, step)));
        let (from, first) = steps.find(|&(from, step)| {
            flaw(step).is_some() && target(step).and_then(|to| at(&component, to)) == at(&component, from)
        })?;
        // A search by breadth gives the shortest way back.
        let (mut waiting, mut seen) = (VecDeque::from([vec![*first]]), vec![false; inner.len()]);
        loop {
            let steps = waiting.pop_front()?;
            let reached = target(steps.last()?)?;
            if reached == from {
                return Some(Cycle { flaw: flaw(first)?, steps });
            }
            for step in at(&inner, reached)?.iter().filter(|step| is_followed(step)) {
                let is_new = !std::mem::replace(seen.get_mut(target(step)? as usize)?, true);
                waiting.extend(is_new.then(|| [&*steps, &[*step]].concat()));
            }
        }
    };
    let on_own_row = find(|step| step.is_on_own_row, |step| step.is_on_own_row.then_some(Flaw::NoRelation));
    on_own_row.or_else(|| find(|_| true, |step| step.flaw)).map_or(Ok(()), Err)
}

/// By model: the steps in each rule that has any, with the rule's actions.
type Rules<'p> = HashMap<u32, Vec<(Option<&'p [u32]>, Vec<Step>)>>;

fn steps_of_rules(program: &Program) -> Rules<'_> {
    let mut rules = Rules::default();
    for (rule, target) in program.rules.iter().flat_map(|rule| rule.targets.iter().map(move |it| (rule, it))) {
        let flaw = match (rule.kind, &target.fields) {
            (RuleKind::Allow { .. }, _) => None,
            (RuleKind::Deny, None) => Some(Flaw::Deny),
            // These have no say in `_can`.
            _ => continue,
        };
        let mut steps = Vec::new();
        gather(program, target.condition, flaw, &mut steps);
        if !steps.is_empty() {
            rules.entry(target.model.unwrap_or(u32::MAX)).or_default().push((rule.actions.as_deref(), steps));
        }
    }
    rules
}

fn steps_inside(program: &Program, rules: &Rules<'_>, used: &Step) -> Vec<Step> {
    let mut steps = Vec::new();
    match used.predicate {
        Predicate::Defined(index) => {
            at(&program.definitions, index)
                .and_then(|definition| gather(program, definition.condition, None, &mut steps));
        }
        Predicate::Can(action) => {
            let of_model = [used.model, u32::MAX].into_iter().filter_map(|model| rules.get(&model)).flatten();
            let covering = of_model.filter(|(actions, _)| actions.is_none_or(|actions| actions.contains(&action)));
            steps.extend(covering.flat_map(|(_, steps)| steps));
            for state in at(&program.schema.models, used.model).into_iter().flat_map(|model| &model.states) {
                gather(program, state.condition, Some(Flaw::State), &mut steps);
            }
        }
    }
    let mut seen = foldhash::HashSet::default();
    steps.retain(|step| seen.insert((step.predicate, step.model, step.is_on_own_row, step.flaw.is_some())));
    steps
}

fn step(program: &Program, instruction: Instruction, flaw: Option<Flaw>) -> Option<Step> {
    let Instruction::Apply { predicate, model, row, span } = instruction else { return None };
    let is_on_own_row =
        matches!(at(&program.operands, row), Some(StoredOperand::Path(root, path)) if root.is_row() && path.is_empty());
    Some(Step { predicate, model, span, is_on_own_row, flaw })
}

/// Adds the steps in the condition that starts here, and gives the position after it.
fn gather(program: &Program, start: u32, flaw: Option<Flaw>, steps: &mut Vec<Step>) -> Option<u32> {
    let (instruction, mut next) = (*at(&program.code, start)?, start + 1);
    let own = match instruction {
        Instruction::Not => Some(Flaw::Negation),
        Instruction::Count { .. } => Some(Flaw::Count),
        Instruction::Loop { quantifier, .. } => (quantifier == Quantifier::All).then_some(Flaw::All),
        Instruction::And { end } | Instruction::Or { end } => {
            while next < end {
                next = gather(program, next, flaw, steps)?;
            }
            return Some(next);
        }
        Instruction::Constant(_) | Instruction::Test { .. } | Instruction::Apply { .. } => {
            steps.extend(step(program, instruction, flaw));
            return Some(next);
        }
    };
    gather(program, next, flaw.or(own), steps)
}
