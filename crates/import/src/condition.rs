//! Conditions that simplify as they are built, and their form as filter objects.

use indexmap::IndexMap;
use policy_parser::ast::{Expression, ExpressionKind};

use crate::build;

/// The names of a reference. Empty for the element inside `_some` or `_all`.
pub(crate) type Path = Vec<String>;

pub(crate) fn path(root: &str, name: &str) -> Path {
    vec![root.to_owned(), name.to_owned()]
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Condition {
    All(Vec<Condition>),
    Any(Vec<Condition>),
    Not(Box<Condition>),
    Test {
        subject: Path,
        operator: &'static str,
        value: Expression,
    },
    /// A filter object whose left side is not a path.
    Written(Expression),
}

impl Condition {
    pub(crate) const TRUE: Self = Self::All(Vec::new());
    pub(crate) const FALSE: Self = Self::Any(Vec::new());

    pub(crate) fn constant(value: bool) -> Self {
        if value { Self::TRUE } else { Self::FALSE }
    }

    pub(crate) fn test(subject: &[String], operator: &'static str, value: Expression) -> Self {
        Self::Test { subject: subject.to_vec(), operator, value }
    }

    pub(crate) fn missing(subject: &[String]) -> Self {
        Self::test(subject, "_eq", build::null())
    }

    pub(crate) fn present(subject: &[String]) -> Self {
        Self::missing(subject).not()
    }

    /// `_some` or `_all` of a list, with one test on the element.
    pub(crate) fn quantified(
        list: &[String],
        quantifier: &'static str,
        operator: &'static str,
        value: Expression,
    ) -> Self {
        Self::test(list, quantifier, Self::test(&[], operator, value).render())
    }

    pub(crate) fn all(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::Any(none) if none.is_empty() => return Self::FALSE,
                Self::All(inner) => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        <[Self; 1]>::try_from(flat).map_or_else(Self::All, |[only]| only)
    }

    pub(crate) fn any(parts: impl IntoIterator<Item = Self>) -> Self {
        let mut flat = Vec::new();
        for part in parts {
            match part {
                Self::All(none) if none.is_empty() => return Self::TRUE,
                Self::Any(inner) => flat.extend(inner),
                _ => flat.push(part),
            }
        }
        <[Self; 1]>::try_from(flat).map_or_else(Self::Any, |[only]| only)
    }

    pub(crate) fn not(self) -> Self {
        const OPPOSITES: [(&str, &str); 6] = [
            ("_eq", "_neq"),
            ("_neq", "_eq"),
            ("_in", "_nin"),
            ("_nin", "_in"),
            ("_like", "_nlike"),
            ("_nlike", "_like"),
        ];
        match self {
            Self::All(none) if none.is_empty() => Self::FALSE,
            Self::Any(none) if none.is_empty() => Self::TRUE,
            Self::Not(inner) => *inner,
            Self::Test { subject, operator, value } => match OPPOSITES.iter().find(|(one, _)| *one == operator) {
                Some((_, operator)) => Self::Test { subject, operator, value },
                None => Self::Not(Box::new(Self::Test { subject, operator, value })),
            },
            _ => Self::Not(Box::new(self)),
        }
    }

    /// The expression of a `when` clause; none if the condition always holds.
    pub(crate) fn clause(&self) -> Option<Expression> {
        (*self != Self::TRUE).then(|| self.render())
    }

    pub(crate) fn render(&self) -> Expression {
        match self {
            Self::Any(parts) => build::list(parts.iter().map(Self::render)),
            Self::All(parts) => conjunction(parts),
            Self::Written(filter) => filter.clone(),
            _ => conjunction(std::slice::from_ref(self)),
        }
    }
}

/// One object, with the tests on a subject gathered under it. A test whose key is taken goes into `_and`.
fn conjunction(parts: &[Condition]) -> Expression {
    let mut subjects: IndexMap<&[String], IndexMap<&str, Expression>> = IndexMap::new();
    let mut overflow = Vec::new();
    for part in parts {
        let (subject, operator, value) = match part {
            Condition::Test { subject, operator, value } => (subject.as_slice(), *operator, value.clone()),
            Condition::Not(inner) => (&[][..], "_not", inner.render()),
            Condition::Any(_) => (&[][..], "_or", part.render()),
            Condition::All(_) | Condition::Written(_) => {
                overflow.push(part.render());
                continue;
            }
        };
        let operators = subjects.entry(subject).or_default();
        match operators.get(operator) {
            Some(same) if *same == value => {}
            None => drop(operators.insert(operator, value)),
            Some(_) => overflow.push(part.render()),
        }
    }
    let mut entries = Vec::new();
    for (subject, operators) in subjects {
        let bare =
            operators.get("_eq").filter(|value| operators.len() == 1 && !matches!(value.kind, ExpressionKind::List(_)));
        let bare = bare.cloned();
        let tests = operators.into_iter().map(|(operator, value)| (build::path([operator]), value));
        if subject.is_empty() {
            entries.extend(tests);
        } else {
            entries.push((build::path(subject), bare.unwrap_or_else(|| build::object(tests))));
        }
    }
    if !overflow.is_empty() {
        entries.push((build::path(["_and"]), build::list(overflow)));
    }
    build::object(entries)
}
