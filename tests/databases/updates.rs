//! Bulk updates: the values written, and those that `readonly` keeps.

use policy_runtime::{Dialect, ErrorKind};
use serde_json::{Value, json};

use crate::columns::FLAVOURS;
use crate::database::Database;
use crate::grid::Grid;

on_every_database!(every_type_is_written, kept_values, unwritable_values);

const MODEL: &str = r#"enum Stage { draft, done }
model item {
  id: Int key, a: Int, b: Int?, text: String? column "Text Column", flag: Bool?, float: Float?, token: Uuid?
  at: Timestamp?, stage: Stage?, stages: [Stage]?, texts: [String]?, instants: [Timestamp]?
  inner: { on: Bool }?, extra: Json?
}"#;

fn grid(database: &mut Database, flavour: usize) -> Grid<'_> {
    let rows = [(0, 0), (0, 1), (1, 0), (1, 1)].map(|(a, b)| json!({ "id": 2 * a + b, "a": a, "b": b, "text": "old" }));
    Grid::new(database, flavour, MODEL, rows)
}

fn update(patch: Value) -> [Value; 1] {
    [json!({ "action": "update", "patch": patch })]
}

fn every_type_is_written(database: &mut Database) {
    let patch = json!({
        "a": "-9223372036854775808", "b": null, "text": "o'\\%😀", "flag": 1, "float": 0.1,
        "token": "0A1B2C3D-0000-4000-8000-00000000FFFF", "stage": "done", "stages": ["done", "draft"],
        "at": "2024-03-01 02:00:00.000001+02", "texts": ["{a,\"}", "NULL"],
        "instants": ["2024-03-01"], "inner": { "on": true }, "extra": "text",
    });
    let names = patch.as_object().unwrap().keys().cloned().collect::<Vec<_>>().join(", ");
    for flavour in 0..FLAVOURS {
        let mut grid = grid(database, flavour);
        for readonly in
            [String::new(), format!("readonly {names} on item when {{ id: 1 }}"), format!("readonly {names} on item")]
        {
            let rules = format!("allow update on item when {{ id: {{ _lt: 3 }} }}\n{readonly}");
            assert_eq!(grid.requests(&rules, update(patch.clone())).unwrap(), [[0, 1, 2]]);
        }
    }
}

fn kept_values(database: &mut Database) {
    let mut grid = grid(database, 0);
    let patch = json!({ "a": 5, "b": 5, "text": "new" });
    for readonly in [
        "readonly text on item when { a: 1 }",
        "readonly a on item when { b: 1 }",
        "readonly b on item when { a: 1 }\nreadonly text on item when { b: 1 }",
        "readonly a, b, text on item when { a: 1 }",
    ] {
        assert_eq!(
            grid.requests(&format!("allow update on item\n{readonly}"), update(patch.clone())).unwrap()[0].len(),
            4
        );
    }
    let circular = grid.requests("allow update on item\nreadonly a, b on item when { a: 1, b: 1 }", update(patch));
    match grid.database.dialect {
        Dialect::MySql => assert!(circular.unwrap_err().message().contains("test.policy:8")),
        _ => assert_eq!(circular.unwrap()[0].len(), 4),
    }
}

fn unwritable_values(database: &mut Database) {
    let mut grid = grid(database, 0);
    let (is_postgres, is_server) =
        (grid.database.dialect == Dialect::Postgres, grid.database.dialect != Dialect::Sqlite);
    for (patch, is_refused) in [
        (json!({ "TEXT COLUMN": "past the rules" }), true),
        (json!({ "at": "2024-03-01T00:00:00.000000001Z" }), is_server),
        (json!({ "instants": ["2024-03-01T00:00:00.000000001Z"] }), is_postgres),
        (json!({ "text": "a\u{0}" }), is_postgres),
        (json!({ "extra": { "a": "\u{0}" } }), is_postgres),
        (json!({ "extra": { "a": "\\u0000" } }), false),
    ] {
        let error = grid.requests("allow update on item", update(patch.clone())).err();
        assert_eq!(error.map(|error| error.kind()), is_refused.then_some(ErrorKind::Untranslatable), "{patch}");
    }
}
