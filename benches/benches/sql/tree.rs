//! Lists one user's files in a tree of folders, beside hand-written recursive queries.

use std::time::Instant;

use policy_runtime::{Dialect, Literal};

use crate::database::{Database, ROWS};
use crate::{OWNERS, User, build, mean_rows};

const FOLDERS: i64 = 100_000;
const RUNS: usize = 9;
const TEAMS: i64 = 5_000;

const POLICY: &str = r#"
user { id: Int? }
model folder table "folders" {
  id: Int key, owner_id: Int, sealed: Bool, parent_id: Int?, parent: folder? by parent_id, shares: [share] by folder_id
}
model file table "files" { id: Int key, owner_id: Int, folder_id: Int, folder: folder by folder_id }
model share table "shares" { folder_id: Int, team_id: Int, team: team by team_id }
model team table "teams" { id: Int key, seats: [seat] by team_id }
model seat table "seats" { team_id: Int, user_id: Int?, subteam_id: Int?, subteam: team? by subteam_id }
action inherited, own, sealed, teams: read

allow inherited on folder when [{ owner_id: user.id }, { parent: { _can: inherited } }]
allow inherited, own on file when { folder: { _can: inherited } }
allow own on file when { owner_id: user.id }

allow sealed on folder when [{ owner_id: user.id }, { parent: { _can: sealed } }]
deny sealed on folder when { sealed: true }
allow sealed on file when { folder: { _can: sealed } }

let has_me = { seats: { _some: [{ user_id: user.id }, { subteam: has_me }] } }
let shared = [{ owner_id: user.id }, { shares: { _some: { team: has_me } } }, { parent: shared }]
allow teams on file when { folder: shared }
"#;

const OWNED: &str = "SELECT id FROM folders WHERE owner_id = ?";
const BELOW: &str = "SELECT folders.id FROM mine JOIN folders ON folders.parent_id = mine.id";
/// The database finds every row and sends none, so the time is its own, in any build profile.
const UNSENT: &str = "LIMIT 1 OFFSET 1000000000";
/// Planners differ on which of these is the faster.
const FILES: [&str; 2] = [
    "SELECT files.id, files.name FROM mine JOIN files ON files.folder_id = mine.id",
    "SELECT id, name FROM files WHERE folder_id IN (SELECT id FROM mine)",
];

/// Each action, and the query that one would write by hand for it.
fn queries(files: &str) -> [(&'static str, String); 4] {
    let inherited = format!("WITH RECURSIVE mine (id) AS ({OWNED} UNION {BELOW}) {files}");
    let own = format!("{inherited} UNION SELECT id, name FROM files WHERE owner_id = ?");
    let sealed = format!("WITH RECURSIVE mine (id) AS ({OWNED} AND NOT sealed UNION {BELOW} WHERE NOT sealed) {files}");
    let teams = format!(
        "WITH RECURSIVE my_teams (id) AS (SELECT team_id FROM seats WHERE user_id = ? \
         UNION SELECT seats.team_id FROM my_teams JOIN seats ON seats.subteam_id = my_teams.id), \
         mine (id) AS ({OWNED} UNION SELECT folder_id FROM shares WHERE team_id IN (SELECT id FROM my_teams) \
         UNION {BELOW}) {files}"
    );
    [("inherited", inherited), ("own", own), ("sealed", sealed), ("teams", teams)]
}

/// Folders and teams each have four children. A user owns about 10 folders and 100 files, and is in one team. Each team has
/// two folders shared with it.
pub fn fill(database: &mut Database) {
    let quarter = |number: &str| format!("({number} - {number} % 4) / 4");
    let parent = format!("CASE WHEN seq > 0 THEN {} END", quarter("(seq - 1)"));
    database.fill(
        "folders",
        FOLDERS,
        "owner_id BIGINT NOT NULL, sealed BOOLEAN NOT NULL, parent_id BIGINT",
        &format!("seq * 7919 % 100003 % {OWNERS}, seq % 23 = 22, {parent}"),
        &["owner_id", "parent_id"],
    );
    database.fill(
        "files",
        ROWS,
        "owner_id BIGINT NOT NULL, folder_id BIGINT NOT NULL, name VARCHAR(100) NOT NULL",
        &format!("seq % {OWNERS}, seq * 31 % {FOLDERS}, 'A name'"),
        &["owner_id", "folder_id"],
    );
    database.fill("teams", TEAMS, "name VARCHAR(40) NOT NULL", "'A name'", &[]);
    database.fill(
        "seats",
        OWNERS + TEAMS - 1,
        "team_id BIGINT NOT NULL, user_id BIGINT, subteam_id BIGINT",
        &format!(
            "CASE WHEN seq < {OWNERS} THEN seq % {TEAMS} ELSE {} END, CASE WHEN seq < {OWNERS} THEN seq END, \
             CASE WHEN seq >= {OWNERS} THEN seq - {OWNERS} + 1 END",
            quarter(&format!("(seq - {OWNERS})"))
        ),
        &["team_id", "user_id", "subteam_id"],
    );
    database.fill(
        "shares",
        2 * TEAMS,
        "folder_id BIGINT NOT NULL, team_id BIGINT NOT NULL",
        &format!("(seq + 1) * 7907 % {FOLDERS}, seq % {TEAMS}"),
        &["folder_id", "team_id"],
    );
}

pub fn run(databases: &mut [Database], users: &[User]) {
    let policy = policy_compiler::compile("tree.policy", POLICY).unwrap();
    println!("\n{ROWS} files in {FOLDERS} folders, beside hand-written recursion (target: at most 1.5 times)\n");
    println!("| database | filter | rows | filter, µs | by hand, µs | ratio |\n|---|---|---|---|---|---|");
    for database in databases {
        let dialect = database.dialect;
        let [joined, nested] = FILES.map(queries);
        for ((name, joined), (_, nested)) in joined.into_iter().zip(nested) {
            let action = policy.action("file", name).unwrap();
            let bound = |query: &str, user: &User| match dialect {
                Dialect::Postgres => (query.replace('?', "$1"), vec![Literal::Int(user.id)]),
                _ => (query.to_owned(), vec![Literal::Int(user.id); query.matches('?').count()]),
            };
            let trial = best_times(database, &[[joined.as_str(), &nested].map(|query| bound(query, &users[0]))]);
            let by_hand = if trial[0] < trial[1] { joined } else { nested };
            let both = |user: &User| {
                let sql = build(&policy, &action, user, dialect);
                let filtered = (format!("SELECT id, name FROM files WHERE {}", sql.text()), sql.params().to_vec());
                [filtered, bound(&by_hand, user)]
            };
            let queries = Vec::from_iter(users.iter().map(both));
            let (rows, [filtered, written]) = (mean_rows(database, &queries), best_times(database, &queries));
            println!("| {dialect} | {name} | {rows} | {filtered:.0} | {written:.0} | {:.2} |", filtered / written);
        }
    }
}

/// For each side of the pairs, the mean over the users of its best time in microseconds. The two take turns.
fn best_times(database: &mut Database, pairs: &[[(String, Vec<Literal>); 2]]) -> [f64; 2] {
    let mut means = [0.0; 2];
    for pair in pairs {
        let mut best = [f64::MAX; 2];
        for side in (0..2 * RUNS).map(|turn| turn % 2) {
            let (sql, start) = (format!("{} {UNSENT}", pair[side].0), Instant::now());
            database.ids(&sql, &pair[side].1);
            best[side] = best[side].min(start.elapsed().as_secs_f64() * 1e6);
        }
        means = [0, 1].map(|side| means[side] + best[side] / pairs.len() as f64);
    }
    means
}
