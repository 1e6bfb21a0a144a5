//! Subqueries on related rows and on the elements of lists. A path opens them, and its test goes in the innermost.

use std::mem;

use policy_ir::{Base, Operator, Relation, at};

use super::compare::{SqlType, SqlValue};
use super::dialects::TestKind;
use super::path::{Location, Storage};
use super::predicate::{Predicate, concat, fill};
use super::translator::{Attempt, Translator, malformed};

#[derive(Default)]
pub(super) struct Subquery {
    pub(super) from: String,
    /// For a relation, the key of the outer row and that of the related row.
    keys: Option<[SqlValue; 2]>,
    /// For a list, what leaves out the rows that are no elements.
    element_test: Option<String>,
    /// Whether it reads an outer table, other than for its join.
    is_correlated: bool,
    /// Whether it reads an outer value that a collation could confuse with another.
    reads_outer_text: bool,
    /// Whether it looks for a given identifier, so that it probably finds few rows.
    pub(super) is_selective: bool,
    /// The doubts of the predicate that it stands in.
    outer_doubts: String,
}

/// A list as a table.
pub(super) struct ListRows {
    pub(super) from: String,
    /// Leaves out the row that JSON's null gives.
    pub(super) element_test: Option<String>,
    pub(super) element: Storage<'static>,
    /// Counts from 1.
    pub(super) position: String,
}

impl<'a> Translator<'a> {
    /// Notes that the innermost subquery reads this location.
    pub(super) fn note_use(&mut self, location: &Location<'a>) {
        let is_text = location.of.is_list()
            || matches!(location.storage, Storage::Json { .. })
            || matches!(location.of.base, Base::String | Base::Enum(_));
        for subquery in self.subqueries.iter_mut().skip(location.depth) {
            subquery.is_correlated = true;
            subquery.reads_outer_text |= is_text;
        }
    }

    fn open(&mut self, subquery: Subquery) {
        self.subqueries.push(Subquery { outer_doubts: mem::take(&mut self.doubts), ..subquery });
    }

    pub(super) fn open_relation(&mut self, row: &Location<'a>, relation: &Relation) -> Attempt<Location<'a>> {
        let [join] = *relation.joins else { return Err(malformed()) };
        let model = at(&self.schema.models, relation.model).ok_or_else(malformed)?;
        let (mut table, alias) = (self.profile.identifier("", &model.table)?, self.alias());
        if model.table == self.model.table {
            table = fill(self.profile.own_table, &table);
        }
        let from = concat([&table, " AS ", &alias]);
        let related = Location::row(&alias, model, self.subqueries.len() + 1);
        let (near, far) = (self.step(row, join.near)?, self.step(&related, join.far)?);
        let keys = [self.value(&near)?, self.value(&far)?];
        self.doubt(&near, if self.is_denying { TestKind::WithConstant } else { TestKind::Search })?;
        if self.is_denying {
            self.doubt_related_keys(&from, &near, &far)?;
        }
        let reads_outer_text = self.stored(&near)?.1 == SqlType::Text;
        self.open(Subquery { from, keys: Some(keys), reads_outer_text, ..Subquery::default() });
        self.doubt(&far, TestKind::Search)?;
        Ok(related)
    }

    /// A join misses the related rows whose key is stored in another way. This looks for them through the key's index.
    fn doubt_related_keys(&mut self, from: &str, near: &Location<'a>, far: &Location<'a>) -> Attempt<()> {
        // No sample settles the rarer types of key, so each of their values is doubted.
        if !matches!(far.of.base, Base::Int | Base::String | Base::Uuid) {
            let outer_doubts = mem::take(&mut self.doubts);
            self.doubt(far, TestKind::WithConstant)?;
            let doubts = Some(mem::replace(&mut self.doubts, outer_doubts)).filter(|doubts| !doubts.is_empty());
            doubts
                .iter()
                .for_each(|doubts| self.add_doubt("@", &format!("EXISTS (SELECT 1 FROM {from} WHERE {doubts})")));
            return Ok(());
        }
        let ((near, ..), (far, of, _)) = (self.stored(near)?, self.stored(far)?);
        if let Some(doubt) = self.syntax.doubt(of, false, TestKind::WithConstant) {
            for sample in self.profile.key_samples {
                self.add_doubt("@", &format!("(SELECT {} FROM {from} LIMIT 1)", fill(doubt, &fill(sample, far))));
            }
        }
        for spelling in if of == SqlType::Uuid { self.syntax.unjoined_uuids(near, far) } else { Vec::new() } {
            self.add_doubt("@", &format!("EXISTS (SELECT 1 FROM {from} WHERE {spelling})"));
        }
        Ok(())
    }

    /// Opens a subquery on a list. Gives its element, and SQL for the element's position, from 1, in a stored list.
    pub(super) fn open_elements(&mut self, list: &Location<'a>) -> Attempt<(Location<'a>, String)> {
        let of = list.of.element().ok_or_else(malformed)?;
        let (stored, is_json) = match &list.storage {
            Storage::Related(row, relation) => return Ok((self.open_relation(row, relation)?, String::new())),
            Storage::Column(array) => (array, false),
            Storage::Json { document, .. } => (document, true),
            _ => return Err(malformed()),
        };
        if is_json {
            self.doubt_json(stored, "array");
        }
        // As in the row check, one string stands for a list of it. A string that holds a list's JSON stays in doubt.
        if is_json && !of.is_list() && matches!(of.base, Base::String | Base::Enum(_)) {
            self.doubts.extend([" AND ", &fill(self.profile.is_no_lone_string, stored)]);
        }
        let ListRows { from, element_test, element, position } =
            self.syntax.elements(&self.alias(), stored, is_json, of);
        self.open(Subquery { from, element_test, ..Subquery::default() });
        self.note_use(list);
        Ok((Location { of, storage: element, depth: self.subqueries.len(), presence: None }, position))
    }

    /// How many elements a stored list has.
    pub(super) fn length(&mut self, list: &Location<'a>) -> Attempt<String> {
        self.open_elements(list)?;
        let (subquery, body) = self.pop(Predicate::constant(true))?;
        Ok(self.select("(SELECT COUNT(*) ", subquery, body)? + ")")
    }

    fn pop(&mut self, body: Predicate) -> Attempt<(Subquery, Predicate)> {
        let mut subquery = self.subqueries.pop().ok_or_else(malformed)?;
        let body = self.with_doubts(body, mem::take(&mut subquery.outer_doubts));
        Ok((subquery, body))
    }

    /// Closes the innermost subquery: whether one of its rows meets the predicate, or if negated whether none does.
    pub(super) fn close(&mut self, body: Predicate, negated: bool) -> Attempt<Predicate> {
        let (subquery, body) = self.pop(body)?;
        if let (Some([near, far]), false) = (&subquery.keys, negated || subquery.is_correlated)
            && near.of != SqlType::InstantText
            && let Some(head) = self.syntax.key_lookup(self, &subquery, near, far)
        {
            return Ok((head + " WHERE " + &body.text + ")").into());
        }
        let (start, end) = match (subquery.keys.is_none() && self.profile.counts_elements, negated) {
            (true, true) => ("(SELECT COUNT(*) ", ") = 0"),
            (true, false) => ("(SELECT COUNT(*) ", ") > 0"),
            (false, true) => ("NOT EXISTS (SELECT 1 ", ")"),
            (false, false) => ("EXISTS (SELECT 1 ", ")"),
        };
        Ok((self.select(start, subquery, body)? + end).into())
    }

    /// Follows the start of a subquery with its `FROM` and its `WHERE`.
    fn select(&self, start: &str, subquery: Subquery, mut body: Predicate) -> Attempt<String> {
        if let Some([near, far]) = &subquery.keys {
            let lookup = Predicate::from(self.syntax.join(near, far));
            let link = match near.of {
                SqlType::Text => lookup.and(self.compare(Operator::Equal, far, near)?),
                SqlType::InstantText => self.compare(Operator::Equal, far, near)?,
                _ => lookup,
            };
            body = link.and(body);
        }
        let uncached = self.profile.uncached.filter(|_| subquery.reads_outer_text).map(String::from);
        let body = [subquery.element_test, uncached].into_iter().flatten().fold(body, Predicate::and);
        Ok(concat([start, "FROM ", &subquery.from, " WHERE ", &body.text]))
    }

    /// `key IN (SELECT key FROM related`, in its usual form.
    pub(super) fn key_among_related(&self, from: &str, near: &SqlValue, far: &SqlValue) -> String {
        let (outer, inner) = (&near.text, &far.text);
        if near.of == SqlType::Text {
            return format!("({outer}, {}) IN (SELECT {inner}, {} FROM {from}", self.exact(near), self.exact(far));
        }
        concat([outer, " IN (SELECT ", inner, " FROM ", from])
    }
}
