//! Numbers, timestamps and UUIDs at their edges, and the forms that JSON columns may hold them in.

use policy_runtime::Dialect;
use serde_json::{Value, json};

use crate::database::Database;
use crate::grid::{Grid, ORDERS, pairs, values};

on_every_database!(numbers, floats_in_json, timestamps, uuids, json_forms, list_equality);

fn numbers(database: &mut Database) {
    let big = 1_i64 << 53;
    let ints = values(&[0, 1, -1, big, big + 1, big + 2, -big - 1, i64::MAX, i64::MAX - 1_023, i64::MIN, i64::MIN + 1]);
    let top = i64::MAX as f64;
    let floats = values(&[
        -0.0,
        1.0,
        0.5,
        -1.5,
        big as f64,
        big as f64 + 2.0,
        -big as f64,
        top,
        top - 1_024.0,
        -top,
        -1e300,
        5e-324,
    ]);
    let model = "user { value: { int: Int?, float: Float? }? }
                 model item { int: Int?, float: Float?, inner: { int: Int? } }";
    let row = |(int, float): (Value, Value)| json!({ "int": int, "float": float, "inner": { "int": int } });
    let mut grid = Grid::new(database, 0, model, pairs(&ints, &floats).into_iter().map(row));
    ORDERS.iter().for_each(|operator| grid.fixed(&format!("{{ model.int: {{ {operator}: model.float }} }}")));
    grid.fixed("{ model.float: { _lt: model.inner.int } }");

    let claims: Vec<_> = ints.into_iter().cycle().zip(floats).map(row).collect();
    let mut grid = Grid::new(database, 0, model, claims.clone());
    for (left, right) in [("int", "int"), ("inner.int", "int"), ("int", "float"), ("float", "int"), ("float", "float")]
    {
        for operator in ["_eq", "_lt"] {
            grid.condition(&format!("{{ model.{left}: {{ {operator}: user.value.{right} }} }}"), &claims);
        }
    }
}

/// The database parses these from text, and must arrive at the same bits.
fn floats_in_json(database: &mut Database) {
    let mut random = fastrand::Rng::with_seed(1);
    let floats: Vec<_> = (0..2_000).map(|_| (random.f64() - 0.5) * 10_f64.powi(random.i32(-30..30))).collect();
    // MySQL's own JSON type may store a number as a neighbouring float, which the row check then gets too.
    let is_quoted = database.is_mysql_itself();
    let written = |float: f64| if is_quoted { json!(json!(float).to_string()) } else { json!(float) };
    let rows = floats.iter().map(|&float| json!({ "float": float, "inner": { "floats": [written(float)] } }));
    let model = "model item { float: Float, inner: { floats: [Float] } }";
    let rule = "allow read on item when { model.float: { _in: model.inner.floats } }";
    assert_eq!(Grid::new(database, 0, model, rows).requests(rule, [json!({})]).unwrap()[0].len(), floats.len());
}

fn timestamps(database: &mut Database) {
    #[rustfmt::skip]
    let instants = values(&[
        "2024-03-01", "2024-03-01T00:00:00Z", "2024-03-01t00:00:00.000z", "2024-03-01 00:00:00",
        "2024-03-01 02:00:00+02", "2024-03-01T05:30:00+0530", "2024-02-29T23:30:00-00:30",
        "2024-02-29T00:01:00-23:59", "2024-03-01T23:59:00+23:59", "2024-03-01T00:00:00.000000001Z",
        "2024-03-01T00:00:00.0000000019Z", "2024-03-01T00:00:00.000001Z", "2024-03-01T01:00:00.5+01:00",
        "2024-02-29T23:59:59.999999999Z", "2024-02-29T23:59:60Z", "2024-02-29T23:59:60.5Z",
        "2024-02-29T23:59:59.999999Z", "2024-02-28", "2024-03-03", "1969-12-31T23:59:59.25Z", "1582-10-10",
        "0001-01-01", "0000-02-29", "0000-01-01T00:00:00+23:59", "9999-12-31T23:59:59.999999Z",
        "9999-12-31T23:59:59-23:59", "2024-03-01T12:00:00Z", "2024-03-02T01:00:00+14:00",
    ]);
    let model = "user { value: Timestamp? }  model item { at: Timestamp?, inner: { at: Timestamp? }? }";
    let rows = instants.iter().flat_map(|at| [json!({ "at": at }), json!({ "inner": { "at": at } })]);
    let mut grid = Grid::new(database, 1, model, rows);
    for operator in ORDERS {
        grid.condition(&format!("{{ model.at: {{ {operator}: user.value }} }}"), &instants);
    }
    grid.condition("{ model.inner.at: { _lte: user.value } }", &instants);
    grid.condition("{ model.inner.at: user.value }", &instants);
    grid.condition(r#"{ model.at: { _in: [user.value, "2024-02-28"] } }"#, &instants);
    for (operator, shift) in [("_lt", "+ 52000w"), ("_gt", "- 52000w"), ("_gte", "+ 52000w"), ("_lte", "- 52000w")] {
        let rule = format!("allow read on item when {{ model.at: {{ {operator}: now {shift} }} }}");
        grid.requests(&rule, ["0001-01-01", "9999-01-01"].map(|now| json!({ "now": now }))).unwrap();
    }

    let rows = pairs(&instants[4..14], &instants[4..])
        .into_iter()
        .map(|(at, inner)| json!({ "at": at, "inner": { "at": inner } }));
    let mut grid = Grid::new(database, 0, model, rows);
    grid.fixed("{ model.at: model.inner.at }");
    grid.fixed("{ model.inner.at: { _lt: model.at } }");
}

fn uuids(database: &mut Database) {
    let (lower, mixed) = ("0a1b2c3d-0000-4000-8000-00000000ffff", "0A1b2C3d-0000-4000-8000-00000000fFfF");
    let ids = values(&[lower, &lower.to_uppercase(), mixed, "0a1b2c3d-0000-4000-8000-00000000fffe"]);
    let model = "user { value: Uuid? }  model item { id: Uuid?, ids: [Uuid] }";
    let rows = |ids: &[Value]| {
        pairs(ids, ids).into_iter().map(|(id, other)| json!({ "id": id, "ids": Vec::from_iter(other.as_str()) }))
    };
    for flavour in 0..2 {
        // A MySQL column that minds case may hold upper or lower case. A mixture is never let past a negation.
        let minds_case = flavour == 1 && database.dialect == Dialect::MySql;
        let mut grid = Grid::new(database, flavour, model, rows(&ids));
        let users = ids.iter().map(|id| json!({ "user": { "value": id } }));
        grid.requests("allow read on item unless { id: user.value }", users).unwrap();
        grid.condition("{ user.value: { _in: model.ids } }", &ids);
        grid.fixed("{ model.id: { _in: model.ids } }");
        let stored: Vec<_> = ids.iter().filter(|id| !minds_case || *id != mixed).cloned().collect();
        Grid::new(database, flavour, model, rows(&stored)).condition("{ id: user.value }", &ids);
    }
}

fn json_forms(database: &mut Database) {
    let model = r#"model item { inner: {
        int: Int?, bool: Bool?, text: String?, float: Float?, texts: [String], maybe: [Int]?, grid: [[String]]
        "a b.c": Int?, "o'\"é?": { texts: [String] }?
    }? }"#;
    let members = json!({
        "int": [42, "42", 42.0, 4.2e1, 43, null], "bool": [true, 1, false, 0, null],
        "text": [42, "42", "null", "[\"a\"]", null], "float": [1, 1.0, 1.5, 9_007_199_254_740_993_i64],
        "texts": ["a", ["a"], ["b", "a"], " a[", ["[\"a\"]"], [], [42], ["a\u{0}b"], ["null"]],
        "maybe": [null, [], [1], ["1"]], "grid": [[], [[]], [["a"], ["b"]], ["a"]], "a b.c": [1, 2],
        "o'\"é?": [null, {}, { "texts": "a" }, { "texts": ["b"] }],
    });
    let each = |(key, forms): (&String, &Value)| {
        Vec::from_iter(forms.as_array().unwrap().iter().map(|form| json!({ "inner": { key: form } })))
    };
    let rows = members.as_object().unwrap().iter().flat_map(each).chain([json!({}), json!({ "inner": {} })]);
    let mut grid = Grid::new(database, 1, model, rows);
    #[rustfmt::skip]
    let conditions = [
        "null", "{ int: 42 }", "{ int: null }", "{ bool: true }", "{ bool: false }", r#"{ text: "42" }"#,
        r#"{ text: "null" }"#, "{ text: null }", "{ float: 1 }", "{ float: 9007199254740992.0 }",
        r#"{ texts: { _some: { _eq: "a" } } }"#, r#"{ texts: { _all: { _eq: "42" } } }"#,
        r#"{ texts: { _some: { _eq: "null" } } }"#, "{ texts: [] }", r#"{ texts: ["a"] }"#, "{ texts: null }",
        "{ maybe: null }", "{ maybe: [] }", "{ maybe: [1] }", "{ maybe: { _some: {} } }",
        r#"{ grid: { _some: { _some: { _eq: "a" } } } }"#, r#"{ grid: { _some: { _all: { _eq: "b" } } } }"#,
        r#"{ "a b.c": 1 }"#,
    ];
    conditions.iter().for_each(|condition| grid.fixed(&format!("{{ model.inner: {condition} }}")));

    let odd = r#"{ model.inner."o'\"é?".texts: { _some: { _eq: "a" } } }"#;
    if grid.database.dialect == Dialect::MySql {
        let error = grid.requests(&format!("allow read on item when {odd}"), [json!({})]).unwrap_err();
        assert!(error.message().contains("JSON key"), "{error}");
    } else {
        grid.fixed(odd);
    }
}

fn list_equality(database: &mut Database) {
    let lists = [
        json!([]),
        json!(["a"]),
        json!(["A"]),
        json!(["a", "b"]),
        json!(["b", "a"]),
        json!(["a", "a"]),
        json!(["a\u{0}"]),
    ];
    let rows = pairs(&lists, &lists).into_iter().map(|(left, right)| json!({ "left": left, "right": right }));
    let mut grid =
        Grid::new(database, 2, "user { value: [String]? }  model item { left: [String]?, right: [String]? }", rows);
    grid.fixed("{ model.left: model.right }");
    grid.condition("{ model.left: user.value }", &lists);
}
