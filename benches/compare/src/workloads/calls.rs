//! The calls that the manual recommends, on ordinary structs: string or UUID ids, and an enum held as a string.

use std::time::SystemTime;

use policy_benches::{Fallible, documents, folders, invoices, is_ok, is_some, tasks};

use crate::peers;
use crate::race::{Entry, HAND, Race, Score, lead, ratio};
use crate::report::Bound::{AtLeast, AtMost};
use crate::report::Targets;

// Every race here starts with these two contestants.
const BY_HAND: Entry = 0;
const BY_POLICY: Entry = 1;

pub fn check(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (documents::Guard::new()?, documents::reads());
    let race = pair("`check`, string ids", &requests, documents::by_hand::check, |request| guard.check(request))?;
    add_targets(targets, "check", &race.run(), 2.0);
    Ok(())
}

pub fn comparisons(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (invoices::Guard::new()?, invoices::reads());
    let title = "`check` with 20 comparisons, UUIDs";
    let race = pair(title, &requests, invoices::by_hand::check, |request| guard.check(request))?;
    add_targets(targets, "comparisons", &race.run(), 2.0);
    Ok(())
}

pub fn read(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (documents::Guard::new()?, documents::reads());
    let mut race = pair(
        "`read`, string ids",
        &requests,
        |request| is_some(documents::by_hand::read(request)),
        |request| is_ok(guard.read(request)),
    )?;
    let peers = race.enter_peers(peers::document_readers()?, |index| requests.get(index))?;
    let scores = race.run();
    add_targets(targets, "read", &scores, 2.0);
    targets.add("read: times faster than the fastest peer", lead(&scores, BY_POLICY, &peers), AtLeast(7.0));
    Ok(())
}

pub fn fields(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (documents::Guard::new()?, documents::reads());
    let race = pair(
        "`read` with a field list, string ids",
        &requests,
        |request| is_some(documents::by_hand::preview(request)),
        |request| is_ok(guard.preview(request)),
    )?;
    add_targets(targets, "fields", &race.run(), 2.0);
    Ok(())
}

pub fn update(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (invoices::Guard::new()?, invoices::updates());
    let race = pair(
        "`update` with `set` and `readonly`, UUIDs",
        &requests,
        |request| is_some(invoices::by_hand::update(request)),
        |request| is_ok(guard.update(request)),
    )?;
    let scores = race.run();
    targets.add("update: times hand-written", ratio(&scores, BY_POLICY, BY_HAND), AtMost(2.0));
    // Both clone the new row, which is all that the hand-written code allocates.
    let allocations = scores[BY_POLICY].allocations - scores[BY_HAND].allocations;
    targets.add("update: allocations besides the row's", allocations, AtMost(0.0));
    Ok(())
}

pub fn relations(targets: &mut Targets) -> Fallible<()> {
    let now = SystemTime::now();
    let (guard, requests) = (tasks::Guard::new()?, tasks::reads(now));
    let mut race = pair(
        "`read` through a parent and 8 memberships, UUIDs",
        &requests,
        |request| is_some(tasks::by_hand::read(request)),
        |request| is_ok(guard.read(request)),
    )?;
    // Reading the clock costs both sides the same, which lowers the ratio. These two show the rest of the work.
    race.enter("hand-written, given the time", |index| is_some(tasks::by_hand::read_at(&requests[index], now)))?;
    race.enter("policyc, given the time", |index| is_ok(guard.read_at(&requests[index], now)))?;
    add_targets(targets, "relations", &race.run(), 3.0);
    Ok(())
}

pub fn hierarchy(_: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (folders::Guard::new()?, folders::reads());
    let by_hand = |request: &folders::Read| is_some(folders::read_by_hand(request));
    pair("`read` inherited through a chain of 5 folders", &requests, by_hand, |request| is_ok(guard.read(request)))?
        .run();
    Ok(())
}

pub fn claims(targets: &mut Targets) -> Fallible<()> {
    let (guard, requests) = (documents::Guard::new()?, documents::reads_with_claims());
    let race = pair(
        "`read` with the user as JSON claims, string ids",
        &requests,
        |request| is_some(documents::by_hand::read_with_claims(request)),
        |request| is_ok(guard.read_with_claims(request)),
    )?;
    add_targets(targets, "claims", &race.run(), 2.0);
    Ok(())
}

pub fn json(targets: &mut Targets) -> Fallible<()> {
    let (guard, lines) = (documents::Guard::new()?, documents::lines()?);
    let title = "A line of JSON, string ids";
    let mut race = pair(title, &lines, |line| documents::by_hand::read_line(line), |line| guard.read_line(line))?;
    race.enter_peers(peers::document_readers()?, |index| documents::parse_read(&lines[index]))?;
    add_targets(targets, "json", &race.run(), 1.3);
    Ok(())
}

/// A race between the hand-written code and policyc.
fn pair<'a, T>(
    title: &'static str,
    requests: &'a [T],
    by_hand: impl Fn(&T) -> bool + 'a,
    by_policy: impl Fn(&T) -> bool + 'a,
) -> Fallible<Race<'a>> {
    let mut race = Race::new(title);
    race.enter_reference(HAND, move |index| by_hand(&requests[index]))?;
    race.enter("policyc", move |index| by_policy(&requests[index]))?;
    Ok(race)
}

/// policyc may take `bound` times as long as the hand-written code, and may not allocate.
fn add_targets(targets: &mut Targets, name: &str, scores: &[Score], bound: f64) {
    targets.add(format!("{name}: times hand-written"), ratio(scores, BY_POLICY, BY_HAND), AtMost(bound));
    targets.add(format!("{name}: allocations"), scores[BY_POLICY].allocations, AtMost(0.0));
}
