//! Follows paths to where their values are stored, opening a subquery for each relation and list on the way.

use std::rc::Rc;

use super::Dialect;
use super::term::{Domain, Term};
use super::writer::{Condition, Writer, Written, concat, malformed};
use crate::condition::Operand;
use crate::program::{Base, Field, Model, Operator, Relation, Root, Type, at};

/// Where a value is.
#[derive(Clone)]
pub(super) struct Place<'a> {
    pub(super) of: Type,
    pub(super) storage: Storage<'a>,
    /// How many subqueries are open around the table that holds it.
    pub(super) depth: usize,
    /// For a required list, which is empty where it is left out: that the record around it is there.
    pub(super) presence: Option<String>,
}

#[derive(Clone)]
pub(super) enum Storage<'a> {
    Row {
        qualifier: Rc<str>,
        model: &'a Model,
    },
    /// The rows of a to-many relation of this row.
    Related {
        row: Box<Place<'a>>,
        relation: Relation,
    },
    /// A scalar, or on PostgreSQL an array of scalars.
    Column(String),
    /// An element of such an array.
    Element(String),
    /// `document` is the value as JSON, and `scalar` the same without its quotes, and NULL for JSON's null.
    Json {
        document: String,
        scalar: String,
    },
}

impl<'a> Place<'a> {
    pub(super) fn row(qualifier: String, model: &'a Model, depth: usize) -> Place<'a> {
        Place {
            of: Type::of(Base::Record(model.record)),
            storage: Storage::Row { qualifier: qualifier.into(), model },
            depth,
            presence: None,
        }
    }
}

pub(super) struct Subquery {
    from: String,
    source: Source,
    /// Whether it reads an outer table, other than for its join.
    is_correlated: bool,
    /// Whether it reads an outer value that a collation could confuse with another.
    reads_outer_text: bool,
    /// Whether it looks for a given identifier, so that it probably finds few rows.
    pub(super) is_selective: bool,
}

enum Source {
    Relation {
        near: Term,
        far: Term,
    },
    /// `guard` leaves out the row that JSON's null gives.
    List {
        guard: Option<String>,
    },
}

impl<'a> Writer<'a> {
    pub(super) fn place(&mut self, operand: &Operand, element: Option<&Place<'a>>) -> Written<Place<'a>> {
        let (start, steps) = match (operand, element) {
            (Operand::Path(Root::Model, steps), _) => (&self.row, steps),
            (Operand::Path(Root::Element, steps), Some(element)) => (element, steps),
            _ => return Err(malformed()),
        };
        steps.iter().try_fold(start.clone(), |place, &index| self.step(place, index))
    }

    fn step(&mut self, place: Place<'a>, index: u32) -> Written<Place<'a>> {
        let Type { base: Base::Record(record), lists: 0 } = place.of else { return Err(malformed()) };
        let field = at(self.schema.fields(record), index).ok_or_else(malformed)?;
        let depth = place.depth;
        let presence = (field.of.is_list() && !field.optional).then(|| match &place.storage {
            Storage::Json { document, .. } => self.json_is_present(document),
            _ => Condition::constant(true).bare(),
        });
        let storage = match (&place.storage, field.relation) {
            (Storage::Row { .. }, Some(relation)) if field.of.is_list() => {
                Storage::Related { row: Box::new(place), relation }
            }
            (Storage::Row { .. }, Some(relation)) => return self.open_relation(&place, relation),
            (Storage::Row { qualifier, model }, None) => self.column(qualifier, model, field, depth)?,
            (Storage::Json { document, .. }, None) => self.json_member(document, &field.name)?,
            _ => return Err(malformed()),
        };
        Ok(Place { of: field.of, storage, depth, presence })
    }

    fn column(&mut self, qualifier: &str, model: &Model, field: &'a Field, depth: usize) -> Written<Storage<'a>> {
        if let Some(reads) = &mut self.reads
            && model.table == self.model.table
        {
            reads.push((field.column(), depth == 0));
        }
        let column = self.dialect.qualified(qualifier, field.column())?;
        let is_native = field.of.is_plain() && (!field.of.is_list() || self.dialect == Dialect::Postgres);
        Ok(if is_native { Storage::Column(column) } else { self.json_column(column) })
    }

    /// Notes that the innermost subquery reads this place.
    pub(super) fn note_use(&mut self, place: &Place<'a>) {
        let is_text = place.of.is_list()
            || matches!(place.storage, Storage::Json { .. })
            || matches!(place.of.base, Base::String | Base::Enum(_));
        for subquery in self.subqueries.iter_mut().skip(place.depth) {
            subquery.is_correlated = true;
            subquery.reads_outer_text |= is_text;
        }
    }

    /// That the value is not null.
    pub(super) fn is_present(&mut self, place: &Place<'a>) -> Condition {
        self.note_use(place);
        if let Some(presence) = &place.presence {
            return presence.clone().into();
        }
        match &place.storage {
            Storage::Row { .. } | Storage::Related { .. } => Condition::constant(true),
            Storage::Column(value) | Storage::Element(value) => format!("{value} IS NOT NULL").into(),
            Storage::Json { document, .. } => self.json_is_present(document).into(),
        }
    }

    fn open(&mut self, from: String, source: Source) {
        let subquery = Subquery { from, source, is_correlated: false, reads_outer_text: false, is_selective: false };
        self.subqueries.push(subquery);
    }

    fn open_relation(&mut self, row: &Place<'a>, relation: Relation) -> Written<Place<'a>> {
        let model = at(&self.schema.models, relation.model).ok_or_else(malformed)?;
        let (table, alias) = (self.dialect.quote(&model.table)?, self.alias()?);
        // MySQL lets an UPDATE or a DELETE read its own table only through a derived one, which a SELECT merges away.
        let from = if self.dialect == Dialect::MySql && model.table == self.model.table {
            format!("(SELECT * FROM {table}) AS {alias}")
        } else {
            concat([&table, " AS ", &alias])
        };
        let related = Place::row(alias, model, self.subqueries.len() + 1);
        let (near, far) = (self.step(row.clone(), relation.near)?, self.step(related.clone(), relation.far)?);
        let source = Source::Relation { near: self.term(&near)?, far: self.term(&far)? };
        self.open(from, source);
        Ok(related)
    }

    /// Opens a subquery on a list. Gives its element, and SQL for the element's position, from 1, in a stored list.
    pub(super) fn open_elements(&mut self, list: &Place<'a>) -> Written<(Place<'a>, String)> {
        let of = list.of.element().ok_or_else(malformed)?;
        let elements = match &list.storage {
            Storage::Related { row, relation } => return Ok((self.open_relation(row, *relation)?, String::new())),
            Storage::Column(array) => self.array_elements(array)?,
            Storage::Json { document, .. } => self.json_elements(document, of)?,
            _ => return Err(malformed()),
        };
        self.open(elements.from, Source::List { guard: elements.guard });
        self.note_use(list);
        Ok((Place { of, storage: elements.storage, depth: self.subqueries.len(), presence: None }, elements.position))
    }

    /// How many elements a stored list has.
    pub(super) fn length(&mut self, list: &Place<'a>) -> Written<String> {
        if let Storage::Column(array) = &list.storage {
            self.note_use(list);
            return Ok(format!("COALESCE(cardinality({array}), 0)"));
        }
        self.open_elements(list)?;
        let subquery = self.subqueries.pop().ok_or_else(malformed)?;
        Ok(format!("(SELECT COUNT(*) {})", self.clauses(subquery, None)?))
    }

    /// Closes the innermost subquery: whether one of its rows meets the condition, or if negated whether none does.
    pub(super) fn close(&mut self, body: Condition, negated: bool) -> Written<Condition> {
        let subquery = self.subqueries.pop().ok_or_else(malformed)?;
        if !negated && let Some(head) = self.key_lookup(&subquery)? {
            return Ok(format!("{head} WHERE {})", body.bare()).into());
        }
        let is_json_table = self.dialect == Dialect::MySql && matches!(subquery.source, Source::List { .. });
        let clauses = self.clauses(subquery, Some(body))?;
        Ok(Condition::from(match (is_json_table, negated) {
            // A count is never rewritten as a join, which could lose sight of the row that JSON_TABLE reads.
            (true, true) => format!("(SELECT COUNT(*) {clauses}) = 0"),
            (true, false) => format!("(SELECT COUNT(*) {clauses}) > 0"),
            (false, true) => format!("NOT EXISTS (SELECT 1 {clauses})"),
            (false, false) => concat(["EXISTS (SELECT 1 ", &clauses, ")"]),
        }))
    }

    /// The `FROM` and `WHERE` of a subquery.
    fn clauses(&mut self, subquery: Subquery, body: Option<Condition>) -> Written<String> {
        let (link, joins_on_text) = match subquery.source {
            Source::Relation { near, far } => (Some(self.join(&near, &far)?), near.domain == Domain::Text),
            Source::List { guard } => (guard.map(Condition::from), false),
        };
        // MariaDB caches a subquery's answers by the outer values that it reads, compared in their collation, so that
        // "ACME" gets the answer for "acme". It caches no subquery that calls RAND.
        let is_at_risk = self.dialect == Dialect::MySql && (joins_on_text || subquery.reads_outer_text);
        let uncached = is_at_risk.then(|| String::from("RAND() < 2").into());
        let parts: Vec<_> = [link, body, uncached].into_iter().flatten().collect();
        Ok(concat(["FROM ", &subquery.from, " WHERE ", &Condition::join(true, parts).bare()]))
    }

    fn join(&mut self, near: &Term, far: &Term) -> Written<Condition> {
        let plain = concat([&far.sql, " = ", &near.sql]);
        Ok(match (near.domain, self.dialect) {
            (Domain::Text, _) => Condition::all([plain.into(), self.compare(Operator::Equal, far, near)?]),
            (Domain::Uuid, Dialect::Sqlite) => format!("{} IN ({1}, lower({1}), upper({1}))", far.sql, near.sql).into(),
            _ => plain.into(),
        })
    }

    /// The start of `key IN (SELECT ...`, where that lets the database begin with the related rows and `EXISTS` would
    /// make it try every row of the outer table.
    fn key_lookup(&mut self, subquery: &Subquery) -> Written<Option<String>> {
        let Subquery { from, source: Source::Relation { near, far }, is_correlated: false, .. } = subquery else {
            return Ok(None);
        };
        let is_worth_it = match self.dialect {
            Dialect::Postgres => false,
            Dialect::MySql => true,
            Dialect::Sqlite => subquery.is_selective,
        };
        let (outer, inner) = (&near.sql, &far.sql);
        Ok(match (near.domain, self.dialect) {
            _ if !is_worth_it => None,
            (Domain::Text, Dialect::Sqlite) => Some(format!("{} IN (SELECT {inner} FROM {from}", self.exact(near))),
            (Domain::Text, _) => {
                Some(format!("({outer}, {}) IN (SELECT {inner}, {} FROM {from}", self.exact(near), self.exact(far)))
            }
            (Domain::Uuid, Dialect::Sqlite) => {
                let alias = self.alias()?;
                let spellings = format!("json_each(json_array({inner}, lower({inner}), upper({inner})))");
                Some(format!("{outer} IN (SELECT {alias}.value FROM {from}, {spellings} AS {alias}"))
            }
            _ => Some(format!("{outer} IN (SELECT {inner} FROM {from}")),
        })
    }
}
