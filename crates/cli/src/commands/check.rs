//! `policyc check`.

use std::io;

use clap::Args;
use clap::builder::{PossibleValuesParser, TypedValueParser};
use policy_compiler::{Diagnostic, Severity};
use policy_runtime::{Dialect, Policy, Untranslatable};
use serde::Serialize;
use serde_json::{Value, json};

use super::Format;
use crate::failure::{Failure, Result, Status};
use crate::input::Input;
use crate::load::Contents;
use crate::output::Output;
use crate::terminal::{self, Colour};

const DIALECTS: [&str; 3] = ["postgres", "mysql", "sqlite"];
/// The diagnostic codes of faults that the compiler does not see.
const UNREADABLE: &str = "E0100";
const UNTRANSLATABLE: &str = "E0601";

/// Report every error and warning in policies
#[derive(Args)]
#[command(after_help = "Examples:
  policyc check app.policy
  policyc check --deny-warnings --dialect postgres *.policy")]
pub struct Check {
    /// Policy sources or bundles
    #[arg(value_name = "POLICY", default_value = "-", value_hint = clap::ValueHint::FilePath)]
    policies: Vec<Input>,
    /// Draw on the source, or print one JSON list on standard output
    #[arg(long, default_value = "text")]
    format: Format,
    /// Exit with 1 if there are warnings
    #[arg(long)]
    deny_warnings: bool,
    /// Also report the conditions that this database cannot evaluate exactly; may be repeated
    #[arg(long, value_delimiter = ',', value_parser = PossibleValuesParser::new(DIALECTS).try_map(|name| name.parse::<Dialect>()))]
    dialect: Vec<Dialect>,
}

impl Check {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        if self.format == Format::Text {
            return super::for_each(&self.policies, output, |input, _| self.draw(input));
        }
        let mut list = Vec::new();
        let status = super::for_each(&self.policies, output, |input, _| {
            Ok(self.collect(input, &mut list).unwrap_or_else(|failure| {
                list.push(error(UNREADABLE, &failure.message, json!({"file": input.to_string()})));
                failure.status
            }))
        })?;
        output.json(&list)?;
        Ok(status)
    }

    fn untranslatable(&self, policy: &Policy) -> Result<Vec<Untranslatable>> {
        let faults = self.dialect.iter().map(|&dialect| Ok(policy.check_dialect(dialect)?));
        Ok(faults.collect::<Result<Vec<_>>>()?.concat())
    }

    fn draw(&self, input: &Input) -> Result<Status> {
        let loaded = Contents::read(input)?.load(input)?;
        let faults = self.untranslatable(&loaded.policy)?;
        for fault in &faults {
            terminal::report(Failure::fault(fault));
            if let Some(source) = loaded.contents.source() {
                terminal::say(&source.draw(&[(fault.span(), "here".to_owned(), false)], Colour::of(&io::stderr()).0));
            }
        }
        if self.deny_warnings {
            loaded.ensure_no_warnings(input)?;
        }
        Ok(Status::fault_if(!faults.is_empty()))
    }

    fn collect(&self, input: &Input, list: &mut Vec<Entry>) -> Result<Status> {
        let contents = Contents::read(input)?;
        let diagnostics = contents.source().into_iter().flat_map(|source| source.diagnostics());
        list.extend(diagnostics.cloned().map(Entry::Compiler));
        if contents.count(Severity::Error) > 0 {
            return Ok(Status::Fault);
        }
        let faults = self.untranslatable(&Policy::load(contents.bundle())?)?;
        list.extend(faults.iter().map(|fault| {
            let span = fault.span();
            let source = contents.source().and_then(|source| source.sources().get(span.file as usize));
            let label = json!({
                "file": source.map_or_else(|| input.to_string(), |source| source.path().display().to_string()),
                "line": span.line, "column": span.column, "end_line": span.end_line, "end_column": span.end_column,
            });
            error(UNTRANSLATABLE, &fault.to_string(), label)
        }));
        Ok(Status::fault_if(!faults.is_empty() || self.deny_warnings && contents.count(Severity::Warning) > 0))
    }
}

#[derive(Serialize)]
#[serde(untagged)]
enum Entry {
    Compiler(Diagnostic),
    /// In the same shape.
    Other {
        severity: Severity,
        code: &'static str,
        message: String,
        labels: [Value; 1],
    },
}

fn error(code: &'static str, message: &str, label: Value) -> Entry {
    Entry::Other { severity: Severity::Error, code, message: message.to_owned(), labels: [label] }
}
