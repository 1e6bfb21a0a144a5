//! Makes, fills and reads the tables of a policy's models.

use std::collections::BTreeSet;

use policy_ir::bundle::decode;
use policy_ir::{Base, Field, Schema, Stored};
use policy_runtime::{Dialect, Literal, Policy};
use policy_tests::generate::Row;
use serde_json::Value;

use crate::columns::{FLAVOURS, as_text, canonical, column_type, is_storable, labels, parameter, parse};
use crate::database::Database;
use crate::form_columns::{self, held, held_type, placeholder, plain, readable};

/// A text column that every table has beside its fields, which holds the row's position among those inserted.
pub const POSITION: &str = "row_position";

pub fn try_compile(source: &str) -> Result<(Policy, Schema), String> {
    let compilation = policy_compiler::Compiler::new().compile("test.policy", source);
    let bundle = compilation.bundle().ok_or_else(|| compilation.render(false))?;
    Ok((Policy::load(bundle).unwrap(), decode(bundle).unwrap().schema))
}

pub fn compile(source: &str) -> (Policy, Schema) {
    try_compile(source).unwrap_or_else(|diagnostics| panic!("{diagnostics}"))
}

/// A model's table.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub schema: &'a Schema,
    pub model: usize,
}

/// Makes every model's table afresh, with an index on each scalar so that plans which use one are tried too.
pub fn create(database: &mut Database, schema: &Schema, flavour: usize) {
    let (dialect, is_unusual) = (database.dialect, flavour % 2 == 1);
    let mut statements = vec![match dialect {
        Dialect::Postgres => format!("SET enable_seqscan = {}; SET standard_conforming_strings = {0}", !is_unusual),
        Dialect::MySql if is_unusual => {
            "SET sql_mode = 'TRADITIONAL,NO_BACKSLASH_ESCAPES,ANSI', NAMES utf8mb4".to_owned()
        }
        // The collation is the one that mysql2 connects with.
        Dialect::MySql => "SET sql_mode = DEFAULT, NAMES utf8mb4 COLLATE utf8mb4_unicode_ci".to_owned(),
        _ => format!("PRAGMA case_sensitive_like = {is_unusual}"),
    }];
    for (index, declared) in schema.enums.iter().enumerate().filter(|_| dialect == Dialect::Postgres) {
        let values = labels(&declared.values);
        statements
            .push(format!("DROP TYPE IF EXISTS enum_{index} CASCADE; CREATE TYPE enum_{index} AS ENUM ({values})"));
    }
    if dialect == Dialect::Postgres {
        statements.extend(for_forms(schema, flavour));
    }
    for table in (0..schema.models.len()).map(|model| Table { schema, model }) {
        let (name, model) = (table.name(database), &schema.models[table.model]);
        let place = model.table_schema.as_ref().map(|name| database.open_schema(name) + ".");
        let (mut members, mut indexes) = (vec![format!("{POSITION} VARCHAR(10)")], Vec::new());
        for (number, field) in table.fields().enumerate() {
            let column = database.quote(field.column());
            let of = form_columns::column_type(dialect, flavour, field);
            members.push(format!("{column} {}", of.unwrap_or_else(|| column_type(dialect, flavour, schema, field.of))));
            let index = database.quote(&format!("{} {number}", model.table));
            match dialect {
                _ if field.of.is_list() || !field.of.is_plain() => {}
                Dialect::MySql => members.push(format!("INDEX ({column})")),
                Dialect::Sqlite if let Some(place) = &place => {
                    indexes.push(format!("CREATE INDEX {place}{index} ON {} ({column})", database.quote(&model.table)));
                }
                _ => indexes.push(format!("CREATE INDEX {index} ON {name} ({column})")),
            }
        }
        statements.push(format!("DROP TABLE IF EXISTS {name}; CREATE TABLE {name} ({})", members.join(", ")));
        statements.extend(indexes);
    }
    database.run(&statements.join(";\n"));
}

/// The types and the time zone that `stored` forms need on PostgreSQL.
fn for_forms(schema: &Schema, flavour: usize) -> BTreeSet<String> {
    let (mut statements, mut zone) = (BTreeSet::new(), "UTC");
    for field in schema.records.iter().flat_map(|record| &record.fields) {
        match (field.stored.as_deref(), field.of.base) {
            (Some(Stored::Enum { name, .. }), Base::Enum(index)) => {
                let values = labels(schema.enum_values(index));
                statements.insert(format!(
                    "DROP TYPE IF EXISTS \"{name}\" CASCADE; CREATE TYPE \"{name}\" AS ENUM ({values})"
                ));
            }
            // Flavour 2 also has columns without a zone that do not say so.
            (Some(Stored::Zoneless), _) if flavour % FLAVOURS != 2 => zone = "Asia/Kolkata",
            _ => {}
        }
    }
    statements.insert(format!("SET timezone = '{zone}'"));
    statements
}

impl<'a> Table<'a> {
    pub fn named(schema: &'a Schema, name: &str) -> Table<'a> {
        Table { schema, model: schema.models.iter().position(|model| model.name == name).unwrap() }
    }

    pub fn name(self, database: &Database) -> String {
        let model = &self.schema.models[self.model];
        Vec::from_iter(model.table_schema.iter().chain([&model.table]).map(|name| database.quote(name))).join(".")
    }

    /// Those that are columns.
    pub fn fields(self) -> impl Iterator<Item = &'a Field> {
        self.schema.model_fields(self.model as u32).iter().filter(|field| field.relation.is_none())
    }

    fn values(self, row: &'a Row) -> impl Iterator<Item = (&'a Field, &'a Value)> {
        self.fields().map(|field| (field, row.get(&field.name).unwrap_or(&Value::Null)))
    }

    pub fn can_store(self, dialect: Dialect, row: &Row) -> bool {
        self.values(row).all(|(field, value)| is_storable(dialect, held_type(field), &held(field, value)))
    }

    /// The row as `read` gives it.
    pub fn canonical(self, row: &Row) -> Row {
        self.values(row)
            .map(|(field, value)| (field.name.clone(), canonical(self.schema, held_type(field), &plain(field, value))))
            .collect()
    }

    pub fn fill(self, database: &mut Database, rows: &[Row]) {
        let (name, dialect) = (self.name(database), database.dialect);
        database.run(&format!("DELETE FROM {name}"));
        let rows: Vec<_> = rows.iter().enumerate().collect();
        for batch in rows.chunks(200) {
            let (source, params) = if dialect == Dialect::Postgres {
                let records: Value = batch.iter().map(|(position, row)| self.record(*position, row)).collect();
                let source = format!("SELECT * FROM json_populate_recordset(NULL::{name}, $1::json)");
                (source, vec![Literal::String(records.to_string())])
            } else {
                let params = batch.iter().flat_map(|(position, row)| {
                    let values = self
                        .values(row)
                        .map(|(field, value)| parameter(dialect, self.schema, held_type(field), &held(field, value)));
                    std::iter::once(Literal::String(position.to_string())).chain(values)
                });
                let marks =
                    format!("(?{})", String::from_iter(self.fields().flat_map(|field| [", ", placeholder(field)])));
                (format!("VALUES {}", vec![marks; batch.len()].join(", ")), params.collect())
            };
            database.query(&format!("INSERT INTO {name} {source}"), &params).unwrap();
        }
    }

    /// A row by column, for PostgreSQL. Only an `Ip`, and what goes into a JSON column, keeps its spelling.
    fn record(self, position: usize, row: &Row) -> Value {
        let values = self.values(row).map(|(field, value)| {
            let is_parsed = field.of.is_plain() && field.of.base != Base::Ip;
            let value = match (field.stored.as_deref(), held(field, value)) {
                (Some(Stored::Bytes), Value::String(digits)) => format!("\\x{digits}").into(),
                (_, value) if is_parsed => canonical(self.schema, held_type(field), &value),
                (_, value) => value,
            };
            (field.column(), value)
        });
        values.chain([(POSITION, position.to_string().into())]).collect()
    }

    /// Every row with its position, in that order.
    pub fn read(self, database: &mut Database) -> Vec<(usize, Row)> {
        let dialect = database.dialect;
        let columns: Vec<_> = self
            .fields()
            .map(|field| as_text(dialect, held_type(field), &readable(dialect, field, &database.quote(field.column()))))
            .collect();
        let sql = format!("SELECT {}, {POSITION} FROM {}", columns.join(", "), self.name(database));
        let read = |mut texts: Vec<Option<String>>| {
            let position = texts.pop().flatten().unwrap().parse().unwrap();
            let values = self
                .fields()
                .zip(texts)
                .map(|(field, text)| (field.name.clone(), parse(dialect, held_type(field), text)));
            (position, self.canonical(&values.collect()))
        };
        let mut rows: Vec<_> = database.query(&sql, &[]).unwrap().into_iter().map(read).collect();
        rows.sort_by_key(|(position, _)| *position);
        rows
    }
}
