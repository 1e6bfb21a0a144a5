//! Finds the rules and ACL strings that no test decided.

use std::collections::HashSet;

use policy_compiler::Compilation;
use policy_ir::Span;
use policy_ir::bundle::decode;
use policy_runtime::{DenialCode, Explanation, RuleEffect, RuleStatus, RuleTrace, Verdict};

use crate::explanation::Narrator;
use crate::failure::Result;

/// Characters of a rule that the list shows.
const SHOWN: usize = 80;

pub struct Coverage {
    undecided: HashSet<Span>,
}

impl Coverage {
    pub fn of(bundle: &[u8]) -> Result<Coverage> {
        let program = decode(bundle)?;
        let spans = program.rules.iter().map(|rule| rule.span).chain(program.acl.iter().map(|entry| entry.span));
        Ok(Coverage { undecided: spans.collect() })
    }

    pub fn record(&mut self, explanation: &Explanation, narrator: &Narrator<'_>) {
        let rules = explanation.rules.iter().filter(|rule| rule.is_decisive).map(|rule| &rule.place);
        let delegating = explanation.rules.iter().filter(|rule| has_a_say(rule, explanation));
        let rules = rules.chain(delegating.flat_map(|rule| &rule.comparisons).flat_map(|trace| &trace.rules));
        let baseline = explanation.baseline.iter().filter(|baseline| match baseline.grants {
            true => explanation.decision == Verdict::Allow,
            false => explanation.code == Some(DenialCode::NoGrant),
        });
        for span in rules.chain(baseline.flat_map(|baseline| &baseline.place)).filter_map(|place| narrator.span(place))
        {
            self.undecided.remove(&span);
        }
    }

    /// Each as its place and how it starts, in source order.
    pub fn undecided(self, compilation: &Compilation) -> Vec<String> {
        let mut spans: Vec<Span> = self.undecided.into_iter().collect();
        spans.sort_by_key(|span| (span.file, span.line, span.column));
        let mut described = Vec::new();
        for spans in spans.chunk_by(|left, right| left.file == right.file) {
            let Some(source) = spans.first().and_then(|span| compilation.sources().get(span.file as usize)) else {
                continue;
            };
            let lines: Vec<&str> = source.text().lines().flat_map(|line| line.split('\r')).collect();
            described.extend(spans.iter().map(|span| {
                let line = lines.get((span.line as usize).saturating_sub(1)).copied().unwrap_or_default();
                format!("{}:{}: {}", source.path().display(), span.line, beginning(line, span))
            }));
        }
        described
    }
}

/// Whether the decision rests on this rule's condition, and so on the rules that settle a `_can` in it.
fn has_a_say(rule: &RuleTrace, explanation: &Explanation) -> bool {
    match (rule.effect, rule.status) {
        (RuleEffect::Allow, RuleStatus::Fails) => explanation.code == Some(DenialCode::NoGrant),
        (_, RuleStatus::Fails) => explanation.decision == Verdict::Allow,
        _ => rule.is_decisive,
    }
}

fn beginning(line: &str, span: &Span) -> String {
    let is_one_line = span.end_line == span.line;
    let length = if is_one_line { span.end_column.saturating_sub(span.column) as usize } else { usize::MAX };
    let text: String = line.chars().skip((span.column as usize).saturating_sub(1)).take(length.min(SHOWN)).collect();
    if length > SHOWN { text + " ..." } else { text }
}
