//! A lookup as a statement.

use policy_ir::{Error, Literal};
use serde::Serialize;

use super::policy::{sql_error, sql_model};
use crate::api::Lookup;
use crate::input::Inquiry;
use crate::sql::{Draft, SqlOptions};

/// The statement of a [`Lookup`]. It serializes as `{"sql": ..., "params": [...]}`.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub struct LookupSql {
    #[serde(rename = "sql")]
    text: String,
    params: Vec<Literal>,
}

impl LookupSql {
    /// A whole `SELECT` of one column of integers, which are for [`Lookup::finish`].
    pub fn text(&self) -> &str {
        &self.text
    }

    /// The values to bind, as in [`Sql::params`](super::Sql::params).
    pub fn params(&self) -> &[Literal] {
        &self.params
    }
}

impl<T> Lookup<'_, T> {
    /// The statement to run, or `None` if the answer depends on no related row. Takes a [`Dialect`](crate::Dialect), or
    /// [`SqlOptions`].
    ///
    /// # Errors
    ///
    /// As [`Filter::to_sql`](crate::Filter::to_sql).
    pub fn to_sql(&self, options: impl Into<SqlOptions>) -> Result<Option<LookupSql>, Error> {
        Ok(self.draft(&options.into())?.map(Draft::finish).map(|([_, text], params)| LookupSql { text, params }))
    }

    pub(super) fn draft(&self, options: &SqlOptions) -> Result<Option<Draft>, Error> {
        let (policy, inquiry) = (self.caller.policy, Inquiry::lock(&self.inquiry));
        if inquiry.numbers.is_empty() {
            return Ok(None);
        }
        let draft = Draft::of_inquiry(policy.loaded().schema(), sql_model(policy, self.topic)?, &inquiry, options);
        draft.map(Some).map_err(|obstacle| sql_error(policy, options.dialect, obstacle))
    }
}
