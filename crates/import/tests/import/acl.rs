//! immutable-access-control.

use policy_import::System::Acl;
use serde_json::json;

use crate::support::{Migrated, assert_refused};

#[test]
fn a_bare_list_declares_what_it_names() {
    let rules = json!([["all", "model:0"], ["team lead", "model:line-item:approve:on hold:own:1"]]);
    let migrated = Migrated::new(Acl, &rules.to_string());
    let approve = |owner, held| {
        let row = json!({"accountId": owner, "on hold": held});
        json!({"user": {"id": 7, "roles": ["team lead"]}, "action": "approve", "model": "line-item", "row": row})
    };
    assert!(migrated.allows(&approve(7, true)));
    assert!(!migrated.allows(&approve(8, true)));
    assert!(!migrated.allows(&approve(7, false)));
    assert_eq!(migrated.warnings(), "");
}

#[test]
fn loose_rules_are_kept_with_a_warning() {
    let rules = json!({
        "rules": [["all", "module:*:0"], ["all", "model:note:0"], ["all", "model:note:1"], ["All", "model:note:unDelete:any:1"]],
        "accessIdNames": {"note": "teamId"},
    });
    insta::assert_snapshot!(Migrated::new(Acl, &rules.to_string()).report());
}

#[test]
fn accidents_are_errors() {
    for (rule, message) in [
        ("route:/users/:id:0", "[0][1]: a route rule cannot hold a path parameter"),
        ("route:/users:fetch:0", "with an HTTP method"),
        ("route:/a/../b:0", "is ambiguous"),
        ("route:/a%2Fb:0", "is ambiguous"),
        ("route:/admin/*:0", "was never a wildcard"),
        ("model:1x", "does not end in `:0` or `:1`"),
        ("model::0", "has an empty clause"),
        ("model:note:read:accountId:any:0", "both a state and the owner field"),
    ] {
        assert_refused(Acl, &json!([["all", rule]]).to_string(), message);
    }
    assert_refused(Acl, r#"{"rules": [], "accessIdName": {}}"#, "did you mean `accessIdNames`?");
}
