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
    if answer.code == Some("denied") && answer.reasons.iter().all(Option::is_some) {
        assert!(answer.reasons.contains(&outcome["message"].as_str().map(str::to_owned)), "{outcome}\n{answer:?}");
    }
    answer
}

#[test]
fn the_bundle_decides_as_the_naive_evaluator() {
    let tally = worlds(60, Generator::schema, |world| {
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
    let tally = worlds(25, Generator::schema, |world| {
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
    let tally = worlds(30, Generator::schema, |world| {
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
