//! One module for each command, with its options.

mod completions;
mod fmt;
mod import;
mod init;

pub use completions::Completions;
pub use fmt::Fmt;
pub use import::Import;
pub use init::Init;

use crate::failure::{Result, Status};
use crate::input::{self, Input};
use crate::output::Output;
use crate::terminal;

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
