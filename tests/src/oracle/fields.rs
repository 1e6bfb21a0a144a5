//! What field lists permit, down to the members of nested records.

use policy_parser::ast::{Effect, Field, FieldList, Rule, Type, TypeKind};
use serde_json::Value;

use super::Datum;
use super::datum::decoded;

/// The baseline and the rules that held on a row.
pub(super) struct Permissions<'a> {
    pub baseline: bool,
    pub rules: Vec<&'a Rule>,
}

/// A key of a row or of a record inside it.
#[derive(Clone)]
pub(super) struct Key<'a> {
    path: Vec<&'a str>,
    /// None unless it holds a record or a list of them.
    members: &'a [Field],
}

impl<'a> Key<'a> {
    /// The key `name` among these fields, which need not declare it.
    pub fn new(fields: impl IntoIterator<Item = &'a Field>, name: &'a str) -> Self {
        let field = fields.into_iter().find(|field| field.name.text == name);
        Self { path: vec![name], members: field.map_or(&[], |field| members(&field.of)) }
    }

    pub fn member(&self, name: &'a str) -> Self {
        Self { path: [&self.path[..], &[name]].concat(), ..Self::new(self.members, name) }
    }

    fn declared(&self) -> impl Iterator<Item = (&'a str, Self)> {
        self.members.iter().map(|member| (&*member.name.text, self.member(&member.name.text)))
    }
}

fn members(of: &Type) -> &[Field] {
    match &of.kind {
        TypeKind::Record(fields) => fields,
        TypeKind::List(element) => members(element),
        _ => &[],
    }
}

impl Permissions<'_> {
    fn permits(&self, key: &Key<'_>) -> bool {
        let lists = |effect| self.rules.iter().filter(move |it| it.effect == effect).map(|rule| &rule.clauses.fields);
        let names = |list: &FieldList| {
            list.paths.iter().any(|path| key.path.starts_with(&Vec::from_iter(path.iter().map(|name| &*name.text))))
        };
        (self.baseline || lists(Effect::Allow).any(|list| list.as_ref().is_none_or(names)))
            && !lists(Effect::Deny).flatten().any(names)
    }

    /// Counts the keys that a record does not declare too.
    pub fn permits_all(&self, key: &Key<'_>) -> bool {
        self.permits(key) && key.declared().all(|(_, member)| self.permits_all(&member))
    }

    fn permits_any(&self, key: &Key<'_>) -> bool {
        if key.members.is_empty() { self.permits(key) } else { key.declared().any(|(_, it)| self.permits_any(&it)) }
    }

    /// What a read shows of a value.
    pub fn shown(&self, key: &Key<'_>, value: &Value) -> Option<Value> {
        self.permits_any(key).then(|| match decoded(value) {
            _ if key.members.is_empty() => value.clone(),
            Value::Array(items) => items.iter().filter_map(|item| self.shown(key, item)).collect(),
            Value::Object(object) => {
                object.iter().filter_map(|(name, value)| Some((name, self.shown(&key.member(name), value)?))).collect()
            }
            null => null,
        })
    }

    /// Whether a new row may have this value.
    pub fn may_give(&self, key: &Key<'_>, value: &Value) -> bool {
        self.permits_any(key)
            && match decoded(value) {
                _ if key.members.is_empty() => true,
                Value::Array(items) => items.iter().all(|item| self.may_give(key, item)),
                Value::Object(object) => object.iter().all(|(name, value)| self.may_give(&key.member(name), value)),
                _ => true,
            }
    }

    /// Whether one value may be sent in place of another.
    pub fn may_change(&self, key: &Key<'_>, old: &Datum, new: &Datum) -> bool {
        let records = |datum: &Datum| if let Datum::List(items) = datum { items.clone() } else { vec![datum.clone()] };
        let (old, new) = (records(old), records(new));
        let is_blank = |datum: &Datum| datum.is_null() || *datum == Datum::List(Vec::new());
        let may_change_members = |index: usize| {
            key.declared().all(|(name, member)| {
                let [old, new] = [&old, &new].map(|records| records.get(index).unwrap_or(&Datum::Null).get(name));
                old == new || is_blank(old) && is_blank(new) || self.may_change(&member, old, new)
            })
        };
        self.permits_any(key) && (0..old.len().max(new.len())).all(may_change_members)
    }
}
