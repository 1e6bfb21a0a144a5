//! `policyc eval`.

use std::fs::File;
use std::io::{self, Write};
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver};

use clap::Args;
use policy_runtime::{AuditRecord, Policy, Verdict};

use super::Tally;
use crate::failure::{Failure, Result, Status};
use crate::input::{self, Consumer, Input, Piece};
use crate::load::Setup;
use crate::output::{self, Output, cannot_write};
use crate::terminal::{self, Progress};

/// Decide JSON requests, and print one decision a line
#[derive(Args)]
#[command(after_help = r#"A bad request gets an `error` line, and the rest go on. The exit status is then 1.

Examples:
  policyc eval app.policy requests.jsonl
  echo '{"user": {"sub": 1}, "action": "list", "model": "note"}' | policyc eval app.policy"#)]
pub struct Eval {
    #[command(flatten)]
    setup: Setup,
    /// One request, an array of them, or JSON Lines
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    requests: Input,
    /// Exit with 1 unless there are requests and all are allowed; `conditional` is not an allow
    #[arg(long)]
    fail_on_deny: bool,
    /// The message for a caller whom a restriction blocks
    #[arg(long, value_name = "TEXT", default_value = "identity restricted")]
    restricted_message: String,
    /// The HTTP status for that caller
    #[arg(long, value_name = "STATUS", default_value_t = 403, value_parser = clap::value_parser!(u16).range(400..600))]
    restricted_status: u16,
    /// Append a record of each decision to this file, as JSON Lines
    #[arg(long, value_name = "FILE")]
    audit: Option<PathBuf>,
}

impl Eval {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let loaded = self.setup.load([&self.requests])?;
        let mut policy =
            loaded.policy.clone().with_restricted_response(self.restricted_status, &self.restricted_message);
        let mut audit = None;
        if let Some(path) = &self.audit {
            let inputs = self.setup.acl.iter().chain([&self.setup.policy, &self.requests]);
            output::ensure_distinct(path, inputs.map(Input::file).chain(loaded.paths()))?;
            let (sender, records) = mpsc::channel();
            audit = Some(Audit::open(path, records)?);
            policy = policy.with_audit(move |record| drop(sender.send(record.clone())));
        }
        let (progress, tally) = (Progress::start(), Tally::default());
        let mut session = Session { policy, audit, output, progress, tally, is_vouching: self.fail_on_deny };
        input::stream(&self.requests, &mut session)?;
        if session.tally.count == 0 {
            terminal::note(format_args!("`{}` holds no request", self.requests));
        }
        session.tally.conclude("request", &self.requests)?;
        Ok(Status::fault_if(self.fail_on_deny && !(session.is_vouching && session.tally.count > 0)))
    }
}

struct Session<'a> {
    policy: Policy,
    audit: Option<Audit<'a>>,
    output: &'a mut Output,
    progress: Progress,
    tally: Tally,
    /// Exit status 0 would say that every request is allowed, so all are decided even if nobody reads the answers.
    is_vouching: bool,
}

impl Consumer for Session<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let verdict = match piece.text {
            Ok(request) => {
                let outcome = self.policy.decide(request);
                self.audit.as_mut().map_or(Ok(()), Audit::write_records)?;
                self.output.line(outcome.to_string())?;
                outcome.verdict()
            }
            Err(defect) => {
                let answer = super::error_decision(&defect.to_string());
                self.audit.as_mut().map_or(Ok(()), |audit| audit.write(&answer))?;
                self.output.json(&answer)?;
                Verdict::Error
            }
        };
        self.tally.add(piece.line, verdict != Verdict::Error);
        self.is_vouching &= verdict == Verdict::Allow;
        Ok(())
    }

    fn pause(&mut self, bytes_read: u64) -> Result<ControlFlow<()>> {
        self.output.flush()?;
        self.progress.update(self.tally.count, "request", bytes_read);
        Ok(if self.is_vouching { ControlFlow::Continue(()) } else { self.output.flow() })
    }
}

/// The audit file. It is not buffered, so that no decision is printed before its record is written.
struct Audit<'a> {
    path: &'a Path,
    file: File,
    records: Receiver<AuditRecord>,
}

impl Audit<'_> {
    fn open(path: &Path, records: Receiver<AuditRecord>) -> Result<Audit<'_>> {
        if path == Path::new("-") {
            let help = "name a file, or `/dev/stderr`";
            return Err(Failure::usage("audit records cannot share standard output with the decisions").help(help));
        }
        let file = File::options().append(true).create(true).open(path).map_err(|error| cannot_write(path, &error))?;
        Ok(Audit { path, file, records })
    }

    fn write_records(&mut self) -> Result<()> {
        self.records.try_iter().try_for_each(|record| self.write(&record))
    }

    fn write(&self, record: &impl serde::Serialize) -> Result<()> {
        let line = serde_json::to_string(record).map_err(io::Error::from);
        line.and_then(|line| (&self.file).write_all((line + "\n").as_bytes()))
            .map_err(|error| cannot_write(self.path, &error))
    }
}
