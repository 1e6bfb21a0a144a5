//! Checks plain rows through a lookup, beside the statement that one would write by hand. It needs the tables of both
//! other parts. A lookup's time is all that the host spends: resolving the caller, both checks, the SQL and the query.

use std::collections::HashSet;
use std::hint::black_box;

use policy_runtime::{Action, Dialect, Literal, Lookup, Policy, Record};
use serde_json::json;

use crate::database::Database;
use crate::{User, medians};

const PAGE: usize = 50;
const REQUESTS: usize = 64;

const POLICY: &str = r#"
user { id: Int? }
model member table "members" { user_id: Int, project_id: Int }
model project table "projects" { id: Int key, members: [member] by project_id }
model folder table "folders" { id: Int key, owner_id: Int, parent_id: Int?, parent: folder? by parent_id }
model membership { id: Int key, place: Int, project: project by place }
model hierarchy { id: Int key, place: Int, folder: folder by place }

let mine = [{ owner_id: user.id }, { parent: mine }]
allow read, update on membership when { project.members: { _some: { user_id: user.id } } }
allow read, update on hierarchy when { folder: mine }
"#;

#[derive(Clone, Record)]
struct Row {
    id: i64,
    /// Its project or its folder.
    place: i64,
}

/// For each model: a query for users and the places that they have, and the hand-written tests of one place and of
/// several. In those, `@` stands for the places, and the last `?` for the user.
const WORKLOADS: [[&str; 4]; 2] = [
    [
        "membership",
        "SELECT user_id * 1000000 + project_id FROM members WHERE id < 64",
        "SELECT CASE WHEN EXISTS (SELECT 1 FROM members WHERE project_id = @ AND user_id = ?) THEN 1 ELSE 0 END",
        "SELECT project_id FROM members WHERE project_id IN (@) AND user_id = ?",
    ],
    [
        "hierarchy",
        "SELECT above.owner_id * 1000000 + folders.id FROM folders JOIN folders AS above ON above.id = folders.parent_id \
         WHERE folders.id % 1000 = 0 AND folders.id > 35000",
        "WITH RECURSIVE above (parent_id, owner_id) AS (SELECT parent_id, owner_id FROM folders WHERE id = @ \
         UNION SELECT folders.parent_id, folders.owner_id FROM above JOIN folders ON folders.id = above.parent_id) \
         SELECT CASE WHEN EXISTS (SELECT 1 FROM above WHERE owner_id = ?) THEN 1 ELSE 0 END",
        "WITH RECURSIVE above (id, parent_id, owner_id) AS (SELECT id, parent_id, owner_id FROM folders WHERE id IN (@) \
         UNION SELECT above.id, folders.parent_id, folders.owner_id FROM above JOIN folders ON folders.id = above.parent_id) \
         SELECT id FROM above WHERE owner_id = ?",
    ],
];

fn finish<T>(database: &mut Database, lookup: Lookup<'_, T>) -> T {
    let sql = lookup.to_sql(database.dialect).unwrap().unwrap();
    lookup.finish(database.ids(sql.text(), sql.params()))
}

/// How many of the rows are allowed. A move takes the first row to the place of the second.
fn by_policy(database: &mut Database, policy: &Policy, actions: &[Action<Row>; 2], user: &User, rows: &[Row]) -> usize {
    let (caller, [read, update]) = (policy.caller(user).unwrap(), actions);
    match rows {
        [row] => finish(database, caller.via_database().read(read, row)).is_ok().into(),
        [row, to] => {
            finish(database, caller.via_database().patch(update, row, json!({ "place": to.place }))).map_or(0, |_| 2)
        }
        _ => finish(database, caller.via_database().readable(read, rows)).unwrap().len(),
    }
}

fn by_hand(database: &mut Database, sql: &str, user: &User, rows: &[Row]) -> usize {
    let params = Vec::from_iter(rows.iter().map(|row| row.place).chain([user.id]).map(Literal::Int));
    match (database.ids(sql, &params), rows.len()) {
        (found, 1) => found[0] as usize,
        (found, count) => {
            let found = HashSet::<_>::from_iter(found);
            Some(rows.iter().filter(|row| found.contains(&row.place)).count())
                .filter(|&it| count > 2 || it == 2)
                .unwrap_or(0)
        }
    }
}

fn with_placeholders(dialect: Dialect, sql: &str, count: usize) -> String {
    let sql = sql.replace('@', &vec!["?"; count].join(", "));
    let numbered = |sql: String, number| sql.replacen('?', &format!("${number}"), 1);
    if dialect == Dialect::Postgres { (1..=count + 1).fold(sql, numbered) } else { sql }
}

pub fn run(databases: &mut [Database]) {
    let (policy, mut random) =
        (policy_compiler::compile("lookups.policy", POLICY).unwrap(), fastrand::Rng::with_seed(1));
    println!("\nLookups, beside hand-written statements (target: at most 1.5 times)\n");
    println!("| database | rule | call | lookup, µs | by hand, µs | ratio |\n|---|---|---|---|---|---|");
    for database in databases {
        for [model, held, of_one, of_several] in WORKLOADS {
            let (actions, held) =
                (["read", "update"].map(|it| policy.plain_action(model, it).unwrap()), database.ids(held, &[]));
            for (call, count) in [("read", 1), ("move", 2), ("page", PAGE)] {
                let sql = with_placeholders(database.dialect, if count == 1 { of_one } else { of_several }, count);
                // Half of the requests start with a row that their user has.
                let request = |(number, held): (usize, &i64)| {
                    let mut rows = Vec::from_iter((0..count).map(|_| Row { id: 1, place: random.i64(0..100_000) }));
                    rows[0].place = if number % 2 == 0 { held % 1_000_000 } else { rows[0].place };
                    (User { id: held / 1_000_000, tenant: String::new(), roles: Vec::new() }, rows)
                };
                let requests = Vec::from_iter(held.iter().enumerate().take(REQUESTS).map(request));
                let mut run = |job, round: usize| match (job, &requests[round % requests.len()]) {
                    (0, (user, rows)) => by_policy(database, &policy, &actions, user, rows),
                    (_, (user, rows)) => by_hand(database, &sql, user, rows),
                };
                (0..REQUESTS).for_each(|round| assert_eq!(run(0, round), run(1, round)));
                let [looked_up, written] = medians(|job, round| _ = black_box(run(job, round)));
                let (dialect, ratio) = (database.dialect, looked_up / written);
                println!("| {dialect} | {model} | {call} | {looked_up:.0} | {written:.0} | {ratio:.2} |");
            }
        }
    }
}
