//! Explains a request by folding the workings of its plan, with all that the request gives put in.

use policy_ir::{Error, at};

use super::comparisons::COMPARISONS;
use super::delegation::Entered;
use super::{BaselineTrace, Explanation, Place, RuleStatus, RuleTrace};
use crate::decide::{Checker, Ruling, Trace, Verdict};
use crate::fold::{Folder, Unknown};
use crate::graph::Id;
use crate::input::{Asking, Frame};
use crate::plan::{Cause, Plan, PlannedRule, RuleEffect, Workings};
use crate::roles::RoleSet;

pub(super) struct Explainer<'a> {
    pub asking: Asking<'a>,
    pub plan: &'a Plan,
    pub folder: Folder<'a>,
    /// The definitions that are being explained, from the outermost in.
    pub inside: Vec<Entered>,
}

impl Checker {
    /// Fills in all of an explanation but its decision, which is the check's own.
    pub(in crate::decide) fn explain(
        &self,
        asking: Asking<'_>,
        frame: Frame<'_>,
        unknown: Unknown,
        into: &mut Explanation,
    ) -> Result<(), Error> {
        let plan = self.explained.get_or_init(|| Plan::new(asking.book, self.plan.topic, true));
        let plan = plan.as_ref().map_err(Error::clone)?;
        let Some(workings) = &plan.workings else { return Ok(()) };
        let mut explainer =
            Explainer { asking, plan, folder: Folder::new(&plan.graph, frame, unknown)?, inside: Vec::new() };
        let mut derived = Vec::new();
        for &(role, holds) in &plan.derived_roles {
            derived.extend(explainer.holds(holds)?.then_some(role));
        }
        (into.roles, into.ignored_roles) = (explainer.held_roles(&derived), explainer.ignored_roles());
        into.baseline = explainer.baseline(workings, frame.acl_entry)?;
        let roles = asking.book.roles.with_derived(&asking.asker.roles, derived.into_iter());
        into.rules = workings
            .rules
            .iter()
            .filter_map(|rule| explainer.rule(rule, &roles).transpose())
            .collect::<Result<_, _>>()?;
        Ok(())
    }
}

impl Explainer<'_> {
    pub(super) fn holds(&mut self, condition: Id) -> Result<bool, Error> {
        Ok(self.folder.truth(condition, None)? == Some(true))
    }

    fn rule(&mut self, planned: &PlannedRule, roles: &RoleSet) -> Result<Option<RuleTrace>, Error> {
        let (loaded, index, effect) = (&self.asking.book.loaded, planned.index, planned.effect);
        let Some(rule) = loaded.rules.get(index) else { return Ok(None) };
        let namespace = self.asking.asker.namespace.as_deref();
        let status = match self.holds(planned.scope)?.then(|| self.folder.truth(planned.condition, None)).transpose()? {
            Some(Some(true)) => RuleStatus::Holds,
            Some(Some(false)) => RuleStatus::Fails,
            Some(None) => RuleStatus::DependsOnRow,
            None if !rule.namespaces.is_empty() && rule.namespaces.iter().all(|it| it.as_deref() != namespace) => {
                RuleStatus::OtherNamespace
            }
            None if rule.to.is_empty() || rule.to.iter().any(|&role| roles.contains(role)) => RuleStatus::Excepted,
            None => RuleStatus::LacksRole,
        };
        let mut comparisons = Vec::new();
        if matches!(status, RuleStatus::Holds | RuleStatus::Fails) && effect != RuleEffect::Restrict {
            self.collect(planned.condition, None, &mut comparisons)?;
        }
        Ok(Place::of(rule.span, loaded).map(|place| RuleTrace {
            place,
            effect,
            status,
            is_decisive: false,
            is_abridged: comparisons.len() >= COMPARISONS,
            comparisons,
            index,
        }))
    }

    fn baseline(&mut self, workings: &Workings, looked_up: u32) -> Result<Option<BaselineTrace>, Error> {
        let Some(grants) = self.folder.truth(workings.baseline, None)? else { return Ok(None) };
        let mut entry = None;
        for clause in &workings.clauses {
            match (self.folder.truth(clause.holds, None)?, clause.cause) {
                (Some(false), _) => continue,
                (Some(true), Some(Cause::Acl(index))) => entry = Some(index),
                (Some(true), Some(Cause::LookedUp)) => entry = Some(looked_up),
                _ => {}
            }
            break;
        }
        let (book, program) = (self.asking.book, &self.asking.book.loaded.program);
        let described = entry.map(|entry| book.describe_acl(entry));
        let reason = match &described {
            _ if self.holds(workings.lacks_chown)? => {
                "the update changes the owner, and the caller may not `chown` the row".to_owned()
            }
            Some((_, place)) => format!("the ACL string at {place}"),
            None if grants == program.default_allows => "the policy's default".to_owned(),
            None if grants => "the ACL".to_owned(),
            None => "the row is deleted, and no ACL string for that state grants it".to_owned(),
        };
        let place = entry.and_then(|entry| Place::of(at(&program.acl, entry)?.span, &book.loaded));
        Ok(Some(BaselineTrace { grants, reason, acl: described.map(|(text, _)| text.to_owned()), place }))
    }
}

/// Runs a check, and gives its result with its explanation, which still lacks its code and its message.
pub(crate) fn explained(
    check: impl FnOnce(&mut Trace) -> Result<Ruling, Error>,
) -> (Result<Ruling, Error>, Explanation) {
    let (roles, ignored_roles, rules) = Default::default();
    let empty = Explanation {
        decision: Verdict::Error,
        code: None,
        message: None,
        roles,
        ignored_roles,
        baseline: None,
        rules,
    };
    let mut trace = Trace { explanation: Some(Box::new(empty.clone())), ..Trace::default() };
    let result = check(&mut trace);
    let mut explanation = trace.explanation.filter(|_| result.is_ok()).map_or(empty, |filled| *filled);
    explanation.decision = Verdict::of(result.as_ref());
    explanation.rules.sort_by_key(|rule| rule.index);
    for rule in &mut explanation.rules {
        let shapes_row = matches!(rule.effect, RuleEffect::Hide | RuleEffect::Readonly | RuleEffect::Set);
        rule.is_decisive = trace.causes.binary_search(&Cause::Rule(rule.index)).is_ok()
            || shapes_row && rule.status == RuleStatus::Holds && explanation.decision == Verdict::Allow;
    }
    (result, explanation)
}
