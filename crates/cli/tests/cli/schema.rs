//! `import sql` on several files, and `check --schema`.

use serde_json::json;

use crate::sandbox::Sandbox;

const SCHEMA: &str = "CREATE TABLE pages (\n  id serial PRIMARY KEY,\n  region char(2) NOT NULL\n);\n";

fn sandbox(fields: &str) -> Sandbox {
    Sandbox::empty()
        .with("s.sql", SCHEMA)
        .with("p", format!("model page table \"pages\" {{\n  id: Int key\n  {fields}\n}}"))
}

#[test]
fn a_difference_is_drawn_on_its_field() {
    sandbox("region: String stored padded")
        .run("policyc check p --schema s.sql --deny-warnings")
        .exits(0)
        .says_nothing();
    let sandbox = sandbox("region: String");
    sandbox.run("policyc check p --schema s.sql").exits(1).says("error[E0604]").says("p:3:3").says("see s.sql:3");
    sandbox.run("policyc build p -o b && policyc check b --schema - < s.sql").exits(1).says("b: `page.region` is");
    let listed = sandbox.run("policyc check p --schema s.sql --format json").exits(1).json();
    let label = json!({
        "file": "p", "start": 43, "end": 57, "line": 3, "column": 3, "end_line": 3, "end_column": 17, "message": "see s.sql:3"
    });
    let expected = json!([{
        "severity": "error", "code": "E0604", "message": "`page.region` is `String`, but its column is `char(2)`",
        "labels": [label], "help": "write `String stored padded`"
    }]);
    assert_eq!(listed, [expected]);
}

#[test]
fn warnings_fail_only_on_request() {
    let loose = sandbox("region: String? stored padded");
    let odd = sandbox("").with("s.sql", format!("{SCHEMA}ALTER TABLE pages POLISH;"));
    for (sandbox, code) in [(&loose, "W0605"), (&odd, "W0601")] {
        sandbox.run("policyc check p --schema s.sql").exits(0).says("warning");
        sandbox.run("policyc check p --schema s.sql --deny-warnings").exits(1);
        sandbox.run("policyc check p --schema s.sql --format json").exits(0).prints(code);
        sandbox.run("policyc check p --schema s.sql --format json --deny-warnings").exits(1);
    }
    odd.run("policyc check p --schema s.sql --format json").prints(r#"[{"file":"s.sql","line":5}]"#);
}

#[test]
fn a_schema_that_cannot_be_read_fails_the_check() {
    let sandbox = sandbox("").with("bad.sql", "CRATE TABLE t;").with("none/README.md", "");
    sandbox.run("policyc check p --schema bad.sql").exits(1).says("bad.sql:1: `CRATE TABLE t` is not");
    sandbox.run("policyc check p --schema bad.sql --format json").exits(1).prints("E0100");
    sandbox.run("policyc check p --schema gone.sql").exits(2).says("cannot read `gone.sql`");
    sandbox.run("policyc check p --schema none").exits(1).says("holds no migration");
    sandbox.run("policyc check p --schema *.sql").exits(2).says("put `--schema` before each");
    sandbox.run("policyc check --schema - < p").exits(2).says("only once");
}

#[test]
fn a_folder_of_migrations_is_read_upwards_in_order() {
    let steps = ["CREATE TABLE t (a int NOT NULL)", "ALTER TABLE t RENAME a TO b", "ALTER TABLE t RENAME b TO c"];
    for (ups, down) in [
        (["V2__a.sql", "V2_1__b.sql", "V10__c.sql"], "U10__c.sql"),
        (["1_a.up.sql", "9_b.up.sql", "10_c.up.sql"], "10_c.down.sql"),
        (["001_a.sql", "001a_b.sql", "002_c.sql"], "002_c.down.sql"),
        (["step1.sql", "step2.sql", "step10.sql"], "down/step10.sql"),
        (["b/V1__a.sql", "a/V2__b.sql", "b/V3__c.sql"], "b/U3__c.sql"),
        (["1-a-up.sql", "2-scale-down.sql", "3-c-up.sql"], "3-c-down.sql"),
        (
            ["2024-01-31-0900_a/up.sql", "2024-02-01-0800_b/up.sql", "2024-02-01-0801_c/up.sql"],
            "2024-02-01-0801_c/down.sql",
        ),
    ] {
        let files =
            ups.into_iter().zip(steps).chain([(down, "DROP TABLE t"), ("empty.sql", ""), ("meta/a.json", "{}")]);
        let sandbox = files.fold(Sandbox::empty(), |sandbox, (name, text)| sandbox.with(format!("m/{name}"), text));
        let script = "policyc import sql m > p && policyc check p --schema m --deny-warnings && cat p";
        sandbox.run(script).exits(0).prints("c: Int\n").says_nothing();
    }
}

#[test]
fn a_dialect_settles_what_the_text_does_not() {
    let sandbox = Sandbox::empty().with("s.sql", "CREATE TABLE t (x real NOT NULL)").with("p", "model t { x: Float }");
    sandbox.run("policyc import sql s.sql").exits(0).prints("x: Float\n").says("`--dialect`");
    sandbox.run("policyc import sql s.sql --dialect postgres").exits(0).prints("stored single").says_nothing();
    sandbox.run("policyc check p --schema s.sql --dialect postgres").exits(1);
    sandbox.run("policyc check p --schema s.sql --dialect sqlite").exits(0).says_nothing();
    sandbox.run("policyc import acl s.sql --dialect sqlite").exits(2);
    let sandbox = sandbox.with("c.json", r#"{"rules": [{"role": "user", "entity": "t", "find": true}]}"#);
    sandbox.run("policyc import platformatic c.json --schema s.sql").exits(0).says("`--dialect`");
    sandbox
        .run("policyc import platformatic c.json --schema s.sql --dialect postgres")
        .exits(0)
        .prints("stored single");
}
