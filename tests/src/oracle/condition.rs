//! The meaning of conditions and values.

use std::collections::BTreeSet;

use policy_parser::ast::{DeclarationKind, Entry, Expression, ExpressionKind};

use super::datum::scalar;
use super::{Asking, Datum, Oracle};

type Arguments<'e> = Vec<(&'e str, Datum)>;

const ROWS: [&str; 3] = ["model", "before", "after"];
const OTHER_ROOTS: [&str; 5] = ["user", "context", "action", "namespace", "now"];

/// A request, and what the names in a condition stand for.
#[derive(Clone, Copy)]
pub(super) struct View<'a> {
    pub asking: &'a Asking<'a>,
    pub model: &'a Datum,
    pub before: &'a Datum,
    pub after: &'a Datum,
    pub element: &'a Datum,
    pub arguments: &'a [(&'a str, Datum)],
}

/// What the keys of an object are about.
#[derive(Clone, Copy)]
enum Subject<'a> {
    /// A model's row or an element. A key that is not one of its fields starts a reference.
    Scope(&'a Datum),
    Value(&'a Datum),
}

impl Asking<'_> {
    pub(super) fn on<'a>(&'a self, model: &'a Datum) -> View<'a> {
        let null = &Datum::Null;
        View { asking: self, model, before: null, after: null, element: null, arguments: &[] }
    }
}

impl View<'_> {
    pub fn holds(&self, condition: &Expression) -> bool {
        self.is_true_of(self.model, condition)
    }

    /// For what can only be a condition.
    fn is_true_of(&self, scope: &Datum, condition: &Expression) -> bool {
        match &condition.kind {
            ExpressionKind::Object(entries) if reference(condition).is_none() => {
                entries.iter().all(|entry| self.entry(Subject::Scope(scope), entry, entries))
            }
            ExpressionKind::List(choices) => choices.iter().any(|choice| self.is_true_of(scope, choice)),
            _ => self.apply(scope, condition).unwrap_or_else(|| self.value(condition) == Datum::Bool(true)),
        }
    }

    /// Whether a row meets a `let`, if the expression names one.
    fn apply(&self, row: &Datum, named: &Expression) -> Option<bool> {
        let (name, arguments, body) = self.expand(named)?;
        if !self.asking.oracle.recursive_lets.contains(name) {
            return Some(View { arguments: &arguments, ..*self }.is_true_of(row, body));
        }
        let view = View { arguments: &arguments, ..self.asking.on(&Datum::Null) };
        Some(self.asking.goals.holds(format!("let {name} {arguments:?}"), row, || view.is_true_of(row, body)))
    }

    /// The name of the `let` that an expression uses, the values of its parameters, and its body.
    fn expand<'e>(&'e self, named: &'e Expression) -> Option<(&'e str, Arguments<'e>, &'e Expression)> {
        let (oracle, (name, arguments)) = (self.asking.oracle, named_by(named)?);
        let (parameters, body) = oracle.binding(name)?;
        let values = parameters.iter().zip(arguments).map(|(parameter, argument)| {
            (&*parameter.name.text, oracle.read(&parameter.of, Some(&self.value(argument).to_json())))
        });
        Some((name, values.collect(), body))
    }

    fn satisfies(&self, subject: Subject<'_>, condition: &Expression) -> bool {
        match (&condition.kind, subject) {
            (ExpressionKind::Object(entries), _) if reference(condition).is_none() => {
                entries.iter().all(|entry| self.entry(subject, entry, entries))
            }
            (ExpressionKind::Null, Subject::Scope(left) | Subject::Value(left)) => left.is_null(),
            (_, Subject::Scope(row @ (Datum::Row(..) | Datum::Record(_)))) => self.is_true_of(row, condition),
            (ExpressionKind::List(choices), Subject::Scope(_)) => {
                choices.iter().any(|choice| self.satisfies(subject, choice))
            }
            (_, Subject::Scope(left) | Subject::Value(left)) => left.equals(&self.value(condition)),
        }
    }

    fn entry(&self, subject: Subject<'_>, Entry { key, value }: &Entry, siblings: &[Entry]) -> bool {
        let (oracle, Subject::Scope(this) | Subject::Value(this)) = (self.asking.oracle, subject);
        if let (Subject::Scope(row), ExpressionKind::Bool(wanted)) = (subject, &value.kind)
            && let Some(holds) = self.apply(row, key)
        {
            return holds == *wanted;
        }
        let Some(path) = key_path(key) else { return self.satisfies(Subject::Value(&self.value(key)), value) };
        let part = |part| match subject {
            Subject::Scope(Datum::Null) => self.is_true_of(this, part),
            _ => self.satisfies(subject, part),
        };
        let on = |element, condition| View { element, ..*self }.satisfies(Subject::Scope(element), condition);
        let left = match (path[0], subject) {
            ("_not", _) => return !part(value),
            ("_and", _) => return items(value).iter().all(part),
            ("_or", _) => return items(value).iter().any(part),
            ("_can", _) => return self.asking.can(reference(value).unwrap()[0], this),
            ("_some", _) => return this.elements().iter().any(|element| on(element, value)),
            ("_all", _) => return this.elements().iter().all(|element| on(element, value)),
            ("_where", _) => return true,
            ("_count", _) => {
                let choice = siblings.iter().find(|entry| key_path(&entry.key).is_some_and(|path| path == ["_where"]));
                let chosen = this.elements().iter().filter(|element| choice.is_none_or(|it| on(element, &it.value)));
                return self.satisfies(Subject::Value(&Datum::Int(chosen.count() as i64)), value);
            }
            ("_eq" | "_neq", _) if value.kind == ExpressionKind::Null => return this.is_null() == (path[0] == "_eq"),
            (operator, _) if operator.starts_with('_') => return this.test(operator, &self.value(value)),
            (_, Subject::Value(record)) => oracle.follow(record, &path),
            (first, Subject::Scope(record)) if oracle.has_field(record, first) => oracle.follow(record, &path),
            _ => self.resolve(&path).unwrap_or_else(|| panic!("{path:?} names nothing")),
        };
        match &left {
            Datum::Row(model, _) if **model != *"user" => self.satisfies(Subject::Scope(&left), value),
            _ => self.satisfies(Subject::Value(&left), value),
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
            ExpressionKind::Int(number) | ExpressionKind::Duration(number) => Datum::Int(*number),
            ExpressionKind::Float(text) | ExpressionKind::String(text) => Datum::Text(text.clone()),
            ExpressionKind::List(items) => Datum::List(items.iter().map(|item| self.value(item)).collect()),
            ExpressionKind::Call { name, .. } => match self.expand(expression) {
                Some((_, arguments, body)) => View { arguments: &arguments, ..*self }.value(body),
                None => self.answer(&name.text),
            },
            ExpressionKind::Arithmetic { first, rest } => rest
                .iter()
                .fold(self.value(first), |left, (operator, right)| left.compute(operator.as_str(), &self.value(right))),
            other => panic!("{other:?} is no value"),
        }
    }

    fn resolve(&self, path: &[&str]) -> Option<Datum> {
        let text = |text: Option<&str>| text.map_or(Datum::Null, |text| Datum::Text(text.to_owned()));
        let root = match path[0] {
            name if let Some((_, argument)) = self.arguments.iter().find(|it| it.0 == name) => argument,
            "model" => self.model,
            "before" => self.before,
            "after" => self.after,
            "element" => self.element,
            "user" => &self.asking.user,
            "context" => &self.asking.context,
            "action" => &text(self.asking.action),
            "namespace" => &text(self.asking.text("namespace")),
            "now" => &scalar("Timestamp", &self.asking.request["now"]),
            other => &self.value(self.asking.oracle.binding(other)?.1),
        };
        Some(self.asking.oracle.follow(root, &path[1..]))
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
        if let Some(path) = reference(expression) {
            let bound = self.binding(path[0]);
            return ROWS.contains(&path[0]) || bound.is_some_and(|(_, body)| self.mentions_row(body, at_top));
        }
        let ExpressionKind::Object(entries) = &expression.kind else {
            return parts(expression).into_iter().any(|part| self.mentions_row(part, at_top));
        };
        entries.iter().any(|Entry { key, value }| {
            let first = key_path(key).map_or("now", |path| path[0]);
            let is_logic = first.starts_with('_');
            let is_field = at_top && !is_logic && !OTHER_ROOTS.contains(&first) && self.binding(first).is_none();
            is_field || self.mentions_row(key, false) || self.mentions_row(value, at_top && is_logic)
        })
    }

    /// The `let`s that use themselves, at once or through others.
    pub(super) fn find_recursive_lets(&self) -> BTreeSet<String> {
        let lets = self.kinds().filter_map(|kind| match kind {
            DeclarationKind::Let { name, value, .. } => Some((&name.text, value)),
            _ => None,
        });
        let is_recursive = |(name, body): &(&String, &Expression)| {
            let (mut used, mut unread) = (BTreeSet::new(), vec![*body]);
            while let Some(expression) = unread.pop() {
                unread.extend(parts(expression));
                let new = named_by(expression).filter(|(name, _)| used.insert(*name));
                unread.extend(new.and_then(|(name, _)| Some(self.binding(name)?.1)));
            }
            used.contains(name.as_str())
        };
        lets.filter(is_recursive).map(|(name, _)| name.clone()).collect()
    }
}

fn parts(expression: &Expression) -> Vec<&Expression> {
    match &expression.kind {
        ExpressionKind::List(parts) | ExpressionKind::Call { arguments: parts, .. } => parts.iter().collect(),
        ExpressionKind::Object(entries) => entries.iter().flat_map(|entry| [&entry.key, &entry.value]).collect(),
        ExpressionKind::Arithmetic { first, rest } => rest.iter().map(|(_, part)| part).chain([&**first]).collect(),
        _ => Vec::new(),
    }
}

/// The name and the arguments of a call or of a lone word.
fn named_by(expression: &Expression) -> Option<(&str, &[Expression])> {
    match &expression.kind {
        ExpressionKind::Call { name, arguments } => Some((&name.text, arguments)),
        ExpressionKind::Path(names) if names.len() == 1 => Some((&names[0].text, &[])),
        _ => None,
    }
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
