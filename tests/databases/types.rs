//! Decimals, dates, infinite times and networks: in columns, in lists, inside JSON, and as they are written.

use policy_runtime::Dialect;
use serde_json::{Value, json};

use crate::columns::FLAVOURS;
use crate::database::Database;
use crate::grid::{Grid, ORDERS, pairs, values};

on_every_database!(decimals, decimals_keep_their_digits, dates, networks, long_lists_of_them, they_are_written);

/// Compares each place that may hold a value with each of the values, and with each other place.
fn compare_everywhere(
    database: &mut Database,
    flavour: usize,
    name: &str,
    stored: &[Value],
    claims: &[Value],
    operators: &[&str],
) {
    let model = format!(
        "user {{ value: {name}? }}  model item {{ one: {name}?, several: [{name}], inner: {{ one: {name}? }} }}"
    );
    let row = |(one, other): (Value, Value)| json!({ "one": one, "several": Vec::from_iter(other.is_string().then_some(&other)), "inner": { "one": other } });
    let mut grid = Grid::new(database, flavour, &model, pairs(stored, stored).into_iter().map(row));
    for operator in operators {
        grid.fixed(&format!("{{ model.one: {{ {operator}: model.inner.one }} }}"));
    }
    grid.fixed("{ model.one: { _in: model.several } }");
    if operators.contains(&"_within") {
        grid.fixed("{ model.one: { _within: model.several } }");
    }
    let mut grid = Grid::new(database, flavour, &model, stored.iter().map(|it| row((it.clone(), it.clone()))));
    for operator in operators {
        grid.condition(&format!("{{ model.one: {{ {operator}: user.value }} }}"), claims);
        grid.condition(&format!("{{ user.value: {{ {operator}: model.inner.one }} }}"), claims);
        grid.condition(&format!("{{ model.several: {{ _some: {{ {operator}: user.value }} }} }}"), claims);
    }
    if operators.contains(&"_within") {
        grid.condition("{ user.value: { _within: model.several } }", claims);
    }
}

fn decimals(database: &mut Database) {
    let zeros = if database.is_mysql_itself() { 29 } else { 37 };
    let (nines, tiny) = ("9".repeat(38), format!("0.{}1", "0".repeat(zeros)));
    #[rustfmt::skip]
    let decimals = values(&[
        "0", "-0.0", "1", "1.00", "10e-1", "-1", "-1.5", "-1.25", "0.1", "0.100000000000000000000000001", "9.5", "10", "1E3",
        "007.50", "9007199254740993", "-9007199254740993", &nines, &format!("-{nines}"), &format!("{}8", nines.strip_prefix('9').unwrap()), &tiny,
    ]);
    compare_everywhere(database, 1, "Decimal", &decimals, &decimals, &ORDERS[..3]);

    let ints = values(&[0, 1, -2, 1_000, (1_i64 << 53) + 1, 1 << 53, i64::MIN]);
    let rows = pairs(&ints, &decimals).into_iter().map(|(int, decimal)| json!({ "int": int, "decimal": decimal }));
    let mut grid = Grid::new(database, 0, "model item { int: Int?, decimal: Decimal? }", rows);
    grid.fixed("{ model.int: model.decimal }");
    grid.fixed("{ model.decimal: { _lt: model.int } }");
}

/// A JSON number is read by its own digits, and not as the float nearest to them.
fn decimals_keep_their_digits(database: &mut Database) {
    let model = "model item { inner: { one: Decimal, several: [Decimal] } }";
    drop(Grid::new(database, 0, model, []));
    // MySQL's own JSON type stores a float in place of the number, and only a string keeps the digits.
    let quote = if database.is_mysql_itself() { "\"" } else { "" };
    let mut count = |digits: &str| {
        let digits = [quote, digits, quote].concat();
        database.run(&format!(
            r#"DELETE FROM item; INSERT INTO item VALUES ('0', '{{"one":{digits},"several":[{digits}]}}')"#
        ));
        let rule = "allow list on item when { inner.one: { _gt: 0.1 }, inner.several: { _some: { _gt: 0.1 } } }";
        let (policy, user) = (crate::tables::compile(&format!("{model}\n{rule}")).0, json!({}));
        let filter = policy.caller(&user).unwrap().filter(&policy.action::<Value>("item", "list").unwrap()).unwrap();
        let sql = filter.to_sql(database.dialect).unwrap();
        database.query(&format!("SELECT 'x' FROM item WHERE {}", sql.text()), sql.params()).ok().map(|rows| rows.len())
    };
    assert_eq!([count("0.10"), count("0.10000000000000000001")], [Some(0), Some(1)]);
    let longest = count("0.10000000000000000000000000000000000001");
    assert_eq!(longest, (database.dialect != Dialect::MySql).then_some(1));
}

fn dates(database: &mut Database) {
    #[rustfmt::skip]
    let dates = values(&[
        "2024-03-01", "2024-03-01T00:00:00.000Z", "2024-02-29", "1969-12-31", "0001-01-01", "0000-02-29", "9999-12-31",
        "infinity", "-infinity",
    ]);
    let instants = values(&["2024-03-01T00:00:00Z", "2024-02-29T23:59:59.999999Z", "2024-03-01T00:00:00.000001Z"]);
    let instants = [&instants, &dates[3..]].concat();
    compare_everywhere(database, 0, "Timestamp", &instants, &instants, &ORDERS[..3]);
    let zone = match database.dialect {
        Dialect::Postgres => "SET timezone = 'Pacific/Auckland'",
        Dialect::MySql => "SET time_zone = '+12:00'",
        _ => "SELECT 1",
    };
    database.run(zone);
    compare_everywhere(database, 1, "Date", &dates, &dates, &ORDERS);

    let model = "user { value: Timestamp? }  model item { day: Date?, at: Timestamp?, inner: { at: Timestamp? } }";
    let rows =
        pairs(&dates, &instants).into_iter().map(|(day, at)| json!({ "day": day, "at": at, "inner": { "at": at } }));
    let mut grid = Grid::new(database, 0, model, rows);
    for operator in ORDERS {
        grid.fixed(&format!("{{ model.at: {{ {operator}: model.day }} }}"));
        grid.fixed(&format!("{{ model.day: {{ {operator}: model.inner.at }} }}"));
        grid.condition(&format!("{{ model.day: {{ {operator}: user.value }} }}"), &instants);
    }
}

fn networks(database: &mut Database) {
    #[rustfmt::skip]
    let networks = values(&[
        "192.0.2.9", "192.0.2.9/32", "::ffff:192.0.2.9", "::FFFF:C000:209", "192.0.2.9/24", "::ffff:192.0.2.0/120",
        "192.0.2.0/25", "192.0.2.128/25", "192.0.2.8/31", "192.0.2.10", "255.255.255.255", "0.0.0.0/0", "::/0", "::", "::1",
        "::192.0.2.9", "::ffff:0:0/95", "2001:db8::/32", "2001:0DB8:0:0:0:0:0:1", "2001:db8::1", "2001:db9::/31",
        "1:2:3:4:5:6:7::", "1:2:3:4:5:6:1.2.3.4", "fe80::/10", "febf::1",
    ]);
    for flavour in [0, 3] {
        compare_everywhere(database, flavour, "Ip", &networks, &networks, &["_eq", "_within"]);
    }
}

fn long_lists_of_them(database: &mut Database) {
    type Make = fn(i64) -> Value;
    let kinds: [(&str, Make); 3] = [
        ("Decimal", |number| json!(format!("9007199254740993.{number:04}"))),
        ("Date", |number| json!(policy_runtime::Date::from_unix_days(number as i32))),
        ("Ip", |number| json!(format!("10.0.{}.{}", number / 256, number % 256))),
    ];
    for (name, make) in kinds {
        let model = format!("user {{ value: [{name}] }}  model item {{ one: {name}? }}");
        let mut grid =
            Grid::new(database, 0, &model, [0, 1, 2, 1_198, 1_200].map(|number| json!({ "one": make(number) })));
        let claim = [(0..600).map(|number| make(2 * number)).collect()];
        grid.condition("{ one: { _in: user.value } }", &claim);
        if name == "Ip" {
            grid.condition("{ one: { _within: user.value } }", &claim);
        }
    }
}

fn they_are_written(database: &mut Database) {
    let model = "model item {
        id: Int key, price: Decimal?, day: Date?, ip: Ip?, end: Timestamp?, prices: [Decimal]?, days: [Date]?, ips: [Ip]?
    }";
    let patch = json!({
        "price": "-12345678901234567890.125", "day": "2024-03-01T00:00:00.000Z", "ip": "::ffff:192.0.2.9/120",
        "prices": ["0.1", "1e3"], "days": ["2024-02-29"], "ips": ["2001:DB8::1"],
    });
    let update = |patch: &Value| [json!({ "action": "update", "patch": patch })];
    for flavour in 0..FLAVOURS {
        let mut grid = Grid::new(database, flavour, model, [0, 1].map(|id| json!({ "id": id, "price": "1.5" })));
        for rules in ["allow update on item", "allow update on item\nreadonly price, day, ip on item when { id: 1 }"] {
            assert_eq!(grid.requests(rules, update(&patch)).unwrap(), [[0, 1]]);
            let endless = grid.requests(rules, update(&json!({ "day": "-infinity", "end": "infinity" })));
            assert_eq!(endless.is_err(), grid.database.dialect == Dialect::MySql);
        }
    }
}
