//! The tables and types that a script leaves behind, found by applying its statements in order.

use std::collections::{BTreeMap, HashMap};

use sqlparser::ast::{
    AlterTable, AlterTableOperation, AlterType, AlterTypeOperation, CreateTable, CreateTableLikeKind, DataType,
    ObjectName, ObjectType, RenameTableNameKind, Statement, UserDefinedTypeRepresentation,
};

use super::script::Dialect;
use super::table::{Applied, Table, TableName, spelling};
use super::types::{SqlType, type_name};

/// Bounds what `LIKE` and `INHERITS` can copy.
const MAX_COLUMNS: usize = 1_000_000;

pub(super) struct Catalog {
    pub(super) dialect: Dialect,
    /// By a number that counts up, so in order of creation.
    pub(super) tables: BTreeMap<usize, Table>,
    numbers: HashMap<TableName, usize>,
    /// The numbers of the tables that went by a name until they were renamed: foreign keys follow them.
    former_names: HashMap<TableName, usize>,
    /// The enums and domains, each with its name as written.
    pub(super) types: HashMap<String, (String, SqlType)>,
    /// From an enum's old name to its entry in `types`.
    type_aliases: HashMap<String, String>,
    created: usize,
    columns: usize,
}

impl Catalog {
    pub(super) fn new(dialect: Dialect) -> Self {
        Self {
            dialect,
            tables: BTreeMap::new(),
            numbers: HashMap::new(),
            former_names: HashMap::new(),
            types: HashMap::new(),
            type_aliases: HashMap::new(),
            created: 0,
            columns: 0,
        }
    }

    /// The number of the table that a foreign key names.
    pub(super) fn referred(&self, name: &TableName) -> Option<usize> {
        self.numbers.get(name).or_else(|| self.former_names.get(name)).copied()
    }

    /// The key in `types` of the type that goes, or went, by this name.
    pub(super) fn type_key<'a>(&'a self, name: &'a str) -> &'a str {
        self.type_aliases.get(name).map_or(name, String::as_str)
    }

    pub(super) fn apply(&mut self, statement: &Statement, line: usize, notes: &mut Vec<String>) -> Applied {
        match statement {
            Statement::CreateTable(create) => self.create(create, line, notes)?,
            Statement::AlterTable(alter) => self.alter(alter, notes)?,
            Statement::RenameTable(renames) => {
                renames.iter().try_for_each(|rename| self.rename(&rename.old_name, &rename.new_name))?;
            }
            Statement::Drop { object_type: ObjectType::Table, names, .. } => {
                names.iter().for_each(|name| self.drop(name))
            }
            Statement::CreateType { name, representation: Some(UserDefinedTypeRepresentation::Enum { labels }) } => {
                self.define(name, SqlType::Enum(labels.iter().map(|label| label.value.clone()).collect()));
            }
            Statement::CreateDomain(domain) => self.define(&domain.name, SqlType::of(&domain.data_type)),
            Statement::AlterType(alter) => self.alter_type(alter),
            _ => notes.push("this statement is not applied".to_owned()),
        }
        Ok(())
    }

    fn table(&mut self, name: &ObjectName) -> Result<&mut Table, String> {
        let table = self.numbers.get(&TableName::of(name)).and_then(|number| self.tables.get_mut(number));
        table.ok_or_else(|| format!("no table `{name}` has been created by this point"))
    }

    fn create(&mut self, create: &CreateTable, line: usize, notes: &mut Vec<String>) -> Applied {
        let name = TableName::of(&create.name);
        let internal = create.partition_of.is_some() || name.name.starts_with("sqlite_");
        if internal || (create.if_not_exists && self.numbers.contains_key(&name)) {
            return Ok(());
        }
        if create.query.is_some() {
            notes.push(format!("`{}` is left out, because a query gives its columns", create.name));
            return Ok(());
        }
        if create.or_replace {
            self.drop(&create.name);
        }
        let mut table = Table::new(self.written(&create.name), line);
        let like = create
            .like
            .iter()
            .map(|(CreateTableLikeKind::Plain(like) | CreateTableLikeKind::Parenthesized(like))| &like.name);
        for parent in like.chain(create.inherits.iter().flatten()) {
            table.columns.extend(self.table(parent)?.columns.clone());
        }
        for column in &create.columns {
            // Among other columns, sqlparser reads `LIKE other` as one more.
            if let (DataType::Custom(other, _), None) = (&column.data_type, column.name.quote_style)
                && column.name.value.eq_ignore_ascii_case("LIKE")
            {
                table.columns.extend(self.table(other)?.columns.clone());
                continue;
            }
            if create.inherits.is_some() {
                table.columns.shift_remove(&column.name.value.to_lowercase());
            }
            table.add_column(column, self.dialect)?;
        }
        create.constraints.iter().try_for_each(|constraint| table.constrain(constraint))?;
        self.columns += table.columns.len();
        if self.columns > MAX_COLUMNS {
            return Err(format!("the schema has more than {MAX_COLUMNS} columns"));
        }
        self.created += 1;
        self.tables.insert(self.created, table);
        self.register(&create.name, self.created)
    }

    fn register(&mut self, name: &ObjectName, number: usize) -> Applied {
        match self.numbers.insert(TableName::of(name), number) {
            Some(_) => Err(format!("there is already a table `{name}`")),
            None => Ok(()),
        }
    }

    fn written(&self, name: &ObjectName) -> TableName {
        let last = name.0.last().and_then(|part| part.as_ident());
        TableName { name: last.map(|part| spelling(part, self.dialect)).unwrap_or_default(), ..TableName::of(name) }
    }

    fn alter(&mut self, alter: &AlterTable, notes: &mut Vec<String>) -> Applied {
        let dialect = self.dialect;
        let table = match self.table(&alter.name) {
            Ok(table) => table,
            Err(_) if alter.if_exists => return Ok(()),
            Err(reason) => {
                notes.push(format!("this `ALTER TABLE` is not applied: {reason}"));
                return Ok(());
            }
        };
        let mut new_name = None;
        for operation in &alter.operations {
            match operation {
                AlterTableOperation::RenameTable {
                    table_name: RenameTableNameKind::As(name) | RenameTableNameKind::To(name),
                } => {
                    new_name = Some(name);
                }
                _ => table.alter(operation, dialect, notes)?,
            }
        }
        // The new name has no schema of its own: the table stays where it is.
        let moved = new_name.map(|name| match (alter.name.0.split_last(), name.0.as_slice()) {
            (Some((_, schema)), [_]) => ObjectName([schema, &name.0].concat()),
            _ => name.clone(),
        });
        moved.map_or(Ok(()), |name| self.rename(&alter.name, &name))
    }

    fn rename(&mut self, old: &ObjectName, new: &ObjectName) -> Applied {
        self.table(old)?.name = self.written(new);
        let Some((name, number)) = self.numbers.remove_entry(&TableName::of(old)) else { return Ok(()) };
        self.former_names.insert(name, number);
        self.register(new, number)
    }

    fn drop(&mut self, name: &ObjectName) {
        if let Some(number) = self.numbers.remove(&TableName::of(name)) {
            self.tables.remove(&number);
        }
    }

    fn define(&mut self, name: &ObjectName, definition: SqlType) {
        self.type_aliases.remove(&type_name(name));
        self.types.insert(type_name(name), (self.written(name).name, definition));
    }

    fn alter_type(&mut self, alter: &AlterType) {
        let key = self.type_key(&type_name(&alter.name)).to_owned();
        let Some((written, SqlType::Enum(labels))) = self.types.get_mut(&key) else { return };
        match &alter.operation {
            AlterTypeOperation::AddValue(add) => labels.push(add.value.value.clone()),
            AlterTypeOperation::RenameValue(rename) => {
                labels
                    .iter_mut()
                    .filter(|label| **label == rename.from.value)
                    .for_each(|label| label.clone_from(&rename.to.value));
            }
            AlterTypeOperation::Rename(rename) => {
                written.clone_from(&rename.new_name.value);
                let new_key = rename.new_name.value.to_lowercase();
                self.types.remove(&key).map(|definition| self.types.insert(new_key.clone(), definition));
                self.type_aliases.remove(&new_key);
                self.type_aliases.insert(key, new_key);
            }
        }
    }
}
