//! Tries conditions, and their negations, for each of a set of users on one table of awkward rows.

use policy_runtime::Error;
use policy_tests::generate::Row;
use serde_json::{Value, json};

use crate::agreement::Trial;
use crate::database::Database;
use crate::tables::{self, Table, compile};

pub fn object(value: Value) -> Row {
    serde_json::from_value(value).unwrap()
}

/// Declares a model `item`, whose table holds those of the rows that the database can store.
pub struct Grid<'a> {
    pub database: &'a mut Database,
    declarations: &'a str,
    rows: Vec<Row>,
}

impl<'a> Grid<'a> {
    pub fn new(
        database: &'a mut Database,
        flavour: usize,
        declarations: &'a str,
        rows: impl IntoIterator<Item = Value>,
    ) -> Grid<'a> {
        let (_, schema) = &compile(declarations);
        let table = Table::named(schema, "item");
        let rows: Vec<_> = rows.into_iter().map(object).filter(|row| table.can_store(database.dialect, row)).collect();
        tables::create(database, schema, flavour);
        table.fill(database, &rows);
        Grid { database, declarations, rows }
    }

    /// The rows allowed by these rules for each request, or the first refusal to translate.
    pub fn requests(
        &mut self,
        rules: &str,
        requests: impl IntoIterator<Item = Value>,
    ) -> Result<Vec<Vec<usize>>, Error> {
        let (policy, schema) = &compile(&format!("{}\n{rules}", self.declarations));
        let (table, place) = (Table::named(schema, "item"), &|| format!("{rules:.2000}"));
        let run = |request| {
            let mut whole = object(json!({ "model": "item", "action": "read", "user": null }));
            whole.extend(object(request));
            Trial { policy, table, request: &whole, rows: &self.rows, place }.run(self.database)
        };
        requests.into_iter().map(run).collect()
    }

    /// Each value in turn is the attribute `user.value`, and every third for the negation.
    /// Some user must be allowed some rows and not all.
    pub fn condition(&mut self, condition: &str, values: &[Value]) {
        for (clause, step) in [("when", 1), ("unless", 3)] {
            let users = values.iter().rev().step_by(step).map(|value| json!({ "user": { "value": value } }));
            let allowed = self.requests(&format!("allow read on item {clause} {condition}"), users).unwrap();
            let divides = allowed.iter().any(|rows| (1..self.rows.len()).contains(&rows.len()));
            assert!(divides || clause == "unless", "{condition:.2000}");
        }
    }

    /// For a condition that does not mention the user.
    pub fn fixed(&mut self, condition: &str) {
        self.condition(condition, &[Value::Null]);
    }
}

pub const ORDERS: [&str; 5] = ["_eq", "_lt", "_lte", "_gt", "_gte"];

/// Every pair of the values, and of null.
pub fn pairs(left: &[Value], right: &[Value]) -> Vec<(Value, Value)> {
    let with_null = |values: &[Value]| [values, &[Value::Null]].concat();
    with_null(left).iter().flat_map(|one| with_null(right).into_iter().map(|other| (one.clone(), other))).collect()
}

pub fn values<T: Clone + Into<Value>>(items: &[T]) -> Vec<Value> {
    items.iter().cloned().map(T::into).collect()
}
