//! Runs the semantic cases, the known pitfalls among them, through the databases.

use policy_ir::{Base, Field};
use policy_runtime::{Dialect, ErrorKind};
use policy_tests::cases::{self, Compiles};
use policy_tests::generate::Row;
use serde_json::{Value, json};

use crate::agreement::Trial;
use crate::database::Database;
use crate::tables::{self, Table, compile};

on_every_database!(semantic_cases);

fn semantic_cases(database: &mut Database) {
    let (mut agreed, mut unstorable, mut refused, mut created) = (0, 0, 0, None);
    for case in cases::all().iter().filter(|case| !matches!(case.compiles, Compiles::No(_))) {
        let (policy, schema) = &compile(&case.source);
        for (check, (request, row)) in case.checks.iter().filter_map(|check| Some((check, check.without_row()?))) {
            let table = Table::named(schema, request["model"].as_str().unwrap());
            let mut contents = vec![Vec::new(); schema.models.len()];
            let row = flatten(table, row, &mut contents, &mut 0);
            let tables = || (0..contents.len()).map(|model| (Table { schema, model }, &contents[model]));
            if !tables().all(|(table, rows)| rows.iter().all(|row| table.can_store(database.dialect, row))) {
                unstorable += 1;
                continue;
            }
            if created
                .replace(schema.clone())
                .is_none_or(|earlier| earlier.records != schema.records || earlier.models != schema.models)
            {
                tables::create(database, schema, 0);
            }
            tables().for_each(|(table, rows)| table.fill(database, rows));
            let trial = Trial { policy, table, request: &request, rows: &[row], place: &|| check.place.clone() };
            match trial.run(database) {
                Ok(allowed) => assert_eq!(allowed == [0], check.decision() == "allow", "{}", check.place),
                Err(error) => {
                    assert_eq!(error.kind(), ErrorKind::Untranslatable, "{}: {error}", check.place);
                    assert!(
                        !check.place.starts_with("pitfalls")
                            || database.dialect == Dialect::Sqlite && case.source.contains("_like")
                    );
                    refused += 1;
                    continue;
                }
            }
            agreed += 1;
        }
    }
    println!("{}: {agreed} agreed, {refused} untranslatable, {unstorable} unstorable", database.dialect);
    assert!(agreed > 10 * (refused + unstorable));
}

/// Adds a row, and then its related rows, to the tables. Gives it back with the keys that it left out.
fn flatten(table: Table<'_>, mut row: Row, contents: &mut [Vec<Row>], keys: &mut u32) -> Row {
    let (schema, position) = (table.schema, contents[table.model].len());
    contents[table.model].push(Row::new());
    let fields = schema.model_fields(table.model as u32);
    for (field, relation) in fields.iter().filter_map(|field| Some((field, field.relation.as_ref()?))) {
        let Some(mut related) = row.get(&field.name).filter(|related| !related.is_null()).cloned() else { continue };
        let (near, far) = (
            &fields[relation.joins[0].near as usize],
            &schema.model_fields(relation.model)[relation.joins[0].far as usize],
        );
        let others = match &mut related {
            Value::Array(others) => others.as_mut_slice(),
            other => std::slice::from_mut(other),
        };
        for other in others {
            let mut inner = other.as_object().unwrap().clone();
            let key = row.get(&near.name).or(inner.get(&far.name)).cloned().unwrap_or_else(|| new_key(near, keys));
            row.entry(&near.name).or_insert(key.clone());
            inner.entry(&far.name).or_insert(key);
            *other = flatten(Table { schema, model: relation.model as usize }, inner, contents, keys).into();
        }
        row.insert(field.name.clone(), related);
    }
    contents[table.model][position] = row.clone();
    row
}

fn new_key(field: &Field, keys: &mut u32) -> Value {
    *keys += 1;
    match field.of.base {
        Base::Int => json!(1_000_000 + *keys),
        _ => json!(format!("00000000-0000-4000-8000-{keys:012}")),
    }
}
