//! Works out, after the fact, where each of a caller's roles came from.

use std::collections::BTreeMap;

use super::{Explainer, HeldRole, RoleOrigin};
use crate::program::{BUILT_IN_ROLES, Root, at};

impl Explainer<'_, '_> {
    /// The names in `user.roles` that give nothing: unknown ones, and those that cannot be claimed.
    pub(super) fn ignored_roles(&self) -> Vec<String> {
        let plain = self.caller.policy.core.roles.claims.iter().filter(|claim| claim.prefix.is_empty());
        let user = self.caller.facts.user.view();
        plain
            .flat_map(|claim| claim.texts(user).filter(|text| claim.gives.0.get(text).is_none()))
            .map(str::to_owned)
            .collect()
    }

    pub(super) fn held_roles(&self) -> Vec<HeldRole> {
        let (table, facts) = (&self.caller.policy.core.roles, &self.caller.facts);
        let built_in = facts.roles.iter().filter(|&role| (role as usize) < BUILT_IN_ROLES.len());
        let mut origins: BTreeMap<u32, RoleOrigin> = built_in.map(|role| (role, RoleOrigin::BuiltIn)).collect();
        for claim in &table.claims {
            let known = claim.texts(facts.user.view()).filter(|text| claim.gives.0.get(text).is_some());
            for role in known.filter_map(|text| table.index(&format!("{}{text}", claim.prefix))) {
                origins.insert(role, RoleOrigin::Claimed(self.path_name(Root::User, &claim.path, None).0));
            }
        }
        let derived = self.plan.derived.iter().filter(|(_, condition)| self.frame.holds(condition));
        origins.extend(derived.map(|(role, _)| (*role, RoleOrigin::Derived)));

        // What is left came from the host; the widest go first, so that the others show as included by them.
        let entry = |role| at(&table.entries, role);
        let mut others: Vec<u32> = facts.roles.iter().filter(|role| !origins.contains_key(role)).collect();
        others.sort_by_cached_key(|&role| std::cmp::Reverse(entry(role).map(|it| it.gives.iter().count())));
        let direct: Vec<u32> = origins.keys().copied().chain(others).collect();
        for (role, entry) in direct.into_iter().filter_map(|role| Some((role, entry(role)?))) {
            if !matches!(origins.entry(role).or_insert(RoleOrigin::Host), RoleOrigin::IncludedBy(_)) {
                for included in entry.gives.iter() {
                    origins.entry(included).or_insert_with(|| RoleOrigin::IncludedBy(entry.name.clone()));
                }
            }
        }
        origins
            .into_iter()
            .filter_map(|(role, origin)| Some(HeldRole { name: entry(role)?.name.clone(), origin }))
            .collect()
    }
}
