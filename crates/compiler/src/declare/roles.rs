//! Roles: plain, derived and prefixed, what each includes, and their numbers in the bundle.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::ops::Bound;

use policy_parser::ast::{DeclarationKind, Expression};
use policy_runtime::internal::limits::ROLE_INCLUSIONS;
use policy_runtime::internal::{ANONYMOUS, AUTHENTICATED, BUILT_IN_ROLES, Role, RoleSource, at};

use crate::analysis::{Meaning, SymbolKind};
use crate::check::Checker;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::graph::{self, Edge};
use crate::lower::{Scope, Written, is_text};
use crate::source::Place;
use crate::table::{Table, duplicate};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum RoleKind {
    BuiltIn,
    Plain,
    Derived,
    Prefixed,
}

#[derive(Default)]
pub(crate) struct Roles<'a> {
    pub table: Table<'a, RoleKind>,
    /// The prefixes that start with no other, so that only the last one at or before a name can match it.
    prefixes: BTreeMap<&'a str, Place>,
    /// For each declared role, every role that it includes, in order.
    closures: Vec<Vec<u32>>,
}

impl Roles<'_> {
    fn prefix_of(&self, name: &str) -> Option<Place> {
        let (prefix, place) = self.prefixes.range::<str, _>((Bound::Unbounded, Bound::Included(name))).next_back()?;
        name.starts_with(prefix).then_some(*place)
    }

    pub fn included_by(&self, role: u32) -> &[u32] {
        at(&self.closures, role).map_or(&[], Vec::as_slice)
    }
}

impl<'a> Checker<'a> {
    pub(super) fn declare_roles(&mut self) {
        for name in BUILT_IN_ROLES {
            self.add_role(name, None, RoleKind::BuiltIn);
        }
        self.declare_prefixes();
        let mut includers = Vec::new();
        for (file, declaration) in self.definitions() {
            let DeclarationKind::Role { names, includes, when } = &declaration.kind else { continue };
            self.roles.table.damaged |= declaration.damaged;
            let roles = names.iter().filter_map(|name| self.declare_role(Word::new(file, name), when.is_some()));
            includers.push((roles.collect::<Vec<_>>(), file, includes));
        }
        let mut edges = vec![Vec::new(); self.roles.table.len() as usize];
        for (roles, file, includes) in includers {
            let mut included: Vec<Edge> =
                includes.iter().filter_map(|name| self.included(Word::new(file, name))).collect();
            included.sort_by_key(|edge| edge.to);
            included.dedup_by_key(|edge| edge.to);
            for role in roles {
                if let Some(first) = included.first()
                    && self.spend(included.len(), first.place).is_some()
                    && let Some((edges, role)) =
                        edges.get_mut(role as usize).zip(self.program.schema.roles.get_mut(role as usize))
                {
                    role.includes = included.iter().map(|edge| edge.to).collect();
                    edges.clone_from(&included);
                }
            }
        }
        self.close_roles(&edges);
    }

    fn add_role(&mut self, name: &'a str, definition: Option<Place>, kind: RoleKind) -> u32 {
        self.program.schema.roles.push(Role { name: name.to_owned(), includes: Vec::new(), condition: None });
        self.roles.table.push(name, definition, kind)
    }

    fn declare_prefixes(&mut self) {
        let mut prefixes = Vec::new();
        for (file, declaration) in self.definitions() {
            let DeclarationKind::RolePrefix { prefix, from } = &declaration.kind else { continue };
            let word = Word::new(file, prefix);
            let user = from.as_ref().and_then(|node| self.role_attribute(Written { file, node }));
            if let Some(role) = BUILT_IN_ROLES.iter().find(|role| role.starts_with(word.text)) {
                let message = format!("the prefix {} would cover the built-in role `{role}`", self.quote(word.place));
                let help = "choose a prefix that sets these roles apart, such as `\"team:\"`";
                self.complain(Problem::new(codes::ROLE, word.place, message).help(help));
                self.roles.table.damaged = true;
                continue;
            }
            self.program.schema.role_sources.push(RoleSource { prefix: prefix.text.clone(), user });
            prefixes.push((word.text, word.place));
        }
        prefixes.sort_unstable();
        prefixes.dedup_by(|(later, _), (earlier, _)| later.starts_with(*earlier));
        self.roles.prefixes = prefixes.into_iter().collect();
    }

    fn role_attribute(&mut self, written: Written<'a>) -> Option<Vec<u32>> {
        let attribute = self.user_attribute(written);
        let (path, of) = self.keep(attribute, written.place())?;
        if !is_text(of.element().unwrap_or(of)) {
            let problem = Problem::new(codes::MISMATCH, written.place(), "roles come from text or a list of text");
            return self.fail(problem.label(format!("this is {}", self.type_name(of))));
        }
        Some(path)
    }

    fn declare_role(&mut self, word: Word<'a>, is_derived: bool) -> Option<u32> {
        if let Some((_, first)) = self.roles.table.find(word.text) {
            return self.fail(duplicate("role", word, first.definition));
        }
        let kind = match (self.roles.prefix_of(word.text), is_derived) {
            (Some(prefix), true) => {
                let message = format!("the derived role {} starts with a declared prefix", ticks(word.text));
                let problem = Problem::new(codes::ROLE, word.place, message).also(prefix, "this would give it too");
                self.complain(problem.help("rename the role"));
                RoleKind::Derived
            }
            (None, true) => RoleKind::Derived,
            (Some(_), false) => RoleKind::Prefixed,
            (None, false) => RoleKind::Plain,
        };
        Some(self.add_role(word.text, Some(word.place), kind))
    }

    fn included(&mut self, word: Word<'a>) -> Option<Edge> {
        let to = self.find_role(word)?;
        let kind = match self.roles.table.get(to)?.item {
            RoleKind::BuiltIn => "built-in",
            RoleKind::Derived => "derived",
            RoleKind::Plain | RoleKind::Prefixed => return Some(Edge { to, place: word.place }),
        };
        let message = format!("the {kind} role {} cannot be included", ticks(word.text));
        let help = "only the request gives it; name both roles in the rule's `to`";
        self.fail(Problem::new(codes::ROLE, word.place, message).help(help))
    }

    /// Works out every role's included roles, as the runtime will.
    fn close_roles(&mut self, edges: &[Vec<Edge>]) {
        for Edge { to, place } in graph::order(edges).1 {
            let definition = self.roles.table.get(to).and_then(|role| role.definition);
            self.complain(graph::cycle("role", self.roles.table.name(to), place, definition));
        }
        self.roles.closures = vec![Vec::new(); edges.len()];
        let (mut steps, mut reached_from) = (0, vec![None; edges.len()]);
        for role in 0..edges.len() as u32 {
            let included = at(edges, role).map_or(&[][..], Vec::as_slice);
            let (mut closure, mut waiting) = (Vec::new(), included.to_vec());
            while let Some(Edge { to, place }) = waiting.pop() {
                steps += 1;
                if steps > ROLE_INCLUSIONS {
                    let message = format!("the roles include each other in more than {ROLE_INCLUSIONS} ways");
                    return self.limit(place, message).unwrap_or_default();
                }
                if reached_from.get_mut(to as usize).is_some_and(|from| from.replace(role) != Some(role)) {
                    closure.push(to);
                    waiting.extend(at(edges, to).into_iter().flatten());
                }
            }
            closure.sort_unstable();
            if let Some(slot) = self.roles.closures.get_mut(role as usize) {
                *slot = closure;
            }
        }
    }

    pub fn find_role(&mut self, word: Word<'a>) -> Option<u32> {
        if let Some((number, definition)) = self.roles.table.mention(word.text) {
            self.refer(word.place, Meaning::of(SymbolKind::Role, word.text, definition));
            if matches!(number, AUTHENTICATED | ANONYMOUS) {
                self.user_id(word.place, &format!("the role `{}`", word.text));
            }
            return Some(number);
        }
        if let Some(prefix) = self.roles.prefix_of(word.text) {
            self.add_role(word.text, Some(prefix), RoleKind::Prefixed);
            return self.find_role(word);
        }
        let mut problem = self.unknown(codes::UNKNOWN_ROLE, "role", word, self.roles.table.names());
        if let Some((start, rest)) = word.text.split_once(':')
            && self.report.wants(&problem)
            && let Some(prefix) = self.speller.nearest(&format!("{start}:"), self.roles.prefixes.keys().copied())
        {
            let name = format!("{prefix}{rest}");
            problem = word.replace(problem.help(format!("did you mean {}?", ticks(&name))), &name, self.sources);
        }
        let help = "declare it with `role`, or declare its prefix with `roles`";
        if self.roles.table.damaged { None } else { self.undeclared(word, problem.or_help(help)) }
    }

    pub(super) fn lower_derived_roles(&mut self) {
        for (file, declaration) in self.definitions() {
            if let DeclarationKind::Role { names, when: Some(when), .. } = &declaration.kind {
                names.iter().for_each(|name| self.derive_role(&name.text, file, when));
            }
        }
    }

    fn derive_role(&mut self, name: &str, file: u32, node: &'a Expression) {
        let when = Written { file, node };
        self.begin(Scope { has_action: false, ..Scope::request("a derived role") }, when.place());
        let condition = self.whole_condition(when);
        let condition = self.emit(condition.as_ref(), when.place());
        let role = self.roles.table.number(name);
        if let Some(role) = role.and_then(|role| self.program.schema.roles.get_mut(role as usize)) {
            role.condition = condition;
        }
    }

    /// Gives the lowest numbers, which are the fastest to test, to the roles that most rules name.
    pub fn renumber_roles(&mut self) {
        let program = &mut self.program;
        let mut counts = vec![0_usize; program.schema.roles.len()];
        let in_rules = program.rules.iter().flat_map(|rule| rule.to.iter().chain(&rule.except));
        for &role in in_rules.chain(program.acl.iter().flat_map(|entry| &entry.roles)) {
            counts.get_mut(role as usize).into_iter().for_each(|count| *count += 1);
        }
        counts.iter_mut().take(BUILT_IN_ROLES.len()).for_each(|count| *count = usize::MAX);
        let mut roles: Vec<(usize, Role)> = program.schema.roles.drain(..).enumerate().collect();
        roles.sort_by_key(|(old, _)| Reverse(counts.get(*old)));
        let mut numbers = vec![0; roles.len()];
        for (new, (old, role)) in (0..).zip(roles) {
            numbers.get_mut(old).into_iter().for_each(|number| *number = new);
            program.schema.roles.push(role);
        }
        let lists = program.rules.iter_mut().flat_map(|rule| [&mut rule.to, &mut rule.except]);
        let lists = lists.chain(program.acl.iter_mut().map(|entry| &mut entry.roles));
        for list in lists.chain(program.schema.roles.iter_mut().map(|role| &mut role.includes)) {
            list.iter_mut().for_each(|role| *role = at(&numbers, *role).copied().unwrap_or(*role));
            list.sort_unstable();
        }
    }
}
