//! `policyc explain`.

use std::ops::ControlFlow;

use clap::Args;
use policy_runtime::{Policy, Verdict};

use super::{Format, Tally};
use crate::explanation::Narrator;
use crate::failure::{Failure, Result, Status};
use crate::input::{self, Consumer, Input, Piece};
use crate::load::Setup;
use crate::output::Output;

/// Show which rules held for a request, and which comparison failed with what values
#[derive(Args)]
#[command(after_help = "Examples:
  policyc explain app.policy request.json
  sed -n 3p requests.jsonl | policyc explain app.policy --format json")]
pub struct Explain {
    #[command(flatten)]
    setup: Setup,
    /// A JSON request, or several as for `eval`
    #[arg(default_value = "-", value_hint = clap::ValueHint::FilePath)]
    request: Input,
    /// Draw on the source, or print one line of JSON for each request
    #[arg(long, default_value = "text")]
    format: Format,
}

impl Explain {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let loaded = self.setup.load([&self.request])?;
        let narrator = (self.format == Format::Text).then(|| Narrator::new(&loaded.contents, output.colour()));
        let mut session = Session { policy: &loaded.policy, narrator, output, tally: Tally::default() };
        input::stream(&self.request, &mut session)?;
        if session.tally.count == 0 {
            return Err(Failure::fault(format!("`{}` holds no request", self.request)));
        }
        session.tally.conclude("request", &self.request)
    }
}

struct Session<'a> {
    policy: &'a Policy,
    /// `None` for JSON.
    narrator: Option<Narrator<'a>>,
    output: &'a mut Output,
    tally: Tally,
}

impl Consumer for Session<'_> {
    fn take(&mut self, piece: Piece<'_>) -> Result<()> {
        let text = piece.text.map_err(|defect| defect.to_string());
        let explained = text.and_then(|text| self.policy.request(text).map_err(|error| error.to_string()));
        let explained = explained.map(|request| request.explain());
        self.tally.add(piece.line, explained.as_ref().is_ok_and(|explanation| explanation.decision != Verdict::Error));
        if self.narrator.is_some() && self.tally.count > 1 {
            self.output.line(format!("\n--- request {} ---", self.tally.count))?;
        }
        match (&self.narrator, explained) {
            (Some(narrator), Ok(explanation)) => self.output.write(narrator.tell(&explanation)),
            (Some(narrator), Err(message)) => self.output.write(narrator.verdict(Verdict::Error, "", Some(&message))),
            (None, Ok(explanation)) => self.output.json(&explanation),
            (None, Err(message)) => self.output.json(&super::error_decision(&message)),
        }
    }

    fn pause(&mut self, _: u64) -> Result<ControlFlow<()>> {
        self.output.flush()?;
        Ok(self.output.flow())
    }
}
