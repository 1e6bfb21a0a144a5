//! One module for each command, with its options.

mod build;
mod check;
mod completions;
mod disasm;
mod eval;
mod explain;
mod filter;
mod fmt;
mod import;
mod init;
mod needs;
mod test;

pub use build::Build;
pub use check::Check;
use clap::ValueEnum;
use clap::builder::{PossibleValuesParser, TypedValueParser};
pub use completions::Completions;
pub use disasm::Disasm;
pub use eval::Eval;
pub use explain::Explain;
pub use filter::Filter;
pub use fmt::Fmt;
pub use import::Import;
pub use init::Init;
pub use needs::Needs;
use policy_runtime::{Dialect, Verdict};
pub use test::Test;

use crate::failure::{Failure, Result, Status};
use crate::input::{self, Input};
use crate::output::Output;
use crate::terminal;

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    Text,
    Json,
}

/// Reads the value of `--dialect`.
fn dialects() -> impl TypedValueParser<Value = Dialect> {
    PossibleValuesParser::new(["postgres", "mysql", "sqlite"]).try_map(|name| name.parse::<Dialect>())
}

/// Counts the requests or rows of a stream, and those that had an error.
#[derive(Default)]
struct Tally {
    count: usize,
    errors: usize,
    first_error_line: Option<usize>,
}

impl Tally {
    fn add(&mut self, line: usize, is_sound: bool) {
        self.count += 1;
        if !is_sound {
            self.errors += 1;
            self.first_error_line.get_or_insert(line);
        }
    }

    fn conclude(&self, noun: &str, input: &Input) -> Result<Status> {
        let Some(line) = self.first_error_line else { return Ok(Status::Done) };
        Err(Failure::fault(match self.errors {
            1 => format!("the {noun} at {input}:{line} had an error"),
            errors => format!("{errors} of {} {noun}s had an error, the first at {input}:{line}", self.count),
        }))
    }
}

/// The answer to a request that could not be read.
fn error_decision(message: &str) -> serde_json::Value {
    serde_json::json!({"decision": Verdict::Error, "message": message})
}

/// Visits every input even if some fail, and gives the gravest status.
fn for_each(
    inputs: &[Input],
    output: &mut Output,
    mut visit: impl FnMut(&Input, &mut Output) -> Result<Status>,
) -> Result<Status> {
    input::ensure_one_standard(inputs)?;
    inputs.iter().try_fold(Status::Done, |status, input| {
        let visited = visit(input, output);
        output.flush()?;
        Ok(status.max(visited.unwrap_or_else(terminal::report)))
    })
}
