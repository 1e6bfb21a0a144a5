//! The planners serve filters from indexes, with the doubts about how columns are stored in place.

use policy_runtime::{Dialect, Timestamp};
use serde_json::{Value, json};

use crate::database::Database;
use crate::grid::object;
use crate::tables::{self, Table, compile};

on_every_database!(no_table_is_scanned);

const MODELS: &str = "enum Stage { draft, done }
model item {
  id: Uuid key, number: Int, ratio: Float, name: String, at: Timestamp, stage: Stage, open: Bool
  notes: [note] by item_id
}
model by_number table \"item\" { number: Int key, notes: [note] by number }
model by_name table \"item\" { name: String key, notes: [note] by name }
model note { item_id: Uuid, number: Int, name: String, author: Int, item: item by item_id }";

/// Each model, and the clauses of a rule that lets in few rows.
const RULES: &[(&str, &str)] = &[
    ("item", "when { number: 7 }"),
    ("item", "when { number: { _in: [7, 9007199254740993] } }"),
    ("item", "when { number: { _lt: 7 } }"),
    ("item", "when { ratio: { _lt: 2.0 } }"),
    ("item", r#"when { name: "n7" }"#),
    ("item", r#"when { id: "0a000000-0000-4000-8000-000000000007" }"#),
    ("item", r#"when { at: { _lt: "1970-01-08" } }"#),
    ("item", r#"when [{ number: 7 }, { name: "n8" }]"#),
    ("item", r#"when { number: 7 } unless [{ stage: done }, { open: true }, { at: { _gt: "2000-01-01" } }]"#),
    ("item", "when { notes: { _some: { author: 7 } } }"),
    ("item", "when { notes: { _some: { item.number: 7 } } }"),
    ("item", "when { number: 7 } unless { notes: { _some: { item.number: { _gt: 7 } } } }"),
    ("by_number", "when { notes: { _some: { author: 7 } } }"),
    ("by_name", "when { notes: { _some: { author: 7 } } }"),
    ("item", "when { number: 7 } unless { notes: { _some: { author: { _gt: 7 } } } }"),
    ("by_number", "when { number: 7 } unless { notes: { _some: { author: { _gt: 7 } } } }"),
    ("by_name", r#"when { name: "n7", notes: { _all: { author: 7 } } }"#),
];

fn no_table_is_scanned(database: &mut Database) {
    let (_, schema) = &compile(&Vec::from_iter(MODELS.lines().filter(|line| !line.contains("by_"))).join("\n"));
    let row = |number: i64| {
        let (id, at) = (format!("0a000000-0000-4000-8000-{number:012}"), Timestamp::from_unix(number * 86_400, 0));
        object(json!({
            "id": id, "item_id": id, "number": number, "author": number, "ratio": number as f64 / 2.0,
            "name": format!("n{number}"), "at": at, "stage": "draft", "open": false,
        }))
    };
    let rows: Vec<_> = (0..5_000).map(row).collect();
    tables::create(database, schema, 0);
    ["item", "note"].into_iter().for_each(|name| Table::named(schema, name).fill(database, &rows));
    analyze(database);
    // Only SQLite serves order on text from an ordinary index.
    let text_order = [("item", r#"when { name: { _starts_with: "n77" } }"#)];
    let is_sqlite = database.dialect == Dialect::Sqlite;
    for (model, clauses) in RULES.iter().chain(text_order.iter().filter(|_| is_sqlite)) {
        assert_no_scan(database, &format!("{MODELS}\nallow list on {model} {clauses}"), model);
    }
}

/// Gathers the statistics of the tables `item` and `note`.
pub fn analyze(database: &mut Database) {
    database.run(match database.dialect {
        Dialect::Postgres => "ANALYZE item, note",
        Dialect::MySql => "ANALYZE TABLE item, note",
        _ => "ANALYZE",
    });
}

/// The policy must let a few rows of the model be listed, from the table `item`.
pub fn assert_no_scan(database: &mut Database, source: &str, model: &str) {
    let (explain, scans): (_, &[&str]) = match database.dialect {
        Dialect::Postgres => ("EXPLAIN", &["Seq Scan"]),
        Dialect::MySql => ("EXPLAIN FORMAT = JSON", &[r#"type": "ALL""#, r#"type": "index""#]),
        _ => ("EXPLAIN QUERY PLAN", &["SCAN item", "SCAN r"]),
    };
    let ((policy, _), rule) = (compile(source), source.lines().last().unwrap());
    let filter = policy.anonymous_caller().filter(&policy.action::<Value>(model, "list").unwrap()).unwrap();
    let sql = filter.to_sql(database.dialect).unwrap();
    let statement = format!("SELECT row_position FROM item WHERE {}", sql.text());
    assert!((1..20).contains(&database.query(&statement, sql.params()).unwrap().len()), "{rule}");
    let plan = database.query(&format!("{explain} {statement}"), sql.params()).unwrap();
    let text = Vec::from_iter(plan.into_iter().filter_map(|mut row| row.pop().flatten())).join("\n");
    let plan: Vec<_> = text.lines().collect();
    // These read one row, a subquery's result, or the spellings of one UUID.
    let is_scan = |(index, line): (usize, &&str)| {
        let is_small = line.contains("VIRTUAL TABLE")
            || index > 0 && ["Limit", "<subquery"].iter().any(|word| plan[index - 1].contains(word));
        scans.iter().any(|scan| line.contains(scan)) && !is_small
    };
    assert!(!plan.iter().enumerate().any(is_scan), "{rule}\n{statement}\n{text}");
}
