//! `policyc needs`.

use clap::Args;
use policy_ir::printable;

use super::Format;
use crate::failure::{Result, Status};
use crate::load::Setup;
use crate::output::Output;

/// Print the fields, related rows and externs that a host must supply for a check
#[derive(Args)]
#[command(after_help = "Examples:
  policyc needs app.policy --model page --action update
  policyc needs app.policyb --model page --action read --format json")]
pub struct Needs {
    #[command(flatten)]
    setup: Setup,

    /// The model whose row is checked
    #[arg(long, value_name = "NAME")]
    model: String,

    /// The action that is checked
    #[arg(long, value_name = "NAME")]
    action: String,

    /// How to print the answer
    #[arg(long, value_enum, default_value = "text")]
    format: Format,
}

impl Needs {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let needs = self.setup.load([])?.policy.action::<serde_json::Value>(&self.model, &self.action)?.needs();
        match self.format {
            Format::Json => output.json(&needs)?,
            Format::Text => lines(&self.model, &needs).iter().try_for_each(|line| output.line(printable(line)))?,
        }
        Ok(Status::Done)
    }
}

fn lines(model: &str, needs: &policy_runtime::Needs) -> Vec<String> {
    let mut lines = Vec::new();
    add_row(&mut lines, 0, model, needs);
    needs.user.iter().for_each(|(name, rows)| add_row(&mut lines, 0, &format!("user.{name}"), rows));
    needs.models.iter().for_each(|(name, row)| add_row(&mut lines, 0, &format!("each related {name}"), row));
    lines.extend((!needs.externs.is_empty()).then(|| format!("externs: {}", needs.externs.join(", "))));
    lines
}

/// Adds a line with a row's fields, and its relations indented below.
fn add_row(lines: &mut Vec<String>, depth: usize, name: &str, row: &policy_runtime::Needs) {
    let fields = if row.fields.is_empty() { "(no fields)".to_owned() } else { row.fields.join(", ") };
    let more = row.model.as_ref().map(|model| format!(" (see each related {model})")).unwrap_or_default();
    lines.push(format!("{}{name}: {fields}{more}", "  ".repeat(depth)));
    row.relations.iter().for_each(|(name, related)| add_row(lines, depth + 1, name, related));
}
