//! Pushes filters and bulk updates into sqlx's query builder, and runs lookups.

use policy_ir::{Error, ErrorKind, Literal, printable};
use sqlx::{Database, Executor, QueryBuilder};

use crate::api::{BulkUpdate, Filter, Lookup};
use crate::sql::{Dialect, Draft, SqlOptions};

/// A database of sqlx whose feature is on: `sqlx-postgres`, `sqlx-mysql` or `sqlx-sqlite`.
pub trait SqlxDatabase: Database + sealed::BindLiteral + crate::api::schema::live::Described {}

mod sealed {
    use super::{Database, Dialect, Executor, Literal, QueryBuilder};

    pub trait BindLiteral: Database {
        const DIALECT: Dialect;

        fn bind(builder: &mut QueryBuilder<Self>, value: &Literal);

        fn integers<'e>(
            builder: &mut QueryBuilder<Self>,
            executor: impl Executor<'e, Database = Self>,
        ) -> impl Future<Output = Result<Vec<i32>, sqlx::Error>> + Send;
    }
}

impl<R> Filter<R> {
    /// Appends the filter to a query on the model's table, as a boolean expression, and binds its values.
    ///
    /// # Errors
    ///
    /// As [`to_sql`](Filter::to_sql). The builder is then left as it was.
    pub fn push_to<D: SqlxDatabase>(&self, builder: &mut QueryBuilder<D>) -> Result<(), Error> {
        self.draft(&D::DIALECT.into()).map(|draft| push(builder, ["", ""], &draft))
    }

    /// As [`push_to`](Filter::push_to), for a query that gives the table an alias.
    pub fn push_aliased_to<D: SqlxDatabase>(&self, builder: &mut QueryBuilder<D>, alias: &str) -> Result<(), Error> {
        self.draft(&SqlOptions::new(D::DIALECT).with_alias(alias)).map(|draft| push(builder, ["", ""], &draft))
    }
}

impl<R> BulkUpdate<R> {
    /// Appends ` SET ... WHERE (...)` to `UPDATE table`, and binds the values. ` AND ...` may follow.
    ///
    /// # Errors
    ///
    /// As [`to_sql`](BulkUpdate::to_sql). The builder is then left as it was.
    pub fn push_to<D: SqlxDatabase>(&self, builder: &mut QueryBuilder<D>) -> Result<(), Error> {
        self.draft(&D::DIALECT.into()).map(|draft| push(builder, [" SET ", " WHERE "], &draft))
    }
}

impl<T> Lookup<'_, T> {
    /// Runs the statement, if there is one, on a pool, a connection or a transaction, and finishes the check.
    ///
    /// If the statement cannot be written or fails, so does the check.
    pub fn fetch<'e, D: SqlxDatabase>(
        self,
        executor: impl Executor<'e, Database = D>,
    ) -> impl Future<Output = T> + Send {
        let mut builder = QueryBuilder::new("");
        let drafted =
            self.draft(&D::DIALECT.into()).map(|draft| draft.map(|draft| push(&mut builder, ["", ""], &draft)));
        // Of an `async fn`, the compiler could not prove `Send` where the executor is a borrowed connection.
        async move {
            let failed = |error: sqlx::Error| {
                Error::new(ErrorKind::Database, format!("the lookup failed: {}", printable(&error.to_string())))
            };
            let result = match drafted {
                Ok(Some(())) => D::integers(&mut builder, executor).await.map_err(failed),
                other => other.map(|_| Vec::new()),
            };
            self.conclude(result.map(|integers| integers.into_iter().map(i64::from).collect()))
        }
    }
}

fn push<D: SqlxDatabase>(builder: &mut QueryBuilder<D>, keywords: [&str; 2], draft: &Draft) {
    for (keyword, clause) in keywords.iter().zip(&draft.clauses) {
        builder.push(keyword);
        for (plain, index) in Draft::stretches(clause) {
            builder.push(plain);
            index.and_then(|index| draft.values.get(index)).into_iter().for_each(|value| D::bind(builder, value));
        }
    }
}

macro_rules! database {
    ($feature:literal, $database:ty, $dialect:ident $(, $typed:pat => $bound:expr)*) => {
        #[cfg(feature = $feature)]
        impl SqlxDatabase for $database {}

        #[cfg(feature = $feature)]
        impl sealed::BindLiteral for $database {
            const DIALECT: Dialect = Dialect::$dialect;

            fn bind(builder: &mut QueryBuilder<Self>, value: &Literal) {
                match value {
                    Literal::Bool(value) => builder.push_bind(value),
                    Literal::Int(value) => builder.push_bind(value),
                    Literal::Float(value) => builder.push_bind(value),
                    Literal::String(text) => builder.push_bind(text),
                    $($typed => builder.push_bind($bound),)*
                    // No other value is ever a parameter.
                    _ => builder.push_bind(None::<i64>),
                };
            }

            async fn integers<'e>(
                builder: &mut QueryBuilder<Self>,
                executor: impl Executor<'e, Database = Self>,
            ) -> Result<Vec<i32>, sqlx::Error> {
                builder.build_query_scalar().fetch_all(executor).await
            }
        }
    };
}

database!("sqlx-mysql", sqlx::MySql, MySql);
database!("sqlx-sqlite", sqlx::Sqlite, Sqlite);
database!("sqlx-postgres", sqlx::Postgres, Postgres, Literal::Uuid(uuid) => postgres::BinaryUuid(*uuid));

/// Sent as text, a UUID would be parsed again for every row. sqlx has a type for it only through another crate.
#[cfg(feature = "sqlx-postgres")]
mod postgres {
    use sqlx::encode::IsNull;
    use sqlx::error::BoxDynError;
    use sqlx::postgres::types::Oid;
    use sqlx::postgres::{PgArgumentBuffer, PgTypeInfo};
    use sqlx::{Encode, Postgres, Type};

    const UUID: Oid = Oid(2950);

    pub(super) struct BinaryUuid(pub policy_ir::Uuid);

    impl Type<Postgres> for BinaryUuid {
        fn type_info() -> PgTypeInfo {
            PgTypeInfo::with_oid(UUID)
        }
    }

    impl Encode<'_, Postgres> for BinaryUuid {
        fn encode_by_ref(&self, buffer: &mut PgArgumentBuffer) -> Result<IsNull, BoxDynError> {
            buffer.extend_from_slice(&self.0.to_bytes());
            Ok(IsNull::No)
        }
    }
}
