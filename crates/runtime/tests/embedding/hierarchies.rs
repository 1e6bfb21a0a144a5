//! The limits of hierarchies, and what a host is told to load for them.

use policy_runtime::{DenialCode, ErrorKind, Policy, Record, Verdict};
use serde_json::{Value, json};

use crate::{compile, user};

#[derive(Record, Clone, Debug)]
struct Folder {
    id: i64,
    owner_id: i64,
    parent_id: Option<i64>,
    parent: Option<Box<Folder>>,
}

/// The derived drop would recurse down the chain.
impl Drop for Folder {
    fn drop(&mut self) {
        let mut next = self.parent.take();
        while let Some(mut folder) = next {
            next = folder.parent.take();
        }
    }
}

const FOLDERS: &str = "user { id: Int? }
    model folder { id: Int key, owner_id: Int, parent_id: Int?, parent: folder? by parent_id }
    allow read on folder when [{ owner_id: user.id }, { parent: { _can: read } }]\n";

/// Only the top one is user 7's.
fn chain(length: i64) -> Folder {
    let top = Folder { id: 0, owner_id: 7, parent_id: None, parent: None };
    (1..length).fold(top, |parent, id| Folder { id, owner_id: 8, parent_id: Some(id - 1), parent: Some(parent.into()) })
}

#[test]
fn a_chain_is_decided_at_any_depth_up_to_the_limit_and_is_an_error_past_it() {
    let policy = compile(FOLDERS);
    let (read, owner, stranger) = (policy.action::<Folder>("folder", "read").unwrap(), user(7, &[]), user(9, &[]));
    let (owner, stranger, deep) = (policy.caller(&owner).unwrap(), policy.caller(&stranger).unwrap(), chain(3_000));
    assert!(owner.check(&read, &deep).is_allowed());
    assert_eq!(stranger.check(&read, &deep).require().unwrap_err().code(), Some(DenialCode::NoGrant));
    assert!(owner.filter(&read).unwrap().matches(&deep).unwrap());
    let explanation = owner.explain(&read, &deep).to_string();
    assert!(explanation.contains("model.parent.parent ({id: 2997}) _can read, by test.policy:3"));
    assert!(explanation.contains("only its first comparisons are shown"));

    let refusal = owner.check(&read, &chain(20_010)).require().unwrap_err();
    assert!(refusal.to_string().contains("20000 in one chain"), "{refusal}");
}

#[test]
fn a_gap_deep_in_a_chain_is_named_shortly() {
    let (policy, mut deep, owner) = (compile(FOLDERS), chain(100), user(7, &[]));
    let mut last = &mut deep;
    while last.id > 1 {
        last = last.parent.as_mut().unwrap();
    }
    last.parent = None;
    let read = policy.action::<Folder>("folder", "read").unwrap();
    let message = policy.caller(&owner).unwrap().check(&read, &deep).require().unwrap_err().to_string();
    assert!(
        message.ends_with(".parent: the relation is null, but `parent_id` is 0") && message.len() < 160,
        "{message}"
    );
}

#[test]
fn binding_refuses_a_related_struct_that_cannot_carry_the_chain() {
    #[derive(Record)]
    struct Top {
        id: i64,
        owner_id: i64,
    }
    #[derive(Record)]
    struct Inner {
        owner_id: i64,
        parent_id: Option<i64>,
        parent: Option<Top>,
    }
    let error = compile(FOLDERS).action::<Inner>("folder", "read").unwrap_err();
    assert_eq!(error.to_string(), "`Top.parent`: a rule reads this field, which the struct lacks");
}

#[test]
fn needs_names_each_model_once_and_the_users_rows() {
    let policy = compile(
        "user { id: Int?, seats: [seat] by user_id }
        model seat { user_id: Int, team: Int }
        model folder { id: Int key, team: Int, name: String, parent_id: Int?, parent: folder? by parent_id }
        model file { folder_id: Int, folder: folder by folder_id }
        allow read on folder when [{ user.seats: { _some: { team: model.team } } }, { parent: { _can: read } }]
        allow read on file when { folder: { _can: read } }",
    );
    let folder = json!({"fields": ["id"], "relations": {}, "model": "folder"});
    let expected = json!({
        "fields": ["folder_id"],
        "relations": {"folder": folder},
        "models": {"folder": {"fields": ["id", "team", "parent_id"], "relations": {"parent": folder}}},
        "user": {"seats": {"fields": ["user_id", "team"], "relations": {}}},
    });
    assert_eq!(json!(policy.action::<Value>("file", "read").unwrap().needs()), expected);
}

#[test]
fn a_long_chain_of_delegation_on_one_row_is_refused() {
    let delegating = |length: usize| -> Policy {
        let rules = (0..length).map(|it| format!("action a{it}\nallow a{it} on folder when {{ _can: a{} }}\n", it + 1));
        compile(&format!("{FOLDERS}{}action a{length}\nallow a{length} on folder", String::from_iter(rules)))
    };
    let short = delegating(20);
    assert!(short.anonymous_caller().check_action(&short.action::<Value>("folder", "a0").unwrap()).is_allowed());
    assert_eq!(delegating(900).action::<Value>("folder", "a0").unwrap_err().kind(), ErrorKind::Policy);
}

#[test]
fn a_patch_of_a_nested_struct_is_compared_with_the_struct_where_rules_are_recursive() {
    /// Its fields are in another order than the policy's.
    #[derive(Record, Clone)]
    struct Home {
        street: String,
        city: String,
    }
    #[derive(Record, Clone)]
    struct Person {
        id: i64,
        home: Home,
        boss_id: Option<i64>,
        boss: Option<Box<Person>>,
    }
    let policy = compile(
        "model person { id: Int key, home: { city: String, street: String }, boss_id: Int?, boss: person? by boss_id }
        allow update on person when [{ id: 1 }, { boss: { _can: update } }] fields [home.city]",
    );
    let stored = Person { id: 1, home: Home { street: "s".into(), city: "c".into() }, boss_id: None, boss: None };
    let (update, caller) = (policy.action::<Person>("person", "update").unwrap(), policy.anonymous_caller());
    let moves_to = |street| caller.patch(&update, &stored, json!({"home": {"city": "x", "street": street}})).is_ok();
    assert_eq!([moves_to("s"), moves_to("c")], [true, false]);
}

#[test]
fn an_explanation_names_the_acl_string_behind_a_delegation() {
    let policy = compile(&format!(
        "{FOLDERS}acl {{ all: \"model:folder:delete:any:1\" }}\nallow list on folder when {{ _can: delete }}"
    ));
    let list = policy.action::<Value>("folder", "list").unwrap();
    let explanation = policy.anonymous_caller().explain(&list, &json!({"id": 1}));
    assert_eq!(explanation.rules[0].comparisons[0].to_string(), "true: model _can delete, by test.policy:4");
}

#[test]
fn an_explanation_shows_no_restrictions_list_behind_a_delegation() {
    for (restriction, id) in [("deny", 5), ("deny", 4242), ("allow", 5), ("allow", 17)] {
        let policy = compile(&format!(
            "user {{ id: Int? }}
            model folder {{ id: Int key, parent_id: Int?, parent: folder? by parent_id }}
            allow read on folder
            restrict read on folder {restriction} [17, 2323, 4242]
            allow list on folder when {{ _can: read }}
            allow list on folder when {{ parent: {{ _can: read }} }}"
        ));
        let row = json!({"id": 2, "parent_id": 1, "parent": {"id": 1, "parent_id": null}});
        let request = json!({"user": {"id": id}, "action": "list", "model": "folder", "row": row}).to_string();
        let shown = policy.request(&request).unwrap().explain().to_string();
        assert!(shown.contains("_can read") && !shown.contains("2323"), "{shown}");
    }
}

#[test]
fn an_explanation_follows_rows_whose_long_keys_start_alike() {
    let policy = compile(
        "model folder { id: String key, open: Bool, parent_id: String?, parent: folder? by parent_id }
        allow read on folder when [{ open: true }, { parent: { _can: read } }]",
    );
    let inside = |parent: Value, number| {
        let id = format!("{}{number}", "x".repeat(200));
        json!({"id": id, "open": parent.is_null(), "parent_id": parent["id"], "parent": parent})
    };
    let read = policy.action::<Value>("folder", "read").unwrap();
    let shown = policy.anonymous_caller().explain(&read, &(0..4).fold(Value::Null, inside)).to_string();
    assert_eq!(shown.matches("_can read").count(), 3, "{shown}");
}

#[test]
fn a_row_without_its_column_is_told_to_give_it_as_null() {
    let request = json!({"user": null, "action": "read", "model": "folder", "row": {"id": 1, "owner_id": 7}});
    let message = compile(FOLDERS).decide(&request.to_string()).message().unwrap();
    assert!(message.ends_with("if there is none, give `parent_id` as null"), "{message}");
}

#[test]
fn needs_lists_what_a_cycle_may_read_of_the_row_itself() {
    let policy = compile(
        "model folder { id: Int key, name: String, sealed_at: Timestamp?, parent_id: Int?, parent: folder? by parent_id }
        allow read on folder when { sealed_at: null }
        allow delete on folder when { parent: { _can: read } }",
    );
    assert_eq!(policy.action::<Value>("folder", "delete").unwrap().needs().fields, ["id", "sealed_at", "parent_id"]);
}

#[test]
fn rules_that_circle_among_few_rows_are_stopped() {
    let circling = "{ children: { _all: { parent: ".repeat(12) + "{ _can: list }" + &" } } }".repeat(12);
    let policy = compile(&format!(
        "model node {{ id: Int key, parent_id: Int?, parent: node? by parent_id, children: [node] by parent_id }}
        allow list on node
        allow read on node when {circling}"
    ));
    let children: Value = (1..100).map(|id| json!({"id": id, "parent_id": 0})).collect();
    let request = json!({"user": null, "action": "read", "model": "node", "row": {"id": 0, "children": children}});
    let message = policy.decide(&request.to_string()).message().unwrap();
    assert_eq!(message, "the rules take more than 10000000 steps through the request's related rows");
}

#[test]
fn the_filter_of_a_create_reads_a_nested_struct_in_its_own_order_where_rules_are_recursive() {
    #[derive(Record)]
    struct Home {
        street: Option<String>,
        city: Option<String>,
    }
    #[derive(Record)]
    struct Person {
        id: i64,
        home: Home,
        boss_id: Option<i64>,
        boss: Option<Box<Person>>,
    }
    let policy = compile(
        "model person { id: Int key, home: { city: String?, street: String? }, boss_id: Int?, boss: person? by boss_id }
        allow create on person when [{ id: 1 }, { boss: { _can: create } }]
        deny create on person fields [home.street]",
    );
    let (create, caller) = (policy.action::<Person>("person", "create").unwrap(), policy.anonymous_caller());
    for (street, city) in [(Some("s".to_owned()), None), (None, Some("c".to_owned()))] {
        let (is_allowed, person) =
            (street.is_none(), Person { id: 1, home: Home { street, city }, boss_id: None, boss: None });
        assert_eq!(caller.check(&create, &person).is_allowed(), is_allowed);
        assert_eq!(caller.filter(&create).unwrap().matches(&person), Ok(is_allowed));
    }
}

const SEATS: &str = "user { id: Int?, seats: [seat] by user_id }
    model seat { user_id: Int, bans: [String] }
    model report { id: Int key }
    allow read on report when { user.seats: { _some: { bans: [] } } }";

#[test]
fn a_filter_leaves_a_list_that_the_users_struct_has_not_loaded_to_the_database() {
    #[derive(Record)]
    struct Seat {
        user_id: i64,
        bans: Vec<String>,
    }
    #[derive(Record)]
    struct User {
        id: i64,
        seats: Option<Vec<Seat>>,
    }
    let (policy, user) = (compile(SEATS), User { id: 7, seats: None });
    let (read, caller) = (policy.action::<Value>("report", "read").unwrap(), policy.caller(&user).unwrap());
    assert_eq!(caller.filter(&read).unwrap().to_json(), json!({"_user": {"seats": {"_some": {"bans": {"_eq": []}}}}}));
    assert_eq!(caller.check(&read, &json!({"id": 1})).verdict(), Verdict::Error);
}

#[test]
fn strict_rows_still_miss_a_list_of_the_users_rows_once_the_caller_is_owned() {
    let (policy, user, seats) =
        (compile(SEATS).with_strict_rows(), json!({"id": 7}), json!({"seats": [{"user_id": 7}]}));
    let read = policy.action::<Value>("report", "read").unwrap();
    let owned = policy.caller(&user).unwrap().with_user_related(&seats).unwrap().into_owned();
    let refusal = owned.caller().check(&read, &json!({"id": 1})).require().unwrap_err();
    assert!(refusal.to_string().contains("user_related.seats[0].bans"), "{refusal}");
}
