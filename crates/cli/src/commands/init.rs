//! `policyc init`.

use std::fs::{self, File};
use std::io::{ErrorKind, Write};
use std::path::{Path, PathBuf};

use clap::Args;

use crate::failure::{Failure, Result, Status};
use crate::output::{Output, cannot_write};
use crate::terminal;

const STARTER: &str = include_str!("starter.policy");
const NAME: &str = "app.policy";

/// Write a starter policy with passing tests
#[derive(Args)]
#[command(after_help = "An existing file is never overwritten.

Examples:
  policyc init
  policyc init policies/shop.policy")]
pub struct Init {
    /// A .policy file to create, a folder to create app.policy in, or `-` to print the policy
    #[arg(default_value = NAME, value_hint = clap::ValueHint::AnyPath)]
    path: PathBuf,
}

impl Init {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        if self.path == Path::new("-") {
            return output.write(STARTER).map(|()| Status::Done);
        }
        let is_folder = self.path.is_dir() || (self.path.extension().is_none() && !self.path.exists());
        let path = if is_folder { self.path.join(NAME) } else { self.path };
        if let Some(folder) = path.parent() {
            fs::create_dir_all(folder).map_err(|error| cannot_write(folder, &error))?;
        }
        let mut file = File::create_new(&path).map_err(|error| match error.kind() {
            ErrorKind::AlreadyExists => Failure::usage(format!("`{}` already exists", path.display()))
                .help("give another name, as in `policyc init other.policy`"),
            _ => cannot_write(&path, &error),
        })?;
        file.write_all(STARTER.as_bytes()).map_err(|error| {
            let _ = fs::remove_file(&path);
            cannot_write(&path, &error)
        })?;
        terminal::note(format_args!("created `{0}`; run its tests with `policyc test {0}`", path.display()));
        Ok(Status::Done)
    }
}
