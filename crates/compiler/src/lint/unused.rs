//! Declarations that nothing uses, and roles that nobody can have.

use foldhash::HashSet;
use policy_parser::ast::{Clauses, DeclarationKind};
use policy_runtime::internal::{RuleKind, at};

use crate::check::Checker;
use crate::declare::RoleKind;
use crate::diagnostic::{Problem, codes, ticks};
use crate::source::Place;
use crate::table::Table;

fn unused<'t, T>(
    table: &'t Table<'_, T>,
    what: impl Fn(u32) -> Option<&'static str> + 't,
) -> impl Iterator<Item = Problem> {
    (0..).zip(table.iter()).filter(|(_, entry)| entry.uses == 0).filter_map(move |(number, entry)| {
        let message = format!("the {} {} is never used", what(number)?, ticks(entry.name));
        Some(Problem::new(codes::UNUSED, entry.definition?, message).label("declared here"))
    })
}

impl Checker<'_> {
    pub(super) fn warn_of_unused(&mut self) {
        let program = &self.program;
        let grants_every_action = program.default_allows
            || self.usage.acl_grants.iter().any(|(_, action)| action.is_none())
            || program.rules.iter().any(|rule| rule.actions.is_none() && matches!(rule.kind, RuleKind::Allow { .. }));
        let action = |number| match at(&program.schema.actions, number) {
            Some(_) => (!grants_every_action).then_some("action"),
            None => Some("group"),
        };
        // A role that includes others is a way to have them.
        let role = |number| at(&program.schema.roles, number)?.includes.is_empty().then_some("role");
        unused(&self.lets, |_| Some("`let`"))
            .chain(unused(&self.enums, |_| Some("enum")))
            .chain(unused(&self.externs, |_| Some("extern")))
            .chain(unused(&self.samples, |_| Some("sample")))
            .chain(unused(&self.actions, action))
            .chain(unused(&self.roles.table, role))
            .for_each(|problem| self.report.add(problem));
    }

    /// Without `user.roles`, a plain role comes only from a derived or prefixed one that includes it.
    pub(super) fn warn_of_unobtainable_roles(&mut self) {
        if self.user_has("roles") {
            return;
        }
        let givers = (0..).zip(self.roles.table.iter()).filter(|(_, role)| role.item != RoleKind::Plain);
        let mut settled: HashSet<u32> = givers.flat_map(|(giver, _)| self.roles.included_by(giver)).copied().collect();
        for (file, declaration) in self.joined.declarations() {
            let Clauses { to, except, .. } = match &declaration.kind {
                DeclarationKind::Rule(rule) => &rule.clauses,
                DeclarationKind::Set { clauses, .. } | DeclarationKind::Readonly { clauses, .. } => clauses,
                _ => continue,
            };
            for name in to.iter().chain(except) {
                if let Some((number, role)) = self.roles.table.find(&name.text)
                    && role.item == RoleKind::Plain
                    && settled.insert(number)
                {
                    let message = format!("no user can claim the role {}", ticks(&name.text));
                    let problem = Problem::new(codes::UNOBTAINABLE_ROLE, Place::new(file, name.span), message);
                    self.complain(
                        problem.label("`user.roles` is not declared").help("add `roles: [String]` to the `user` block"),
                    );
                }
            }
        }
    }
}
