//! `eval`.

use std::io::{BufRead, BufReader, Write};
use std::process::Stdio;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use serde_json::{Value, json};

use crate::sandbox::{LIST, NOTES, Ran, Sandbox, read_by};

fn eval(options: &str, requests: impl AsRef<[u8]>) -> Ran {
    Sandbox::new().with("requests", requests).run(&format!("policyc eval notes.policy {options} < requests"))
}

#[test]
fn every_layout_gives_one_decision_a_line() {
    let requests = [read_by(7), read_by(8), LIST.to_owned()];
    let values: Vec<Value> = requests.iter().map(|request| serde_json::from_str(request).unwrap()).collect();
    let pretty: String = values.iter().map(|value| format!("{value:#}\n")).collect();
    for layout in
        [requests.join("\n"), requests.concat(), pretty, format!("{}", json!(values)), format!("{:#}", json!(values))]
    {
        assert_eq!(eval("", layout).exits(0).says_nothing().decisions(), ["allow", "deny", "conditional"]);
    }
    eval("", "").exits(0).prints_nothing();
    eval("", "[]").exits(0).prints_nothing();
}

#[test]
fn a_bad_request_gets_its_error_and_the_rest_go_on() {
    let good = read_by(7);
    let deep = good.replace("\"title\"", &format!("\"x\":{}{},\"title\"", "[".repeat(100_000), "]".repeat(100_000)));
    let large = good.replace("Café", &"x".repeat(17 << 20));
    let cases: [(Vec<u8>, &str); 9] = [
        (b"{\"user\": {".into(), "JSON"),
        (format!("{good}}}").into(), "JSON"),
        (b"[1, 2]".into(), "object"),
        (b"{\"model\": \"caf\xe9\"}".into(), "line 2, column 15: the byte 0xE9 is not valid UTF-8"),
        (good.replace("\"model\"", "\"action\":\"list\",\"model\"").into(), "`action`"),
        (good.replace("\"sub\":7", "\"sub\":9223372036854775808").into(), "expected Int"),
        (good.replace("\"read\"", "\"raed\"").into(), "`raed`"),
        (deep.into(), "deep"),
        (large.into(), "larger than the limit of 16 MiB"),
    ];
    for (bad, cause) in cases {
        let ran = eval("", [good.as_bytes(), &bad, good.as_bytes()].join(&b'\n'));
        assert_eq!(ran.exits(1).prints(cause).says("<stdin>:2").decisions(), ["allow", "error", "allow"]);
    }
}

#[test]
fn big_integers_reach_the_runtime_exactly() {
    let request = |user| read_by(user).replace("\"owner_id\":7", "\"owner_id\":9007199254740993");
    assert_eq!(eval("", request(9007199254740993) + &request(9007199254740992)).decisions(), ["allow", "deny"]);
}

#[test]
fn a_conversation_is_answered_line_by_line() {
    let sandbox = Sandbox::new();
    let mut child = sandbox
        .command("policyc eval notes.policy")
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::null())
        .spawn()
        .unwrap();
    let (mut requests, answers) = (child.stdin.take().unwrap(), BufReader::new(child.stdout.take().unwrap()));
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || answers.lines().try_for_each(|line| sender.send(line.unwrap())));
    for (request, decision) in [(read_by(7), "allow"), ("{\"user\":".to_owned(), "error"), (read_by(8), "deny")] {
        writeln!(requests, "{request}").unwrap();
        // The limit only turns a hang into a failure.
        let answer: Value = serde_json::from_str(&receiver.recv_timeout(Duration::from_secs(60)).unwrap()).unwrap();
        assert_eq!(answer["decision"], decision);
    }
    drop(requests);
    assert_eq!(child.wait().unwrap().code(), Some(1));
}

#[test]
fn fail_on_deny_passes_only_allows() {
    eval("--fail-on-deny", read_by(7)).exits(0);
    eval("--fail-on-deny", read_by(8) + &read_by(7)).exits(1).prints("allow");
    eval("--fail-on-deny", LIST).exits(1).prints("conditional");
    eval("--fail-on-deny", "").exits(1).says("no request");
}

#[test]
fn strict_rows_refuse_a_missing_optional_attribute() {
    let policy = NOTES.replace("owner_id: Int", "owner_id: Int?");
    let sandbox = Sandbox::empty().with("p", policy).with("r", read_by(7).replace("\"owner_id\":7,", ""));
    assert_eq!(sandbox.run("policyc eval p r").exits(0).decisions(), ["deny"]);
    sandbox.run("policyc eval p r --strict-rows").exits(1).prints("owner_id");
}

#[test]
fn the_answer_to_a_restricted_caller_can_be_changed() {
    let answer = |options| {
        let line = eval(options, read_by(13).replace("\"owner_id\":7", "\"owner_id\":13")).exits(0).json().remove(0);
        json!([line["code"], line["status"], line["message"]])
    };
    assert_eq!(answer(""), json!(["restricted", 403, "identity restricted"]));
    assert_eq!(answer("--restricted-status 404"), json!(["restricted", 404, "identity restricted"]));
    assert_eq!(answer("--restricted-message gone"), json!(["restricted", 403, "gone"]));
    eval("--restricted-status 200", "").exits(2);
}

#[test]
fn acl_rules_can_be_added_at_run_time() {
    let sandbox = Sandbox::new()
        .with("request", r#"{"user": {"sub": 1, "roles": ["support"]}, "route": "/tickets", "method": "get"}"#)
        .with("acl.json", r#"[["support", "route:/tickets:1"]]"#)
        .with("bad.json", r#"[["support", "model:nope:1"]]"#);
    assert_eq!(sandbox.run("policyc eval notes.policy request").decisions(), ["deny"]);
    assert_eq!(sandbox.run("policyc eval notes.policy request --acl acl.json").decisions(), ["allow"]);
    sandbox
        .run("policyc eval notes.policy request --acl bad.json")
        .exits(1)
        .prints_nothing()
        .says("bad.json")
        .says("nope");
}

#[test]
fn audit_records_are_appended() {
    let sandbox = Sandbox::new().with("requests", read_by(7) + &read_by(8));
    let eval = "policyc eval notes.policy requests --audit";
    let ran = sandbox.run(&format!("{eval} log >out && {eval} log >out && cat log"));
    assert_eq!(ran.exits(0).decisions(), ["allow", "deny", "allow", "deny"]);
    sandbox.run(&format!("{eval} requests")).exits(2).prints_nothing();
}

#[cfg(target_os = "linux")]
#[test]
fn a_full_disk_is_an_error() {
    let sandbox = Sandbox::new();
    for command in ["eval notes.policy list.json", "build notes.policy -o -", "completions zsh", "--help"] {
        sandbox.run(&format!("policyc {command} > /dev/full")).exits(2).says("no space left on device");
    }
    sandbox.run("policyc eval notes.policy list.json --audit /dev/full").exits(2).prints_nothing();
}

#[test]
fn a_closed_pipe_ends_the_run_quietly_and_hides_no_refusal() {
    let sandbox = Sandbox::new().with("requests", format!("{}\n", read_by(7)).repeat(3000) + &read_by(8));
    let endless =
        format!("yes '{LIST}' 2>yes.log | {{ policyc eval notes.policy; echo $? >status; }} | head -n 1; cat status");
    sandbox.run(&endless).says_nothing().prints("}\n0\n");
    sandbox
        .run("{ policyc eval notes.policy requests --fail-on-deny; echo $? >status; } | head -n 1; cat status")
        .prints("}\n1\n");
}

#[test]
fn warnings_stay_out_of_the_results() {
    let sandbox = Sandbox::new().with("warns.policy", format!("{NOTES}let unused = 1\n"));
    assert_eq!(
        sandbox.run("policyc eval warns.policy list.json").exits(0).says("warning").decisions(),
        ["conditional"]
    );
}

#[test]
fn standard_input_is_read_only_once() {
    let sandbox = Sandbox::new();
    for arguments in
        ["eval", "eval -", "explain - -", "check - -", "filter notes.policy --rows -", "eval notes.policy --acl -"]
    {
        sandbox
            .run(&format!("policyc {arguments} < notes.policy"))
            .exits(2)
            .says("standard input can be read only once");
    }
}
