//! Allow rules that hold, and deny rules that do not, only because an optional parent is absent.
//!
//! Through a null parent a list is null, and on a null list `_all` and a negated `_some` are true. That is no hazard
//! if the rule cannot hold without the parent, or if it names the null parent as an alternative of its own.

use foldhash::HashSet;
use policy_ir::{Count, Loop, Node, Operand, Operator, Quantifier, Root, Test};

use super::Linter;
use super::{RootTypes, holds_for_none, in_rule};
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;

/// A root, and fields from it.
type Path = (Root, Vec<u32>);

/// A quantifier or a count that is true when `parent` is null.
struct Hazard<'n> {
    node: &'n Node,
    parent: Path,
    /// For a relation, the field that holds its key. The two are null together.
    column: Option<Path>,
    roots: RootTypes,
}

/// What is known of one part of a condition.
#[derive(Default)]
struct Summary<'n> {
    /// The paths that are not null whenever the part holds.
    present: HashSet<Path>,
    /// The paths that the part tests for being null, which shows that the author has thought of that case.
    excused: HashSet<Path>,
    hazards: Vec<Hazard<'n>>,
}

impl Summary<'_> {
    /// Notes that the operand is not null, and so neither is anything on the way to it.
    fn require(&mut self, operand: &Operand) {
        if let Operand::Formula(formula) = operand {
            [&formula.left, &formula.right].into_iter().for_each(|side| self.require(side));
        }
        let Operand::Path(root, fields) = operand else { return };
        // On an update, `model` is both rows.
        let sides: &[Root] = if *root == Root::Model { &[Root::Before, Root::After] } else { &[] };
        for &root in sides.iter().chain([root]) {
            let prefixes = (0..=fields.len()).filter_map(|length| fields.get(..length));
            self.present.extend(prefixes.map(|prefix| (root, prefix.to_vec())));
        }
    }

    fn drop_guarded_hazards(&mut self) {
        let is_guarded = |path: &Path| self.present.contains(path) || self.excused.contains(path);
        self.hazards.retain(|hazard| !is_guarded(&hazard.parent) && !hazard.column.iter().any(is_guarded));
    }
}

fn has_quantifier(node: &Node) -> bool {
    match node {
        Node::And(parts) | Node::Or(parts) => parts.iter().any(has_quantifier),
        Node::Not(inner) => has_quantifier(inner),
        _ => matches!(node, Node::Loop(_) | Node::Count(_)),
    }
}

fn summarise_test<'n>(test: &Test, positive: bool) -> Summary<'n> {
    let mut summary = Summary::default();
    match (test.operator == Operator::IsNull, positive, &test.left) {
        (true, true, Operand::Path(root, fields)) => drop(summary.excused.insert((*root, fields.to_vec()))),
        (true, false, _) | (false, true, _) => [&test.left, &test.right].into_iter().for_each(|it| summary.require(it)),
        _ => {}
    }
    summary
}

impl Linter<'_, '_> {
    pub(super) fn warn_of_absent_parents(&self, condition: &Node, is_allow: bool, roots: RootTypes, rule: Place) {
        if !has_quantifier(condition) {
            return;
        }
        let mut settled = Vec::new();
        let summary = self.summarise(condition, is_allow, roots, &mut settled);
        for Hazard { node, parent: (root, fields), roots, .. } in summary.hazards.into_iter().chain(settled) {
            let (origin, label) = match node {
                Node::Loop(each) if each.quantifier == Quantifier::All => {
                    (each.origin, "`_all` is true when there is no list")
                }
                // A deny for some element is meant to spare a row that has none.
                _ if !is_allow => continue,
                Node::Loop(each) => (each.origin, "a negated `_some` is true when there is no list"),
                Node::Count(count) => (count.origin, "the count is 0 when there is no list"),
                _ => continue,
            };
            let (place, name) = (Place::of(origin), self.path_name(root, &fields, roots));
            let (null, not_null) = (ticks(&format!("{name}: null")), ticks(&format!("{name}: {{ _neq: null }}")));
            let effect = if is_allow { "satisfies this allow rule" } else { "escapes this deny rule" };
            let message = format!("an absent {} {effect}", ticks(&name));
            let help = match is_allow {
                true => format!("also require {not_null}; to allow without one, add the alternative {null}"),
                false => format!("add a deny rule for {null}, or require {not_null} beside the `_all`"),
            };
            let problem = Problem::new(codes::ABSENT_PARENT, place, message).label(label).help(help);
            self.session.complain(in_rule(problem, place, rule));
        }
    }

    /// `positive` is false under an odd number of negations. `settled` gets the hazards that nothing further out can
    /// guard, because their parent belongs to an element.
    fn summarise<'n>(
        &self,
        node: &'n Node,
        positive: bool,
        roots: RootTypes,
        settled: &mut Vec<Hazard<'n>>,
    ) -> Summary<'n> {
        let needs_every_part = matches!(node, Node::And(_)) == positive;
        let mut summary = match node {
            Node::Not(inner) => return self.summarise(inner, !positive, roots, settled),
            Node::Test(test) => return summarise_test(test, positive),
            Node::Constant(_) | Node::Sends(_) => return Summary::default(),
            Node::Apply(apply) => {
                let mut summary = Summary::default();
                positive.then(|| summary.require(&apply.row));
                return summary;
            }
            Node::Count(count) => self.summarise_count(node, count, positive, roots),
            Node::Loop(each) => self.summarise_quantifier(node, each, positive, roots, settled),
            Node::And(parts) | Node::Or(parts) => {
                let join = |mut all: Summary<'n>, part: Summary<'n>| {
                    match needs_every_part {
                        true => all.present.extend(part.present),
                        false => all.present = &part.present & &all.present,
                    }
                    all.excused.extend(part.excused);
                    all.hazards.extend(part.hazards);
                    all
                };
                parts.iter().map(|part| self.summarise(part, positive, roots, settled)).reduce(join).unwrap_or_default()
            }
        };
        summary.drop_guarded_hazards();
        // `{ parent: null, open: true }` lets only some rows without a parent pass, so it excuses nothing beside it.
        if needs_every_part {
            summary.excused.clear();
        }
        summary
    }

    fn summarise_quantifier<'n>(
        &self,
        node: &'n Node,
        each: &'n Loop,
        positive: bool,
        roots: RootTypes,
        settled: &mut Vec<Hazard<'n>>,
    ) -> Summary<'n> {
        let mut body = self.summarise(&each.body, positive, self.inside(&each.list, roots), settled);
        settled.extend(body.hazards.extract_if(.., |hazard| hazard.parent.0 == Root::Element));
        body.present.retain(|(root, _)| *root != Root::Element);
        body.excused.clear();
        if (each.quantifier == Quantifier::Some) == positive {
            body.require(&each.list);
        } else {
            body.present.clear();
            body.hazards.extend(self.absent_parent(node, &each.list, roots));
        }
        body
    }

    fn summarise_count<'n>(&self, node: &'n Node, count: &Count, positive: bool, roots: RootTypes) -> Summary<'n> {
        let (mut summary, Some(list)) = (Summary::default(), &count.list) else { return Summary::default() };
        if holds_for_none(count) == positive {
            summary.hazards.extend(self.absent_parent(node, list, roots));
        } else {
            summary.require(list);
        }
        summary
    }

    /// The hazard of the last optional parent on the way to the list. If that one is there, so are those before it.
    fn absent_parent<'n>(&self, node: &'n Node, list: &Operand, roots: RootTypes) -> Option<Hazard<'n>> {
        let Operand::Path(root, fields) = list else { return None };
        let (_, parents) = fields.split_last()?;
        let parent = parents.get(..self.path_type(&Operand::path(*root, parents), roots)?.optional_length?)?;
        let start = self.path_type(&Operand::path(*root, &[]), roots)?.of;
        let relation = self.declared.schema.walk(start, parent)?.pop().and_then(|field| field.relation.as_ref());
        let join = relation.filter(|it| !it.may_lack && it.joins.len() == 1).and_then(|it| it.joins.first());
        let column = join.zip(parent.split_last()).map(|(by, (_, holder))| (*root, [holder, &[by.near]].concat()));
        Some(Hazard { node, parent: (*root, parent.to_vec()), column, roots })
    }
}
