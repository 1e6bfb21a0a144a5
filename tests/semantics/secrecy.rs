//! What a caller may not see is in no answer that they get, and no answer lets them test a guess at it.

use policy_runtime::Verdict;
use policy_tests::generate::{Generator, Kind, Row, Scalar, Schema, Type};
use policy_tests::ways::caller;
use serde_json::{Value, json};

use crate::world::{TABLE_SIZE, World, with, worlds};

/// An id that is on a restriction's list and nowhere else.
const LISTED_ID: &str = "7700000999";

/// A value that no generator draws, made of the digits `secret`. Booleans, enums and records get none.
fn marked(of: &Type, secret: &str) -> Option<Value> {
    Some(match of {
        Type::Scalar(Scalar::Int | Scalar::Float | Scalar::Decimal) => secret.parse().unwrap(),
        Type::Scalar(Scalar::String) | Type::Json => secret.into(),
        Type::Scalar(Scalar::Uuid) => format!("00000000-0000-4000-8000-000{secret}").into(),
        Type::Scalar(Scalar::Timestamp) => format!("2024-03-01T00:00:00.{secret}Z").into(),
        Type::List(element) => json!([marked(element, secret)?]),
        Type::Scalar(_) | Type::Record(_) => return None,
    })
}

/// Gives some fields of a stored row values that can be searched for, and returns each field with its digits.
fn mark(world: &mut World, model: usize, row: &mut Row) -> Vec<(&'static str, String)> {
    let mut secrets = Vec::new();
    for (number, field) in world.fields(model).iter().enumerate() {
        let secret = format!("770000{number:02}1");
        let is_free = !Schema::is_link(field.name) && world.random.chance(50);
        let Some(value) = marked(&field.of, &secret).filter(|_| is_free) else { continue };
        row.insert(field.name.into(), value);
        secrets.push((field.name, secret));
    }
    secrets
}

/// The row as `SELECT *` gives it.
fn by_column(world: &World, model: usize, mut row: Row) -> Row {
    for field in world.fields(model) {
        let value = row.remove(field.name).unwrap();
        row.insert(field.column.into(), value);
    }
    row
}

/// Everything that a host may pass on to the caller about a read.
fn shown(world: &World, request: &Row, row: &Row) -> String {
    let policy = &world.compiled;
    let name = |key: &str| request[key].as_str().unwrap();
    let action = policy.action::<Value>(name("model"), name("action")).unwrap();
    let caller = caller(policy, Some(&request["user"]), &request["context"], request);
    let (filter, value) = (caller.filter(&action).unwrap(), json!(row));
    let texts = [
        policy.decide(&json!(with(request, "row", value.clone())).to_string()).to_string(),
        policy.decide(&json!(request).to_string()).to_string(),
        caller.read(&action, &value).map_or_else(|it| it.public_message().into(), |row| format!("{row:?}")),
        caller.check(&action, &value).require().err().map(|it| it.public_message().into()).unwrap_or_default(),
        json!(filter.mask_all([&value]).unwrap()).to_string(),
        filter.mask_json(&value.to_string()).unwrap().unwrap_or_default(),
        filter.to_json().to_string(),
    ];
    texts.join("\n")
}

#[test]
fn a_value_is_shown_only_if_its_field_may_be_asked_for() {
    let tally = worlds(25, Generator::schema, |world| {
        let hidden = world.random.pick(&["owner_id", "owner_id, title", "tags"]);
        world.declare([
            format!("deny read on * fields [{hidden}] when model.locked"),
            format!("restrict deny [3, {LISTED_ID}]"),
        ]);
        for _ in 0..8 {
            let (model, _, mut request) =
                std::iter::repeat_with(|| world.question()).find(|(_, kind, _)| *kind == Kind::Read).unwrap();
            request.remove("fields");
            let index = world.random.rng.usize(..TABLE_SIZE);
            let mut row = world.stored(model, index);
            let secrets = mark(world, model, &mut row);
            let (asked, columns) = (with(&request, "row", row.clone()), by_column(world, model, row.clone()));
            let is_readable = world.ask(&asked).is_allowed();
            let texts = [shown(world, &request, &row), shown(world, &request, &columns)];
            assert!(texts.iter().all(|text| !text.contains(LISTED_ID)), "{texts:?}");
            for (field, secret) in secrets {
                let column = world.policy.schema.models[model].field(field).column;
                let mut may_ask = |name: &str| world.ask(&with(&asked, "fields", json!([name]))).is_allowed();
                let is_visible = may_ask(field);
                assert_eq!(may_ask(column), is_visible, "`{column}` is `{field}`");
                assert!(is_visible || !may_ask(&field.to_uppercase()), "another case of `{field}` may be asked for");
                for text in &texts {
                    assert_eq!(text.contains(&secret), is_visible, "`{field}` in {text}");
                }
                world.tally.add(match (is_readable, is_visible) {
                    (false, _) => "refused",
                    (_, true) => "visible",
                    _ if column == field => "hidden",
                    _ => "hidden column",
                });
            }
        }
    });
    tally.require(&["visible", "hidden", "hidden column", "refused"]);
}

#[test]
fn the_refusal_of_a_write_shows_no_stored_value() {
    let tally = worlds(20, Generator::schema, |world| {
        world.declare([format!("restrict deny [3, {LISTED_ID}]")]);
        for _ in 0..20 {
            let mut attempt = world.attempt();
            let mut before = attempt.before();
            if before.is_empty() {
                continue;
            }
            let secrets = mark(world, attempt.model, &mut before);
            // A stored value of the wrong type is the server's fault, and the message for its log quotes the value.
            if let Some((field, secret)) = secrets.first().filter(|_| world.random.chance(30)) {
                before[*field] = json!([[secret]]);
                before["status"] = json!(secret);
            }
            attempt.host["before"] = before.into();
            world.asking = json!(attempt.request()).to_string();
            let outcome = world.compiled.decide(&world.asking);
            let Err(refusal) = outcome.require() else { continue };
            let is_denial = outcome.verdict() == Verdict::Deny;
            let text =
                format!("{} {}", refusal.public_message(), if is_denial { outcome.to_string() } else { String::new() });
            assert!(!text.contains(LISTED_ID) && secrets.iter().all(|(_, secret)| !text.contains(secret)), "{text}");
            world.tally.add(refusal.code().map_or("error", |code| code.as_str()));
        }
    });
    tally.require(&["no_grant", "restricted", "denied", "field", "error"]);
}

/// Makes `keeper_id`, which no random rule reads, the owner of a `doc`, and lets the ACL grant updates.
fn add_keeper(world: &mut World) {
    let model = world.policy.declarations.iter_mut().find(|text| text.starts_with("model doc ")).unwrap();
    let lines: Vec<_> = model.lines().filter(|line| !line.starts_with("  owner ") && *line != "}").collect();
    *model = format!("{}\n  keeper_id: Int?\n  owner keeper_id\n}}", lines.join("\n"));
    let extras = [
        "deny read, list on doc fields [keeper_id] unless model.locked",
        "deny chown on doc unless { model.status: draft }",
        "allow read on doc when model.locked",
    ];
    let mut rules = world.random.some(&extras, 1..=3);
    rules.push(r#"acl { all: "model:doc:update:any:1" }"#);
    world.declare(rules);
}

#[test]
fn a_patch_does_not_confirm_a_guess_at_a_hidden_owner() {
    const GUESS: i64 = 1_001;
    let tally = worlds(25, Generator::schema, |world| {
        add_keeper(world);
        for _ in 0..10 {
            let request = world.request(0, "update");
            let index = world.random.rng.usize(..TABLE_SIZE);
            let [right, wrong] = [GUESS, GUESS + 1].map(|keeper| with(&world.stored(0, index), "keeper_id", keeper));
            let reading = with(&with(&request, "row", right.clone()), "fields", json!(["keeper_id"]));
            let is_visible =
                ["read", "list"].iter().any(|action| world.ask(&with(&reading, "action", *action)).is_allowed());

            let patch = world.random.patch(&world.policy.schema.models[0]);
            let without_guess = world.ask(&with(&with(&request, "patch", patch.clone()), "before", right.clone()));
            let guessing = with(&request, "patch", with(&patch, "keeper_id", GUESS));
            let [if_right, if_wrong] = [&right, &wrong].map(|row| world.ask(&with(&guessing, "before", row.clone())));
            if is_visible {
                world.tally.add(format!("visible: {} if right, {} if wrong", if_right.name(), if_wrong.name()));
                continue;
            }
            assert_eq!(if_right, if_wrong);
            let update = world.bulk_update(&guessing);
            for (update, row) in update.iter().flat_map(|update| [(update, right.clone()), (update, wrong.clone())]) {
                assert_eq!(update.filter().matches(&row.into()), Ok(if_right.is_allowed()), "the bulk update");
            }
            world.tally.add(format!("hidden: {} without the guess, {} with it", without_guess.name(), if_right.name()));
        }
    });
    tally.require(&[
        "hidden: allow without the guess, no_grant with it",
        "hidden: allow without the guess, allow with it",
        "visible: allow if right, no_grant if wrong",
    ]);
}
