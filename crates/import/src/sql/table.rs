//! Applies a change to one table's columns, indexes and keys.

use std::collections::HashSet;

use policy_ir::catalog::{Column, Engine, ForeignKey, Index, IndexKind, Name, Table, TableKind};

use super::change::{Among, Change, ColumnChange};
use super::column::{Constraint, Definition};
use super::replay::{Applied, Refusal, Replay};
use super::tokens::{POSTGRES_NAME_BYTES, Path};

/// No database has wider tables.
const MAX_TABLE_COLUMNS: usize = 4096;

/// PostgreSQL's name for a constraint, in which the longer of the two parts gives way.
fn postgres_name(table: &str, columns: &str, label: &str) -> String {
    let room = POSTGRES_NAME_BYTES.saturating_sub(label.len() + 1 + usize::from(!columns.is_empty()));
    let kept = columns.len().min((room / 2).max(room.saturating_sub(table.len())));
    let parts = [(table, room - kept), (columns, kept), (label, label.len())];
    let parts = parts.into_iter().filter_map(|(part, most)| part.get(..part.floor_char_boundary(most)));
    Vec::from_iter(parts.filter(|part| !part.is_empty())).join("_")
}

/// The name that the database gives to a constraint, by which a later statement may drop it.
pub(super) fn made_up_name(table: &Table, columns: &[String], label: &str, is_mysql: bool) -> String {
    let names = table.indexes.iter().map(|index| &index.name).chain(table.foreign_keys.iter().map(|key| &key.name));
    let (taken, table): (HashSet<&String>, _) = (names.collect(), &table.name.name);
    let (first, all) = (columns.first().map_or("", String::as_str), columns.join("_"));
    let prefix = format!("{table}_ibfk_");
    let last = taken.iter().filter_map(|name| name.strip_prefix(&prefix)?.parse::<u16>().ok()).max().unwrap_or(0);
    let name = |count: usize| match (is_mysql, label, count) {
        (true, "pkey", 0) => "PRIMARY".to_owned(),
        (true, "fkey", _) => format!("{prefix}{}", usize::from(last) + count + 1),
        (true, _, 0) => first.to_owned(),
        (true, ..) => format!("{first}_{}", count + 1),
        (false, "pkey", 0) => postgres_name(table, "", label),
        (false, _, 0) => postgres_name(table, &all, label),
        (false, ..) => postgres_name(table, &all, &format!("{label}{count}")),
    };
    (0..=taken.len()).map(name).find(|name| !taken.contains(name)).unwrap_or_default()
}

impl Replay {
    pub fn change(&mut self, number: usize, change: Change, place: &str) -> Applied {
        let table = self.table(number)?;
        let (name, size) =
            (table.name.clone(), table.columns.len() + 8 * (table.indexes.len() + table.foreign_keys.len()));
        let is_unlisted = table.kind == TableKind::Unlisted;
        self.spend(size, 0)?;
        match change {
            Change::Rename(Path { schema, name: new }) => {
                self.rename(number, &self.in_schema(schema.as_ref().unwrap_or(&name.schema), &new))
            }
            Change::SetSchema(schema) => self.rename(number, &self.in_schema(&schema, &name.name)),
            Change::Constrain(Constraint::Index { name, .. }) if is_unlisted => {
                self.constrain(number, Constraint::Index { name, kind: IndexKind::Plain, columns: Vec::new() })
            }
            Change::Nothing => Ok(()),
            _ if is_unlisted => Ok(()),
            Change::Column(change) => self.change_column(number, change, place),
            Change::Constrain(constraint) => self.constrain(number, constraint),
            Change::Promote { index, name, kind } => {
                let indexes = &mut self.table(number)?.indexes;
                let found = indexes.extract_if(.., |it| it.name.eq_ignore_ascii_case(&index)).next();
                let columns = found.ok_or_else(|| Refusal::Unknown(format!("there is no index `{index}`")))?.columns;
                self.constrain(number, Constraint::Index { name: name.or(Some(index)), kind, columns })
            }
            Change::DropConstraint { name, among, if_exists } => self.drop_constraint(number, &name, among, if_exists),
            Change::DropPrimaryKey => {
                self.table(number).map(|table| table.indexes.retain(|it| it.kind != IndexKind::Primary))
            }
            Change::RenameConstraint { old, new } => {
                let Table { indexes, foreign_keys, .. } = self.table(number)?;
                let names =
                    indexes.iter_mut().map(|it| &mut it.name).chain(foreign_keys.iter_mut().map(|it| &mut it.name));
                names.filter(|name| name.eq_ignore_ascii_case(&old)).take(1).for_each(|name| name.clone_from(&new));
                Ok(())
            }
            Change::Copy { from, with_defaults, with_indexes } => {
                self.copy(number, self.find(&from)?, with_defaults, with_indexes)
            }
            Change::Attach(partition) => {
                let partition = self.find(&partition)?;
                self.heirs.entry(number).or_default().push(partition);
                self.table(partition).map(|table| table.kind = TableKind::Partition)
            }
            Change::Detach(partition) => self.disinherit(number, self.find(&partition)?),
            Change::Leave(parent) => self.disinherit(self.find(&parent)?, number),
        }
    }

    fn disinherit(&mut self, parent: usize, heir: usize) -> Applied {
        self.heirs.entry(parent).or_default().retain(|other| *other != heir);
        let table = self.table(heir)?;
        if table.kind == TableKind::Partition {
            table.kind = TableKind::Plain;
        }
        Ok(())
    }

    /// The tables that get the changes to this one's columns.
    pub fn descendants(&mut self, number: usize) -> Applied<Vec<usize>> {
        let (mut found, mut seen, mut next) = (vec![number], HashSet::from([number]), 0);
        while let Some(parent) = found.get(next) {
            found.extend(self.heirs.get(parent).into_iter().flatten().filter(|heir| seen.insert(**heir)));
            next += 1;
        }
        self.spend(16 * found.len(), 0)?;
        Ok(found.split_off(1))
    }

    /// Adds the other table's columns, except for those that this one has.
    pub fn copy(&mut self, number: usize, from: usize, with_defaults: bool, with_indexes: bool) -> Applied {
        let Table { columns, indexes, kind, .. } = self.table(from)?.clone();
        self.spend(16 * columns.len(), columns.len())?;
        let table = self.table(number)?;
        let own: HashSet<String> = table.columns.iter().map(|column| column.name.clone()).collect();
        let columns = columns.into_iter().filter(|column| !own.contains(&column.name));
        table.columns.extend(columns.map(|it| Column { is_generated: it.is_generated && with_defaults, ..it }));
        if kind == TableKind::Unlisted {
            table.kind = kind;
        }
        for Index { name, kind, columns } in indexes.into_iter().filter(|_| with_indexes) {
            // MySQL keeps the names, and PostgreSQL makes up new ones.
            let kept = self.is(Engine::MySql).then(|| name.clone());
            self.change(number, Change::Constrain(Constraint::Index { name: kept, kind, columns }), "")?;
            if self.stand_ins.contains(&(from, name.clone())) {
                self.stand_ins.insert((number, name));
            }
        }
        Ok(())
    }

    fn position(&self, number: usize, name: &str) -> Option<usize> {
        self.tables.get(&number)?.columns.iter().position(|column| self.catalog.is_same_column(&column.name, name))
    }

    fn column(&mut self, number: usize, name: &str) -> Applied<&mut Column> {
        let position = self.position(number, name);
        let Table { name: table, columns, .. } = self.table(number)?;
        let column = position.and_then(|position| columns.get_mut(position));
        column.ok_or_else(|| Refusal::Conflict(format!("`{table}` has no column `{name}`")))
    }

    fn ensure_free(&mut self, number: usize, name: &str) -> Applied {
        match self.position(number, name) {
            Some(_) => Err(Refusal::Conflict(format!("`{}` already has a column `{name}`", self.table(number)?.name))),
            None => Ok(()),
        }
    }

    fn change_column(&mut self, number: usize, change: ColumnChange, place: &str) -> Applied {
        match change {
            ColumnChange::Add { definition, if_new: true } if self.position(number, &definition.name).is_some() => {}
            ColumnChange::Add { definition, .. } => {
                self.ensure_free(number, &definition.name)?;
                self.spend(0, 1)?;
                let table = self.table(number)?;
                if table.columns.len() >= MAX_TABLE_COLUMNS {
                    return Err(Refusal::Limit(format!("`{}` has more than {MAX_TABLE_COLUMNS} columns", table.name)));
                }
                table.columns.push(Column { name: definition.name.clone(), ..Column::default() });
                self.redefine(number, definition, place)?;
            }
            ColumnChange::Redefine { old, definition } => {
                self.rename_column(number, &old, &definition.name)?;
                self.redefine(number, definition, place)?;
            }
            ColumnChange::Drop { name, if_exists: true } if self.position(number, &name).is_none() => {}
            ColumnChange::Drop { name, .. } => self.drop_column(number, &name)?,
            ColumnChange::Rename { old, new } => self.rename_column(number, &old, &new)?,
            ColumnChange::SetType(name, of) => {
                let of = self.resolve(&of).of;
                let column = self.column(number, &name)?;
                (column.of, column.place) = (of, place.to_owned());
            }
            ColumnChange::SetNullable(name, is_nullable) => {
                let column = self.column(number, &name)?;
                (column.is_nullable, column.place) = (is_nullable, place.to_owned());
            }
            ColumnChange::SetGenerated(name, is_generated) => self.column(number, &name)?.is_generated = is_generated,
        }
        Ok(())
    }

    /// Gives a column its type and clauses, in place of those that it had. Its keys stay.
    fn redefine(&mut self, number: usize, definition: Definition, place: &str) -> Applied {
        let Definition { name, of, is_required, is_generated, constraints } = definition;
        let (defined, is_key) = (self.resolve(&of), self.table(number)?.primary_key().contains(&name));
        let column = self.column(number, &name)?;
        *column = Column {
            name,
            of: defined.of,
            is_nullable: !(is_required || defined.is_required || is_key),
            is_generated: is_generated || defined.is_generated,
            place: place.to_owned(),
        };
        constraints.into_iter().try_for_each(|constraint| self.change(number, Change::Constrain(constraint), place))
    }

    fn rename_column(&mut self, number: usize, old: &str, new: &str) -> Applied {
        let old = self.column(number, old)?.name.clone();
        if old == new {
            return Ok(());
        }
        if !self.catalog.is_same_column(&old, new) {
            self.ensure_free(number, new)?;
        }
        let rename =
            |names: &mut Vec<String>| names.iter_mut().filter(|it| **it == old).for_each(|it| new.clone_into(it));
        new.clone_into(&mut self.column(number, &old)?.name);
        let table = self.table(number)?;
        table.indexes.iter_mut().for_each(|index| rename(&mut index.columns));
        table.foreign_keys.iter_mut().for_each(|key| rename(&mut key.columns));
        let table = table.name.clone();
        self.revise_references(&table, |key| {
            rename(&mut key.referred);
            true
        })
    }

    pub fn drop_column(&mut self, number: usize, name: &str) -> Applied {
        let (name, is_mysql) = (self.column(number, name)?.name.clone(), self.is(Engine::MySql));
        let table = self.table(number)?;
        table.columns.retain(|column| column.name != name);
        table.foreign_keys.retain(|key| !key.columns.contains(&name));
        // MySQL keeps an index on its other columns.
        table.indexes.retain_mut(|index| {
            index.columns.extract_if(.., |column| *column == name).count() == 0
                || (is_mysql && !index.columns.is_empty())
        });
        let table = table.name.clone();
        let are_kept = !self.is(Engine::Postgres);
        self.revise_references(&table, |key| are_kept || !key.referred.contains(&name))
    }

    fn spellings(&mut self, number: usize, names: &[String]) -> Applied<Vec<String>> {
        let width = self.table(number)?.columns.len();
        self.spend(width * names.len(), 0)?;
        names.iter().map(|name| Ok(self.column(number, name)?.name.clone())).collect()
    }

    fn constrain(&mut self, number: usize, constraint: Constraint) -> Applied {
        let is_mysql = self.catalog.engines.first() == Some(&Engine::MySql);
        match constraint {
            Constraint::Index { name, kind, columns } => {
                let columns = self.spellings(number, &columns)?;
                if let Some(table) = self.tables.get_mut(&number) {
                    let mut gives_way = |it: &Index| {
                        columns.starts_with(&it.columns) && self.stand_ins.remove(&(number, it.name.clone()))
                    };
                    table.indexes.retain(|index| !gives_way(index));
                }
                let table = self.table(number)?;
                let label = match kind {
                    IndexKind::Primary if !table.primary_key().is_empty() => {
                        return Err(Refusal::Conflict(format!("`{}` already has a primary key", table.name)));
                    }
                    IndexKind::Primary => "pkey",
                    IndexKind::Unique => "key",
                    IndexKind::Plain => "idx",
                };
                let keys =
                    table.columns.iter_mut().filter(|it| kind == IndexKind::Primary && columns.contains(&it.name));
                keys.for_each(|column| column.is_nullable = false);
                let name = name.unwrap_or_else(|| made_up_name(table, &columns, label, is_mysql));
                table.indexes.push(Index { name, kind, columns });
            }
            Constraint::ForeignKey { name, columns, table, referred } => {
                let columns = self.spellings(number, &columns)?;
                let (parent, referred) = self.referred(number, &table, referred)?;
                let makes_index = self.is(Engine::MySql);
                let table = self.table(number)?;
                if table.foreign_keys.iter().any(|key| Some(&key.name) == name.as_ref() && key.columns == columns) {
                    return Ok(());
                }
                let lacks_index = makes_index && !table.indexes.iter().any(|index| index.columns.starts_with(&columns));
                let stand_in =
                    lacks_index.then(|| name.clone().unwrap_or_else(|| made_up_name(table, &columns, "idx", true)));
                table.indexes.extend(stand_in.clone().map(|name| Index {
                    name,
                    kind: IndexKind::Plain,
                    columns: columns.clone(),
                }));
                let name = name.unwrap_or_else(|| made_up_name(table, &columns, "fkey", is_mysql));
                table.foreign_keys.push(ForeignKey { name, columns, table: parent, referred });
                self.stand_ins.extend(stand_in.map(|name| (number, name)));
            }
        }
        Ok(())
    }

    /// What a new foreign key leads to. MySQL and SQLite let it name a table that is yet to come.
    fn referred(&mut self, child: usize, path: &Path, columns: Vec<String>) -> Applied<(Name, Vec<String>)> {
        let own_schema = self.table(child)?.name.schema.clone();
        let schema = path.schema.clone().or((!self.is(Engine::Postgres)).then_some(own_schema));
        let path = Path { schema, name: path.name.clone() };
        let Ok(parent) = self.find(&path) else { return Ok((self.new_name(&path), columns)) };
        let columns = if columns.is_empty() { self.table(parent)?.primary_key().to_vec() } else { columns };
        let columns = self.spellings(parent, &columns).unwrap_or(columns);
        Ok((self.table(parent)?.name.clone(), columns))
    }

    fn drop_constraint(&mut self, number: usize, name: &str, among: Among, if_exists: bool) -> Applied {
        let Table { indexes, foreign_keys, name: table, .. } = self.table(number)?;
        let is_it = |other: &str| other.eq_ignore_ascii_case(name);
        if among != Among::Indexes && foreign_keys.extract_if(.., |key| is_it(&key.name)).count() > 0 {
            return Ok(());
        }
        if let Some(position) = indexes.iter().position(|index| among != Among::ForeignKeys && is_it(&index.name)) {
            return self.drop_index(number, position);
        }
        // The names of checks are not kept, so an unknown name is taken for one unless it looks like that of a key.
        let may_be_check = among == Among::All && !name.trim_end_matches(char::is_numeric).ends_with("key");
        if if_exists || may_be_check {
            return Ok(());
        }
        Err(Refusal::Unknown(format!("`{table}` has no index or key `{name}`")))
    }

    /// In PostgreSQL a foreign key rests on the oldest unique index on what it refers to, and goes with it.
    fn drop_index(&mut self, number: usize, position: usize) -> Applied {
        let is_postgres = self.is(Engine::Postgres);
        let Table { indexes, name, .. } = self.table(number)?;
        let serves = |index: &Index, columns: &[String]| {
            index.kind != IndexKind::Plain
                && index.columns.len() == columns.len()
                && columns.iter().all(|column| index.columns.contains(column))
        };
        let (dropped, name) = (indexes.remove(position), name.clone());
        if !is_postgres || indexes.iter().take(position).any(|older| serves(older, &dropped.columns)) {
            return Ok(());
        }
        self.revise_references(&name, |key| !serves(&dropped, &key.referred))
    }
}
