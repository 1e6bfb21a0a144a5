//! Conditions that are very long or deep, and those that pass through relations.

use policy_runtime::{Dialect, Timestamp};
use serde_json::{Value, json};

use crate::agreement::Trial;
use crate::columns::FLAVOURS;
use crate::database::Database;
use crate::grid::{Grid, object};
use crate::tables::{self, Table, compile};

on_every_database!(long_lists, long_and_deep_logic, relations_on_twin_keys, relations_on_uuids);

fn long_lists(database: &mut Database) {
    // Any list of more than 500 values takes the same path, and SQLite's tests are part of every run.
    let many_texts = if database.dialect == Dialect::Sqlite { 1_000 } else { 100_000 };
    type Make = fn(i64) -> Value;
    let kinds: [(&str, i64, Make); 5] = [
        ("Int", 100_000, |number| json!(i64::MAX - number)),
        ("String", many_texts, |number| match number {
            2 => json!("a\u{0}b"),
            4 | 5 => json!(format!("{}{number}", "é".repeat(600))),
            _ => json!(format!("{}\"é\\{}", if number % 2 == 0 { "k" } else { "K" }, number / 2)),
        }),
        ("Float", 1_000, |number| json!(number as f64 / 7.0)),
        ("Uuid", 1_000, |number| json!(format!("ABCDEF00-0000-4000-8000-{number:012}"))),
        ("Timestamp", 1_000, |number| json!(Timestamp::from_unix(number, 1_000))),
    ];
    for (name, length, make) in kinds {
        let model = format!("user {{ value: [{name}] }}  model item {{ one: {name}?, several: [{name}] }}");
        let rows = [0, 1, 2, 3, 4, 5, 2 * length - 2, 2 * length]
            .map(|number| json!({ "one": make(number), "several": [make(number)] }));
        let mut grid = Grid::new(database, 2, &model, rows.into_iter().chain([json!({})]));
        let claim = |length| [(0..length).map(|number| make(2 * number)).collect()];
        grid.condition("{ one: { _in: user.value } }", &claim(length));
        grid.condition("{ several: { _some: { _in: user.value } } }", &claim(1_000));
    }
}

fn long_and_deep_logic(database: &mut Database) {
    let rows = [0, 1, 2, 59, 1_499, 1_500].map(|number| json!({ "a": number, "b": format!("k{number}") }));
    let mut grid = Grid::new(database, 0, "model item { a: Int, b: String }", rows);
    let parts: Vec<_> = (0..1_500).map(|number| format!(r#"{{ a: {number}, b: "k{number}" }}"#)).collect();
    grid.fixed(&format!("[{}]", parts.join(", ")));
    let nest = |inner, level| format!("{{ a: {{ _neq: {} }}, _or: [{{ a: {level} }}, {inner}] }}", level + 100);
    grid.fixed(&(2..15).fold("{ a: 0 }".to_owned(), nest));
}

/// The keys differ only in ways that a collation ignores, and so do the values that subqueries read from outside.
fn relations_on_twin_keys(database: &mut Database) {
    let declarations = r#"
        model team { id: String key, name: String, people: [person] by team_id }
        model person { id: Int key, name: String, team_id: String?, team: team? by team_id }"#;
    let teams =
        [("acme", "ann"), ("ACME", "bob"), ("acme ", "ANN")].map(|(id, name)| json!({ "id": id, "name": name }));
    let people =
        [("ann", Some(0)), ("ANN", Some(0)), ("ann", Some(1)), ("ann ", Some(2)), ("bob", Some(1)), ("ann", None)];
    let person = |(id, (name, team)): (usize, (&str, Option<usize>))| {
        let team = team.map(|team| &teams[team]["id"]);
        json!({ "id": id, "name": name, "team_id": team })
    };
    let people: Vec<_> = people.into_iter().enumerate().map(person).map(object).collect();
    let nested = people.iter().cloned().map(|mut person| {
        let mut team = teams.iter().find(|team| team["id"] == person["team_id"]).cloned();
        team.iter_mut().for_each(|team| {
            team["people"] = people.iter().filter(|one| one["team_id"] == team["id"]).cloned().collect()
        });
        person.insert("team".into(), team.into());
        person
    });
    let rows = &nested.collect::<Vec<_>>();
    for flavour in 0..FLAVOURS {
        let (_, schema) = &compile(declarations);
        tables::create(database, schema, flavour);
        Table::named(schema, "team").fill(database, &teams.clone().map(object));
        let table = Table::named(schema, "person");
        table.fill(database, &people);
        for (condition, holds) in [
            (r#"{ team.name: "ann" }"#, vec![0, 1]),
            ("{ team.name: model.name }", vec![0, 4]),
            ("{ team: null }", vec![5]),
            (r#"[{ id: 5 }, { team.people: { _some: { name: "bob" } } }]"#, vec![2, 4, 5]),
            ("{ team.people: { _all: { name: model.name } } }", vec![3, 5]),
        ] {
            let rules = format!("allow read on person when {condition}\nallow delete on person unless {condition}");
            let (policy, _) = &compile(&format!("{declarations}\n{rules}"));
            for (action, is_negated) in [("read", false), ("delete", true)] {
                let request = &object(json!({ "user": null, "model": "person", "action": action }));
                let allowed = Trial { policy, table, request, rows, place: &|| rules.clone() }.run(database).unwrap();
                assert_eq!(allowed, Vec::from_iter((0..people.len()).filter(|row| holds.contains(row) != is_negated)));
            }
        }
    }
}

/// A key and the column that names it may spell one UUID in different cases.
fn relations_on_uuids(database: &mut Database) {
    let declarations = "model team { id: Uuid key, size: Int }
        model person { id: Int key, team_id: Uuid, team: team by team_id }";
    let keys = ["0a000000-0000-4000-8000-00000000000b", "0C000000-0000-4000-8000-00000000000D"];
    let teams = [0, 1].map(|size| object(json!({ "id": keys[size], "size": size })));
    let spellings = [keys[0].to_owned(), keys[0].to_uppercase(), keys[1].to_lowercase(), keys[1].to_owned()];
    let people: Vec<_> = (0..4).map(|id| object(json!({ "id": id, "team_id": spellings[id] }))).collect();
    let mut rows = people.clone();
    (0..4).for_each(|id| drop(rows[id].insert("team".into(), teams[id / 2].clone().into())));
    let rules = "allow read on person when { team.size: 1 }\nallow delete on person unless { team.size: 1 }
        allow list on person when { team.size: { _lt: model.id } }";
    let (policy, schema) = &compile(&format!("{declarations}\n{rules}"));
    tables::create(database, schema, 0);
    Table::named(schema, "team").fill(database, &teams);
    let table = Table::named(schema, "person");
    table.fill(database, &people);
    for (action, expected) in [("read", vec![2, 3]), ("delete", vec![0, 1]), ("list", vec![1, 2, 3])] {
        let request = &object(json!({ "user": null, "model": "person", "action": action }));
        assert_eq!(
            Trial { policy, table, request, rows: &rows, place: &|| action.to_owned() }.run(database).unwrap(),
            expected
        );
    }
}
