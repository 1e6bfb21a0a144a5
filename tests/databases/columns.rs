//! The column types that a field may have, and values as those columns take and give them.

use policy_ir::{Base, Schema, Type};
use policy_runtime::{Decimal, Dialect, Ip, Literal, Timestamp};
use serde_json::Value;

/// How many sets of column types and settings there are for each database. The first has its defaults.
pub const FLAVOURS: usize = 4;

pub fn column_type(dialect: Dialect, flavour: usize, schema: &Schema, of: Type) -> String {
    let pick = |choices: [&str; FLAVOURS]| choices[flavour % FLAVOURS].to_owned();
    if !of.is_plain() || of.is_list() && dialect != Dialect::Postgres {
        return match dialect {
            Dialect::Postgres => pick(["jsonb", "json", "jsonb", "json"]),
            Dialect::MySql => pick(["JSON", "JSON", "TEXT", "JSON"]),
            _ => pick(["TEXT", "TEXT COLLATE NOCASE", "TEXT", "BLOB"]),
        };
    }
    let array = if of.is_list() { "[]" } else { "" };
    match (dialect, of.base) {
        (Dialect::Postgres, Base::Enum(index)) if flavour % 2 == 1 => format!("enum_{index}{array}"),
        (Dialect::Postgres, Base::Enum(_)) => format!("text{array}"),
        (Dialect::Postgres, Base::String) => {
            pick(["text[]", "varchar(700)[]", "text[] COLLATE any_case", "text[] COLLATE \"C\""]).replace("[]", array)
        }
        (Dialect::Postgres, Base::Timestamp) => {
            pick(["timestamptz", "timestamptz", "timestamp", "timestamptz"]) + array
        }
        (Dialect::Postgres, Base::Uuid) => format!("uuid{array}"),
        (Dialect::Postgres, Base::Decimal) => format!("numeric{array}"),
        (Dialect::Postgres, Base::Ip) => format!("inet{array}"),
        (Dialect::Postgres | Dialect::MySql, Base::Date) => format!("DATE{array}"),
        (Dialect::MySql, Base::Decimal) => "DECIMAL(65, 27)".to_owned(),
        (Dialect::MySql, Base::Ip) => {
            pick(["VARCHAR(49)", "VARCHAR(49) COLLATE ascii_bin", "VARCHAR(49)", "VARCHAR(49) CHARACTER SET utf16"])
        }
        (Dialect::MySql, Base::Enum(index)) if flavour % 2 == 1 => {
            format!("ENUM({}) COLLATE utf8mb4_bin", labels(schema.enum_values(index)))
        }
        (Dialect::MySql, Base::String | Base::Enum(_)) => pick([
            "VARCHAR(700)",
            "VARCHAR(700) COLLATE utf8mb4_bin",
            "VARCHAR(700) COLLATE utf8mb4_unicode_ci",
            "VARCHAR(700) CHARACTER SET utf16",
        ]),
        (Dialect::MySql, Base::Uuid) => {
            pick(["CHAR(36)", "CHAR(36) COLLATE ascii_bin", "CHAR(36) CHARACTER SET latin1", "CHAR(36)"])
        }
        (Dialect::MySql, Base::Timestamp) => "DATETIME(6)".to_owned(),
        (_, Base::Bool) => format!("BOOLEAN{array}"),
        (_, Base::Int) => format!("BIGINT{array}"),
        (_, Base::Float) => format!("DOUBLE PRECISION{array}"),
        (_, Base::Timestamp | Base::Date) => pick(["TEXT", "TIMESTAMP", "DATETIME", "TEXT COLLATE NOCASE"]),
        _ => pick(["TEXT", "TEXT COLLATE NOCASE", "TEXT COLLATE RTRIM", "VARCHAR(700)"]),
    }
}

/// The values of an enum, for its declaration.
pub fn labels(values: &[String]) -> String {
    values.iter().map(|value| format!("'{}'", value.replace('\'', "''"))).collect::<Vec<_>>().join(", ")
}

/// One spelling for each value, of all that the row check takes.
pub fn canonical(schema: &Schema, of: Type, value: &Value) -> Value {
    match (value, of.element(), of.base) {
        (Value::Null, ..) => Value::Null,
        (Value::Array(items), Some(element), _) => items.iter().map(|item| canonical(schema, element, item)).collect(),
        (lone, Some(element), _) => vec![canonical(schema, element, lone)].into(),
        (Value::Object(members), _, Base::Record(record)) => {
            let fields = schema.fields(record).iter();
            fields
                .filter_map(|field| Some((&field.name, canonical(schema, field.of, members.get(&field.name)?))))
                .collect()
        }
        (Value::Number(number), _, Base::Bool) => (number.as_i64() == Some(1)).into(),
        (Value::Number(number), _, Base::Int) => number.as_i64().unwrap_or(number.as_f64().unwrap() as i64).into(),
        (Value::String(text), _, Base::Int) => text.parse::<i64>().unwrap().into(),
        (Value::Number(number), _, Base::Float) => (number.as_f64().unwrap() + 0.0).into(),
        (Value::Number(number), _, Base::String) => number.to_string().into(),
        (Value::String(text), _, Base::Uuid) => text.to_lowercase().into(),
        (Value::String(text), _, Base::Timestamp) => text.parse::<Timestamp>().unwrap().to_string().into(),
        (Value::String(text), _, Base::Bool | Base::Float) => canonical(schema, of, &text.parse().unwrap()),
        (Value::String(text), _, Base::Date) => text.split(['T', ' ']).next().into(),
        (Value::String(text), _, Base::Ip) => text.parse::<Ip>().unwrap().to_string().into(),
        (_, _, Base::Decimal) => decimal(value).to_string().into(),
        _ => value.clone(),
    }
}

fn decimal(value: &Value) -> Decimal {
    value.to_string().trim_matches('"').parse().unwrap()
}

/// Whether the column can hold the value.
pub fn is_storable(dialect: Dialect, of: Type, value: &Value) -> bool {
    let is_native = of.is_plain() && (dialect == Dialect::Postgres || dialect == Dialect::MySql && !of.is_list());
    match value {
        // A list as JSON text is a form for requests only.
        Value::String(text) if of.is_list() && of.base != Base::String && text.starts_with('[') => false,
        Value::String(text) if matches!(of.base, Base::Timestamp | Base::Date) && is_native => {
            let at: Timestamp = text.parse().unwrap();
            !at.is_finite() && dialect == Dialect::Postgres
                || at.nanoseconds().is_multiple_of(1_000)
                    && (-62_135_596_800..253_402_300_800).contains(&at.unix_seconds())
        }
        Value::String(_) if of.base == Base::Decimal && dialect == Dialect::MySql => decimal(value).scale() <= 27,
        Value::String(text) => dialect != Dialect::Postgres || !text.contains('\0'),
        Value::Array(items) => items.iter().all(|item| is_storable(dialect, of, item)),
        Value::Object(members) => members.values().all(|member| is_storable(dialect, of, member)),
        _ => true,
    }
}

/// The parameter that stores a value on MySQL or SQLite. Text keeps its spelling wherever the column allows.
pub fn parameter(dialect: Dialect, schema: &Schema, of: Type, value: &Value) -> Literal {
    match (value, canonical(schema, of, value)) {
        (Value::Null, _) => Literal::Null,
        _ if of.is_list() || !of.is_plain() => Literal::String(value.to_string()),
        (_, Value::String(text)) if of.base == Base::Timestamp && dialect == Dialect::MySql => {
            Literal::String(text.replace('T', " ").replace('Z', ""))
        }
        (_, Value::String(text)) if of.base == Base::Date && dialect == Dialect::MySql => Literal::String(text),
        (_, Value::Bool(truth)) => Literal::Bool(truth),
        (_, Value::Number(number)) => number.as_i64().map_or(Literal::Float(number.as_f64().unwrap()), Literal::Int),
        (Value::String(text), _) => Literal::String(text.clone()),
        (_, text) => Literal::String(text.as_str().unwrap().to_owned()),
    }
}

/// SQL that gives a column as text for `parse`.
pub fn as_text(dialect: Dialect, of: Type, column: &str) -> String {
    match dialect {
        Dialect::Postgres if of.base == Base::Decimal && of.is_plain() => {
            format!("to_jsonb({column}::text{})::text", if of.is_list() { "[]" } else { "" })
        }
        Dialect::Postgres => format!("to_jsonb({column})::text"),
        Dialect::MySql => format!("CAST({column} AS CHAR)"),
        _ if of == Type::of(Base::Float) => format!("nullif(quote({column}), 'NULL')"),
        _ => format!("CAST({column} AS TEXT)"),
    }
}

pub fn parse(dialect: Dialect, of: Type, text: Option<String>) -> Value {
    let is_text = !of.is_list() && of.is_plain() && !matches!(of.base, Base::Bool | Base::Int | Base::Float);
    match text {
        None => Value::Null,
        Some(text) if is_text && dialect != Dialect::Postgres => text.into(),
        Some(text) => serde_json::from_str(&text).unwrap(),
    }
}
