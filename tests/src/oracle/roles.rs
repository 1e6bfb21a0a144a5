//! The caller's roles, and the clauses that depend on the caller alone.

use std::collections::BTreeSet;

use policy_parser::ast::{Clauses, DeclarationKind, Effect, Name};

use super::{Asking, Datum, has};

impl Asking<'_> {
    pub(super) fn resolve_roles(&self) -> BTreeSet<String> {
        let view = self.on(&Datum::Null);
        let standing = if *self.user.get("id") == Datum::Null { "anonymous" } else { "authenticated" };
        let mut roles = BTreeSet::from(["all".to_owned(), standing.to_owned()]);
        let claimed: Vec<_> = self.user.get("roles").elements().iter().filter_map(Datum::text).collect();
        for kind in self.oracle.kinds() {
            match kind {
                DeclarationKind::Role { names, when, .. } => {
                    let is_given =
                        |name: &String| when.as_ref().map_or(claimed.contains(&&**name), |when| view.holds(when));
                    roles.extend(names.iter().map(|name| name.text.clone()).filter(is_given));
                }
                DeclarationKind::RolePrefix { prefix, from: Some(list) } => {
                    let list = view.value(list);
                    roles.extend(list.elements().iter().map(|ending| prefix.text.clone() + ending.text().unwrap()));
                }
                _ => {}
            }
        }
        let mut known = 0;
        while known < roles.len() {
            known = roles.len();
            for kind in self.oracle.kinds() {
                if let DeclarationKind::Role { names, includes, .. } = kind
                    && names.iter().any(|name| roles.contains(&name.text))
                {
                    roles.extend(includes.iter().map(|name| name.text.clone()));
                }
            }
        }
        roles
    }

    /// `in`, `to` and `except`.
    pub(super) fn applies(&self, clauses: &Clauses) -> bool {
        let has_one = |names: &[Name]| self.roles.iter().any(|role| has(names, role));
        self.is_in(&clauses.namespaces) && (clauses.to.is_empty() || has_one(&clauses.to)) && !has_one(&clauses.except)
    }

    fn is_in(&self, namespaces: &[Name]) -> bool {
        let is_here =
            |name: &Name| self.text("namespace") == (name.quoted || name.text != "root").then_some(&name.text);
        namespaces.is_empty() || namespaces.iter().any(is_here)
    }

    pub(super) fn is_restricted(&self) -> bool {
        self.oracle.kinds().any(|kind| {
            let DeclarationKind::Restrict(restriction) = kind else { return false };
            let identities = self.on(&Datum::Null).value(&restriction.identities);
            let is_listed = identities.elements().iter().any(|identity| identity.equals(self.user.get("id")));
            restriction.actions.iter().all(|actions| self.selects_action(actions))
                && restriction.models.iter().all(|models| self.selects_model(models))
                && self.is_in(&restriction.namespaces)
                && is_listed == (restriction.effect == Effect::Deny)
        })
    }
}
