//! Equality and order, exactly as in the row check and in a form that an index can serve.

use std::borrow::Cow;

use super::path::{Place, Storage};
use super::term::{Domain, Term};
use super::writer::{Condition, Writer, Written, concat, malformed};
use super::{Dialect, instant};
use crate::program::Operator;
use crate::value::Literal;

/// The longest list whose values are parameters of their own.
const LISTED: usize = 500;
/// Past this many parameters, none is spent on what only helps the planner.
const SPARE_PARAMETERS: usize = 5_000;
/// What searching for one UUID on SQLite costs, in values of a list.
const RANGE_COST: usize = 10;

pub(super) fn symbol(operator: Operator) -> Written<&'static str> {
    Ok(match operator {
        Operator::Equal => "=",
        Operator::Less => "<",
        Operator::LessOrEqual => "<=",
        Operator::Greater => ">",
        Operator::GreaterOrEqual => ">=",
        _ => return Err(malformed()),
    })
}

pub(super) fn is_upper_bound(operator: Operator) -> bool {
    matches!(operator, Operator::Less | Operator::LessOrEqual)
}

/// The operator to use when no stored value can equal the constant, and the nearest one below stands in for it.
pub(super) fn against_floor(operator: Operator) -> Operator {
    if is_upper_bound(operator) { Operator::LessOrEqual } else { Operator::Greater }
}

fn among(left: &str, parameters: &[String]) -> String {
    match parameters {
        [only] => concat([left, " = ", only]),
        _ => concat([left, " IN (", &parameters.join(", "), ")"]),
    }
}

impl<'a> Writer<'a> {
    fn can_list(&self, count: usize) -> bool {
        count <= LISTED && self.values.len() + count <= SPARE_PARAMETERS
    }

    pub(super) fn is_among(&mut self, term: &Term, constants: &[Literal], wants_index: bool) -> Written<Condition> {
        let wants_index = wants_index && term.is_column;
        if wants_index && !term.is_enum && matches!(term.domain, Domain::Int | Domain::Text | Domain::Uuid) {
            self.subqueries.iter_mut().for_each(|subquery| subquery.is_selective = true);
        }
        if let (Domain::InstantText, true, [constant]) = (term.domain, term.is_column, constants) {
            return self.order_constant(Operator::Equal, term, constant);
        }
        let mut values: Vec<_> = constants.iter().filter_map(|constant| self.encode(term.domain, constant)).collect();
        let is_plain = match (term.domain, self.dialect) {
            (Domain::Uuid, Dialect::Sqlite) if wants_index && self.can_list(values.len() * RANGE_COST) => {
                return Ok(self.among_uuid_spellings(term, values));
            }
            (Domain::Uuid, Dialect::MySql) => wants_index && !self.must_not_miss && self.can_list(2 * values.len()),
            // A native enum has no collation, and its cast no index.
            (Domain::Text, Dialect::Postgres) => term.is_enum,
            _ => false,
        };
        if is_plain && term.domain == Domain::Uuid {
            // The default collations ignore case. Under one that minds it, these are the two usual spellings.
            let upper = |value: &Literal| Some(Literal::String(text_of(value)?.to_ascii_uppercase()));
            values.extend(values.iter().filter_map(upper).collect::<Vec<_>>());
        }
        let is_as_stored = is_plain || matches!(term.domain, Domain::Bool | Domain::Int | Domain::Float);
        let left = if is_as_stored { Cow::from(&term.sql) } else { self.exact(term).into() };
        if self.can_list(values.len()) || values.len() <= 2 {
            let needs_lookup = wants_index && term.domain == Domain::Text && !is_plain && self.can_list(values.len());
            return Ok(self.among_listed(term, &left, values, needs_lookup));
        }
        let (packed, listed): (Vec<_>, Vec<_>) = values.into_iter().partition(|value| self.can_pack(value));
        let mut parts = Vec::new();
        if !packed.is_empty() {
            let query = self.packed(term.domain, &packed)?;
            parts.push(if wants_index && term.domain == Domain::Text && self.dialect == Dialect::Postgres {
                Condition::all([format!("{} IN ({query})", term.sql), format!("{left} IN ({query})")])
            } else {
                format!("{left} IN ({query})").into()
            });
        }
        if !listed.is_empty() {
            parts.push(self.among_listed(term, &left, listed, false));
        }
        Ok(Condition::any(parts))
    }

    /// An index is in its column's collation, so a lookup compares in that too, and the exact test sifts its rows.
    fn among_listed(&mut self, term: &Term, left: &str, values: Vec<Literal>, needs_lookup: bool) -> Condition {
        if values.is_empty() {
            return Condition::constant(false);
        }
        let is_ascii = values.iter().filter_map(text_of).all(str::is_ascii);
        let mut parameters: Vec<_> = values.into_iter().map(|value| self.parameter(term.domain, value)).collect();
        let exact = among(left, &parameters);
        if !needs_lookup {
            return exact.into();
        }
        if self.dialect == Dialect::MySql && !is_ascii {
            // MySQL refuses text that the column's character set lacks, unless told to convert the column instead.
            parameters.iter_mut().for_each(|mark| *mark = format!("CONVERT({mark} USING utf8mb4) COLLATE utf8mb4_bin"));
        }
        self.sifted(among(&term.sql, &parameters), exact)
    }

    /// SQLite's index on text minds case. Every spelling of a UUID lies between its upper and its lower case, and a
    /// range for each spelling of its first two letters is narrow enough to hold little else.
    fn among_uuid_spellings(&mut self, term: &Term, values: Vec<Literal>) -> Condition {
        let mut ranges = Vec::new();
        for uuid in values.iter().filter_map(text_of) {
            let mut bounds = vec![[uuid.to_ascii_uppercase(), uuid.to_owned()]];
            for (position, letter) in uuid.match_indices(char::is_alphabetic).take(2) {
                let spelled = |mut bound: String, letter: &str| {
                    bound.replace_range(position..=position, letter);
                    bound
                };
                let cases = [letter.to_ascii_uppercase(), letter.to_owned()];
                let split =
                    |range: &[String; 2]| cases.each_ref().map(|case| range.clone().map(|bound| spelled(bound, case)));
                bounds = bounds.iter().flat_map(split).collect();
            }
            for [first, last] in bounds {
                ranges.push(format!("{} BETWEEN {} AND {}", term.sql, self.bind_text(first), self.bind_text(last)));
            }
        }
        let exact = self.among_listed(term, &self.exact(term), values, false);
        Condition::all([Condition::any(ranges), exact])
    }

    fn sifted(&self, lookup: String, exact: String) -> Condition {
        // PostgreSQL would take the two for independent, and square the share of rows that it expects.
        let exact = if self.dialect == Dialect::Postgres { concat(["COALESCE(", &exact, ", FALSE)"]) } else { exact };
        Condition::all([lookup, exact])
    }

    /// That a PostgreSQL array holds one of the constants, as a GIN index can tell. `None` if they are too many.
    pub(super) fn array_overlap(&mut self, list: &Place<'a>, constants: &[Literal]) -> Written<Option<Condition>> {
        let Storage::Column(column) = &list.storage else { return Err(malformed()) };
        let domain = Domain::of(list.of.base, true)?;
        let values: Vec<_> = constants.iter().filter_map(|constant| self.encode(domain, constant)).collect();
        if values.is_empty() || !self.can_list(values.len()) {
            return Ok(None);
        }
        self.note_use(list);
        let parameters: Vec<_> = values.into_iter().map(|value| self.parameter(domain, value)).collect();
        let of = domain.postgres_type();
        let (stored, wanted) = (format!("{column}::{of}[]"), format!("ARRAY[{}]::{of}[]", parameters.join(", ")));
        let overlap = format!("{stored} && {wanted}");
        Ok(Some(match domain {
            Domain::Text => self.sifted(overlap, format!("{stored} COLLATE \"C\" && {wanted}")),
            _ => overlap.into(),
        }))
    }

    pub(super) fn order_constant(&mut self, operator: Operator, term: &Term, constant: &Literal) -> Written<Condition> {
        match (constant, term.domain, self.dialect) {
            (Literal::Timestamp(at), Domain::Instant, _) => self.order_instant(operator, term, *at),
            (Literal::Timestamp(at), ..) if term.is_column => self.order_instant_text(operator, term, *at),
            // PostgreSQL's text holds no NUL, which is the lowest character.
            (Literal::String(text), _, Dialect::Postgres) if text.contains('\0') => {
                let floor = Literal::String(text.split('\0').next().unwrap_or_default().to_owned());
                self.order_plainly(against_floor(operator), term, &floor).map(Condition::from)
            }
            _ => self.order_plainly(operator, term, constant).map(Condition::from),
        }
    }

    /// For a constant that the database can hold.
    pub(super) fn order_plainly(&mut self, operator: Operator, term: &Term, constant: &Literal) -> Written<String> {
        let value = self.encode(term.domain, constant).ok_or_else(malformed)?;
        Ok(format!("{} {} {}", self.exact(term), symbol(operator)?, self.parameter(term.domain, value)))
    }

    /// Compares two stored values.
    pub(super) fn compare(&mut self, operator: Operator, left: &Term, right: &Term) -> Written<Condition> {
        let Some(mirrored) = operator.mirrored() else { return self.has_part(operator, left, right) };
        let sign = symbol(operator)?;
        Ok(Condition::from(match (left.domain, right.domain) {
            (Domain::Float, Domain::Int) | (Domain::InstantText, Domain::Instant) => {
                return self.compare(mirrored, right, left);
            }
            (Domain::Int, Domain::Float) if self.dialect != Dialect::Sqlite => {
                self.compare_mixed(operator, &left.sql, &right.sql)?
            }
            (Domain::Instant, Domain::InstantText) => {
                format!("{} {sign} {}", instant::key_of_native(self.dialect, &left.sql), self.exact(right))
            }
            _ => format!("{} {sign} {}", self.exact(left), self.exact(right)),
        }))
    }

    /// The servers round the integer to a float. Where that makes a tie, the float is whole and is converted instead.
    fn compare_mixed(&self, operator: Operator, int: &str, float: &str) -> Written<String> {
        let (rounded, whole) = match self.dialect {
            Dialect::Postgres => (format!("CAST({int} AS float8)"), format!("CAST({float} AS bigint)")),
            _ => (format!("({int} + 0e0)"), format!("CAST({float} AS SIGNED)")),
        };
        let sign = symbol(operator)?;
        Ok(format!(
            "CASE WHEN {rounded} <> {float} THEN {rounded} {sign} {float} \
             WHEN {rounded} = {float} AND {float} < 9223372036854775808e0 THEN {int} {sign} {whole} \
             WHEN {rounded} = {float} THEN 0 {sign} 1 END"
        ))
    }
}

fn text_of(value: &Literal) -> Option<&str> {
    if let Literal::String(text) = value { Some(text) } else { None }
}
