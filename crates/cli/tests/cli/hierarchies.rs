//! `explain`, `test --coverage` and `filter --rows` on rules that lead from row to row.

use serde_json::{Value, json};

use crate::sandbox::{Ran, Sandbox};

const FOLDERS: &str = r#"user { id: Int? }
model folder { id: Int key, owner_id: Int, sealed: Bool, parent_id: Int?, parent: folder? by parent_id }
allow read on folder when [{ owner_id: user.id }, { parent: { _can: read } }]
deny read on folder when { sealed: true }
"#;

const FILES: &str = r#"import "folders.policy"
model file { id: Int key, folder_id: Int, folder: folder by folder_id }
allow read on file when { folder: { _can: read } }
"#;

fn sandbox() -> Sandbox {
    Sandbox::empty().with("folders.policy", FOLDERS).with("files.policy", FILES)
}

/// A file under the folders from `depth` up to 1, each of which belongs to the user with its number.
fn file(depth: u32) -> Value {
    let folder = (1..=depth).fold(
        Value::Null,
        |parent, id| json!({"id": id, "owner_id": id, "sealed": false, "parent_id": parent["id"], "parent": parent}),
    );
    json!({"id": 1, "folder_id": depth, "folder": folder})
}

fn explain(row: &Value) -> Ran {
    let request = json!({"user": {"id": 1}, "action": "read", "model": "file", "row": row});
    sandbox().with("request", request.to_string()).run("policyc explain files.policy request")
}

#[test]
fn inherited_access_is_listed_in_steps_that_are_marked_in_each_file() {
    explain(&file(3))
        .exits(0)
        .prints(
            "files.policy:3: allow rule holds (decisive)
    #1 true: model.folder ({id: 3}) _can read, by folders.policy:3
    #2 true: #1.parent ({id: 2}) _can read, by folders.policy:3
",
        )
        .prints(".owner_id (1) _eq user.id (1)\n")
        .prints("[ files.policy:3:")
        .prints("[ folders.policy:3:")
        .prints("true: #2, #3\n");
}

#[test]
fn the_rule_that_cuts_a_chain_is_named() {
    let mut row = file(3);
    row["folder"]["parent"]["sealed"] = true.into();
    explain(&row).prints("decision: deny").prints(".parent ({id: 2}) _can read, by folders.policy:4\n");
}

#[test]
fn a_deep_chain_has_short_lines_and_one_mark_for_each_place() {
    let ran = explain(&file(20));
    ran.prints("true: #19.parent ({id: 1}) _can read").prints("true: #2, #3, ... #20\n");
    assert!(ran.stdout.lines().all(|line| line.chars().count() < 130), "{}", ran.stdout);
}

#[test]
fn coverage_counts_the_rules_that_decide_through_can() {
    let run = |rules: &str, sealed: bool, expect: &str| {
        let folder = format!("{{ id: 1, owner_id: 1, sealed: {sealed}, parent_id: null }}");
        let row = format!("{{ id: 1, folder_id: 1, folder: {folder} }}");
        let test =
            format!("test \"t\" {{ user: {{ id: 1 }}, action: read, model: file, row: {row}, expect: {expect} }}");
        let ran = sandbox().with("p", format!("{FILES}{rules}\n{test}")).run("policyc test --coverage p");
        let undecided = ran.exits(0).stdout.lines().filter_map(|line| line.strip_prefix("no test decided "));
        undecided.map(|line| line.split(": ").next().unwrap().to_owned()).collect::<Vec<_>>()
    };
    assert_eq!(run("", false, "allow"), ["folders.policy:4"]);
    assert_eq!(run("", true, "deny"), ["p:3", "folders.policy:3"]);
    // Another rule decides, so what `_can` found plays no part.
    assert_eq!(run("deny read on file", false, "deny"), ["p:3", "folders.policy:3", "folders.policy:4"]);
    assert_eq!(run("allow read on file", true, "allow"), ["p:3", "folders.policy:3", "folders.policy:4"]);
}

#[test]
fn rows_are_selected_through_their_chains_and_a_short_chain_is_an_error() {
    let (mut sealed, mut short) = (file(3), file(3));
    sealed["folder"]["sealed"] = true.into();
    short["folder"].as_object_mut().unwrap().remove("parent");
    let ran = sandbox()
        .with("request", r#"{"user": {"id": 2}, "action": "read", "model": "file"}"#)
        .with("rows", format!("{}\n{sealed}\n{short}\n{}\n", file(1), file(30)))
        .run("policyc filter files.policy request --rows rows");
    assert_eq!(ran.exits(1).says("rows:3: row.folder.parent").json(), [json!({"id": 1, "folder_id": 30})]);
}

#[test]
fn rows_need_the_users_rows_and_their_lack_is_said_once() {
    let policy = "user { id: Int?, seats: [seat] by user_id }
        model seat { user_id: Int, org_id: Int }
        model report { org_id: Int }
        allow list on report when { user.seats: { _some: { org_id: model.org_id } } }";
    let run = |related: &str| {
        Sandbox::empty()
            .with("p", policy)
            .with("request", format!(r#"{{"user": {{"id": 1}}, "action": "list", "model": "report"{related}}}"#))
            .with("rows", r#"{"org_id": 1} {"org_id": 2}"#)
            .run("policyc filter p request --rows rows")
    };
    let given = run(r#", "user_related": {"seats": [{"user_id": 1, "org_id": 2}]}"#);
    assert_eq!(given.exits(0).json(), [json!({"org_id": 2})]);
    assert_eq!(run("").exits(1).prints_nothing().says("the user's rows").stderr.lines().count(), 1);
}

#[test]
fn an_abridged_explanation_says_so() {
    let note = "; only its first comparisons are shown";
    let sandbox = |rule: String| {
        let request = r#"{"action": "read", "model": "box", "row": {"size": 0}}"#;
        Sandbox::empty().with("p", format!("model box {{ size: Int }}\n{rule}")).with("request", request)
    };
    let rule = |count| {
        let tests: Vec<_> = (1..=count).map(|size| format!("{{ size: {{ _gt: {size} }} }}")).collect();
        format!("allow read on box when [{}]", tests.join(",\n"))
    };
    sandbox(rule(200)).run("policyc explain p request").prints(&format!("p:2: allow rule does not hold{note}"));
    assert!(!sandbox(rule(100)).run("policyc explain p request").exits(0).stdout.contains(note));
}

#[test]
fn a_recursive_let_is_named_with_its_arguments() {
    let policy = "user { id: Int? }
        enum Level { low, high }
        model node { id: Int key, level: Level, size: Int, parent_id: Int?, parent: node? by parent_id }
        let has(wanted: Level, a: Int?, b: Int) = [{ level: wanted, size: { _in: [a, b] } }, { parent: has(wanted, a, b) }]
        allow read on node when has(high, user.id, 2)";
    let row = json!({"id": 1, "level": "high", "size": 2, "parent_id": null});
    let request = json!({"action": "read", "model": "node", "row": row});
    let sandbox = Sandbox::empty().with("p", policy).with("request", request.to_string());
    sandbox.run("policyc explain p request").prints("model _is has(high, user.id, 2)");
}
