//! Times policyc beside hand-written Rust and other engines, and says which of its targets it meets.

mod allocator;
mod peers;
mod race;
mod report;
mod timing;
mod workloads;

use std::process::ExitCode;

use policy_benches::Fallible;

use crate::report::Targets;
use crate::workloads::{ALL, Workload};

fn main() -> ExitCode {
    let names: Vec<String> = std::env::args().skip(1).collect();
    if let Some(unknown) = names.iter().find(|&name| ALL.iter().all(|(known, _)| known != name)) {
        eprintln!("error: unknown workload `{}`", unknown.escape_debug());
        eprintln!("help: name any of {}, or none to run all", ALL.map(|(name, _)| name).join(", "));
        return ExitCode::from(2);
    }
    let chosen = ALL.into_iter().filter(|(name, _)| names.is_empty() || names.iter().any(|chosen| chosen == name));
    match run(chosen) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}

fn run(workloads: impl Iterator<Item = (&'static str, Workload)>) -> Fallible<()> {
    if cfg!(debug_assertions) {
        eprintln!("warning: this is a debug build, so its times mean nothing; pass `--release`");
    }
    let mut targets = Targets::default();
    for (name, workload) in workloads {
        workload(&mut targets).map_err(|error| format!("workload `{name}`: {error}"))?;
    }
    targets.print();
    Ok(())
}
