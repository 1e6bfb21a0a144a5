//! Plain calls on structs skip steps of a check, and must still refuse all that those steps do.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use fastrand::Rng;
use policy_runtime::{Action, Caller, DenialCode, Policy, Record, Refusal, Verdict};
use policy_tests::compile;
use serde::Serialize;
use serde_json::json;

use crate::world::Tally;

#[derive(Clone, Record)]
struct Task {
    id: Option<i64>,
    stage: &'static str,
    ratio: f64,
    ratios: Vec<f64>,
    size: Size,
    tags: Vec<String>,
    team_id: i64,
    team: Team,
    notes: Vec<Note>,
}

#[derive(Clone, Record)]
struct Size {
    width: f64,
}

#[derive(Clone, Record)]
struct Team {
    weight: f64,
    id: i64,
}

/// `id` stands where the policy has `task_id`.
#[derive(Clone, Record)]
struct Note {
    task_id: i64,
    id: i64,
}

fn task() -> Task {
    Task {
        id: Some(1),
        stage: "open",
        ratio: 1.0,
        ratios: vec![1.0],
        size: Size { width: 1.0 },
        tags: Vec::new(),
        team_id: 2,
        team: Team { weight: 1.0, id: 2 },
        notes: vec![Note { task_id: 1, id: 1 }],
    }
}

fn tasks(rules: &str) -> Policy {
    compile(&format!(
        "user {{ id: Int?, level: Int }}
        enum Stage {{ open, shut }}
        model team {{ id: Int key, weight: Float }}
        model note {{ id: Int key, task_id: Int }}
        model task {{
          id: Int key, stage: Stage, ratio: Float, ratios: [Float], size: {{ width: Float }}, tags: [String]
          team_id: Int, team: team by team_id, notes: [note] by task_id
        }}
        {rules}"
    ))
}

fn verdict<T>(result: Result<T, Refusal>) -> Verdict {
    match result {
        Ok(_) => Verdict::Allow,
        Err(Refusal::Denied(_)) => Verdict::Deny,
        Err(_) => Verdict::Error,
    }
}

/// Every call that is given the row, with a sound one for the other side of an update.
#[track_caller]
fn assert_every_call(policy: &Policy, user: &impl Record, row: &Task, expected: Verdict, what: &str) {
    let [read, delete, create, update] =
        ["read", "delete", "create", "update"].map(|name| policy.action::<Task>("task", name).unwrap());
    let caller = policy.caller(user).unwrap();
    let selects = caller.filter(&read).and_then(|filter| filter.matches(row));
    let found = [
        ("read", verdict(caller.read(&read, row))),
        ("check", caller.check(&delete, row).verdict()),
        ("create", verdict(caller.create(&create, row.clone()))),
        ("update from", verdict(caller.update(&update, row, task()))),
        ("update to", verdict(caller.update(&update, &task(), row.clone()))),
        ("check_update from", caller.check_update(&update, row, &task()).verdict()),
        ("check_update to", caller.check_update(&update, &task(), row).verdict()),
        ("filter", selects.map_or(Verdict::Error, |it| if it { Verdict::Allow } else { Verdict::Deny })),
    ];
    assert_eq!(found, found.map(|(call, _)| (call, expected)), "{what}");
}

#[test]
fn a_row_that_cannot_be_judged_is_an_error_on_every_call() {
    let rows = [
        ("ratio: { _lt: 0 }", Task { ratio: f64::INFINITY, ..task() }),
        ("ratio: { _lt: 0 }", Task { ratios: vec![f64::NAN, 1.0], ..task() }),
        ("size.width: { _lt: 0 }", Task { size: Size { width: f64::NAN }, ..task() }),
        ("stage: shut", Task { stage: "Shut", ..task() }),
        ("id: 9", Task { id: None, ..task() }),
        ("team.weight: { _lt: 0 }", Task { team: Team { weight: f64::NAN, id: 2 }, ..task() }),
        ("team.weight: { _lt: 0 }", Task { team_id: 3, ..task() }),
        ("notes: { _some: { id: 9 } }", Task { notes: vec![Note { task_id: 2, id: 1 }], ..task() }),
    ];
    for (test, row) in rows {
        let policy = tasks(&format!("allow * on task\ndeny * on task when {{ {test} }}"));
        assert_every_call(&policy, &json!({}), &task(), Verdict::Allow, test);
        assert_every_call(&policy, &json!({}), &row, Verdict::Error, test);
    }
}

#[test]
fn what_is_read_of_the_new_row_alone_must_be_there() {
    let rules = ["deny update on task when { after.id: 9 }", "readonly ratio on task when { after.id: 9 }"];
    for rule in rules {
        let policy = tasks(&format!("allow update on task\n{rule}"));
        let (caller, update) = (policy.anonymous_caller(), policy.action("task", "update").unwrap());
        assert_eq!(verdict(caller.update(&update, &task(), task())), Verdict::Allow);
        assert_eq!(verdict(caller.update(&update, &task(), Task { id: None, ..task() })), Verdict::Error, "{rule}");
    }
}

#[test]
fn a_user_who_lacks_a_claim_is_an_error_on_every_call() {
    let policy = tasks("allow * on task\ndeny * on task when { user.level: { _lt: 3 } }");
    for (user, expected) in
        [(json!({ "level": 3 }), Verdict::Allow), (json!({ "level": 2 }), Verdict::Deny), (json!({}), Verdict::Error)]
    {
        assert_every_call(&policy, &user, &task(), expected, &user.to_string());
    }
}

#[test]
fn a_claim_is_required_at_any_position() {
    let claims: String = (0..70).map(|index| format!(", c{index}: Int")).collect();
    for claim in ["c61", "c62", "c63", "c69"] {
        let rules = format!("allow read on m\ndeny read on m when {{ user.{claim}: 1 }}");
        let policy = compile(&format!("user {{ id: Int?{claims} }}\nmodel m {{ id: Int key }}\n{rules}"));
        let read = policy.action("m", "read").unwrap();
        let check = |user| policy.caller(&user).unwrap().check(&read, &json!({})).verdict();
        assert_eq!([json!({ claim: 0 }), json!({ "c68": 0 })].map(check), [Verdict::Allow, Verdict::Error], "{claim}");
    }
}

#[test]
fn a_call_refuses_an_action_of_another_kind() {
    let policy = tasks("allow * on task");
    let [read, delete, update] = ["read", "delete", "update"].map(|name| policy.action("task", name).unwrap());
    let caller = policy.anonymous_caller();
    assert_eq!(verdict(caller.read(&delete, &task())), Verdict::Error);
    assert_eq!(verdict(caller.update(&read, &task(), task())), Verdict::Error);
    assert_eq!(caller.check_update(&read, &task(), &task()).verdict(), Verdict::Error);
    assert_eq!(caller.check(&update, &task()).verdict(), Verdict::Error);
}

#[test]
fn an_audited_call_is_recorded() {
    let count = Arc::new(AtomicUsize::new(0));
    let sink = Arc::clone(&count);
    let audited = tasks("allow read on task").with_audit(move |_| _ = sink.fetch_add(1, Ordering::Relaxed));
    assert!(audited.anonymous_caller().check(&audited.action("task", "read").unwrap(), &task()).is_allowed());
    assert_eq!(count.load(Ordering::Relaxed), 1);
}

#[test]
fn a_plain_check_does_not_lose_a_mask_or_a_set() {
    let policy = tasks("allow * on task\ndeny read on task fields [ratio]\nset ratio = 2 for create, update on task");
    let [read, create, update] = ["read", "create", "update"].map(|name| policy.action("task", name).unwrap());
    let caller = policy.anonymous_caller();
    assert_eq!(caller.check(&read, &task()).verdict(), Verdict::Error);
    assert_eq!(caller.check(&create, &task()).verdict(), Verdict::Error);
    assert_eq!(caller.check_update(&update, &task(), &task()).verdict(), Verdict::Error);
    assert_eq!(caller.update(&update, &task(), task()).unwrap().ratio, 2.0);

    /// No field of it needs a look, so its code scans nothing.
    #[derive(Record)]
    struct Bare {
        team_id: i64,
    }
    let policy = tasks("allow create on task\nset team_id = 2 for create on task");
    let create = policy.action("task", "create").unwrap();
    assert_eq!(policy.anonymous_caller().check(&create, &Bare { team_id: 1 }).verdict(), Verdict::Error);
}

#[test]
fn a_relation_that_set_and_readonly_both_guard_is_read_in_the_structs_order() {
    let policy = tasks(
        "allow create on task\ndeny create on task when { team.weight: 1 }
        readonly team_id on task\nset team_id = 2 for create on task to authenticated",
    );
    let (user, create) = (json!({ "id": 7 }), policy.action("task", "create").unwrap());
    let created =
        |weight| policy.caller(&user).unwrap().create(&create, Task { team: Team { weight, id: 2 }, ..task() });
    assert_eq!([1.0, 2.0].map(created).map(verdict), [Verdict::Deny, Verdict::Allow]);
}

#[test]
fn an_update_is_judged_from_the_stored_row_to_the_new_one() {
    let policy = tasks("allow update on task when { before.stage: open }");
    let (caller, update) = (policy.anonymous_caller(), policy.action("task", "update").unwrap());
    let shut = Task { stage: "shut", ..task() };
    assert_eq!(caller.check_update(&update, &task(), &shut).verdict(), Verdict::Allow);
    assert_eq!(caller.check_update(&update, &shut, &task()).verdict(), Verdict::Deny);
}

#[test]
fn a_struct_sends_its_lists_and_the_changes_that_a_set_overrides() {
    let policy = tasks(
        "allow create, update on task\ndeny create, update on task fields [tags, ratio]
        set ratio = 2 for create, update on task",
    );
    let [create, update] = ["create", "update"].map(|name| policy.action("task", name).unwrap());
    let (caller, tagged) = (policy.anonymous_caller(), Task { tags: vec!["a".to_owned()], ..task() });
    let filter = caller.filter(&create).unwrap();
    assert_eq!([filter.matches(&task()), filter.matches(&tagged)], [Ok(true), Ok(false)]);
    let refusal = caller.update(&update, &task(), Task { ratio: 3.0, ..task() }).err().unwrap();
    assert_eq!(refusal.code(), Some(DenialCode::Field));
}

#[test]
fn a_struct_that_could_slip_past_a_rule_is_not_bound() {
    #[derive(Record)]
    struct Weight {
        weight: f64,
    }
    #[derive(Record)]
    struct WithoutKey {
        team_id: i64,
        team: Weight,
    }
    #[derive(Record)]
    struct WithoutColumn {
        team: Team,
    }
    #[derive(Record)]
    struct WithOption {
        ratio: Option<f64>,
    }
    #[derive(Record)]
    #[allow(dead_code, reason = "only its names are read")]
    enum Stage {
        Open,
        Lost,
    }
    #[derive(Record)]
    struct WithOtherValue {
        stage: Stage,
    }
    let policy = tasks("allow read on task unless { team.weight: 0 }\nallow delete on task");
    for (error, words) in [
        (policy.action::<WithoutKey>("task", "read").err(), "join"),
        (policy.action::<WithoutColumn>("task", "read").err(), "join"),
        (policy.action::<WithOption>("task", "delete").err(), "`Option`"),
        (policy.action::<WithOtherValue>("task", "delete").err(), "`lost`"),
    ] {
        assert!(error.as_ref().is_some_and(|error| error.message().contains(words)), "{words}: {error:?}");
    }
}

const ROLES: usize = 100;

#[derive(Clone, Record, Serialize)]
struct Page {
    a: i64,
    b: i64,
    c: i64,
}

/// Rules that each name roles, and a few for everyone, so that callers without those roles get every kind of answer.
fn rules_for_roles(rng: &mut Rng, count: usize) -> String {
    let all = (0..ROLES).map(|role| format!("r{role}")).collect::<Vec<_>>().join(", ");
    let mut source = format!(
        "user {{ id: Int?, roles: [String] }}\nmodel page {{ a: Int, b: Int, c: Int }}
        role {all}\nrole lead includes r1, r50, r99\nallow delete on page to {all}\n"
    );
    for index in 0..count + 4 {
        let [one, other, excepted] = [(); 3].map(|()| rng.usize(..ROLES));
        let to = match rng.u32(..8) {
            _ if index >= count => String::new(),
            0 => format!("to r{one}, lead"),
            1 => format!("to r{one}, r{other}"),
            _ => format!("to r{one}"),
        };
        let except = if rng.u32(..12) == 0 { format!("except r{excepted}") } else { String::new() };
        let [tested, field] = [(); 2].map(|()| rng.choice(["a", "b", "c"]).unwrap());
        let when = match rng.u32(..4) {
            0 if index < count => String::new(),
            1 => format!("when {{ {tested}: user.id }}"),
            _ => format!("when {{ {tested}: {} }}", rng.u32(..2)),
        };
        let clauses = format!("on page {to} {except} {when}");
        source += &match if index < count { rng.usize(..7) } else { index - count } {
            0 | 4 => format!("allow read, update {clauses}\n"),
            1 | 5 => format!("deny read, update {clauses} because \"rule {index}\"\n"),
            2 => format!("deny read, update {clauses} fields [{field}]\n"),
            3 => format!("readonly {field} {clauses}\n"),
            _ => format!("allow read, update {clauses} fields [{field}]\n"),
        };
    }
    source
}

/// What `check`, `read`, `check_update` and `update` answer.
fn answers<R: Record + Clone + Serialize>(
    caller: &Caller<'_>,
    [read, update]: &[Action<R>; 2],
    row: &R,
    after: &R,
) -> [String; 4] {
    let plain = |result: Result<(), Refusal>| result.map(|()| json!(null));
    [
        plain(caller.check(read, row).require()),
        caller.read(read, row).map(|shown| json!(["a", "b", "c"].map(|field| shown.is_visible(field)))),
        plain(caller.check_update(update, row, after).require()),
        caller.update(update, row, after.clone()).map(|written| json!(written)),
    ]
    .map(|answer| match answer {
        Ok(value) => format!("allow: {value}"),
        Err(refusal) => format!("{}: {refusal}", refusal.code().map_or("error", |code| code.as_str())),
    })
}

/// Past 12 rules for roles, structs have a second code for the callers who lack those roles. JSON rows never use it.
#[test]
fn structs_agree_with_json_for_callers_with_and_without_the_roles_of_many_rules() {
    let mut tally = Tally::default();
    for seed in 0..10 {
        let rng = &mut Rng::with_seed(seed);
        let source = rules_for_roles(rng, [13, 20, 40, 70, 130][seed as usize % 5]);
        let policy = compile(&source);
        let on_structs = ["read", "update"].map(|name| policy.action("page", name).unwrap());
        let on_json = ["read", "update"].map(|name| policy.action("page", name).unwrap());
        let others = [vec![], vec!["lead".to_owned()], (0..3).map(|_| format!("r{}", rng.usize(..ROLES))).collect()];
        for roles in (0..ROLES).map(|role| vec![format!("r{role}")]).chain(others) {
            let user = json!({ "id": rng.i64(0..2), "roles": roles });
            let caller = policy.caller(&user).unwrap();
            for _ in 0..3 {
                let [a, b, c] = [(); 3].map(|()| rng.i64(0..2));
                let [to_a, to_b, to_c] = [a, b, c].map(|old| if rng.u32(..3) == 0 { 1 - old } else { old });
                let (row, after) = (Page { a, b, c }, Page { a: to_a, b: to_b, c: to_c });
                let (found, [row, after]) = (answers(&caller, &on_structs, &row, &after), [json!(row), json!(after)]);
                assert_eq!(found, answers(&caller, &on_json, &row, &after), "{user}, {row} to {after}\n{source}");
                for kind in ["allow", "no_grant", "denied", "field", "error"] {
                    found.iter().filter(|answer| answer.starts_with(kind)).for_each(|_| tally.add(kind));
                }
            }
        }
    }
    // A plain check is an error where it would lose a mask or a `readonly`.
    tally.require(&["allow", "no_grant", "denied", "field", "error"]);
}
