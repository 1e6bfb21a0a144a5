//! Fields that declare a `stored` form: every comparison, join and write agrees with the row check, through the index.

use policy_runtime::{Dialect, ErrorKind, Timestamp};
use serde_json::{Value, json};

use crate::agreement::Trial;
use crate::columns::FLAVOURS;
use crate::database::{Database, Pushed};
use crate::grid::{Grid, ORDERS, object, pairs, values};
use crate::tables::{self, Table, compile};

on_every_database!(
    against_constants,
    against_other_columns,
    in_long_lists,
    as_keys,
    are_written,
    use_their_indexes,
    a_column_in_another_form_lets_nobody_past_a_deny,
    a_wider_column_is_read_as_its_form_says
);

const UUID: &str = "0a000000-0000-4000-8000-0000000000ab";
const OTHER_UUID: &str = "ffffffff-ffff-1fff-bfff-ffffffffffff";

/// A type, its forms, and values that lie close together.
fn kinds() -> [(&'static str, &'static [&'static str], Vec<Value>); 5] {
    let floats = [0.1, f64::from(0.1_f32), 0.100_000_01, 0.0, -0.1, 16_777_216.0, 16_777_217.0, 1e-45, 3.402_823e38];
    let times = [
        "2024-03-01T00:00:00Z",
        "2024-03-01T00:00:00.001Z",
        "2024-03-01T00:00:00.0015Z",
        "2024-03-01T00:00:01Z",
        "2024-03-01T05:30:00Z",
        "1969-12-31T23:59:59.5Z",
        "infinity",
        "-infinity",
    ];
    [
        ("String", &["padded", "citext"], values(&["a", "a  ", "A", "a\t", "a!", " a", "", " ", "é "])),
        ("Stage", &["padded", "enum \"native stage\""], values(&["draft", "done", "Done"])),
        ("Float", &["single"], values(&floats)),
        ("Timestamp", &["zoneless", "seconds", "milliseconds"], values(&times)),
        ("Uuid", &["bytes", "hex", "text"], values(&[UUID, &UUID.to_uppercase(), OTHER_UUID])),
    ]
}

const STAGE: &str = "enum Stage { draft, done, Done }";

fn against_constants(database: &mut Database) {
    for (of, forms, values) in kinds() {
        let operators = if matches!(of, "Stage" | "Uuid") { &ORDERS[..1] } else { &ORDERS };
        let parts = ["_starts_with", "_ends_with", "_contains", "_sql_like"].iter().filter(|_| of == "String");
        let operators = Vec::from_iter(operators.iter().chain(parts));
        for (form, flavour) in forms.iter().flat_map(|form| [(form, 1), (form, 2)]) {
            let model = format!("{STAGE}\nuser {{ value: {of}? }}\nmodel item {{ a: {of}? stored {form} }}");
            let rows = values.iter().chain([&Value::Null]).map(|value| json!({ "a": value }));
            let mut grid = Grid::new(database, flavour, &model, rows);
            operators.iter().for_each(|it| grid.condition(&format!("{{ a: {{ {it}: user.value }} }}"), &values));
            grid.fixed("{ a: null }");
        }
    }
}

fn against_other_columns(database: &mut Database) {
    for (of, forms, values) in kinds() {
        let forms = Vec::from_iter(forms.iter().map(|form| format!("stored {form}")).chain([String::new()]));
        for (one, other) in forms.iter().enumerate().flat_map(|(at, one)| forms[at..].iter().map(move |it| (one, it))) {
            let model = format!("{STAGE}\nuser {{ value: Int? }}\nmodel item {{ a: {of}? {one}, b: {of}? {other} }}");
            let rows = pairs(&values, &values).into_iter().map(|(a, b)| json!({ "a": a, "b": b }));
            let mut grid = Grid::new(database, 1, &model, rows);
            if of == "Float" && !one.is_empty() && (other.is_empty() || grid.database.dialect == Dialect::Sqlite) {
                let rule = "allow read on item when { a: model.b }";
                assert_eq!(grid.requests(rule, [json!({})]).unwrap_err().kind(), ErrorKind::Untranslatable);
                let obstacles = compile(&format!("{model}\n{rule}")).0.check_dialect(grid.database.dialect);
                assert!(format!("{obstacles:?}").contains("stored single"), "{obstacles:?}");
                continue;
            }
            grid.fixed("{ a: model.b }");
            if !matches!(of, "Stage" | "Uuid") {
                grid.fixed("{ b: { _lt: model.a } }");
            }
            if of == "Timestamp" {
                grid.fixed("{ a: { _lte: model.b - 1s } }");
            }
        }
    }
}

fn in_long_lists(database: &mut Database) {
    let filler = |of, number: i64| match of {
        "String" => json!(format!("t{number}")),
        "Float" => json!(number + 2),
        "Timestamp" => json!(Timestamp::from_unix(number, 0)),
        _ => json!(format!("0b000000-0000-4000-8000-{number:012}")),
    };
    for (of, forms, values) in kinds().into_iter().filter(|(of, ..)| *of != "Stage") {
        let list = Value::from_iter((0..600).map(|number| filler(of, number)).chain([values[0].clone()]));
        for form in forms {
            let model = format!("user {{ value: [{of}] }}\nmodel item {{ a: {of} stored {form} }}");
            let mut grid = Grid::new(database, 1, &model, values.iter().map(|value| json!({ "a": value })));
            grid.condition("{ a: { _in: user.value } }", std::slice::from_ref(&list));
        }
    }
}

/// A chain of three nodes and one apart, with every pair of forms on the key and on the column that holds it.
fn as_keys(database: &mut Database) {
    let uuids = [UUID, OTHER_UUID, "00000000-0000-0000-0000-000000000000", "0a000000-0000-4000-8000-0000000000ac"];
    let times = ["2024-03-01", "2024-03-02", "1969-12-31", "2024-03-01T05:30:00Z"];
    let rules = [
        ("when { parent.open: true }", [1].as_slice()),
        ("unless { parent.open: true }", &[0, 2, 3]),
        ("when { children: { _some: { number: 2 } } }", &[1]),
        ("when below", &[0, 1, 2]),
        ("unless below", &[3]),
    ];
    for (of, forms, keys) in [
        ("String", ["padded", "citext"].as_slice(), ["a", "A", "ab", "b"]),
        ("Uuid", &["bytes", "hex", "text"], uuids),
        ("Timestamp", &["zoneless", "seconds", "milliseconds"], times),
    ] {
        let forms = Vec::from_iter(forms.iter().map(|form| format!("stored {form}")).chain([String::new()]));
        let mut rows: Vec<Value> = Vec::new();
        for (number, key) in keys.into_iter().enumerate() {
            let parent = rows.last().filter(|_| number < 3).cloned().unwrap_or_default();
            rows.push(
                json!({ "id": key, "number": number, "open": number == 0, "up": parent["id"], "parent": parent }),
            );
        }
        let with_children = |row: &Value| {
            let children = rows.iter().filter(|other| other["up"] == row["id"]).cloned().collect();
            object(row.clone()).into_iter().chain([("children".to_owned(), children)]).collect()
        };
        let rows = Vec::from_iter(rows.iter().map(with_children));
        for (key, held) in forms.iter().flat_map(|key| forms.iter().map(move |held| (key, held))) {
            let model = format!(
                "model item {{
                   id: {of} key {key}, up: {of}? {held}, number: Int, open: Bool, parent: item? by up, children: [item] by up
                 }}
                 let below = [{{ open: true }}, {{ parent: below }}]"
            );
            let (_, schema) = &compile(&model);
            let table = Table::named(schema, "item");
            tables::create(database, schema, 1);
            table.fill(database, &rows);
            for ((clause, expected), action) in rules.iter().flat_map(|rule| [(rule, "read"), (rule, "delete")]) {
                let source = format!("{model}\nallow read, delete on item {clause}");
                let request = &object(json!({ "user": null, "model": "item", "action": action }));
                let trial =
                    Trial { policy: &compile(&source).0, table, request, rows: &rows, place: &|| source.clone() };
                assert_eq!(trial.run(database).unwrap(), *expected, "{source}");
            }
        }
    }
}

fn are_written(database: &mut Database) {
    for ((of, forms, values), flavour) in kinds().into_iter().zip((1..FLAVOURS).step_by(2).cycle()) {
        for form in forms {
            let model = format!("{STAGE}\nuser {{ value: {of}? }}\nmodel item {{ id: Int, a: {of}? stored {form} }}");
            let mut grid = Grid::new(database, flavour, &model, [0, 1].map(|id| json!({ "id": id, "a": values[0] })));
            let has_infinity = grid.database.dialect != Dialect::MySql || *form != "zoneless";
            let values = values.iter().filter(|it| has_infinity || !it.to_string().contains("infinity"));
            for rule in ["", "readonly a on item when { id: 1 }", "set a = user.value for update on item"] {
                let update = |value| json!({ "action": "update", "user": { "value": value }, "patch": { "a": value } });
                let allowed = grid.requests(&format!("allow update on item\n{rule}"), values.clone().map(update));
                assert!(allowed.unwrap().iter().all(|rows| rows.len() == 2), "{form}");
            }
        }
    }
    let mut grid = Grid::new(database, 0, "model item { a: Float stored single }", [json!({ "a": 1 })]);
    let mut write = |a| grid.requests("allow update on item", [json!({ "action": "update", "patch": { "a": a } })]);
    assert_eq!(write(3.402_823_5e38).unwrap(), [[0]]);
    assert!(write(1e39).unwrap_err().message().contains("in single precision"));
}

fn use_their_indexes(database: &mut Database) {
    let columns = "padded: String stored padded, citext: String stored citext, single: Float stored single
        level: Level stored enum \"native level\", levels: [Level] stored enum \"native level\", tags: [String] stored varchar
        zoneless: Timestamp stored zoneless, seconds: Timestamp stored seconds, millis: Timestamp stored milliseconds
        bytes: Uuid stored bytes, hex: Uuid stored hex, text: Uuid stored text, author: Int";
    let models = format!("enum Level {{ low, high }}\nmodel item {{ {columns} }}\nmodel note {{ {columns} }}");
    let row = |number: i64| {
        let (id, at) = (format!("0a000000-0000-4000-8000-{number:012}"), Timestamp::from_unix(number * 86_400, 0));
        let (name, level) = (format!("n{number}"), if number == 7 { "high" } else { "low" });
        object(json!({
            "padded": name, "citext": name, "single": number as f64 / 10.0, "level": level, "levels": [level], "tags": [name],
            "zoneless": at, "seconds": at, "millis": at, "bytes": id, "hex": id, "text": id, "author": number,
        }))
    };
    let (_, schema) = &compile(&models);
    tables::create(database, schema, 0);
    let rows = Vec::from_iter((0..5_000).map(row));
    ["item", "note"].into_iter().for_each(|name| Table::named(schema, name).fill(database, &rows));
    let mut conditions = Vec::from_iter(
        ["{ single: 0.7 }", "{ single: { _lte: 0.7 } }", "{ level: high }", r#"{ padded: { _in: ["n7", "n8"] } }"#]
            .map(str::to_owned),
    );
    if database.dialect == Dialect::Postgres {
        database.run("CREATE INDEX ON item USING gin (tags); CREATE INDEX ON item USING gin (levels)");
        conditions.extend([r#"{ tags: { _some: "n7" } }"#, "{ levels: { _some: high } }"].map(str::to_owned));
    }
    crate::indexes::analyze(database);
    let uuid = "0a000000-0000-4000-8000-000000000007";
    let equal = [("padded", "n7"), ("citext", "n7"), ("bytes", uuid), ("hex", uuid), ("text", uuid)];
    conditions.extend(equal.map(|(field, value)| format!("{{ {field}: \"{value}\" }}")));
    for field in ["zoneless", "seconds", "millis"] {
        conditions.extend(["_eq", "_lt"].map(|operator| format!("{{ {field}: {{ {operator}: \"1970-01-08\" }} }}")));
    }
    for condition in conditions {
        crate::indexes::assert_no_scan(database, &format!("{models}\nallow list on item when {condition}"), "item");
    }
    for (field, _) in equal {
        let declared = columns.split([',', '\n']).find(|it| it.trim().starts_with(&format!("{field}:"))).unwrap();
        let keyed = format!("model keyed table \"item\" {{ {declared} key, author: Int, notes: [note] by {field} }}");
        // SQLite pads nothing, so there such a key is found from one side only.
        let from_notes = Some("{ notes: { _some: { author: 7 } } }")
            .filter(|_| (database.dialect, field) != (Dialect::Sqlite, "padded"));
        for condition in from_notes.into_iter().chain(["{ author: 7, notes: { _all: { author: 7 } } }"]) {
            let source = format!("{models}\n{keyed}\nallow list on keyed when {condition}");
            crate::indexes::assert_no_scan(database, &source, "keyed");
        }
    }
}

/// Each column holds a value that the rule denies, in another way than the field says.
fn a_column_in_another_form_lets_nobody_past_a_deny(database: &mut Database) {
    let (bare, time) = (format!("'{}'", UUID.replace('-', "")), "{ _lt: \"2030-01-01\" }");
    let (hyphenated, uuid) = (&format!("'{UUID}'"), &format!("\"{UUID}\""));
    let mixed = &bare.replacen('a', "A", 1);
    let mut cases = vec![
        ("Uuid stored bytes", "VARCHAR(36)", hyphenated.as_str(), uuid.as_str()),
        ("Uuid stored bytes", "VARCHAR(36)", &bare, uuid),
        ("Uuid stored hex", "VARCHAR(36)", hyphenated, uuid),
        ("Uuid stored hex", "VARCHAR(36)", mixed, uuid),
        ("Timestamp stored seconds", "BIGINT", "1709251200000", time),
        ("Timestamp stored seconds", "VARCHAR(36)", "'2024-03-01'", "\"2024-03-01\""),
        ("Timestamp stored seconds", "DOUBLE PRECISION", "1709251200.5", "\"2024-03-01\""),
        ("Float stored single", "DOUBLE PRECISION", "0.1", "0.1"),
        ("Float stored single", "VARCHAR(9)", "'9'", "{ _lt: 10 }"),
    ];
    if database.dialect == Dialect::Postgres {
        database.run("SET timezone = 'Asia/Kolkata'");
        cases.push(("Timestamp stored zoneless", "timestamptz", "'2024-03-01 00:00Z'", "\"2024-03-01\""));
    }
    for (declared, column, value, denied) in cases {
        database.run(&format!(
            "DROP TABLE IF EXISTS item; CREATE TABLE item (a {column}); INSERT INTO item VALUES ({value})"
        ));
        let (policy, _) = compile(&format!(
            "model item {{ a: {declared} }}\nallow list on item\ndeny list on item when {{ a: {denied} }}"
        ));
        let filter = policy.anonymous_caller().filter(&policy.action::<Value>("item", "list").unwrap()).unwrap();
        let sql = filter.to_sql(database.dialect).unwrap();
        let found = database.query(&format!("SELECT 'x' FROM item WHERE {}", sql.text()), sql.params());
        let is_kept_out = found.map_or_else(|error| !error.contains("syntax"), |rows| rows.is_empty());
        assert!(is_kept_out, "{declared} in {column}: {value}");
    }
}

/// Text that keeps its trailing spaces, and doubles that read as one single.
fn a_wider_column_is_read_as_its_form_says(database: &mut Database) {
    database.run(
        "CREATE TABLE item (id INTEGER, up INTEGER, code VARCHAR(9), a DOUBLE PRECISION, b DOUBLE PRECISION);
         INSERT INTO item VALUES (1, 1, 'EU ', 0.1, 0.100000001), (2, 2, 'US ', 0.1, 0.2)",
    );
    let singles = Some("{ a: model.b }").filter(|_| database.dialect != Dialect::Sqlite);
    for condition in singles.into_iter().chain([r#"{ parent.code: "EU" }"#]) {
        let (policy, _) = compile(&format!(
            "model item {{
               id: Int key, up: Int, parent: item by up
               code: String stored padded, a: Float stored single, b: Float stored single
             }}
             allow list on item unless {condition}"
        ));
        let filter = policy.anonymous_caller().filter(&policy.action::<Value>("item", "list").unwrap()).unwrap();
        let found = database.push("SELECT code FROM item WHERE ", Pushed::Filter(&filter));
        assert_eq!(found.unwrap(), ["US "], "{condition}");
    }
}
