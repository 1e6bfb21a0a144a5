//! Reads the values inside a column: JSON's members and elements, and the elements of PostgreSQL's arrays.

use super::Dialect;
use super::path::Storage;
use super::writer::{Writer, Written};
use crate::error::ticks;
use crate::program::{Base, Type};

/// A list as a table.
pub(super) struct Elements<'a> {
    pub(super) from: String,
    pub(super) guard: Option<String>,
    pub(super) storage: Storage<'a>,
    /// Counts from 1.
    pub(super) position: String,
}

/// Whether every JSON writer spells the key in the same way, and SQL can hold it as it is.
fn is_plain_key(key: &str) -> bool {
    !key.is_empty() && key.chars().all(|character| character.is_ascii_alphanumeric() || "_- .".contains(character))
}

pub(super) fn check_key(dialect: Dialect, key: &str) -> Written<()> {
    if dialect == Dialect::MySql && !is_plain_key(key) {
        return Err(format!("MariaDB does not find the JSON key {} where it is stored with escapes", ticks(key)));
    }
    Ok(())
}

impl<'a> Writer<'a> {
    pub(super) fn json_column(&self, column: String) -> Storage<'a> {
        let document = if self.dialect == Dialect::Postgres { format!("{column}::jsonb") } else { column };
        // Such a column holds a list or a record, never a scalar.
        Storage::Json { document, scalar: String::new() }
    }

    pub(super) fn json_member(&mut self, record: &str, key: &str) -> Written<Storage<'a>> {
        check_key(self.dialect, key)?;
        let (document, scalar) = match self.dialect {
            Dialect::Postgres => {
                let key = if is_plain_key(key) { format!("'{key}'") } else { format!("{}::text", self.bind_text(key)) };
                (format!("({record} -> {key})"), format!("({record} ->> {key})"))
            }
            Dialect::MySql => {
                let member = format!("JSON_EXTRACT({record}, '$.\"{key}\"')");
                let scalar = format!("IF({}, JSON_UNQUOTE({member}), NULL)", self.json_is_present(&member));
                (member, scalar)
            }
            Dialect::Sqlite if is_plain_key(key) => {
                (format!("({record} -> '$.\"{key}\"')"), format!("({record} ->> '$.\"{key}\"')"))
            }
            // Older versions of SQLite compare the keys of a path without decoding their escapes.
            Dialect::Sqlite => {
                let (alias, key) = (self.alias()?, self.bind_text(key));
                let rest = format!("FROM json_each({record}) AS {alias} WHERE {alias}.key = {key}");
                (format!("(SELECT {} {rest})", sqlite_document(&alias)), format!("(SELECT {alias}.value {rest})"))
            }
        };
        Ok(Storage::Json { document, scalar })
    }

    pub(super) fn json_is_present(&self, document: &str) -> String {
        match self.dialect {
            Dialect::Postgres => format!("jsonb_typeof({document}) <> 'null'"),
            Dialect::MySql => format!("JSON_TYPE({document}) <> 'NULL'"),
            Dialect::Sqlite => format!("json_type({document}) <> 'null'"),
        }
    }

    pub(super) fn array_elements(&mut self, array: &str) -> Written<Elements<'a>> {
        let alias = self.alias()?;
        Ok(Elements {
            from: format!("unnest({array}) WITH ORDINALITY AS {alias} (value, place)"),
            guard: None,
            storage: Storage::Element(format!("{alias}.value")),
            position: format!("{alias}.place"),
        })
    }

    /// As in the row check, JSON's null has no elements and one string stands for a list of it.
    pub(super) fn json_elements(&mut self, list: &str, element: Type) -> Written<Elements<'a>> {
        let alias = self.alias()?;
        let (value, place) = (format!("{alias}.value"), format!("{alias}.place"));
        let (from, guard, document, scalar, position) = match self.dialect {
            Dialect::Postgres => {
                let rows = format!("jsonb_array_elements('[]' || NULLIF({list}, 'null'))");
                let scalar = format!("({value} #>> '{{}}')");
                (format!("{rows} WITH ORDINALITY AS {alias} (value, place)"), None, value, scalar, place)
            }
            Dialect::MySql => {
                let is_scalar = element.is_plain() && !element.is_list();
                let may_be_lone = is_scalar && matches!(element.base, Base::String | Base::Enum(_));
                let list = if may_be_lone { format!("JSON_MERGE_PRESERVE('[]', {list})") } else { list.to_owned() };
                let of = if is_scalar { "LONGTEXT CHARACTER SET utf8mb4" } else { "JSON" };
                let from = format!(
                    "JSON_TABLE({list}, '$[*]' COLUMNS (place FOR ORDINALITY, value {of} PATH '$')) AS {alias}"
                );
                let document = if is_scalar { format!("JSON_QUOTE({value})") } else { value.clone() };
                (from, may_be_lone.then(|| format!("{value} IS NOT NULL")), document, value, place)
            }
            Dialect::Sqlite => {
                let (from, guard) = (format!("json_each({list}) AS {alias}"), format!("{value} IS NOT NULL"));
                (from, Some(guard), sqlite_document(&alias), value, format!("ifnull({alias}.key, 0) + 1"))
            }
        };
        Ok(Elements { from, guard, storage: Storage::Json { document, scalar }, position })
    }
}

/// The value of a row of `json_each`, as JSON.
fn sqlite_document(alias: &str) -> String {
    format!("iif({alias}.type = 'text', json_quote({alias}.value), {alias}.value)")
}
