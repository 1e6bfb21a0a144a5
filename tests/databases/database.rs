//! One blocking interface to the three databases.

use policy_runtime::{BulkUpdate, Dialect, Error, Filter, Literal, Lookup, Policy, SchemaDifference};
use serde_json::Value;
use sqlx::{AssertSqlSafe, Connection as _, MySqlConnection, PgConnection, QueryBuilder, Row, SqliteConnection};
use tokio::runtime::{Builder, Runtime};

enum Connection {
    Postgres(PgConnection),
    MySql(MySqlConnection),
    Sqlite(SqliteConnection),
}

pub struct Database {
    pub dialect: Dialect,
    connection: Connection,
    runtime: Runtime,
}

/// Runs the same code on whichever connection it is.
macro_rules! connected {
    ($database:expr, $connection:ident => $body:expr) => {
        $database.runtime.block_on(async {
            match &mut $database.connection {
                Connection::Postgres($connection) => $body,
                Connection::MySql($connection) => $body,
                Connection::Sqlite($connection) => $body,
            }
        })
    };
}

/// What the sqlx adapter appends to a statement.
#[derive(Clone, Copy)]
pub enum Pushed<'a> {
    Filter(&'a Filter<Value>),
    Update(&'a BulkUpdate<Value>),
}

fn address(variable: &str) -> String {
    std::env::var(variable).unwrap_or_else(|_| panic!("{variable} is not set; run scripts/with-databases"))
}

/// A statement may be very long.
fn failure(error: &sqlx::Error, sql: &str) -> String {
    format!("{error}\nin {sql:.6000}")
}

impl Database {
    /// An empty database, or on PostgreSQL a schema, that no other test uses.
    pub fn open(dialect: Dialect, test: &str) -> Database {
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let connect = async {
            match dialect {
                Dialect::Postgres => {
                    PgConnection::connect(&address("POLICY_POSTGRES_URL")).await.map(Connection::Postgres)
                }
                Dialect::MySql => MySqlConnection::connect(&address("POLICY_MYSQL_URL")).await.map(Connection::MySql),
                _ => SqliteConnection::connect("sqlite::memory:").await.map(Connection::Sqlite),
            }
        };
        let mut database = Database { dialect, connection: runtime.block_on(connect).unwrap(), runtime };
        let name = format!("policy_test_{test}");
        match dialect {
            Dialect::Postgres => database.run(&format!(
                "DROP SCHEMA IF EXISTS {name} CASCADE; CREATE SCHEMA {name}; SET search_path = {name}, public; SET jit = off;
                 SELECT pg_advisory_xact_lock(1); CREATE EXTENSION IF NOT EXISTS citext SCHEMA public;
                 CREATE COLLATION any_case (provider = icu, locale = 'und-u-ks-level1', deterministic = false)"
            )),
            Dialect::MySql => {
                database.run(&format!("DROP DATABASE IF EXISTS {name}; CREATE DATABASE {name}; USE {name}"))
            }
            _ => {}
        }
        database
    }

    /// Makes a schema for tables, unless it is there, and gives its quoted name. The servers' tests share it.
    pub fn open_schema(&mut self, name: &str) -> String {
        let quoted = self.quote(name);
        if self.dialect != Dialect::Sqlite {
            self.run(&format!("CREATE SCHEMA IF NOT EXISTS {quoted}"));
        } else if self.query(&format!("SELECT 'x' FROM {quoted}.sqlite_schema"), &[]).is_err() {
            self.run(&format!("ATTACH ':memory:' AS {quoted}"));
        }
        quoted
    }

    /// Whether the server is MySQL itself, and not MariaDB, which shares its dialect.
    pub fn is_mysql_itself(&mut self) -> bool {
        self.dialect == Dialect::MySql
            && self.query("SELECT 'x' FROM DUAL WHERE VERSION() LIKE '%MariaDB%'", &[]).unwrap().is_empty()
    }

    pub fn quote(&self, name: &str) -> String {
        let mark = if self.dialect == Dialect::MySql { "`" } else { "\"" };
        format!("{mark}{}{mark}", name.replace(mark, &mark.repeat(2)))
    }

    /// The policy's differences from the tables, and whether it verifies.
    pub fn compare(&mut self, policy: &Policy) -> (Vec<SchemaDifference>, Result<(), Error>) {
        connected!(self, connection => {
            (policy.check_schema(&mut *connection).await.unwrap(), policy.verify_schema(connection).await)
        })
    }

    /// Runs statements that have no parameters.
    pub fn run(&mut self, sql: &str) {
        connected!(self, connection => sqlx::raw_sql(AssertSqlSafe(sql)).execute(connection).await.map(drop))
            .unwrap_or_else(|error| panic!("{}", failure(&error, sql)));
    }

    /// Binds parameters as a driver does that got them as JSON. Every column of the result must be text.
    pub fn query(&mut self, sql: &str, params: &[Literal]) -> Result<Vec<Vec<Option<String>>>, String> {
        connected!(self, connection => {
            let query = sqlx::query(AssertSqlSafe(sql)).persistent(false);
            let query = params.iter().fold(query, |query, param| match param {
                Literal::Null => query.bind(None::<String>),
                Literal::Bool(value) => query.bind(value),
                Literal::Int(value) => query.bind(value),
                Literal::Float(value) => query.bind(value),
                text => query.bind(serde_json::to_value(text).unwrap().as_str().unwrap().to_owned()),
            });
            query.fetch_all(connection).await.map(|rows| {
                rows.iter().map(|row| (0..row.len()).map(|index| row.get_unchecked(index)).collect()).collect()
            })
        })
        .map_err(|error| failure(&error, sql))
    }

    pub fn fetch<T>(&mut self, lookup: Lookup<'_, T>) -> T {
        connected!(self, connection => lookup.fetch(connection).await)
    }

    /// Runs a statement that the adapter completes, and gives the text in the first column of its result.
    pub fn push(&mut self, start: &str, pushed: Pushed<'_>) -> Result<Vec<String>, String> {
        connected!(self, connection => {
            let mut builder = QueryBuilder::new(start);
            match pushed {
                Pushed::Filter(filter) => filter.push_to(&mut builder),
                Pushed::Update(update) => update.push_to(&mut builder),
            }
            .map_err(|error: Error| error.to_string())?;
            let rows = builder.build().persistent(false).fetch_all(connection).await;
            let rows = rows.map_err(|error| failure(&error, builder.sql().as_str()))?;
            Ok(rows.iter().map(|row| row.get_unchecked(0)).collect())
        })
    }
}
