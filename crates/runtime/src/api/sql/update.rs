//! A bulk update as the `SET` and the `WHERE` of one statement.

use policy_ir::{Error, Literal, Node, at, ticks};
use serde::Serialize;

use super::policy::{sql_error, sql_model};
use crate::api::{BulkUpdate, FilterKind};
use crate::sql::{ColumnWrite, Culprit, Draft, Purpose, SqlOptions};

/// A bulk update in SQL: `UPDATE table SET <assignments> WHERE <condition>`.
///
/// It serializes as `{"kind": ..., "set": ..., "sql": ..., "params": [...]}`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct UpdateSql {
    kind: FilterKind,
    #[serde(rename = "set")]
    assignments: String,
    #[serde(rename = "sql")]
    condition: String,
    params: Vec<Literal>,
}

impl UpdateSql {
    /// Whether the update is allowed on every row, none or some. The SQL is valid for all three.
    pub fn kind(&self) -> FilterKind {
        self.kind
    }

    /// What follows `SET`. With nothing to write, it gives a column its own value.
    pub fn assignments(&self) -> &str {
        &self.assignments
    }

    /// What follows `WHERE`, in parentheses.
    pub fn condition(&self) -> &str {
        &self.condition
    }

    /// The values to bind, as in [`Sql::params`](super::Sql::params): those of the assignments, then the condition's.
    pub fn params(&self) -> &[Literal] {
        &self.params
    }
}

impl<R> BulkUpdate<R> {
    /// The update as SQL on the model's table. Takes a [`Dialect`](crate::Dialect), or [`SqlOptions`].
    ///
    /// # Errors
    ///
    /// [`Untranslatable`](crate::ErrorKind::Untranslatable) if the database cannot evaluate a comparison or store a
    /// value exactly, or if the patch has a key that the model does not declare.
    pub fn to_sql(&self, options: impl Into<SqlOptions>) -> Result<UpdateSql, Error> {
        let ([assignments, condition], params) = self.draft(&options.into())?.finish();
        Ok(UpdateSql { kind: self.filter().kind(), assignments, condition, params })
    }

    pub(super) fn draft(&self, options: &SqlOptions) -> Result<Draft, Error> {
        let (policy, rows) = (&self.filter().policy, &self.filter().sieve.rows);
        let (schema, model) = (policy.loaded().schema(), sql_model(policy, self.filter().checker().plan.topic)?);
        let writes = self.writes.iter().filter(|_| *rows != Node::FALSE).map(|write| {
            // Taken for a column's name, an undeclared key could reach a guarded field under another spelling.
            let undeclared = || format!("{} does not declare it", ticks(&model.name));
            let field = write.field.and_then(|index| at(schema.fields(model.record), index));
            let field = field.ok_or_else(|| Culprit::Field(write.name.clone()).because(undeclared()))?;
            Ok(ColumnWrite { field, json: &write.json, literal: write.literal.as_ref(), kept_when: &write.kept_when })
        });
        let writes = writes.collect::<Result<Vec<_>, _>>();
        let supplement = &self.filter().sieve.supplement;
        let draft =
            writes.and_then(|writes| Draft::new(schema, model, rows, supplement, Purpose::Updating(&writes), options));
        draft.map_err(|obstacle| sql_error(policy, options.dialect, obstacle))
    }
}
