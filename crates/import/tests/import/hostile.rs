//! Untidy, oversized and malicious input.

use policy_import::System::{self, Acl, Autoserver, Platformatic, Sql, Starfish};
use policy_import::import;
use serde_json::json;

use crate::support::{Migrated, assert_refused};

const AWKWARD_NAMES: [&str; 26] = [
    "all",
    "user",
    "model",
    "context",
    "action",
    "now",
    "root",
    "null",
    "true",
    "String",
    "read",
    "key",
    "owner",
    "state",
    "when",
    "to",
    "on",
    "in",
    "deny",
    "roles",
    "größe",
    "a b",
    "7",
    "x\" } allow * on * //",
    "a\nallow * on *",
    "\u{202e}x",
];

/// Each system's configuration with `name` wherever a name can stand.
fn configurations(name: &str) -> [(System, String, Option<String>); 5] {
    let table = format!(
        "CREATE TABLE \"{0}\" (id INT PRIMARY KEY, \"{0}\" INT REFERENCES \"{0}\");",
        name.replace('"', "\"\"")
    );
    let acl = json!([["all", "model:0"], [name, format!("model:{name}:{name}:{name}:own:1")]]);
    let collection = json!({"name": name, "readRoles": [name], "fieldPermissions": {name: {"readRoles": ["other"]}}});
    let starfish = json!({"collections": [collection], "restrictions": [{"mode": "deny", "identities": [name]}]});
    let rule = json!({"role": name, "entity": "*", "find": true, "save": {"checks": {"id": {"neq": name}}}});
    let authorize = json!({"model": {name: {"_neq": name}}, "params": {name: name}});
    let autoserver = json!({"collections": {name: {"attributes": {name: {"readonly": true}}, "authorize": authorize}}});
    [
        (Acl, acl.to_string(), None),
        (Starfish, starfish.to_string(), None),
        (Platformatic, json!({"roleKey": name, "rules": [rule]}).to_string(), Some(table.clone())),
        (Autoserver, autoserver.to_string(), None),
        (Sql, table, None),
    ]
}

#[test]
fn no_name_becomes_syntax() {
    for name in AWKWARD_NAMES {
        for (system, source, schema) in configurations(name) {
            // Compiling and formatting are checked on the way.
            let report = Migrated::with_schema(system, &source, schema.as_deref()).report();
            assert!(!report.contains("\nallow * on *") && !report.contains('\u{202e}'), "{report}");
        }
    }
}

#[test]
fn damaged_input_is_refused_or_compiles() {
    let mut random = fastrand::Rng::with_seed(3);
    let pieces =
        ["\"", "'", "{", "}", "[", "]", "(", ")", ":", ",", ".", "$", "_", "\\", "é", "\n", "/*", ";", "null", "0"];
    for _ in 0..150 {
        for (system, source, schema) in configurations("note") {
            let mut damaged = source;
            let start = random.usize(..damaged.len());
            let end = (start + random.usize(..4)).min(damaged.len());
            damaged.replace_range(start..end, pieces[random.usize(..pieces.len())]);
            match import(system, &damaged, schema.as_deref()) {
                Ok(_) => drop(Migrated::with_schema(system, &damaged, schema.as_deref())),
                Err(error) => assert!(!error.message.is_empty()),
            }
        }
    }
}

#[test]
fn files_as_people_save_them_give_the_same_policy() {
    let yaml = "collections:\n  notes:\n    authorize:\n      group: größe\n";
    for (system, clean) in
        [(Autoserver, yaml), (Acl, "[\n[\"all\", \"model:0\"]\n]\n"), (Sql, include_str!("dumps/postgres.sql"))]
    {
        let expected = import(system, clean, None).unwrap();
        for untidy in [
            format!("\u{feff}{clean}"),
            clean.replace('\n', "\r\n"),
            clean.replace('\n', "\r"),
            clean.trim_end().to_owned(),
        ] {
            assert_eq!(import(system, &untidy, None).unwrap(), expected);
        }
    }
}

#[test]
fn unclear_text_is_refused_with_its_cause_and_place() {
    for (system, source, message) in [
        (Acl, "{\"rules\": [],\n \"rules\": []}", "line 2, column 8: duplicate key `rules`"),
        (Autoserver, "collections: {}\ncollections: {}", "line 2, column 1: duplicate"),
        (Acl, "[[\"é\", “model:0”]]", "line 1, column 8: expected value\nhelp: this is a curly quote"),
        (Acl, "[\u{a0}]", "no-break"),
        (Autoserver, "authorize:\n  group: “admin”", "line 2, column 10: found a curly quote"),
        (Autoserver, "authorize:\n\u{a0} group: admin", "line 2, column 1: found a no-break"),
        (Autoserver, "{\"collections\": {},}", "trailing comma"),
        (Autoserver, "collections: {}\n---\nauthorize: {}", "line "),
        (Autoserver, "authorize: !!js/function 'function () {}'", "line 1"),
        (Autoserver, "export default {}", "line 1: this is JavaScript"),
        (Starfish, " \n", "the input is empty"),
    ] {
        assert_refused(system, source, message);
    }
}

#[test]
fn limits_give_a_short_refusal_on_a_small_stack() {
    let mut bomb = "a0: &a0 [x, x, x, x, x, x, x, x]\n".to_owned();
    bomb.extend((1..20).map(|level| format!("a{level}: &a{level} [{}]\n", format!("*a{}, ", level - 1).repeat(8))));
    let long_alias = format!("a: &a {}\nb: [{}]", "x".repeat(100_000), "*a, ".repeat(1000));
    let function = |body: String| json!({"collections": {"a": {"attributes": {"b": {"readonly": body}}}}}).to_string();
    let default = |value: String| format!("CREATE TABLE a (b INT DEFAULT {value});");
    let cases = [
        (Acl, "[".repeat(100_000), "nested more than 32 deep"),
        (Acl, " ".repeat((16 << 20) + 1), "larger than 16 MiB"),
        (Autoserver, format!("a: {}", "[".repeat(100_000)), "deep"),
        (Autoserver, "- ".repeat(100_000), "deep"),
        (Autoserver, bomb, "aliases"),
        (Autoserver, long_alias, "aliases"),
        (Autoserver, function(format!("({}a)", "!".repeat(100_000))), "nested more than 16 deep"),
        (
            Autoserver,
            json!({"authorize": {"a.".repeat(100_000) + "a": 1}, "collections": {"a": {}}}).to_string(),
            "more than 16 names",
        ),
        (Sql, default("(".repeat(50_000)), "brackets of this statement do not pair up"),
        (Sql, default("1+".repeat(600_000)), "longer than 1 MiB"),
        (Sql, format!("CREATE TABLE a ({});", (0..4097).map(|n| format!("c{n} INT,")).collect::<String>()), "4096"),
    ];
    let refuse_all =
        move || cases.iter().for_each(|(system, source, message)| assert_refused(*system, source, message));
    std::thread::Builder::new().stack_size(2 << 20).spawn(refuse_all).unwrap().join().unwrap();
}
