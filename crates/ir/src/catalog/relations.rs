//! Compares a relation with the foreign keys and indexes that its SQL relies on.

use super::compare::{Comparison, KEY, LOOSE_KEY, NO_INDEX, Subject, listed, table_name};
use super::{ForeignKey, Table, TableKind};
use crate::error::ticks;
use crate::schema::{Model, at};

/// One of a relation's two tables, with the columns that join it.
struct Side<'a> {
    table: &'a Table,
    columns: Vec<&'a str>,
}

impl<'a> Comparison<'a> {
    pub(super) fn relation(&mut self, subject: Subject<'a>) {
        let Some((field, relation)) = subject.field.and_then(|field| Some((field, field.relation.as_ref()?))) else {
            return;
        };
        let joins = relation.joins.iter();
        let near = subject.model.and_then(|model| self.side(model, joins.clone().map(|join| join.near)));
        let far =
            at(&self.schema.models, relation.model).and_then(|model| self.side(model, joins.map(|join| join.far)));
        let Some(far) = far else { return };
        let is_to_many = field.of.is_list();
        if relation.may_lack && !far.table.is_unique(&far.columns) {
            let (columns, table) = (listed(&far.columns), table_name(far.table));
            let message = format!("{} is one row, but {columns} is not unique in {table}", subject.name());
            return self.report(KEY, subject, &far.table.place, message, "add a unique index, or make it a list");
        }
        if let Some(near) = &near {
            let is_reverse = is_to_many || relation.may_lack;
            let (child, parent) = if is_reverse { (&far, near) } else { (near, &far) };
            self.foreign_key(subject, child, parent, is_reverse);
        }
        // The side that holds a key has an index if that key is sound.
        if let Some(child) = if is_to_many { Some(far) } else { near.filter(|_| !relation.may_lack) } {
            self.index(subject, child);
        }
    }

    /// `None` for a view, and where a table or column is missing, which is reported for itself.
    fn side(&self, model: &Model, fields: impl Iterator<Item = u32>) -> Option<Side<'a>> {
        let table = self.table(model).filter(|table| matches!(table.kind, TableKind::Plain | TableKind::Partition))?;
        let column = |index| Some(self.column(table, at(self.schema.fields(model.record), index)?)?.name.as_str());
        Some(Side { table, columns: fields.map(column).collect::<Option<_>>()? })
    }

    fn foreign_key(&mut self, subject: Subject<'_>, child: &Side<'_>, parent: &Side<'_>, is_reverse: bool) {
        let joins = Vec::from_iter(child.columns.iter().copied().zip(parent.columns.iter().copied()));
        let leads_there = |key: &ForeignKey| {
            let (found, wanted) = (&key.table, &parent.table.name);
            let has_pair = |(own, other): &(&str, &str)| {
                key.pairs(parent.table).any(|pair| pair.0 == *own && self.catalog.is_same_column(pair.1, other))
            };
            self.is_same_name(&found.schema, &wanted.schema)
                && self.is_same_name(&found.name, &wanted.name)
                && joins.iter().all(has_pair)
        };
        if child.table.foreign_keys.iter().any(leads_there) {
            return;
        }
        let has_same_columns = |key: &&ForeignKey| {
            key.columns.len() == joins.len() && key.columns.iter().all(|name| child.columns.contains(&name.as_str()))
        };
        let (name, columns, place) = (subject.name(), listed(&child.columns), &child.table.place);
        let target = format!("{} of {}", listed(&parent.columns), table_name(parent.table));
        match child.table.foreign_keys.iter().find(has_same_columns) {
            Some(key) => {
                let other = ticks(&key.table.to_string());
                let other =
                    if key.referred.is_empty() { other } else { format!("{} of {other}", listed(&key.referred)) };
                let message = format!("{name} joins {columns} to {target}, but its foreign key leads to {other}");
                // Two tables may share their keys, as a profile does with its account.
                let is_shared = child.table.foreign_keys.iter().filter(has_same_columns).any(|key| {
                    let is_twin = |own: &ForeignKey| own.table == key.table && own.columns == parent.columns;
                    key.table != parent.table.name && parent.table.foreign_keys.iter().any(is_twin)
                });
                let help = "check the relation's model, and the fields after `by` and their order";
                self.report(if is_shared { LOOSE_KEY } else { KEY }, subject, place, message, help);
            }
            // From the parent's side, a child without a parent is never seen.
            None if is_reverse => {}
            None => {
                let message = format!("no foreign key makes {columns} of {} lead to {target}", table_name(child.table));
                let help = format!("add one: where {name} leads to no row, a check is an error and a filter sees null");
                self.report(LOOSE_KEY, subject, place, message, &help);
            }
        }
    }

    fn index(&mut self, subject: Subject<'_>, Side { table, columns }: Side<'a>) {
        let mut leading = table.indexes.iter().filter_map(|index| index.columns.first());
        if leading.any(|first| columns.contains(&first.as_str()))
            || !self.unindexed.insert((&table.name, columns.clone()))
        {
            return;
        }
        let (names, table_name) = (listed(&columns), table_name(table));
        let message = format!("{} is joined by {names} of {table_name}, which has no index", subject.name());
        self.report(NO_INDEX, subject, &table.place, message, "create one, or a filter may read the whole table");
    }
}
