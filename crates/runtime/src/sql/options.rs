//! The databases that SQL is written for, and the caller's choices about it.

use std::fmt;
use std::str::FromStr;

use policy_ir::{Error, ticks};

use super::dialects::{Syntax, mysql, postgres, sqlite};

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
    pub(super) fn syntax(self) -> &'static dyn Syntax {
        match self {
            Dialect::Postgres => &postgres::Postgres,
            Dialect::MySql => &mysql::MySql,
            Dialect::Sqlite => &sqlite::Sqlite,
        }
    }
}

impl FromStr for Dialect {
    type Err = Error;

    fn from_str(name: &str) -> Result<Dialect, Error> {
        let unknown = || format!("unknown dialect {}; expected `postgres`, `mysql` or `sqlite`", ticks(name));
        match name.to_ascii_lowercase().as_str() {
            "postgres" | "postgresql" => Ok(Dialect::Postgres),
            "mysql" | "mariadb" => Ok(Dialect::MySql),
            "sqlite" => Ok(Dialect::Sqlite),
            _ => Err(Error::usage(unknown())),
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.syntax().profile().name)
    }
}

/// How the text marks its parameters. In every style, each placeholder has a parameter of its own, in order.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Placeholders {
    /// The database's own, as each [`Dialect`] says.
    #[default]
    Native,
    /// A bare `?`, for drivers that search the text for it. A name that holds a `?` is refused.
    Question,
    /// `%s`, with every other `%` doubled, as psycopg and `PyMySQL` take it.
    Percent,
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
    pub(crate) dialect: Dialect,
    pub(super) alias: Option<String>,
    pub(super) first_parameter: Option<usize>,
    pub(super) placeholders: Placeholders,
}

impl SqlOptions {
    /// Columns are qualified by the model's table, and parameters count from 1.
    pub fn new(dialect: Dialect) -> SqlOptions {
        SqlOptions { dialect, alias: None, first_parameter: None, placeholders: Placeholders::Native }
    }

    /// Qualifies columns by the name that the statement gives the model's table.
    #[must_use]
    pub fn with_alias(self, alias: impl Into<String>) -> SqlOptions {
        SqlOptions { alias: Some(alias.into()), ..self }
    }

    /// Numbers the parameters from here. SQLite then gets `?2` in place of `?`; MySQL has no numbered placeholders,
    /// nor has any style but [`Placeholders::Native`].
    #[must_use]
    pub fn with_first_parameter(self, number: usize) -> SqlOptions {
        SqlOptions { first_parameter: Some(number), ..self }
    }

    /// Writes the placeholders as a driver needs them that does not take the database's own.
    #[must_use]
    pub fn with_placeholders(self, placeholders: Placeholders) -> SqlOptions {
        SqlOptions { placeholders, ..self }
    }
}

impl From<Dialect> for SqlOptions {
    fn from(dialect: Dialect) -> SqlOptions {
        SqlOptions::new(dialect)
    }
}
