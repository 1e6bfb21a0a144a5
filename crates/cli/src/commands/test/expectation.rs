//! Compares a decision with what a test expects.

use std::collections::BTreeSet;
use std::fmt::Display;

use policy_compiler::Expectation;
use policy_ir::Decimal;
use policy_runtime::{DenialCode, Outcome};
use serde_json::{Value, json};

/// Each way in which the outcome is not as expected.
pub fn mismatches(expectation: &Expectation, outcome: &Outcome<'_>) -> Vec<String> {
    let verdict = outcome.verdict().as_str();
    if verdict != expectation.decision {
        return vec![format!("expected {}, got {verdict}", expectation.decision)];
    }
    let mut found = Vec::new();
    let mut compare = |what: &dyn Display, expected: &Value, actual: &Value| {
        if !same(expected, actual) {
            found.push(format!("expected {what} {expected}, got {actual}"));
        }
    };
    if let Some(code) = expectation.code {
        compare(&"the code", &json!(code), &json!(outcome.code().map(DenialCode::as_str)));
    }
    if let Some(message) = &expectation.message {
        compare(&"the message", &json!(message), &json!(outcome.message()));
    }
    if let Some(filter) = &expectation.filter {
        compare(&"the filter", filter, &json!(outcome.filter()));
    }
    let row = outcome.row().unwrap_or_default();
    for (name, value) in expectation.row.iter().flatten() {
        compare(&format_args!("`{name}` to be"), value, row.get(name).unwrap_or(&Value::Null));
    }
    if let Some(visible) = &expectation.visible {
        compare(&"the fields", &json!(visible), &json!(paths(&row, "", visible)));
    }
    found
}

/// The keys of a record, or of all in a list. One that `expected` reaches into is replaced by the paths of its members.
fn paths(value: &Value, prefix: &str, expected: &[String]) -> BTreeSet<String> {
    let of_member = |(key, member)| {
        let inside = format!("{prefix}{key}.");
        let is_entered = expected.iter().any(|path| path.starts_with(&inside));
        let members = is_entered.then(|| paths(member, &inside, expected)).filter(|members| !members.is_empty());
        members.unwrap_or_else(|| BTreeSet::from([format!("{prefix}{key}")]))
    };
    match value {
        Value::Object(members) => members.iter().flat_map(of_member).collect(),
        Value::Array(elements) => elements.iter().flat_map(|element| paths(element, prefix, expected)).collect(),
        _ => BTreeSet::new(),
    }
}

/// Equality, except that `1` is `1.0`, and that a number on the left is the string in which a `Decimal` is printed.
fn same(left: &Value, right: &Value) -> bool {
    match (left, right) {
        (Value::Number(left), Value::String(right)) => {
            Decimal::parse(&left.to_string()).is_some_and(|left| left.to_string() == *right)
        }
        (Value::Number(left), Value::Number(right)) if left.is_f64() || right.is_f64() => {
            left.as_f64() == right.as_f64()
        }
        (Value::Array(left), Value::Array(right)) => {
            left.len() == right.len() && left.iter().zip(right).all(|(left, right)| same(left, right))
        }
        (Value::Object(left), Value::Object(right)) => {
            left.len() == right.len()
                && left.iter().all(|(key, left)| right.get(key).is_some_and(|right| same(left, right)))
        }
        _ => left == right,
    }
}
