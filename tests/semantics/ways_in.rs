//! Every way in gives the same answer, for every kind of action.

use policy_tests::generate::{Generator, Kind, Row};
use policy_tests::ways::{Answer, caller, compare};
use serde_json::json;

use crate::records::{Context, Doc, Member, Project, User};
use crate::world::{TABLE_SIZE, World, with, worlds};

/// A model, the name of a form of request, and a request of that form with whole rows.
fn whole_request(world: &mut World) -> (usize, String, Row) {
    let (model, kind, request) = world.question();
    if matches!(kind, Kind::Read | Kind::Delete) {
        let index = world.random.rng.usize(..TABLE_SIZE);
        return (model, format!("{kind:?}"), with(&request, "row", world.stored(model, index)));
    }
    let attempt = world.attempt();
    let kind = if attempt.host["action"] == "save" { "Upsert" } else { "Write" };
    (attempt.model, format!("{kind} {}", attempt.form), attempt.request())
}

#[test]
fn text_values_structs_filters_and_explanations_agree() {
    let property = |world: &mut World| {
        world.nest_for_structs();
        if world.random.chance(60) {
            world.add_chained_effects();
        }
        for _ in 0..15 {
            let (model, form, request) = whole_request(world);
            world.asking = json!(request).to_string();
            let (user, context) = world.oracle.user_and_context(&request);
            let user: Option<User> = serde_json::from_value(user).unwrap();
            let context: Context = serde_json::from_value(context).unwrap();
            let caller = caller(&world.compiled, user.as_ref(), &context, &request);
            let answer =
                [compare::<Doc>, compare::<Project>, compare::<Member>][model](&world.compiled, &caller, &request);
            drop(caller);

            world.asking = world.untidy(&json!(request));
            assert_eq!(Answer::of_text(&world.compiled, &world.asking), answer, "with the keys in another order");
            world.tally.add(format!("{form} {}", if answer.is_allowed() { "allowed" } else { "refused" }));
            world.tally.add(answer.name());
        }
    };
    let tally = worlds(30, Generator::fixed_schema, property);
    for form in
        ["Read", "Delete", "Write row", "Write after", "Write patch", "Upsert row", "Upsert after", "Upsert patch"]
    {
        tally.require(&[&format!("{form} allowed"), &format!("{form} refused")]);
    }
    tally.require(&["no_grant", "restricted", "denied", "field"]);
}
