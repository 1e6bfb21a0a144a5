//! Prints a condition in the filter form that policies are written in.

use serde_json::{Map, Value as Json, json};

use super::{Comparator, Condition, Term};

impl Condition {
    /// The condition as a JSON filter: `{}` for every row, `[]` for none, else as in `{"org_id": {"_eq": 3}}`.
    ///
    /// Another attribute on the value side is `{"_ref": "model.name"}`. Inside `_some` and `_all`, the row's own
    /// attributes stand under `model`. A known text that must start with, end with or contain an attribute has the
    /// operators `_prefix_of`, `_suffix_of` and `_part_of`; a known `Ip` that must lie within one has `_covers`.
    /// [`Sends`](Condition::Sends) is `{"_sends": {"fields": ["id"], "undeclared": true}}`. `docs/command-line.md` gives
    /// the forms of counts, arithmetic and definitions.
    pub fn to_json(&self) -> Json {
        self.filter(false)
    }

    fn filter(&self, is_in_loop: bool) -> Json {
        let each = |parts: &[Condition]| parts.iter().map(|part| part.filter(is_in_loop)).collect::<Vec<_>>();
        let test = |subject: &Term, operator: &str, value| under(subject, single(operator, value), is_in_loop);
        match self {
            Condition::Always => json!({}),
            Condition::Never => json!([]),
            Condition::And(parts) => merged(each(parts)),
            Condition::Or(parts) => single("_or", each(parts).into()),
            Condition::Sends { fields, undeclared } => json!({"_sends": {"fields": fields, "undeclared": undeclared}}),
            Condition::With { definitions, condition } => {
                let definitions = Map::from_iter(definitions.iter().map(|(name, body)| (name.clone(), body.to_json())));
                json!({"_define": definitions, "_where": condition.to_json()})
            }
            Condition::Is { row, definition } => test(row, "_is", definition.as_str().into()),
            Condition::Count { list, condition, comparator, bound } => {
                let count =
                    json!({"_where": condition.filter(true), "_count": single(comparator.as_str(), value(bound))});
                under(list, count, is_in_loop)
            }
            Condition::Tally { conditions, comparator, bound } => {
                json!({"_tally": {"_of": each(conditions), "_count": single(comparator.as_str(), value(bound))}})
            }
            Condition::Compare { left, comparator, right } if is_formula(left) => {
                json!({"_compare": [value(left), comparator.as_str(), value(right)]})
            }
            Condition::IsNull(subject) => test(subject, "_eq", Json::Null),
            Condition::Some { list, condition } => test(list, "_some", condition.filter(true)),
            Condition::All { list, condition } => test(list, "_all", condition.filter(true)),
            Condition::Compare { left: left @ Term::Value(_), comparator, right } => match comparator {
                Comparator::StartsWith => test(right, "_prefix_of", value(left)),
                Comparator::EndsWith => test(right, "_suffix_of", value(left)),
                Comparator::Within => test(right, "_covers", value(left)),
                _ => test(right, "_part_of", value(left)),
            },
            Condition::Compare { left, comparator, right } => test(left, comparator.as_str(), value(right)),
            Condition::Not(inner) => match &**inner {
                Condition::Compare { left, .. } if is_formula(left) => single("_not", inner.filter(is_in_loop)),
                Condition::IsNull(subject) => test(subject, "_neq", Json::Null),
                Condition::Compare { left, comparator: Comparator::Equal, right } => test(left, "_neq", value(right)),
                Condition::Compare { left, comparator: Comparator::In, right } => test(left, "_nin", value(right)),
                Condition::Compare { left, comparator: Comparator::Like, right } => test(left, "_nlike", value(right)),
                other => single("_not", other.filter(is_in_loop)),
            },
        }
    }
}

fn single(key: &str, value: Json) -> Json {
    Map::from_iter([(key.to_owned(), value)]).into()
}

fn under(subject: &Term, test: Json, is_in_loop: bool) -> Json {
    let (Term::Row(names) | Term::Element(names) | Term::User(names)) = subject else { return test };
    let nested = names.iter().rfold(test, |inner, name| single(name, inner));
    match subject {
        Term::Row(_) if is_in_loop => single("model", nested),
        Term::User(_) => single("_user", nested),
        _ => nested,
    }
}

fn is_formula(term: &Term) -> bool {
    matches!(term, Term::Add(_) | Term::Subtract(_) | Term::Multiply(_))
}

fn value(term: &Term) -> Json {
    let reference =
        |root: &str, names: &[String]| single("_ref", [&[root.to_owned()], names].concat().join(".").into());
    let formula = |key, sides: &[Term; 2]| single(key, sides.iter().map(value).collect());
    match term {
        Term::Value(literal) => literal.to_json(),
        Term::Row(names) => reference("model", names),
        Term::Element(names) => reference("element", names),
        Term::User(names) => reference("user", names),
        Term::Add(sides) => formula("_add", sides),
        Term::Subtract(sides) => formula("_subtract", sides),
        Term::Multiply(sides) => formula("_multiply", sides),
    }
}

/// One object for all the parts, if no two of them clash.
fn merged(parts: Vec<Json>) -> Json {
    let mut all = Json::Object(Map::new());
    if parts.iter().all(|part| merge(&mut all, part).is_some()) { all } else { single("_and", parts.into()) }
}

/// Two tests of one attribute share its object. An operator cannot stand twice, nor beside a field's name.
fn merge(into: &mut Json, part: &Json) -> Option<()> {
    let into = into.as_object_mut()?;
    // A `_count` and its `_where` stand alone.
    let is_count = |object: &Map<String, Json>| object.contains_key("_count");
    if !into.is_empty() && (is_count(into) || is_count(part.as_object()?)) {
        return None;
    }
    for (key, value) in part.as_object()? {
        let is_leaf_operator = |key: &str| {
            key.starts_with('_') && !matches!(key, "_and" | "_or" | "_not" | "_tally" | "_compare" | "_user")
        };
        if into.keys().next().is_some_and(|other| is_leaf_operator(other) != is_leaf_operator(key)) {
            return None;
        }
        match into.get_mut(key) {
            Some(_) if key.starts_with('_') => return None,
            Some(known) => merge(known, value)?,
            None => drop(into.insert(key.clone(), value.clone())),
        }
    }
    Some(())
}
