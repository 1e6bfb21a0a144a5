//! `policyc build`.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use clap::Args;

use crate::failure::{Failure, Result, Status};
use crate::input::Input;
use crate::load::Loaded;
use crate::output::{self, Output};

/// Compile a policy to a bundle
#[derive(Args)]
#[command(after_help = "The same source gives the same bytes. The file is replaced in one step, and only on success.

Examples:
  policyc build app.policy -o app.policyb
  policyc build app.policy -o - | sha256sum")]
pub struct Build {
    /// A policy source, or a bundle to verify and copy
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    policy: Input,
    /// The bundle to write, or `-` for standard output
    #[arg(short, long, value_name = "OUT.policyb")]
    output: PathBuf,
    /// Write nothing and exit with 1 if there are warnings
    #[arg(long)]
    deny_warnings: bool,
}

impl Build {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let is_piped = self.output == Path::new("-");
        if is_piped && io::stdout().is_terminal() {
            return Err(Failure::usage("a bundle is binary, and standard output is a terminal")
                .help("write it to a file with `-o app.policyb`, or read it with `policyc disasm`"));
        }
        if self.output.extension().is_some_and(|extension| extension == "policy") {
            let help = format!("write the bundle to `{}b`", self.output.display());
            return Err(Failure::usage(format!("`{}` is the name of a source file", self.output.display())).help(help));
        }
        let loaded = Loaded::from(&self.policy)?;
        if self.deny_warnings {
            loaded.ensure_no_warnings(&self.policy)?;
        }
        if is_piped {
            output.write(loaded.contents.bundle())?;
        } else {
            output::ensure_distinct(&self.output, loaded.paths().chain([self.policy.file()]))?;
            output::replace(&self.output, loaded.contents.bundle())?;
        }
        Ok(Status::Done)
    }
}
