//! The state of one translation, and the conditions that it builds.

use super::output::{MARK, push_number};
use super::path::{Place, Subquery};
use super::{Dialect, SqlOptions};
use crate::Policy;
use crate::condition::{Node, Origin};
use crate::error::{Error, ErrorKind};
use crate::program::{Model, Schema, at};
use crate::value::Literal;

/// The error says why something cannot be put exactly.
pub(super) type Written<T> = Result<T, String>;

/// For a condition that the type checker or the folding of a filter never gives.
pub(super) fn malformed() -> String {
    "its condition is not one on a stored row".to_owned()
}

/// Several times as quick as `format!`, for the SQL that most requests need.
#[inline]
pub(super) fn concat<const N: usize>(parts: [&str; N]) -> String {
    let mut text = String::with_capacity(parts.iter().map(|part| part.len()).sum());
    parts.iter().for_each(|part| text.push_str(part));
    text
}

/// Parts that stand in one chain. SQLite nests a chain as deep as it is long, and refuses a depth of 1,000.
const CHAIN: usize = 16;

/// SQL that is true where something holds, and false or NULL elsewhere.
pub(super) struct Condition {
    text: String,
    /// The `AND` or `OR` at its top, if it has one.
    joiner: Option<&'static str>,
}

impl From<String> for Condition {
    fn from(text: String) -> Condition {
        Condition { text, joiner: None }
    }
}

impl Condition {
    /// Not `TRUE` or `FALSE`, which SQLite takes for a column if the table has one of that name.
    pub(super) fn constant(value: bool) -> Condition {
        String::from(if value { "1 = 1" } else { "1 = 0" }).into()
    }

    pub(super) fn all<T: Into<Condition>>(parts: impl IntoIterator<Item = T>) -> Condition {
        Condition::join(true, parts.into_iter().map(T::into).collect())
    }

    pub(super) fn any<T: Into<Condition>>(parts: impl IntoIterator<Item = T>) -> Condition {
        Condition::join(false, parts.into_iter().map(T::into).collect())
    }

    /// `neutral` is the value of no parts: true for `AND`.
    pub(super) fn join(neutral: bool, mut parts: Vec<Condition>) -> Condition {
        let joiner = if neutral { " AND " } else { " OR " };
        while parts.len() > CHAIN {
            let groups = parts.chunks(CHAIN).map(|group| Condition::chain(joiner, group).enclosed().into());
            parts = groups.collect();
        }
        if parts.len() > 1 {
            return Condition::chain(joiner, &parts);
        }
        parts.pop().unwrap_or_else(|| Condition::constant(neutral))
    }

    fn chain(joiner: &'static str, parts: &[Condition]) -> Condition {
        let mut text = String::with_capacity(parts.iter().map(|part| part.text.len() + joiner.len() + 2).sum());
        for (index, part) in parts.iter().enumerate() {
            let (open, close) = if part.joiner.is_some_and(|inner| inner != joiner) { ("(", ")") } else { ("", "") };
            let pieces = [if index == 0 { "" } else { joiner }, open, &part.text, close];
            pieces.iter().filter(|piece| !piece.is_empty()).for_each(|piece| text.push_str(piece));
        }
        Condition { text, joiner: Some(joiner) }
    }

    /// Unlike `NOT`, this turns NULL into true.
    pub(super) fn negated(self, dialect: Dialect) -> Condition {
        let test = if dialect == Dialect::Sqlite { ") IS NOT 1" } else { ") IS NOT TRUE" };
        concat(["(", &self.text, test]).into()
    }

    pub(super) fn enclosed(self) -> String {
        concat(["(", &self.text, ")"])
    }

    /// For a place that keywords delimit, such as a `WHERE`.
    pub(super) fn bare(self) -> String {
        self.text
    }
}

pub(super) struct Writer<'a> {
    policy: &'a Policy,
    pub(super) schema: &'a Schema,
    pub(super) model: &'a Model,
    pub(super) dialect: Dialect,
    pub(super) row: Place<'a>,
    pub(super) values: Vec<Literal>,
    /// Those around what is being written, outermost first.
    pub(super) subqueries: Vec<Subquery>,
    /// The comparison being written.
    pub(super) origin: Origin,
    /// Whether a row that the comparison being written missed could thereby be let in.
    pub(super) must_not_miss: bool,
    /// The columns of the model's table read so far, each with whether it was of the row itself. Kept for updates.
    pub(super) reads: Option<Vec<(&'a str, bool)>>,
    alias_prefix: char,
    aliases: usize,
}

impl<'a> Writer<'a> {
    pub(super) fn new(policy: &'a Policy, model: u32, options: &SqlOptions) -> Result<Writer<'a>, Error> {
        let (schema, dialect) = (policy.schema(), options.dialect);
        let model = at(&schema.models, model).ok_or_else(|| Error::usage("a filter needs a model"))?;
        let name = options.alias.as_ref().unwrap_or(&model.table);
        let kind = if options.alias.is_some() { ErrorKind::Usage } else { ErrorKind::Untranslatable };
        let qualifier = dialect.quote(name).map_err(|why| Error::new(kind, why))?;
        Ok(Writer {
            policy,
            schema,
            model,
            dialect,
            row: Place::row(qualifier, model, 0),
            values: Vec::new(),
            subqueries: Vec::new(),
            origin: Origin::default(),
            must_not_miss: false,
            reads: None,
            // A subquery's alias must not hide the row's.
            alias_prefix: if name.starts_with(['r', 'R']) { 't' } else { 'r' },
            aliases: 0,
        })
    }

    /// The whole condition, in parentheses.
    pub(super) fn whole(&mut self, node: &Node) -> Result<String, Error> {
        self.node(node, None, false).map(Condition::enclosed).map_err(|why| self.refusal(&why))
    }

    /// The error for the comparison last written.
    pub(super) fn refusal(&self, why: &str) -> Error {
        Error::new(ErrorKind::Untranslatable, refusal(self.policy, self.origin, self.dialect, why))
    }

    /// The mark that stands for a parameter.
    pub(super) fn bind(&mut self, value: Literal) -> String {
        self.values.push(value);
        let mut mark = String::with_capacity(8);
        mark.push(MARK);
        push_number(&mut mark, self.values.len() - 1);
        mark.push(MARK);
        mark
    }

    pub(super) fn bind_text(&mut self, text: impl Into<String>) -> String {
        self.bind(Literal::String(text.into()))
    }

    /// A new name for a subquery's table, quoted.
    pub(super) fn alias(&mut self) -> Written<String> {
        self.aliases += 1;
        let mut name = String::with_capacity(8);
        name.push(self.alias_prefix);
        push_number(&mut name, self.aliases);
        self.dialect.quote(&name)
    }
}

pub(super) fn refusal(policy: &Policy, origin: Origin, dialect: Dialect, why: &str) -> String {
    format!("{} cannot be translated for {dialect}: {why}", policy.describe(origin))
}
