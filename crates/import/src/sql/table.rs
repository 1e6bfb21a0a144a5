//! One table: its columns and keys, and the changes that statements make to them.

use indexmap::IndexMap;
use sqlparser::ast::{
    AlterColumnOperation, AlterTableOperation, ColumnDef, ColumnOption, DataType, Expr, ForeignKeyConstraint, Ident,
    ObjectName, TableConstraint, Value,
};

use super::script::Dialect;
use super::types::SqlType;

/// No database has wider tables.
const MAX_TABLE_COLUMNS: usize = 4096;

/// A failure holds its message; the caller knows the line.
pub(super) type Applied = Result<(), String>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct TableName {
    /// None for the default schema.
    pub(super) schema: Option<String>,
    pub(super) name: String,
}

impl TableName {
    /// In lower case, for looking a table up.
    pub(super) fn of(name: &ObjectName) -> Self {
        let mut parts = name.0.iter().rev().filter_map(|part| part.as_ident()).map(|part| part.value.to_lowercase());
        let name = parts.next().unwrap_or_default();
        Self { name, schema: parts.next().filter(|schema| schema != "public" && schema != "main") }
    }
}

/// A name as the database stores it: PostgreSQL folds those without quotes to lower case.
pub(super) fn spelling(name: &Ident, dialect: Dialect) -> String {
    let folds = dialect == Dialect::Postgres && name.quote_style.is_none();
    if folds { name.value.to_ascii_lowercase() } else { name.value.clone() }
}

pub(super) struct Table {
    pub(super) name: TableName,
    pub(super) line: usize,
    /// By name in lower case.
    pub(super) columns: IndexMap<String, Column>,
    key_constraint: Option<String>,
}

#[derive(Clone)]
pub(super) struct Column {
    pub(super) name: String,
    pub(super) of: SqlType,
    pub(super) not_null: bool,
    pub(super) key: bool,
    pub(super) generated: bool,
    pub(super) references: Vec<Reference>,
}

/// A foreign key of one column.
#[derive(Clone)]
pub(super) struct Reference {
    constraint: String,
    pub(super) table: TableName,
    /// In lower case; none for the other table's primary key.
    pub(super) column: Option<String>,
}

impl Table {
    pub(super) fn new(name: TableName, line: usize) -> Self {
        Self { name, line, columns: IndexMap::new(), key_constraint: None }
    }

    pub(super) fn add_column(&mut self, definition: &ColumnDef, dialect: Dialect) -> Applied {
        if self.columns.len() >= MAX_TABLE_COLUMNS {
            return Err(format!("`{}` has more than {MAX_TABLE_COLUMNS} columns", self.name.name));
        }
        let name = spelling(&definition.name, dialect);
        let of = SqlType::of(&definition.data_type);
        let column = Column { name, of, not_null: false, key: false, generated: false, references: Vec::new() };
        if self.columns.insert(column.name.to_lowercase(), column).is_some() {
            return Err(format!("`{}` already has a column `{}`", self.name.name, definition.name.value));
        }
        let options = definition.options.iter().map(|option| (option.name.as_ref(), &option.option));
        self.define(&definition.name, &definition.data_type, options)
    }

    fn column(&mut self, name: &Ident) -> Result<&mut Column, String> {
        let missing = format!("`{}` has no column `{}`", self.name.name, name.value);
        self.columns.get_mut(&name.value.to_lowercase()).ok_or(missing)
    }

    /// Gives a column its type and options, in place of those that it had. Its keys stay.
    fn define<'a>(
        &mut self,
        name: &Ident,
        data_type: &DataType,
        options: impl Iterator<Item = (Option<&'a Ident>, &'a ColumnOption)>,
    ) -> Applied {
        let column = self.column(name)?;
        column.of = SqlType::of(data_type);
        (column.not_null, column.generated) = (column.of == SqlType::Serial, column.of == SqlType::Serial);
        for (constraint, option) in options {
            let column = self.column(name)?;
            match option {
                ColumnOption::NotNull => column.not_null = true,
                ColumnOption::Default(value) => column.generated |= !is_null(value),
                ColumnOption::Generated { .. } | ColumnOption::Identity(_) => column.generated = true,
                ColumnOption::DialectSpecific(tokens) => {
                    column.generated |=
                        tokens.iter().any(|token| token.to_string().to_uppercase().ends_with("INCREMENT"));
                }
                ColumnOption::PrimaryKey(_) => self.add_key(name, constraint)?,
                ColumnOption::ForeignKey(key) => self.add_reference(name, constraint, key)?,
                _ => {}
            }
        }
        Ok(())
    }

    fn add_key(&mut self, column: &Ident, constraint: Option<&Ident>) -> Applied {
        self.key_constraint = Some(constraint_name(constraint, &[&self.name.name, "pkey"]));
        self.column(column)?.key = true;
        Ok(())
    }

    fn add_reference(&mut self, column: &Ident, constraint: Option<&Ident>, key: &ForeignKeyConstraint) -> Applied {
        let reference = Reference {
            constraint: constraint_name(constraint, &[&self.name.name, &column.value, "fkey"]),
            table: TableName::of(&key.foreign_table),
            column: key.referred_columns.first().map(|column| column.value.to_lowercase()),
        };
        self.column(column)?.references.push(reference);
        Ok(())
    }

    pub(super) fn constrain(&mut self, constraint: &TableConstraint) -> Applied {
        match constraint {
            TableConstraint::PrimaryKey(key) => key.columns.iter().try_for_each(|part| match &part.column.expr {
                Expr::Identifier(column) => self.add_key(column, key.name.as_ref()),
                // MySQL's key on a prefix, as in `name(20)`.
                other => self.add_key(&Ident::new(leading_name(&other.to_string())), key.name.as_ref()),
            }),
            TableConstraint::ForeignKey(key) => match key.columns.as_slice() {
                [column] => self.add_reference(column, key.name.as_ref(), key),
                _ => Ok(()),
            },
            _ => Ok(()),
        }
    }

    pub(super) fn alter(
        &mut self,
        operation: &AlterTableOperation,
        dialect: Dialect,
        notes: &mut Vec<String>,
    ) -> Applied {
        use AlterTableOperation as Operation;
        let unnamed = |option| (None, option);
        match operation {
            Operation::AddColumn { if_not_exists: true, column_def, .. } if self.column(&column_def.name).is_ok() => {}
            Operation::AddColumn { column_def, .. } => self.add_column(column_def, dialect)?,
            Operation::AddConstraint { constraint, .. } => self.constrain(constraint)?,
            Operation::DropColumn { column_names, if_exists, .. } => {
                for name in column_names {
                    if !if_exists {
                        self.column(name)?;
                    }
                    self.columns.shift_remove(&name.value.to_lowercase());
                }
            }
            Operation::RenameColumn { old_column_name, new_column_name } => {
                self.rename_column(old_column_name, new_column_name, dialect)?;
            }
            Operation::ChangeColumn { old_name, new_name, data_type, options, .. } => {
                self.rename_column(old_name, new_name, dialect)?;
                self.define(new_name, data_type, options.iter().map(unnamed))?;
            }
            Operation::ModifyColumn { col_name, data_type, options, .. } => {
                self.define(col_name, data_type, options.iter().map(unnamed))?;
            }
            Operation::AlterColumn { column_name, op } => self.column(column_name)?.alter(op),
            Operation::DropPrimaryKey { .. } => self.drop_key(),
            Operation::DropConstraint { name, .. } => drop(self.drop_constraint(name)),
            Operation::DropForeignKey { name, .. } if self.drop_constraint(name) => {}
            Operation::DropForeignKey { .. } | Operation::RenameConstraint { .. } | Operation::SwapWith { .. } => {
                notes.push(format!("`{operation}` is not applied, so check the model of `{}` by hand", self.name.name));
            }
            _ => {}
        }
        Ok(())
    }

    fn rename_column(&mut self, old: &Ident, new: &Ident, dialect: Dialect) -> Applied {
        self.column(old)?.name = spelling(new, dialect);
        let index = self.columns.get_index_of(&old.value.to_lowercase()).unwrap_or_default();
        let renamed = self.columns.replace_index(index, new.value.to_lowercase());
        renamed.map(drop).map_err(|_| format!("`{}` already has a column `{}`", self.name.name, new.value))
    }

    fn drop_key(&mut self) {
        for column in self.columns.values_mut().filter(|column| column.key) {
            (column.key, column.not_null) = (false, true);
        }
    }

    /// Whether it was a foreign key.
    fn drop_constraint(&mut self, name: &Ident) -> bool {
        let name = name.value.to_lowercase();
        if self.key_constraint.as_ref() == Some(&name) {
            self.drop_key();
        }
        let dropped = self
            .columns
            .values_mut()
            .map(|column| column.references.extract_if(.., |reference| reference.constraint == name).count());
        dropped.sum::<usize>() > 0
    }
}

impl Column {
    fn alter(&mut self, operation: &AlterColumnOperation) {
        match operation {
            AlterColumnOperation::SetNotNull => self.not_null = true,
            AlterColumnOperation::DropNotNull => self.not_null = false,
            AlterColumnOperation::SetDefault { value } => self.generated = !is_null(value),
            AlterColumnOperation::DropDefault => self.generated = false,
            AlterColumnOperation::AddGenerated { .. } => self.generated = true,
            AlterColumnOperation::SetDataType { data_type, .. } => self.of = SqlType::of(data_type),
            AlterColumnOperation::GenericOptions { .. } => {}
        }
    }
}

/// The given name, or the one that PostgreSQL makes up.
fn constraint_name(given: Option<&Ident>, parts: &[&str]) -> String {
    given.map_or_else(|| parts.join("_"), |name| name.value.clone()).to_lowercase()
}

fn leading_name(text: &str) -> &str {
    text.split(['(', ' ']).next().unwrap_or(text).trim_matches(['`', '"', '\''])
}

fn is_null(value: &Expr) -> bool {
    match value {
        Expr::Value(value) => value.value == Value::Null,
        Expr::Cast { expr, .. } | Expr::Nested(expr) => {
            matches!(&**expr, Expr::Value(value) if value.value == Value::Null)
        }
        _ => false,
    }
}
