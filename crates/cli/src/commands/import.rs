//! `policyc import`.

use clap::{Args, ValueEnum};
use policy_compiler::Compiler;
use policy_import::System;

use crate::failure::{Failure, Result, Status};
use crate::input::{self, Input};
use crate::load::{self, TEXT_BYTES};
use crate::output::Output;
use crate::terminal;

/// Translate another system's rules, or an SQL schema, to a policy
#[derive(Args)]
#[command(after_help = "Examples:
  policyc import sql schema.sql > models.policy
  policyc import platformatic platformatic.json --schema schema.sql > app.policy")]
pub struct Import {
    /// What the file holds
    system: Origin,
    /// The configuration or the schema
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    file: Input,
    /// The SQL that creates the tables (platformatic only)
    #[arg(long, value_name = "FILE.sql", value_hint = clap::ValueHint::FilePath)]
    schema: Option<Input>,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Origin {
    /// Rules of immutable-access-control, in JSON
    Acl,
    /// An autoserver configuration, in YAML or JSON
    Autoserver,
    /// A Platformatic DB configuration, in JSON or YAML; needs --schema
    Platformatic,
    /// A Starfish SyncConfig, in JSON
    Starfish,
    /// CREATE TABLE and ALTER TABLE statements for PostgreSQL, MySQL or SQLite
    Sql,
}

impl Import {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let system = match (self.system, self.schema.is_some()) {
            (Origin::Platformatic, true) => System::Platformatic,
            (Origin::Platformatic, false) => {
                let help = "add `--schema FILE.sql`, with the statements that create the tables";
                return Err(Failure::usage("a Platformatic configuration does not give the columns' types").help(help));
            }
            (_, true) => return Err(Failure::usage("`--schema` is only for `import platformatic`")),
            (Origin::Acl, _) => System::Acl,
            (Origin::Autoserver, _) => System::Autoserver,
            (Origin::Starfish, _) => System::Starfish,
            (Origin::Sql, _) => System::Sql,
        };
        input::ensure_one_standard(self.schema.iter().chain([&self.file]))?;
        let source = self.file.text(TEXT_BYTES)?;
        let schema = self.schema.as_ref().map(|schema| schema.text(TEXT_BYTES)).transpose()?;
        let imported = policy_import::import(system, &source, schema.as_deref()).map_err(|error| {
            let failure = Failure { help: error.help, ..Failure::fault(error.message) };
            if error.place.is_empty() { failure } else { failure.at(error.place) }.at(&self.file)
        })?;
        for warning in &imported.warnings {
            terminal::warn(format_args!("{}: {warning}", self.file));
        }
        let compilation = Compiler::new().compile("<imported>", &imported.policy);
        load::show_diagnostics(&compilation);
        if compilation.bundle().is_none() {
            return Err(Failure::fault(format!("`{}` translates to a policy that does not compile", self.file)));
        }
        output.write(&imported.policy)?;
        Ok(Status::Done)
    }
}
