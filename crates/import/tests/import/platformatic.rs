//! Platformatic DB.

use policy_import::{System, import};
use serde_json::{Value, json};

use crate::support::Migrated;

const SCHEMA: &str = "
    CREATE TYPE stage AS ENUM ('draft', 'live');
    CREATE TABLE pages (id SERIAL PRIMARY KEY, title TEXT, user_id INT, price REAL, tags TEXT[], stage stage, meta JSONB);
    CREATE TABLE page_links (page_id INT, other_id INT, PRIMARY KEY (page_id, other_id));";

fn migrate(authorization: Value) -> Migrated {
    Migrated::with_schema(System::Platformatic, &json!({"authorization": authorization}).to_string(), Some(SCHEMA))
}

fn request(roles: &str, claim: &Value, action: &str, row: &Value) -> Value {
    let mut request = json!({"user": {"X-PLATFORMATIC-ROLE": roles, "c": claim}, "action": action, "model": "page"});
    if matches!(action, "save" | "updateMany") {
        (request["before"], request["patch"]) = (row.clone(), json!({"title": "New"}));
    } else {
        request["row"] = row.clone();
    }
    request
}

#[test]
fn every_operator_answers_as_sql_and_fails_on_null() {
    // The field, the operator, the column's value, a claim that passes and one that does not.
    let cases = json!([
        ["title", "like", "Plan B", "Pl_n%", "plan%"],
        ["title", "ilike", "Plan B", "plan%", "%c"],
        ["title", "neq", "a", "b", "a"],
        ["userId", "nin", 1, [], [1]],
        ["stage", "in", "live", ["live"], ["draft"]],
        ["tags", "any", ["a", "b"], "a", "c"],
        ["tags", "all", ["a", "a"], "a", "b"],
        ["tags", "contains", ["a", "b"], ["b"], ["b", "c"]],
        ["tags", "contained", ["a"], ["a", "b"], ["b"]],
        ["tags", "overlaps", ["a", "b"], ["b", "c"], ["c"]],
        ["userId", "isNull", 1, false, true],
    ]);
    for case in cases.as_array().unwrap() {
        let (field, operator) = (case[0].as_str().unwrap(), case[1].as_str().unwrap());
        let migrated =
            migrate(json!({"rules": [{"role": "a", "entity": "page", "find": {"checks": {field: {operator: "c"}}}}]}));
        let finds =
            |value: &Value, claim: &Value| migrated.allows(&request("a", claim, "find", &json!({field: value})));
        let null = &Value::Null;
        let answers =
            [finds(&case[2], &case[3]), finds(&case[2], &case[4]), finds(null, &case[3]), finds(&case[2], null)];
        assert_eq!(answers, [true, false, false, false], "{case}");
    }
}

#[test]
fn accidents_are_not_kept() {
    let migrated = migrate(json!({"rules": [{
        "role": "a",
        "entity": "page",
        "find": {"checks": {"userId": {"lte": "c", "neq": "c"}}},
        "save": {"checks": {"userId": {"gte": "floor"}}},
        "defaults": {"price": "budget"},
    }]}));
    let saves = |owner: i64, budget: Value| {
        let mut request = request("a", &json!(5), "save", &json!({"id": 1, "userId": owner}));
        (request["user"]["floor"], request["user"]["budget"]) = (json!(3), budget);
        migrated.allows(&request)
    };
    assert_eq!([2, 3, 5, 6].map(|owner| saves(owner, json!(1.5))), [false, true, false, false]);
    assert!(!saves(3, Value::Null));
}

#[test]
fn one_claim_serves_columns_of_several_types() {
    let rule =
        json!({"role": "a", "entity": "page", "find": {"checks": {"userId": {"lt": "c"}, "price": {"lt": "c"}}}});
    let migrated = migrate(json!({"rules": [rule]}));
    assert!(migrated.allows(&request("a", &json!(2.5), "find", &json!({"userId": 2, "price": 2.25}))));
}

#[test]
fn roles_are_those_of_the_token_alone() {
    let grant = |role, action: &str| json!({"role": role, "entity": "page", action: true});
    let rules = [grant("all", "delete"), grant("authenticated", "save"), grant("anonymous", "find")];
    let migrated = migrate(json!({"rules": rules}));
    let answers = |roles| {
        ["find", "save", "delete"].map(|action| migrated.allows(&request(roles, &json!(1), action, &json!({}))))
    };
    assert_eq!(answers(" , "), [true, false, false]);
    assert_eq!(answers("other"), [false, false, false]);
    assert_eq!(answers("anonymous, all"), [false, false, true]);
}

/// Compares the policy with a direct reading of the two strategies, for every set of roles.
#[test]
fn precedence_is_kept_for_random_rules() {
    const ROLES: [&str; 4] = ["a", "b", "anonymous", "platformatic-admin"];
    let mut random = fastrand::Rng::with_seed(7);
    for round in 0..30 {
        let mut rule = || {
            let mut rule = json!({"role": ROLES[random.usize(..4)], "entity": "page"});
            for key in ["find", "save", "delete", "updateMany"] {
                let check = |operator: &str| json!({"checks": {"userId": {operator: "c"}}});
                rule[key] = [json!(false), json!(true), check("lt"), check("gt")][random.usize(..4)].clone();
            }
            rule["defaults"] = [Value::Null, json!({}), json!({"price": "c"})][random.usize(..3)].clone();
            rule
        };
        let rules: Vec<Value> = (0..5).map(|_| rule()).collect();
        let strategy = ["first-match", "most-permissive"][round % 2];
        let migrated = migrate(json!({"roleMergeStrategy": strategy, "rules": rules}));
        for (set, owner) in (1..16).flat_map(|set| [(set, 1), (set, 9)]) {
            let roles: Vec<&str> = (0..4).filter(|bit| set >> bit & 1 == 1).map(|bit| ROLES[bit]).collect();
            let mut matching: Vec<&Value> =
                rules.iter().filter(|rule| roles.iter().any(|role| rule["role"] == *role)).collect();
            if strategy == "first-match" {
                matching.truncate(1);
            } else if matching.iter().any(|rule| rule["role"] != ROLES[3]) {
                matching.retain(|rule| rule["role"] != ROLES[3]);
            }
            let chosen =
                |key: &str| matching.iter().map(|rule| &rule[key]).find(|value| **value != false && !value.is_null());
            let passes = |key| {
                chosen(key)
                    .is_some_and(|value| *value == true || value["checks"]["userId"]["lt"].is_null() == (owner > 5))
            };
            let expected = [
                ("find", passes("find")),
                ("insert", chosen("save").is_some()),
                ("save", passes("save") && passes("find")),
                ("updateMany", passes("updateMany")),
                ("delete", passes("delete")),
            ];
            for (action, allowed) in expected {
                let answer =
                    migrated.decide(&request(&roles.join(","), &json!(5), action, &json!({"id": 1, "userId": owner})));
                assert_eq!(answer["decision"], if allowed { "allow" } else { "deny" }, "{roles:?} {action} {rules:?}");
                let filled = allowed
                    && matches!(action, "insert" | "save")
                    && chosen("defaults").is_some_and(|set| *set != json!({}));
                assert_eq!(!answer["row"]["price"].is_null(), filled, "{roles:?} {action} {rules:?}");
            }
        }
    }
}

#[test]
fn yaml_is_read_and_loose_rules_are_kept_with_a_warning() {
    let source = "
server: { port: 3042 }
authorization:
  adminSecret: hunter2
  rules:
    - role: user
      entity: '*'
      find: &own
        checks: { userId: X-PLATFORMATIC-USER-ID }
      save: { <<: *own, fields: [id, userId, titel] }
      updateMany: *own
    - { role: user, entity: page, delete: true }
";
    let report = Migrated::with_schema(System::Platformatic, source, Some(SCHEMA)).report();
    assert!(!report.contains("hunter2"));
    insta::assert_snapshot!(report);
}

#[test]
fn what_cannot_be_translated_is_an_error() {
    let cases = json!([
        [{"find": "async ({ user, where }) => where"}, "rules[0].find: a JavaScript function cannot be imported", "`extern`"],
        [{"defaults": {"userId": "function ({ user }) { return 1 }"}}, "rules[0].defaults.userId: a JavaScript", "`set userId"],
        [{"find": {"checks": {"user_id": "c"}}}, "rules[0].find.checks.user_id: unknown field", "did you mean `userId`?"],
        [{"find": {"checks": {"userId": {"ne": "c"}}}}, "unknown operator `ne`", "did you mean `neq`?"],
        [{"find": {"checks": {"userId": 7}}}, "expected the name of a claim, found `7`", "allow find"],
        [{"find": {"check": {}}}, "rules[0].find.check: unknown key", "did you mean `checks`?"],
        [{"find": {"checks": {"title": {"any": "c"}}}}, "`any` needs an array column", "by hand"],
        [{"find": {"checks": {"meta": "c"}}}, "needs a column that conditions can compare", "by hand"],
        [{"role": "{PLT_ROLE}"}, "rules[0].role: `{PLT_ROLE}` is filled in from the environment", "write its value"],
    ]);
    for case in cases.as_array().unwrap() {
        let mut rule = json!({"role": "a", "entity": "page"});
        rule.as_object_mut().unwrap().extend(case[0].as_object().unwrap().clone());
        let error =
            import(System::Platformatic, &json!({"rules": [rule]}).to_string(), Some(SCHEMA)).unwrap_err().to_string();
        assert!(error.contains(case[1].as_str().unwrap()) && error.contains(case[2].as_str().unwrap()), "{error}");
    }
    let error = import(System::Platformatic, r#"{"rules": []}"#, Some("\nCREATE TABLE (")).unwrap_err();
    assert_eq!(error.place, "schema, line 2");
}
