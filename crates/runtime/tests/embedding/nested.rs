//! Field lists that reach inside nested records, on structs and on parsed JSON.

use policy_runtime::{DenialCode, Dialect, ErrorKind, Policy, Record};
use serde_json::{Value, json};

use crate::compile;

#[derive(Record, Clone, Debug, Default, PartialEq)]
struct Person {
    address: Option<Address>,
    items: Vec<Line>,
}

/// Its fields are in another order than the policy's.
#[derive(Record, Clone, Debug, PartialEq)]
struct Address {
    street: Option<String>,
    city: Option<String>,
}

#[derive(Record, Clone, Debug, PartialEq)]
struct Line {
    name: Option<String>,
    cost: Option<i64>,
}

fn people(rules: &str) -> Policy {
    let model = "model person { address: { city: String?, street: String? }?, items: [{ name: String?, cost: Int? }] }";
    compile(&format!("{model}\n{rules}"))
}

fn living(city: Option<&str>, street: Option<&str>) -> Person {
    Person {
        address: Some(Address { street: street.map(String::from), city: city.map(String::from) }),
        items: Vec::new(),
    }
}

/// Every row over a few values.
fn everyone() -> Vec<Person> {
    let texts = [None, Some("a"), Some("b")];
    let homes = texts.iter().flat_map(|&city| texts.map(|street| living(city, street))).chain([Person::default()]);
    let line = |name: Option<&str>, cost| Line { name: name.map(String::from), cost };
    let lists =
        [vec![], vec![line(Some("a"), None)], vec![line(None, Some(1))], vec![line(None, None), line(None, Some(1))]];
    homes.flat_map(|person| lists.clone().map(|items| Person { items, ..person.clone() })).collect()
}

fn as_json(person: &Person) -> Value {
    let items: Vec<Value> = person.items.iter().map(|it| json!({"name": it.name, "cost": it.cost})).collect();
    json!({"address": person.address.as_ref().map(|it| json!({"city": it.city, "street": it.street})), "items": items})
}

const RULES: [&str; 4] = [
    "allow * on person fields [address.city, items.name]",
    "allow * on person fields [address, items.cost]",
    "allow * on person\ndeny * on person fields [address.street, items.name, items.cost]",
    "allow * on person fields [address.city]\nallow * on person fields [items, address.street] when { address.city: \"a\" }",
];

#[test]
fn a_mask_is_the_same_on_structs_values_and_text() {
    for policy in RULES.map(people) {
        let (of_struct, of_json) = (policy.action("person", "read").unwrap(), policy.action("person", "read").unwrap());
        let caller = policy.anonymous_caller();
        let (struct_filter, json_filter) = (caller.filter(&of_struct).unwrap(), caller.filter(&of_json).unwrap());
        for (person, json) in everyone().iter().map(|person| (person, as_json(person))) {
            let shown = caller.read(&of_struct, person).unwrap().to_json();
            assert_eq!(caller.read(&of_json, &json).unwrap().to_json(), shown);
            assert_eq!(struct_filter.mask(person).unwrap().unwrap().to_json(), shown);
            assert_eq!(json_filter.mask_json(&json.to_string()).unwrap().unwrap().parse::<Value>().unwrap(), shown);
            assert_eq!(caller.read(&of_json, &json).unwrap().whole().is_some(), shown == json);
        }
    }
}

#[test]
fn a_write_is_judged_alike_on_structs_and_json() {
    for policy in RULES.map(people) {
        let (of_struct, of_json) =
            (policy.action("person", "update").unwrap(), policy.action("person", "update").unwrap());
        let (caller, create) = (policy.anonymous_caller(), policy.action("person", "create").unwrap());
        let (creatable, rows, mut codes) = (caller.filter(&create).unwrap(), everyone(), Vec::new());
        for new in &rows {
            assert_eq!(creatable.matches(new), Ok(caller.check(&create, new).is_allowed()), "{new:?}");
            for old in &rows {
                let stored = caller.update(&of_struct, old, new.clone()).ok().map(|row| as_json(&row));
                assert_eq!(caller.update(&of_json, &as_json(old), as_json(new)).ok(), stored, "{old:?} {new:?}");
                let patch = json!({"address": as_json(new)["address"]});
                let patched = caller.patch(&of_struct, old, patch.clone()).ok().map(|row| as_json(&row));
                assert_eq!(caller.patch(&of_json, &as_json(old), patch).ok(), patched, "{old:?} {new:?}");
                codes
                    .push(caller.check_update(&of_struct, old, new).require().err().and_then(|refusal| refusal.code()));
            }
        }
        assert!(codes.contains(&None) && codes.contains(&Some(DenialCode::Field)));
    }
}

#[test]
fn a_partly_hidden_record_is_not_visible_and_the_row_not_whole() {
    let policy = people("allow read on person fields [address.city, items]");
    let (caller, read, person) =
        (policy.anonymous_caller(), policy.action("person", "read").unwrap(), living(Some("c"), Some("s")));
    let masked = caller.read(&read, &person).unwrap();
    assert_eq!(masked.to_json(), json!({"address": {"city": "c"}, "items": []}));
    let names = ["address.city", "items", "items.cost", "address", "address.street", "address.other"];
    assert_eq!(names.map(|name| masked.is_visible(name)), [true, true, true, false, false, false]);
    assert!(masked.whole().is_none());

    let lost = "the policy hides `address.street`; call `read` for the masked row";
    assert_eq!(caller.check(&read, &person).require().unwrap_err().to_string(), lost);
    let read = policy.action("person", "read").unwrap();
    assert_eq!(caller.check(&read, &as_json(&person)).require().unwrap_err().to_string(), lost);
    assert!(caller.check(&read, &json!({"address": {"city": "c"}})).is_allowed());
    assert!(!caller.check(&read, &json!({"address": {"other": "o"}})).is_allowed());
}

#[test]
fn an_unchanged_member_keeps_its_stored_spelling() {
    let policy = people("allow update on person fields [items.name]");
    let update = policy.action("person", "update").unwrap();
    let [before, after] =
        [json!({"name": "a", "cost": 1}), json!({"name": "b", "cost": "1"})].map(|it| json!({"items": [it]}));
    assert_eq!(
        policy.anonymous_caller().update(&update, &before, after).unwrap(),
        json!({"items": [{"name": "b", "cost": 1}]})
    );
    assert_eq!(json!(update.needs())["fields"], json!(["address", "items"]));
}

#[test]
fn what_depends_on_a_stored_or_sent_member_is_refused_in_bulk() {
    let policy = people("allow create, update on person\ndeny create, update on person fields [address.street]");
    let caller = policy.anonymous_caller();
    let update = policy.action::<Person>("person", "update").unwrap();
    assert_eq!(caller.bulk_update(&update, &json!({"address": {"city": "c"}})).unwrap_err().kind(), ErrorKind::Input);
    let creatable = caller.filter(&policy.action::<Value>("person", "create").unwrap()).unwrap();
    assert_eq!(creatable.to_sql(Dialect::Postgres).unwrap_err().kind(), ErrorKind::Untranslatable);
}
