//! Conditions that can never hold. The search is cheap and incomplete, but never wrong.

use foldhash::{HashMap, HashSet};
use policy_ir::limits::PREDICATES;
use policy_ir::{
    Base, Instruction, Node, Operand, Operator, Predicate, Quantifier, Root, Rule, RuleKind, Test, Type, exact_int,
};
use policy_runtime::Literal;

use super::Linter;
use super::{RootTypes, Usage, in_rule};
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;

/// A test is compared with at most this many earlier ones, and at most this many values of an `_in` are tried.
const SEARCHED: usize = 16;

#[derive(Clone, Copy)]
pub(super) enum Reason {
    False,
    Test(Place, &'static str),
    Conflict(Place, Place),
}

impl Reason {
    pub fn problem(self, rule: Place, message: &str) -> Problem {
        let at = |place| Problem::new(codes::NEVER_HOLDS, place, message);
        let (place, problem) = match self {
            Reason::False => return at(rule).label("its condition is always false"),
            Reason::Test(place, why) => (place, at(place).label(why)),
            Reason::Conflict(first, second) => (second, at(second).label("this contradicts").also(first, "this test")),
        };
        in_rule(problem, place, rule)
    }
}

/// A test, and whether it must be true or false.
type Requirement<'n> = (&'n Test, bool);

fn requirement(node: &Node) -> Option<Requirement<'_>> {
    match node {
        Node::Test(test) => Some((test, true)),
        Node::Not(inner) if let Node::Test(test) = &**inner => Some((test, false)),
        _ => None,
    }
}

/// The test's result for this value on its left, if that settles it.
fn result(test: &Test, operator: Operator, left: &Operand) -> Option<bool> {
    test.right.as_literal()?;
    match Node::test(operator, left.clone(), test.right.clone(), test.origin) {
        Node::Constant(value) => Some(value),
        _ => None,
    }
}

/// Whether no value can meet both requirements.
fn excludes((first, must_hold): Requirement<'_>, (second, wanted): Requirement<'_>) -> bool {
    let fails = |value: &Operand| result(second, second.operator, value) == Some(!wanted);
    match (first.operator, first.right.as_literal()) {
        _ if first == second => must_hold != wanted,
        _ if !must_hold => false,
        (Operator::IsNull, _) => wanted,
        (Operator::Equal, Some(_)) => fails(&first.right),
        (Operator::In, Some(Literal::List(values))) if values.len() <= SEARCHED => {
            values.iter().all(|value| fails(&Operand::literal(value.clone())))
        }
        (Operator::Greater | Operator::GreaterOrEqual, Some(_)) if wanted => {
            let is_closed = first.operator == Operator::GreaterOrEqual && second.operator == Operator::LessOrEqual;
            let order = if is_closed { Operator::LessOrEqual } else { Operator::Less };
            matches!(second.operator, Operator::Less | Operator::LessOrEqual)
                && result(second, order, &first.right) == Some(false)
        }
        _ => false,
    }
}

fn conflict(parts: &[Node]) -> Option<Reason> {
    let between = |first: Requirement<'_>, second: Requirement<'_>| {
        let is_conflict = first.0.left == second.0.left && (excludes(first, second) || excludes(second, first));
        is_conflict.then(|| Reason::Conflict(Place::of(first.0.origin), Place::of(second.0.origin)))
    };
    let requirements = || parts.iter().filter_map(requirement);
    if parts.len() <= SEARCHED {
        return requirements()
            .enumerate()
            .find_map(|(index, second)| requirements().take(index).find_map(|first| between(first, second)));
    }
    let mut earlier = HashMap::<&Operand, Vec<Requirement<'_>>>::default();
    requirements().find_map(|second| {
        let earlier = earlier.entry(&second.0.left).or_default();
        let found = earlier.iter().find_map(|&first| between(first, second));
        earlier.extend((earlier.len() < SEARCHED).then_some(second));
        found
    })
}

impl Linter<'_, '_> {
    /// Warns of each `_can` that asks for what nothing grants.
    pub(super) fn warn_of_ungranted_actions(&self, rules: &[Rule], usage: &Usage) {
        let asked = || {
            self.lowerer.emitter.code().iter().filter_map(|instruction| match *instruction {
                Instruction::Apply { predicate: Predicate::Can(action), model, span, .. } => {
                    Some((model, action, span))
                }
                _ => None,
            })
        };
        if self.declared.default_allows || asked().next().is_none() {
            return;
        }
        let allows = || rules.iter().filter(|rule| matches!(rule.kind, RuleKind::Allow { .. }));
        let mut seen = HashSet::default();
        for (model, action, span) in asked().filter(|&(model, action, _)| seen.insert((model, action))).take(PREDICATES)
        {
            let covers = |rule: &Rule| {
                rule.actions.as_ref().is_none_or(|actions| actions.binary_search(&action).is_ok())
                    && rule.targets.iter().any(|target| target.model.is_none_or(|it| it == model))
            };
            // An ACL string for `create` also speaks for an upsert, so any string for the model will do.
            let has_acl = usage.acl_grants.iter().any(|(granted, _)| granted.is_none_or(|it| it == model));
            if let Some(place) =
                Place::from_stored(span, self.session.sources).filter(|_| !has_acl && !allows().any(covers))
            {
                let (action, model) =
                    (ticks(self.declared.actions.name(action)), ticks(self.declared.models.name(model)));
                let problem = Problem::new(codes::NEVER_HOLDS, place, "this `_can` can never hold");
                self.session.complain(problem.label(format!("no rule allows {action} on {model}")));
            }
        }
    }

    pub(super) fn why_never(&self, rule: &Rule, node: &Node, roots: RootTypes) -> Option<Reason> {
        let never = |node| self.why_never(rule, node, roots);
        match node {
            Node::Constant(false) => Some(Reason::False),
            Node::And(parts) => parts.iter().find_map(never).or_else(|| conflict(parts)),
            Node::Or(parts) => parts.iter().map(never).try_fold(None, |first, reason| Some(first.or(Some(reason?))))?,
            Node::Loop(each) if each.quantifier == Quantifier::Some => {
                self.why_never(rule, &each.body, self.inside(&each.list, roots))
            }
            Node::Count(count) => {
                let Some(&Literal::Int(bound)) = count.bound.as_literal() else { return None };
                let is_never = count.operator.int_range(bound).is_some_and(|(_, greatest)| greatest < 0);
                is_never.then_some(Reason::Test(Place::of(count.origin), "a count is never negative"))
            }
            Node::Test(test) => self.why_false(rule, test, roots).map(|why| Reason::Test(Place::of(test.origin), why)),
            _ => None,
        }
    }

    fn why_false(&self, rule: &Rule, test: &Test, roots: RootTypes) -> Option<&'static str> {
        match (test.operator, test.right.as_literal()) {
            (Operator::In, Some(Literal::List(values))) if values.is_empty() => Some("the list is empty"),
            (Operator::Equal, Some(&Literal::Float(number)))
                if exact_int(number).is_none() && self.path_type(&test.left, roots)?.of == Type::of(Base::Int) =>
            {
                Some("no `Int` equals this number")
            }
            (Operator::Equal | Operator::In, Some(_)) if test.left == Operand::Action => {
                let name = |&action| Operand::literal(Literal::String(self.declared.actions.name(action).to_owned()));
                let actions = rule.actions.as_ref().filter(|actions| (1..=SEARCHED).contains(&actions.len()))?;
                let is_never = actions.iter().all(|action| result(test, test.operator, &name(action)) == Some(false));
                is_never.then_some("the rule covers no such action")
            }
            (Operator::IsNull, _) => {
                let may_be_absent = match test.left.root()? {
                    Root::User => true,
                    // It may be left out of a create, and still be filled by `set` or the database.
                    _ if rule.kind == RuleKind::Readonly => true,
                    Root::Before => roots.may_upsert,
                    _ => false,
                };
                let path_type = self
                    .path_type(&test.left, roots)
                    .filter(|_| !may_be_absent && !self.is_generated(&test.left, roots))?;
                path_type.optional_length.is_none().then_some("this is required, so it is never null")
            }
            _ => None,
        }
    }

    /// Whether the path is a field that a row being created may lack.
    fn is_generated(&self, operand: &Operand, roots: RootTypes) -> bool {
        let (Operand::Path(root, path), Some(model)) = (operand, roots.model) else { return false };
        let field = path.first().and_then(|&index| self.declared.schema.model_fields(model).get(index as usize));
        root.is_row() && field.is_some_and(|field| field.generated)
    }
}
