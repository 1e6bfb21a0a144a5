//! Prints the parsed pattern of a `_like`, whose cases are already expanded, in a database's syntax.

use std::fmt::Write;

use regex_syntax::ParserBuilder;
use regex_syntax::hir::{Class, ClassUnicode, ClassUnicodeRange, Hir, HirKind, Look, Repetition};

use super::{RegexText, cost};
use crate::sql::translator::Attempt;

/// Characters and classes in a pattern once its counts are multiplied out, which is how PostgreSQL compiles it.
const POSITIONS: u64 = 1_000;

/// The parts that match one after another, without their groups.
fn sequence(tree: &Hir, parts: &mut Vec<Hir>) {
    match tree.kind() {
        HirKind::Capture(group) => sequence(&group.sub, parts),
        HirKind::Concat(inner) => inner.iter().for_each(|part| sequence(part, parts)),
        _ => parts.push(tree.clone()),
    }
}

/// A match may lie anywhere in the text, so a repetition at either end needs only its least count.
fn trimmed(mut parts: Vec<Hir>) -> Vec<Hir> {
    for end in [0, parts.len().saturating_sub(1)] {
        if let Some(part) = parts.get_mut(end)
            && let HirKind::Repetition(repeated) = part.kind()
        {
            *part = Hir::repetition(Repetition { max: Some(repeated.min), ..repeated.clone() });
        }
    }
    parts
}

pub(super) fn positions(tree: &Hir) -> u64 {
    let inner = tree.kind().subs().iter().map(positions).fold(0, u64::saturating_add);
    match tree.kind() {
        HirKind::Literal(literal) => literal.0.len() as u64,
        HirKind::Repetition(repeated) => inner.saturating_mul(repeated.max.unwrap_or(repeated.min).max(1).into()),
        _ => inner.max(1),
    }
}

/// The characters that a class matches, or that a literal starts with.
pub(super) fn first_characters(tree: &Hir) -> Option<ClassUnicode> {
    match tree.kind() {
        HirKind::Class(Class::Unicode(class)) => Some(class.clone()),
        HirKind::Class(Class::Bytes(class)) => class.to_unicode_class(),
        HirKind::Literal(literal) => {
            let first = str::from_utf8(&literal.0).ok()?.chars().next()?;
            Some(ClassUnicode::new([ClassUnicodeRange::new(first, first)]))
        }
        _ => None,
    }
}

impl RegexText<'_> {
    /// Gives the `longest_text` and the `one_pass` of a `Translation`.
    pub(super) fn like(&mut self, source: &str) -> Attempt<(Option<u64>, Option<String>)> {
        let mut parser = ParserBuilder::new().case_insensitive(true).nest_limit(32).build();
        let tree = parser.parse(source).map_err(|_| "its regular expression is invalid".to_owned())?;
        let mut parts = Vec::new();
        sequence(&tree, &mut parts);
        let parts = trimmed(parts);
        if parts.iter().map(positions).fold(0, u64::saturating_add) > POSITIONS {
            return Err("its regular expression is too large".to_owned());
        }
        let longest_text = self.flavour.steps.map_or(Ok(None), |steps| cost::longest_text(&parts, steps))?;
        parts.iter().try_for_each(|part| self.tree(part))?;
        Ok((longest_text, self.flavour.wants_one_pass.and_then(|_| self.one_pass(&parts))))
    }

    pub(super) fn tree(&mut self, tree: &Hir) -> Attempt<()> {
        match tree.kind() {
            HirKind::Empty => {}
            HirKind::Literal(literal) => {
                String::from_utf8_lossy(&literal.0).chars().for_each(|one| self.character(one))
            }
            HirKind::Class(_) => match first_characters(tree).filter(|class| !class.ranges().is_empty()) {
                Some(class) => self.class(class.iter().map(|range| (range.start(), range.end()))),
                None => self.text.push_str("(?!)"),
            },
            HirKind::Look(Look::Start) => self.text.push_str(r"\A"),
            HirKind::Look(Look::End) => self.text.push_str(self.flavour.end),
            HirKind::Look(Look::StartLF) => self.text.push_str(r"(?<![^\n])"),
            HirKind::Look(Look::EndLF) => self.text.push_str(r"(?![^\n])"),
            HirKind::Look(_) => {
                return Err("its regular expressions place word and line boundaries differently".to_owned());
            }
            HirKind::Capture(group) => self.tree(&group.sub)?,
            HirKind::Concat(parts) => parts.iter().try_for_each(|part| self.tree(part))?,
            HirKind::Alternation(choices) => self.group(choices)?,
            HirKind::Repetition(repeated) => self.repetition(repeated)?,
        }
        Ok(())
    }

    fn group(&mut self, choices: &[Hir]) -> Attempt<()> {
        for (index, choice) in choices.iter().enumerate() {
            self.text.push_str(if index == 0 { "(?:" } else { "|" });
            self.tree(choice)?;
        }
        self.text.push(')');
        Ok(())
    }

    fn repetition(&mut self, repeated: &Repetition) -> Attempt<()> {
        if repeated.max.unwrap_or(repeated.min) > self.flavour.largest_count {
            return Err(format!("its regular expressions count only to {}", self.flavour.largest_count));
        }
        match cost::one_character(&repeated.sub).filter(|class| !class.ranges().is_empty()) {
            Some(_) => self.tree(&repeated.sub)?,
            None => self.group(std::slice::from_ref(&repeated.sub))?,
        }
        let _ = match (repeated.min, repeated.max) {
            (0, None) => write!(self.text, "*"),
            (1, None) => write!(self.text, "+"),
            (least, None) => write!(self.text, "{{{least},}}"),
            (least, Some(most)) => write!(self.text, "{{{least},{most}}}"),
        };
        Ok(())
    }
}
