//! Messages that break the protocol, sent as raw bytes.

use std::io::Write;
use std::process::{Command, Stdio};

use serde_json::{Value, json};

fn framed(content: impl AsRef<[u8]>) -> Vec<u8> {
    [format!("Content-Length: {}\r\n\r\n", content.as_ref().len()).as_bytes(), content.as_ref()].concat()
}

/// What the server sends between starting and shutting down in order, other than diagnostics.
fn replies(bytes: &[u8]) -> Vec<Value> {
    let start = framed(r#"{"id": "first", "method": "initialize", "params": {}}"#);
    let end = [framed(r#"{"id": "last", "method": "shutdown"}"#), framed(r#"{"method": "exit"}"#)].concat();
    let mut command = Command::new(env!("CARGO_BIN_EXE_policyc"));
    let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
    server.stdin.take().unwrap().write_all(&[&start, bytes, &end].concat()).unwrap();
    let output = server.wait_with_output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(bytes));
    let text = String::from_utf8(output.stdout).unwrap();
    let contents = text.split("\r\n\r\n").skip(1);
    let all =
        contents.map(|rest| serde_json::Deserializer::from_str(rest).into_iter::<Value>().next().unwrap().unwrap());
    let all: Vec<_> = all.filter(|message| message["method"] != "textDocument/publishDiagnostics").collect();
    assert!(all.iter().all(|message| message["jsonrpc"] == "2.0"));
    assert_eq!(all.last().unwrap()["id"], "last");
    all[1..all.len() - 1].to_vec()
}

#[test]
fn each_fault_gets_one_error_and_the_server_goes_on() {
    let (unreadable, invalid, unknown) = (-32700, -32600, -32601);
    let request = r#"{"id": 1, "method": "x"}"#;
    let with_header = |header: &str| format!("{header}\r\n\r\n{request}").into_bytes();
    for (bytes, id, code) in [
        (framed("{"), json!(null), unreadable),
        (framed(""), json!(null), unreadable),
        (framed("[".repeat(10_000)), json!(null), unreadable),
        (framed(r#"{"id": 1, "method": "\ud800"}"#), json!(1), unreadable),
        (framed(r#"{"id": 1, "method": "\udc00\ud83d\ude00"}"#), json!(1), unreadable),
        (framed(b"{\"id\": 1, \"method\": \"\xff\"}"), json!(1), unreadable),
        (framed(r#"[1, "x"]"#), json!(null), invalid),
        (framed(r#"{"id": 1}"#), json!(1), invalid),
        (framed(r#"{"id": 1.5, "method": "x"}"#), json!(1.5), invalid),
        (framed(r#"{"id": {}, "method": "x"}"#), json!(null), invalid),
        (with_header("nonsense"), json!(null), unreadable),
        (with_header("Content-Length: -1"), json!(null), unreadable),
        (with_header("Content-Length: 999999999999999"), json!(null), unreadable),
        (with_header("Content-Length: 5"), json!(null), unreadable),
        (with_header("Content-Length: 24\r\nContent-Type: a/b; charset=latin1"), json!(1), unreadable),
        // These are sound, and reach the method.
        (with_header("content-length:24\nX-Content-Length: 1\r\nContent-Type: a/b; charset=utf8"), json!(1), unknown),
        (framed(r#"{"id": 1, "method": "\\ud800 \ud83d\ude00"}"#), json!(1), unknown),
    ] {
        let errors: Vec<_> = replies(&bytes).iter().map(|it| json!([it["id"], it["error"]["code"]])).collect();
        assert_eq!(errors, [json!([id, code])], "{}", String::from_utf8_lossy(&bytes));
    }
}

#[test]
fn a_response_is_never_answered() {
    assert_eq!(replies(&framed(r#"{"id": null, "error": {"code": -32700, "message": ""}}"#)), [] as [Value; 0]);
}

#[test]
fn a_buffer_with_a_lone_surrogate_is_kept_with_its_positions() {
    let open = r#"{"method": "textDocument/didOpen", "params": {"textDocument":
        {"uri": "untitled:1", "languageId": "policy", "version": 0, "text": "/* \ud800 */ role a"}}}"#;
    let hover = r#"{"id": 1, "method": "textDocument/hover", "params":
        {"textDocument": {"uri": "untitled:1"}, "position": {"line": 0, "character": 13}}}"#;
    let replies = replies(&[framed(open), framed(hover)].concat());
    assert_eq!(replies[0]["params"], json!({ "type": 1, "message": "the message has a lone surrogate" }));
    assert_eq!(replies[1]["result"]["range"], crate::editor::range(0, 13, 14));
}
