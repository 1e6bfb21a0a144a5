//! Turns the marks that stand for values into placeholders.
//!
//! While SQL is being written, a value is its index between two NULs, which no identifier holds. Text can then be
//! repeated and reordered freely, and each placeholder still gets a parameter of its own, as `?` demands.

use super::{Dialect, SqlOptions};
use crate::error::{Error, ErrorKind};
use crate::value::Literal;

pub(super) const MARK: char = '\0';

pub(super) struct Output {
    values: Vec<Literal>,
    dialect: Dialect,
    first: Option<usize>,
    params: Vec<Literal>,
}

impl Output {
    pub(super) fn new(values: Vec<Literal>, options: &SqlOptions) -> Output {
        let params = Vec::with_capacity(values.len());
        Output { values, dialect: options.dialect, first: options.first_parameter, params }
    }

    /// Each stretch of plain SQL, with the value that follows it.
    #[cfg(any(feature = "sqlx-mysql", feature = "sqlx-postgres", feature = "sqlx-sqlite"))]
    pub(super) fn pieces<'a>(&'a self, marked: &'a str) -> impl Iterator<Item = (&'a str, Option<&'a Literal>)> {
        pieces(&self.values, marked)
    }

    /// Refuses text whose parameters, after so many others, the database would refuse.
    pub(super) fn check_count(&self, marked: &str, earlier: usize) -> Result<(), Error> {
        let (dialect, count) =
            (self.dialect, earlier.saturating_add(marked.bytes().filter(|&byte| byte == 0).count() / 2));
        let limit = dialect.parameter_limit();
        if count > limit {
            let message =
                format!("the rules need {count} SQL parameters for this request, and {dialect} takes {limit}");
            return Err(Error::new(ErrorKind::Untranslatable, message));
        }
        Ok(())
    }

    /// The text with placeholders, which are numbered after those of the texts finished before.
    pub(super) fn finish(&mut self, marked: &str) -> Result<String, Error> {
        let Some(skipped) = self.first.unwrap_or(1).checked_sub(1) else {
            return Err(Error::usage("SQL parameters are numbered from 1"));
        };
        self.check_count(marked, skipped.saturating_add(self.params.len()))?;
        let mut text = String::with_capacity(marked.len());
        for (plain, value) in pieces(&self.values, marked) {
            text.push_str(plain);
            let Some(value) = value else { continue };
            self.params.push(value.clone());
            text.push(if self.dialect == Dialect::Postgres { '$' } else { '?' });
            if self.dialect == Dialect::Postgres || self.dialect == Dialect::Sqlite && self.first.is_some() {
                push_number(&mut text, skipped + self.params.len());
            }
        }
        Ok(text)
    }

    pub(super) fn into_params(self) -> Vec<Literal> {
        self.params
    }
}

fn pieces<'a>(values: &'a [Literal], marked: &'a str) -> impl Iterator<Item = (&'a str, Option<&'a Literal>)> {
    // The stretches are short, so a plain loop beats the search that `split` sets up.
    let mut rest = Some(marked);
    let mut parts = std::iter::from_fn(move || {
        let text = rest?;
        let end = text.bytes().position(|byte| byte == 0).unwrap_or(text.len());
        rest = text.get(end + 1..);
        text.get(..end)
    });
    std::iter::from_fn(move || {
        Some((parts.next()?, parts.next().and_then(|index| values.get(index.parse::<usize>().ok()?))))
    })
}

pub(super) fn push_number(text: &mut String, number: usize) {
    if number >= 10 {
        push_number(text, number / 10);
    }
    text.push(char::from(b'0' + (number % 10) as u8));
}
