//! Errors and warnings, as data.

pub(crate) mod codes;
pub(crate) mod render;
mod report;
mod suggest;

use std::fmt;
use std::ops::Deref;
use std::sync::Arc;

pub(crate) use report::{Problem, Report, ticks};
use serde::Serialize;
pub(crate) use suggest::{Speller, Word};

use crate::source::{Location, Source};

/// Whether a diagnostic stops the build.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Severity {
    /// No bundle is made.
    Error,
    /// The policy compiles, but may not mean what was intended.
    Warning,
}

/// One error or warning. Its texts are safe to print on a terminal.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Diagnostic {
    /// Whether it stops the build.
    pub severity: Severity,
    /// A stable code, such as `E0101`.
    pub code: &'static str,
    /// What is wrong, in one line.
    pub message: String,
    /// The places concerned. There is always one, and the first is where the fault is.
    pub labels: Vec<Label>,
    /// How to mend it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub help: Option<String>,
    /// An edit that mends it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<Fix>,
}

/// A place that a diagnostic concerns.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Label {
    /// Where it is.
    #[serde(flatten)]
    pub location: Location,
    /// What to say there. It may be empty.
    pub message: String,
}

/// An edit that a tool can apply.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[non_exhaustive]
pub struct Fix {
    /// The text to replace.
    #[serde(flatten)]
    pub location: Location,
    /// What to put there.
    pub replacement: String,
}

/// A policy's diagnostics in source order. It reads as a slice, serializes as a list, and prints them on the source.
#[derive(Clone)]
pub struct Diagnostics {
    list: Vec<Diagnostic>,
    sources: Arc<[Source]>,
}

impl Diagnostics {
    /// Whether any is an error.
    pub fn has_errors(&self) -> bool {
        self.iter().any(|diagnostic| diagnostic.severity == Severity::Error)
    }

    /// Draws them on the source, for a terminal. With no diagnostics the text is empty.
    pub fn render(&self, colour: bool) -> String {
        render::all(self, &self.sources, colour)
    }

    /// A copy with this problem put first.
    pub(crate) fn with(&self, problem: Problem) -> Diagnostics {
        let mut more = self.clone();
        more.list.insert(0, problem.finish(&self.sources));
        more
    }

    /// Other problems, in the same sources.
    pub(crate) fn others(&self, problems: impl Iterator<Item = Problem>) -> Diagnostics {
        let list = problems.map(|problem| problem.finish(&self.sources)).collect();
        Diagnostics { list, sources: Arc::clone(&self.sources) }
    }

    pub(crate) fn sources(&self) -> &[Source] {
        &self.sources
    }
}

impl Deref for Diagnostics {
    type Target = [Diagnostic];

    fn deref(&self) -> &[Diagnostic] {
        &self.list
    }
}

impl<'a> IntoIterator for &'a Diagnostics {
    type Item = &'a Diagnostic;
    type IntoIter = std::slice::Iter<'a, Diagnostic>;

    fn into_iter(self) -> Self::IntoIter {
        self.list.iter()
    }
}

impl Serialize for Diagnostics {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        self.list.serialize(serializer)
    }
}

impl fmt::Display for Diagnostics {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(self.render(false).trim_end())
    }
}

/// The same as `Display`, since this is what `?` in `main` shows.
impl fmt::Debug for Diagnostics {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "\n{self}")
    }
}

impl std::error::Error for Diagnostics {}
