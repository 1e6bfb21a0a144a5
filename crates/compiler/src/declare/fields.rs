//! Finds the fields of records by name.

use std::ops::Range;

use foldhash::HashMap;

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
