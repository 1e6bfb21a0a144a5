//! The meaning of conditions and values.

use std::cell::RefCell;
use std::cmp::Ordering;
use std::collections::HashMap;

use chrono::TimeDelta;
use policy_parser::ast::{DeclarationKind, Entry, Expression, ExpressionKind};
use regex_automata::meta::Regex;

use super::datum::instant;
use super::{Asking, Datum, Oracle};

const ROWS: [&str; 3] = ["model", "before", "after"];
const OTHER_ROOTS: [&str; 5] = ["user", "context", "action", "namespace", "now"];

/// A request, and what `model`, `before` and `after` stand for.
pub(super) struct View<'a> {
    pub asking: &'a Asking<'a>,
    pub model: &'a Datum,
    pub before: &'a Datum,
    pub after: &'a Datum,
}

/// What the keys of an object are about.
#[derive(Clone, Copy)]
enum Subject<'a> {
    Top,
    Element(&'a Datum),
    Value(&'a Datum),
}

impl Asking<'_> {
    pub(super) fn on<'a>(&'a self, model: &'a Datum) -> View<'a> {
        View { asking: self, model, before: &Datum::Null, after: &Datum::Null }
    }
}

impl View<'_> {
    pub fn holds(&self, condition: &Expression) -> bool {
        self.satisfies(Subject::Top, condition)
    }

    fn satisfies(&self, subject: Subject<'_>, condition: &Expression) -> bool {
        match (&condition.kind, subject) {
            (ExpressionKind::Object(entries), _) if reference(condition).is_none() => {
                entries.iter().all(|entry| self.entry(subject, entry))
            }
            (ExpressionKind::List(choices), Subject::Top | Subject::Element(_)) => {
                choices.iter().any(|choice| self.satisfies(subject, choice))
            }
            (_, Subject::Top) => match reference(condition).and_then(|path| self.asking.oracle.binding(path[0])) {
                Some(bound) => self.holds(bound),
                None => self.value(condition) == Datum::Bool(true),
            },
            (_, Subject::Element(left) | Subject::Value(left)) => self.test(left, "_eq", condition),
        }
    }

    fn entry(&self, subject: Subject<'_>, Entry { key, value }: &Entry) -> bool {
        let Some(path) = key_path(key) else { return self.satisfies(Subject::Value(&self.value(key)), value) };
        let left = match (path[0], subject) {
            ("_not", _) => return !self.satisfies(subject, value),
            ("_and", _) => return items(value).iter().all(|item| self.satisfies(subject, item)),
            ("_or", _) => return items(value).iter().any(|item| self.satisfies(subject, item)),
            (operator, Subject::Element(left) | Subject::Value(left)) if operator.starts_with('_') => {
                return self.test(left, operator, value);
            }
            (_, Subject::Value(record)) => follow(record, &path),
            (first, Subject::Element(record @ Datum::Record(attributes))) if attributes.contains_key(first) => {
                follow(record, &path)
            }
            _ => self.resolve(&path).unwrap_or_else(|| follow(self.model, &path)),
        };
        self.satisfies(Subject::Value(&left), value)
    }

    fn test(&self, left: &Datum, operator: &str, right: &Expression) -> bool {
        let order = |wanted: fn(Ordering) -> bool| left.order(&self.value(right)).is_some_and(wanted);
        let text = |wanted: fn(&str, &str) -> bool| {
            left.text().zip(self.value(right).text()).is_some_and(|(left, right)| wanted(left, right))
        };
        match operator {
            "_eq" if right.kind == ExpressionKind::Null => *left == Datum::Null,
            "_eq" => left.equals(&self.value(right)),
            "_in" => self.value(right).elements().iter().any(|element| left.equals(element)),
            "_neq" => !self.test(left, "_eq", right),
            "_nin" => !self.test(left, "_in", right),
            "_nlike" => !self.test(left, "_like", right),
            "_lt" => order(Ordering::is_lt),
            "_lte" => order(Ordering::is_le),
            "_gt" => order(Ordering::is_gt),
            "_gte" => order(Ordering::is_ge),
            "_starts_with" => text(|text, part| text.starts_with(part)),
            "_ends_with" => text(|text, part| text.ends_with(part)),
            "_contains" => text(|text, part| text.contains(part)),
            // Only the JSON form of a list filter has these three.
            "_prefix_of" => text(|part, text| text.starts_with(part)),
            "_suffix_of" => text(|part, text| text.ends_with(part)),
            "_part_of" => text(|part, text| text.contains(part)),
            "_like" => text(is_found),
            "_sql_like" => text(|text, pattern| is_like(text, pattern, false)),
            "_sql_ilike" => text(|text, pattern| is_like(text, pattern, true)),
            "_some" => left.elements().iter().any(|element| self.satisfies(Subject::Element(element), right)),
            "_all" => left.elements().iter().all(|element| self.satisfies(Subject::Element(element), right)),
            other => panic!("{other} is no operator"),
        }
    }

    pub fn value(&self, expression: &Expression) -> Datum {
        if let Some(path) = reference(expression) {
            // A word that names nothing else is an enum's value.
            return self.resolve(&path).unwrap_or_else(|| Datum::Text(path.concat()));
        }
        match &expression.kind {
            ExpressionKind::Null => Datum::Null,
            ExpressionKind::Bool(truth) => Datum::Bool(*truth),
            ExpressionKind::Int(number) => Datum::Int(*number),
            ExpressionKind::Float(number) => Datum::Float(number.parse().unwrap()),
            ExpressionKind::String(text) => Datum::Text(text.clone()),
            ExpressionKind::List(items) => Datum::List(items.iter().map(|item| self.value(item)).collect()),
            ExpressionKind::Call { name, .. } => self.answer(&name.text),
            ExpressionKind::Arithmetic { first, rest } => {
                rest.iter().fold(self.value(first), |left, (operator, right)| {
                    let (Datum::Instant(instant), ExpressionKind::Duration(seconds)) = (left, &right.kind) else {
                        panic!("{expression:?} is no shift of an instant")
                    };
                    Datum::Instant(
                        instant + TimeDelta::seconds(if operator.as_str() == "-" { -seconds } else { *seconds }),
                    )
                })
            }
            other => panic!("{other:?} is no value"),
        }
    }

    fn resolve(&self, path: &[&str]) -> Option<Datum> {
        let text = |text: Option<&str>| text.map_or(Datum::Null, |text| Datum::Text(text.to_owned()));
        let root = match path[0] {
            "model" => self.model,
            "before" => self.before,
            "after" => self.after,
            "user" => &self.asking.user,
            "context" => &self.asking.context,
            "action" => &text(self.asking.action),
            "namespace" => &text(self.asking.text("namespace")),
            "now" => &Datum::Instant(instant(self.asking.text("now").unwrap())),
            other => &self.value(self.asking.oracle.binding(other)?),
        };
        Some(follow(root, &path[1..]))
    }

    fn answer(&self, wanted: &str) -> Datum {
        let Asking { oracle, request, .. } = self.asking;
        let result = oracle.kinds().find_map(|kind| match kind {
            DeclarationKind::Extern { name, result, .. } if name.text == wanted => Some(result),
            _ => None,
        });
        oracle.read(result.unwrap(), request["externs"].get(wanted))
    }
}

impl Oracle {
    /// `at_top` says that a key which starts no reference is a field of the model.
    pub(super) fn mentions_row(&self, expression: &Expression, at_top: bool) -> bool {
        let path_does = |first: &str, at_top: bool| {
            ROWS.contains(&first) || self.binding(first).is_some_and(|bound| self.mentions_row(bound, at_top))
        };
        if let Some(path) = reference(expression) {
            return path_does(path[0], at_top);
        }
        match &expression.kind {
            ExpressionKind::List(items) => items.iter().any(|item| self.mentions_row(item, at_top)),
            ExpressionKind::Object(entries) => entries.iter().any(|Entry { key, value }| {
                let first = key_path(key).map_or("now", |path| path[0]);
                let is_logic = first.starts_with('_');
                let is_field = at_top && !is_logic && !OTHER_ROOTS.contains(&first) && self.binding(first).is_none();
                is_field || path_does(first, false) || self.mentions_row(value, at_top && is_logic)
            }),
            _ => false,
        }
    }
}

fn follow(root: &Datum, path: &[&str]) -> Datum {
    path.iter().fold(root, |datum, name| datum.get(name)).clone()
}

fn items(list: &Expression) -> &[Expression] {
    match &list.kind {
        ExpressionKind::List(items) => items,
        other => panic!("{other:?} is no list"),
    }
}

fn key_path(key: &Expression) -> Option<Vec<&str>> {
    let ExpressionKind::Path(names) = &key.kind else { return None };
    Some(names.iter().flat_map(|name| name.text.split('.')).collect())
}

/// The path of `a.b` or of `{ "_ref": "a.b" }`.
fn reference(expression: &Expression) -> Option<Vec<&str>> {
    match &expression.kind {
        ExpressionKind::Object(entries) => match entries.as_slice() {
            [Entry { key, value: Expression { kind: ExpressionKind::String(path), .. } }]
                if key_path(key)? == ["_ref"] =>
            {
                Some(path.split('.').collect())
            }
            _ => None,
        },
        _ => key_path(expression),
    }
}

fn is_found(text: &str, pattern: &str) -> bool {
    thread_local!(static COMPILED: RefCell<HashMap<String, Regex>> = RefCell::default());
    let compile = || Regex::new(&format!("(?i){pattern}")).unwrap();
    COMPILED.with_borrow_mut(|compiled| compiled.entry(pattern.to_owned()).or_insert_with(compile).is_match(text))
}

fn is_like(text: &str, pattern: &str, any_case: bool) -> bool {
    let (mut texts, mut patterns) = (text.chars(), pattern.chars());
    let is_same = |wanted: char, found: char| {
        wanted == found || any_case && (wanted.to_uppercase().eq([found]) || wanted.to_lowercase().eq([found]))
    };
    let first_fits = match (patterns.next(), texts.next()) {
        (None, found) => return found.is_none(),
        (Some('%'), found) => {
            return is_like(text, patterns.as_str(), any_case)
                || found.is_some() && is_like(texts.as_str(), pattern, any_case);
        }
        (_, None) => false,
        (Some('_'), _) => true,
        (Some('\\'), Some(found)) => is_same(patterns.next().unwrap(), found),
        (Some(wanted), Some(found)) => is_same(wanted, found),
    };
    first_fits && is_like(texts.as_str(), patterns.as_str(), any_case)
}
