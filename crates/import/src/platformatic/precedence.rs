//! Platformatic picks one rule for a caller, and a policy's rules add up. `except` clauses bridge the two.

use indexmap::IndexMap;

use super::config::{ADMIN, Rule};

/// The rules of an entity in the order in which they get to decide one of their keys, each role once.
/// A caller gets the first of them whose role they have.
pub(super) fn contenders<'r, 'a>(
    rules: &[&'r Rule<'a>],
    most_permissive: bool,
    has_key: impl Fn(&Rule<'a>) -> bool,
) -> Vec<&'r Rule<'a>> {
    let mut rules = rules.to_vec();
    if most_permissive {
        // The administrator's rules count only for a caller whom no other rule matches.
        rules.sort_by_key(|rule| (rule.role == ADMIN, !has_key(rule)));
    }
    let mut first = IndexMap::new();
    for rule in rules {
        first.entry(rule.role).or_insert(rule);
    }
    first.into_values().collect()
}

/// Callers with one of `to` and none of `except` get `outcome`.
pub(super) struct Share<'a, T> {
    pub(super) to: Vec<&'a str>,
    pub(super) except: Vec<&'a str>,
    pub(super) outcome: T,
}

/// Turns "the first role that the caller has decides" into shares that hold in any order. A role without an outcome
/// only shuts later ones out. `covers(earlier, later)` says that adding `later` to `earlier` changes nothing, so that
/// the later share need not except the earlier role.
pub(super) fn shares<'a, T: PartialEq>(
    chain: Vec<(&'a str, Option<T>)>,
    covers: impl Fn(&T, &T) -> bool,
) -> Vec<Share<'a, T>> {
    let mut runs: Vec<(Vec<&str>, Option<T>)> = Vec::new();
    for (role, outcome) in chain {
        match runs.last_mut() {
            Some((roles, same)) if *same == outcome => roles.push(role),
            _ => runs.push((vec![role], outcome)),
        }
    }
    let exceptions = |(index, (_, outcome)): (usize, &(Vec<&str>, Option<T>))| -> Vec<&'a str> {
        let Some(later) = outcome else { return Vec::new() };
        let harmless = |earlier: &T| earlier == later || covers(earlier, later);
        let earlier = runs.iter().take(index).filter(|(_, earlier)| !earlier.as_ref().is_some_and(harmless));
        earlier.flat_map(|(roles, _)| roles.iter().copied()).collect()
    };
    let exceptions: Vec<_> = runs.iter().enumerate().map(exceptions).collect();
    let shares = runs.into_iter().zip(exceptions);
    shares.filter_map(|((to, outcome), except)| Some(Share { to, except, outcome: outcome? })).collect()
}
