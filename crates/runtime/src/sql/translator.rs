//! The state of one translation: its parameters, its aliases and its budget.

use std::collections::BTreeSet;

use policy_ir::{Field, Literal, Model, Node, Origin, Schema, ticks};

use super::SqlOptions;
use super::dialects::{Profile, Syntax};
use super::lookup::StandIn;
use super::path::Location;
use super::predicate::{Predicate, Template, concat, push_number, split_at_byte};
use super::subquery::Subquery;
use crate::fold::Supplement;

/// The most bytes in one statement's text and parameters together.
const BUDGET: usize = 32 << 20;

/// The most parts in one run of `AND` or `OR`. SQLite nests a run as deep as it is long, and refuses a depth of 1,000.
pub(super) const RUN: usize = 16;

/// Why there is no exact SQL.
pub(crate) struct Obstacle {
    pub culprit: Culprit,
    pub reason: String,
}

pub(crate) enum Culprit {
    Comparison(Origin),
    /// The value to be written to the field of this name.
    Field(String),
    Statement,
    Options,
}

impl Culprit {
    pub(crate) fn because(self, reason: impl Into<String>) -> Obstacle {
        Obstacle { culprit: self, reason: reason.into() }
    }
}

/// The error is the reason of an [`Obstacle`].
pub(super) type Attempt<T> = Result<T, String>;

/// For a condition that the type checker or the folding of a filter never gives.
pub(super) fn malformed() -> String {
    "its condition is not one on a stored row".to_owned()
}

pub(super) struct Translator<'a> {
    pub(super) schema: &'a Schema,
    pub(super) model: &'a Model,
    pub(super) supplement: &'a Supplement,
    pub(super) syntax: &'static dyn Syntax,
    pub(super) profile: &'static Profile,
    /// The statement's row or, inside a definition, that definition's.
    pub(super) row: Location<'a>,
    /// Present in a lookup, outside its recursive tables.
    pub(super) stand_ins: Option<Vec<StandIn<'a>>>,
    /// Whether what is being written is asked of so few rows that it is best tried on each.
    pub(super) has_few_rows: bool,
    pub(super) values: Vec<Literal>,
    /// The subqueries around what is being written, outermost first.
    pub(super) subqueries: Vec<Subquery<'a>>,
    /// The doubts about the values that were read for the predicate being written, joined by `OR`.
    pub(super) doubts: String,
    /// The comparison being written.
    pub(super) origin: Origin,
    /// True if the predicate being written takes access away where it holds, so that it must miss no row.
    pub(super) is_denying: bool,
    /// In an assignment, the columns read from the model's table. With each: whether from the row being updated.
    pub(super) reads: Option<BTreeSet<(&'a str, bool)>>,
    /// Levels of logic in the definitions around what is being written.
    pub(super) nesting: usize,
    /// Whether the condition being written looks for a given identifier, so that it probably finds few rows.
    pub(super) is_selective: bool,
    /// Whether a subquery has read the statement's own table.
    pub(super) reads_own_table: bool,
    /// The fields read from that table anywhere, on a database whose statements see their own changes.
    pub(super) own_fields: Vec<(&'a Model, &'a Field)>,
    alias_prefix: char,
    aliases: usize,
    text_bytes: usize,
    parameter_bytes: usize,
}

impl<'a> Translator<'a> {
    pub(super) fn new(
        schema: &'a Schema,
        model: &'a Model,
        supplement: &'a Supplement,
        options: &SqlOptions,
    ) -> Result<Translator<'a>, Obstacle> {
        let syntax = options.dialect.syntax();
        let (name, culprit) = match &options.alias {
            Some(alias) => (alias, Culprit::Options),
            None => (&model.table, Culprit::Statement),
        };
        let qualifier = syntax.profile().identifier("", name).map_err(|why| culprit.because(why))?;
        Ok(Translator {
            schema,
            model,
            supplement,
            syntax,
            profile: syntax.profile(),
            row: Location::row(&qualifier, model, 0),
            stand_ins: None,
            has_few_rows: false,
            values: Vec::with_capacity(8),
            subqueries: Vec::new(),
            doubts: String::new(),
            origin: Origin::default(),
            is_denying: false,
            reads: None,
            nesting: 0,
            is_selective: false,
            reads_own_table: false,
            own_fields: Vec::new(),
            // A subquery's alias must not hide the row's.
            alias_prefix: if name.starts_with(['r', 'R']) { 't' } else { 'r' },
            aliases: 0,
            text_bytes: 0,
            parameter_bytes: 0,
        })
    }

    /// A whole condition, in parentheses.
    pub(super) fn condition(&mut self, node: &Node) -> Result<String, Obstacle> {
        let predicate = self.metered(|sql| sql.node(node, None, false));
        let text = predicate.and_then(|predicate| self.with_columns_listed(predicate.enclosed()));
        text.map_err(|why| Culprit::Comparison(self.origin).because(why))
    }

    /// Writes a predicate for each item, and joins them by `AND` if `needs_all`, and otherwise by `OR`.
    pub(super) fn joined<T>(
        &mut self,
        needs_all: bool,
        items: &[T],
        write: &impl Fn(&mut Self, &T) -> Attempt<Predicate>,
    ) -> Attempt<Predicate> {
        let (joiner, mut run) = (if needs_all { " AND " } else { " OR " }, None::<Predicate>);
        for group in items.chunks(items.len().div_ceil(RUN).max(1)) {
            let part = match group {
                [item] => self.metered(|sql| write(sql, item))?,
                _ => self.joined(needs_all, group, write)?.enclosed().into(),
            };
            run = Some(if let Some(run) = run { run.followed(joiner, part) } else { part });
        }
        Ok(run.unwrap_or_else(|| Predicate::constant(needs_all)))
    }

    /// Writes a predicate, and charges its text to the budget.
    pub(super) fn metered(&mut self, write: impl FnOnce(&mut Self) -> Attempt<Predicate>) -> Attempt<Predicate> {
        let before = self.text_bytes;
        let predicate = write(self)?;
        self.text_bytes = before + predicate.text.len();
        if self.text_bytes + self.parameter_bytes > BUDGET {
            return Err(format!("the SQL and its parameters would pass the limit of {} MiB", BUDGET >> 20));
        }
        Ok(predicate)
    }

    /// Adds a parameter, and appends the template filled with its mark: its index between two NULs, which no identifier
    /// holds. Marked text can be repeated and reordered; [`Draft`](super::Draft) gives each mark a placeholder.
    pub(super) fn bind(&mut self, text: String, template: Template, value: Literal) -> String {
        let (before, after) = split_at_byte(template, b'@').unwrap_or_default();
        let mut text = text + before + "\0";
        push_number(&mut text, self.values.len());
        self.parameter_bytes += if let Literal::String(text) = &value { text.len() } else { size_of::<i64>() };
        self.values.push(value);
        text + "\0" + after
    }

    pub(super) fn bind_text(&mut self, text: impl Into<String>) -> String {
        self.bind(String::new(), "@", Literal::String(text.into()))
    }

    /// A new name for a subquery's table, quoted.
    pub(super) fn alias(&mut self) -> String {
        self.aliases += 1;
        let mut name = String::with_capacity(8) + self.profile.quote;
        name.push(self.alias_prefix);
        push_number(&mut name, self.aliases);
        name + self.profile.quote
    }

    /// A new name that hides no model's table, quoted.
    pub(super) fn table_name(&mut self) -> String {
        loop {
            let name = self.alias();
            let bare = name.replace(self.profile.quote, "");
            if !self.schema.models.iter().any(|model| model.table.eq_ignore_ascii_case(&bare)) {
                return name;
            }
        }
    }

    /// Whether the model's table may be the statement's. One without a schema may be in any.
    pub(super) fn is_own_table(&self, model: &Model) -> bool {
        let schemas = model.table_schema.as_ref().zip(self.model.table_schema.as_ref());
        model.table.eq_ignore_ascii_case(&self.model.table)
            && schemas.is_none_or(|(one, other)| one.eq_ignore_ascii_case(other))
    }
}

impl Profile {
    /// The name in quotes, after a quoted table's name unless that is empty.
    pub(super) fn identifier(&self, table: &str, name: &str) -> Attempt<String> {
        let (quote, dot) = (self.quote, if table.is_empty() { "" } else { "." });
        if !name.is_empty() && !name.bytes().any(|byte| matches!(byte, 0 | b'`' | b'"')) {
            return Ok(concat([table, dot, quote, name, quote]));
        }
        if name.is_empty() || name.contains('\0') {
            return Err(format!("{} cannot be the name of a table or a column", ticks(name)));
        }
        Ok(concat([table, dot, quote, &name.replace(quote, &quote.repeat(2)), quote]))
    }

    /// A model's table in quotes, after its schema if it names one.
    pub(super) fn table(&self, model: &Model) -> Attempt<String> {
        match &model.table_schema {
            Some(schema) => self.identifier(&self.identifier("", schema)?, &model.table),
            None => self.identifier("", &model.table),
        }
    }

    /// Unlike `NOT`, this turns NULL into true.
    pub(super) fn negated(&self, predicate: Predicate) -> Predicate {
        (predicate.enclosed() + " " + self.is_not_true).into()
    }
}
