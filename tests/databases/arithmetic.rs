//! Arithmetic is exact, or it fails the statement.

use policy_runtime::{Dialect, Timestamp};
use serde_json::{Value, json};

use crate::agreement::OVERFLOW;
use crate::database::Database;
use crate::grid::{Grid, ORDERS, pairs, values};
use crate::tables::compile;

on_every_database!(sums_and_products, extremes, shifted_times);

const NUMBERS: &str = "user { value: Decimal? }
model item { int: Int?, net: Decimal?, tax: Decimal?, inner: { int: Int?, tax: Decimal? } }";

fn row(int: &Value, net: &Value, tax: &Value) -> Value {
    json!({ "int": int, "net": net, "tax": tax, "inner": { "int": int, "tax": tax } })
}

fn sums_and_products(database: &mut Database) {
    let decimals = values(&["0", "0.1", "0.2", "0.3", "0.02", "-1.5", "3", "1000", "99999.99"]);
    let ints = [json!(0), json!(3), json!(-2), json!(4), Value::Null];
    let rows =
        pairs(&decimals, &decimals).into_iter().flat_map(|(net, tax)| ints.clone().map(|int| row(&int, &net, &tax)));
    let mut grid = Grid::new(database, 0, NUMBERS, rows);
    for operator in &ORDERS[..3] {
        for (left, right) in [
            ("model.net", "user.value - model.tax"),
            ("model.net", "user.value * model.inner.tax"),
            ("model.net * model.int", "model.tax + user.value"),
            ("model.int", "(model.net - model.tax) * 10 * model.inner.int + user.value * 10"),
            ("user.value", "0.5 - model.net - 0.2"),
            ("user.value", "model.int + 0.1"),
            ("model.inner.int", "model.int * model.int - 6"),
        ] {
            grid.condition(&format!("{{ {left}: {{ {operator}: {right} }} }}"), &decimals[1..4]);
        }
    }
}

/// Each row alone, since one overflow fails the whole statement.
fn extremes(database: &mut Database) {
    let (nines, tiny) = ("9".repeat(38), format!("0.{}1", "0".repeat(26)));
    let (sqlite, both) = (&[Dialect::Sqlite][..], &[Dialect::Sqlite, Dialect::MySql][..]);
    for (condition, int, net, failing) in [
        ("{ model.int + 1: { _gt: 9223372036854775807 } }", i64::MAX, "0", &[][..]),
        ("{ model.int: { _lt: model.inner.int + 1 } }", 1 << 53, "0", &[]),
        ("{ model.int: { _lt: model.inner.int + 1 } }", i64::MAX, "0", sqlite),
        ("{ model.int * model.int - 1: { _lt: model.int * model.inner.int } }", i64::MIN, "0", sqlite),
        ("{ model.net * model.tax * 3: { _gt: model.net * model.inner.tax } }", 0, &tiny, &[]),
        ("{ model.net * model.tax * model.tax: { _gt: 0 } }", 0, &tiny, both),
        ("{ model.net + 1: { _gt: model.tax } }", 0, &nines, sqlite),
        ("{ model.net * model.tax * model.tax + 1: { _gt: model.net * model.tax * model.tax } }", 0, &nines, both),
    ] {
        let mut grid = Grid::new(database, 0, NUMBERS, [row(&json!(int), &json!(net), &json!(net))]);
        for (clause, expected) in [("when", vec![0]), ("unless", vec![])] {
            let found = grid.requests(&format!("allow read on item {clause} {condition}"), [json!({})]);
            let expected =
                if failing.contains(&grid.database.dialect) { Err(OVERFLOW.to_owned()) } else { Ok(vec![expected]) };
            assert_eq!(found.map_err(|error| error.message().to_owned()), expected, "{clause} {condition}");
        }
    }
}

fn shifted_times(database: &mut Database) {
    let model = "user { value: Timestamp? }
        model item { at: Timestamp?, day: Date?, seconds: Int?, inner: { at: Timestamp? } }";
    #[rustfmt::skip]
    let instants = values(&[
        "2024-03-01T00:00:00Z", "2024-03-01T00:01:00Z", "2024-03-01T00:00:59.999999Z", "2024-02-29T00:00:00Z",
        "1969-12-31T23:59:59.5Z", "9999-12-31T23:59:59Z", "infinity", "-infinity",
    ]);
    let shifts = [json!(0), json!(60), json!(-86_400), json!(i64::MAX / 100), json!(i64::MIN / 100), Value::Null];
    let rows = pairs(&instants, &instants).into_iter().flat_map(|(at, other)| {
        shifts
            .clone()
            .map(|seconds| json!({ "at": at, "day": "2024-03-01", "seconds": seconds, "inner": { "at": other } }))
    });
    let mut grid = Grid::new(database, 0, model, rows);
    let claims = [&instants[..], &[json!("2024-03-01T00:01:00.000000001Z")]].concat();
    for operator in &ORDERS[..3] {
        for (left, right) in [("model.at", "model.inner.at + model.seconds * 1s"), ("model.inner.at - 1m", "model.at")]
        {
            grid.fixed(&format!("{{ {left}: {{ {operator}: {right} }} }}"));
        }
        for right in
            ["model.at + model.seconds * 1s", "model.day - model.seconds * 1m", "model.inner.at + 1m", "model.at - 1d"]
        {
            grid.condition(&format!("{{ user.value: {{ {operator}: {right} }} }}"), &claims);
        }
        grid.condition(&format!("{{ model.at: {{ {operator}: user.value - model.seconds * 1s }} }}"), &claims);
    }
}

/// Only a host can give such a time. Its key would be that of a nearer one, which a shift could pass.
#[test]
fn arithmetic_on_a_very_distant_time_is_refused() {
    let (policy, _) = compile(
        "model item { at: Timestamp, seconds: Int }
         allow read on item when { now: { _lt: model.at + model.seconds * 1s } }",
    );
    let caller = policy.anonymous_caller().at(Timestamp::from_unix(10_000_000_000_000, 0));
    let filter = caller.filter(&policy.action::<Value>("item", "read").unwrap()).unwrap();
    assert!(filter.to_sql(Dialect::Postgres).unwrap_err().message().contains("so far away"));
}
