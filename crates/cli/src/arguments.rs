//! The command line's outline. Each command declares its own options beside its code.

use clap::{Parser, Subcommand};

use crate::commands;

const AFTER_HELP: &str = "\
A POLICY is a .policy source or a .policyb bundle. `-` or no file means standard input.
Exit status: 0 done, 1 the input is at fault, 2 wrong usage or a file that cannot be read or written.

Examples:
  policyc init
  policyc test app.policy
  policyc eval app.policy requests.jsonl
  policyc filter app.policy request.json --format postgres
  policyc build app.policy -o app.policyb";

/// Compiles, tests and evaluates authorization policies
#[derive(Parser)]
#[command(name = "policyc", version, after_help = AFTER_HELP)]
pub struct Arguments {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    Init(commands::Init),
    Check(commands::Check),
    Test(commands::Test),
    Eval(commands::Eval),
    Explain(commands::Explain),
    Filter(commands::Filter),
    Needs(commands::Needs),
    Build(commands::Build),
    Fmt(commands::Fmt),
    Import(commands::Import),
    Disasm(commands::Disasm),
    Lsp(crate::lsp::Lsp),
    Completions(commands::Completions),
}
