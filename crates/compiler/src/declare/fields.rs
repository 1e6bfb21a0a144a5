//! Finds the fields of records by name.

use std::ops::Range;

use foldhash::HashMap;
use policy_ir::{Base, Field, at};

use super::Declarations;
use super::Holder;
use crate::analysis::{Meaning, SymbolKind};
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::source::Place;

/// Fields in the largest record that is searched in order, which touches less memory than hashing does.
const FEW: usize = 12;

#[derive(Clone, Copy)]
pub(crate) struct FieldEntry<'a> {
    pub name: &'a str,
    /// Its position in its record.
    pub index: u32,
    pub definition: Option<Place>,
    /// Its type has an error, so its uses are not checked.
    pub broken: bool,
}

#[derive(Default)]
pub(crate) struct Fields<'a> {
    entries: Vec<FieldEntry<'a>>,
    /// Where each record's entries are.
    records: Vec<Range<usize>>,
    /// The entries of each record past its first few.
    others: HashMap<(u32, &'a str), usize>,
}

impl<'a> Fields<'a> {
    pub fn len(&self) -> usize {
        self.entries.len()
    }

    pub fn start_record(&mut self) {
        self.records.push(self.len()..self.len());
    }

    /// Adds a field to the latest record, or gives the one that has its name already.
    pub fn add(&mut self, name: &'a str, definition: Option<Place>, broken: bool) -> Option<FieldEntry<'a>> {
        let record = self.records.len().checked_sub(1)? as u32;
        if let Some(first) = self.get(record, name) {
            return Some(first);
        }
        let range = self.records.last_mut()?;
        if range.len() >= FEW {
            self.others.insert((record, name), range.end);
        }
        self.entries.push(FieldEntry { name, index: range.len() as u32, definition, broken });
        range.end += 1;
        None
    }

    fn position(&self, record: u32, name: &str) -> Option<usize> {
        let range = self.records.get(record as usize)?;
        match self.entries.get(range.clone())?.iter().take(FEW).position(|entry| entry.name == name) {
            Some(index) => Some(range.start + index),
            None if range.len() > FEW => self.others.get(&(record, name)).copied(),
            None => None,
        }
    }

    pub fn get(&self, record: u32, name: &str) -> Option<FieldEntry<'a>> {
        self.entries.get(self.position(record, name)?).copied()
    }

    pub fn get_mut(&mut self, record: u32, name: &str) -> Option<&mut FieldEntry<'a>> {
        self.position(record, name).and_then(|position| self.entries.get_mut(position))
    }
}

impl<'a> Declarations<'a> {
    /// The error for a field that the record lacks. It suggests the nearest of the record's fields and of `others`.
    pub fn unknown_field<'c>(
        &'c self,
        record: u32,
        word: Word<'_>,
        others: impl IntoIterator<Item = &'c str>,
    ) -> Problem {
        let (holder, name) =
            at(&self.records, record).map_or((Holder::Nested, ""), |record| (record.holder, record.name));
        let message = match holder {
            Holder::User | Holder::Context => format!("`{name}` has no attribute {}", ticks(word.text)),
            Holder::Model => format!("the model {} has no field {}", ticks(name), ticks(word.text)),
            Holder::Nested => format!("the record {} has no field {}", ticks(name), ticks(word.text)),
        };
        let problem = Problem::new(codes::UNKNOWN_FIELD, word.place, message).label("not declared");
        let fields = self.schema.fields(record).iter().map(|field| field.name.as_str());
        self.session.suggest(problem, word, fields.chain(others))
    }

    /// Says where an attribute of the user or the context is declared, unless the problem has help already.
    pub fn or_advise_declaring(&self, record: u32, problem: Problem) -> Problem {
        match at(&self.records, record).filter(|record| matches!(record.holder, Holder::User | Holder::Context)) {
            Some(record) => problem.or_help(format!("declare it in the `{}` block", record.name)),
            None => problem,
        }
    }

    pub fn has_field(&self, record: Option<u32>, name: &str) -> bool {
        record.is_some_and(|record| self.fields.get(record, name).is_some())
    }

    pub fn is_damaged(&self, record: u32) -> bool {
        at(&self.records, record).is_some_and(|record| record.damaged)
    }

    pub fn find_field(&self, record: u32, word: Word<'a>) -> Option<(u32, &Field)> {
        let Some(entry) = self.fields.get(record, word.text) else {
            return if self.is_damaged(record) {
                None
            } else {
                self.session.fail(self.or_advise_declaring(record, self.unknown_field(record, word, [])))
            };
        };
        self.session.refer(word.place, Meaning::of(SymbolKind::Field, word.text, entry.definition));
        Some((entry.index, at(self.schema.fields(record), entry.index).filter(|_| !entry.broken)?))
    }

    /// A field of a model that is not a relation, and then members of its nested records or of lists of them.
    pub fn stored_path(&self, model: u32, words: &[Word<'a>]) -> Option<Vec<u32>> {
        let mut path = vec![self.stored_field(model, *words.first()?)?];
        let mut of = at(self.schema.model_fields(model), *path.first()?)?.of;
        for [holder, word] in words.array_windows() {
            let Base::Record(record) = of.base else {
                let message = format!(
                    "{} is {}, which has no field {}",
                    ticks(holder.text),
                    self.type_name(of),
                    ticks(word.text)
                );
                let help =
                    "a field list reaches only inside a record that is declared, as in `address: { city: String }`";
                return self.session.fail(Problem::new(codes::UNKNOWN_FIELD, word.place, message).help(help));
            };
            let (index, field) = self.find_field(record, *word)?;
            path.push(index);
            of = field.of;
        }
        Some(path)
    }

    /// A field of a model that is not a relation.
    pub fn stored_field(&self, model: u32, word: Word<'a>) -> Option<u32> {
        let (index, field) = self.find_field(self.record_of(model)?, word)?;
        if field.relation.is_some() {
            let problem = Problem::new(
                codes::RELATION,
                word.place,
                format!("{} is a relation, and not a field", ticks(word.text)),
            );
            return self.session.fail(problem.help("the related model's own rules guard its rows"));
        }
        Some(index)
    }
}
