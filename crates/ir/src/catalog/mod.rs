//! A plain description of a database, whether it is read from SQL files or from a live connection.

mod compare;
mod relations;
mod types;

use std::fmt;
use std::sync::Arc;

pub use compare::{Difference, compare};
pub use types::Declaration;

/// As many as an array of PostgreSQL can have.
const SHOWN_DIMENSIONS: usize = 6;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Engine {
    Postgres,
    MySql,
    Sqlite,
}

#[derive(Clone, Debug)]
pub struct Catalog {
    /// The database, or those that it may be where the SQL does not tell.
    pub engines: Vec<Engine>,
    /// Whether `Pages` and `pages` name the same table.
    pub ignores_table_case: bool,
    pub tables: Vec<Table>,
}

/// The name of a table or a type, as the database spells it.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Name {
    pub schema: String,
    pub name: String,
    /// Whether a statement finds it without its schema.
    pub is_on_path: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum TableKind {
    #[default]
    Plain,
    /// A part of another table's rows.
    Partition,
    /// Its columns promise neither values nor keys.
    View,
    /// A view or table whose columns the SQL does not list.
    Unlisted,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub name: Name,
    pub kind: TableKind,
    pub columns: Vec<Column>,
    pub indexes: Vec<Index>,
    pub foreign_keys: Vec<ForeignKey>,
    /// Where the SQL creates it. Empty for a live database.
    pub place: String,
}

#[derive(Clone, Debug, Default)]
pub struct Column {
    pub name: String,
    pub of: ColumnType,
    pub is_nullable: bool,
    /// The database fills it. This is known only from SQL files.
    pub is_generated: bool,
    pub place: String,
}

/// A column's type. For a domain, it is the type that the domain is built on.
#[derive(Clone, Debug, Default)]
pub struct ColumnType {
    /// In lower case, as in `character varying(20)`. For an array, that of its elements.
    pub text: String,
    pub dimensions: usize,
    pub enumeration: Option<Arc<Enumeration>>,
    /// PostgreSQL has no operators for a domain over an enum, so that is compared as text.
    pub is_domain: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Enumeration {
    /// MySQL's have none.
    pub name: Option<Name>,
    pub values: Vec<String>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum IndexKind {
    /// This includes a unique index that is partial or has an expression.
    #[default]
    Plain,
    Unique,
    Primary,
}

#[derive(Clone, Debug, Default)]
pub struct Index {
    pub name: String,
    pub kind: IndexKind,
    /// Those before its first expression.
    pub columns: Vec<String>,
}

#[derive(Clone, Debug, Default)]
pub struct ForeignKey {
    pub name: String,
    pub columns: Vec<String>,
    pub table: Name,
    /// Empty for that table's primary key.
    pub referred: Vec<String>,
}

impl Catalog {
    /// Whether the two name the same column.
    pub fn is_same_column(&self, one: &str, other: &str) -> bool {
        if self.engines == [Engine::Postgres] { one == other } else { one.eq_ignore_ascii_case(other) }
    }

    /// The name of a table or a schema, in the form in which the database tells it from others.
    pub fn table_key(&self, name: &str) -> String {
        if self.ignores_table_case { name.to_ascii_lowercase() } else { name.to_owned() }
    }
}

impl Name {
    /// The schema, if a statement must name it.
    pub fn needed_schema(&self) -> Option<&str> {
        (!self.is_on_path).then_some(&self.schema)
    }
}

impl fmt::Display for Name {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.needed_schema().iter().try_for_each(|schema| write!(formatter, "{schema}."))?;
        formatter.write_str(&self.name)
    }
}

impl fmt::Display for ColumnType {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.enumeration.as_ref().and_then(|enumeration| enumeration.name.as_ref()) {
            Some(name) => name.fmt(formatter)?,
            None => formatter.write_str(&self.text)?,
        }
        formatter.write_str(&"[]".repeat(self.dimensions.min(SHOWN_DIMENSIONS)))
    }
}

impl Table {
    /// Empty if it has none.
    pub fn primary_key(&self) -> &[String] {
        self.indexes.iter().find(|index| index.kind == IndexKind::Primary).map_or(&[], |index| &index.columns)
    }

    /// Whether no two rows have the same values in all these columns.
    pub fn is_unique(&self, columns: &[&str]) -> bool {
        let covers = |index: &Index| index.columns.iter().all(|column| columns.contains(&column.as_str()));
        self.indexes.iter().any(|index| index.kind != IndexKind::Plain && covers(index))
    }
}

impl ForeignKey {
    /// Each of its columns, with the one that it refers to in `parent`, which is its table.
    pub fn pairs<'a>(&'a self, parent: &'a Table) -> impl Iterator<Item = (&'a str, &'a str)> {
        let referred = if self.referred.is_empty() { parent.primary_key() } else { &self.referred };
        self.columns.iter().map(String::as_str).zip(referred.iter().map(String::as_str))
    }
}
