//! A configuration as a tree, and a cursor on it that knows its place.

use indexmap::IndexMap;

use crate::report::{ImportError, Result, excerpt};

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Value {
    Null,
    Bool(bool),
    Int(i64),
    Float(f64),
    String(String),
    List(Vec<Value>),
    Object(Box<IndexMap<String, Value>>),
}

impl Value {
    /// A JavaScript number, for which `2.0` is the integer 2. None if it is not finite.
    pub(crate) fn number(value: f64) -> Option<Self> {
        let whole = value.fract() == 0.0 && value.abs() < 2f64.powi(53);
        value.is_finite().then_some(if whole { Self::Int(value as i64) } else { Self::Float(value) })
    }

    pub(crate) fn root(&self) -> Node<'_> {
        Node { value: self, place: String::new() }
    }

    pub(crate) fn describe(&self) -> String {
        match self {
            Self::Null => "`null`".to_owned(),
            Self::Bool(value) => format!("`{value}`"),
            Self::Int(value) => format!("`{value}`"),
            Self::Float(value) => format!("`{value:?}`"),
            Self::String(value) => format!("`\"{}\"`", excerpt(value)),
            Self::List(_) => "a list".to_owned(),
            Self::Object(_) => "an object".to_owned(),
        }
    }
}

/// A value and the path that leads to it.
#[derive(Clone, Debug)]
pub(crate) struct Node<'a> {
    pub(crate) value: &'a Value,
    pub(crate) place: String,
}

impl<'a> Node<'a> {
    pub(crate) fn error(&self, message: impl AsRef<str>) -> ImportError {
        ImportError::new(&self.place, message)
    }

    pub(crate) fn expected(&self, wanted: &str) -> ImportError {
        self.error(format!("expected {wanted}, found {}", self.value.describe()))
    }

    pub(crate) fn string(&self) -> Result<&'a str> {
        match self.value {
            Value::String(text) => Ok(text),
            _ => Err(self.expected("a string")),
        }
    }

    /// A string that is not empty.
    pub(crate) fn name(&self) -> Result<&'a str> {
        self.string().ok().filter(|text| !text.is_empty()).ok_or_else(|| self.expected("a name"))
    }

    /// One of a few words. `what` says what they are.
    pub(crate) fn word(&self, what: &str, words: &[&'static str]) -> Result<&'static str> {
        let found = self.string()?;
        let unknown = || self.error(format!("unknown {what} `{found}`")).suggest(found, words.iter().copied());
        words.iter().copied().find(|word| *word == found).ok_or_else(unknown)
    }

    pub(crate) fn items(&self) -> Result<Vec<Node<'a>>> {
        let Value::List(items) = self.value else { return Err(self.expected("a list")) };
        let item = |(index, value)| Node { value, place: format!("{}[{index}]", self.place) };
        Ok(items.iter().enumerate().map(item).collect())
    }

    pub(crate) fn names(&self) -> Result<Vec<&'a str>> {
        self.items()?.iter().map(Node::name).collect()
    }

    pub(crate) fn entries(&self) -> Result<Vec<(&'a str, Node<'a>)>> {
        let Value::Object(entries) = self.value else { return Err(self.expected("an object")) };
        Ok(entries.iter().map(|(key, value)| (key.as_str(), self.child(key, value))).collect())
    }

    /// Requires an object with no other keys than these: a misspelt key could have been a restriction.
    pub(crate) fn only_keys(&self, known: &[&str]) -> Result<()> {
        self.only_keys_or(known, |_| false)
    }

    pub(crate) fn only_keys_or(&self, known: &[&str], harmless: impl Fn(&str) -> bool) -> Result<()> {
        match self.entries()?.into_iter().find(|(key, _)| !known.contains(key) && !harmless(key)) {
            Some((key, node)) => Err(node.error(format!("unknown key `{key}`")).suggest(key, known.iter().copied())),
            None => Ok(()),
        }
    }

    /// The value at a key, even if it is null.
    pub(crate) fn get_nullable(&self, key: &str) -> Option<Node<'a>> {
        let Value::Object(entries) = self.value else { return None };
        entries.get(key).map(|value| self.child(key, value))
    }

    pub(crate) fn get(&self, key: &str) -> Option<Node<'a>> {
        self.get_nullable(key).filter(|node| *node.value != Value::Null)
    }

    pub(crate) fn require(&self, key: &str) -> Result<Node<'a>> {
        self.get_nullable(key).ok_or_else(|| self.error(format!("`{key}` is missing")))
    }

    /// The items of the list at a key; none if it is missing.
    pub(crate) fn items_at(&self, key: &str) -> Result<Vec<Node<'a>>> {
        self.get(key).map_or(Ok(Vec::new()), |node| node.items())
    }

    /// The entries of the object at a key; none if it is missing.
    pub(crate) fn entries_at(&self, key: &str) -> Result<Vec<(&'a str, Node<'a>)>> {
        self.get(key).map_or(Ok(Vec::new()), |node| node.entries())
    }

    /// The boolean at a key; false if it is missing.
    pub(crate) fn flag(&self, key: &str) -> Result<bool> {
        self.get(key).map_or(Ok(false), |node| match node.value {
            Value::Bool(value) => Ok(*value),
            _ => Err(node.expected("`true` or `false`")),
        })
    }

    fn child(&self, key: &str, value: &'a Value) -> Node<'a> {
        let dot = if self.place.is_empty() { "" } else { "." };
        Node { value, place: format!("{}{dot}{}", self.place, excerpt(key)) }
    }
}
