//! Compares a decision with what a test expects.

use std::fmt::Display;

use policy_compiler::Expectation;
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
        let mut names: Vec<&String> = row.as_object().into_iter().flat_map(|row| row.keys()).collect();
        names.sort();
        compare(&"the fields", &json!(visible), &json!(names));
    }
    found
}

/// Equality, except that `1` is `1.0`.
fn same(left: &Value, right: &Value) -> bool {
    match (left, right) {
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
