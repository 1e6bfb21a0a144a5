//! `explain`.

use serde_json::json;

use crate::sandbox::{ROW, Ran, Sandbox, read_by};

fn explain(arguments: &str, request: &str) -> Ran {
    let script = format!("policyc build notes.policy -o notes.policyb && policyc explain {arguments} < request");
    Sandbox::new().with("request", request).run(&script)
}

fn give_away() -> String {
    format!(
        r#"{{"user":{{"sub":7,"roles":["admin"]}},"action":"update","model":"note","before":{ROW},"patch":{{"owner_id":8}}}}"#
    )
}

#[test]
fn the_failed_comparison_is_drawn_with_its_values_and_its_side() {
    explain("notes.policy", &give_away())
        .exits(0)
        .prints("decision: deny (no_grant)")
        .prints("editor (included by admin), admin (from user.roles)")
        .prints("notes.policy:5: allow rule does not hold")
        .prints("allow read, list, update on note when { model.owner_id: user.id }")
        .prints("false on the new row: after.owner_id (8) _eq user.id (7)");
}

#[test]
fn a_bundle_is_explained_in_plain_text() {
    let ran = explain("notes.policyb", &give_away());
    ran.exits(0).prints("notes.policy:5: allow rule does not hold\n    false on the new row: after.owner_id (8)");
    assert!(ran.stdout.is_ascii());
}

#[test]
fn the_deciding_acl_string_or_restriction_is_named() {
    let route = r#"{"user": {"sub": 1, "roles": ["admin"]}, "route": "/admin/users", "method": "get"}"#;
    explain("notes.policy", route).prints("baseline: grants (the ACL string at notes.policy:11, `route:/admin:1`)");
    explain("notes.policy", &route.replace("1", "13"))
        .prints("notes.policy:10: restrict rule blocks the caller (decisive)");
}

#[test]
fn a_caller_without_the_id_claim_is_told_its_name() {
    explain("notes.policyb", &read_by(7).replace("sub", "id")).prints("anonymous (the request's user has no `sub`)");
}

#[test]
fn json_has_a_line_for_each_request() {
    let ran = explain("notes.policy --format json", &format!("{}\n{{\n{}", give_away(), read_by(7)));
    assert_eq!(ran.exits(1).decisions(), ["deny", "error", "allow"]);
    let comparison = &ran.json()[0]["rules"][0]["comparisons"][0];
    assert_eq!(
        json!([comparison["side"], comparison["left"]["value"], comparison["holds"]]),
        json!(["after", "8", false])
    );
}

#[test]
fn a_bad_request_is_an_error() {
    explain("notes.policy", &read_by(7).replace("false", "\"no\"")).exits(1).prints("decision: error: row.shared");
    explain("notes.policy", "").exits(1).says("holds no request");
}
