//! `policyc disasm`.

use clap::Args;
use policy_runtime::internal::disassemble;

use crate::failure::{Result, Status};
use crate::input::Input;
use crate::load::Loaded;
use crate::output::Output;

/// Print a policy's schema, rules and bytecode
#[derive(Args)]
#[command(after_help = "The listing is for people, and may change between releases.

Examples:
  policyc disasm app.policyb")]
pub struct Disasm {
    /// A policy source or bundle
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    policy: Input,
}

impl Disasm {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        output.write(disassemble(&Loaded::from(&self.policy)?.policy))?;
        Ok(Status::Done)
    }
}
