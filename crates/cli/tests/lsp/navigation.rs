//! Hover and go to definition.

use serde_json::{Value, json};

use crate::SCHEMA;
use crate::editor::{Editor, range};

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
