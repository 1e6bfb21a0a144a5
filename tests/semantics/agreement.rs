//! The agreement law in memory: whatever is said of a request without a row is what the row check says of each row.

use policy_runtime::FilterKind;
use policy_tests::compile;
use policy_tests::generate::{Generator, Kind, Row, Schema};
use serde_json::{Value, json};

use crate::world::{TABLE_SIZE, World, decide, with, worlds};

/// What JSON filters have and policies do not.
const OWN_FORMS: &[&str] = &[
    "_prefix_of",
    "_suffix_of",
    "_part_of",
    "_covers",
    "_define",
    "_user",
    "_tally",
    "_compare",
    "_add",
    "_subtract",
    "_multiply",
];

/// A request on stored rows, without one. That of an update or an upsert has a patch.
fn stored_question(world: &mut World, kinds: &[Kind]) -> (usize, Row) {
    let (model, kind, mut request) =
        std::iter::repeat_with(|| world.question()).find(|(_, kind, _)| kinds.contains(kind)).unwrap();
    if matches!(kind, Kind::Update | Kind::Upsert) {
        request.insert("patch".into(), world.random.patch(&world.policy.schema.models[model]).into());
    }
    world.asking = json!(request).to_string();
    (model, request)
}

/// The request, put for one row.
fn on_row(request: &Row, row: Row) -> Row {
    with(request, if request.contains_key("patch") { "before" } else { "row" }, row)
}

/// A policy whose action `read` is allowed on the rows that a JSON filter selects.
fn filtering_policy(world: &World, model: usize, filter: &Value) -> String {
    let is_model = |text: &&String| text.starts_with("model ") || text.starts_with("enum ");
    let lines = world.policy.declarations.iter().filter(is_model).flat_map(|text| text.lines());
    let models: Vec<_> = lines.filter(|line| !line.starts_with("  state ") && !line.starts_with("  owner ")).collect();
    let condition = if *filter == json!([]) { "[]".to_owned() } else { format!("{{ model: {filter} }}") };
    format!("{}\nallow read on {} when {condition}", models.join("\n"), world.policy.schema.models[model].name)
}

fn reading(request: &Row, row: impl Into<Value>) -> Row {
    let keys =
        [("user", Value::Null), ("action", "read".into()), ("model", request["model"].clone()), ("row", row.into())];
    keys.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
}

fn tally_selection(world: &mut World, kind: FilterKind, selected: usize) {
    world.tally.add(format!("{kind:?}"));
    if (1..TABLE_SIZE).contains(&selected) {
        world.tally.add("some rows");
    }
}

#[test]
fn a_filter_selects_and_masks_as_the_row_check() {
    let tally = worlds(25, Generator::stored_schema, |world| {
        for _ in 0..10 {
            let (model, request) = stored_question(world, &[Kind::Read, Kind::Delete]);
            let name = world.policy.schema.models[model].name;
            let filter = world.compiled.request(&world.asking).unwrap().filter().unwrap();
            let mut selected = 0;
            for index in 0..TABLE_SIZE {
                let row = json!(world.stored(model, index));
                let answer = world.oracle.decide(&with(&request, "row", row.clone()));
                assert_eq!(filter.matches(&row), Ok(answer.code.is_none()), "{row}");
                assert!(filter.kind() != if answer.code.is_none() { FilterKind::Never } else { FilterKind::Always });
                selected += usize::from(answer.code.is_none());
                if ["read", "list"].contains(&request["action"].as_str().unwrap()) {
                    let read = |shown: Value| world.oracle.attributes(name, shown.as_object().unwrap());
                    assert_eq!(filter.mask(&row).unwrap().map(|masked| read(json!(masked))), answer.row, "{row}");
                    let line = filter.mask_json(&row.to_string()).unwrap();
                    assert_eq!(line.map(|line| read(line.parse().unwrap())), answer.row, "{row}");
                }
            }
            tally_selection(world, filter.kind(), selected);
        }
    });
    tally.require(&["Always", "Never", "Where", "some rows"]);
}

#[test]
fn a_bulk_update_selects_and_writes_as_the_row_check() {
    let tally = worlds(25, Generator::stored_schema, |world| {
        for _ in 0..10 {
            let (model, request) = stored_question(world, &[Kind::Update, Kind::Upsert]);
            let Some(update) = world.bulk_update(&request) else { continue };
            let outcome = decide(&world.compiled, &request);
            if outcome["decision"] == "conditional" {
                assert_eq!(
                    (&outcome["filter"], &outcome["values"]),
                    (&update.filter().to_json(), &json!(update.values()))
                );
                assert_eq!(
                    outcome["conditional_values"].as_object().cloned().unwrap_or_default(),
                    update.conditional_values()
                );
            }
            let mut selected = 0;
            for index in 0..TABLE_SIZE {
                let row = json!(world.stored(model, index));
                let answer = world.oracle.decide(&with(&request, "before", row.clone()));
                assert_eq!(update.filter().matches(&row), Ok(answer.code.is_none()), "{row}");
                let Some(expected) = answer.row else { continue };
                let mut written = world.tables.rows[model][index].clone();
                if outcome["decision"] == "allow" {
                    let patched = written.clone().into_iter().chain(request["patch"].as_object().unwrap().clone());
                    assert_eq!(
                        world.oracle.attributes(request["model"].as_str().unwrap(), &patched.collect()),
                        expected
                    );
                    world.tally.add("as patched");
                }
                for assignment in update.assignments() {
                    let stored = &world.tables.rows[model][index];
                    let is_kept =
                        assignment.unless.is_some_and(|kept| world.oracle.selects(&request, &kept.to_json(), stored));
                    written.extend((!is_kept).then_some((assignment.field, assignment.value)));
                    world.tally.add(if is_kept { "kept" } else { "written" });
                }
                assert_eq!(
                    world.oracle.attributes(world.policy.schema.models[model].name, &written),
                    expected,
                    "{row}"
                );
                selected += 1;
            }
            tally_selection(world, update.filter().kind(), selected);
        }
    });
    tally.require(&["Always", "Never", "Where", "some rows", "kept", "written", "as patched"]);
}

#[test]
fn a_json_filter_read_back_as_a_condition_selects_as_the_row_check() {
    let tally = worlds(20, Generator::stored_schema, |world| {
        for _ in 0..8 {
            let (model, request) = stored_question(world, &[Kind::Read, Kind::Delete, Kind::Update, Kind::Upsert]);
            let outcome = decide(&world.compiled, &request);
            assert_eq!(outcome["decision"] == "conditional", outcome.get("filter").is_some(), "{outcome}");
            let Some(filter) = outcome.get("filter") else { continue };
            world.asking += &format!("\nfilter {filter}");
            let source = filtering_policy(world, model, filter);
            let own_forms: Vec<_> = OWN_FORMS.iter().filter(|form| source.contains(&format!("\"{form}\""))).collect();
            own_forms.iter().for_each(|form| world.tally.add(**form));
            let compiled = own_forms.is_empty().then(|| compile(&source));
            for index in 0..TABLE_SIZE {
                let row = world.stored(model, index);
                let is_allowed = world.oracle.decide(&on_row(&request, row.clone())).code.is_none();
                assert_eq!(world.oracle.selects(&request, filter, &row), is_allowed, "{}", json!(row));
                let reading = reading(&request, row);
                let Some(outcome) = compiled.as_ref().map(|compiled| decide(compiled, &reading)) else { continue };
                assert_eq!(
                    outcome["decision"],
                    if is_allowed { "allow" } else { "deny" },
                    "{outcome}\n{}",
                    reading["row"]
                );
                world.tally.add(outcome["decision"].as_str().unwrap());
            }
        }
    });
    tally.require(&["allow", "deny"]);
}

#[test]
fn the_filter_of_a_create_or_an_upsert_selects_as_the_row_check() {
    let tally = worlds(40, Generator::stored_schema, |world| {
        for _ in 0..8 {
            let creates = |(_, kind, _): &(usize, Kind, Row)| matches!(kind, Kind::Create | Kind::Upsert);
            let (model, kind, request) = std::iter::repeat_with(|| world.question()).find(creates).unwrap();
            world.asking = json!(request).to_string();
            let filter = world.compiled.request(&world.asking).unwrap().filter().unwrap();
            let outcome = decide(&world.compiled, &request);
            assert!(outcome["decision"] != "conditional" || outcome["filter"] == filter.to_json(), "{outcome}");
            assert_eq!(
                outcome.get("update_filter").is_some(),
                kind == Kind::Upsert && outcome["decision"] == "conditional"
            );
            let updating = outcome.get("update_filter");
            for index in 0..TABLE_SIZE {
                let stored = world.stored(model, index);
                if let Some(updating) = updating {
                    let answer = world.oracle.decide(&on_row(&with(&request, "patch", json!({})), stored.clone()));
                    assert_eq!(world.oracle.selects(&request, updating, &stored), answer.code.is_none());
                    world.tally.add("update filter");
                }
                let (mut row, related) = world.split(model, world.fresh(model, index));
                if world.random.rng.bool() {
                    let fields = &world.policy.schema.models[model].fields;
                    let may_lack = fields.iter().filter(|field| field.optional && !Schema::is_link(field.name));
                    may_lack.for_each(|field| drop(row.remove(field.name)));
                }
                let row = world.loosen(model, row);
                let answer =
                    world.oracle.decide(&with(&with(&request, "row", row.clone()), "related", related.clone()));
                let selected = world.oracle.selects(&request, &filter.to_json(), &row);
                assert_eq!(selected, answer.code.is_none(), "{}\n{filter:?}", json!(row));
                // A JSON row to create cannot bring the related rows that a rule reads.
                match filter.matches(&json!(row)) {
                    Err(error) => assert!(error.message().contains("not loaded") && !related.is_empty(), "{error}"),
                    Ok(selected) => assert_eq!(selected, answer.code.is_none(), "{}\n{filter:?}", json!(row)),
                }
                world.tally.add(format!("{kind:?} {}", answer.code.unwrap_or("allow")));
            }
        }
    });
    tally.require(&["Create allow", "Create field", "Create denied", "Upsert allow", "Upsert field", "update filter"]);
}

#[test]
fn an_answer_without_a_row_holds_for_every_row() {
    let tally = worlds(20, Generator::schema, |world| {
        for _ in 0..20 {
            let (model, kind, request) = world.question();
            world.asking = json!(request).to_string();
            let outcome = decide(&world.compiled, &request);
            let decision = outcome["decision"].as_str().unwrap();
            assert_ne!(decision, "error", "{outcome}");
            world.tally.add(format!("{kind:?} {decision}"));
            world.tally.add(outcome["caveats"][0].as_str().unwrap_or("no caveat"));
            for index in (0..TABLE_SIZE).filter(|_| decision != "conditional") {
                let creating = (kind != Kind::Update).then(|| request.clone());
                let updating = matches!(kind, Kind::Update | Kind::Upsert).then(|| with(&request, "patch", json!({})));
                for request in
                    creating.into_iter().chain(updating).map(|request| on_row(&request, world.stored(model, index)))
                {
                    let answer = world.oracle.decide(&request);
                    assert_eq!(answer.code.is_none(), decision == "allow", "{}", json!(request));
                    if let (Some(row), None) = (answer.row, outcome.get("caveats")) {
                        let name = world.policy.schema.models[model].name;
                        assert_eq!(row, world.oracle.attributes(name, &world.tables.rows[model][index]), "{outcome}");
                    }
                }
            }
        }
    });
    tally.require(&[
        "Read allow",
        "Read deny",
        "Delete allow",
        "Create allow",
        "Create deny",
        "Update deny",
        "Upsert deny",
        "hides_fields",
        "changes_fields",
    ]);
}
