//! Compares the check of a plain row, whose relations the database answers for, with the check of the nested row.
//!
//! Every [`Trial`] does so on its stored rows. The tests here add rows that are created or moved.

use std::collections::BTreeMap;

use policy_runtime::{ActionKind, Dialect, ErrorKind, Lookup, Policy, Refusal, Verdict};
use policy_tests::generate::{Generator, RandomPolicy, Row, Schema, Tables};
use policy_tests::ways::{Answer, caller};
use serde_json::{Value, json};

use crate::agreement::Trial;
use crate::database::Database;
use crate::random::{options, setting};
use crate::tables::{self, Table, try_compile};

on_every_database!(random_writes);

const ROWS: usize = 9;
/// The rows of a trial that get a statement of their own.
const SINGLE_ROWS: usize = 2;

impl Trial<'_> {
    /// Looks up all the rows of a read as one page, and a few of any other action.
    pub fn look_up(&self, database: &mut Database) {
        let has_relations = self.table.schema.records.iter().flat_map(|it| &it.fields).any(|it| it.relation.is_some());
        if !has_relations || self.request.contains_key("fields") {
            return;
        }
        let key = if self.request.contains_key("patch") { "before" } else { "row" };
        let requests = self.rows.iter().map(|row| with(self.request, key, row.clone()));
        if self.policy.action::<Value>(name(self.request, "model"), name(self.request, "action")).unwrap().kind()
            != ActionKind::Read
        {
            requests
                .take(SINGLE_ROWS)
                .for_each(|request| drop(agrees(database, self.policy, self.table, &request, self.place)));
            return;
        }
        let answers = Vec::from_iter(requests.map(|request| Answer::of_text(self.policy, &json!(request).to_string())));
        let (request, rows) =
            (without_user_rows(self.request), Vec::from_iter(self.rows.iter().map(|it| plain(self.table, it))));
        let action = self.policy.action(name(&request, "model"), name(&request, "action")).unwrap();
        let caller = caller(self.policy, request.get("user"), request.get("context").unwrap_or(&Value::Null), &request);
        let lookup = caller.via_database().readable(&action, &rows);
        let place = format!(
            "{}\nrequest {:.2000}\n{:.6000}",
            (self.place)(),
            json!(request).to_string(),
            statement(&lookup, database)
        );
        match database.fetch(lookup) {
            Ok(masked) => {
                let found = Vec::from_iter(masked.iter().map(|row| Answer::of(Ok(row))));
                assert_eq!(found, Vec::from_iter(answers.into_iter().filter(Answer::is_allowed)), "{place}");
            }
            Err(error) if is_beyond_sql(&error) => {}
            Err(error) => assert!(answers.iter().any(|it| it.verdict == Verdict::Error), "{error}\n{place}"),
        }
    }
}

fn name<'r>(request: &'r Row, key: &str) -> &'r str {
    request[key].as_str().unwrap()
}

fn with(request: &Row, key: &str, row: Row) -> Row {
    request.clone().into_iter().chain([(key.to_owned(), row.into())]).collect()
}

/// Half of the users keep their rows, and the others leave them to the database.
fn without_user_rows(request: &Row) -> Row {
    let is_kept = json!(request).to_string().len().is_multiple_of(2);
    request.clone().into_iter().filter(|(key, _)| is_kept || key != "user_related").collect()
}

fn plain(table: Table<'_>, row: &Row) -> Value {
    let fields = table.schema.model_fields(table.model as u32);
    let is_relation = |key: &str| fields.iter().any(|field| field.relation.is_some() && field.name == key);
    let mut plain: Row = row.clone().into_iter().filter(|(key, _)| !is_relation(key)).collect();
    let columns = fields.iter().flat_map(|field| field.joins()).map(|join| &fields[join.near as usize]);
    for column in columns.filter(|column| column.optional) {
        plain.entry(&column.name).or_insert(Value::Null);
    }
    plain.into()
}

fn statement<T>(lookup: &Lookup<'_, T>, database: &Database) -> String {
    format!("{:?}", lookup.to_sql(database.dialect).map(|sql| json!(sql).to_string()))
}

/// Whether a filter could fail in the same way, or the request needs the rows of its user.
fn is_beyond_sql(error: &policy_runtime::Error) -> bool {
    let causes = ["DECIMAL value is out of range", "fit in 64 bits", "give them as `user_related`"];
    error.kind() == ErrorKind::Untranslatable || causes.iter().any(|cause| error.message().contains(cause))
}

/// Decides a request in both ways. If a statement was run and the two could be compared, gives their answer.
fn agrees(
    database: &mut Database,
    policy: &Policy,
    table: Table<'_>,
    nested: &Row,
    place: &dyn Fn() -> String,
) -> Option<Answer> {
    let (expected, request) = (Answer::of_text(policy, &json!(nested).to_string()), &without_user_rows(nested));
    let action = policy.action(name(request, "model"), name(request, "action")).unwrap();
    let caller = caller(policy, request.get("user"), request.get("context").unwrap_or(&Value::Null), request);
    let row = plain(table, request.get("before").unwrap_or_else(|| &request["row"]).as_object().unwrap());
    let (sql, result) = if action.kind() == ActionKind::Delete {
        let lookup = caller.via_database().check(&action, &row);
        (statement(&lookup, database), database.fetch(lookup).require().map(|()| Value::Null))
    } else {
        let lookup = match request.get("patch") {
            Some(patch) => caller.via_database().patch(&action, &row, patch.clone()),
            None => caller.via_database().create(&action, row.clone()),
        };
        (statement(&lookup, database), database.fetch(lookup))
    };
    let place = format!("{}\nrequest {:.6000}\n{sql:.6000}\n{result:?}", place(), json!(request).to_string());
    match &result {
        Err(Refusal::Failed(error)) if is_beyond_sql(error) => return None,
        Err(Refusal::Failed(error)) => assert_ne!(error.kind(), ErrorKind::Database, "{place}"),
        _ => {}
    }
    // Nested rows are stale where `set` or `readonly` moves the row again, which a lookup follows.
    if expected.verdict == Verdict::Error && policy.decide(&json!(nested).to_string()).require().is_err_and(is_of_host)
    {
        return None;
    }
    assert_eq!(Answer::of(result), expected, "{place}");
    sql.contains("SELECT").then_some(expected)
}

fn is_of_host(refusal: Refusal) -> bool {
    matches!(refusal, Refusal::Failed(error) if error.kind() == ErrorKind::Data)
}

/// Creates, and patches that move their row, on random policies.
fn random_writes(database: &mut Database) {
    let wanted = setting("POLICY_SQL_PAIRS", if database.dialect == Dialect::Sqlite { 100 } else { 150 });
    let (mut seed, mut tally) = (setting("POLICY_SQL_SEED", 0), BTreeMap::<_, usize>::new());
    while tally.values().sum::<usize>() < wanted {
        let random = &mut Generator::new(seed as u64, options(database.dialect, seed));
        let models = if seed.is_multiple_of(3) { random.schema() } else { random.stored_schema() };
        let (contents, mut is_filled) = (random.tables(&models, ROWS), false);
        for _ in 0..10 {
            let written = random.policy(&models);
            let Ok((policy, schema)) = &try_compile(&written.source()) else { continue };
            let table = |model: usize| Table::named(schema, models.models[model].name);
            if !std::mem::replace(&mut is_filled, true) {
                tables::create(database, schema, seed);
                contents.rows.iter().enumerate().for_each(|(model, rows)| table(model).fill(database, rows));
            }
            for _ in 0..20 {
                let (model, action, request) = random_write(random, &written, &contents);
                let place = &|| format!("POLICY_SQL_SEED={seed}\n{}", written.source());
                if let Some(answer) = agrees(database, policy, table(model), &request, place) {
                    *tally.entry((action, answer.is_allowed())).or_default() += 1;
                }
            }
        }
        seed += 1;
    }
    println!("{}: {tally:?}", database.dialect);
    assert_eq!(tally.len(), 4, "both kinds of write must be allowed and refused: {tally:?}");
}

fn random_write(random: &mut Generator, written: &RandomPolicy, contents: &Tables) -> (usize, &'static str, Row) {
    let (index, action) = (random.pick(&[0, 0, 0, 1, 2]), random.pick(&["create", "update"]));
    let (mut request, model) = (random.request(written, index, action), &written.schema.models[index]);
    request.extend(contents.user_related(written, &request).map(|rows| ("user_related".to_owned(), rows)));
    let [row, other] = [(); 2].map(|()| random.pick(&contents.rows[index]));
    let (nested, named) = if action == "create" {
        request.insert("row".into(), row.clone().into());
        (contents.nested_new(written, index, &row), row)
    } else {
        let mut patch = random.patch(model);
        for relation in model.relations.iter().filter(|_| random.chance(40)) {
            let columns = relation.columns().filter(|&column| Schema::is_link(column) && column != "id");
            patch.extend(columns.map(|column| (column.to_owned(), other[column].clone())));
        }
        let after = row.clone().into_iter().chain(patch.clone()).collect();
        request.insert("before".into(), contents.nested(written, index, &row).into());
        request.insert("patch".into(), patch.clone().into());
        (contents.nested_change(written, index, &row, &after), patch)
    };
    let relations = model.relations.iter().filter(|it| it.columns().any(|column| named.contains_key(column)));
    let related: Row = relations.filter_map(|it| Some((it.name.to_owned(), nested.get(it.name)?.clone()))).collect();
    (index, action, with(&request, "related", related))
}
