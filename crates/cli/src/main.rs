//! The `policyc` command: arguments, files and the terminal around the compiler and the runtime.

mod arguments;
mod commands;
mod explanation;
mod failure;
mod input;
mod load;
mod lsp;
mod output;
mod schema;
mod terminal;

use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use arguments::{Arguments, Command};
use failure::{Result, Status};
use output::Output;

fn main() -> ExitCode {
    let mut output = Output::new();
    let status = match Arguments::try_parse() {
        Ok(arguments) => run(arguments.command, &mut output),
        Err(reply) => show(&reply, &mut output),
    };
    let flushed = output.flush().map(|()| Status::Done);
    status.unwrap_or_else(terminal::report).max(flushed.unwrap_or_else(terminal::report)).into()
}

fn run(command: Command, output: &mut Output) -> Result<Status> {
    match command {
        Command::Init(init) => init.run(output),
        Command::Check(check) => check.run(output),
        Command::Test(test) => test.run(output),
        Command::Eval(eval) => eval.run(output),
        Command::Explain(explain) => explain.run(output),
        Command::Filter(filter) => filter.run(output),
        Command::Needs(needs) => needs.run(output),
        Command::Build(build) => build.run(output),
        Command::Fmt(fmt) => fmt.run(output),
        Command::Import(import) => import.run(output),
        Command::Disasm(disasm) => disasm.run(output),
        Command::Lsp(lsp) => lsp.run(output),
        Command::Completions(completions) => completions.run(Arguments::command(), output),
    }
}

/// Shows the help, the version or a usage error.
fn show(reply: &clap::Error, output: &mut Output) -> Result<Status> {
    let text = |colour: terminal::Colour| if colour.0 { reply.render().ansi().to_string() } else { reply.to_string() };
    if reply.use_stderr() {
        terminal::say(&text(terminal::Colour::of(&std::io::stderr())));
        return Ok(Status::Trouble);
    }
    output.write(text(output.colour()))?;
    Ok(Status::Done)
}
