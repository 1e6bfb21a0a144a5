//! The agreement law on random policies, users and rows.
//!
//! `POLICY_SQL_PAIRS` sets the number of policy-and-user pairs, and `POLICY_SQL_SEED` the first seed.

use std::collections::BTreeMap;

use policy_runtime::{Dialect, ErrorKind, FilterKind, Policy};
use policy_tests::generate::{Generator, Options, RandomPolicy, Row};
use policy_tests::ways::is_too_partial;
use serde_json::Value;

use crate::agreement::{OVERFLOW, Trial};
use crate::database::Database;
use crate::tables::{self, Table, try_compile};

on_every_database!(random_policies);

const ROWS: usize = 12;
const POLICIES: usize = 10;
const USERS: usize = 10;

pub fn setting(name: &str, default: usize) -> usize {
    std::env::var(name).map_or(default, |text| text.parse().unwrap_or_else(|_| panic!("{name} is not a number")))
}

#[derive(Debug, Default)]
struct Tally {
    agreed: usize,
    /// Pairs that allow some of the rows and not all, by action.
    divided: BTreeMap<&'static str, usize>,
    untranslatable: usize,
    overflowed: usize,
    /// Filters with `WITH RECURSIVE`.
    recursive: usize,
    /// Pairs for which the runtime gives no filter, say because two `set` rules conflict.
    without_filter: usize,
    /// Policies that the compiler refuses, say for an integer that no `Float` equals.
    not_compiled: usize,
}

fn random_policies(database: &mut Database) {
    let pairs = setting("POLICY_SQL_PAIRS", if database.dialect == Dialect::Sqlite { 200 } else { 1_000 });
    let (mut seed, mut tally) = (setting("POLICY_SQL_SEED", 0), Tally::default());
    while tally.agreed < pairs {
        try_seed(database, seed, &mut tally);
        seed += 1;
        assert!(tally.not_compiled + tally.without_filter <= 10 + tally.agreed / 100, "{tally:?}");
    }
    println!("{}: {tally:?}", database.dialect);
    assert!(tally.divided.values().sum::<usize>() > tally.agreed / 10, "too few filters depend on the row");
    assert!(tally.untranslatable < tally.agreed / 20, "too many filters are refused");
    assert!(tally.overflowed < tally.agreed / 10, "too many statements fail");
    assert!(tally.recursive > 0 || pairs < 1_000, "no filter is recursive");
}

/// All that the database can store and evaluate.
pub fn options(dialect: Dialect, seed: usize) -> Options {
    let (is_sqlite, is_mysql) = (dialect == Dialect::Sqlite, dialect == Dialect::MySql);
    Options {
        regular_expressions: !is_sqlite,
        nanoseconds: is_sqlite,
        long_decimals: !is_mysql && seed.is_multiple_of(3),
        infinities: !is_mysql,
        tangles: seed.is_multiple_of(5),
        ..Options::DATABASE
    }
}

/// One set of tables, with many policies and users.
fn try_seed(database: &mut Database, seed: usize, tally: &mut Tally) {
    let random = &mut Generator::new(seed as u64, options(database.dialect, seed));
    let models = if seed.is_multiple_of(3) { random.schema() } else { random.stored_schema() };
    let contents = random.tables(&models, ROWS);
    let mut is_filled = false;
    for _ in 0..POLICIES {
        let written = random.policy(&models);
        let Ok((policy, schema)) = &try_compile(&written.source()) else {
            tally.not_compiled += 1;
            continue;
        };
        let table = |model: usize| Table::named(schema, models.models[model].name);
        if !std::mem::replace(&mut is_filled, true) {
            tables::create(database, schema, seed);
            contents.rows.iter().enumerate().for_each(|(model, rows)| table(model).fill(database, rows));
        }
        for _ in 0..USERS {
            let (model, action, mut request) = telling_request(random, &written, policy);
            let is_recursive = sql_of(policy, &request, database.dialect).is_some_and(|sql| sql.contains("RECURSIVE"));
            request.extend(contents.user_related(&written, &request).map(|rows| ("user_related".to_owned(), rows)));
            let request = &request;
            let rows: Vec<_> = contents.rows[model].iter().map(|row| contents.nested(&written, model, row)).collect();
            let place = &|| format!("POLICY_SQL_SEED={seed}\n{}", written.source());
            match (Trial { policy, table: table(model), request, rows: &rows, place }).run(database) {
                Ok(allowed) => {
                    tally.agreed += 1;
                    tally.recursive += usize::from(is_recursive);
                    *tally.divided.entry(action).or_default() += usize::from((1..ROWS).contains(&allowed.len()));
                }
                Err(error) if error.message() == OVERFLOW => tally.overflowed += 1,
                // The first run, which has those rows, agreed.
                Err(error) if error.message().contains("give them as `user_related`") => tally.agreed += 1,
                Err(error) if is_too_partial(error.message()) => tally.untranslatable += 1,
                Err(error) if error.kind() == ErrorKind::Untranslatable => tally.untranslatable += 1,
                Err(error) if error.kind() == ErrorKind::Policy => tally.without_filter += 1,
                Err(error) => panic!("{error}\n{}\nrequest {}", place(), Value::from(request.clone())),
            }
        }
    }
}

fn sql_of(policy: &Policy, request: &Row, dialect: Dialect) -> Option<String> {
    let filter = policy.request(&Value::from(request.clone()).to_string()).ok()?.filter().ok()?;
    Some(filter.to_sql(dialect).ok()?.text().to_owned())
}

/// Draws again, a few times, while the answer does not depend on the row.
fn telling_request(random: &mut Generator, written: &RandomPolicy, policy: &Policy) -> (usize, &'static str, Row) {
    let is_conditional = |request: &Row| {
        let filter = policy.request(&Value::from(request.clone()).to_string()).and_then(|request| request.filter());
        filter.is_ok_and(|filter| filter.kind() == FilterKind::Where)
    };
    let found = (0..5).map(|_| request(random, written)).find(|(.., request)| is_conditional(request));
    found.unwrap_or_else(|| request(random, written))
}

fn request(random: &mut Generator, written: &RandomPolicy) -> (usize, &'static str, Row) {
    let index = random.pick(&[0, 0, 0, 1, 2]);
    let action = random.pick(&["read", "list", "delete", "update", "publish"]);
    let (mut request, model) = (random.request(written, index, action), &written.schema.models[index]);
    if matches!(action, "update" | "publish") {
        request.insert("patch".into(), random.patch(model).into());
    } else if action == "list" {
        let fields: Value = random.some(&model.fields, 1..=3).iter().map(|field| field.name).collect();
        request.insert("fields".into(), fields);
    }
    (index, action, request)
}
