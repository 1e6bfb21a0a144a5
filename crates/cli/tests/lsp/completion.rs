//! Completion in half-typed source.

use serde_json::{Value, json};

use crate::editor::{Editor, range};
use crate::{DRIVE, SCHEMA};

/// A source, then the labels that are offered. `...` ends a list that gives only the first ones.
const CASES: &[(&str, &str)] = &[
    ("al|", "allow deny model ..."),
    ("allow |", "read list create update delete undelete chown publish"),
    ("allow read, pu| on page", "read list ..."),
    ("allow read |", "on"),
    ("allow read on |", "project page"),
    ("allow read on page to editor |", "when unless except fields because in including"),
    ("allow read on page to editor, |", "editor on-call all authenticated anonymous"),
    ("allow read on page\n  except |", "editor ..."),
    ("allow read on page fields [id, |", "id owner_id status locked tags project_id"),
    ("allow read on page when |", "model before after user context action namespace now banned mine"),
    ("allow read on page when model.|", "id owner_id status locked tags project_id project"),
    ("allow read on page, project when { before.|", "id"),
    ("allow read on page when { model.project.na| }", "id name pages"),
    ("allow read on page when { model: { project: { |", "id name pages _can _and _or _not model ..."),
    (
        "allow read on page when {\n  id: 1\n  |\n}",
        "model before after user context action namespace now banned mine id ...",
    ),
    ("allow read on page when { owner_id: user.|", "id roles org_id X-PLAN"),
    ("allow read on page when [{ id: 1 }, { context.params.|", "identity"),
    ("allow read on page when { model.owner_id: { _|", "_eq _neq _lt _lte _gt _gte _in _nin _and _or _not"),
    ("allow read on page when { tags: { |", "_eq _neq _some _all _count _where _and _or _not"),
    ("allow read on page when { locked: |", "true false null model ..."),
    ("allow read on page when { \"model.status\": |", "draft published null ..."),
    ("allow read on page when { _not: { status: { _in: [draft, \"|", "draft published"),
    ("allow read on project when { pages: { _some: { status: \"|\" } } }", "draft published"),
    ("allow read on page when { action: |", "read list ..."),
    ("let other = { model.|", "id name pages owner_id ..."),
    ("role boss includes |", "boss editor on-call"),
    ("role boss when { |", "user context ..."),
    ("set | for create on project", "id name"),
    ("set status = | for create on page", "draft published ..."),
    ("readonly id, | on project", "id name"),
    ("actions write = [create, |", "read list ..."),
    ("acl { editor, |", "editor ..."),
    ("model tag { id: |", "Bool Int Float Decimal String Uuid Timestamp Date Ip Json Status tag project page"),
    ("model tag { id: Int |", "key generated column by stored"),
    ("model tag { at: Timestamp? stored |", "zoneless seconds milliseconds"),
    ("model tag { status: Status stored |", "padded enum"),
    ("model tag { names: [String] stored |", "varchar enum zoneless"),
    ("model tag { id: Int stored |", ""),
    ("model tag { status: Status stored enum |", ""),
    ("model tag { id: Int key, owner | }", "id"),
    ("model tag { gone: Bool, state deleted when { model.| } }", "gone"),
    ("sample other: page = first with { status: |", "draft published null"),
    ("test \"t\" { |", "user action model ..."),
    ("test \"t\" { row: { | }, model: project }", "id name pages"),
    ("test \"t\" { model: page, row: |", "first"),
    ("test \"t\" { expect: { code: |", "no_grant restricted denied field"),
    ("allow read on page // to |", ""),
    ("allow read on page because \"|\"", ""),
];

/// The same, with the schema `DRIVE`.
const DRIVE_CASES: &[(&str, &str)] = &[
    ("allow read on folder when { parent: { _can: |", "read list create update delete undelete chown share"),
    ("allow read on folder when { _can: |", "read list create update delete undelete chown share"),
    ("allow read on folder when { office: { |", "_eq _neq _in _nin _within _and _or _not"),
    ("allow read on folder when { size: { |", "_eq _neq _lt ..."),
    ("allow read on folder when { size: { _lt: (1 + model.|", "id parent_id ..."),
    ("allow read on folder when { parent: { seats: { _some: { level: { |", "_eq _neq _lt ..."),
    ("allow read on folder when { seats: { _count: { |", "_eq _neq _lt _lte _gt _gte _in _nin ..."),
    ("allow read on folder when { seats: { _where: { |", "user_id folder_id level _can _and _or _not element ..."),
    ("allow read on folder when { seats: { _some: { element.level: |", "viewer editor null element model ..."),
    ("allow read on folder when { user.seats: { _some: { model.id: element.|", "user_id folder_id level"),
    ("allow read on folder when { notes: { _some: { author: { |", "name _and _or _not"),
    ("allow read on folder when { id: element.|", ""),
    ("allow read on folder when { parent: has(1, |", "viewer editor ..."),
    ("allow read on folder when has(|", "null model ..."),
    ("allow read on folder fields [id, notes.|", "text author"),
    ("allow read on folder fields [notes.author.|]", "name"),
    ("allow read on folder fields [parent.|]", ""),
    ("let big(bound: |", "Bool Int Float Decimal String Uuid Timestamp Date Ip Json Level"),
    ("let big(bound: Int |", ""),
    ("let big(bound: Int) = { size: { _gt: | } }", "null bound model ..."),
    ("let high(level_of: Level) = { level_of: | }", "viewer editor ..."),
    ("enum Size |", "ordered"),
    ("context { orgs: [String] |", "from split keys"),
    ("user { orgs: [String] |", "by from split keys"),
    ("user { id: Int, home: folder? by | }", "id"),
    ("model tag { a: Int, b: Int, seat: seat by [a, |] }", "a b"),
    ("model tag { id: Int key, seat: seat? by seat.| }", "user_id folder_id level"),
    ("test \"t\" { user_related: { |", "seats"),
    ("test \"t\" { user_related: { seats: [{ level: |", "viewer editor null"),
    ("test \"t\" { model: folder, expect: { visible: [notes.|", "text author"),
];

fn complete(editor: &mut Editor, source: &str) -> Vec<Value> {
    let source = format!("import \"schema.policy\"\n{source}\nallow list on page\n");
    editor.ask_at("completion", "main.policy", &source).as_array().unwrap().clone()
}

fn editor() -> Editor {
    let editor = Editor::start();
    editor.save("schema.policy", SCHEMA);
    editor
}

#[test]
fn each_place_offers_what_fits_there() {
    check(editor(), CASES);
}

#[test]
fn hierarchies_counts_and_parameters_are_completed() {
    let editor = Editor::start();
    editor.save("schema.policy", DRIVE);
    check(editor, DRIVE_CASES);
}

fn check(mut editor: Editor, cases: &[(&str, &str)]) {
    let mut wrong = Vec::new();
    for (source, expected) in cases {
        let items = complete(&mut editor, source);
        let labels = items.iter().map(|item| item["label"].as_str().unwrap()).collect::<Vec<_>>().join(" ");
        if !expected.strip_suffix("...").map_or(labels == *expected, |start| labels.starts_with(start)) {
            wrong.push(format!("{source} offers {labels}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}

#[test]
fn an_edit_replaces_what_is_typed_and_quotes_what_needs_it() {
    let mut editor = editor();
    let mut edit = |source, label| {
        complete(&mut editor, source).iter().find(|item| item["label"] == label).unwrap()["textEdit"].clone()
    };
    assert_eq!(
        edit("/*😀*/ allow * on * to o|", "on-call"),
        json!({ "range": range(1, 23, 24), "newText": "\"on-call\"" })
    );
    assert_eq!(
        edit("allow * on * to \"ed|\"", "editor"),
        json!({ "range": range(1, 16, 20), "newText": "\"editor\"" })
    );
}

#[test]
fn every_prefix_of_a_policy_gets_an_answer() {
    let mut editor = Editor::start();
    let source =
        format!("{DRIVE}{SCHEMA}allow * on page when {{ tags: {{ _some: \"é\" }}, id: f(now - 1d) }} }} ] fields [id]");
    for (end, _) in source.char_indices().step_by(3) {
        assert!(editor.ask_at("completion", "main.policy", &format!("{}|", &source[..end])).is_array());
    }
}
