//! The databases that SQL is written for, and the caller's choices about it.

use std::fmt;
use std::str::FromStr;

use super::writer::concat;
use crate::error::{Error, ticks};

/// A database's kind of SQL. It parses from `postgres`, `mysql` or `sqlite`, and prints as the product's name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// PostgreSQL, with the placeholders `$1`, `$2` and so on.
    Postgres,
    /// MySQL and MariaDB, with the placeholder `?`.
    MySql,
    /// SQLite, with the placeholder `?`.
    Sqlite,
}

impl Dialect {
    /// The parameters that one statement can have.
    pub(super) fn parameter_limit(self) -> usize {
        if self == Dialect::Sqlite { 32_766 } else { 65_535 }
    }

    /// The name as an identifier.
    pub(super) fn quote(self, name: &str) -> Result<String, String> {
        self.qualified("", name)
    }

    /// The name as an identifier, after a quoted table's name if there is one.
    pub(super) fn qualified(self, table: &str, name: &str) -> Result<String, String> {
        let mark = if self == Dialect::MySql { "`" } else { "\"" };
        let dot = if table.is_empty() { "" } else { "." };
        if !name.is_empty() && !name.bytes().any(|byte| matches!(byte, 0 | b'`' | b'"')) {
            return Ok(concat([table, dot, mark, name, mark]));
        }
        if name.is_empty() || name.contains('\0') {
            return Err(format!("{} cannot be the name of a table or a column", ticks(name)));
        }
        Ok(concat([table, dot, mark, &name.replace(mark, &mark.repeat(2)), mark]))
    }
}

impl FromStr for Dialect {
    type Err = Error;

    fn from_str(name: &str) -> Result<Dialect, Error> {
        match name.to_ascii_lowercase().as_str() {
            "postgres" | "postgresql" => Ok(Dialect::Postgres),
            "mysql" | "mariadb" => Ok(Dialect::MySql),
            "sqlite" => Ok(Dialect::Sqlite),
            _ => {
                Err(Error::usage(format!("unknown dialect {}; expected `postgres`, `mysql` or `sqlite`", ticks(name))))
            }
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Dialect::Postgres => "PostgreSQL",
            Dialect::MySql => "MySQL",
            Dialect::Sqlite => "SQLite",
        })
    }
}

/// How SQL fits into the statement around it.
///
/// ```
/// use policy_runtime::{Dialect, SqlOptions};
///
/// // For: SELECT ... FROM pages AS p WHERE p.folder = $1 AND <filter>
/// let options = SqlOptions::new(Dialect::Postgres).with_alias("p").with_first_parameter(2);
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SqlOptions {
    pub(super) dialect: Dialect,
    pub(super) alias: Option<String>,
    pub(super) first_parameter: Option<usize>,
}

impl SqlOptions {
    /// Columns are qualified by the model's table, and parameters count from 1.
    pub fn new(dialect: Dialect) -> SqlOptions {
        SqlOptions { dialect, alias: None, first_parameter: None }
    }

    /// Qualifies columns by the name that the statement gives the model's table.
    #[must_use]
    pub fn with_alias(self, alias: impl Into<String>) -> SqlOptions {
        SqlOptions { alias: Some(alias.into()), ..self }
    }

    /// Numbers the parameters from here. SQLite then gets `?2` in place of `?`; MySQL has no numbered placeholders.
    #[must_use]
    pub fn with_first_parameter(self, number: usize) -> SqlOptions {
        SqlOptions { first_parameter: Some(number), ..self }
    }
}

impl From<Dialect> for SqlOptions {
    fn from(dialect: Dialect) -> SqlOptions {
        SqlOptions::new(dialect)
    }
}
