//! One interface to the three databases.

use policy_runtime::{Dialect, Literal};
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};
use tokio::runtime::{Builder, Runtime};

pub const ROWS: i64 = 1_000_000;

pub struct Database {
    pub dialect: Dialect,
    connection: AnyConnection,
    runtime: Runtime,
}

impl Database {
    pub fn open(dialect: Dialect) -> Database {
        let server = |name| std::env::var(name).expect("run this through scripts/with-databases");
        let address = match dialect {
            Dialect::Postgres => server("POLICY_POSTGRES_URL"),
            Dialect::MySql => server("POLICY_MYSQL_URL"),
            _ => "sqlite::memory:".to_owned(),
        };
        sqlx::any::install_default_drivers();
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let connection = runtime.block_on(AnyConnection::connect(&address)).unwrap();
        Database { dialect, connection, runtime }
    }

    /// Makes a table of `count` rows. `values` gives its `columns` from the row's number `seq`, which counts from 0 and
    /// is its `id`. An index is named after the table and its first column.
    pub fn fill(&mut self, table: &str, count: i64, columns: &str, values: &str, indexes: &[&str]) {
        let (key, analyze) = match self.dialect {
            Dialect::Postgres => ("BIGINT", "VACUUM ANALYZE"),
            Dialect::MySql => ("BIGINT", "ANALYZE TABLE"),
            _ => ("INTEGER", "ANALYZE"),
        };
        let thousand =
            "(WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 999) SELECT i FROM n)";
        let numbers = format!("(SELECT a.i * 1000 + b.i AS seq FROM {thousand} AS a, {thousand} AS b) AS numbers");
        self.run(&format!("DROP TABLE IF EXISTS {table}; CREATE TABLE {table} (id {key} PRIMARY KEY, {columns})"));
        self.run(&format!("INSERT INTO {table} SELECT seq, {values} FROM {numbers} WHERE seq < {count} ORDER BY seq"));
        for index in indexes {
            let first = index.split(',').next().unwrap();
            self.run(&format!("CREATE INDEX {table}_{first} ON {table} ({index})"));
        }
        self.run(&format!("{analyze} {table}"));
    }

    fn run(&mut self, sql: &str) {
        self.runtime.block_on(sqlx::raw_sql(AssertSqlSafe(sql)).execute(&mut self.connection)).unwrap();
    }

    /// The statement is prepared once for each text.
    fn fetch(&mut self, sql: &str, params: &[Literal]) -> Vec<sqlx::any::AnyRow> {
        let query = params.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, param| match param {
            Literal::Bool(value) => query.bind(*value),
            Literal::Int(number) => query.bind(*number),
            Literal::String(text) => query.bind(text.clone()),
            other => panic!("no query here binds {other}"),
        });
        self.runtime.block_on(query.fetch_all(&mut self.connection)).unwrap()
    }

    pub fn ids(&mut self, sql: &str, params: &[Literal]) -> Vec<i64> {
        self.fetch(sql, params).iter().map(|row| row.get(0)).collect()
    }

    pub fn plan(&mut self, sql: &str, params: &[Literal]) -> String {
        let explain = match self.dialect {
            Dialect::Postgres => "EXPLAIN",
            Dialect::MySql => "EXPLAIN FORMAT = JSON",
            _ => "EXPLAIN QUERY PLAN",
        };
        let line = |row: &sqlx::any::AnyRow| {
            let last = row.len() - 1;
            row.try_get(last).unwrap_or_else(|_| String::from_utf8(row.get(last)).unwrap())
        };
        self.fetch(&format!("{explain} {sql}"), params).iter().map(line).collect::<Vec<String>>().join("\n")
    }
}
