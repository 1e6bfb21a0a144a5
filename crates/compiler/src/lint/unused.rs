//! Declarations that nothing uses, and roles that nobody can have.

use foldhash::HashSet;
use policy_ir::{Rule, RuleKind, at};

use super::Linter;
use super::Usage;
use crate::declare::{RoleKind, Table, roles_in_clauses};
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;

fn unused<'t, T>(
    table: &'t Table<'_, T>,
    what: impl Fn(u32) -> Option<&'static str> + 't,
) -> impl Iterator<Item = Problem> {
    (0..).zip(table.iter()).filter(|(_, entry)| !entry.is_used.get()).filter_map(move |(number, entry)| {
        let message = format!("the {} {} is never used", what(number)?, ticks(entry.name));
        Some(Problem::new(codes::UNUSED, entry.definition?, message).label("declared here"))
    })
}

impl Linter<'_, '_> {
    pub(super) fn warn_of_unused<T>(&self, rules: &[Rule], usage: &Usage, samples: &Table<'_, T>) {
        let schema = &self.declared.schema;
        let grants_every_action = self.declared.default_allows
            || usage.acl_grants.iter().any(|(_, action)| action.is_none())
            || rules.iter().any(|rule| rule.actions.is_none() && matches!(rule.kind, RuleKind::Allow { .. }));
        let action = |number| match at(&schema.actions, number) {
            Some(_) => (!grants_every_action).then_some("action"),
            None => Some("group"),
        };
        // A role that includes others is useful even if no rule names it.
        let role = |number| at(&schema.roles, number)?.includes.is_empty().then_some("role");
        let used_lets = self.lowerer.lets.iter().filter(|entry| entry.is_used.get());
        unused(&self.lowerer.lets, |_| Some("`let`"))
            .chain(used_lets.flat_map(|entry| unused(&entry.item.parameters, |_| Some("parameter"))))
            .chain(unused(&self.declared.enums, |_| Some("enum")))
            .chain(unused(&self.declared.externs, |_| Some("extern")))
            .chain(unused(samples, |_| Some("sample")))
            .chain(unused(&self.declared.actions, action))
            .chain(unused(&self.declared.roles.table, role))
            .for_each(|problem| self.session.complain(problem));
    }

    /// Without `user.roles`, a plain role comes only from a derived or prefixed one that includes it.
    pub(super) fn warn_of_unobtainable_roles(&self) {
        if self.declared.user_has("roles") {
            return;
        }
        let givers = (0..).zip(self.declared.roles.table.iter()).filter(|(_, role)| role.item != RoleKind::Plain);
        let mut settled: HashSet<u32> =
            givers.flat_map(|(giver, _)| self.declared.roles.included_by(giver)).copied().collect();
        for (file, declaration) in self.session.files.declarations() {
            for name in roles_in_clauses(&declaration.kind) {
                if let Some((number, role)) = self.declared.roles.table.find(&name.text)
                    && role.item == RoleKind::Plain
                    && settled.insert(number)
                {
                    let message = format!("no user can claim the role {}", ticks(&name.text));
                    let problem = Problem::new(codes::UNOBTAINABLE_ROLE, Place::new(file, name.span), message);
                    self.session.complain(
                        problem.label("`user.roles` is not declared").help("add `roles: [String]` to the `user` block"),
                    );
                }
            }
        }
    }
}
