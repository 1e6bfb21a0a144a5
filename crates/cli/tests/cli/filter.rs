//! `filter`, and `check --dialect`.

use serde_json::{Value, json};

use crate::sandbox::{LIST, ROW, Sandbox, read_by};

fn filter(options: &str, request: &str) -> Value {
    let ran = Sandbox::new().with("request", request).run(&format!("policyc filter notes.policy {options} < request"));
    ran.exits(0).says_nothing().json().remove(0)
}

#[test]
fn every_kind_has_a_filter_and_sql() {
    let anonymous = LIST.replace(r#"{"sub":7}"#, "null");
    assert_eq!(filter("", &anonymous), json!({"kind": "where", "filter": {"shared": {"_eq": true}}}));
    assert_eq!(filter("", &LIST.replace("list", "delete")), json!({"kind": "never", "filter": []}));
    for dialect in ["postgres", "mysql", "sqlite"] {
        let never = filter(&format!("--format {dialect}"), &LIST.replace("list", "delete"));
        assert_eq!((&never["kind"], &never["params"]), (&json!("never"), &json!([])));
        assert_ne!(never["sql"].as_str().unwrap(), "");
    }
    let sql = filter("--format postgres --alias n --first-parameter 4", LIST);
    assert!(sql["sql"].as_str().unwrap().contains(r#""n"."owner_id" = CAST($4"#), "{sql}");
    assert_eq!(sql["params"][0], 7);
}

#[test]
fn placeholders_have_the_style_asked_for() {
    let policy = r#"model note table "5%" { a: Int column "%s", b: Int } allow list on note when { a: 1, b: 2 }"#;
    let sandbox = Sandbox::new().with("p", policy);
    for (options, expected) in [
        ("postgres --placeholders native", r#"("5%"."%s" = CAST($3 AS bigint) AND "5%"."b" = CAST($4 AS bigint))"#),
        ("postgres --placeholders question", r#"("5%"."%s" = CAST(? AS bigint) AND "5%"."b" = CAST(? AS bigint))"#),
        ("sqlite --placeholders percent", r#"("5%%"."%%s" = %s AND "5%%"."b" = %s)"#),
        ("sqlite", r#"("5%"."%s" = ?3 AND "5%"."b" = ?4)"#),
        ("sqlite --placeholders question", r#"("5%"."%s" = ? AND "5%"."b" = ?)"#),
    ] {
        let ran = sandbox.run(&format!("policyc filter p list.json --first-parameter 3 --format {options}"));
        assert_eq!(ran.exits(0).json()[0], json!({"kind": "where", "sql": expected, "params": [1, 2]}));
    }
    sandbox.run("policyc filter p list.json --placeholders percent").exits(2).says("--format postgres");
}

#[test]
fn a_question_mark_in_a_name_is_refused_only_where_a_driver_searches_for_it() {
    let sandbox = Sandbox::new().with("p", r#"model note { a: Int column "a?" } allow list on note when { a: 1 }"#);
    let command = "policyc filter p list.json --format sqlite";
    assert_eq!(sandbox.run(command).exits(0).json()[0]["sql"], r#"("note"."a?" = ?)"#);
    sandbox.run(&format!("{command} --placeholders question")).exits(1).prints_nothing().says("the name `a?`");
}

#[test]
fn a_value_that_readonly_may_discard_is_not_among_the_values() {
    let request =
        r#"{"user": {"sub": 7}, "action": "update", "model": "note", "patch": {"title": "New", "shared": true}}"#;
    for format in ["json", "sqlite"] {
        let answer = filter(&format!("--format {format}"), request);
        assert_eq!(answer["values"], json!({"shared": true}));
        assert_eq!(
            answer["conditional_values"],
            json!({"title": {"value": "New", "unless": {"locked": {"_eq": true}}}})
        );
    }
    let answer = filter("--format sqlite", request);
    assert_eq!(answer["params"], json!([7]));
    assert!(answer["update"]["set"].as_str().unwrap().contains("\"title\" = CASE WHEN"), "{answer}");
    assert_eq!(filter("", &request.replace("7", "13"))["values"], json!({}));
}

#[test]
fn a_request_that_has_no_filter_is_refused() {
    let sandbox = Sandbox::new().with("row.json", read_by(7)).with("two.json", LIST.repeat(2));
    sandbox.run("policyc filter notes.policy row.json").exits(1).prints_nothing().says("without `row`");
    sandbox.run("policyc filter notes.policy two.json").exits(1).prints_nothing().says("exactly one request");
    sandbox.run("policyc filter notes.policy list.json --alias n").exits(2).says("--format postgres");
    sandbox.run("policyc filter notes.policy list.json --format mysql --rows row.json").exits(2);
}

#[test]
fn rows_are_selected_and_masked_and_a_bad_one_is_never_printed() {
    let theirs = ROW.replace("\"owner_id\":7", "\"owner_id\":8");
    let shared = theirs.replace("\"shared\":false", "\"shared\":true");
    let rows = [ROW, &theirs, &ROW.replace("false", "\"no\""), "{\"id\": ", &shared];
    let expected = format!("{ROW}\n{{\"id\":1,\"title\":\"Café 𝄞\"}}\n");
    for text in [format!("\n{}", rows.join("\n")), format!("[\n{}\n]", rows.join(",\n"))] {
        let ran = Sandbox::new().with("rows", text).run("policyc filter notes.policy list.json --rows rows");
        ran.exits(1).says("rows:4: row.shared: expected Bool").says("rows:5: ").says("2 of 5 rows");
        assert_eq!(ran.stdout, expected);
    }
}

#[cfg(target_os = "linux")]
#[test]
fn rows_stream_in_less_memory_than_they_take() {
    let row = ROW.replace("Café", &"x".repeat(10_000));
    let script = format!(
        "{{ printf '['; yes '{row},' | head -n 2500 | tr -d '\\n'; printf '{ROW}]'; }} |
         (ulimit -d 12000; policyc filter notes.policy list.json --rows -) | wc -l"
    );
    assert_eq!(Sandbox::new().run(&script).says_nothing().stdout.trim(), "2501");
}

#[test]
fn what_a_database_cannot_evaluate_is_reported_ahead_of_time_and_refused_later() {
    let policy =
        "model note { id: Int key, title: String }\nallow list on note when { title: { _like: \"^(a|b)+c$\" } }\n";
    let sandbox = Sandbox::new().with("p", policy);
    sandbox.run("policyc check p && policyc check --dialect sqlite notes.policy").exits(0);
    sandbox.run("policyc check --dialect sqlite p").exits(1).says("p:2");
    let list = sandbox.run("policyc check --dialect sqlite --format json p").exits(1).json().remove(0);
    assert_eq!(list[0]["labels"][0]["line"], 2);
    sandbox.run("policyc filter p list.json --format sqlite").exits(1).prints_nothing().says("p:2");
}
