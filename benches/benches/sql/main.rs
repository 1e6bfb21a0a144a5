//! Measures SQL filters against real databases: what one costs to build, and how it runs beside a hand-written query.
//!
//! ```text
//! scripts/with-databases cargo bench --package policy-benches --features sql --bench sql [-- flat | tree | lookups]
//! ```

#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, clippy::indexing_slicing)]

mod database;
mod lookups;
mod tree;

use std::hint::black_box;
use std::time::Instant;

use database::{Database, ROWS};
use policy_runtime::{Action, Dialect, Literal, Policy, Record, Sql};
use serde_json::Value;

const OWNERS: i64 = 10_000;
const TENANTS: i64 = 1_000;
const USERS: i64 = 30_000;
const PROJECTS: i64 = 100_000;
const MEMBERS: i64 = 300_000;

const POLICY: &str = r#"
user { id: Int?, tenant: String?, roles: [String] }
enum Status { draft, published, banned }
model member table "members" { user_id: Int, project_id: Int }
model project table "projects" { id: Int key, members: [member] by project_id }
model doc table "docs" {
  id: Int key, owner_id: Int, tenant: String, status: Status, project_id: Int, project: project by project_id
}
role editor, admin
action owner, tenant, membership, mixed: read

allow owner, mixed on doc when { owner_id: user.id }
allow tenant on doc when { tenant: user.tenant }
allow membership on doc when { project.members: { _some: { user_id: user.id } } }
allow mixed on doc to admin
allow mixed on doc to editor when { tenant: user.tenant, status: { _in: [draft, published] } }
deny mixed on doc except admin when { status: banned }
"#;

/// Each filter, the query that one would write by hand for it, and the index that both should use.
const QUERIES: [(&str, &str, &str); 3] = [
    ("owner", "owner_id = ?", "docs_owner_id"),
    ("tenant", "tenant = ?", "docs_tenant"),
    ("membership", "project_id IN (SELECT project_id FROM members WHERE user_id = ?)", "docs_project_id"),
];
const SELECT: &str = "SELECT id, title FROM docs WHERE";
const ROUNDS: usize = 401;
/// Filters built for one reading of the clock.
const BATCH: usize = 32;

#[derive(Record)]
struct User {
    id: i64,
    tenant: String,
    roles: Vec<String>,
}

fn user(random: &mut fastrand::Rng) -> User {
    let tenant = format!("tenant-{}", random.i64(0..TENANTS));
    User { id: random.i64(0..OWNERS.min(USERS)), tenant, roles: vec!["editor".to_owned()] }
}

/// All that a request does: resolve the caller, fold the rules and write the SQL.
fn build(policy: &Policy, action: &Action<Value>, user: &User, dialect: Dialect) -> Sql {
    policy.caller(user).unwrap().filter(action).unwrap().to_sql(dialect).unwrap()
}

/// The median microseconds of two jobs, which take turns at going first so that noise and warm caches favour neither.
fn medians(mut run: impl FnMut(usize, usize)) -> [f64; 2] {
    let mut times = [Vec::new(), Vec::new()];
    for round in 0..ROUNDS {
        for job in [round % 2, 1 - round % 2] {
            let start = Instant::now();
            run(job, round);
            times[job].push(start.elapsed().as_secs_f64() * 1e6);
        }
    }
    times.map(|mut times| {
        times.sort_by(f64::total_cmp);
        times[ROUNDS / 2]
    })
}

fn building(policy: &Policy, postgres: &mut Database, users: &[User]) {
    println!("Building a filter and its SQL, beside a prepared one-row query to PostgreSQL (target: at most 5%)\n");
    println!("| filter | build, µs | query, µs | share |\n|---|---|---|---|");
    for name in ["owner", "tenant", "membership", "mixed"] {
        let action = policy.action("doc", name).unwrap();
        let lookup = format!("{SELECT} id = $1");
        let [built, queried] = medians(|job, round| {
            for user in users.iter().cycle().skip(round).take(BATCH) {
                if job == 0 {
                    black_box(build(policy, &action, black_box(user), Dialect::Postgres));
                } else {
                    assert_eq!(postgres.ids(&lookup, &[Literal::Int(user.id + 1)]).len(), 1);
                }
            }
        })
        .map(|time| time / BATCH as f64);
        println!("| {name} | {built:.2} | {queried:.1} | {:.1}% |", 100.0 * built / queried);
    }
}

fn running(policy: &Policy, database: &mut Database, users: &[User]) {
    let dialect = database.dialect;
    for (name, by_hand, index) in QUERIES {
        let action = policy.action("doc", name).unwrap();
        let by_hand =
            format!("{SELECT} {}", by_hand.replace('?', if dialect == Dialect::Postgres { "$1" } else { "?" }));
        let both = |user: &User| {
            let sql = build(policy, &action, user, dialect);
            let value = if name == "tenant" { Literal::String(user.tenant.clone()) } else { Literal::Int(user.id) };
            [(format!("{SELECT} {}", sql.text()), sql.params().to_vec()), (by_hand.clone(), vec![value])]
        };
        let queries: Vec<_> = users.iter().map(both).collect();
        let plan = database.plan(&queries[0][0].0, &queries[0][0].1);
        let is_full_scan = ["Seq Scan", "SCAN ", "\"ALL\"", "\"index\""].iter().any(|scan| plan.contains(scan));
        assert!(plan.contains(index) && !is_full_scan, "{dialect} does not search {index}:\n{plan}");
        let rows = mean_rows(database, &queries);
        let [filtered, written] = medians(|job, round| {
            let (sql, params) = &queries[round % queries.len()][job];
            black_box(database.ids(sql, params));
        });
        let ratio = filtered / written;
        println!("| {dialect} | {name} | {index} | {rows} | {filtered:.0} | {written:.0} | {ratio:.2} |");
    }
}

/// How many rows a user gets. Each user has several queries, which must all find the same rows.
fn mean_rows<const N: usize>(database: &mut Database, queries: &[[(String, Vec<Literal>); N]]) -> usize {
    let mut rows = 0;
    for ways in queries {
        let mut found = ways.each_ref().map(|(sql, params)| database.ids(sql, params));
        found.iter_mut().for_each(|ids| ids.sort_unstable());
        assert!(found.iter().all(|ids| *ids == found[0]), "{}", ways[0].0);
        rows += found[0].len();
    }
    rows / queries.len()
}

fn fill(database: &mut Database) {
    let tenant = match database.dialect {
        Dialect::MySql => format!("CONCAT('tenant-', seq % {TENANTS})"),
        _ => format!("'tenant-' || (seq % {TENANTS})"),
    };
    database.fill("projects", PROJECTS, "name VARCHAR(40) NOT NULL", "'A name'", &[]);
    database.fill(
        "members",
        MEMBERS,
        "user_id BIGINT NOT NULL, project_id BIGINT NOT NULL",
        &format!("seq % {USERS}, seq % {PROJECTS} * 7919 % {PROJECTS}"),
        &["user_id, project_id", "project_id"],
    );
    database.fill(
        "docs",
        ROWS,
        "owner_id BIGINT NOT NULL, tenant VARCHAR(40) NOT NULL, project_id BIGINT NOT NULL, \
         status VARCHAR(10) NOT NULL, title VARCHAR(100) NOT NULL",
        &format!("seq % {OWNERS}, {tenant}, seq * 31 % {PROJECTS}, 'draft', 'A title'"),
        &["owner_id", "tenant", "project_id"],
    );
}

fn flat(databases: &mut [Database], users: &[User]) {
    let policy = policy_compiler::compile("bench.policy", POLICY).unwrap();
    building(&policy, &mut databases[0], users);
    println!("\nFilters on {ROWS} rows, beside hand-written queries (target: at most 1.2 times)\n");
    println!(
        "| database | filter | index used | rows | filter, µs | by hand, µs | ratio |\n|---|---|---|---|---|---|---|"
    );
    databases.iter_mut().for_each(|database| running(&policy, database, users));
}

fn main() {
    let mut random = fastrand::Rng::with_seed(1);
    let users: Vec<_> = (0..64).map(|_| user(&mut random)).collect();
    let mut databases = [Dialect::Postgres, Dialect::MySql, Dialect::Sqlite].map(Database::open);
    let named = Vec::from_iter(std::env::args().skip(1).filter(|argument| !argument.starts_with('-')));
    let is_wanted = |part: &str| named.is_empty() || named.iter().any(|name| name == part);
    if is_wanted("flat") || is_wanted("lookups") {
        databases.iter_mut().for_each(fill);
    }
    if is_wanted("tree") || is_wanted("lookups") {
        databases.iter_mut().for_each(tree::fill);
    }
    if is_wanted("flat") {
        flat(&mut databases, &users);
    }
    if is_wanted("tree") {
        tree::run(&mut databases, &users);
    }
    if is_wanted("lookups") {
        lookups::run(&mut databases);
    }
}
