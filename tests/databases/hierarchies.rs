//! Recursion: its shapes, its keys, cyclic data, writes, and the databases' own limits.

use policy_runtime::{Dialect, ErrorKind};
use serde_json::{Value, json};

use crate::columns::FLAVOURS;
use crate::database::{Database, Pushed};
use crate::grid::object;
use crate::tables::{self, POSITION, Table, compile};
use crate::web::Web;

on_every_database!(shapes, keys, writes_do_not_see_their_changes, long_chains, wide_trees, refusals);

const MODELS: &str = "
user { id: Int?, owned: [folder] by owner_id }
model folder {
  id: Int key, owner_id: Int, sealed: Bool, tags: [String], parent_id: Int?, team_id: String?
  parent: folder? by parent_id, children: [folder] by parent_id, links: [link] by source_id, team: team? by team_id
}
model link { source_id: Int, target_id: Int, live: Bool, source: folder by source_id, target: folder by target_id }
model team { id: String key, lead_id: Int, home_id: Int?, home: folder? by home_id }";

/// 0 ← 1 ← 2 ← 3 (sealed) ← 4 is a chain of parents, 5 and 6 are each other's, and 7 is its own.
fn web(database: &mut Database) -> Web<'_> {
    let parents = [None, Some(0), Some(1), Some(2), Some(3), Some(6), Some(5), Some(7)];
    let folder = |id: usize| {
        let (owner, team) =
            ([7, 1, 1, 1, 1, 8, 1, 1][id], [(4, "t"), (6, "T"), (7, "t ")].iter().find(|it| it.0 == id));
        json!({
            "id": id, "owner_id": owner, "sealed": id == 3, "tags": if id == 2 { vec![] } else { vec!["open"] },
            "parent_id": parents[id], "team_id": team.map(|it| it.1),
        })
    };
    let link = |source, target, live| json!({ "source_id": source, "target_id": target, "live": live });
    let team = |id, lead, home| json!({ "id": id, "lead_id": lead, "home_id": home });
    let contents = json!({
        "folder": Value::from_iter((0..parents.len()).map(folder)),
        "link": [link(7, 1, true), link(6, 7, true), link(7, 6, true), link(4, 0, false)],
        "team": [team("t", 1, json!(1)), team("T", 9, Value::Null), team("t ", 1, json!(7))],
    });
    Web::new(database, 0, MODELS, &contents)
}

fn shapes(database: &mut Database) {
    let mut web = web(database);
    let (through_link, own) = ("{ links: { _some: { live: true, target: held } } }", "{ owner_id: user.id }");
    for (steps, user, expected) in [
        ("{ parent: held }", 7, &[0, 1, 2, 3, 4][..]),
        ("{ parent: held }", 8, &[5, 6]),
        ("{ parent: held }", 9, &[]),
        ("{ sealed: false, parent: held }", 7, &[0, 1, 2]),
        ("{ parent.parent: held }", 7, &[0, 2, 4]),
        (r#"{ tags: { _some: { _eq: "open" } }, parent: held }"#, 7, &[0, 1]),
        ("{ children: { _some: held } }", 1, &[0, 1, 2, 3, 4, 5, 6, 7]),
        ("{ children: { _some: held } }", 7, &[0]),
        (&format!("{{ parent: held }}, {through_link}"), 7, &[0, 1, 2, 3, 4, 5, 6, 7]),
        (through_link, 7, &[0]),
        ("{ parent: held }, { team: led }", 9, &[5, 6]),
        ("{ sealed: false, parent: held }, { team: led }", 7, &[0, 1, 2, 4]),
    ] {
        let lets = format!("let held = [{own}, {steps}]");
        let lets = lets + if steps.contains("led") { "\nlet led = [{ lead_id: user.id }, { home: held }]" } else { "" };
        web.expect("folder", &json!({ "id": user }), &lets, "held", expected);
    }

    let rules = "allow read on folder when [{ owner_id: user.id }, { parent: { _can: read } }]
        deny read on folder when { sealed: true }";
    let user = &json!({ "id": 7 });
    web.expect("folder", user, rules, "{ _can: read }", &[0, 1, 2]);
    web.expect("team", user, rules, "{ home: { _can: read } }", &[0]);
    web.expect("link", user, rules, "{ target: { _can: read }, live: true }", &[0]);
    web.expect("folder", user, rules, "{ children: { _where: { _can: read }, _count: 0 } }", &[2, 3, 4, 5, 6, 7]);

    // A step that compares two rows, one inside a loop, one through the user's rows, and one recursion in another.
    for (rule, expected) in [
        ("{ children: { _some: { id: { _gt: model.id }, _can: read } } }", &[0, 1, 2, 3][..]),
        (r#"{ tags: { _some: { element: "open", model.parent: { _can: read } } } }"#, &[3, 4]),
        ("{ id: 6, user.owned: { _some: { children: { _some: { _can: read } } } } }, { id: 1 }", &[1, 3, 6]),
        ("{ parent: { _can: read }, _not: barred }, { id: 0 }", &[0, 1, 2, 3]),
    ] {
        let barred = if rule.contains("barred") { "let barred = [{ sealed: true }, { parent: barred }]" } else { "" };
        let rules = format!("{barred}\nallow read on folder when [{{ id: 3 }}, {rule}]");
        web.expect("folder", user, &rules, "{ _can: read }", expected);
    }
}

/// The first three keys differ only in ways that a collation ignores, and a later one is longer than the first.
fn keys(database: &mut Database) {
    let texts = ["a", "A", "a ", &"long".repeat(150), "b", "B"].map(Value::from);
    let uuids =
        [0, 1, 2, 3, 4, 5].map(|id| json!(format!("{}000000-0000-4000-8000-00000000000{id}", ["0a", "0B"][id % 2])));
    let days = [1, 2, 3, 4, 5, 6].map(|day| json!(format!("2024-03-0{day}")));
    let parents = [3, 0, 1, 2, 5, 4];
    for (name, keys) in [("String", texts), ("Uuid", uuids), ("Date", days)] {
        let row = |id: usize| json!({ "id": keys[id], "part": 1, "above": keys[parents[id]], "own": id == 0 });
        let rows = Vec::from_iter((0..6).map(row));
        for (part, by, flavour) in (0..FLAVOURS).flat_map(|it| [("", "above", it), ("key", "[above, part]", it)]) {
            let model = format!(
                "model node {{ id: {name} key, part: Int {part}, above: {name}?, own: Bool, parent: node? by {by} }}"
            );
            let mut web = Web::new(database, flavour, &model, &json!({ "node": rows }));
            let lets = "let held = [{ own: true }, { parent: held }]";
            web.expect("node", &Value::Null, lets, "held", &[0, 1, 2, 3]);
            web.expect("node", &Value::Null, lets, "{ own: false, parent: held }", &[1, 2, 3]);
        }
    }
}

fn writes_do_not_see_their_changes(database: &mut Database) {
    let mut web = web(database);
    let lets = "let held = [{ owner_id: user.id }, { parent: held }]";
    let request = json!({ "user": { "id": 7 }, "model": "folder", "action": "update", "patch": { "owner_id": 2 } });
    for (rule, expected) in [
        ("allow update on folder when [{ id: 0 }, { parent: held }]", &[0, 1, 2, 3, 4][..]),
        ("allow update on folder when [{ id: 0 }, { _not: { parent: held } }]", &[0, 5, 6, 7]),
    ] {
        assert_eq!(web.allowed(&format!("{lets}\n{rule}"), request.clone()).unwrap(), expected);
    }
    let kept =
        web.allowed(&format!("{lets}\nallow update on folder\nreadonly owner_id on folder unless held"), request);
    match database.dialect {
        Dialect::Postgres => assert_eq!(kept.unwrap().len(), 8),
        Dialect::MySql => assert!(kept.unwrap_err().message().contains("recursion in the `SET`")),
        _ => assert!(kept.unwrap_err().message().contains("may already have changed")),
    }
}

/// The answer is complete or an error, whatever the limit on iterations.
fn long_chains(database: &mut Database) {
    const LENGTH: usize = 1_500;
    let (policy, schema) = &compile(
        "model node { id: Int key, above: Int?, parent: node? by above }
         let held = [{ id: 0 }, { parent: held }]
         allow list on node when held
         allow read on node unless held",
    );
    tables::create(database, schema, 0);
    let row = |id: usize| object(json!({ "id": id, "above": (id + LENGTH - 1) % LENGTH }));
    Table::named(schema, "node").fill(database, &Vec::from_iter((0..LENGTH).map(row)));
    let (user, is_limited) = (json!({}), database.dialect == Dialect::MySql);
    let setting = if database.is_mysql_itself() { "cte_max_recursion_depth" } else { "max_recursive_iterations" };
    for limit in [0, 1, 1_000, LENGTH - 2, LENGTH + 1] {
        if is_limited {
            database.run(&format!("SET {setting} = {limit}"));
        }
        for (action, expected) in [("list", LENGTH), ("read", 0)] {
            let filter =
                policy.caller(&user).unwrap().filter(&policy.action::<Value>("node", action).unwrap()).unwrap();
            let found = database.push(&format!("SELECT {POSITION} FROM node WHERE "), Pushed::Filter(&filter));
            if is_limited && limit < LENGTH {
                assert!(found.unwrap_err().lines().next().unwrap().contains(setting));
            } else {
                assert_eq!(found.unwrap().len(), expected);
            }
        }
    }
}

/// The answer is complete or an error, also where one level of a tree outgrows the memory of a temporary table.
fn wide_trees(database: &mut Database) {
    const WIDTH: usize = 3_000;
    let is_mariadb = database.dialect == Dialect::MySql && !database.is_mysql_itself();
    for of in ["Int", "String", "Uuid"] {
        let (policy, schema) = &compile(&format!(
            "model node {{ id: {of} key, above: {of}?, parent: node? by above }}
             let held = [{{ above: null }}, {{ parent: held }}]
             allow list on node when held
             allow read on node unless held"
        ));
        let key = |id: usize| if of == "Int" { json!(id) } else { json!(format!("0a000000-0000-4000-8000-{id:012}")) };
        let row =
            |id: usize| object(json!({ "id": key(id), "above": (id > 0).then(|| key(id.saturating_sub(WIDTH))) }));
        tables::create(database, schema, 0);
        Table::named(schema, "node").fill(database, &Vec::from_iter((0..=2 * WIDTH).map(row)));
        for (bytes, action, expected) in
            [16 << 20, 16 << 10].into_iter().flat_map(|bytes| [(bytes, "list", 2 * WIDTH + 1), (bytes, "read", 0)])
        {
            if is_mariadb {
                database.run(&format!("SET max_heap_table_size = {bytes}"));
            }
            let filter = policy.anonymous_caller().filter(&policy.action::<Value>("node", action).unwrap()).unwrap();
            let found = database.push(&format!("SELECT {POSITION} FROM node WHERE "), Pushed::Filter(&filter));
            if is_mariadb && bytes < 1 << 20 && of != "String" {
                assert!(found.unwrap_err().lines().next().unwrap().contains("max_heap_table_size"));
            } else {
                assert_eq!(found.unwrap().len(), expected, "{action} with {of} keys in {bytes} bytes");
            }
        }
    }
}

fn refusals(database: &mut Database) {
    let (dialect, mut web) = (database.dialect, web(database));
    for (rules, reason) in [
        ("allow read on folder when { parent: { _can: read }, children: { _some: { _can: read } } }", "not linear"),
        (
            "allow read on folder when { links: { _some: { _can: read } } }
             allow read on link when { target: { _can: read } }",
            "`link`, which has no `key`",
        ),
    ] {
        let rules = format!("allow read on folder when {{ id: 0 }}\n{rules}");
        let error = web.allowed(&rules, json!({ "user": null, "model": "folder", "action": "read" })).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Untranslatable);
        assert!(error.message().contains(reason) && error.message().contains("the rule at"), "{error}");
        let listed = compile(&format!("{MODELS}\n{rules}")).0.check_dialect(dialect).unwrap();
        assert!(listed.len() == 1 && listed[0].reason().contains(reason), "{listed:?}");
    }
    let rules = r#"let held = [{ id: { _like: "^a" } }, { home.team: held }]
        allow read on folder when { team: held }"#;
    let listed = compile(&format!("{MODELS}\n{rules}")).0.check_dialect(dialect).unwrap();
    assert_eq!(listed.len(), usize::from(dialect == Dialect::Sqlite));
}
