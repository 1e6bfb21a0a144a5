//! The benchmarks compare like with like: on each workload policyc decides as the hand-written code does.
#![allow(clippy::unwrap_used)]

use std::fmt::Debug;

use policy_benches::by_hand::{self, Lister, Trie, View};
use policy_benches::by_policy::Guard;
use policy_benches::{data, sources};

/// Asserts that both decide each request alike, and allow about half.
fn assert_agree<T: Debug>(requests: &[T], by_hand: impl Fn(&T) -> bool, by_policy: impl Fn(&T) -> bool) {
    for request in requests {
        assert_eq!(by_policy(request), by_hand(request), "{request:?}");
    }
    let percent = 100 * requests.iter().filter(|request| by_hand(request)).count() / requests.len();
    assert!((40..=60).contains(&percent), "{percent}% are allowed");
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
