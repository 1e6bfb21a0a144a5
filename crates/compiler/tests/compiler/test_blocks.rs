//! `test` blocks as requests.

use serde_json::{Value, json};

use crate::{DRIVE, WHOLE, codes, compile};

#[test]
fn a_test_becomes_a_request_with_raw_claims() {
    let compilation = compile(WHOLE);
    let [pays, reads, routes] = compilation.tests() else { panic!("three tests") };
    let expected = json!({
        "user": {"sub": 7, "access": {"roles": ["clerk"], "scope": ["pay"]}, "org_id": 4},
        "context": {"device": {"trusted": true}},
        "action": "pay",
        "model": "invoice",
        "before": {"id": "123e4567-e89b-12d3-a456-426614174000", "org_id": 3, "stage": "open", "total": 5.0},
        "patch": {"stage": "paid", "team_id": 2, "extra": {"via": ["card", 1]}},
        "related": {"team": {"id": 2, "seats": []}},
        "externs": {"ceiling": 100.0},
        "now": "2026-03-31T00:00:00Z",
        "namespace": null,
    });
    assert_eq!(serde_json::from_str::<Value>(&pays.request).unwrap(), expected);
    assert_eq!(
        (pays.name.as_str(), pays.expectation.decision, pays.expectation.code),
        ("a clerk pays", "deny", Some("denied"))
    );
    assert_eq!(reads.expectation.visible, Some(vec!["id".to_owned(), "total".to_owned()]));
    assert_eq!(reads.expectation.row.as_ref(), json!({"total": 5.0}).as_object());
    assert_eq!(
        serde_json::from_str::<Value>(&routes.request).unwrap(),
        json!({"user": null, "route": "/admin", "method": "get"})
    );
}

#[test]
fn the_runtime_takes_the_requests() {
    for compilation in [WHOLE, DRIVE].map(compile) {
        let policy = compilation.load().unwrap();
        for test in compilation.tests() {
            let outcome = serde_json::to_value(policy.decide(&test.request)).unwrap();
            assert_eq!(outcome["decision"], test.expectation.decision, "{}: {outcome}", test.name);
        }
    }
}

#[test]
fn the_users_rows_are_no_claims_and_decimals_keep_their_digits() {
    let compilation = compile(DRIVE);
    let [reads, updates, approves, _] = compilation.tests() else { panic!("four tests") };
    let [updates, approves] = [updates, approves].map(|test| serde_json::from_str::<Value>(&test.request).unwrap());
    assert_eq!(updates["user"], json!({"sub": 7, "orgs": {"acme": true}}));
    assert_eq!(
        updates["user_related"],
        json!({"seats": [], "profile": {"id": 7, "staff": true, "office": "2001:db8::/32"}})
    );
    assert_eq!(approves["row"]["price"], "12345678901234567890.2");
    assert_eq!(reads.expectation.visible, Some(vec!["author.name".to_owned(), "id".to_owned()]));
}

#[test]
fn tests_do_not_enter_the_bundle() {
    assert_eq!(compile(WHOLE).bundle(), compile(WHOLE.split_once("\nsample").unwrap().0).bundle());
}

#[test]
fn attributes_that_share_a_claim_must_agree() {
    let source = |other| {
        format!(
            "user {{ id: Int from sub, n: Int from sub }} test \"t\" {{ user: {{ id: 1, n: {other} }}, module: a, expect: deny }}"
        )
    };
    assert_eq!((codes(&compile(&source(1))), codes(&compile(&source(2)))), (vec![], vec!["E0505"]));
}

#[test]
fn a_model_called_user_is_named_in_quotes() {
    let source = "model user { age: Int } sample a: \"user\" = { age: 1 } sample b: user = { id: \"1\" }
        test \"t\" { user: b, action: read, model: user, row: a, expect: deny }";
    assert_eq!(compile(source).tests().len(), 1);
}
