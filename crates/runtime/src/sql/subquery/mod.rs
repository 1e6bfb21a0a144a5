//! Subqueries on related rows and on the elements of lists. A path opens them, and its test goes in the innermost.

mod joins;

use std::mem;

use policy_ir::{Base, Model, Operator, Relation, at};
use smallvec::SmallVec;

use super::compare::{SqlType, SqlValue};
use super::dialects::{KeyLookup, TestKind};
use super::path::{Location, Storage};
use super::predicate::{Predicate, concat, fill};
use super::stored::unjoined_cases;
use super::translator::{Attempt, Translator, malformed};

#[derive(Clone, Default)]
pub(super) struct Subquery<'a> {
    pub(super) from: String,
    /// The `LEFT JOIN`s that follow `from`.
    joins: Vec<String>,
    /// Whether the predicate being written may add to them.
    takes_joins: bool,
    /// Whether one of them can give several rows. A second would multiply those.
    joins_many: bool,
    /// Whether it is on a relation of the row of the subquery just around it, and whether on a to-many one.
    is_joinable: bool,
    is_many: bool,
    /// For a relation of a row, each key of that row with the related row's.
    keys: SmallVec<[[SqlValue; 2]; 1]>,
    /// What else picks out its rows: those of the user, or those of a list that are elements.
    row_test: Option<Predicate>,
    is_on_list: bool,
    /// In a step of a recursion, the columns by which this table is joined.
    pub(super) joined_columns: Vec<Location<'a>>,
    /// Whether it reads an outer table, other than for its join.
    is_correlated: bool,
    /// Whether it reads an outer value that a collation could confuse with another.
    reads_outer_text: bool,
    /// Whether it looks for a given identifier, so that it probably finds few rows.
    is_selective: bool,
    /// The doubts of the predicate that it stands in.
    outer_doubts: String,
}

impl Subquery<'_> {
    pub(super) fn of(from: String) -> Self {
        Subquery { from, ..Subquery::default() }
    }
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

    /// Notes a search that probably finds few rows.
    pub(super) fn note_selective(&mut self) {
        self.is_selective = true;
        self.subqueries.iter_mut().for_each(|subquery| subquery.is_selective = true);
    }

    /// Notes a column by which a step of a recursion is joined.
    pub(super) fn note_joined(&mut self, column: &Location<'a>) {
        if self.nesting > 0 && self.is_denying {
            let holder = self.subqueries.get_mut(column.depth.wrapping_sub(1));
            holder.into_iter().for_each(|subquery| subquery.joined_columns.push(column.clone()));
        }
    }

    pub(super) fn open(&mut self, subquery: Subquery<'a>) {
        self.subqueries.push(Subquery { outer_doubts: mem::take(&mut self.doubts), ..subquery });
    }

    /// The `FROM` of the next subquery, on a model's table, and its row.
    pub(super) fn table(&mut self, model: &'a Model) -> Attempt<(String, Location<'a>)> {
        let (mut table, alias) = (self.profile.table(model)?, self.alias());
        if self.is_own_table(model) {
            (table, self.reads_own_table) = (fill(self.profile.own_table, &table), true);
        }
        Ok((concat([&table, " AS ", &alias]), Location::row(&alias, model, self.subqueries.len() + 1)))
    }

    pub(super) fn open_relation(&mut self, row: &Location<'a>, relation: &Relation) -> Attempt<Location<'a>> {
        let (from, related) = self.table(at(&self.schema.models, relation.model).ok_or_else(malformed)?)?;
        let is_joinable = row.depth == self.subqueries.len();
        let mut subquery = Subquery { takes_joins: true, is_joinable, ..Subquery::of(from) };
        let mut far_keys = SmallVec::<[_; 1]>::new();
        for join in &relation.joins {
            let far = self.step(&related, join.far)?;
            if let Storage::User = row.storage {
                self.join_user(&mut subquery, join.near, &far)?;
            } else {
                let near = self.step(row, join.near)?;
                let keys = [self.value(&near)?, self.value(&far)?];
                self.doubt(&near, if self.is_denying { TestKind::WithConstant } else { TestKind::Search })?;
                self.note_joined(&near);
                subquery.reads_outer_text |= keys[0].of == SqlType::Text;
                if self.is_denying {
                    self.doubt_related_keys(&subquery.from, keys.each_ref(), &far)?;
                }
                subquery.keys.push(keys);
            }
            far_keys.push(far);
        }
        self.open(subquery);
        for far in &far_keys {
            self.doubt(far, TestKind::Search)?;
            self.note_joined(far);
        }
        Ok(related)
    }

    /// Keeps the subquery to the rows whose column holds this attribute of the user.
    fn join_user(&mut self, subquery: &mut Subquery<'a>, attribute: u32, far: &Location<'a>) -> Attempt<()> {
        let key = self.supplement.user_keys.get(&attribute).ok_or_else(malformed)?;
        let column = self.value(far)?;
        let test = self.is_among(&column, std::slice::from_ref(key), true)?;
        subquery.row_test = subquery.row_test.take().into_iter().chain([test]).reduce(Predicate::and);
        if let Some(encoded) = self.encode(column.of, key).filter(|_| self.is_denying) {
            let near = SqlValue::computed(self.parameter(String::new(), column.of, encoded), column.of);
            self.doubt_related_keys(&subquery.from, [&near, &column], far)?;
        }
        Ok(())
    }

    /// A join misses the related rows whose key is stored in another way. This looks for them through the key's index.
    fn doubt_related_keys(&mut self, from: &str, [near, far]: [&SqlValue; 2], column: &Location<'a>) -> Attempt<()> {
        self.doubt_keys(from, column)?;
        let spellings = match (far.of, &near.column, &far.column) {
            (SqlType::Uuid, None, None) => self.syntax.unjoined_uuids(&near.text, &far.text),
            _ => unjoined_cases(near, far),
        };
        for spelling in spellings {
            self.add_doubt("@", &format!("EXISTS (SELECT 1 FROM {from} WHERE {spelling})"));
        }
        Ok(())
    }

    /// Doubts how a whole column of keys is stored.
    pub(super) fn doubt_keys(&mut self, from: &str, column: &Location<'a>) -> Attempt<()> {
        // For the rarer types of key, the least and the greatest value say nothing of the rest, so all are tested.
        if !matches!(column.of.base, Base::Int | Base::String | Base::Uuid) {
            let outer_doubts = mem::take(&mut self.doubts);
            self.doubt(column, TestKind::WithConstant)?;
            let doubts = Some(mem::replace(&mut self.doubts, outer_doubts)).filter(|doubts| !doubts.is_empty());
            doubts
                .iter()
                .for_each(|doubts| self.add_doubt("@", &format!("EXISTS (SELECT 1 FROM {from} WHERE {doubts})")));
            return Ok(());
        }
        let own = self.converted_column(column)?.and_then(|column| column.form.doubt);
        let (column, of, _) = self.stored(column)?;
        if let Some(doubt) = own.or_else(|| self.syntax.doubt(of, false, TestKind::WithConstant)) {
            for sample in self.profile.key_samples {
                self.add_doubt("@", &format!("(SELECT {} FROM {from} LIMIT 1)", fill(doubt, &fill(sample, column))));
            }
        }
        Ok(())
    }

    /// Opens a subquery on a list. Gives its element, and SQL for the element's position, from 1, in a stored list.
    pub(super) fn open_elements(&mut self, list: &Location<'a>) -> Attempt<(Location<'a>, String)> {
        let of = list.of.element().ok_or_else(malformed)?;
        let (stored, is_json) = match &list.storage {
            Storage::Related(row, relation) => {
                let related = self.open_relation(row, relation)?;
                self.subqueries.last_mut().ok_or_else(malformed)?.is_many = true;
                return Ok((related, String::new()));
            }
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
        self.open(Subquery { row_test: element_test.map(Predicate::from), is_on_list: true, ..Subquery::of(from) });
        self.note_use(list);
        Ok((Location { of, storage: element, form: list.form, depth: self.subqueries.len(), presence: None }, position))
    }

    /// How many elements a stored list has.
    pub(super) fn length(&mut self, list: &Location<'a>) -> Attempt<String> {
        self.open_elements(list)?;
        self.close_counting(Predicate::constant(true))
    }

    /// Closes the innermost subquery: how many of its rows meet the predicate.
    pub(super) fn close_counting(&mut self, body: Predicate) -> Attempt<String> {
        let (subquery, body) = self.pop(body)?;
        Ok(self.select(["(", "COUNT(*) "], subquery, body)? + ")")
    }

    pub(super) fn pop(&mut self, body: Predicate) -> Attempt<(Subquery<'a>, Predicate)> {
        let mut subquery = self.subqueries.pop().ok_or_else(malformed)?;
        subquery.from.extend(subquery.joins.drain(..));
        let body = self.with_doubts(body, mem::take(&mut subquery.outer_doubts));
        Ok((subquery, body))
    }

    /// Closes the innermost subquery: whether one of its rows meets the predicate, or if negated whether none does.
    pub(super) fn close(&mut self, body: Predicate, negated: bool) -> Attempt<Predicate> {
        if !negated && self.can_join() {
            return self.close_as_join(body);
        }
        let (subquery, body) = self.pop(body)?;
        if !negated && self.starts_from_related(&subquery) {
            let among = self.key_among(self.select_word(&body.text), &subquery.from, &subquery.keys)?;
            return Ok((among + " WHERE " + &body.text + ")").into());
        }
        let (start, end) = match (subquery.is_on_list && self.profile.counts_elements, negated) {
            (true, true) => (["(", "COUNT(*) "], ") = 0"),
            (true, false) => (["(", "COUNT(*) "], ") > 0"),
            (false, true) => (["NOT EXISTS (", "1 "], ")"),
            (false, false) => (["EXISTS (", "1 "], ")"),
        };
        Ok((self.select(start, subquery, body)? + end).into())
    }

    /// The `SELECT` of a subquery that holds this text.
    pub(super) fn select_word(&self, text: &str) -> &'static str {
        self.profile.uncached.as_ref().filter(|it| text.contains(it.test)).map_or("SELECT ", |it| it.select_around)
    }

    /// Whether the related rows are better found first, and the outer ones by their keys.
    fn starts_from_related(&self, subquery: &Subquery<'a>) -> bool {
        let is_wanted = match self.profile.key_lookup {
            KeyLookup::Never => false,
            KeyLookup::IfSelective => subquery.is_selective,
            KeyLookup::Always => true,
        };
        is_wanted && !self.has_few_rows && !subquery.is_correlated && !subquery.keys.is_empty()
    }

    /// A subquery as far as the end of its `WHERE`, given what stands before and after its `SELECT`.
    fn select(&self, [before, after]: [&str; 2], mut subquery: Subquery<'a>, body: Predicate) -> Attempt<String> {
        let uncached =
            self.profile.uncached.as_ref().filter(|_| subquery.reads_outer_text).map(|it| it.test.to_owned());
        let body = uncached.into_iter().fold(self.linked(&mut subquery, false, body)?, Predicate::and);
        Ok(concat([before, self.select_word(&body.text), after, "FROM ", &subquery.from, " WHERE ", &body.text]))
    }

    /// Adds what picks out the subquery's rows to its body. `is_backwards` if the related row is found first.
    pub(super) fn linked(
        &self,
        subquery: &mut Subquery<'a>,
        is_backwards: bool,
        body: Predicate,
    ) -> Attempt<Predicate> {
        let body = subquery.row_test.take().into_iter().fold(body, Predicate::and);
        Ok(match self.links(subquery, is_backwards)? {
            Some(links) => links.and(body),
            None => body,
        })
    }

    /// That the subquery's row is related to the outer one, if it is on a relation of a row.
    fn links(&self, subquery: &Subquery<'a>, is_backwards: bool) -> Attempt<Option<Predicate>> {
        subquery.keys.iter().try_fold(None, |earlier: Option<Predicate>, [near, far]| {
            let link = if is_backwards { self.link(far, near) } else { self.link(near, far) }?;
            Ok(earlier.into_iter().chain([link]).reduce(Predicate::and))
        })
    }

    /// That two keys are equal, in a form that finds the second through its index.
    pub(super) fn link(&self, known: &SqlValue, sought: &SqlValue) -> Attempt<Predicate> {
        if known.column.is_some() || sought.column.is_some() {
            return self.link_stored(known, sought);
        }
        let lookup = Predicate::from(self.syntax.join(known, sought));
        match known.of {
            SqlType::Text => Ok(lookup.and(self.compare(Operator::Equal, sought, known)?)),
            of if self.has_spellings(of) => self.compare(Operator::Equal, sought, known),
            _ => Ok(lookup),
        }
    }

    /// Whether equal values of the type may be stored so differently that no index finds one by the other.
    fn has_spellings(&self, of: SqlType) -> bool {
        matches!(of, SqlType::InstantText | SqlType::Decimal | SqlType::Ip) && self.syntax.exact(of) != "@"
    }

    /// `keys IN (SELECT keys FROM table`, where `select` is that word and any `WITH` before it.
    pub(super) fn key_among(&mut self, select: &str, table: &str, keys: &[[SqlValue; 2]]) -> Attempt<String> {
        let (mut outer, mut inner, mut from, mut pairs) = (String::new(), String::new(), table.to_owned(), 0);
        let mut add = |near: &str, far: &str| {
            pairs += 1;
            let comma = if outer.is_empty() { "" } else { ", " };
            outer.extend([comma, near]);
            inner.extend([comma, far]);
        };
        for [near, far] in keys {
            if near.column.is_some() || far.column.is_some() {
                self.stored_keys(far, near)?.iter().for_each(|[near, far]| add(near, far));
                continue;
            }
            match self.profile.uuid_spellings.filter(|_| near.of == SqlType::Uuid) {
                Some(spellings) => {
                    let alias = self.alias();
                    from.extend([", ", &fill(spellings, &far.text), " AS ", &alias]);
                    add(&near.text, &(alias + ".value"));
                }
                None if self.has_spellings(near.of) => {}
                None => add(&near.text, &far.text),
            }
            if near.of == SqlType::Text || self.has_spellings(near.of) {
                add(&self.exact(near), &self.exact(far));
            }
        }
        let (open, close) = if pairs == 1 { ("", "") } else { ("(", ")") };
        Ok(concat([open, &outer, close, " IN (", select, &inner, " FROM ", &from]))
    }
}
