//! Host functions are called at most once, only when needed, and every fault of theirs is an error.

use std::sync::{Arc, Mutex};

use policy_runtime::{DenialCode, Externs, FilterKind, HostError, IdentitySet, Policy, Refusal, Verdict};

use crate::{Page, block_on, page, pages, user};

const RULES: &str = r#"role editor
extern banned(): [Int]
extern limit(id: Int?, action: String): Int
allow read, list, delete on page
allow update on page to editor when { model.id: { _lte: limit(user.id, action) } }
restrict read, list on page deny banned()
restrict delete on page in "acme" deny banned()"#;

type Log = Arc<Mutex<Vec<String>>>;

fn logged(is_async: bool) -> (Policy, Log) {
    let log = Log::default();
    let (first, second) = (log.clone(), log.clone());
    let limit = move |(id, action): (Option<i64>, String)| {
        first.lock().unwrap().push(format!("limit({id:?}, {action})"));
        Ok(5)
    };
    let banned = move |()| {
        second.lock().unwrap().push("banned".to_owned());
        Ok::<_, HostError>((13..100_013).collect::<IdentitySet>())
    };
    let externs = Externs::new().function("limit", limit);
    let externs = match is_async {
        true => externs.async_function("banned", move |()| std::future::ready(banned(()))),
        false => externs.function("banned", banned),
    };
    (pages(RULES).with_externs(externs).unwrap(), log)
}

#[test]
fn a_function_is_called_once_and_only_for_a_rule_in_scope() {
    let (policy, log) = logged(false);
    let bind = |name| policy.action::<Page>("page", name).unwrap();
    let (plain, editor, row) = (user(13, &[]), user(7, &["editor"]), page(5, 1));
    let caller = policy.caller(&plain).unwrap();
    assert!(caller.check(&bind("delete"), &row).is_allowed());
    assert_eq!(caller.check_update(&bind("update"), &row, &row).verdict(), Verdict::Deny);
    assert!(log.lock().unwrap().is_empty());

    assert_eq!(caller.check(&bind("read"), &row).require().unwrap_err().code(), Some(DenialCode::Restricted));
    assert_eq!(caller.filter(&bind("list")).unwrap().kind(), FilterKind::Never);
    assert!(!caller.in_namespace("acme").check(&bind("delete"), &row).is_allowed());
    let caller = policy.caller(&editor).unwrap();
    assert!(caller.check_update(&bind("update"), &row, &row).is_allowed());
    assert!(!caller.check_update(&bind("update"), &row, &page(6, 1)).is_allowed());
    assert_eq!(*log.lock().unwrap(), ["banned", "limit(Some(7), update)"]);
}

#[test]
fn an_async_function_must_be_resolved_first() {
    let ((policy, log), someone) = (logged(true), user(7, &[]));
    let (mut caller, read) = (policy.caller(&someone).unwrap(), policy.action("page", "read").unwrap());
    let early = caller.check(&read, &page(1, 1)).require().unwrap_err();
    assert_eq!(early.to_string(), "the extern `banned` is async; await `resolve` before the check");
    block_on(caller.resolve(&policy.action::<Page>("page", "delete").unwrap())).unwrap();
    assert!(log.lock().unwrap().is_empty());
    block_on(caller.resolve(&read)).unwrap();
    block_on(caller.resolve(&read)).unwrap();
    assert!(caller.check(&read, &page(1, 1)).is_allowed());
    assert_eq!(*log.lock().unwrap(), ["banned"]);
}

#[test]
fn routes_resolve_their_externs_too() {
    let externs = Externs::new().async_function("banned", |()| async { Ok([7]) });
    let (policy, someone) = (
        pages("default allow\nextern banned(): [Int]\nrestrict deny banned()").with_externs(externs).unwrap(),
        user(7, &[]),
    );
    let mut caller = policy.caller(&someone).unwrap();
    assert_eq!(caller.check_route("/", "get").verdict(), Verdict::Error);
    block_on(caller.resolve_routes()).unwrap();
    assert_eq!(caller.check_route("/", "get").verdict(), Verdict::Deny);
}

#[test]
fn a_missing_failing_or_mistyped_function_is_an_error() {
    let new = Externs::new;
    for (externs, message) in [
        (new(), "the extern `banned` has no answer"),
        (
            new().function("banned", |()| Err::<(), _>("the store is down".into())),
            "the extern `banned` failed: the store is down",
        ),
        (new().function("banned", |()| Ok(["x"])), "externs.banned[0]: expected Int, found \"x\""),
        (new().function("banned", |()| Ok(None::<Vec<i64>>)), "externs.banned: expected [Int], found null"),
        (new().function("banned", |(_,): (i64,)| Ok([1])), "the extern `banned` takes other arguments"),
        (
            new().function("banned", |()| Ok(IdentitySet::from_iter(["7".to_owned()]))),
            "the extern `banned` gave a set that is no [Int]",
        ),
    ] {
        let policy = pages(RULES).with_externs(externs).unwrap();
        let refusal: Refusal = policy
            .anonymous_caller()
            .check(&policy.action("page", "read").unwrap(), &page(1, 1))
            .require()
            .unwrap_err();
        assert!(refusal.to_string().starts_with(message), "{refusal}");
        assert_eq!((refusal.status(), refusal.public_message()), (500, "the request could not be authorized"));
    }
    assert!(
        pages(RULES)
            .with_externs(new().function("baned", |()| Ok(1)))
            .unwrap_err()
            .message()
            .starts_with("unknown extern `baned`")
    );
}

#[test]
fn an_answer_can_be_given_for_one_request() {
    let ((policy, log), someone) = (logged(false), user(7, &[]));
    let (caller, read) =
        (policy.caller(&someone).unwrap().with_answer("banned", [7]).unwrap(), policy.action("page", "read").unwrap());
    assert_eq!(caller.check(&read, &page(1, 1)).verdict(), Verdict::Deny);
    assert!(caller.with_answer("banned", [8]).is_err());
    assert!(log.lock().unwrap().is_empty());

    let request = r#"{"user": {"id": 7, "roles": ["editor"]}, "model": "page", "action": "update",
        "externs": {"limit": 1, "limit(7, \"update\")": 2}}"#;
    assert_eq!(policy.decide(request).filter(), Some(&serde_json::json!({"id": {"_lte": 2}})));
}
