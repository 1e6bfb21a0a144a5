//! The server's life cycle, wrong messages, and formatting.

use serde_json::{Value, json};

use crate::editor::{Editor, range};

#[test]
fn the_server_starts_and_stops_in_order() {
    let mut editor = Editor::spawn();
    assert_eq!(editor.request("textDocument/hover", json!({})), Err(-32002));
    assert_eq!(
        editor.request("initialize", json!({ "capabilities": {} })).unwrap()["capabilities"]["hoverProvider"],
        true
    );
    assert_eq!(editor.request("shutdown", Value::Null), Ok(Value::Null));
    assert_eq!(editor.request("textDocument/hover", json!({})), Err(-32600));
    editor.notify("exit", Value::Null);
    assert_eq!(editor.leave(), Some(0));
    assert_eq!(Editor::start().leave(), Some(1));
}

#[test]
fn wrong_messages_do_not_stop_it() {
    let mut editor = Editor::start();
    assert_eq!(editor.request("textDocument/rename", json!({})), Err(-32601));
    assert_eq!(editor.request("textDocument/hover", json!({ "position": 3 })), Err(-32602));
    editor.notify("textDocument/didOpen", json!([]));
    let far = json!({ "position": { "line": 99, "character": 4_000_000_000_u32 } });
    assert_eq!(editor.ask("hover", "unopened.policy", far.clone()), Value::Null);
    editor.edit("a.policy", "role a\n");
    assert_eq!(editor.ask("completion", "a.policy", far)[0]["label"], "includes");
}

#[test]
fn formatting_replaces_the_text_unless_it_is_tidy_or_broken() {
    let mut editor = Editor::start();
    let mut format = |text| {
        editor.edit("a.policy", text);
        editor.ask("formatting", "a.policy", json!({ "options": { "tabSize": 4, "insertSpaces": true } }))
    };
    assert_eq!(format("role  a // 😀"), json!([{ "range": range(0, 0, 13), "newText": "role a // 😀\n" }]));
    assert_eq!(format("role a\r\nrole b\r\n"), json!([]));
    assert_eq!(format("role a,"), Value::Null);
}
