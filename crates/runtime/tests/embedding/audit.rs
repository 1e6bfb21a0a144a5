//! Audit records, and the one way to skip checks.

use std::sync::{Arc, Mutex};

use policy_runtime::{AuditRecord, FilterKind, Policy, Timestamp, Verdict};
use serde_json::{Value, json};

use crate::{Page, page, pages, user};

type Records = Arc<Mutex<Vec<Value>>>;

fn audited(by_default: bool) -> (Policy, Records) {
    let records = Records::default();
    let (kept, policy) = (
        records.clone(),
        pages("role editor\nallow read on page\nallow read on page to editor\nreadonly title on page"),
    );
    let sink = move |record: &AuditRecord| kept.lock().unwrap().push(json!(record));
    (if by_default { policy.with_audit(sink) } else { policy.with_audit_on_demand(sink) }, records)
}

#[test]
fn a_record_says_who_what_and_why() {
    let ((policy, records), editor) = (audited(true), user(7, &["editor"]));
    let caller = policy.caller(&editor).unwrap().in_namespace("acme").at(Timestamp::default());
    assert!(caller.check(&policy.action("page", "read").unwrap(), &page(3, 1)).is_allowed());
    assert!(!caller.check_route("/a?token=secret", "GET").is_allowed());
    assert!(caller.filter(&policy.action::<Page>("page", "read").unwrap()).is_ok());
    assert_eq!(policy.decide("{").verdict(), Verdict::Error);
    assert!(policy.decide(r#"{"model": "page", "action": "read", "row": {"id": 4}}"#).is_allowed());
    let records = records.lock().unwrap();
    let first = json!({"time": "1970-01-01T00:00:00Z", "user": 7, "roles": ["all", "authenticated", "editor"], "namespace": "acme",
        "model": "page", "action": "read", "key": [3], "decision": "allow", "rules": ["test.policy:4", "test.policy:5"],
        "fingerprint": policy.fingerprint()});
    assert_eq!(records[0], first);
    assert_eq!((&records[1]["route"], &records[1]["code"]), (&json!("/a"), &json!("no_grant")));
    assert_eq!(
        records.iter().map(|it| it["decision"].as_str().unwrap()).collect::<Vec<_>>(),
        ["allow", "deny", "allow", "error", "allow"]
    );
    assert_eq!(records[4]["key"], json!([4]));
}

#[test]
fn auditing_is_switched_for_one_request() {
    for (by_default, switched, expected) in
        [(true, Some(false), 0), (true, None, 1), (false, None, 0), (false, Some(true), 1)]
    {
        let (policy, records) = audited(by_default);
        let caller = switched.into_iter().fold(policy.anonymous_caller(), |caller, is_on| caller.with_audit(is_on));
        assert!(caller.check(&policy.action("page", "read").unwrap(), &page(1, 1)).is_allowed());
        assert_eq!(records.lock().unwrap().len(), expected);
    }
}

#[test]
fn skipping_checks_allows_everything_and_is_always_recorded() {
    let (policy, records) = audited(false);
    let (caller, update) =
        (policy.skip_all_checks("nightly job").with_audit(false), policy.action("page", "update").unwrap());
    assert_eq!(caller.patch(&update, &page(1, 1), json!({"title": "New"})).unwrap().title, "New");
    assert_eq!(caller.filter(&update).unwrap().kind(), FilterKind::Always);
    assert!(caller.check_route("/admin", "post").is_allowed());
    assert!(records.lock().unwrap().iter().map(|it| &it["skipped_checks"]).eq([&json!("nightly job"); 3]));
    for key in ["skip_all_checks", "skipAuth", "audit"] {
        assert_eq!(
            policy.decide(&json!({key: true, "model": "page", "action": "delete"}).to_string()).verdict(),
            Verdict::Error
        );
    }
}
