//! Starfish.

use policy_import::System::Starfish;
use serde_json::{Value, json};

use crate::support::{Migrated, assert_refused};

fn request(roles: &[&str], action: &str, model: &str) -> Value {
    json!({"user": {"id": "u1", "roles": roles}, "action": action, "model": model})
}

#[test]
fn built_in_names_are_ordinary_roles() {
    let collection = json!({"name": "notes", "readRoles": ["all", "all_role"], "writeRoles": ["authenticated"]});
    let migrated = Migrated::new(Starfish, &json!({"collections": [collection]}).to_string());
    assert!(!migrated.allows(&request(&[], "pull", "notes")));
    assert!(!migrated.allows(&request(&["all"], "push", "notes")));
    assert!(migrated.allows(&request(&["all"], "pull", "notes")));
    assert!(migrated.allows(&request(&["all_role"], "pull", "notes")));
    assert!(migrated.allows(&request(&["authenticated"], "push", "notes")));
}

#[test]
fn a_namespace_called_root_is_not_the_root() {
    let collections = json!([{"name": "notes", "readRoles": ["public"]}]);
    let config = json!({"collections": [], "namespaces": {"root": {"collections": collections}}});
    let migrated = Migrated::new(Starfish, &config.to_string());
    assert!(!migrated.allows(&json!({"action": "pull", "model": "notes"})));
    assert!(migrated.allows(&json!({"action": "pull", "model": "notes", "namespace": "root"})));
}

#[test]
fn one_way_collections_refuse_the_other_way() {
    let collection = |name, flag: &str| json!({"name": name, "readRoles": ["a"], "writeRoles": ["a"], flag: true});
    let config = json!({"collections": [collection("feed", "pullOnly"), collection("inbox", "pushOnly")]});
    let migrated = Migrated::new(Starfish, &config.to_string());
    let answers = [("pull", "feed"), ("push", "feed"), ("pull", "inbox"), ("list", "inbox"), ("push", "inbox")]
        .map(|(action, model)| migrated.allows(&request(&["a"], action, model)));
    assert_eq!(answers, [true, false, false, false, true]);
}

#[test]
fn field_permissions_hide_and_guard_fields() {
    let fields = json!({"salary": {"readRoles": ["hr"], "writeRoles": ["hr"]}, "name": {"readRoles": ["public"]}});
    let collection =
        json!({"name": "staff", "readRoles": ["public"], "writeRoles": ["a", "hr"], "fieldPermissions": fields});
    let migrated = Migrated::new(Starfish, &json!({"collections": [collection]}).to_string());
    let with_row = |role, action, row: &Value| {
        let mut request = request(&[role], action, "staff");
        request["row"] = row.clone();
        migrated.decide(&request)
    };
    let row = json!({"name": "N", "salary": 5, "desk": 2});
    assert_eq!(with_row("a", "pull", &row)["row"], json!({"name": "N", "desk": 2}));
    assert_eq!(with_row("hr", "pull", &row)["row"], row);
    assert_eq!(with_row("a", "push", &row)["code"], "field");
    assert_eq!(with_row("a", "push", &json!({"name": "N"}))["decision"], "allow");
    assert_eq!(with_row("hr", "push", &row)["decision"], "allow");
}

#[test]
fn loose_rules_are_kept_with_a_warning() {
    let collections = json!([
        {"name": "entitlements", "storagePath": "users/{identity}/entitlements", "readRoles": ["self"], "writeRoles": ["self"]},
        {"name": "wall", "storagePath": "wall", "readRoles": ["self", "entitlement:pro"], "writeRoles": ["public"]},
    ]);
    let rules = json!([
        {"mode": "deny", "identities": ["u1"], "scope": {"collection": "wal"}},
        {"mode": "deny", "identities": ["u1"], "scope": {"namespace": "acme"}},
        {"mode": "allow", "identities": [], "scope": {"namespace": null, "action": "list"}},
    ]);
    let source = json!({"config": {"collections": collections}, "rules": rules});
    insta::assert_snapshot!(Migrated::new(Starfish, &source.to_string()).report());
}

#[test]
fn what_could_be_a_restriction_is_never_dropped() {
    let collection = json!({"name": "a", "readRoles": ["a"], "rootonly": true});
    assert_refused(Starfish, &json!({"collections": [collection]}).to_string(), "collections[0].rootonly: unknown key");
    let rule = |rule| json!({"config": {"collections": []}, "rules": [rule]}).to_string();
    assert_refused(Starfish, &rule(json!({"mode": "block", "identities": []})), "rules[0].mode: unknown mode `block`");
    assert_refused(
        Starfish,
        &rule(json!({"mode": "deny", "identities": "() => banned"})),
        "`extern listed(): [String]`",
    );
}
