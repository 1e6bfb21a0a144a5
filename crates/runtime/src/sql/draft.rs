//! Translates a statement, and turns the marks of its parameters into placeholders.

use policy_ir::{Literal, Model, Node, Schema, ticks};

use super::dialects::Profile;
use super::predicate::{push_number, split_at_byte};
use super::translator::Translator;
use super::{ColumnWrite, Culprit, Obstacle, Placeholders, SqlOptions};
use crate::fold::Supplement;
use crate::input::Inquiry;

/// What a statement does with the rows that its condition selects.
#[derive(Clone, Copy)]
pub(crate) enum Purpose<'a> {
    Reading,
    /// It may change or delete them, in SQL that the host writes.
    Changing,
    Updating(&'a [ColumnWrite<'a>]),
    /// They are rows to create, so they need not be in the table.
    Creating,
}

/// SQL whose parameters are still marks, as `Translator::bind` writes them.
pub(crate) struct Draft {
    /// What follows `SET`, which is empty for a filter, and what follows `WHERE`.
    pub clauses: [String; 2],
    pub values: Vec<Literal>,
    profile: &'static Profile,
    first_parameter: Option<usize>,
    placeholders: Placeholders,
}

impl Draft {
    /// The SQL for the rows on which `condition` holds.
    pub(crate) fn new(
        schema: &Schema,
        model: &Model,
        condition: &Node,
        supplement: &Supplement,
        purpose: Purpose<'_>,
        options: &SqlOptions,
    ) -> Result<Draft, Obstacle> {
        let mut sql = Translator::new(schema, model, supplement, options)?;
        let condition = sql.selection(condition, purpose)?;
        let assignments =
            if let Purpose::Updating(writes) = purpose { sql.assignments(writes)? } else { String::new() };
        Draft::of_clauses(sql, [assignments, condition], options)
    }

    /// The statement that answers an inquiry about rows of this model, as the second clause.
    pub(crate) fn of_inquiry(
        schema: &Schema,
        model: &Model,
        inquiry: &Inquiry,
        options: &SqlOptions,
    ) -> Result<Draft, Obstacle> {
        let mut sql = Translator::new(schema, model, &inquiry.supplement, options)?;
        let statement = sql.inquiry(inquiry)?;
        Draft::of_clauses(sql, [String::new(), statement], options)
    }

    fn of_clauses(sql: Translator<'_>, clauses: [String; 2], options: &SqlOptions) -> Result<Draft, Obstacle> {
        let Some(earlier) = options.first_parameter.unwrap_or(1).checked_sub(1) else {
            return Err(Culprit::Options.because("SQL parameters are numbered from 1"));
        };
        let Profile { name, parameter_limit: limit, .. } = *sql.profile;
        let with_earlier = |count: fn(&String) -> usize| earlier.saturating_add(clauses.iter().map(count).sum());
        // Short text cannot hold too many marks, and need not be searched for them.
        if with_earlier(String::len) > limit
            && let count = with_earlier(|text| text.matches('\0').count() / 2)
            && count > limit
        {
            let reason = format!("the rules need {count} SQL parameters for this request, and {name} takes {limit}");
            return Err(Culprit::Statement.because(reason));
        }
        let SqlOptions { first_parameter, placeholders, .. } = *options;
        if placeholders == Placeholders::Question
            && let Some(name) = clauses.iter().find_map(|clause| name_with_question_mark(clause, sql.profile.quote))
        {
            let reason = format!("a driver could take the `?` in the name {} for a placeholder", ticks(name));
            return Err(Culprit::Statement.because(reason));
        }
        Ok(Draft { clauses, values: sql.values, profile: sql.profile, first_parameter, placeholders })
    }

    /// Each stretch of plain SQL in a clause, with the index of the value that follows it.
    pub(crate) fn stretches(clause: &str) -> impl Iterator<Item = (&str, Option<usize>)> {
        let mut rest = Some(clause);
        std::iter::from_fn(move || {
            let text = rest.take()?;
            let Some((plain, marked)) = text.split_once('\0') else { return Some((text, None)) };
            let (index, after) = split_at_byte(marked, 0)?;
            rest = Some(after);
            Some((plain, index.parse().ok()))
        })
    }

    /// The clauses with placeholders, and a parameter for each placeholder.
    pub(crate) fn finish(self) -> ([String; 2], Vec<Literal>) {
        let Profile { placeholder, numbered_placeholder, .. } = *self.profile;
        let plain_placeholder = match self.placeholders {
            Placeholders::Native => {
                placeholder.filter(|_| self.first_parameter.is_none() || numbered_placeholder.is_none())
            }
            Placeholders::Question => Some('?'),
            Placeholders::Percent => Some('%'),
        };
        let is_percent = self.placeholders == Placeholders::Percent;
        let (mut count, mut is_in_order) = (0, true);
        let texts = self.clauses.each_ref().map(|clause| {
            let mut text = String::with_capacity(clause.len());
            for (plain, index) in Draft::stretches(clause) {
                if is_percent {
                    text.push_str(&plain.replace('%', "%%"));
                } else {
                    text.push_str(plain);
                }
                let Some(index) = index else { break };
                text.extend(plain_placeholder.or(numbered_placeholder));
                if is_percent {
                    text.push('s');
                } else if plain_placeholder.is_none() {
                    push_number(&mut text, self.first_parameter.unwrap_or(1) + count);
                }
                is_in_order &= index == count;
                count += 1;
            }
            text
        });
        // Most often each value is used once and in order, and none need be copied.
        if is_in_order && count == self.values.len() {
            return (texts, self.values);
        }
        let marks = self.clauses.iter().flat_map(|clause| Draft::stretches(clause));
        (texts, marks.filter_map(|(_, index)| self.values.get(index?).cloned()).collect())
    }
}

/// Only a quoted name can hold a `?`, since no template does.
fn name_with_question_mark<'a>(clause: &'a str, quote: &str) -> Option<&'a str> {
    clause.split(quote).find(|part| part.contains('?'))
}
