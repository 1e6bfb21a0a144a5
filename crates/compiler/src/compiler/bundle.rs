//! Puts the program and its code together, and encodes the bundle.

use std::cmp::Reverse;

use policy_ir::limits::BUNDLE_BYTES;
use policy_ir::{BUILT_IN_ROLES, Program, Role, at};
use policy_runtime::{Error, Policy};

use crate::diagnostic::{Problem, codes};
use crate::lower::Emitter;
use crate::session::Session;
use crate::source::Place;

const OWN_FAULT: &str = "this is a fault in the compiler; please report it";

pub(super) fn unloadable(error: &Error) -> Problem {
    Problem::new(codes::BUNDLE, Place::default(), error.message()).help(OWN_FAULT)
}

/// The bundle, unless the policy has errors. A debug build also checks that it loads.
pub(super) fn encode(session: &Session<'_>, mut program: Program, emitter: Emitter) -> Option<Vec<u8>> {
    if session.has_errors() {
        return None;
    }
    if let Some(place) = session.lost.get() {
        return session.fail(Problem::new(codes::BUNDLE, place, "this could not be compiled").help(OWN_FAULT));
    }
    renumber_roles(&mut program);
    program.files = session.sources.iter().map(|source| source.name().to_owned()).collect();
    emitter.finish(&mut program);
    crate::rules::check_recursion(session, &program)?;
    match policy_ir::bundle::encode(&program) {
        Ok(bundle) if bundle.len() > BUNDLE_BYTES => {
            session.limit(Place::default(), format!("the bundle is larger than {} MiB", BUNDLE_BYTES >> 20))
        }
        Ok(bundle)
            if cfg!(debug_assertions)
                && let Err(error) = Policy::load(&bundle) =>
        {
            session.fail(unloadable(&error))
        }
        Ok(bundle) => Some(bundle),
        Err(error) => session.fail(unloadable(&error)),
    }
}

/// Gives the lowest numbers, which are the fastest to test, to the roles that most rules name.
fn renumber_roles(program: &mut Program) {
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
