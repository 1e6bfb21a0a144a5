//! What the databases themselves do in their own way: parsers, views, invisible columns, and writes that read their table.

use std::thread;

use policy_runtime::{Dialect, Filter, Policy};
use serde_json::{Value, json};

use crate::database::{Database, Pushed};
use crate::tables::compile;
use crate::web::Web;

on_every_database!(chains_of_relations, writes_that_read_their_own_table, writes_tell_rows_apart, lists_in_views);

fn filter(policy: &Policy, action: &str) -> Filter<Value> {
    policy.anonymous_caller().filter(&policy.action("node", action).unwrap()).unwrap()
}

fn names(database: &mut Database, filter: &Filter<Value>) -> Vec<String> {
    let mut names = database.push("SELECT name FROM node WHERE ", Pushed::Filter(filter)).unwrap();
    names.sort();
    names
}

/// How many `SELECT`s stand inside each other.
fn nesting(sql: &str) -> usize {
    let (mut open, mut deepest) = (Vec::new(), 0);
    for (position, bracket) in sql.match_indices(['(', ')']) {
        if bracket == ")" {
            open.pop();
        } else {
            open.push(sql.as_bytes()[position..].starts_with(b"(SELECT"));
            deepest = deepest.max(open.iter().filter(|is_select| **is_select).count());
        }
    }
    deepest
}

/// SQLite before 3.46 parses only about ten subqueries inside each other.
fn chains_of_relations(database: &mut Database) {
    const MODEL: &str =
        "model node { id: Int key, above: Int?, parent: node? by above, children: [node] by above, mark: Bool }";
    let row = |id: usize| json!({ "id": id, "above": id.checked_sub(1), "mark": id == 1 || id == 20 });
    let mut web = Web::new(database, 0, MODEL, &json!({ "node": Value::from_iter((0..23).map(row)) }));
    // Without a unique key, MySQL and MariaDB search for minutes for the best order of 20 tables.
    web.database.run("CREATE UNIQUE INDEX node_key ON node (id)");
    let around = |times, before: &str, inner: &str, after: &str| before.repeat(times) + inner + &after.repeat(times);
    let marked = "{ mark: true }";
    for (condition, expected) in [
        (around(20, "{ parent: ", marked, " }"), vec![21]),
        (around(20, "{ parent: ", "{ mark: { _neq: false } }", " }"), Vec::from_iter((0..20).chain([21]))),
        (around(10, "[{ mark: true }, { parent: ", marked, " }]"), Vec::from_iter((1..12).chain(20..23))),
        (around(12, "{ children: { _some: ", marked, " } }"), vec![8]),
        (around(12, "{ children: { _all: ", marked, " } }"), Vec::from_iter([8].into_iter().chain(11..23))),
        (around(12, "{ mark: false, children: { _some: ", marked, " } }"), vec![8]),
        (around(12, "{ children: { _some: [{ id: 0 }, { mark: true }, ", marked, "] } }"), {
            Vec::from_iter([0].into_iter().chain(8..20))
        }),
    ] {
        web.expect("node", &Value::Null, "", &condition, &expected);
        let (policy, _) =
            compile(&format!("{MODEL}\nallow list on node when {condition}\nallow read on node unless {condition}"));
        for action in ["list", "read"] {
            let sql = filter(&policy, action).to_sql(web.database.dialect).unwrap();
            assert!(nesting(sql.text()) <= 5, "{action} {condition}\n{}", sql.text());
        }
    }
}

/// Each row has the right to pass to the next, so a statement that saw its own changes would reach the last.
fn writes_that_read_their_own_table(database: &mut Database) {
    let row = |id: usize| json!({ "id": id, "above": id.checked_sub(1), "mark": id == 0, "note": null });
    let contents = json!({ "node": Value::from_iter((0..5).map(row)) });
    for key in ["key", ""] {
        let models = format!(
            r#"model node {{ id: Int {key}, above: Int?, mark: Bool, note: String?, parent: twin? by above }}
               model twin table "node" {{ id: Int key, mark: Bool }}"#
        );
        let own = format!("model node {{ id: Int {key}, above: Int?, mark: Bool, note: String? }}");
        Web::new(database, 0, &own, &contents);
        let (policy, _) = compile(&format!(
            "{models}\nallow list on node\nallow read on node when {{ mark: true }}
             allow update on node when [{{ id: 1, note: null }}, {{ parent.mark: true }}]
             allow delete on node when [{{ id: 0, note: null }}, {{ _not: {{ parent.id: {{ _gte: 0 }} }} }}]"
        ));
        let positions = |database: &mut Database, action| {
            let filter = filter(&policy, action);
            let mut found = database.push("SELECT row_position FROM node WHERE ", Pushed::Filter(&filter)).unwrap();
            found.sort();
            found
        };
        let update = policy.action::<Value>("node", "update").unwrap();
        let update = policy.anonymous_caller().bulk_update(&update, &json!({ "mark": true })).unwrap();
        database.push("UPDATE node", Pushed::Update(&update)).unwrap();
        assert_eq!(positions(database, "read"), ["0", "1"], "{models}");
        database.push("DELETE FROM node WHERE ", Pushed::Filter(&filter(&policy, "delete"))).unwrap();
        assert_eq!(positions(database, "list"), ["1", "2", "3", "4"], "{models}");
    }
}

/// A write that finds its rows first must not then name another row, whose key or columns only look the same.
fn writes_tell_rows_apart(database: &mut Database) {
    let uuid = "'0a000000-0000-4000-8000-0000000000ab'";
    let upper = uuid.to_uppercase();
    let mut cases = vec![
        ("Float key stored single", "FLOAT", ["0.1234567", "0.1234568"], "id: 0.1234567"),
        ("Float stored single", "FLOAT", ["0.1234567", "0.1234568"], "id: 0.1234567"),
        ("Float", "FLOAT", ["0.5", "0.50000006"], "id: 0.5"),
    ];
    if database.dialect == Dialect::Sqlite {
        cases.extend([
            ("Uuid key", "TEXT", [upper.as_str(), uuid], "name: \"a\""),
            ("String key stored padded", "TEXT", ["'x '", "'x'"], "name: \"a\""),
            ("Timestamp key", "TEXT", ["'2024-03-01'", "'2024-03-01T00:00:00Z'"], "name: \"a\""),
        ]);
    }
    for (declared, column, [own, other], condition) in cases {
        database.run(&format!(
            "DROP TABLE IF EXISTS node;
             CREATE TABLE node (id {column} PRIMARY KEY, name VARCHAR(9), above INTEGER, size INTEGER);
             INSERT INTO node VALUES ({own}, 'a', 0, 1), ({other}, 'b', 0, 1)"
        ));
        let (policy, _) = compile(&format!(
            r#"model node {{ id: {declared}, name: String, above: Int, parent: twin by above }}
               model twin table "node" {{ above: Int key, size: Int }}
               allow list on node
               allow delete on node when {{ {condition}, parent.size: 1 }}"#
        ));
        database.push("DELETE FROM node WHERE ", Pushed::Filter(&filter(&policy, "delete"))).unwrap();
        assert_eq!(names(database, &filter(&policy, "list")), ["b"], "{declared}");
    }
}

fn lists_in_views(database: &mut Database) {
    let json = if database.dialect == Dialect::Sqlite { "TEXT" } else { "JSON" };
    database.run(&format!(
        r#"CREATE TABLE stored_node (id INTEGER, above INTEGER, name VARCHAR(9), parts {json});
           INSERT INTO stored_node VALUES (1, NULL, 'a', '[{{"size": 1}}]'), (2, 1, 'b', '[{{"size": 2}}]'), (3, 2, 'c', '[]');
           CREATE VIEW node AS SELECT * FROM stored_node"#
    ));
    let (policy, _) = compile(
        "model node { id: Int key, above: Int?, parent: node? by above, parts: [{ size: Int }] }
         allow list on node when { parts: { _some: { size: 2 } } }
         allow read on node unless { parent.parts: { _some: { size: 1 } } }",
    );
    assert_eq!(names(database, &filter(&policy, "list")), ["b"]);
    assert_eq!(names(database, &filter(&policy, "read")), ["a", "c"]);
}

#[test]
#[ignore = "needs the servers that scripts/with-databases starts"]
fn mysql_reads_invisible_columns() {
    let database = &mut Database::open(Dialect::MySql, "invisible");
    database.run(
        "CREATE TABLE node (id INT INVISIBLE, above INT INVISIBLE, name VARCHAR(9), locked BOOL INVISIBLE);
         INSERT INTO node (id, above, name, locked) VALUES (1, NULL, 'a', 0), (2, 1, 'b', 1), (3, 2, 'c', 0)",
    );
    let (policy, _) = compile(
        "model node { id: Int key, above: Int?, parent: node? by above, locked: Bool, not_a_column: Int }
         let held = [{ locked: true }, { parent: held }]
         allow list on node
         allow read on node when held
         allow delete on node when { parent.locked: false }",
    );
    assert_eq!(names(database, &filter(&policy, "read")), ["b", "c"]);
    database.push("DELETE FROM node WHERE ", Pushed::Filter(&filter(&policy, "delete"))).unwrap();
    assert_eq!(names(database, &filter(&policy, "list")), ["a", "c"]);
}

#[test]
#[ignore = "needs the servers that scripts/with-databases starts"]
fn postgres_tests_a_row_again_that_changed_while_a_write_waited() {
    let [mut first, mut second] = ["waited_for", "waiting"].map(|name| Database::open(Dialect::Postgres, name));
    let (policy, _) = compile(
        "model node { id: Int key, above: Int?, parent: node? by above, locked: Bool }
         allow delete on node when [{ id: 1 }, { parent: { _can: delete } }]
         deny delete on node when { locked: true }
         allow list on node",
    );
    first.run(
        "CREATE TABLE node (id int, above int, name text, locked bool);
         INSERT INTO node VALUES (1, NULL, 'a', false), (2, 1, 'b', false)",
    );
    first.run("BEGIN; UPDATE node SET locked = true WHERE id = 2");
    second.run("SET search_path = policy_test_waited_for");
    let delete = filter(&policy, "delete");
    thread::scope(|scope| {
        let deleting = scope.spawn(|| second.push("DELETE FROM node WHERE ", Pushed::Filter(&delete)).unwrap());
        let waiting = "SELECT 'x' FROM pg_locks WHERE pg_backend_pid() = ANY (pg_blocking_pids(pid))";
        while first.query(waiting, &[]).unwrap().is_empty() {
            assert!(!deleting.is_finished());
        }
        first.run("COMMIT");
    });
    assert_eq!(names(&mut first, &filter(&policy, "list")), ["b"]);
}

/// Whether MySQL picks the faulty plan depends on its statistics, so this looks for what rules that plan out.
#[test]
fn mysql_makes_no_semijoin_around_an_uncached_subquery() {
    let (policy, _) = crate::tables::compile(
        r#"model project { id: Int key, open: Bool, tags: [String] }
        model task { project_id: Int, project: project by project_id }
        allow list on task when { project.tags: { _some: { _neq: "old" } } }
        allow read on task when { project.open: true }"#,
    );
    let is_apart = |action| {
        let filter = policy.anonymous_caller().filter(&policy.action::<serde_json::Value>("task", action).unwrap());
        let sql = filter.unwrap().to_sql(policy_runtime::Dialect::MySql).unwrap();
        sql.text().contains("IN (SELECT /*+ NO_SEMIJOIN() */")
    };
    assert_eq!([is_apart("list"), is_apart("read")], [true, false]);
}
