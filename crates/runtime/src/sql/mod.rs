//! Filters as SQL that selects exactly the rows that the row check allows.
//!
//! Every condition written here is true where its node holds, and false or NULL elsewhere. `AND` and `OR` keep that
//! promise, so only negation needs care, and it is pushed down to single comparisons and subqueries.

#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
mod adapter;
mod check;
mod compare;
mod dialect;
mod instant;
mod json;
mod logic;
mod output;
mod path;
mod pattern;
mod regex;
mod term;
mod update;
mod writer;

#[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
pub use adapter::SqlxDatabase;
pub use check::Untranslatable;
pub use dialect::{Dialect, SqlOptions};
use output::Output;
use serde::Serialize;
pub use update::UpdateSql;
use writer::Writer;

use crate::error::Error;
use crate::value::Literal;
use crate::{Filter, FilterKind};

/// A filter in SQL. It serializes as `{"kind": ..., "sql": ..., "params": [...]}`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct Sql {
    kind: FilterKind,
    #[serde(rename = "sql")]
    text: String,
    params: Vec<Literal>,
}

impl Sql {
    /// Whether the filter selects every row, none or some. The text is valid for all three.
    pub fn kind(&self) -> FilterKind {
        self.kind
    }

    /// A boolean expression in parentheses. It is true for the permitted rows, and false or NULL for the others.
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The values to bind: one for each placeholder, in order. None is null or a list, and only PostgreSQL gets a
    /// `Uuid` or a `Timestamp`.
    pub fn params(&self) -> &[Literal] {
        &self.params
    }
}

impl<R> Filter<R> {
    /// The filter as the `WHERE` of a query on the model's table. Takes a [`Dialect`], or [`SqlOptions`].
    ///
    /// # Errors
    ///
    /// [`Untranslatable`](crate::ErrorKind::Untranslatable) if the database cannot evaluate a comparison exactly as the
    /// row check does.
    pub fn to_sql(&self, options: impl Into<SqlOptions>) -> Result<Sql, Error> {
        let options = options.into();
        let (marked, mut output) = self.marked_sql(&options)?;
        let text = output.finish(&marked)?;
        Ok(Sql { kind: self.kind(), text, params: output.into_params() })
    }

    fn marked_sql(&self, options: &SqlOptions) -> Result<(String, Output), Error> {
        let residual = self.residual();
        let mut writer = Writer::new(&residual.policy, residual.model, options)?;
        let marked = writer.whole(&residual.node)?;
        Ok((marked, Output::new(writer.values, options)))
    }
}
