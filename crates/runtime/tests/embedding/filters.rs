//! Filters come out simplified, as a tree and as JSON.

use policy_runtime::{Comparator, Condition, Literal, Term};
use serde_json::{Value, json};

use crate::{Page, compile, page, pages, user};

fn filter(rules: &str) -> Value {
    let policy = compile(&format!(
        "user {{ id: Int?, groups: [Int], name: String?, level: Float? }}\nenum Stage {{ draft, done, dead }}\n\
         model m {{ a: Int, b: Int?, s: String?, stage: Stage, ids: [Int] }}\n{rules}"
    ));
    let user = json!({"id": 7, "groups": [1, 2, 2], "name": "ann", "level": 2.5});
    policy.caller(&user).unwrap().filter(&policy.action::<Value>("m", "read").unwrap()).unwrap().to_json()
}

#[test]
fn what_is_known_is_folded_away() {
    for (condition, expected) in [
        ("{ user.id: 7 }", json!({})),
        ("{ user.id: 8, a: 1 }", json!([])),
        ("[{ a: user.id }, { a: 3 }, { a: 7 }]", json!({"a": {"_in": [7, 3]}})),
        ("{ user.groups: { _some: { _eq: model.a } } }", json!({"a": {"_in": [1, 2]}})),
        ("{ user.groups: { _all: { _neq: model.a } } }", json!({"a": {"_nin": [1, 2]}})),
        ("{ user.id: { _in: model.ids } }", json!({"ids": {"_some": {"_eq": 7}}})),
        ("[{ a: user.id }, { a: user.id, b: 1 }]", json!({"a": {"_eq": 7}})),
        ("{ a: user.id, _or: [{ a: 3 }, { b: 1 }] }", json!({"a": {"_eq": 7}, "b": {"_eq": 1}})),
        ("{ a: { _gt: user.level, _lte: user.id } }", json!({"a": {"_gt": 2, "_lte": 7}})),
        ("{ a: { _gte: user.level } }", json!({"a": {"_gt": 2}})),
        (
            "{ stage: { _starts_with: \"d\", _ends_with: \"e\" }, b: model.a }",
            json!({"stage": {"_eq": "done"}, "b": {"_eq": {"_ref": "model.a"}}}),
        ),
        ("{ user.name: { _starts_with: model.s } }", json!({"s": {"_prefix_of": "ann"}})),
        (
            "{ _not: [{ b: null }, { s: { _lt: user.name } }] }",
            json!({"b": {"_neq": null}, "_not": {"s": {"_lt": "ann"}}}),
        ),
    ] {
        assert_eq!(filter(&format!("allow read on m when {condition}")), expected, "{condition}");
    }
}

#[test]
fn a_filter_outlives_its_caller_and_runs_on_events() {
    let policy = pages(
        "allow list on page when { model.owner_id: user.id }\nallow list on page when { model.locked: false } fields [id]",
    );
    let list = policy.action::<Page>("page", "list").unwrap();
    let (filter, sorted) = {
        let someone = user(7, &[]);
        let caller = policy.caller(&someone).unwrap();
        (caller.filter(&list).unwrap(), caller.filter_fields(&list, &["title"]).unwrap())
    };
    drop((policy, list));
    let shown = |row: Page| filter.mask(&row).unwrap().map(|masked| masked.is_visible("title"));
    assert_eq!(
        [shown(page(1, 7)), shown(page(1, 8)), shown(Page { locked: true, ..page(1, 8) })],
        [Some(true), Some(false), None]
    );
    assert!(filter.hides_fields());
    let owner = Condition::Compare {
        left: Term::Row(vec!["owner_id".into()]),
        comparator: Comparator::Equal,
        right: Term::Value(Literal::Int(7)),
    };
    assert_eq!(sorted.condition(), owner);
    assert_eq!(
        json!(owner),
        json!({"compare": {"left": {"row": ["owner_id"]}, "comparator": "equal", "right": {"value": 7}}})
    );
}

#[test]
fn a_bulk_update_gives_the_rows_and_the_values() {
    let policy = pages(
        "allow update on page when { before.owner_id: user.id }\nreadonly id on page\n\
         readonly title on page when { before.locked: true }\nset owner_id = user.id for update on page",
    );
    let (someone, patch) = (user(7, &[]), json!({"id": 9, "title": "New", "locked": false, "owner_id": 8}));
    let update = policy
        .caller(&someone)
        .unwrap()
        .bulk_update(&policy.action::<Page>("page", "update").unwrap(), &patch)
        .unwrap();
    assert_eq!(update.filter().to_json(), json!({"owner_id": {"_eq": 7}}));
    let values: Vec<Value> = update
        .assignments()
        .into_iter()
        .map(|it| json!([it.field, it.value, it.unless.map(|it| it.to_json())]))
        .collect();
    assert_eq!(
        json!(values),
        json!([["owner_id", 7, null], ["title", "New", {"locked": {"_eq": true}}], ["locked", false, null]])
    );
}

#[test]
fn rules_after_one_that_always_holds_still_shape_the_mask() {
    let policy = pages(
        "allow list on page fields [id]\nallow list on page when { model.owner_id: user.id }\n\
         deny list on page fields [owner_id]\ndeny list on page when model.locked fields [title]",
    );
    let (someone, list) = (user(7, &[]), policy.action::<Page>("page", "list").unwrap());
    let filter = policy.caller(&someone).unwrap().filter(&list).unwrap();
    let rows = [page(1, 7), page(2, 8), Page { locked: true, ..page(3, 7) }];
    let expected = json!([{"id": 1, "title": "Plan", "locked": false}, {"id": 2}, {"id": 3, "locked": true}]);
    assert_eq!(json!(filter.mask_all(&rows).unwrap()), expected);
}
