//! The compiled policy decides as the naive evaluator does, whatever the order of its declarations.

use policy_runtime::{RuleEffect, RuleStatus};
use policy_tests::compile;
use policy_tests::generate::{Generator, Row};
use policy_tests::oracle::Answer;
use serde_json::{Value, json};

use crate::world::{World, decide, worlds};

/// Compares a JSON decision with the naive evaluator's answer, and returns that.
#[track_caller]
fn assert_right(world: &World, request: &Row, outcome: &Value) -> Answer {
    let answer = world.oracle.decide(request);
    let verdict = if answer.code.is_some() { "deny" } else { "allow" };
    assert_eq!(
        (outcome["decision"].as_str(), outcome["code"].as_str()),
        (Some(verdict), answer.code),
        "{outcome}\n{answer:?}"
    );
    let row = outcome["row"].as_object().map(|row| world.oracle.attributes(request["model"].as_str().unwrap(), row));
    assert_eq!(row, answer.row);
    if answer.code == Some("denied") {
        let first = answer.reasons.iter().flatten().next();
        assert_eq!(outcome["message"], first.map_or("a rule denies this", String::as_str), "{answer:?}");
    }
    answer
}

#[test]
fn the_bundle_decides_as_the_naive_evaluator() {
    let tally = worlds(60, Generator::stored_schema, |world| {
        for _ in 0..50 {
            let (form, request) = world.complete_request();
            let value = json!(request);
            world.asking = if world.random.chance(30) { world.untidy(&value) } else { value.to_string() };
            let answer = assert_right(world, &request, &json!(world.compiled.decide(&world.asking)));
            world.tally.add(format!("{form} {}", answer.code.unwrap_or("allow")));
            let fields = |row: &Value| row.as_object().map_or(0, |row| row.len());
            if form == "read" && answer.row.is_some_and(|shown| shown.len() + 4 < fields(&request["row"])) {
                world.tally.add("masked");
            }
        }
    });
    for form in ["read", "delete", "create", "after", "patch"] {
        tally.require(
            &["allow", "no_grant", "restricted", "denied"]
                .map(|code| format!("{form} {code}"))
                .each_ref()
                .map(String::as_str),
        );
    }
    tally.require(&["read field", "create field", "after field", "patch field", "masked"]);
    tally.require(&["route allow", "route no_grant", "module allow", "module no_grant"]);
}

#[test]
fn the_order_of_declarations_has_no_meaning() {
    let tally = worlds(25, Generator::stored_schema, |world| {
        let mut shuffled = world.policy.clone();
        world.random.rng.shuffle(&mut shuffled.declarations);
        let shuffled = compile(&policy_parser::format(&shuffled.source()).unwrap());
        for _ in 0..40 {
            let request = if world.random.chance(80) { world.complete_request().1 } else { world.question().2 };
            world.asking = json!(request).to_string();
            let (first, second) = (decide(&world.compiled, &request), decide(&shuffled, &request));
            for key in ["decision", "code", "row"] {
                assert_eq!(first[key], second[key], "{key}");
            }
            world.tally.add(first["decision"].as_str().unwrap());
        }
    });
    tally.require(&["allow", "deny", "conditional"]);
}

#[test]
fn an_explanation_gives_the_decision_and_the_rules_that_held() {
    let tally = worlds(30, Generator::stored_schema, |world| {
        for _ in 0..30 {
            let has_row = world.random.chance(80);
            let request = if has_row { world.complete_request().1 } else { world.question().2 };
            world.asking = json!(request).to_string();
            let (explanation, outcome) =
                (world.compiled.request(&world.asking).unwrap().explain(), decide(&world.compiled, &request));
            assert_eq!(
                (&json!(explanation.decision), &json!(explanation.code)),
                (&outcome["decision"], &outcome["code"])
            );
            if !has_row {
                continue;
            }
            let decides = |effect| matches!(effect, RuleEffect::Allow | RuleEffect::Deny | RuleEffect::Hide);
            let traces = explanation.rules.iter().filter(|rule| decides(rule.effect));
            let mut held: Vec<_> =
                traces.filter(|rule| rule.status == RuleStatus::Holds).map(|rule| rule.place.line as usize).collect();
            held.sort_unstable();
            assert_eq!(held, world.oracle.decide(&request).held, "{}", json!(explanation));
            for rule in &explanation.rules {
                let is_named = outcome["rules"]
                    .as_array()
                    .is_some_and(|named| named.contains(&json!(format!("case.policy:{}", rule.place.line))));
                assert!(!is_named || rule.status == RuleStatus::Holds, "{outcome}");
                world.tally.add(format!("{:?} {:?}", rule.effect, rule.status));
            }
        }
    });
    tally.require(&[
        "Allow Holds",
        "Allow Fails",
        "Allow LacksRole",
        "Deny Holds",
        "Deny Fails",
        "Hide Holds",
        "Set Holds",
    ]);
}

#[test]
fn a_value_of_the_wrong_type_is_an_error_or_changes_nothing() {
    let tally = worlds(20, Generator::schema, |world| {
        // Random rules seldom need an extern.
        world.declare(["deny * on * when { secret(): \"never given\" }"]);
        for _ in 0..30 {
            let (form, request) = world.complete_request();
            let sound = decide(&world.compiled, &request);
            let mut request = json!(request);
            // Which fields differ between `before` and `after` depends on every value, mentioned or not.
            let parts: &[_] =
                if form == "after" { &["user", "context"] } else { &["row", "before", "user", "context", "externs"] };
            let present: Vec<_> = parts.iter().copied().filter(|part| request.get(part).is_some()).collect();
            let part = world.random.pick(&present);
            *leaf(&mut request[part], &mut world.random) = json!([[{}]]);
            world.asking = request.to_string();
            let outcome = json!(world.compiled.decide(&world.asking));
            let is_error = outcome["decision"] == "error";
            assert!(
                is_error || (&outcome["decision"], &outcome["code"]) == (&sound["decision"], &sound["code"]),
                "{outcome}"
            );
            world.tally.add(format!("{part} {}", if is_error { "error" } else { "unchanged" }));
        }
    });
    tally.require(&["row error", "before error", "user error", "context error", "externs error"]);
}

fn leaf<'a>(value: &'a mut Value, random: &mut Generator) -> &'a mut Value {
    let parts = value.as_object().map(Row::len).or(value.as_array().map(Vec::len)).unwrap_or(0);
    if parts == 0 {
        return value;
    }
    let index = random.rng.usize(..parts);
    match value {
        Value::Object(object) => leaf(object.values_mut().nth(index).unwrap(), random),
        array => leaf(&mut array[index], random),
    }
}

#[test]
fn strict_rows_must_have_the_optional_attributes_that_rules_mention() {
    let source = "model t { id: Int key, risk: Int?, tags: [String], note: String? }
        allow read on t unless [{ risk: 9 }, { tags: { _some: \"secret\" } }]";
    let (lax, strict) = (compile(source), compile(source).with_strict_rows());
    let rows = [
        (json!({ "risk": null, "tags": [] }), "allow"),
        (json!({ "tags": [] }), "error"),
        (json!({ "risk": 1 }), "error"),
    ];
    for (row, decision) in rows {
        let request = json!({ "user": null, "action": "read", "model": "t", "row": row }).to_string();
        assert!(lax.decide(&request).is_allowed());
        assert_eq!(strict.decide(&request).verdict().as_str(), decision, "{row}");
    }
}

/// The cost itself is measured by the benchmarks.
#[test]
fn rules_on_other_models_are_no_part_of_a_check() {
    let mut source =
        "model t { id: Int key }\nmodel other { id: Int key }\nallow read on t when { id: 1 }\n".to_owned();
    source.extend((0..20_000).map(|id| format!("deny read on other when {{ id: {id} }}\n")));
    let policy = compile(&source);
    let explanation = policy.request(r#"{"user":null,"action":"read","model":"t","row":{"id":1}}"#).unwrap().explain();
    assert_eq!((explanation.decision.as_str(), explanation.rules.len()), ("allow", 1));
}
