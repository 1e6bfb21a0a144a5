//! Compares a policy with a live database, through sqlx.

use std::fmt;

use policy_ir::catalog::{Difference, Engine};
use policy_ir::{Error, ErrorKind, printable};
use sqlx::{AssertSqlSafe, Database, Executor, Row};

use super::facts;
use crate::api::{Policy, SqlxDatabase};

/// Errors that the message of [`Policy::verify_schema`] spells out.
const SHOWN: usize = 10;

/// A database that can describe its tables. Users cannot name this trait.
pub trait Described: Database {
    const ENGINE: Engine;
    const FACTS: &'static str;

    fn fact(row: &Self::Row) -> Option<String>;
}

macro_rules! described {
    ($feature:literal, $database:ident, $statement:literal) => {
        #[cfg(feature = $feature)]
        impl Described for sqlx::$database {
            const ENGINE: Engine = Engine::$database;
            const FACTS: &'static str = include_str!($statement);

            // MySQL calls the text JSON or bytes.
            fn fact(row: &Self::Row) -> Option<String> {
                row.try_get_unchecked(0).ok()
            }
        }
    };
}

described!("sqlx-mysql", MySql, "mysql.sql");
described!("sqlx-postgres", Postgres, "postgres.sql");
described!("sqlx-sqlite", Sqlite, "sqlite.sql");

/// A table, column, type, nullability, key or index in which a policy and a database differ.
///
/// It prints as what differs, and then how to mend it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SchemaDifference(Difference);

impl SchemaDifference {
    /// Whether a filter may fail or disagree with the row check because of it. Otherwise it is a warning.
    pub fn is_error(&self) -> bool {
        self.0.is_error()
    }

    /// The stable code that `policyc check --schema` gives it, such as `E0604`.
    pub fn code(&self) -> &'static str {
        self.0.code
    }

    /// The model, or `None` for a relation of the user.
    pub fn model(&self) -> Option<&str> {
        self.0.model.as_deref()
    }

    /// The field or relation, unless it concerns the whole model.
    pub fn field(&self) -> Option<&str> {
        self.0.field.as_deref()
    }
}

impl fmt::Display for SchemaDifference {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{} ({})", self.0.message, self.0.help)
    }
}

impl Policy {
    /// Where the models differ from the tables that a pool, a connection or a transaction sees.
    ///
    /// It runs one statement, which reads the database's catalog and no rows.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Database`], if that statement fails.
    pub fn check_schema<'e, D: SqlxDatabase>(
        &'e self,
        executor: impl 'e + Executor<'e, Database = D>,
    ) -> impl Future<Output = Result<Vec<SchemaDifference>, Error>> + Send + 'e {
        let rows = executor.fetch_all(AssertSqlSafe(facts::statement(D::FACTS, self.loaded().schema())));
        // Of an `async fn`, the compiler could not prove `Send` where the executor is a borrowed connection.
        async move {
            let failed = |cause: &str| Error::new(ErrorKind::Database, format!("cannot read the schema: {cause}"));
            let rows = rows.await.map_err(|error| failed(&printable(&error.to_string())))?;
            let catalog = facts::catalog(D::ENGINE, rows.iter().map(D::fact));
            let catalog = catalog.ok_or_else(|| failed("the database's answer has an unexpected form"))?;
            Ok(self.differences(&catalog).into_iter().map(SchemaDifference).collect())
        }
    }

    /// As [`check_schema`](Policy::check_schema), but it fails if any difference is an error. Call it at start-up.
    ///
    /// # Errors
    ///
    /// [`ErrorKind::Usage`] names the differences, and [`ErrorKind::Database`] means that they could not be read.
    pub fn verify_schema<'e, D: SqlxDatabase>(
        &'e self,
        executor: impl 'e + Executor<'e, Database = D>,
    ) -> impl Future<Output = Result<(), Error>> + Send + 'e {
        let differences = self.check_schema(executor);
        async move {
            let mut errors = differences.await?.into_iter().filter(SchemaDifference::is_error);
            let shown = Vec::from_iter(errors.by_ref().take(SHOWN).map(|error| error.to_string())).join("; ");
            if shown.is_empty() {
                return Ok(());
            }
            let more = Some(errors.count()).filter(|more| *more > 0).map(|more| format!("; and {more} more"));
            Err(Error::usage(format!("the policy does not fit the database: {shown}{}", more.unwrap_or_default())))
        }
    }
}
