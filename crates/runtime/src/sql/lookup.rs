//! The queries of an inquiry as one `SELECT`.
//!
//! The rows to decide on are not read: they may have changed, or not be stored yet. A table of parameters stands in for
//! them, with the columns that join their relations, so each test is written just as it is in a filter.

use foldhash::HashMap;
use policy_ir::{Base, Literal, Node, Root, Stored, at};
use serde_json::Value as Json;

use super::ColumnWrite;
use super::path::Location;
use super::predicate::fill;
use super::translator::{Attempt, Culprit, Obstacle, Translator, malformed};
use crate::input::{Inquiry, Query, RowKey};

/// The most parts in one run of `UNION ALL`. SQLite takes 500.
const UNION_RUN: usize = 256;

/// The table that stands in for the stored rows, or for the new one.
#[derive(Clone)]
pub(super) struct StandIn<'a> {
    pub(super) root: Root,
    pub(super) row: Location<'a>,
    pub(super) from: String,
}

/// Rows of parameters, for [`Syntax::given_rows`](super::dialects::Syntax::given_rows).
pub(super) struct GivenRows {
    /// The quoted name of the table whose columns they are.
    pub(super) table: String,
    /// Quoted. The first holds a number, and is no column of that table.
    pub(super) columns: Vec<String>,
    pub(super) rows: Vec<Vec<String>>,
    pub(super) are_integers: bool,
}

impl GivenRows {
    /// The first row as a `SELECT` that names the columns, and the values of each other row.
    pub(super) fn first_and_others(&self) -> (String, Vec<String>) {
        let named = self.rows.first().into_iter().flatten().zip(&self.columns);
        let named = Vec::from_iter(named.map(|(value, column)| format!("{value} AS {column}")));
        (format!("SELECT {}", named.join(", ")), self.rows.iter().skip(1).map(|row| row.join(", ")).collect())
    }
}

impl<'a> Translator<'a> {
    /// The statement that gives what [`Inquiry::answer`] takes.
    pub(super) fn inquiry(&mut self, inquiry: &Inquiry) -> Result<String, Obstacle> {
        let mut queries = Vec::from_iter(inquiry.numbers.iter().map(|(query, &number)| (number, query)));
        queries.sort_unstable_by_key(|(number, _)| *number);
        // The rows of a page share one `SELECT` for each test. A query on a new row has its own, since it may read the
        // stand-ins of both rows, and those are not joined to each other.
        let (mut groups, mut positions) = (Vec::<Vec<_>>::new(), HashMap::default());
        for (number, query) in queries {
            let alone = query.keys.iter().any(|key| key.row == Root::After).then_some(number);
            let position = *positions.entry((&query.test, query.is_denying, alone)).or_insert(groups.len());
            groups.resize_with(groups.len().max(position + 1), Vec::new);
            groups.get_mut(position).into_iter().for_each(|group| group.push((number, query)));
        }
        self.has_few_rows = true;
        let mut parts = groups.iter().map(|group| self.answers(group)).collect::<Result<Vec<_>, _>>()?;
        while parts.len() > UNION_RUN {
            let nested = |run: &[String]| format!("SELECT * FROM ({}) AS {}", run.join(" UNION ALL "), self.alias());
            parts = parts.chunks(UNION_RUN).map(nested).collect();
        }
        Ok(parts.join(" UNION ALL "))
    }

    /// The `SELECT` for queries that differ only in the values of their keys.
    fn answers(&mut self, group: &[(usize, &Query)]) -> Result<String, Obstacle> {
        let Some(&(first, query)) = group.first() else { return Err(Culprit::Statement.because(malformed())) };
        let (mut number, mut stand_ins) = ((2 * first).to_string(), Vec::new());
        for root in [Root::Before, Root::After].into_iter().filter(|&it| query.keys.iter().any(|key| key.row == it)) {
            let (alias, given) = (self.alias(), self.given_rows(root, group)?);
            number = format!("{alias}.{}", given.columns.first().map_or("", String::as_str));
            let from = format!("({}) AS {alias}", self.syntax.given_rows(&given));
            let from =
                self.respelled(from, &alias, &number, root, query).map_err(|why| Culprit::Statement.because(why))?;
            stand_ins.push(StandIn { root, row: Location::row(&alias, self.model, 0), from });
        }
        let from = Vec::from_iter(stand_ins.iter().map(|stand_in| stand_in.from.as_str())).join(", ");
        let from = if from.is_empty() { from } else { format!(" FROM {from}") };
        (self.stand_ins, self.is_denying) = (Some(stand_ins), query.is_denying);
        let condition = self.condition(&query.test)?;
        let from = self.with_columns_listed(from).map_err(|why| Culprit::Statement.because(why))?;
        Ok(format!("SELECT {number} + CASE WHEN {condition} THEN 1 ELSE 0 END{from}"))
    }

    fn given_rows(&mut self, root: Root, group: &[(usize, &Query)]) -> Result<GivenRows, Obstacle> {
        let (fields, of_statement) = (self.schema.fields(self.model.record), |why| Culprit::Statement.because(why));
        let mut number = "answer".to_owned();
        while fields.iter().any(|field| field.column().eq_ignore_ascii_case(&number)) {
            number.push('_');
        }
        let table = self.profile.table(self.model).map_err(of_statement)?;
        let mut given = GivenRows { table, columns: vec![number], rows: Vec::new(), are_integers: true };
        for (number, query) in group {
            let mut row = vec![(2 * number).to_string()];
            for key in query.keys.iter().filter(|key| key.row == root) {
                let field = at(fields, key.field).ok_or_else(|| of_statement(malformed()))?;
                if given.rows.is_empty() {
                    given.columns.push(self.profile.identifier("", field.column()).map_err(of_statement)?);
                    given.are_integers &= field.of.base == Base::Int;
                }
                row.push(self.key(key).map_err(|why| Culprit::Field(field.name.clone()).because(why))?);
            }
            given.rows.push(row);
        }
        Ok(given)
    }

    /// A key as its column would store it.
    fn key(&mut self, key: &RowKey) -> Attempt<String> {
        let field = at(self.schema.fields(self.model.record), key.field).ok_or_else(malformed)?;
        if let Literal::Int(number) = *key.value.literal() {
            return Ok(self.int_parameter("@", number));
        }
        let (literal, kept_when) = (Some(key.value.literal()), &Node::FALSE);
        let write = &ColumnWrite { field, json: &Json::Null, literal, kept_when };
        let value = self.new_stored_value(write)?.map_or_else(|| self.scalar_or_json(write), Ok)?;
        let is_ascii = match key.value.literal() {
            Literal::String(text) => text.is_ascii(),
            Literal::Uuid(_) => field.stored.as_deref() != Some(&Stored::Bytes),
            other => matches!(other, Literal::Ip(_)),
        };
        Ok(if is_ascii { fill(self.syntax.given_ascii(), &value) } else { value })
    }
}
