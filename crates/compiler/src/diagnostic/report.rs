//! Collects problems as they are found, each once.

use foldhash::HashSet;
use policy_ir::printable;
use policy_lexer::SyntaxError;

use super::{Diagnostic, Diagnostics, Fix, Label, Severity, codes};
use crate::limits::DIAGNOSTICS;
use crate::source::{Place, Source};

/// Characters of a user's text that a message shows.
const SHOWN: usize = 60;

/// The user's text in backticks, cut short if it is long.
pub(crate) fn ticks(text: &str) -> String {
    let mut characters = text.chars();
    let shown: String = characters.by_ref().take(SHOWN).collect();
    format!("`{shown}{}`", if characters.next().is_some() { "..." } else { "" })
}

/// A diagnostic that still has byte offsets for lines and columns. It is boxed to keep recursive stack frames small.
pub(crate) struct Problem(Box<Parts>);

struct Parts {
    code: &'static str,
    message: String,
    place: Place,
    label: String,
    others: Vec<(Place, String)>,
    help: Option<String>,
    fix: Option<(Place, String)>,
}

impl Problem {
    pub fn new(code: &'static str, place: Place, message: impl Into<String>) -> Problem {
        let (message, label) = (message.into(), String::new());
        Problem(Box::new(Parts { code, message, place, label, others: Vec::new(), help: None, fix: None }))
    }

    pub fn syntax(file: u32, error: SyntaxError) -> Problem {
        let place = Place::new(file, error.span);
        let mut problem = Problem::new(error.code, place, error.message);
        problem.0.help = error.help;
        problem.0.fix = error.replacement.map(|replacement| (place, replacement));
        problem
    }

    pub fn has_help(&self) -> bool {
        self.0.help.is_some()
    }

    pub fn label(mut self, label: impl Into<String>) -> Problem {
        self.0.label = label.into();
        self
    }

    pub fn also(mut self, place: Place, label: impl Into<String>) -> Problem {
        if place != self.0.place {
            self.0.others.push((place, label.into()));
        }
        self
    }

    pub fn help(mut self, help: impl Into<String>) -> Problem {
        self.0.help = Some(help.into());
        self
    }

    /// Gives help unless there is some already.
    pub fn or_help(self, help: impl Into<String>) -> Problem {
        if self.has_help() { self } else { self.help(help) }
    }

    pub fn fix(mut self, place: Place, replacement: impl Into<String>) -> Problem {
        self.0.fix = Some((place, replacement.into()));
        self
    }

    pub fn without_fix(mut self) -> Problem {
        self.0.fix = None;
        self
    }

    pub(super) fn finish(self, sources: &[Source]) -> Diagnostic {
        let Parts { code, message, place, label, others, help, fix } = *self.0;
        let label_at =
            |(place, message): (Place, String)| Label { location: place.locate(sources), message: printable(&message) };
        Diagnostic {
            severity: if is_warning(code) { Severity::Warning } else { Severity::Error },
            code,
            message: printable(&message),
            labels: std::iter::once((place, label)).chain(others).map(label_at).collect(),
            help: help.as_deref().map(printable),
            fix: fix.map(|(place, replacement)| Fix { location: place.locate(sources), replacement }),
        }
    }
}

fn is_warning(code: &str) -> bool {
    code.starts_with('W')
}

#[derive(Default)]
pub(crate) struct Report {
    problems: Vec<Problem>,
    /// A `let` or a rule on several models is checked many times, and its faults are told once.
    seen: HashSet<(&'static str, Place)>,
    errors: usize,
    warnings: usize,
}

impl Report {
    pub fn has_errors(&self) -> bool {
        self.errors > 0
    }

    /// Whether the problem would be kept, so that costly help need not be sought in vain.
    pub fn wants(&self, problem: &Problem) -> bool {
        let Parts { code, place, .. } = *problem.0;
        let count = if is_warning(code) { self.warnings } else { self.errors };
        count <= DIAGNOSTICS && !self.seen.contains(&(code, place))
    }

    pub fn add(&mut self, problem: Problem) {
        let Parts { code, place, .. } = *problem.0;
        if !self.wants(&problem) {
            return;
        }
        self.seen.insert((code, place));
        let (count, what, overflow) = match is_warning(code) {
            true => (&mut self.warnings, "warnings", codes::TOO_MANY_WARNINGS),
            false => (&mut self.errors, "errors", codes::TOO_MANY_ERRORS),
        };
        *count += 1;
        self.problems.push(match *count > DIAGNOSTICS {
            true => Problem::new(overflow, place, format!("more than {DIAGNOSTICS} {what}; the rest are left out")),
            false => problem,
        });
    }

    pub fn len(&self) -> usize {
        self.problems.len()
    }

    /// Drops the problems past this many, for work that is done again. Limits and cycles stay, being found only once.
    pub fn take_back(&mut self, length: usize) {
        let stays = [codes::LIMIT, codes::CYCLE, codes::TOO_MANY_ERRORS, codes::TOO_MANY_WARNINGS];
        for problem in self.problems.extract_if(length.., |problem| !stays.contains(&problem.0.code)) {
            self.seen.remove(&(problem.0.code, problem.0.place));
            *(if is_warning(problem.0.code) { &mut self.warnings } else { &mut self.errors }) -= 1;
        }
    }

    pub fn finish(mut self, sources: Vec<Source>) -> Diagnostics {
        // A warning at the same place as an error is dropped.
        let faults: HashSet<Place> =
            self.seen.iter().filter(|(code, _)| !is_warning(code)).map(|(_, place)| *place).collect();
        self.problems.retain(|problem| !is_warning(problem.0.code) || !faults.contains(&problem.0.place));
        self.problems.sort_by_key(|problem| (problem.0.place.file, problem.0.place.span.start));
        let list = self.problems.into_iter().map(|problem| problem.finish(&sources)).collect();
        Diagnostics { list, sources: sources.into() }
    }
}
