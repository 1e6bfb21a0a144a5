//! `policyc import`.

use clap::{Args, ValueEnum};
use policy_compiler::Compiler;
use policy_import::{Imported, System};
use policy_runtime::Dialect;

use crate::failure::{Failure, Result, Status};
use crate::input::{self, Input};
use crate::load::{self, TEXT_BYTES};
use crate::output::Output;
use crate::{schema, terminal};

/// Translate another system's rules, or an SQL schema, to a policy
#[derive(Args)]
#[command(after_help = "Examples:
  policyc import sql schema.sql > models.policy
  policyc import sql migrations/ --dialect sqlite > models.policy
  policyc import platformatic platformatic.json --schema schema.sql > app.policy")]
pub struct Import {
    /// What the file holds
    system: Origin,
    /// The configuration; for sql, any number of files and folders of migrations
    #[arg(value_name = "FILE", default_value = "-", value_hint = clap::ValueHint::AnyPath)]
    files: Vec<Input>,
    /// The database that the SQL is for, where its text does not tell (sql and platformatic only)
    #[arg(long, value_parser = super::dialects())]
    dialect: Option<Dialect>,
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
    /// A schema, a dump or migrations for PostgreSQL, MySQL or SQLite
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
        input::ensure_one_standard(self.schema.iter().chain(&self.files))?;
        let imported = match (system, self.files.as_slice(), self.dialect) {
            (System::Sql, files, dialect) => {
                let imported = schema::read(files, dialect)?.import().map_err(schema::failure)?;
                imported.warnings.iter().for_each(terminal::warn);
                imported
            }
            (System::Platformatic, [file], _) | (_, [file], None) => self.configuration(system, file)?,
            (_, [_], _) => {
                return Err(Failure::usage("`--dialect` is only for `import sql` and `import platformatic`"));
            }
            _ => return Err(Failure::usage("only `import sql` takes several files")),
        };
        let compilation = Compiler::new().compile("<imported>", &imported.policy);
        load::show_diagnostics(&compilation);
        if compilation.bundle().is_none() {
            let file = self.files.first().unwrap_or(&Input::Standard);
            return Err(Failure::fault(format!("`{file}` translates to a policy that does not compile")));
        }
        output.write(&imported.policy)?;
        Ok(Status::Done)
    }

    fn configuration(&self, system: System, file: &Input) -> Result<Imported> {
        let source = file.text(TEXT_BYTES)?;
        let sql = self.schema.as_ref().map(|schema| schema.text(TEXT_BYTES)).transpose()?;
        let imported = policy_import::import_for(system, &source, sql.as_deref(), self.dialect.map(schema::engine));
        let imported = imported.map_err(|error| schema::failure(error).at(file))?;
        for warning in &imported.warnings {
            terminal::warn(format_args!("{file}: {warning}"));
        }
        Ok(imported)
    }
}
