//! A plain check on structs comes from a table. On every combination of values it says what JSON, which has none, does.

use policy_runtime::Record;
use serde::Serialize;
use serde_json::json;

use crate::compile;

#[derive(Record, Serialize, Clone, Copy)]
#[serde(rename_all = "snake_case")]
enum Stage {
    Draft,
    Done,
}

#[derive(Record, Serialize, Clone, Default)]
struct Row {
    a: Option<i64>,
    b: Option<i64>,
    flag: Option<bool>,
    stage: Option<Stage>,
    text: Option<&'static str>,
    other: Option<&'static str>,
    padding_1: i64,
    padding_2: i64,
    size: u64,
    phase: Option<&'static str>,
    ratio: Option<f64>,
    last: Option<i64>,
    beyond: Option<i64>,
    further: Option<i64>,
}

#[derive(Record, Serialize)]
struct Claims {
    id: Option<i64>,
    team: Option<i64>,
    roles: Vec<&'static str>,
}

const DECLARATIONS: &str = "user { id: Int?, team: Int?, roles: [String] }\nrole editor\nenum Stage { done, draft }
model m {
  beyond: Int?, last: Int?, a: Int?, b: Int?, flag: Bool?, stage: Stage?, text: String?, other: String?
  padding_1: Int, padding_2: Int, size: Int, phase: Stage?, ratio: Float?, further: Int?
}";

/// A null is gathered as a zero, so zeros are what could be mistaken for one.
const NUMBERS: [Option<i64>; 3] = [None, Some(0), Some(1)];

fn rows() -> Vec<Row> {
    let row = |index: usize| {
        let (first, second) = (index % 3, index / 3);
        let [text, other] = [first, second].map(|pick| [None, Some("x"), Some("y")][pick]);
        let (flag, stage) =
            ([None, Some(false), Some(true)][first], [None, Some(Stage::Draft), Some(Stage::Done)][second]);
        let (a, b) = (NUMBERS[first], NUMBERS[second]);
        let (beyond, further) = (NUMBERS[(first + second) % 3], a);
        let (phase, ratio) = ([None, Some("draft"), Some("done")][first], [None, Some(0.5), Some(1.0)][second]);
        let size = first as u64;
        Row { a, b, flag, stage, text, other, size, phase, ratio, last: b, beyond, further, ..Row::default() }
    };
    (0..9).map(row).collect()
}

#[test]
fn a_table_agrees_with_the_machine() {
    let users = (0..9).map(|it| Claims { id: NUMBERS[it % 3], team: NUMBERS[it / 3], roles: vec!["editor"; it % 2] });
    let (users, rows): (Vec<_>, _) = (users.collect(), rows());
    let conditions = [
        "{ before.a: user.id }",
        "{ after.b: user.team }",
        "{ before.a: after.b }",
        "{ before.flag: false }",
        "{ after.a: { _lte: 0 } }",
        "{ before.stage: after.stage }",
        "{ before.text: after.other }",
        "{ after.stage: draft }",
        "{ before.text: \"x\" }",
        "{ before.other: null }",
        "{ before.beyond: 0 }",
        "{ after.last: 0 }",
        "{ before.further: 1 }",
        "{ before.a: after.ratio }",
        "{ after.size: { _gte: 2 } }",
        "{ before.ratio: null }",
        "{ before.phase: after.phase }",
        "{ after.ratio: { _lt: 1 } }",
        "{ before.size: user.id }",
        "{ before.phase: after.stage }",
        "{ before.ratio: after.ratio }",
        "{ after.phase: done }",
        "{ after.ratio: user.id }",
    ];
    for window in conditions.iter().cycle().take(conditions.len() + 2).collect::<Vec<_>>().windows(3) {
        let [first, second, third] = window else { panic!("a window has three") };
        let rules = format!(
            "allow update on m when {first}\nallow update on m to editor when {second}\ndeny update on m when {third}"
        );
        let policy = compile(&format!("{DECLARATIONS}\n{rules}"));
        let (typed, plain) = (policy.action("m", "update").unwrap(), policy.action("m", "update").unwrap());
        let mut allowed = 0;
        for (user, before, after) in (0..729).map(|it| (&users[it % 9], &rows[it / 9 % 9], &rows[it / 81])) {
            let caller = policy.caller(user).unwrap();
            let answer = caller.check_update(&typed, before, after).require();
            let expected = caller.check_update(&plain, &json!(before), &json!(after)).require();
            assert_eq!(answer, expected, "{rules}\n{}", json!([user, before, after]));
            allowed += usize::from(answer.is_ok());
        }
        assert!((1..729).contains(&allowed), "{rules}");
    }
}

#[test]
fn a_table_never_answers_for_an_invalid_row() {
    let policy = compile(&format!("{DECLARATIONS}\nallow read, update on m when {{ a: null }}"));
    let (read, update) = (policy.action("m", "read").unwrap(), policy.action("m", "update").unwrap());
    let user = Claims { id: Some(1), team: None, roles: Vec::new() };
    let (caller, good) = (policy.caller(&user).unwrap(), Row::default());
    assert!(caller.check(&read, &good).is_allowed() && caller.check_update(&update, &good, &good).is_allowed());
    for (bad, field) in [
        (Row { size: u64::MAX, ..Row::default() }, ".size"),
        (Row { ratio: Some(f64::NAN), ..Row::default() }, ".ratio"),
        (Row { phase: Some("lost"), ..Row::default() }, ".phase"),
    ] {
        let updates = [(&good, &bad), (&bad, &good)].map(|(before, after)| caller.check_update(&update, before, after));
        for decision in updates.into_iter().chain([caller.check(&read, &bad)]) {
            let refusal = decision.require().unwrap_err().to_string();
            assert!(refusal.contains(field), "{refusal}");
        }
    }
}
