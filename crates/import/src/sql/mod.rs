//! Reads SQL schemas by replaying their statements, and imports them as models.

mod block;
mod change;
mod column;
mod engine;
mod models;
mod objects;
mod reader;
mod relations;
mod replay;
mod script;
mod statement;
mod table;
mod tokens;

use policy_ir::catalog::{Catalog, Engine};
use policy_parser::ast::{DeclarationKind, Effect};

pub(crate) use self::models::{Field, FieldType, Model, Naming, Schema};
use self::reader::{Note, Reader};
use crate::output::Output;
use crate::report::{ImportError, Imported, Result, Warning, printable};

/// What some SQL files leave behind. This is for the command line, and no part of the compatibility promise.
#[doc(hidden)]
pub struct SqlSchema {
    catalog: Catalog,
    notes: Vec<Note>,
}

impl SqlSchema {
    /// Each file has a name, which may be empty, and a text with plain line ends.
    pub(crate) fn replay(files: &[(&str, &str)], engine: Option<Engine>) -> Result<Self> {
        let texts = files.iter().map(|(_, text)| *text);
        let mut reader = Reader::new(engine.map_or_else(|| engine::engines(texts), |engine| vec![engine]));
        for (name, text) in files {
            reader.read_file(name, text).map_err(|fault| ImportError {
                help: fault.help.map(str::to_owned),
                ..ImportError::new(reader.place(fault.line), fault.message)
            })?;
        }
        let catalog = reader.replay.finish();
        if catalog.tables.is_empty() {
            let first =
                reader.notes.iter().find(|note| note.is_gap).map(|note| format!("{}: {}", note.place, note.message));
            let help = first.unwrap_or_else(|| "it needs `CREATE TABLE` statements".to_owned());
            return Err(ImportError::new("", "the schema creates no table").help(help));
        }
        Ok(Self { catalog, notes: reader.notes })
    }

    pub fn catalog(&self) -> &Catalog {
        &self.catalog
    }

    /// The statements and clauses that may shape a table, and are not applied.
    pub fn gaps(&self) -> impl Iterator<Item = Warning> {
        let gaps = self.notes.iter().filter(|note| note.is_gap);
        gaps.map(|note| Warning { place: printable(&note.place), message: printable(&note.message) })
    }

    /// A policy with a model for each table.
    pub fn import(&self) -> Result<Imported> {
        let mut output = Output::default();
        let schema = self.models(Naming::Sql, &mut output)?;
        output.comment("Imported from SQL. Everything is denied until a rule allows it.");
        output.push(DeclarationKind::Default(Effect::Deny));
        schema.declare(&mut output);
        Ok(output.finish())
    }

    fn models(&self, naming: Naming, output: &mut Output) -> Result<Schema> {
        self.notes.iter().for_each(|note| output.warn(&naming.place(&note.place), &note.message));
        Schema::new(&self.catalog, naming, output)
    }
}

/// The models of the tables that a script leaves behind.
pub(crate) fn read(text: &str, engine: Option<Engine>, naming: Naming, output: &mut Output) -> Result<Schema> {
    let schema = SqlSchema::replay(&[("", text)], engine);
    schema.map_err(|error| ImportError { place: naming.place(&error.place), ..error })?.models(naming, output)
}
