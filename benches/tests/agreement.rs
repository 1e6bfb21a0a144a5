//! The benchmarks compare like with like: on each workload policyc decides as the hand-written code does.
#![allow(clippy::unwrap_used)]

use std::fmt::Debug;
use std::time::SystemTime;

use policy_benches::by_hand::{self, Lister, Trie, View};
use policy_benches::by_policy::Guard;
use policy_benches::{data, documents, folders, growth, invoices, sources, tasks};
use policy_runtime::Refusal;
use serde::Serialize;

/// Asserts that both decide each request alike, and allow about half.
fn assert_agree<T: Debug>(requests: &[T], by_hand: impl Fn(&T) -> bool, by_policy: impl Fn(&T) -> bool) {
    for request in requests {
        assert_eq!(by_policy(request), by_hand(request), "{request:?}");
    }
    let percent = 100 * requests.iter().filter(|request| by_hand(request)).count() / requests.len();
    assert!((40..=60).contains(&percent), "{percent}% are allowed");
}

/// The row of an allow, or `None` for a denial. An error fails the test, as it would be timed as if it were a denial.
fn decided<T>(answer: Result<T, Refusal>) -> Option<T> {
    answer.inspect_err(|refusal| assert!(refusal.code().is_some(), "{refusal}")).ok()
}

fn text(row: impl Serialize) -> String {
    serde_json::to_string(&row).unwrap()
}

#[test]
fn documents_are_checked_alike() {
    let (guard, lines) = (documents::Guard::new().unwrap(), documents::lines().unwrap());
    assert_agree(&documents::reads(), documents::by_hand::check, |request| guard.check(request));
    assert_agree(&lines, |line| documents::by_hand::read_line(line), |line| guard.read_line(line));
}

#[test]
fn documents_show_the_same_fields() {
    use documents::by_hand::{View, preview, read, read_with_claims};
    let (guard, requests) = (documents::Guard::new().unwrap(), documents::reads());
    for (request, with_claims) in requests.iter().zip(&documents::reads_with_claims()) {
        assert_eq!(text(decided(guard.read(request))), text(read(request)));
        assert_eq!(text(decided(guard.preview(request))), text(preview(request)));
        assert_eq!(text(decided(guard.read_with_claims(with_claims))), text(read(request)));
        assert_eq!(text(read_with_claims(with_claims)), text(read(request)));
    }
    assert!(requests.iter().any(|request| matches!(preview(request), Some(View::Summary { .. }))), "nothing is masked");
}

#[test]
fn invoices_are_checked_alike() {
    let guard = invoices::Guard::new().unwrap();
    assert_agree(&invoices::reads(), invoices::by_hand::check, |request| guard.check(request));
}

#[test]
fn invoices_are_stored_alike() {
    use invoices::by_hand::update;
    let (guard, requests) = (invoices::Guard::new().unwrap(), invoices::updates());
    assert_agree(&requests, |request| update(request).is_some(), |request| guard.update(request).is_ok());
    for request in &requests {
        assert_eq!(decided(guard.update(request)), update(request));
    }
    let keeps_amount =
        |request: &invoices::Update| update(request).is_some_and(|row| row.amount != request.after.amount);
    assert!(requests.iter().any(keeps_amount), "the conditional `readonly` never discards a value");
}

#[test]
fn folders_are_read_alike() {
    let guard = folders::Guard::new().unwrap();
    let by_hand = |request: &folders::Read| folders::read_by_hand(request).is_some();
    assert_agree(&folders::reads(), by_hand, |request| decided(guard.read(request)).is_some());
}

#[test]
fn tasks_are_read_alike() {
    let now = SystemTime::now();
    let (guard, requests) = (tasks::Guard::new().unwrap(), tasks::reads(now));
    let by_hand = |request: &tasks::Read| tasks::by_hand::read(request).is_some();
    assert_agree(&requests, by_hand, |request| decided(guard.read(request)).is_some());
    assert_agree(&requests, by_hand, |request| decided(guard.read_at(request, now)).is_some());
    let has_expired = |request| !by_hand(request) && guard.read_at(request, SystemTime::UNIX_EPOCH).is_ok();
    assert!(requests.iter().any(has_expired), "the time stops nobody");
}

#[test]
fn growth_shapes_give_their_expected_answers() {
    for shape in growth::SHAPES {
        let result = (shape.prepare)(shape.size).and_then(|job| job());
        assert!(result.is_ok(), "{}: {result:?}", shape.name);
    }
}

#[test]
fn reads_agree_whatever_other_rules_there_are() {
    for source in [sources::PAGE.to_owned(), sources::with_other_models(1_000), sources::with_other_roles(1_000)] {
        let guard = Guard::new(&source).unwrap();
        assert_agree(&data::reads(), by_hand::read, |request| guard.read(request));
    }
}

#[test]
fn updates_agree() {
    let guard = Guard::new(sources::PAGE).unwrap();
    assert_agree(&data::updates(), by_hand::update, |request| guard.update(request));
}

#[test]
fn lines_of_json_agree() {
    let guard = Guard::new(sources::PAGE).unwrap();
    assert_agree(&data::lines().unwrap(), |line| by_hand::read_line(line), |line| guard.read_line(line));
}

#[test]
fn ban_lists_agree() {
    let guard = Guard::new(&sources::with_ban_list()).unwrap();
    let (reads, banned) = (data::reads(), data::banned().into_iter().collect());
    assert_agree(&reads, |request| by_hand::read_unless_banned(&banned, request), |request| guard.read(request));
    assert!(reads.iter().any(|request| by_hand::read(request) && !guard.read(request)), "the list stops nobody");
}

#[test]
fn routes_agree() {
    let (guard, trie) = (Guard::new(&sources::with_routes()).unwrap(), Trie::new(&data::routes()));
    assert_agree(&data::visits(), |visit| trie.allows(visit), |visit| guard.visit(visit));
}

#[test]
fn filters_and_masks_agree() {
    let (user, pages) = data::listing(2_000);
    let (filter, lister) = (Guard::new(sources::PAGE).unwrap().filter(&user).unwrap(), Lister::new(&user));
    assert_agree(&pages, |page| lister.view(page).is_some(), |page| filter.matches(page).unwrap());
    for page in &pages {
        let masked = serde_json::to_string(&filter.mask(page).unwrap()).unwrap();
        assert_eq!(masked, serde_json::to_string(&lister.view(page)).unwrap());
    }
    assert!(pages.iter().any(|page| matches!(lister.view(page), Some(View::Summary { .. }))), "nothing is masked");
}
