//! What an explanation holds.

use policy_runtime::{RuleStatus, Side};
use serde_json::{Value, json};

use crate::{compile, page, pages, user};

#[test]
fn the_failed_comparison_has_both_values_and_its_side() {
    let policy = pages(
        "role editor, auditor\nrole admin includes editor\nrole first when { user.id: 7 }\n\
         allow update on page to editor when { model.locked: false, model.owner_id: user.id }\n\
         allow update on page to auditor\nallow update on page except first\nallow update on page in \"acme\"",
    );
    let admin = user(7, &["admin"]);
    let explanation = policy.caller(&admin).unwrap().explain_update(
        &policy.action("page", "update").unwrap(),
        &page(1, 7),
        &page(1, 8),
    );
    let statuses: Vec<RuleStatus> = explanation.rules.iter().map(|rule| rule.status).collect();
    assert_eq!(statuses, [RuleStatus::Fails, RuleStatus::LacksRole, RuleStatus::Excepted, RuleStatus::OtherNamespace]);
    let [failed] = explanation.rules[0].comparisons.as_slice() else { panic!("{explanation:?}") };
    assert_eq!((failed.side, failed.place.as_ref().unwrap().line, failed.holds), (Some(Side::After), 6, false));
    assert_eq!(
        json!([failed.left, failed.operator, failed.right]),
        json!([{"name": "after.owner_id", "value": "8"}, "_eq", {"name": "user.id", "value": "7"}])
    );
    let roles: serde_json::Map<String, Value> =
        explanation.roles.iter().map(|role| (role.name.clone(), json!(role.origin))).collect();
    let expected = json!({"all": "built_in", "authenticated": "built_in", "admin": {"claimed": "user.roles"},
        "editor": {"included_by": "admin"}, "first": "derived"});
    assert_eq!(json!(roles), expected);
}

#[test]
fn the_deciding_acl_string_and_element_are_named() {
    let policy = compile(
        "model m { tags: [String] }\nacl { all: \"route:/a:get:1\" }\nallow read on m when { tags: { _all: { _neq: \"x\" } } }",
    );
    let baseline = policy.anonymous_caller().explain_route("/a/b", "GET").baseline.unwrap();
    assert_eq!(
        (baseline.grants, baseline.acl.as_deref(), baseline.place.unwrap().line),
        (true, Some("route:/a:get:1"), 2)
    );
    let explanation =
        policy.request(r#"{"model": "m", "action": "read", "row": {"tags": ["a", "x"]}}"#).unwrap().explain();
    let found: Vec<Value> =
        explanation.rules[0].comparisons.iter().map(|it| json!([it.left.name, it.operator, it.holds])).collect();
    assert_eq!(found, [json!(["model.tags", "_all", false]), json!(["model.tags[1]", "_neq", false])]);
}
