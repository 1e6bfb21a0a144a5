//! Checks of a policy that is well typed, but may not mean what was intended.

mod columns;
mod create;
mod never;
mod null;
mod parent;
mod unused;

use foldhash::{HashMap, HashSet};
use policy_ir::{
    ALL, ANONYMOUS, AUTHENTICATED, Base, Count, Node, Operand, Operator, Program, Root, Rule, RuleKind, Type, at,
};
use policy_parser::ast::Clauses;
use policy_runtime::{ActionKind, Literal};

use crate::declare::{Declarations, Table};
use crate::diagnostic::{Problem, codes};
use crate::lower::Lowerer;
use crate::session::Session;
use crate::source::Place;

/// The most roles of an `except` that are searched for one that a `to` role includes.
const SEARCHED_ROLES: usize = 16;

/// What the lints of the whole policy need to know of its rules.
#[derive(Default)]
pub(crate) struct Usage {
    /// The allow rules that have `fields`, with the list's place.
    pub field_lists: Vec<(usize, Place)>,
    /// For each model, action and field that is set, the first `set` that has no condition.
    pub sets: HashMap<(u32, u32, u32), Option<Place>>,
    /// The models and actions that an ACL string grants; `None` is all of them.
    pub acl_grants: HashSet<(Option<u32>, Option<u32>)>,
}

/// What is known of one rule from the models that it has been lowered for so far.
pub(crate) struct RuleLints {
    place: Place,
    may_upsert: bool,
    /// Why it cannot hold on the first model.
    reason: Option<never::Reason>,
    may_hold: bool,
}

impl RuleLints {
    pub fn may_hold(&mut self) {
        self.may_hold = true;
    }
}

/// What `model`, `before`, `after` and the element stand for at one point of a condition.
#[derive(Clone, Copy)]
struct RootTypes {
    model: Option<u32>,
    element: Option<Type>,
    /// The rule covers an upsert, so `before` may be null.
    may_upsert: bool,
    /// This is the body of a recursive `let`, where the row's fields are written bare.
    is_recursive: bool,
}

/// A path's type, and the length of its longest prefix that ends in an optional field.
struct PathType {
    of: Type,
    optional_length: Option<usize>,
}

/// Shows the rule too, for a problem at a place in a `let`.
fn in_rule(problem: Problem, place: Place, rule: Place) -> Problem {
    let is_inside = place.file == rule.file && rule.span.to(place.span) == rule.span;
    if is_inside { problem } else { problem.also(rule, "in this rule") }
}

/// Whether a count of 0 meets the bound. Where the bound is not a constant, an upper one is taken to be met.
fn holds_for_none(count: &Count) -> bool {
    let test = Node::test(count.operator, Operand::literal(Literal::Int(0)), count.bound.clone(), count.origin);
    test.as_constant().unwrap_or(matches!(count.operator, Operator::Less | Operator::LessOrEqual))
}

/// Gives the warnings of one rule as it is lowered, and those of the whole policy afterwards.
pub(crate) struct Linter<'l, 'a> {
    session: &'a Session<'a>,
    declared: &'a Declarations<'a>,
    lowerer: &'l Lowerer<'a>,
}

impl<'l, 'a> Linter<'l, 'a> {
    pub fn new(lowerer: &'l Lowerer<'a>) -> Self {
        Linter { session: lowerer.session, declared: lowerer.declared, lowerer }
    }

    /// Only for a policy without errors. With errors, rules and uses of names may be missing.
    pub fn lint_policy<T>(&self, program: &Program, usage: &Usage, samples: &Table<'_, T>) {
        let rules = &program.rules;
        self.check_creating(program, usage);
        self.warn_of_ungranted_actions(rules, usage);
        self.warn_of_unused(rules, usage, samples);
        self.warn_of_unobtainable_roles();
        self.warn_of_clashing_columns();
    }

    pub fn start_lints(&self, rule: &Rule, place: Place) -> RuleLints {
        let may_upsert =
            rule.actions.iter().flatten().any(|&action| self.declared.kind_of(action) == Some(ActionKind::Upsert));
        RuleLints { place, may_upsert, reason: None, may_hold: false }
    }

    pub fn lint_condition(&self, rule: &Rule, model: Option<u32>, condition: &Node, lints: &mut RuleLints) {
        let roots = RootTypes { model, element: None, may_upsert: lints.may_upsert, is_recursive: false };
        if matches!(rule.kind, RuleKind::Allow { .. } | RuleKind::Deny) {
            let is_allow = rule.kind != RuleKind::Deny;
            for (number, positive) in self.warn_of_nulls(rule, condition, roots, lints.place) {
                if let Some((body, roots)) = self.definition(number) {
                    self.warn_of_absent_parents(body, is_allow == positive, roots, lints.place);
                }
            }
            self.warn_of_absent_parents(condition, is_allow, roots, lints.place);
        }
        // `restrict deny []` never holds, but is a usual placeholder.
        lints.may_hold |= rule.kind == RuleKind::Restrict;
        if !lints.may_hold {
            match self.why_never(rule, condition, roots) {
                Some(reason) => drop(lints.reason.get_or_insert(reason)),
                None => lints.may_hold = true,
            }
        }
    }

    pub fn lint_rule(&self, rule: &Rule, clauses: Option<&Clauses>, lints: RuleLints) {
        let Some(clauses) = clauses else { return };
        let (place, message) = (lints.place, "this rule can never hold");
        if let Some((first, last)) = clauses.except.first().zip(clauses.except.last())
            && self.excepts_everyone(rule)
        {
            let problem = Problem::new(codes::NEVER_HOLDS, place.at(first.span.to(last.span)), message);
            self.session.complain(problem.label("this leaves out everyone that the rule is for"));
        } else if let Some(reason) = lints.reason.filter(|_| !lints.may_hold) {
            self.session.complain(reason.problem(place, message));
        }
    }

    fn excepts_everyone(&self, rule: &Rule) -> bool {
        let is_excepted = |role: &u32| rule.except.binary_search(role).is_ok();
        let implies_exception = |role: &u32| {
            let included = self.declared.roles.included_by(*role);
            is_excepted(role)
                || rule.except.iter().take(SEARCHED_ROLES).any(|other| included.binary_search(other).is_ok())
        };
        is_excepted(&ALL)
            || is_excepted(&AUTHENTICATED) && is_excepted(&ANONYMOUS)
            || !rule.to.is_empty() && rule.to.iter().all(implies_exception)
    }

    fn path_type(&self, operand: &Operand, roots: RootTypes) -> Option<PathType> {
        let (Operand::Path(root, path), schema) = (operand, &self.declared.schema) else { return None };
        let record = |record| PathType { of: Type::of(Base::Record(record)), optional_length: None };
        let mut path_type = match *root {
            Root::Model | Root::Before | Root::After => record(self.declared.record_of(roots.model?)?),
            Root::User => record(schema.user),
            Root::Context => record(schema.context),
            Root::Element => PathType { of: roots.element?, optional_length: None },
            Root::Call(call) => {
                let function = at(&schema.externs, self.lowerer.emitter.function(call)?)?;
                PathType { of: function.result, optional_length: function.optional.then_some(0) }
            }
        };
        for (length, &index) in (1..).zip(path.iter()) {
            let Base::Record(record) = path_type.of.base else { return None };
            let field = at(schema.fields(record), index)?;
            path_type = PathType {
                of: field.of,
                optional_length: if field.optional { Some(length) } else { path_type.optional_length },
            };
        }
        Some(path_type)
    }

    /// The body of a recursive `let`, and the roots in it.
    fn definition(&self, number: u32) -> Option<(&'l Node, RootTypes)> {
        let (definition, body) = at(&self.lowerer.recursion.definitions, number)?;
        Some((body, RootTypes { model: Some(definition.model), element: None, may_upsert: false, is_recursive: true }))
    }

    /// The roots inside a quantifier over this list.
    fn inside(&self, list: &Operand, roots: RootTypes) -> RootTypes {
        RootTypes { element: self.path_type(list, roots).and_then(|list| list.of.element()), ..roots }
    }
}
