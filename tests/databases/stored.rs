//! A column that is stored in another way than assumed never lets in a row that the rules refuse.
//!
//! Each type has a low and a high value. The four rows of `item` hold each pair of them: one in `odd`, and the other in
//! both `twin` and `sound`. `odd` and `twin` are stored in the way under test, and `sound` in the assumed way.

use policy_runtime::Dialect::{self, MySql, Postgres, Sqlite};
use serde_json::{Value, json};

use crate::database::Database;
use crate::tables::compile;

on_every_database!(
    scalars_stored_in_other_ways,
    json_stored_in_other_ways,
    unreadable_values_are_never_selected,
    common_mistakes_fail_the_statement
);

/// A column's type, and the SQL for the low and the high value.
type Column = (&'static str, &'static str, &'static str);

const LOW_UUID: &str = "'0a000000-0000-4000-8000-0000000000aa'";
const HIGH_UUID: &str = "'0b000000-0000-4000-8000-0000000000bb'";
const LOW_BYTES: &str = "x'0a0000000000400080000000000000aa'";
const HIGH_BYTES: &str = "x'0b0000000000400080000000000000bb'";
const HIGH_BARE: &str = "'0b0000000000400080000000000000bb'";

/// Each type, its values in the assumed form, and its assumed column on PostgreSQL, MySQL and SQLite.
#[rustfmt::skip]
const TYPES: &[(&str, &str, &str, [&str; 3])] = &[
    ("Bool", "false", "true", ["boolean", "BOOLEAN", "BOOLEAN"]),
    ("Int", "9", "10", ["bigint", "BIGINT", "INTEGER"]),
    ("Float", "0.1", "10.3", ["float8", "DOUBLE", "REAL"]),
    ("String", "'10'", "'9'", ["text", "VARCHAR(40)", "TEXT"]),
    ("Stage", "'draft'", "'done'", ["text", "VARCHAR(40)", "TEXT"]),
    ("Uuid", LOW_UUID, HIGH_UUID, ["uuid", "CHAR(36)", "TEXT"]),
    ("Timestamp", "'2024-03-01 10:00:00'", "'2024-03-01 11:00:00'", ["timestamptz", "DATETIME(6)", "DATETIME"]),
    ("Date", "'2024-03-01'", "'2024-03-02'", ["date", "DATE", "DATE"]),
    ("Decimal", "9.5", "10.1", ["numeric", "DECIMAL(9, 2)", "DECIMAL(9, 2)"]),
    ("Ip", "'192.0.2.9'", "'2001:db8::1'", ["inet", "VARCHAR(49)", "TEXT"]),
];

const ALL: &[Dialect] = &[Postgres, MySql, Sqlite];
const LENIENT: &[Dialect] = &[MySql, Sqlite];

#[rustfmt::skip]
const SCALARS: &[(&[Dialect], &str, Column)] = &[
    (ALL, "Bool", ("VARCHAR(9)", "'false'", "'true'")),
    (ALL, "Bool", ("CHAR(1)", "'N'", "'Y'")),
    (ALL, "Bool", ("SMALLINT", "0", "-1")),
    (&[Sqlite], "Bool", ("BOOLEAN", "'f'", "'t'")),
    (&[Sqlite], "Bool", ("", "'0'", "'1'")),
    (&[MySql], "Bool", ("ENUM('false', 'true')", "'false'", "'true'")),
    (&[MySql], "Bool", ("BIT(1)", "0", "1")),
    (ALL, "Int", ("VARCHAR(9)", "'9'", "'10'")),
    (&[Sqlite], "Int", ("", "'9'", "'10'")),
    (&[Sqlite], "Int", ("", "'9'", "10")),
    (&[Sqlite], "Int", ("INTEGER", "x'39'", "x'3130'")),
    (&[MySql], "Int", ("ENUM('10', '9')", "'9'", "'10'")),
    (ALL, "Float", ("VARCHAR(9)", "'.1'", "'+10.3'")),
    (&[Postgres, MySql], "Float", ("FLOAT(24)", "0.1", "10.3")),
    (ALL, "String", ("INTEGER", "10", "9")),
    (&[Sqlite], "String", ("", "10", "9")),
    (&[Sqlite], "String", ("STRING", "'10'", "'9'")),
    (LENIENT, "String", ("BLOB", "x'0a'", "x'09'")),
    (&[MySql], "String", ("BINARY(4)", "'10'", "'9'")),
    (&[Postgres], "String", ("bytea", "'10'", "'9'")),
    (&[Postgres], "String", ("jsonb", "'\"10\"'", "'\"9\"'")),
    (ALL, "Stage", ("INTEGER", "0", "1")),
    (ALL, "Stage", ("VARCHAR(9)", "'DRAFT'", "'DONE'")),
    (LENIENT, "Uuid", ("BINARY(16)", LOW_BYTES, HIGH_BYTES)),
    (LENIENT, "Uuid", ("VARBINARY(36)", LOW_BYTES, HIGH_UUID)),
    (LENIENT, "Uuid", ("VARBINARY(36)", LOW_UUID, HIGH_BYTES)),
    (ALL, "Uuid", ("CHAR(32)", "'0A0000000000400080000000000000AA'", HIGH_BARE)),
    (ALL, "Uuid", ("VARCHAR(36)", LOW_UUID, HIGH_BARE)),
    (ALL, "Uuid", ("VARCHAR(38)", LOW_UUID, "'{0b000000-0000-4000-8000-0000000000bb}'")),
    (&[MySql], "Uuid", ("CHAR(36) COLLATE utf8mb4_bin", "'0A000000-0000-4000-8000-0000000000AA'", HIGH_UUID)),
    (&[MySql], "Uuid", ("UUID", LOW_UUID, HIGH_UUID)),
    (ALL, "Timestamp", ("BIGINT", "1709287200", "1709290800")),
    (ALL, "Timestamp", ("BIGINT", "1709287200000", "1709290800000")),
    (ALL, "Timestamp", ("VARCHAR(40)", "'1709287200'", "'1709290800'")),
    (ALL, "Timestamp", ("VARCHAR(40)", "'2024-03-01T12:00:00+02:00'", "'2024-03-01T09:00:00-02:00'")),
    (ALL, "Timestamp", ("VARCHAR(40)", "'2024-03-01 12:00:00.000 +02:00'", "'2024-03-01 09:00:00 -0200 EET'")),
    (ALL, "Timestamp", ("VARCHAR(40)", "'Fri Mar 01 2024 10:00:00'", "'03/01/2024 11:00'")),
    (&[MySql], "Timestamp", ("DATETIME", "'0000-00-00'", "'2024-03-00'")),
    (&[Sqlite], "Timestamp", ("DATETIME", "2460370.9166666665", "2460370.9583333335")),
    (&[Postgres], "Timestamp", ("timestamp", "'2024-03-01 10:00:00'", "'2024-03-01 11:00:00'")),
    (ALL, "Date", ("BIGINT", "19783", "19784")),
    (ALL, "Date", ("BIGINT", "20240301", "20240302")),
    (ALL, "Date", ("VARCHAR(40)", "'03/01/2024'", "'03/02/2024'")),
    (LENIENT, "Date", ("DATETIME", "'2024-03-01 10:00:00'", "'2024-03-02 09:00:00'")),
    (&[Postgres], "Date", ("timestamptz", "'2024-03-01'", "'2024-03-02'")),
    (ALL, "Decimal", ("VARCHAR(9)", "'9.50'", "'10.1'")),
    (ALL, "Decimal", ("VARCHAR(9)", "'9,5'", "'$10.1'")),
    (ALL, "Decimal", ("FLOAT(24)", "9.5", "10.1")),
    (LENIENT, "Ip", ("VARBINARY(16)", "x'c0000209'", "x'20010db8000000000000000000000001'")),
    (ALL, "Ip", ("BIGINT", "3221225993", "1")),
    (ALL, "Ip", ("VARCHAR(49)", "'192.000.002.009'", "'[2001:db8::1]'")),
];

/// Each condition, and whether it holds on the rows that have low and low, low and high, high and low, high and high.
type Conditions = &'static [(&'static str, [u8; 4])];

const EQUALITIES: Conditions = &[
    ("{ odd: LOW }", [1, 1, 0, 0]),
    ("{ odd: HIGH }", [0, 0, 1, 1]),
    ("{ odd: { _in: [LOW, HIGH] } }", [1, 1, 1, 1]),
    ("{ odd: model.sound }", [1, 0, 0, 1]),
    ("{ odd: model.twin }", [1, 0, 0, 1]),
    ("{ twin: { _in: [model.odd, LOW] } }", [1, 0, 1, 1]),
    ("{ same.odd: HIGH }", [0, 0, 1, 1]),
    ("{ copies: { _some: { odd: LOW } } }", [1, 1, 0, 0]),
    ("{ copies: { _all: { odd: HIGH } } }", [0, 0, 1, 1]),
    ("{ copies: { _where: { odd: HIGH }, _count: 1 } }", [0, 0, 1, 1]),
    ("{ copies: { _where: { odd: HIGH }, _count: { _lt: 1 } } }", [1, 1, 0, 0]),
    ("{ copies: { _all: { odd: { _neq: model.sound } } } }", [0, 1, 1, 0]),
];
const ORDERS: Conditions = &[
    ("{ odd: { _lt: HIGH } }", [1, 1, 0, 0]),
    ("{ odd: { _gt: LOW } }", [0, 0, 1, 1]),
    ("{ odd: { _lte: LOW } }", [1, 1, 0, 0]),
    ("{ odd: { _gte: HIGH } }", [0, 0, 1, 1]),
    ("{ odd: { _lt: model.twin } }", [0, 1, 0, 0]),
    ("{ sound: { _lt: model.odd } }", [0, 0, 1, 0]),
];
const PARTS: Conditions = &[
    (r#"{ odd: "10x" }"#, [0, 0, 0, 0]),
    (r#"{ odd: { _starts_with: "1" } }"#, [1, 1, 0, 0]),
    (r#"{ odd: { _ends_with: "9" } }"#, [0, 0, 1, 1]),
    (r#"{ odd: { _sql_like: "_" } }"#, [0, 0, 1, 1]),
];
/// The table `level` has a row for the low value and one for the high, with a column of each storage as a key.
const JOINS: Conditions = &[
    ("{ odd_to_odd.height: 1 }", [0, 0, 1, 1]),
    ("{ odd_to_sound.height: 0 }", [1, 1, 0, 0]),
    ("{ odd_to_sound.height: 1 }", [0, 0, 1, 1]),
    ("{ sound_to_odd.height: 0 }", [1, 0, 1, 0]),
    ("{ sound_to_odd.height: 1 }", [0, 1, 0, 1]),
    ("{ sound_to_odd: null }", [0, 0, 0, 0]),
    ("{ odd_to_sound.odds: { _some: { id: 0 } } }", [1, 1, 0, 0]),
    ("{ sound_to_odd.sounds: { _all: { id: { _neq: 3 } } } }", [1, 0, 1, 0]),
    ("{ odd_to_sound.odds: { _count: { _lt: 2 } } }", [0, 0, 0, 0]),
    ("linked", [1, 1, 0, 0]),
];

const MODELS: &str = r#"enum Stage { draft, done }
model item {
  id: Int key, odd: TYPE?, twin: TYPE, sound: TYPE?, changed: Int
  same: copy by id, copies: [copy] by id
  RELATIONS
}
model copy { id: Int key, odd: TYPE }"#;
const RELATIONS: &str = r#"odd_to_odd: by_odd? by odd, odd_to_sound: by_sound? by odd, sound_to_odd: by_odd? by sound
}
model by_odd table "level" { odd: TYPE key, height: Int, sounds: [item] by sound }
model by_sound table "level" { sound: TYPE key, height: Int, odds: [item] by odd
}
let linked = [{ id: 0 }, { odd_to_sound.odds: { _some: linked } }]
model unused { id: Int"#;

fn fill(database: &mut Database, (odd, low, high): Column, (sound, sound_low, sound_high): Column) {
    if database.dialect == MySql {
        // By default MySQL stores no new zero dates, but it reads those of older tables.
        database.run("SET sql_mode = REPLACE(REPLACE(@@sql_mode, 'NO_ZERO_IN_DATE', ''), 'NO_ZERO_DATE', '')");
    }
    database.run(&format!(
        "DROP TABLE IF EXISTS item; DROP TABLE IF EXISTS copy; DROP TABLE IF EXISTS level;
         CREATE TABLE item (id INTEGER, odd {odd}, twin {odd}, sound {sound}, changed INTEGER);
         INSERT INTO item VALUES (0, {low}, {low}, {sound_low}, 0), (1, {low}, {high}, {sound_high}, 0),
             (2, {high}, {low}, {sound_low}, 0), (3, {high}, {high}, {sound_high}, 0);
         CREATE TABLE copy (id INTEGER, odd {odd});
         INSERT INTO copy SELECT id, odd FROM item;
         CREATE TABLE level (odd {odd}, sound {sound}, height INTEGER);
         INSERT INTO level VALUES ({low}, {sound_low}, 0), ({high}, {sound_high}, 1)"
    ));
}

fn ids(database: &mut Database, condition: &str, params: &[policy_runtime::Literal]) -> Result<Vec<usize>, String> {
    let rows =
        database.query(&format!("SELECT CAST(id AS CHAR(1)) FROM item WHERE {condition} ORDER BY id"), params)?;
    Ok(rows.into_iter().flatten().flatten().map(|id| id.parse().unwrap()).collect())
}

/// What is wrong when the condition allows, denies or makes a field read-only. With `is_exact`, so is a missing row.
fn faults(database: &mut Database, models: &str, condition: &str, holds: [u8; 4], is_exact: bool) -> Vec<String> {
    let (policy, _) = compile(&format!(
        "{models}\nallow read on item when {condition}\nallow list, update on item\n\
         deny list on item when {condition}\nreadonly changed on item when {condition}"
    ));
    let user = json!({});
    let (caller, action) = (policy.caller(&user).unwrap(), |name| policy.action::<Value>("item", name).unwrap());
    let [allowed, undenied] = ["read", "list"].map(|name| {
        let sql = caller.filter(&action(name)).unwrap().to_sql(database.dialect).unwrap();
        ids(database, sql.text(), sql.params())
    });
    let update = caller.bulk_update(&action("update"), &json!({ "changed": 1 })).unwrap();
    let mut outcomes = vec![("allow", allowed, 1), ("deny", undenied, 0)];
    match update.to_sql(database.dialect) {
        Ok(sql) => {
            database.run("UPDATE item SET changed = 0");
            let statement = format!("UPDATE item SET {} WHERE {}", sql.assignments(), sql.condition());
            let changed = database.query(&statement, sql.params()).and_then(|_| ids(database, "changed = 1", &[]));
            outcomes.push(("readonly", changed, 0));
        }
        Err(error) => assert!(database.dialect == MySql && error.message().contains("recursion in the `SET`")),
    }
    let fault = |(name, found, wanted): (&str, Result<Vec<usize>, String>, u8)| {
        let right: Vec<_> = (0..4).filter(|&id| holds[id] == wanted).collect();
        let is_safe = found.iter().flatten().all(|id| right.contains(id));
        (!is_safe || is_exact && found != Ok(right)).then(|| format!("{name} when {condition} gave {found:?}"))
    };
    outcomes.into_iter().filter_map(fault).collect()
}

fn scalars_stored_in_other_ways(database: &mut Database) {
    let (dialect, mut found) = (database.dialect, Vec::new());
    for &(name, low, high, columns) in TYPES {
        let sound = (columns[ALL.iter().position(|one| *one == dialect).unwrap()], low, high);
        let models = MODELS.replace("RELATIONS", RELATIONS).replace("TYPE", name);
        let is_ordered = matches!(name, "Int" | "Float" | "String" | "Timestamp" | "Date" | "Decimal");
        let groups = [(EQUALITIES, true), (ORDERS, is_ordered), (PARTS, name == "String"), (JOINS, true)];
        let others = SCALARS.iter().filter(|(dialects, of, _)| dialects.contains(&dialect) && *of == name);
        // Only MariaDB has that type.
        let is_mysql_itself = database.is_mysql_itself();
        let others = others.filter(|(.., column)| !(is_mysql_itself && column.0 == "UUID"));
        // The assumed storage comes first. It shows that the conditions hold where they are said to.
        for column in std::iter::once(sound).chain(others.map(|other| other.2)) {
            let zone = |database: &mut Database, name| {
                (dialect == Postgres).then(|| database.run(&format!("SET timezone = '{name}'")))
            };
            zone(database, "UTC");
            fill(database, column, sound);
            zone(database, "Europe/Berlin");
            for &(condition, holds) in groups.iter().filter(|group| group.1).flat_map(|group| group.0) {
                let condition = condition.replace("LOW", low).replace("HIGH", high).replace('\'', "\"");
                let faults = faults(database, &models, &condition, holds, column == sound);
                found.extend(faults.into_iter().map(|fault| format!("{name} as {column:?}: {fault}")));
            }
        }
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}

/// For a row on which a condition neither holds nor fails.
const NEITHER: u8 = 2;
const NULL_TESTS: &[&str] = &["null", "{ _neq: null }"];

/// Each type, a column and values that the row check refuses, and tests of them.
type Unreadable = (&'static [Dialect], &'static str, &'static str, &'static [&'static str], &'static [&'static str]);

#[rustfmt::skip]
const UNREADABLE: &[Unreadable] = &[
    (&[MySql], "Timestamp", "DATETIME", &["'0000-00-00'"], NULL_TESTS),
    (&[MySql], "Timestamp", "DATETIME NOT NULL", &["'0000-00-00'"], NULL_TESTS),
    (&[Sqlite], "Timestamp", "DATETIME", &["''", "'0000-00-00'", "1709287200"], NULL_TESTS),
    (LENIENT, "Int", "TEXT", &["''"], NULL_TESTS),
    (ALL, "Stage", "TEXT", &["''"], NULL_TESTS),
    (&[Postgres], "Decimal", "numeric", &["'NaN'", "'Infinity'"], &["{ _gt: 1 }", "{ _lt: 1 }"]),
    (LENIENT, "Decimal", "TEXT", &["''", "'1.'", "'.5'", "'+1'", "'1 '", "'NaN'", "'1e'", "'1e99'"], &["{ _gt: 0 }"]),
    (&[Sqlite], "Decimal", "REAL", &["0.1 + 0.2"], &["0.3"]),
    (LENIENT, "Ip", "TEXT", &[
        "''", "'192.0.2'", "'192.0.2.256'", "'192.0.02.1'", "'192.0.2.1/33'", "'192.0.2.1/'", "'192.0.2.1/08'",
        "'192.0.2.1 '", "'1::2::3'", "':1::2'", "'12345::'", "'1:2:3'", "'::g'", "'fe80::1%eth0'", "'::/129'",
    ], &[r#"{ _within: ["0.0.0.0/0", "::/0"] }"#]),
    (&[Postgres], "[String]", "text", &["'{a,b}'"], &[r#"{ _some: "a" }"#]),
    (&[Postgres], "{ v: Bool }", "jsonb", &[r#"'{"v":"yes"}'"#, r#"'{"v":"off"}'"#], &["{ v: true }"]),
    (&[Postgres, MySql], "Int", "DOUBLE PRECISION", &["9007199254740992"], &[
        "9007199254740993", "{ _in: [1, 9007199254740993] }", "{ _lt: 9007199254740993 }",
    ]),
    (ALL, "Uuid", "VARCHAR(36)", &[
        "'0a000000_0000_4000_8000_0000000000aa'", "'0a0000000000400080000000000000aa    '",
        "'0a000000-0000-4000-8000-0000000000a '", "'0a000000-0000-4000-8000-0000000000a-'",
    ], &[r#""0a000000-0000-4000-8000-0000000000aa""#]),
    (&[Sqlite], "Timestamp", "TEXT", &[
        "'2026-06-01T01:00'", "'2025-02-30'", "'2026-05-31T24:00:00'", "'2026-05-31T23:00-02:00'",
        "'2026-05-31 23:00:00-2:00'", "'2026-05-31 23:00:005'",
    ], &[r#"{ _lt: "2026-06-01" }"#, r#"{ _gt: "2025-01-01" }"#]),
];

fn unreadable_values_are_never_selected(database: &mut Database) {
    let (dialect, mut found) = (database.dialect, Vec::new());
    for &(_, name, column, values, tests) in UNREADABLE.iter().filter(|case| case.0.contains(&dialect)) {
        let models = MODELS.replace("RELATIONS", "").replace("TYPE }", "TYPE? }").replace("TYPE", name);
        for value in values {
            fill(database, (column, value, value), (column, value, value));
            for condition in tests.iter().flat_map(|test| ["odd", "same.odd"].map(|it| format!("{{ {it}: {test} }}"))) {
                let faults = faults(database, &models, &condition, [NEITHER; 4], false);
                found.extend(faults.into_iter().map(|fault| format!("{name} as {column} {value}: {fault}")));
            }
        }
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}

/// An empty list would leave the host guessing.
fn common_mistakes_fail_the_statement(database: &mut Database) {
    for (name, value, column) in [
        ("Uuid", HIGH_UUID, ("CHAR(32)", HIGH_BARE, HIGH_BARE)),
        ("Timestamp", "'2024-03-01'", ("BIGINT", "1709287200000", "1709290800000")),
        ("Bool", "true", ("CHAR(1)", "'N'", "'Y'")),
    ] {
        fill(database, column, column);
        let (rule, user) = (format!("allow list on item unless {{ odd: {} }}", value.replace('\'', "\"")), json!({}));
        let (policy, _) = compile(&format!("model item {{ odd: {name} }}\n{rule}"));
        let filter = policy.caller(&user).unwrap().filter(&policy.action::<Value>("item", "list").unwrap()).unwrap();
        let sql = filter.to_sql(database.dialect).unwrap();
        let error = ids(database, sql.text(), sql.params()).unwrap_err();
        let says = match database.dialect {
            Postgres => "operator does not exist",
            MySql => "DOUBLE value is out of range",
            _ => "is not stored as",
        };
        assert!(error.lines().next().unwrap().contains(says), "{error}");
    }
}

type TextPairs = &'static [(&'static str, &'static str)];

/// Each type, a condition that holds for the low value alone, and the low and high texts: first as assumed, then not.
#[rustfmt::skip]
const JSON: &[(&str, &str, TextPairs)] = &[
    ("{ v: Bool }", "{ odd.v: true }", &[
        (r#"{"v":true}"#, r#"{"v":false}"#), (r#"{"v":"yes"}"#, r#"{"v":"no"}"#), (r#""{\"v\":true}""#, r#""{}""#),
        ("v: true", "v: false"), (r#"{"\u0076":true}"#, r#"{"\u0076":false}"#),
    ]),
    // The escapes that usual writers make are no reason for doubt.
    ("{ v: Bool? }", "{ odd.v: null }", &[
        (r#"{"w":"\u003c\u0026\u002B\u0060\\u0076"}"#, r#"{"w":"\u003e\u0027\u00e9\\u0076","v":true}"#),
        ("{}", r#"{"\u0076":true}"#),
    ]),
    ("{ Z_9: [Int] }", "{ odd.Z_9: { _eq: [] } }", &[
        ("{}", r#"{"Z_9":[1]}"#), ("{}", r#"{"\u005A_9":[1]}"#), ("{}", r#"{"Z\u005f9":[1]}"#),
        ("{}", r#"{"Z_\u0039":[1]}"#), ("{}", r#""{\"Z_9\":[1]}""#),
    ]),
    ("[{ o: Int }]", "{ odd: { _some: { o: 1 } } }", &[(r#"[{"o":1}]"#, "[]"), (r#"[{"\u006F":1}]"#, "[]")]),
    ("{ v: Bool }", "{ odd.v: false }", &[(r#"{"v":0}"#, r#"{"v":1}"#), (r#"{"v":"no"}"#, r#"{"v":"yes"}"#)]),
    ("{ v: Int }", "{ odd.v: { _gt: 15 } }", &[
        (r#"{"v":"16"}"#, r#"{"v":1}"#), (r#"{"v":"0x10"}"#, r#"{"v":"0x01"}"#), (r#"{"v":15.2}"#, r#"{"v":1}"#),
    ]),
    ("{ v: Float }", "{ odd.v: { _gt: 1 } }", &[(r#"{"v":1.5}"#, r#"{"v":0}"#), (r#"{"v":"1,5"}"#, r#"{"v":"0"}"#)]),
    ("{ v: Stage }", "{ odd.v: draft }", &[(r#"{"v":"draft"}"#, r#"{"v":"done"}"#), (r#"{"v":0}"#, r#"{"v":1}"#)]),
    ("{ v: Timestamp }", r#"{ odd.v: { _gt: "2024-01-01" } }"#, &[
        (r#"{"v":"2024-03-01"}"#, r#"{"v":"2001-01-01"}"#), (r#"{"v":1709287200}"#, r#"{"v":978307200}"#),
    ]),
    ("{ v: [Uuid] }", r#"{ odd.v: { _some: { _eq: "0b000000-0000-4000-8000-0000000000bb" } } }"#, &[
        (r#"{"v":["0b000000-0000-4000-8000-0000000000bb"]}"#, r#"{"v":[]}"#),
        (r#"{"v":["0b0000000000400080000000000000bb"]}"#, r#"{"v":[]}"#),
    ]),
    ("{ v: [Int] }", "{ odd.v: { _some: { _eq: 2 } } }", &[
        (r#"{"v":[1,2]}"#, r#"{"v":[3]}"#), (r#"{"v":"1,2"}"#, r#"{"v":"3"}"#),
        (r#"{"v":{"2":7}}"#, r#"{"v":{"7":2}}"#),
    ]),
    ("{ v: [String] }", r#"{ odd.v: { _some: { _eq: "a" } } }"#, &[
        (r#"{"v":"a"}"#, r#"{"v":["b"]}"#), (r#"{"v":"[\"a\"]"}"#, r#"{"v":"[]"}"#),
        (r#"{"v":"\n [\"a\"]"}"#, r#"{"v":{"b":"a"}}"#),
    ]),
    ("[{ v: String }]", r#"{ odd: { _all: { v: "a" } } }"#, &[
        (r#"[{"v":"a"}]"#, r#"[{"v":"b"}]"#), (r#"{"v":"a"}"#, r#"{"v":"b"}"#), ("v=a", "v=b"),
        (r#"["{\"v\":\"a\"}"]"#, r#"["{\"v\":\"b\"}"]"#),
    ]),
    ("[[String]]", r#"{ odd: { _some: { _eq: ["a"] } } }"#, &[(r#"[["a"]]"#, r#"[["b"]]"#), ("{{a}}", "{{b}}")]),
];

fn json_stored_in_other_ways(database: &mut Database) {
    if database.dialect == MySql {
        database.run("SET sql_mode = CONCAT(@@sql_mode, ',NO_BACKSLASH_ESCAPES')");
    }
    let mut found = Vec::new();
    for &(name, condition, texts) in JSON {
        let models = MODELS.replace("RELATIONS", "").replace("TYPE", name);
        for (position, (low, high)) in texts.iter().enumerate() {
            let [low, high] = [low, high].map(|text| &*format!("'{text}'").leak());
            fill(database, ("TEXT", low, high), ("TEXT", low, high));
            let faults = faults(database, &models, condition, [1, 1, 0, 0], position == 0);
            found.extend(faults.into_iter().map(|fault| format!("{name} as {low}: {fault}")));
        }
    }
    assert!(found.is_empty(), "{}", found.join("\n"));
}
