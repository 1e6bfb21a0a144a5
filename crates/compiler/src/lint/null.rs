//! Null hazards: a null that slips past a deny rule, or a missing claim that satisfies an allow rule.
//!
//! A test of null is false. That is a hazard for a deny rule where the test is not negated, and for an allow rule where
//! it is. There is no hazard if an enclosing AND or OR has another part that tests for that null, or that gives the
//! safe answer whenever the value is null.

use std::collections::BTreeMap;

use foldhash::HashSet;
use policy_ir::{
    ANONYMOUS, AUTHENTICATED, Base, Node, Operand, Operator, Origin, Predicate, Root, Rule, RuleKind, Type,
};

use super::Linter;
use super::{RootTypes, holds_for_none, in_rule};
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;

/// Something that may be null: a root, a path from it, and for an element or a row the number of loops or
/// recursive `let`s around it, which tells one element or row from another.
type Nullable<'n> = (Root, &'n [u32], usize);

/// How many of a rule's recursive `let`s are searched.
const SEARCHED: usize = 8;

/// What encloses a part of the condition.
#[derive(Clone, Copy)]
struct Surroundings {
    roots: RootTypes,
    /// An even number of negations is around it.
    positive: bool,
    loops: usize,
    /// The number of recursive `let`s around it, each of which has a row of its own.
    definitions: usize,
}

struct Junction<'n> {
    node: &'n Node,
    around: Surroundings,
    /// Gathered when first needed.
    guards: Option<HashSet<Nullable<'n>>>,
}

struct Search<'n, 'a> {
    linter: &'n Linter<'n, 'a>,
    denies: bool,
    /// `user.id`, if the rule's roles leave out anonymous callers.
    known: Option<u32>,
    junctions: Vec<Junction<'n>>,
    hazards: BTreeMap<Place, (Nullable<'n>, RootTypes)>,
    entered: Vec<(u32, bool)>,
}

impl Linter<'_, '_> {
    /// Gives the recursive `let`s that were searched too, each with whether it stands in no negation.
    pub(super) fn warn_of_nulls(
        &self,
        rule: &Rule,
        condition: &Node,
        roots: RootTypes,
        rule_place: Place,
    ) -> Vec<(u32, bool)> {
        let is_signed_in = rule.to == [AUTHENTICATED] || rule.except.binary_search(&ANONYMOUS).is_ok();
        let id = is_signed_in.then(|| self.declared.fields.get(self.declared.schema.user, "id")).flatten();
        let (denies, known) = (rule.kind == RuleKind::Deny, id.map(|id| id.index));
        let mut search = Search {
            linter: self,
            denies,
            known,
            junctions: Vec::new(),
            hazards: BTreeMap::new(),
            entered: Vec::new(),
        };
        search.visit(condition, Surroundings { roots, positive: true, loops: 0, definitions: 0 });
        for (place, ((root, path, _), roots)) in search.hazards {
            let code = if denies { codes::NULL_SLIPS } else { codes::NULL_GRANTS };
            if self.session.wants(&Problem::new(code, place, "")) {
                self.session.complain(in_rule(
                    hazard(code, place, &self.path_name(root, path, roots)),
                    place,
                    rule_place,
                ));
            }
        }
        search.entered
    }

    /// The path as a policy writes it.
    pub(super) fn path_name(&self, root: Root, path: &[u32], roots: RootTypes) -> String {
        let start = self.path_type(&Operand::path(root, &[]), roots).map_or(Type::of(Base::Json), |start| start.of);
        let root = match root {
            Root::Model if roots.is_recursive => None,
            Root::Model => Some("model".to_owned()),
            Root::Before => Some("before".to_owned()),
            Root::After => Some("after".to_owned()),
            Root::User => Some("user".to_owned()),
            Root::Context => Some("context".to_owned()),
            Root::Element => None,
            Root::Call(call) => self
                .lowerer
                .emitter
                .function(call)
                .map(|function| format!("{}(...)", self.declared.externs.name(function))),
        };
        let fields = self.declared.schema.walk(start, path).into_iter().flatten();
        let written = |name: &String| if policy_lexer::is_word(name) { name.clone() } else { format!("{name:?}") };
        root.into_iter().chain(fields.map(|field| written(&field.name))).collect::<Vec<_>>().join(".")
    }
}

fn hazard(code: &'static str, place: Place, name: &str) -> Problem {
    let (null, not_null) = (ticks(&format!("{name}: null")), ticks(&format!("{name}: {{ _neq: null }}")));
    match code {
        codes::NULL_SLIPS => Problem::new(code, place, format!("a null {} slips past this deny rule", ticks(name)))
            .label("a test of null is false")
            .help(format!("to refuse null too, add the alternative {null}; to let it pass, add {not_null}")),
        _ => Problem::new(code, place, format!("a missing {} satisfies this allow rule", ticks(name)))
            .label("a negated test of null is true")
            .help(format!("also require {not_null}")),
    }
}

/// Whether the node is an AND once the negations around it are applied, with its parts.
fn junction(node: &Node, positive: bool) -> Option<(bool, &[Node])> {
    match node {
        Node::And(parts) => Some((positive, parts)),
        Node::Or(parts) => Some((!positive, parts)),
        _ => None,
    }
}

/// What makes a comparison or a predicate false by being null, and where that is written.
fn tested(node: &Node) -> Option<(Vec<&Operand>, Origin)> {
    let (sides, origin) = match node {
        Node::Test(test) => ([&test.left, &test.right], test.origin),
        Node::Count(count) => ([&count.bound; 2], count.origin),
        Node::Apply(apply) => ([&apply.row; 2], apply.origin),
        _ => return None,
    };
    let mut leaves = Vec::new();
    sides.into_iter().for_each(|side| side.each_leaf(&mut |leaf| leaves.push(leaf)));
    Some((leaves, origin))
}

fn is_null_test(node: &Node) -> bool {
    matches!(node, Node::Test(test) if test.operator == Operator::IsNull)
}

impl<'n> Search<'n, '_> {
    fn visit(&mut self, node: &'n Node, around: Surroundings) {
        if !is_null_test(node) && around.positive == self.denies {
            self.examine(node, around);
        }
        match node {
            Node::And(parts) | Node::Or(parts) => {
                self.junctions.push(Junction { node, around, guards: None });
                parts.iter().for_each(|part| self.visit(part, around));
                self.junctions.pop();
            }
            Node::Not(inner) => self.visit(inner, Surroundings { positive: !around.positive, ..around }),
            Node::Loop(each) => {
                let roots = self.linter.inside(&each.list, around.roots);
                self.visit(&each.body, Surroundings { roots, loops: around.loops + 1, ..around });
            }
            // A null keeps elements from being counted. A count that holds when there are none acts as a negation.
            Node::Count(count) if let Some(list) = &count.list => {
                let positive = around.positive != holds_for_none(count);
                let inside = Surroundings {
                    roots: self.linter.inside(list, around.roots),
                    positive,
                    loops: around.loops + 1,
                    ..around
                };
                count.parts.iter().for_each(|part| self.visit(part, inside));
            }
            Node::Apply(apply) if let Predicate::Defined(number) = apply.predicate => {
                let is_new = self.entered.len() < SEARCHED && !self.entered.contains(&(number, around.positive));
                if let Some((body, roots)) = self.linter.definition(number).filter(|_| is_new)
                    && self.linter.session.spend(body.size(), Place::of(apply.origin)).is_some()
                {
                    self.entered.push((number, around.positive));
                    self.visit(body, Surroundings { roots, definitions: around.definitions + 1, ..around });
                }
            }
            _ => {}
        }
    }

    fn examine(&mut self, node: &'n Node, around: Surroundings) {
        let Some((operands, origin)) = tested(node) else { return };
        for operand in operands {
            let Some(nullable @ (root, path, _)) = self.nullable(operand, around) else { continue };
            let is_known = root == Root::User && self.known.is_some_and(|id| path == [id]);
            if (self.denies || root == Root::User) && !is_known && !self.is_guarded(nullable) {
                self.hazards.entry(Place::of(origin)).or_insert((nullable, around.roots));
            }
        }
    }

    fn nullable(&self, operand: &'n Operand, around: Surroundings) -> Option<Nullable<'n>> {
        let Operand::Path(root, path) = operand else { return None };
        let length = self.linter.path_type(operand, around.roots)?.optional_length?;
        let depth = match root {
            Root::Element => around.loops,
            _ if root.is_row() => around.definitions,
            _ => 0,
        };
        Some((*root, path.get(..length)?, depth))
    }

    fn is_guarded(&mut self, nullable: Nullable<'n>) -> bool {
        let mut junctions = std::mem::take(&mut self.junctions);
        let is_guarded = junctions.iter_mut().rev().any(|Junction { node, around, guards }| {
            let gather = || {
                let mut guards = HashSet::default();
                let is_and = junction(node, around.positive).is_some_and(|(is_and, _)| is_and);
                self.gather(node, *around, is_and, &mut guards);
                guards
            };
            guards.get_or_insert_with(gather).contains(&nullable)
        });
        self.junctions = junctions;
        is_guarded
    }

    /// Adds what the direct parts of one junction guard.
    fn gather(&self, node: &'n Node, around: Surroundings, in_and: bool, guards: &mut HashSet<Nullable<'n>>) {
        // A null makes a plain test false, which stops an AND from allowing; negated, it makes an OR deny.
        let settles = in_and != self.denies && around.positive != self.denies;
        match node {
            Node::Not(inner) => {
                self.gather(inner, Surroundings { positive: !around.positive, ..around }, in_and, guards)
            }
            _ if let Some((operands, _)) = tested(node).filter(|_| settles || is_null_test(node)) => {
                guards.extend(operands.into_iter().filter_map(|operand| self.nullable(operand, around)));
            }
            _ => {
                let parts = junction(node, around.positive).filter(|(is_and, _)| *is_and == in_and);
                parts
                    .into_iter()
                    .flat_map(|(_, parts)| parts)
                    .for_each(|part| self.gather(part, around, in_and, guards));
            }
        }
    }
}
