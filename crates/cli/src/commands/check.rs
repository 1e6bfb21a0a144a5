//! `policyc check`.

use std::io;
use std::path::Path;

use clap::Args;
use policy_compiler::{Compiler, Diagnostic, Severity};
use policy_import::SqlSchema;
use policy_ir::catalog::Difference;
use policy_runtime::{Dialect, Policy, Untranslatable};
use serde::Serialize;
use serde_json::{Value, json};

use super::Format;
use crate::failure::{Failure, Result, Status};
use crate::input::{self, Input};
use crate::load::Contents;
use crate::output::Output;
use crate::schema;
use crate::terminal::{self, Colour, counted};

/// The diagnostic codes of faults that the compiler does not see.
const UNREADABLE: &str = "E0100";
const UNTRANSLATABLE: &str = "E0601";
const NOT_APPLIED: &str = "W0601";

/// Report every error and warning in policies
#[derive(Args)]
#[command(after_help = "Examples:
  policyc check app.policy
  policyc check --deny-warnings --dialect postgres *.policy
  policyc check app.policy --schema migrations/")]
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
    #[arg(long, value_delimiter = ',', value_parser = super::dialects())]
    dialect: Vec<Dialect>,
    /// Also compare the models with the tables of this SQL file or folder of migrations; may be repeated
    #[arg(long, value_name = "FILE.sql", value_hint = clap::ValueHint::AnyPath)]
    schema: Vec<Input>,
}

impl Check {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        input::ensure_one_standard(self.policies.iter().chain(&self.schema))?;
        let is_sql = |policy: &&Input| policy.path().and_then(Path::extension).is_some_and(|it| it == "sql");
        if let Some(file) = self.policies.iter().find(is_sql).filter(|_| !self.schema.is_empty()) {
            let help = "put `--schema` before each SQL file, or give their folder";
            return Err(Failure::usage(format!("`{file}` is given as a policy")).help(help));
        }
        let dialect = self.dialect.first().copied().filter(|_| self.dialect.len() == 1);
        let schema = (!self.schema.is_empty()).then(|| schema::read(&self.schema, dialect)).transpose();
        if self.format == Format::Json {
            return self.list(schema, output);
        }
        let schema = schema?;
        let gaps = schema.iter().flat_map(SqlSchema::gaps).inspect(|gap| terminal::warn(gap)).count();
        let status = super::for_each(&self.policies, output, |input, _| self.draw(input, schema.as_ref()))?;
        if self.deny_warnings && gaps > 0 && status == Status::Done {
            return Err(Failure::fault(format!(
                "the schema has {}, and `--deny-warnings` is given",
                counted(gaps, "warning")
            )));
        }
        Ok(status)
    }

    fn list(&self, schema: Result<Option<SqlSchema>>, output: &mut Output) -> Result<Status> {
        let (mut list, mut status) = (Vec::new(), Status::Done);
        let schema = schema.unwrap_or_else(|failure| {
            let file = self.schema.first().map(Input::to_string);
            list.push(entry(UNREADABLE, &failure.message, json!({ "file": file }), failure.help));
            status = failure.status;
            None
        });
        for gap in schema.iter().flat_map(SqlSchema::gaps) {
            let (file, line) = gap.place.rsplit_once(':').unwrap_or_default();
            list.push(entry(NOT_APPLIED, &gap.message, json!({"file": file, "line": line.parse::<u64>().ok()}), None));
            status = Status::fault_if(self.deny_warnings);
        }
        let checked = super::for_each(&self.policies, output, |input, _| {
            Ok(self.collect(input, schema.as_ref(), &mut list).unwrap_or_else(|failure| {
                list.push(entry(UNREADABLE, &failure.message, json!({"file": input.to_string()}), None));
                failure.status
            }))
        })?;
        output.json(&list)?;
        Ok(status.max(checked))
    }

    /// A difference is placed through the analysis.
    fn read(&self, input: &Input) -> Result<Contents> {
        Contents::read_with(
            if self.schema.is_empty() { Compiler::new() } else { Compiler::new().with_analysis() },
            input,
        )
    }

    /// How many of the differences fail the check.
    fn failing(&self, differences: &[Difference]) -> usize {
        differences.iter().filter(|difference| self.deny_warnings || difference.is_error()).count()
    }

    fn untranslatable(&self, policy: &Policy) -> Result<Vec<Untranslatable>> {
        let faults = self.dialect.iter().map(|&dialect| Ok(policy.check_dialect(dialect)?));
        Ok(faults.collect::<Result<Vec<_>>>()?.concat())
    }

    fn draw(&self, input: &Input, schema: Option<&SqlSchema>) -> Result<Status> {
        let loaded = self.read(input)?.load(input)?;
        let faults = self.untranslatable(&loaded.policy)?;
        for fault in &faults {
            terminal::report(Failure::fault(fault));
            if let Some(source) = loaded.contents.source() {
                terminal::say(&source.draw(&[(fault.span(), "here".to_owned(), false)], Colour::of(&io::stderr()).0));
            }
        }
        let differences = differences(&loaded.policy, schema);
        match loaded.contents.source() {
            Some(source) => terminal::say(&source.locate(&differences).render(Colour::of(&io::stderr()).0)),
            None => differences.iter().for_each(|difference| show_plainly(input, difference)),
        }
        if let count @ 1.. = self.failing(&differences) {
            return Err(Failure::fault(format!("`{input}` differs from the schema in {}", counted(count, "place"))));
        }
        if self.deny_warnings {
            loaded.ensure_no_warnings(input)?;
        }
        Ok(Status::fault_if(!faults.is_empty()))
    }

    fn collect(&self, input: &Input, schema: Option<&SqlSchema>, list: &mut Vec<Entry>) -> Result<Status> {
        let contents = self.read(input)?;
        let diagnostics = contents.source().into_iter().flat_map(|source| source.diagnostics());
        list.extend(diagnostics.cloned().map(Entry::Compiler));
        if contents.count(Severity::Error) > 0 {
            return Ok(Status::Fault);
        }
        let policy = Policy::load(contents.bundle())?;
        let faults = self.untranslatable(&policy)?;
        list.extend(faults.iter().map(|fault| {
            let span = fault.span();
            let source = contents.source().and_then(|source| source.sources().get(span.file as usize));
            let label = json!({
                "file": source.map_or_else(|| input.to_string(), |source| source.path().display().to_string()),
                "line": span.line, "column": span.column, "end_line": span.end_line, "end_column": span.end_column,
            });
            entry(UNTRANSLATABLE, &fault.to_string(), label, None)
        }));
        let differences = differences(&policy, schema);
        match contents.source() {
            Some(source) => list.extend(source.locate(&differences).iter().cloned().map(Entry::Compiler)),
            None => list.extend(differences.iter().map(|Difference { code, message, help, .. }| {
                entry(code, message, json!({"file": input.to_string()}), Some(help.clone()))
            })),
        }
        let is_warned = self.deny_warnings && contents.count(Severity::Warning) > 0;
        Ok(Status::fault_if(!faults.is_empty() || self.failing(&differences) > 0 || is_warned))
    }
}

fn differences(policy: &Policy, schema: Option<&SqlSchema>) -> Vec<Difference> {
    schema.map(|schema| policy.differences(schema.catalog())).unwrap_or_default()
}

/// For a bundle, which has no source to draw on.
fn show_plainly(input: &Input, difference: &Difference) {
    if difference.is_error() {
        terminal::report(Failure::fault(&difference.message).help(&difference.help).at(input));
    } else {
        terminal::warn(format_args!("{input}: {}; {}", difference.message, difference.help));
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
        #[serde(skip_serializing_if = "Option::is_none")]
        help: Option<String>,
    },
}

fn entry(code: &'static str, message: &str, label: Value, help: Option<String>) -> Entry {
    let severity = if code.starts_with('W') { Severity::Warning } else { Severity::Error };
    Entry::Other { severity, code, message: message.to_owned(), labels: [label], help }
}
