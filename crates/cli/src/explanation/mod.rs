//! Puts the runtime's explanation of a decision into words, on the source where there is one.

mod chain;

use std::collections::HashMap;

use policy_compiler::Compilation;
use policy_ir::bundle::decode;
use policy_ir::{Span, printable};
use policy_runtime::{Explanation, HeldRole, Place, RoleOrigin, RuleStatus, RuleTrace, Verdict};

use crate::load::Contents;
use crate::terminal::{BAD, Colour, DOUBTFUL, GOOD};

pub struct Narrator<'a> {
    source: Option<&'a Compilation>,
    /// Each file's number, by its name in the bundle.
    files: HashMap<&'a str, u32>,
    /// Where `user.id` is read from, since a request that has it elsewhere is silently anonymous.
    id_claim: String,
    colour: Colour,
}

impl<'a> Narrator<'a> {
    pub fn new(contents: &'a Contents, colour: Colour) -> Narrator<'a> {
        let source = contents.source();
        let files = source.into_iter().flat_map(Compilation::sources).map(|file| file.name()).zip(0..).collect();
        Narrator { source, files, id_claim: id_claim(contents.bundle()).unwrap_or_else(|| "id".to_owned()), colour }
    }

    pub fn span(&self, place: &Place) -> Option<Span> {
        let &Place { line, column, end_line, end_column, .. } = place;
        Some(Span { file: *self.files.get(place.file.as_str())?, line, column, end_line, end_column })
    }

    pub fn tell(&self, explanation: &Explanation) -> String {
        let code = explanation.code.map(|code| format!(" ({})", code.as_str())).unwrap_or_default();
        let mut text = self.verdict(explanation.decision, &code, explanation.message.as_deref());
        if explanation.decision == Verdict::Error {
            return text;
        }
        text += &line(&format!(
            "roles: {}",
            explanation.roles.iter().map(|held| role(held, &self.id_claim)).collect::<Vec<_>>().join(", ")
        ));
        text += &self.baseline(explanation);
        if explanation.rules.is_empty() {
            text += "no rule covers this request\n";
        }
        text.extend(explanation.rules.iter().map(|rule| self.rule(rule, explanation.decision)));
        text
    }

    pub fn verdict(&self, verdict: Verdict, code: &str, message: Option<&str>) -> String {
        let style = match verdict {
            Verdict::Allow => GOOD,
            Verdict::Conditional => DOUBTFUL,
            _ => BAD,
        };
        let message = message.or((verdict == Verdict::Conditional).then_some("the answer depends on the row"));
        let message = message.map(|message| format!(": {message}")).unwrap_or_default();
        format!("decision: {}{}", self.colour.paint(style, verdict.as_str()), line(&format!("{code}{message}")))
    }

    fn baseline(&self, explanation: &Explanation) -> String {
        let Some(baseline) = &explanation.baseline else { return "baseline: depends on the row\n".to_owned() };
        let verb = if baseline.grants { "grants" } else { "does not grant" };
        let mark =
            baseline.place.as_ref().and_then(|place| Some((self.span(place)?, verb.to_owned(), baseline.grants)));
        format!("baseline: {baseline}\n") + &self.draw(mark.as_slice())
    }

    fn rule(&self, rule: &RuleTrace, verdict: Verdict) -> String {
        let ((keyword, status), mut text) = (rule.words(), format!("{rule}\n"));
        if rule.is_overruled(verdict) {
            return text;
        }
        let mut marks = Vec::new();
        if self.source.is_some() && rule.comparisons.iter().any(chain::enters_a_row) {
            text += &chain::steps(&rule.comparisons);
            marks = chain::marks(&rule.comparisons, |place| self.span(place));
        } else {
            for trace in &rule.comparisons {
                match trace.place.as_ref().and_then(|place| self.span(place)) {
                    Some(span) => marks.push((span, trace.to_string(), trace.holds)),
                    None => text += &format!("    {trace}\n"),
                }
            }
        }
        // The rule's own line is shown even where its comparisons stand elsewhere, as in a `let`.
        if let Some(span) = self.span(&rule.place).filter(|_| rule.is_decisive || !marks.is_empty())
            && !marks.iter().any(|(mark, ..)| (mark.file, mark.line) == (span.file, span.line))
        {
            let span = Span { end_line: span.line, end_column: span.column + keyword.len() as u32, ..span };
            marks.insert(0, (span, status.to_owned(), rule.status == RuleStatus::Holds));
        }
        text + &self.draw(&marks)
    }

    pub fn draw(&self, marks: &[(Span, String, bool)]) -> String {
        self.source.map(|source| source.draw(marks, self.colour.0)).unwrap_or_default()
    }
}

fn line(text: &str) -> String {
    printable(text) + "\n"
}

fn id_claim(bundle: &[u8]) -> Option<String> {
    let schema = decode(bundle).ok()?.schema;
    let id = schema.fields(schema.user).iter().find(|field| field.name == "id" && !field.claim.is_empty())?;
    Some(id.claim.join("."))
}

fn role(role: &HeldRole, id_claim: &str) -> String {
    match (&*role.name, &role.origin) {
        ("anonymous", RoleOrigin::BuiltIn) => format!("anonymous (the request's user has no `{id_claim}`)"),
        _ => role.to_string(),
    }
}
