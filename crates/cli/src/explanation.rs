//! Puts the runtime's explanation of a decision into words, on the source where there is one.

use std::collections::HashMap;

use policy_compiler::Compilation;
use policy_runtime::internal::{Span, decode, printable};
use policy_runtime::{
    ComparisonTrace, Explanation, HeldRole, OperandTrace, Place, RoleOrigin, RuleEffect, RuleStatus, RuleTrace, Side,
    Verdict,
};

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
        let acl = baseline.acl.as_ref().map(|acl| format!(", `{acl}`")).unwrap_or_default();
        let mark =
            baseline.place.as_ref().and_then(|place| Some((self.span(place)?, verb.to_owned(), baseline.grants)));
        line(&format!("baseline: {verb} ({}{acl})", baseline.reason)) + &self.draw(mark.as_slice())
    }

    fn rule(&self, rule: &RuleTrace, verdict: Verdict) -> String {
        let (keyword, status) = (keyword(rule.effect), status(rule));
        let weight = if rule.is_decisive { " (decisive)" } else { "" };
        let mut text = line(&format!("{}:{}: {keyword} rule {status}{weight}", rule.place.file, rule.place.line));
        // The details of a grant that was overruled would bury those of the rule that overruled it.
        if (rule.effect, rule.status, rule.is_decisive, verdict)
            == (RuleEffect::Allow, RuleStatus::Holds, false, Verdict::Deny)
        {
            return text;
        }
        let mut marks = Vec::new();
        for trace in &rule.comparisons {
            match trace.place.as_ref().and_then(|place| self.span(place)) {
                Some(span) => marks.push((span, comparison(trace), trace.holds)),
                None => text += &line(&format!("    {}", comparison(trace))),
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
    let name = &role.name;
    match &role.origin {
        RoleOrigin::BuiltIn if name == "anonymous" => format!("{name} (the request's user has no `{id_claim}`)"),
        RoleOrigin::BuiltIn => format!("{name} (built in)"),
        RoleOrigin::Claimed(attribute) => format!("{name} (from {attribute})"),
        RoleOrigin::Derived => format!("{name} (its `when` holds)"),
        RoleOrigin::IncludedBy(other) => format!("{name} (included by {other})"),
        _ => format!("{name} (from the host)"),
    }
}

fn keyword(effect: RuleEffect) -> &'static str {
    match effect {
        RuleEffect::Allow => "allow",
        RuleEffect::Restrict => "restrict",
        RuleEffect::Readonly => "readonly",
        RuleEffect::Set => "set",
        _ => "deny",
    }
}

fn status(rule: &RuleTrace) -> &'static str {
    match (rule.status, rule.effect) {
        (RuleStatus::Holds, RuleEffect::Restrict) => "blocks the caller",
        (RuleStatus::Fails, RuleEffect::Restrict) => "lets the caller pass",
        (RuleStatus::Holds, RuleEffect::Hide) => "takes its fields away",
        (RuleStatus::Holds, RuleEffect::Deny) => "fires",
        (RuleStatus::Fails, RuleEffect::Deny | RuleEffect::Hide) => "does not fire",
        (RuleStatus::Holds, _) => "holds",
        (RuleStatus::Fails, _) => "does not hold",
        (RuleStatus::DependsOnRow, _) => "depends on the row",
        (RuleStatus::OtherNamespace, _) => "is for other namespaces",
        (RuleStatus::LacksRole, _) => "is for other roles",
        (RuleStatus::Excepted, _) => "excepts one of the caller's roles",
        _ => "does not apply",
    }
}

/// As in "false: after.org_id (2) _eq user.org_id (1)".
fn comparison(trace: &ComparisonTrace) -> String {
    let side = match trace.side {
        Some(Side::Before) => " on the stored row",
        Some(Side::After) => " on the new row",
        None => "",
    };
    let right = trace.right.as_ref().map(|right| format!(" {}", operand(right))).unwrap_or_default();
    format!("{}{side}: {} {}{right}", trace.holds, operand(&trace.left), trace.operator)
}

fn operand(trace: &OperandTrace) -> String {
    match (&trace.name, &trace.value) {
        (Some(name), Some(value)) => format!("{name} ({value})"),
        (name, value) => name.clone().or_else(|| value.clone()).unwrap_or_default(),
    }
}
