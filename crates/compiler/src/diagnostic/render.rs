//! Draws diagnostics with ariadne.
//!
//! ariadne is given only the labelled lines, cut to a readable width, so the cost does not depend on the source. Its
//! line numbers and headings are then replaced by the true ones.

use std::fmt::Write;
use std::ops::Range;

use ariadne::{Color, Config, Fmt, ReportKind};
use policy_runtime::internal::{is_unprintable, printable};

use super::{Diagnostic, Label, Severity};
use crate::limits::DRAWN_DIAGNOSTICS;
use crate::source::Source;

/// Bytes of the longest line that is drawn whole.
const WHOLE_LINE: usize = 200;
/// Bytes drawn of a longer line: before the label, of the label, and after it.
const WINDOW: usize = 50;

pub(super) fn all(diagnostics: &[Diagnostic], sources: &[Source], colour: bool) -> String {
    // Warnings must not crowd out the errors.
    let errors = diagnostics.iter().filter(|diagnostic| diagnostic.severity == Severity::Error).count();
    let (mut errors_left, mut warnings_left) = (DRAWN_DIAGNOSTICS, DRAWN_DIAGNOSTICS.saturating_sub(errors));
    let mut text = String::new();
    for diagnostic in diagnostics {
        let left = if diagnostic.severity == Severity::Error { &mut errors_left } else { &mut warnings_left };
        if let Some(rest) = left.checked_sub(1) {
            *left = rest;
            draw(diagnostic, sources, colour, &mut text);
        }
    }
    if let Some(rest @ 1..) = diagnostics.len().checked_sub(DRAWN_DIAGNOSTICS) {
        let _ = writeln!(text, "{rest} more not shown");
    }
    text
}

/// The labelled lines of one file.
struct Excerpt {
    source: usize,
    /// The file's path and its first label's line and column.
    heading: String,
    text: String,
    characters: usize,
}

/// One line of an excerpt.
struct Row {
    source: usize,
    number: u32,
    bytes: Range<usize>,
    /// The character of the excerpt at which those bytes start.
    start: usize,
}

fn window(label: &Label, source: &Source) -> (Range<usize>, Range<usize>) {
    let (line, text) = (source.line(label.location.line), source.text());
    let start = label.location.bytes.start.clamp(line.start, line.end);
    let end = label.location.bytes.end.clamp(start, line.end);
    if line.len() <= WHOLE_LINE {
        return (line, start..end);
    }
    let end = text.floor_char_boundary(end.min(start + WINDOW));
    let from = text.ceil_char_boundary(start.saturating_sub(WINDOW).max(line.start));
    (from..text.floor_char_boundary((end + WINDOW).min(line.end)), start..end)
}

impl Excerpt {
    fn push(&mut self, text: &str) {
        let is_harmful = |character| character != '\t' && is_unprintable(character);
        self.text.extend(text.chars().map(|character| if is_harmful(character) { '\u{fffd}' } else { character }));
        self.characters += text.chars().count();
    }

    /// Adds the label's line unless it is the last row already, and gives the label's characters.
    fn place(&mut self, label: &Label, source: &Source, rows: &mut Vec<Row>) -> Range<usize> {
        let (shown, marked) = window(label, source);
        let slice = |bytes: Range<usize>| source.text().get(bytes).unwrap_or_default();
        if rows.last().is_none_or(|row| row.source != self.source || row.bytes != shown) {
            let (number, line) = (label.location.line, source.line(label.location.line));
            self.push(if shown.start > line.start { "..." } else { "" });
            rows.push(Row { source: self.source, number, bytes: shown.clone(), start: self.characters });
            self.push(slice(shown.clone()));
            // The space is what a label at the end of the line points at.
            self.push(if shown.end < line.end { "..." } else { " " });
            self.text.push('\n');
            self.characters += 1;
        }
        let start = rows.last().map_or(0, |row| row.start) + slice(shown.start..marked.start).chars().count();
        start..start + slice(marked).chars().count().max(1)
    }
}

fn draw(diagnostic: &Diagnostic, sources: &[Source], colour: bool, text: &mut String) {
    let (kind, tint) = match diagnostic.severity {
        Severity::Error => ("error", Color::Red),
        Severity::Warning => ("warning", Color::Yellow),
    };
    let title = format!("{kind}[{}]", diagnostic.code);
    let title = if colour { title.fg(tint).to_string() } else { title };
    let _ = writeln!(text, "{title}: {}", diagnostic.message);

    let mut labels: Vec<(usize, &Label)> = diagnostic.labels.iter().enumerate().collect();
    let first_of = |source| diagnostic.labels.iter().position(|label| label.location.source == source);
    labels.sort_by_key(|(_, label)| (first_of(label.location.source), label.location.bytes.start));
    let (mut excerpts, mut rows, mut marks) = (Vec::<Excerpt>::new(), Vec::new(), Vec::new());
    for (index, label) in labels {
        let source = label.location.source;
        if excerpts.last().is_none_or(|excerpt| excerpt.source != source) {
            let first = &first_of(source).and_then(|first| diagnostic.labels.get(first)).unwrap_or(label).location;
            let heading = format!("{}:{}:{}\0", printable(&first.file), first.line, first.column);
            excerpts.push(Excerpt { source, heading, text: String::new(), characters: 0 });
        }
        let (Some(excerpt), Some(source)) = (excerpts.last_mut(), sources.get(source)) else { continue };
        let span = (excerpt.heading.clone(), excerpt.place(label, source, &mut rows));
        let mark = ariadne::Label::new(span).with_color(if index == 0 { tint } else { Color::Blue });
        marks.push(mark.with_message(if label.message.is_empty() { "here" } else { &label.message }));
    }

    let first = excerpts.first().map(|excerpt| excerpt.heading.clone()).unwrap_or_default();
    let mut report = ariadne::Report::build(ReportKind::Error, (first, 0..0))
        .with_config(Config::new().with_color(colour))
        .with_labels(marks);
    report.with_helps(&diagnostic.help);
    let mut drawing = Vec::new();
    let cache = ariadne::sources(excerpts.into_iter().map(|excerpt| (excerpt.heading, excerpt.text)));
    // Writing to memory cannot fail.
    let _ = report.finish().write(cache, &mut drawing);
    renumber(&String::from_utf8_lossy(&drawing), &rows, text);
}

/// Copies the drawing without its title, and with true line numbers in a margin wide enough for them.
fn renumber(drawing: &str, rows: &[Row], text: &mut String) {
    let width = rows.iter().map(|row| row.number.to_string().len()).max().unwrap_or(1);
    let mut numbers = rows.iter().map(|row| row.number);
    for line in drawing.lines().skip(1) {
        let (margin, rest) = line.split_at(line.find(|character: char| !character.is_ascii()).unwrap_or(0));
        let line = match margin.strip_suffix(' ').and_then(|margin| margin.strip_suffix(|c: char| c.is_ascii_digit())) {
            Some(margin) => format!("{margin}{:width$} {rest}", numbers.next().unwrap_or_default()),
            None if rest.starts_with('─') => format!("{margin}{}{rest}", "─".repeat(width - 1)),
            None => format!("{}{line}", " ".repeat(width - 1)),
        };
        let _ = match line.split_once('\0') {
            Some((heading, rest)) => writeln!(text, "{heading} {}", rest.split_once(' ').unwrap_or_default().1),
            None => writeln!(text, "{}", line.trim_end()),
        };
    }
}
