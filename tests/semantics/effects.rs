//! What `set` and `readonly` promise about the row that a write returns.

use std::collections::BTreeSet;

use policy_runtime::{DenialCode, Policy};
use policy_tests::compile;
use policy_tests::generate::{Generator, PREDICATES, Row, Schema};
use policy_tests::ways::{Answer, canonical};
use serde_json::json;

use crate::attempt::Attempt;
use crate::world::{World, with, worlds};

/// Tells which `readonly` conditions hold on a row, without any rule acting on another.
///
/// It is the same policy with every write allowed and no `set`, where each `readonly` guards only a new field of its
/// own. A condition holds if that field is discarded.
struct Probe {
    policy: Policy,
    /// Each new field, and the fields that its rule has in the real policy.
    rules: Vec<(String, Vec<String>)>,
}

impl Probe {
    fn new(world: &mut World) -> Self {
        // What `_can` says would change with the rules, so no `readonly` may ask it.
        let is_let = |text: &String| text.starts_with("let ");
        let lets_delegate = world.policy.declarations.iter().any(|text| is_let(text) && text.contains("_can"));
        let delegates =
            |text: &str| text.contains("_can") || lets_delegate && PREDICATES.iter().any(|it| text.contains(it));
        world.policy.declarations.retain(|text| !(text.starts_with("readonly ") && delegates(text)));
        world.compiled = compile(&world.policy.source());

        let source = world.policy.source();
        let readonly = source.lines().filter_map(|line| line.strip_prefix("readonly ")?.split_once(" on "));
        let (mut rules, mut lines) = (Vec::new(), vec!["default allow".to_owned()]);
        for (number, (fields, rest)) in readonly.enumerate() {
            lines.push(format!("readonly probe{number} on {rest}"));
            rules.push((format!("probe{number}"), fields.split(", ").map(|name| name.replace('"', "")).collect()));
        }
        let new_fields: String = rules.iter().map(|(name, _)| format!("\n  {name}: Int?")).collect();
        let dropped = ["default ", "allow ", "deny ", "set ", "readonly ", "restrict", "acl ", "  state ", "  owner "];
        let is_kept = |text: &&str| !dropped.iter().any(|start| text.starts_with(start));
        for line in world.policy.declarations.iter().map(String::as_str).filter(is_kept).flat_map(str::lines) {
            lines.extend(Some(line).filter(is_kept).map(str::to_owned));
            lines.extend(line.starts_with("model ").then(|| new_fields.clone()));
        }
        Self { policy: compile(&lines.join("\n")), rules }
    }

    /// The fields whose `readonly` holds when the write's input is `input`.
    fn readonly_fields(&self, attempt: &Attempt, input: &Row) -> BTreeSet<String> {
        let probes = self.rules.iter().map(|(name, _)| (name.clone(), json!(1)));
        let request = attempt.with_input(input.clone().into_iter().chain(probes).collect()).request();
        let row = self.policy.decide(&json!(request).to_string()).require().unwrap().unwrap();
        self.rules.iter().filter(|(name, _)| row.get(name).is_none()).flat_map(|(_, fields)| fields.clone()).collect()
    }
}

/// The row that an allowed write returns, as it was spelled.
fn stored(world: &mut World, attempt: &Attempt) -> Option<Row> {
    world.asking = json!(attempt.request()).to_string();
    serde_json::from_value(world.compiled.decide(&world.asking).require().ok()??).ok()
}

#[test]
fn a_readonly_that_holds_as_sent_or_as_stored_keeps_the_callers_value_out() {
    let tally = worlds(35, Generator::schema, |world| {
        world.add_chained_effects();
        let probe = Probe::new(world);
        for _ in 0..25 {
            let attempt = world.attempt();
            let Some(row) = stored(world, &attempt) else { continue };
            let (as_sent, as_stored) =
                (probe.readonly_fields(&attempt, &attempt.input), probe.readonly_fields(&attempt, &row));
            let (before, sent, row) = (canonical(&attempt.before()), canonical(&attempt.input), canonical(&row));
            let set = world.set_fields(&attempt);
            for field in as_sent.union(&as_stored).filter(|field| !set.contains(field)) {
                assert_eq!(row.get(field), before.get(field), "`{field}` is readonly");
                if attempt.input.contains_key(field) && sent.get(field) != before.get(field) {
                    let reason = match (as_sent.contains(field), as_stored.contains(field)) {
                        (true, true) => "on both rows",
                        (true, false) => "only as sent",
                        _ => "only as stored",
                    };
                    world.tally.add(format!("{} {reason}", attempt.form));
                }
            }
        }
    });
    for form in ["row", "after", "patch"] {
        tally.require(&[
            &format!("{form} on both rows"),
            &format!("{form} only as sent"),
            &format!("{form} only as stored"),
        ]);
    }
}

/// Such a value can only switch a `readonly` on, through the row as sent. Where it does not, nothing may change.
#[test]
fn a_value_that_is_replaced_has_no_say() {
    let tally = worlds(20, Generator::schema, |world| {
        world.add_chained_effects();
        let probe = Probe::new(world);
        for _ in 0..12 {
            let attempt = world.attempt();
            let (set, readonly) = (world.set_fields(&attempt), probe.readonly_fields(&attempt, &attempt.input));
            let first = world.ask(&attempt.request());
            for field in world.fields(attempt.model).iter().filter(|field| attempt.input.contains_key(field.name)) {
                let effect = match (readonly.contains(field.name), set.iter().any(|name| name == field.name)) {
                    (true, _) => "readonly",
                    (_, true) => "set",
                    _ => continue,
                };
                let values = [attempt.input[field.name].clone(), world.random.field_value(field)];
                // In `after`, the stored value is not sent at all, and so needs no permission.
                let is_unsent =
                    effect == "set" && attempt.form == "after" && values.contains(&attempt.before()[field.name]);
                let other = attempt.with_input(with(&attempt.input, field.name, values[1].clone()));
                if values[0] != values[1] && !is_unsent && probe.readonly_fields(&attempt, &other.input) == readonly {
                    assert_eq!(world.ask(&other.request()), first, "`{}` was {}", field.name, values[0]);
                    world.tally.add(format!("{effect} {}", if first.is_allowed() { "allowed" } else { "refused" }));
                }
            }
        }
    });
    tally.require(&["set allowed", "set refused", "readonly allowed", "readonly refused"]);
}

#[test]
fn the_row_that_a_write_returns_is_a_fixed_point_of_that_write() {
    let tally = worlds(25, Generator::schema, |world| {
        world.add_chained_effects();
        for _ in 0..25 {
            let attempt = world.attempt();
            let Some(row) = stored(world, &attempt) else { continue };
            let (mut input, before, set) = (row.clone(), attempt.before(), world.set_fields(&attempt));
            if attempt.form == "patch" {
                let is_moved = |key: &str| Schema::is_link(key) && attempt.input.contains_key(key);
                input.retain(|key, value| before[key] != *value || set.contains(key) || is_moved(key));
            }
            let again = world.ask(&attempt.with_input(input).request());
            if is_refused_for_sending(&again, &set) {
                world.tally.add("may not send what `set` fills");
                continue;
            }
            assert_eq!(again.row, Some(canonical(&row)), "{again:?} after sending {}", json!(attempt.input));
            let is_changed = attempt.input.iter().any(|(key, sent)| row.get(key) != Some(sent));
            world.tally.add(format!("{} {}", attempt.form, if is_changed { "changed" } else { "as sent" }));
        }
    });
    tally.require(&["row changed", "after changed", "patch changed", "row as sent", "after as sent", "patch as sent"]);
}

/// A caller needs permission for each field that they send, even one that `set` then fills.
fn is_refused_for_sending(answer: &Answer, fields: &[String]) -> bool {
    let names = |field| answer.message.as_ref().is_some_and(|message| message.contains(&format!("`{field}`")));
    answer.code == Some(DenialCode::Field) && fields.iter().any(names)
}
