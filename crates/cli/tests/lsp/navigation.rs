//! Hover and go to definition.

use serde_json::{Value, json};

use crate::editor::{Editor, range};
use crate::{DRIVE, SCHEMA};

fn ask(editor: &mut Editor, method: &str, source: &str) -> Value {
    editor.save("schema.policy", SCHEMA);
    editor.ask_at(method, "main.policy", &format!("import \"schema.policy\"\n{source}"))
}

#[test]
fn hover_shows_types_and_comments() {
    let mut editor = Editor::start();
    for (source, parts) in [
        ("allow read on page when { model.own|er_id: 1 }", &["// Who wrote it.", "owner_id: Int?"][..]),
        ("allow read on page when { model.project.|name: \"a\" }", &["name: String"]),
        ("allow read on page when { status|: draft, broken: }", &["status: Status"]),
        ("model other { id: Int key, si|ze: Float }", &["size: Float"]),
        ("restrict deny ban|ned()", &["[Int]"]),
    ] {
        let hover = ask(&mut editor, "hover", source);
        assert!(parts.iter().all(|part| hover["contents"]["value"].to_string().contains(part)), "{source}: {hover}");
    }
    assert_eq!(ask(&mut editor, "hover", "al|low read on page"), Value::Null);
}

#[test]
fn definitions_are_found_across_imports() {
    let mut editor = Editor::start();
    for (source, ranges) in [
        ("allow read on pa|ge", vec![range(4, 6, 10)]),
        ("allow pub|lish on page", vec![range(14, 7, 14)]),
        ("allow read on page to edi|tor", vec![range(15, 5, 11)]),
        ("allow read on page when mi|ne", vec![range(17, 4, 8)]),
        ("allow read on page when { status: \"dr|aft\" }", vec![range(2, 14, 19)]),
        ("allow read on page fields [lo|cked]", vec![range(9, 2, 8)]),
        ("allow read on project, page when { model.i|d: 1 }", vec![range(3, 16, 18), range(5, 2, 4)]),
        ("allow re|ad on page", vec![]),
    ] {
        let expected: Vec<_> =
            ranges.iter().map(|range| json!({ "uri": editor.uri("schema.policy"), "range": range })).collect();
        assert_eq!(ask(&mut editor, "definition", source), json!(expected), "{source}");
    }
    let imported = editor.ask_at("definition", "main.policy", "import \"sch|ema.policy\"");
    assert_eq!(imported[0]["uri"], editor.uri("schema.policy"));
}

#[test]
fn names_in_hierarchies_counts_and_parameters_are_known() {
    let mut editor = Editor::start();
    editor.save("schema.policy", DRIVE);
    let mut wrong = Vec::new();
    // A source, a part of its hover, and the line of its definition.
    for (source, part, line) in [
        ("allow read on folder when { parent: { _can: sh|are } }", "share", Some(12)),
        ("allow read on folder when { parent: { _c|an: share } }", "this action", None),
        ("allow read on folder when { seats: { _co|unt: 1 } }", "number of elements", None),
        ("allow read on folder when { office: { _wi|thin: \"::/0\" } }", "inside this network", None),
        ("allow read on folder when { parent: { si|ze: 1 } }", "size: Decimal", Some(8)),
        ("allow read on folder when { size: 1 + model.si|ze * 2 }", "size: Decimal", Some(8)),
        ("allow read on folder when { seats: { _where: { le|vel: editor }, _count: 1 } }", "level: Level", Some(2)),
        ("allow read on folder when { seats: { _some: { ele|ment.level: editor } } }", "model seat", Some(2)),
        ("allow read on folder when { user.se|ats: { _some: {} } }", "[seat]", Some(0)),
        ("allow read on folder when h|as(1, viewer)", "// Holds a seat", Some(15)),
        ("allow read on folder when h|as(1, viewer)", "has(times: Int, least: Level)", Some(15)),
        ("allow read on folder when has(1, vie|wer)", "viewer", Some(1)),
        ("allow read on folder fields [notes.author.na|me]", "name: String", Some(10)),
        ("let big(bound: Int) = { size: bo|und }  allow read on folder when big(1)", "bound: Int", Some(1)),
        ("let high(least: Le|vel) = { least: editor }", "enum Level ordered", Some(1)),
        ("model tag { id: Int key, seat: seat? by seat.us|er_id }", "user_id: Int", Some(2)),
    ] {
        let source = format!("import \"schema.policy\"\n{source}");
        let [hover, found] = ["hover", "definition"].map(|method| editor.ask_at(method, "main.policy", &source));
        if !hover.to_string().contains(part) || found[0]["range"]["start"]["line"].as_u64() != line {
            wrong.push(format!("{source}: {hover} {found}"));
        }
    }
    assert!(wrong.is_empty(), "{}", wrong.join("\n"));
}
