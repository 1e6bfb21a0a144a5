//! Structs that hold what their columns do, where a field says how it is stored.

use policy_runtime::{Policy, Record, Timestamp, Verdict};
use serde_json::json;

use crate::compile;

#[derive(Clone, Debug, PartialEq, Record)]
struct Shelf {
    code: String,
    checked: Timestamp,
}

#[derive(Clone, Debug, PartialEq, Record)]
struct Item {
    code: String,
    size: String,
    score: f32,
    ends: i64,
    seen: Option<i64>,
    shelf: Option<Shelf>,
}

fn item() -> Item {
    let shelf = Some(Shelf { code: "EU".into(), checked: Timestamp::from_unix(60, 999) });
    Item { code: "EU  ".into(), size: "s ".into(), score: 0.1, ends: 86_400, seen: Some(-1), shelf }
}

fn policy(rules: &str) -> Policy {
    compile(&format!(
        "enum Size {{ s, xl }}
        model shelf {{ code: String key, checked: Timestamp stored seconds }}
        model item {{
          code: String stored padded, size: Size stored padded, score: Float stored single
          ends: Timestamp stored seconds, seen: Timestamp? stored milliseconds, shelf: shelf by code
        }}
        {rules}"
    ))
}

#[test]
fn checks_and_filters_read_the_value_behind_each_form() {
    for condition in [
        r#"{ code: "EU" }"#,
        "{ size: s }",
        "{ score: 0.1 }",
        r#"{ ends: "1970-01-02" }"#,
        r#"{ seen: "1969-12-31T23:59:59.999Z" }"#,
        "{ ends: { _gt: model.seen + 1d } }",
        r#"{ shelf.checked: "1970-01-01T00:01:00Z" }"#,
        "{ shelf: { _can: list }, score: 0.1 }",
    ] {
        for (clause, expected) in [("when", Verdict::Allow), ("unless", Verdict::Deny)] {
            let policy = policy(&format!(
                "allow list on shelf when {{ checked: \"1970-01-01T00:01:00Z\" }}\nallow read on item {clause} {condition}"
            ));
            let (read, caller) = (policy.action::<Item>("item", "read").unwrap(), policy.anonymous_caller());
            assert_eq!(caller.check(&read, &item()).verdict(), expected, "{clause} {condition}");
            assert_eq!(caller.filter(&read).unwrap().matches(&item()), Ok(expected == Verdict::Allow), "{condition}");
        }
    }
}

#[test]
fn a_value_that_the_form_cannot_have_is_an_error() {
    let policy = policy("allow read on item");
    let (read, caller) = (policy.action::<Item>("item", "read").unwrap(), policy.anonymous_caller());
    let in_milliseconds = Item { ends: 1_709_251_200_000, ..item() };
    for (row, field) in [(in_milliseconds, "row.ends"), (Item { size: "m ".into(), ..item() }, "row.size")] {
        let refusal = caller.check(&read, &row).require().unwrap_err().to_string();
        assert!(refusal.contains(field), "{refusal}");
    }
    assert!(caller.check(&read, &Item { ends: i64::MAX, seen: Some(i64::MIN), ..item() }).is_allowed());
}

#[test]
fn a_mask_shows_what_the_struct_holds() {
    let (policy, row) = (policy("allow read on item fields [code, ends]"), item());
    let read = policy.action::<Item>("item", "read").unwrap();
    assert_eq!(policy.anonymous_caller().read(&read, &row).unwrap().to_json(), json!({"code": "EU  ", "ends": 86_400}));
}

#[test]
fn writes_give_integers_back() {
    let policy = policy(
        "allow update on item fields [ends, seen]
        set seen = \"1970-01-01T00:00:01.0019Z\" for update on item
        readonly size on item",
    );
    let (update, caller) = (policy.action::<Item>("item", "update").unwrap(), policy.anonymous_caller());
    let patched = caller.patch(&update, &item(), json!({"ends": "1970-01-01T00:00:07.5Z", "size": "xl"}));
    assert_eq!(patched.unwrap(), Item { ends: 7, seen: Some(1_001), ..item() });
    // Other padding is no change, so it needs no permission.
    assert!(caller.update(&update, &item(), Item { code: "EU".into(), ..item() }).is_ok());
    assert!(caller.update(&update, &item(), Item { code: "E".into(), ..item() }).is_err());
}

#[test]
fn a_caller_who_skips_all_checks_gets_the_stored_forms_too() {
    let policy = policy("");
    let (create, update) = (policy.action("item", "create").unwrap(), policy.action("item", "update").unwrap());
    let caller = policy.skip_all_checks("a migration");
    let row = caller.create(&create, json!({"ends": "1970-01-02"})).unwrap();
    assert_eq!(row, json!({"ends": 86_400}));
    assert_eq!(caller.patch(&update, &row, json!({"seen": "1970-01-01"})).unwrap(), json!({"ends": 86_400, "seen": 0}));
}

#[test]
fn an_integer_fits_no_time_without_a_form() {
    #[derive(Record)]
    struct Event {
        at: i64,
    }
    let error = compile("model event { at: Timestamp stored zoneless }").action::<Event>("event", "read").unwrap_err();
    assert!(error.message().contains("the struct has an integer"), "{error}");
}
