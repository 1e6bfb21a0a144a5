//! The workloads that time single decisions on pages, whose ids are integers and whose status is a Rust enum.

use policy_benches::application::Line;
use policy_benches::by_hand::{self, Trie};
use policy_benches::by_policy::Guard;
use policy_benches::{Fallible, data, sources};

use crate::peers;
use crate::race::{Entry, HAND, Race, Score, lead, ratio};
use crate::report::Bound::{Above, AtLeast, AtMost};
use crate::report::Targets;

const PREPARED: &str = "policyc, prepared caller";

pub fn check(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (Guard::new(sources::PAGE)?, data::reads());
    let callers = requests.iter().map(|request| guard.policy.caller(&request.user)).collect::<Result<Vec<_>, _>>()?;
    let mut race = Race::new("`check`, integer ids");
    race.enter_reference(HAND, |index| by_hand::read(&requests[index]))?;
    let policyc = race.enter("policyc", |index| guard.read(&requests[index]))?;
    race.enter(PREPARED, |index| callers[index].check(&guard.read, &requests[index].page).is_allowed())?;
    let peers = race.enter_peers(peers::readers()?, |index| requests.get(index))?;
    add_struct_targets(targets, "integer-check", &race.run(), policyc, &peers);
    Ok(())
}

pub fn update(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (Guard::new(sources::PAGE)?, data::updates());
    let callers = requests.iter().map(|request| guard.policy.caller(&request.user)).collect::<Result<Vec<_>, _>>()?;
    let mut race = Race::new("`check_update`, integer ids");
    race.enter_reference(HAND, |index| by_hand::update(&requests[index]))?;
    let policyc = race.enter("policyc", |index| guard.update(&requests[index]))?;
    race.enter(PREPARED, |index| {
        let request = &requests[index];
        callers[index].check_update(&guard.update, &request.before, &request.after).is_allowed()
    })?;
    let peers = race.enter_peers(peers::updaters()?, |index| requests.get(index))?;
    add_struct_targets(targets, "integer-update", &race.run(), policyc, &peers);
    Ok(())
}

/// The read, in policies that hold much else.
pub fn scale(targets: &mut Targets) -> Fallible<()> {
    let (requests, banned) = (&data::reads(), data::banned().into_iter().collect());
    let reader = |source: &str| Guard::new(source).map(|guard| move |index: usize| guard.read(&requests[index]));
    // The last team's rule needs an age that no page has, so the decisions stay the same.
    let (teams, mut members) = (Guard::new(&sources::with_other_roles(1_000))?, data::reads());
    members.iter_mut().for_each(|read| read.user.roles.push("team999".to_owned()));
    let mut race = Race::new("Read in a large policy");
    race.enter_reference(HAND, |index| by_hand::read(&requests[index]))?;
    let plain = race.enter("policyc, plain read", reader(sources::PAGE)?)?;
    let mut bounded = Vec::new();
    for (name, source, bound) in [
        ("100 rules on other models", sources::with_other_models(100), None),
        ("1,000 rules on other models", sources::with_other_models(1_000), None),
        ("10,000 rules on other models", sources::with_other_models(10_000), Some(1.2)),
        ("1,000 rules for other roles", sources::with_other_roles(1_000), Some(2.0)),
    ] {
        let entry = race.enter(&format!("policyc, {name}"), reader(&source)?)?;
        bounded.extend(bound.map(|bound| (name, entry, bound)));
    }
    race.enter("policyc, the same for a caller with one of those roles", |index| teams.read(&members[index]))?;
    let name = "ban list of 100,000";
    race.enter_reference(&format!("{HAND}, {name}"), |index| by_hand::read_unless_banned(&banned, &requests[index]))?;
    bounded.push((name, race.enter(&format!("policyc, {name}"), reader(&sources::with_ban_list())?)?, 2.0));

    let scores = race.run();
    for (name, entry, bound) in bounded {
        targets.add(format!("{name}: times the plain read"), ratio(&scores, entry, plain), AtMost(bound));
    }
    Ok(())
}

pub fn routes(targets: &mut Targets) -> Fallible<()> {
    let (guard, trie, visits) = (Guard::new(&sources::with_routes())?, Trie::new(&data::routes()), data::visits());
    let callers = visits.iter().map(|visit| guard.policy.caller(&visit.user)).collect::<Result<Vec<_>, _>>()?;
    let mut race = Race::new("1,000 routes");
    let hand = race.enter_reference("hand-written trie", |index| trie.allows(&visits[index]))?;
    let policyc = race.enter("policyc", |index| guard.visit(&visits[index]))?;
    race.enter(PREPARED, |index| callers[index].check_route(&visits[index].path, "GET").is_allowed())?;
    race.enter_peers(peers::routers()?, |index| visits.get(index))?;
    targets.add("routes: times the hand-written trie", ratio(&race.run(), policyc, hand), AtMost(2.0));
    Ok(())
}

pub fn json(targets: &mut Targets) -> Fallible<()> {
    let (guard, lines) = (Guard::new(sources::PAGE)?, data::lines()?);
    let mut race = Race::new("A line of JSON, integer ids");
    let hand = race.enter_reference("serde and hand-written", |index| by_hand::read_line(&lines[index]))?;
    let policyc = race.enter("policyc", |index| guard.read_line(&lines[index]))?;
    let peers = race.enter_peers(peers::readers()?, |index| Line::parse_read(&lines[index]))?;
    let scores = race.run();
    targets.add("integer-json: times serde and hand-written", ratio(&scores, policyc, hand), AtMost(1.3));
    targets.add("integer-json: times faster than the fastest peer", lead(&scores, policyc, &peers), Above(1.0));
    Ok(())
}

fn add_struct_targets(targets: &mut Targets, name: &str, scores: &[Score], policyc: Entry, peers: &[Entry]) {
    targets.add(format!("{name}: times hand-written"), ratio(scores, policyc, 0), AtMost(2.5));
    targets.add(format!("{name}: times faster than the fastest peer"), lead(scores, policyc, peers), AtLeast(6.0));
    targets.add(format!("{name}: allocations"), scores[policyc].allocations, AtMost(0.0));
}
