//! A filter as the `WHERE` of a query.

use policy_ir::{ActionKind, Error, ErrorKind, Literal, Node, at, ticks};
use serde::Serialize;

use super::policy::{sql_error, sql_model};
use crate::api::{Filter, FilterKind};
use crate::decide::Checker;
use crate::plan::Form;
use crate::sql::{Draft, Purpose, SqlOptions};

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

    /// The values to bind: one for each placeholder, in order. Each is a `String`, an `Int`, a `Float`, a `Bool`
    /// (not on SQLite) or a `Uuid` (only on PostgreSQL). An integer of 2^53 or more is a string, which the SQL casts back.
    pub fn params(&self) -> &[Literal] {
        &self.params
    }
}

impl<R> Filter<R> {
    /// The filter as the `WHERE` of a query on the model's table. Takes a [`Dialect`](crate::Dialect), or [`SqlOptions`].
    ///
    /// # Errors
    ///
    /// [`Untranslatable`](crate::ErrorKind::Untranslatable) if the database cannot evaluate a comparison exactly as the
    /// row check does.
    pub fn to_sql(&self, options: impl Into<SqlOptions>) -> Result<Sql, Error> {
        let ([_, text], params) = self.draft(&options.into())?.finish();
        Ok(Sql { kind: self.kind(), text, params })
    }

    pub(super) fn draft(&self, options: &SqlOptions) -> Result<Draft, Error> {
        let (policy, topic) = (&self.policy, self.checker().plan.topic);
        let of_table =
            (topic.form == Form::Creating).then(|| on_table(&self.sieve.rows, self.checker())).transpose()?;
        let action = topic.model_and_action.and_then(|(_, action)| at(&policy.loaded().schema().actions, action));
        let purpose = match action.map(|action| action.kind) {
            _ if of_table.is_some() => Purpose::Creating,
            Some(ActionKind::Read) => Purpose::Reading,
            _ => Purpose::Changing,
        };
        Draft::new(
            policy.loaded().schema(),
            sql_model(policy, topic)?,
            of_table.as_ref().unwrap_or(&self.sieve.rows),
            &self.sieve.supplement,
            purpose,
            options,
        )
        .map_err(|obstacle| sql_error(policy, options.dialect, obstacle))
    }
}

/// The condition for a row of a table, which has every declared field and no other key.
fn on_table(node: &Node, checker: &Checker) -> Result<Node, Error> {
    Ok(match node {
        Node::Sends(fields) => match fields.iter().next() {
            Some(member) if checker.rows.field(member).is_none() => {
                let name = ticks(checker.rows.name(member));
                let message = format!("whether a row to create sends {name} cannot be translated to SQL");
                return Err(Error::new(ErrorKind::Untranslatable, message));
            }
            first => Node::Constant(first.is_some()),
        },
        Node::And(parts) | Node::Or(parts) => {
            let parts = parts.iter().map(|part| on_table(part, checker)).collect::<Result<Vec<_>, _>>()?;
            Node::join(matches!(node, Node::And(_)), parts)
        }
        Node::Not(inner) => on_table(inner, checker)?.negated(),
        other => other.clone(),
    })
}
