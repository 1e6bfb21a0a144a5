//! The columns of fields that have a `stored` form, and values as those columns hold them.

use policy_ir::{Base, Field, Stored, Type};
use policy_runtime::{Dialect, Timestamp};
use serde_json::Value;

use crate::columns::FLAVOURS;

/// `None` where the column is as it would be without the form.
pub fn column_type(dialect: Dialect, flavour: usize, field: &Field) -> Option<String> {
    use Dialect::{MySql, Postgres};
    let pick = |choices: [&str; FLAVOURS]| choices[flavour % FLAVOURS].to_owned();
    let array = if field.of.is_list() { "[]" } else { "" };
    Some(match (field.stored.as_deref()?, dialect) {
        (Stored::Padded, Postgres) => pick(["char(60)", "char(60)", "char(60) COLLATE any_case", "varchar(60)"]),
        (Stored::Padded, MySql) => pick([
            "CHAR(60)",
            "CHAR(60) COLLATE utf8mb4_bin",
            "CHAR(60) COLLATE utf8mb4_unicode_ci",
            "CHAR(60) CHARACTER SET utf16",
        ]),
        (Stored::Citext, Postgres) => "citext".to_owned(),
        (Stored::Varchar, Postgres) => "varchar(700)[]".to_owned(),
        (Stored::Enum { name, .. }, Postgres) => format!("\"{name}\"{array}"),
        (Stored::Zoneless, Postgres) => format!("timestamp{array}"),
        (Stored::Single, MySql) => "FLOAT".to_owned(),
        (Stored::Single, _) => "REAL".to_owned(),
        (Stored::Seconds | Stored::Milliseconds, _) => "BIGINT".to_owned(),
        (Stored::Bytes, Postgres) => "bytea".to_owned(),
        (Stored::Bytes, MySql) => pick(["BINARY(16)", "VARBINARY(16)", "BINARY(16)", "BINARY(16)"]),
        (Stored::Bytes, _) => "BLOB".to_owned(),
        (Stored::Hex, MySql) => {
            pick(["CHAR(32)", "CHAR(32) COLLATE ascii_bin", "CHAR(32) CHARACTER SET latin1", "CHAR(32)"])
        }
        (Stored::Hex | Stored::Text, Postgres) => pick(["text", "varchar(36)", "text", "text COLLATE \"C\""]),
        _ => return None,
    })
}

/// The type as which the column is filled and read.
pub fn held_type(field: &Field) -> Type {
    match field.stored.as_deref() {
        Some(Stored::Seconds | Stored::Milliseconds) => Type::of(Base::Int),
        Some(Stored::Bytes | Stored::Hex | Stored::Text) => Type::of(Base::String),
        _ => field.of,
    }
}

/// The value as the column takes it. Bytes are hex digits. Text keeps its case and padding, and a float its digits.
pub fn held(field: &Field, value: &Value) -> Value {
    let text = value.as_str().unwrap_or_default();
    match field.stored.as_deref().filter(|_| value.is_string()) {
        Some(unit @ (Stored::Seconds | Stored::Milliseconds)) => {
            let count = |at: Timestamp| match unit {
                Stored::Milliseconds if at.is_finite() => {
                    at.unix_seconds() * 1_000 + i64::from(at.nanoseconds() / 1_000_000)
                }
                _ => at.unix_seconds(),
            };
            text.parse().unwrap_or_else(|_| count(text.parse().unwrap())).into()
        }
        Some(Stored::Bytes | Stored::Hex) => text.replace("\\x", "").replace('-', "").into(),
        _ => value.clone(),
    }
}

/// One spelling for each value that the column holds.
pub fn plain(field: &Field, value: &Value) -> Value {
    let value = held(field, value);
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match field.stored.as_deref().filter(|_| !value.is_null()) {
        Some(Stored::Padded) => text.trim_end_matches(' ').into(),
        Some(Stored::Single) => f64::from(text.parse::<f64>().unwrap() as f32).into(),
        Some(Stored::Bytes | Stored::Hex | Stored::Text) => text.to_lowercase().into(),
        _ => value,
    }
}

/// The placeholder that fills the column on MySQL or SQLite.
pub fn placeholder(field: &Field) -> &'static str {
    if field.stored.as_deref() == Some(&Stored::Bytes) { "unhex(?)" } else { "?" }
}

/// SQL that gives the column in its `held_type`, and with all its digits.
pub fn readable(dialect: Dialect, field: &Field, column: &str) -> String {
    match (field.stored.as_deref(), dialect) {
        (Some(Stored::Bytes), Dialect::Postgres) => format!("encode({column}, 'hex')"),
        (Some(Stored::Bytes), _) => format!("nullif(hex({column}), '')"),
        (Some(Stored::Single), Dialect::MySql) => format!("CAST({column} AS DOUBLE)"),
        _ => column.to_owned(),
    }
}
