//! The three databases, filled with the same documents, projects and members.

use policy_runtime::{Dialect, Literal};
use sqlx::{AnyConnection, AssertSqlSafe, Connection, Row};
use tokio::runtime::{Builder, Runtime};

pub const ROWS: i64 = 1_000_000;
pub const OWNERS: i64 = 10_000;
pub const TENANTS: i64 = 1_000;
pub const USERS: i64 = 30_000;
const PROJECTS: i64 = 100_000;
const MEMBERS: i64 = 300_000;

pub struct Database {
    pub dialect: Dialect,
    connection: AnyConnection,
    runtime: Runtime,
}

impl Database {
    pub fn filled(dialect: Dialect) -> Database {
        let server = |name| std::env::var(name).expect("run this through scripts/with-databases");
        let (address, numbers, tenant, analyze) = match dialect {
            Dialect::Postgres => (
                server("POLICY_POSTGRES_URL"),
                format!("generate_series(1, {ROWS}::bigint) AS numbers (seq)"),
                format!("'tenant-' || seq % {TENANTS}"),
                "ANALYZE",
            ),
            Dialect::MySql => (
                server("POLICY_MYSQL_URL"),
                format!("seq_1_to_{ROWS}"),
                format!("CONCAT('tenant-', seq % {TENANTS})"),
                "ANALYZE TABLE docs, projects, members",
            ),
            _ => (
                "sqlite::memory:".to_owned(),
                format!(
                    "(WITH RECURSIVE n (seq) AS (SELECT 1 UNION ALL SELECT seq + 1 FROM n LIMIT {ROWS}) \
                     SELECT * FROM n)"
                ),
                format!("'tenant-' || (seq % {TENANTS})"),
                "ANALYZE",
            ),
        };
        let key = if dialect == Dialect::Sqlite { "INTEGER PRIMARY KEY" } else { "BIGINT PRIMARY KEY" };
        let script = format!(
            "DROP TABLE IF EXISTS docs; DROP TABLE IF EXISTS projects; DROP TABLE IF EXISTS members;
             CREATE TABLE projects (id {key});
             CREATE TABLE members (user_id BIGINT NOT NULL, project_id BIGINT NOT NULL);
             CREATE TABLE docs (id {key}, owner_id BIGINT NOT NULL, tenant VARCHAR(40) NOT NULL,
                 project_id BIGINT NOT NULL, status VARCHAR(10) NOT NULL, title VARCHAR(100) NOT NULL);
             INSERT INTO projects SELECT seq - 1 FROM {numbers} WHERE seq <= {PROJECTS};
             INSERT INTO members SELECT seq % {USERS}, seq * 7919 % {PROJECTS} FROM {numbers} WHERE seq <= {MEMBERS};
             INSERT INTO docs SELECT seq, seq % {OWNERS}, {tenant}, seq * 31 % {PROJECTS}, 'draft', 'A title'
                 FROM {numbers};
             CREATE INDEX docs_owner ON docs (owner_id);
             CREATE INDEX docs_tenant ON docs (tenant);
             CREATE INDEX docs_project ON docs (project_id);
             CREATE INDEX members_user ON members (user_id, project_id);
             CREATE INDEX members_project ON members (project_id);
             {analyze}"
        );
        sqlx::any::install_default_drivers();
        let runtime = Builder::new_current_thread().enable_all().build().unwrap();
        let mut connection = runtime.block_on(AnyConnection::connect(&address)).unwrap();
        runtime.block_on(sqlx::raw_sql(AssertSqlSafe(script)).execute(&mut connection)).unwrap();
        Database { dialect, connection, runtime }
    }

    /// The statement is prepared once for each text.
    fn fetch(&mut self, sql: &str, params: &[Literal]) -> Vec<sqlx::any::AnyRow> {
        let query = params.iter().fold(sqlx::query(AssertSqlSafe(sql)), |query, param| match param {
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
