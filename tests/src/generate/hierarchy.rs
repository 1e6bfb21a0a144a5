//! `_can` and recursive `let`s, with only such cycles as the language allows.
//!
//! A policy has a few predicates on rows, in a list, each with a rank. A condition that has a say in a predicate may use
//! those of lower ranks freely. It may use those of the same rank only where nothing negates them, and must then pass a
//! relation unless they come earlier in the list.

use std::collections::BTreeSet;

use super::condition::{Conditions, Place, Scope, Shape};
use super::expression::signature;
use super::policy::Writer;
use super::{Field, RandomPolicy, Relation, Side};

/// Paths of relations. One may start with `USER`, and end with the name of a predicate that is applied to its rows.
pub type Paths = BTreeSet<Vec<&'static str>>;

/// The names of the `let`s that may be recursive.
pub const PREDICATES: [&str; 4] = ["inherits", "reaches", "descends", "passes"];

pub(super) const USER: &str = "user";

#[derive(Clone, Debug)]
pub(super) struct Predicate {
    /// That of its `let`, if it is no action.
    pub name: &'static str,
    model: usize,
    action: Option<&'static str>,
    parameters: Vec<Field>,
    rank: usize,
    /// The related rows that it reads.
    pub paths: Paths,
    /// The names of the predicates that it applies.
    uses: BTreeSet<&'static str>,
}

impl RandomPolicy {
    pub(super) fn predicate(&self, name: &str) -> Option<&Predicate> {
        self.predicates.iter().find(|predicate| predicate.name == name)
    }

    /// Notes a written `let` that the rules on the first model use, and that recurses through these relations.
    pub fn add_chain(&mut self, name: &'static str, relations: &[&'static str]) {
        let (paths, uses) = (relations.iter().map(|&relation| vec![relation, name]).collect(), BTreeSet::from([name]));
        self.predicates.push(Predicate { name, model: 0, action: None, parameters: Vec::new(), rank: 0, paths, uses });
        self.relation_paths[0].insert(vec![name]);
    }

    /// Whether it is a `let` that is on no cycle of `let`s, and so just stands for its body.
    pub(super) fn is_expanded(&self, predicate: &Predicate) -> bool {
        let mut reached = predicate.uses.clone();
        for _ in &self.predicates {
            let lets = self.predicates.iter().filter(|other| other.action.is_none() && reached.contains(other.name));
            reached.extend(lets.flat_map(|other| &other.uses).collect::<Vec<_>>());
        }
        predicate.action.is_none() && !reached.contains(predicate.name)
    }
}

impl Writer<'_> {
    pub fn choose_predicates(&mut self) {
        let options = self.random.options;
        if !options.delegation || self.policy.schema.is_plain() || self.random.chance(40) {
            return;
        }
        let mut rank = 0;
        for name in PREDICATES.into_iter().take(self.random.rng.usize(1..=4)) {
            let model = self.random.pick(&[0, 0, 0, 0, 1, 1, 2, 3]) % self.policy.schema.models.len();
            let actions = ["read", "read", "read", "list", "update", "update", "create", "save", "delete", "approve"];
            let action = self.random.chance(65).then(|| self.random.pick(&actions));
            let has_parameter = action.is_none() && options.abbreviations && self.random.chance(40);
            let parameters = self.parameters(has_parameter.into());
            if action.is_none() || self.predicates_of(|other, its| (other, Some(its)) == (model, action)) == 0 {
                let (paths, uses) = Default::default();
                self.policy.predicates.push(Predicate { name, model, action, parameters, rank, paths, uses });
            }
            rank += usize::from(self.random.chance(40));
        }
    }

    /// A bit for each predicate that is a chosen action on a model.
    pub fn predicates_of(&self, is_chosen: impl Fn(usize, &str) -> bool) -> u8 {
        let bits = self.policy.predicates.iter().map(|it| it.action.is_some_and(|action| is_chosen(it.model, action)));
        bits.enumerate().map(|(index, bit)| u8::from(bit) << index).sum()
    }

    /// Gives each predicate a way to hold at once, and ways to hold by another row.
    pub fn define_predicates(&mut self) {
        for (index, predicate) in self.policy.predicates.clone().into_iter().enumerate() {
            let Predicate { name, model, action, parameters, .. } = predicate;
            let rows: &[_] = if action.is_some() { &["model"] } else { &[] };
            let scope = Scope { is_let: action.is_none(), decides: 1 << index, ..Scope::rule(rows, Some(model)) };
            let (row, mut conditions) = (Place::row(&[], Some(model)), self.conditions(scope));
            conditions.parameters = parameters.clone();
            let mut choices = vec![conditions.about(Some(&row), 0, 0)];
            for _ in 0..conditions.random.pick(&[1, 1, 2]) {
                let Some(step) = (0..5).find_map(|_| conditions.apply(Some(&row), true)) else { continue };
                choices.push(match conditions.random.chance(35) {
                    true => format!("{{ _and: [{{ {step} }}, {}] }}", conditions.about(Some(&row), 0, 0)),
                    false => format!("{{ {step} }}"),
                });
            }
            let Some(action) = action else {
                self.declare(format!("let {} = [{}]", signature(name, &parameters), choices.join(", ")));
                continue;
            };
            let model = self.policy.schema.models[model].name;
            for choice in choices {
                let clause = match self.random.rng.u32(..10) {
                    0 => format!(" to {}", self.audience()),
                    1 | 2 if ["read", "list", "update"].contains(&action) => " fields [title, tags]".to_owned(),
                    _ => String::new(),
                };
                self.declare(format!("allow {action} on {model} when {choice}{clause}"));
            }
            if self.random.chance(30) {
                self.declare(format!("deny {action} on {model} when {{ locked: true, status: draft }}"));
            }
        }
    }
}

impl Conditions<'_> {
    /// An entry that applies a predicate to some row, if one that may be used here is in reach.
    pub fn application(&mut self, subject: Option<&Place>) -> Option<String> {
        let may_cycle = self.random.options.tangles;
        self.scope.model.and_then(|_| (0..3).find_map(|_| self.apply(subject, may_cycle)))
    }

    fn apply(&mut self, subject: Option<&Place>, may_cycle: bool) -> Option<String> {
        let index = self.random.rng.usize(..self.policy.predicates.len());
        let predicate = self.policy.predicates[index].clone();
        let (start, route) = self.route(subject, predicate.model)?;
        let mut end = route.iter().fold(start.clone(), |place, relation| place.through(relation, true));
        let first = self.scope.decides.trailing_zeros() as usize;
        let is_free = self.policy.predicates.get(first).is_none_or(|first| predicate.rank < first.rank);
        let is_related = self.random.options.recursion && !route.is_empty();
        let is_step = || predicate.rank == self.policy.predicates[first].rank && (index < first || is_related);
        // A state cannot read the caller, as a `let` may.
        let is_barred = predicate.action.is_none() && !self.scope.caller;
        if is_barred || !(is_free || may_cycle && !self.scope.negated && is_step()) {
            return None;
        }
        end.relations.get_or_insert_default().push(predicate.name);
        self.note(&end);
        if self.scope.is_let {
            self.policy.predicates[first].uses.insert(predicate.name);
        }

        // The condition on each row of the route from the last, both as an entry and whole.
        let (mut entry, mut whole) = match predicate.action {
            Some(action) => (format!("_can: {action}"), format!("{{ _can: {action} }}")),
            None => {
                let call = self.call(&predicate);
                (format!("{call}: {}", !is_free || self.random.chance(75)), call)
            }
        };
        for relation in route.iter().rev() {
            entry = match self.random.rng.u32(..if is_free { 5 } else { 3 }) {
                _ if relation.side != Side::Many => format!("{}: {whole}", relation.name),
                3 => format!("{}: {{ _all: {whole} }}", relation.name),
                4 if self.random.options.counts => {
                    format!("{}: {{ _where: {whole}, {} }}", relation.name, self.small_count())
                }
                _ => format!("{}: {{ _some: {whole} }}", relation.name),
            };
            whole = format!("{{ {entry} }}");
        }
        Some(match start.path.first() {
            None => entry,
            Some(root) if route.is_empty() || root != USER && self.random.chance(30) => format!("{root}: {whole}"),
            Some(root) => format!("{root}.{entry}"),
        })
    }

    fn small_count(&mut self) -> String {
        format!("_count: {{ {}: {} }}", self.random.pick(&["_eq", "_gte", "_lt"]), self.random.rng.u32(1..3))
    }

    /// The arguments of a recursive `let` read no row.
    fn call(&mut self, predicate: &Predicate) -> String {
        let arguments = predicate.parameters.iter().map(|parameter| match parameter.name {
            name if self.parameters.contains(parameter) && self.random.chance(80) => name.to_owned(),
            "who" if self.random.chance(60) => "user.id".to_owned(),
            "least" if self.random.chance(40) => "user.clearance".to_owned(),
            _ => self.constant(parameter),
        });
        signature(predicate.name, &arguments.collect::<Vec<_>>())
    }

    /// A row that the condition can name, and up to three relations that lead from it to rows of a model.
    fn route(&mut self, subject: Option<&Place>, target: usize) -> Option<(Place, Vec<Relation>)> {
        let schema = &self.policy.schema;
        let (start, mut route) = match subject.filter(|place| matches!(place.shape, Shape::Row(_))) {
            _ if self.scope.caller && !schema.user_relations.is_empty() && self.random.chance(10) => {
                (Place::user(), vec![self.random.pick(&schema.user_relations)])
            }
            Some(row) if self.scope.rows.is_empty() || self.random.chance(85) => (row.clone(), Vec::new()),
            _ if self.scope.rows.is_empty() => return None,
            _ if subject.is_none() && self.random.chance(40) => (Place::row(&[], self.scope.model), Vec::new()),
            _ => (Place::row(&[self.random.pick(self.scope.rows)], self.scope.model), Vec::new()),
        };
        loop {
            let model = match (route.last(), &start.shape) {
                (Some(relation), _) => relation.target,
                (None, Shape::Row(model)) => *model,
                _ => return None,
            };
            if model == target && self.random.chance(if route.is_empty() { 20 } else { 90 }) {
                return Some((start, route));
            }
            if route.len() == 3 {
                return None;
            }
            route.push(self.random.pick(&schema.models[model].relations));
        }
    }
}
