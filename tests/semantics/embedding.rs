//! Structs and `serde_json` values are read by other code than JSON text is, and must give the same decisions.

use policy_runtime::{Action, Caller, Decision, Record, Refusal};
use policy_tests::generate::{ACTIONS, Generator, Kind, Options, Row, Schema};
use policy_tests::oracle::{Answer, Attributes, Datum};
use policy_tests::ways::caller;
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::loader::Loader;
use crate::records::{Context, Doc, Member, PlainDoc, PlainUser, Project, User};
use crate::world::{TABLE_SIZE, Tally, World, decide, with, worlds};

trait Stored: Record + Clone + Serialize + DeserializeOwned {
    /// A struct cannot leave a field out.
    const IS_STRUCT: bool = true;

    fn of(row: &Row) -> Self {
        serde_json::from_value(json!(row)).unwrap()
    }
}

impl Stored for Doc {}
impl Stored for PlainDoc {}
impl Stored for Project {}
impl Stored for Member {}
impl Stored for Value {
    const IS_STRUCT: bool = false;
}

#[test]
fn structs_and_values_decide_as_the_naive_evaluator() {
    let property = |world: &mut World| {
        world.nest_for_structs();
        for _ in 0..25 {
            let (model, kind, request) = world.question();
            with_trial::<User>(world, model, &request, &|trial| {
                trial.run::<Value>(kind);
                [Trial::run::<Doc>, Trial::run::<Project>, Trial::run::<Member>][model](trial, kind);
                trial.without_model();
            });
        }
    };
    require_every_method(&worlds(30, Generator::fixed_schema, property));
}

#[test]
fn plain_structs_decide_as_the_naive_evaluator() {
    let property = |world: &mut World| {
        for _ in 0..15 {
            let (action, kind) = world.random.pick(ACTIONS);
            let request = world.random.request(&world.policy, 0, action);
            with_trial::<PlainUser>(world, 0, &request, &|trial| (0..3).for_each(|_| trial.run::<PlainDoc>(kind)));
        }
    };
    require_every_method(&worlds(40, |_| Schema::plain(Options::ALL), property));
}

fn require_every_method(tally: &Tally) {
    for method in ["read", "create", "update", "patch"] {
        tally.require(&[&format!("{method} allow"), &format!("{method} no_grant"), &format!("{method} denied")]);
    }
    tally.require(&["as it is", "not as it is", "refused as it is"]);
}

/// The user and the context are structs as often as they are JSON.
fn with_trial<U: Record + DeserializeOwned>(
    world: &mut World,
    model: usize,
    request: &Row,
    test: &dyn Fn(&mut Trial<'_>),
) {
    let policy = world.compiled.clone();
    let (user, context) = world.oracle.user_and_context(request);
    let user: Option<U> = serde_json::from_value(user).unwrap();
    let context: Context = serde_json::from_value(context).unwrap();
    let caller = match world.random.rng.bool() {
        true => caller(&policy, user.as_ref(), &context, request),
        false => caller(&policy, Some(&request["user"]), &request["context"], request),
    };
    test(&mut Trial { world, caller, model, request: request.clone() });
}

struct Trial<'a> {
    world: &'a mut World,
    caller: Caller<'a>,
    model: usize,
    request: Row,
}

impl Trial<'_> {
    fn run<R: Stored>(&mut self, kind: Kind) {
        let name = |key: &str| self.request[key].as_str().unwrap();
        let action = self.world.compiled.action::<R>(name("model"), name("action")).unwrap();
        let index = self.world.random.rng.usize(..TABLE_SIZE);
        let row = self.world.stored(self.model, index);
        match kind {
            Kind::Read => self.read(&action, &row),
            Kind::Delete => {
                let answer = self.answer(&[("row", &row)]);
                assert_eq!(code(self.caller.check(&action, &R::of(&row)).require().err()), answer.code);
                assert_eq!(self.caller.filter(&action).unwrap().matches(&R::of(&row)), Ok(answer.code.is_none()));
            }
            Kind::Create => self.create(&action, self.world.fresh(self.model, index)),
            Kind::Upsert if self.world.random.rng.bool() => self.create(&action, self.world.fresh(self.model, index)),
            Kind::Update | Kind::Upsert => self.update(&action, index),
        }
    }

    fn read<R: Stored>(&mut self, action: &Action<R>, row: &Row) {
        let (answer, record) = (self.answer(&[("row", row)]), R::of(row));
        let named =
            self.request.get("fields").map(|fields| serde_json::from_value::<Vec<String>>(fields.clone()).unwrap());
        let named: Vec<_> = named.iter().flatten().map(String::as_str).collect();
        let filter = self.caller.filter_fields(action, &named).unwrap();
        assert_eq!(
            filter.mask(&record).unwrap().map(|masked| self.attributes(&masked)),
            answer.row.clone().map(filled)
        );
        let shown = self.caller.read_fields(action, &record, &named).map(|masked| json!(masked));
        assert_eq!(
            shown.as_ref().ok().map(|row| row.as_object().unwrap().len()),
            answer.row.as_ref().map(Attributes::len)
        );
        self.compare("read", shown, &answer);
        if named.is_empty() {
            let is_whole =
                answer.row.is_some_and(|shown| shown.len() == self.world.policy.schema.models[self.model].fields.len());
            self.compare_as_it_is(self.caller.check(action, &record), answer.code, is_whole);
        }
    }

    fn create<R: Stored>(&mut self, action: &Action<R>, mut row: Row) {
        let fields = self.world.policy.schema.models[self.model].fields.clone();
        for field in &fields {
            if field.optional && row[field.name] == json!([]) {
                row[field.name] = Value::Null;
            }
        }
        let mut sent = row.clone();
        if R::IS_STRUCT {
            let assigned = self.answer(&[("row", &row)]).assigned;
            let is_field = |name: &str| fields.iter().any(|field| field.name == name);
            sent.retain(|name, value| {
                !is_field(name) || !(value.is_null() || *value == json!([]) || assigned.contains(name))
            });
        }
        let answer = self.answer(&[("row", &sent)]);
        let plain = if R::IS_STRUCT { row.clone() } else { self.without_relations(row.clone()) };
        if plain == row {
            assert_eq!(self.caller.filter(action).unwrap().matches(&R::of(&row)), Ok(answer.code.is_none()));
        }
        let stored = self.caller.create_with(action, R::of(&plain), |record| *record = R::of(&row));
        self.compare("create", stored, &answer);
    }

    fn update<R: Stored>(&mut self, action: &Action<R>, index: usize) {
        let (before, (patch, after)) = (self.world.stored(self.model, index), self.world.change(self.model, index));
        let answer = self.answer(&[("before", &before), ("after", &after)]);
        let stored = self.caller.update(action, &R::of(&before), R::of(&after));
        let relations = &self.world.policy.schema.models[self.model].relations;
        let is_brought = |name| after.get(name).is_some_and(|rows| before.get(name) != Some(rows));
        if R::IS_STRUCT || !relations.iter().any(|relation| is_brought(relation.name)) {
            self.compare("update", stored, &answer);
            let is_unchanged = answer.row.map(filled) == Some(self.attributes(&after));
            self.compare_as_it_is(
                self.caller.check_update(action, &R::of(&before), &R::of(&after)),
                answer.code,
                is_unchanged,
            );
        } else {
            assert!(stored.is_err(), "a JSON row, which the caller may have written, brought its own related rows");
        }

        let related = self.world.related(self.model, &patch, &after);
        let answer = self.answer(&[("before", &before), ("patch", &patch), ("related", &related)]);
        let stored = match related.is_empty() {
            true => self.caller.patch(action, &R::of(&before), json!(patch)),
            false => self.caller.patch_with(action, &R::of(&before), json!(patch), |record| *record = R::of(&after)),
        };
        self.compare("patch", stored, &answer);
    }

    fn without_model(&mut self) {
        let mut request = self.request.clone();
        request.retain(|key, _| !["model", "action", "fields"].contains(&key.as_str()));
        let request = with(&request, "method", "refund");
        for (key, name, decision) in [
            ("route", "/a/b", self.caller.check_route("/a/b", "refund")),
            ("module", "billing", self.caller.check_module("billing", "refund")),
        ] {
            assert_eq!(code(decision.require().err()), self.world.oracle.decide(&with(&request, key, name)).code);
        }
    }

    fn answer(&mut self, rows: &[(&str, &Row)]) -> Answer {
        let request = rows.iter().fold(self.request.clone(), |request, (key, row)| with(&request, key, (*row).clone()));
        self.world.asking = json!(request).to_string();
        self.world.oracle.decide(&request)
    }

    #[track_caller]
    fn compare(&mut self, method: &str, found: Result<impl Serialize, Refusal>, answer: &Answer) {
        let row = found.as_ref().ok().map(|row| self.attributes(row));
        assert_eq!((code(found.err()), row), (answer.code, answer.row.clone().map(filled)), "{method}");
        self.world.tally.add(format!("{method} {}", answer.code.unwrap_or("allow")));
    }

    /// A check that returns no row must not allow what the policy would mask or change.
    #[track_caller]
    fn compare_as_it_is(&mut self, decision: Decision<'_>, expected: Option<&str>, is_as_it_is: bool) {
        let (verdict, name) = match expected {
            Some(_) => ("deny", "refused as it is"),
            None if is_as_it_is => ("allow", "as it is"),
            None => ("error", "not as it is"),
        };
        assert_eq!(decision.verdict().as_str(), verdict, "{:?}", decision.require());
        self.world.tally.add(name);
    }

    fn without_relations(&self, mut row: Row) -> Row {
        let relations = &self.world.policy.schema.models[self.model].relations;
        row.retain(|key, _| relations.iter().all(|relation| relation.name != key));
        row
    }

    fn attributes(&self, row: &impl Serialize) -> Attributes {
        let row = self.without_relations(serde_json::from_value(json!(row)).unwrap());
        filled(self.world.oracle.attributes(self.request["model"].as_str().unwrap(), &row))
    }
}

/// Where a JSON row lacks a key, a struct has `None` or an empty list.
fn filled(mut row: Attributes) -> Attributes {
    row.retain(|_, datum| *datum != Datum::Null && *datum != Datum::List(Vec::new()));
    row
}

#[track_caller]
fn code(refusal: Option<Refusal>) -> Option<&'static str> {
    let refusal = refusal?;
    let Some(code) = refusal.code() else { panic!("no decision: {refusal}") };
    Some(code.as_str())
}

#[test]
fn a_row_with_only_what_the_action_needs_gets_the_same_decision() {
    let tally = worlds(25, Generator::schema, |world| {
        let strict = world.compiled.clone().with_strict_rows();
        for _ in 0..20 {
            let (model, kind, mut request) = world.question();
            let key = match kind {
                Kind::Read | Kind::Delete => "row",
                Kind::Update | Kind::Upsert => "before",
                Kind::Create => continue,
            };
            let patch = world.random.patch(&world.policy.schema.models[model]);
            request.extend((key == "before").then(|| ("patch".to_owned(), patch.into())));
            let name = |key: &str| request[key].as_str().unwrap();
            let needs = strict.action::<Value>(name("model"), name("action")).unwrap().needs();
            let index = world.random.rng.usize(..TABLE_SIZE);
            let row = world.tables.rows[model][index].clone();
            let mut lean = with(&request, key, Loader::new(world, &needs).row(model, &row, &needs));
            if let Some(related) = lean.get_mut("user_related") {
                *related = Loader::new(world, &needs).user_related(&request).into();
            }
            world.asking = json!(lean).to_string();
            let (outcome, answer) = (decide(&strict, &lean), world.oracle.decide(&with(&request, key, row)));
            assert_eq!(
                (outcome["decision"] == "allow", outcome["code"].as_str()),
                (answer.code.is_none(), answer.code),
                "{outcome}"
            );
            world.tally.add(format!(
                "{}, {} relations",
                outcome["decision"].as_str().unwrap(),
                needs.relations.len().min(1)
            ));
        }
    });
    tally.require(&["allow, 0 relations", "allow, 1 relations", "deny, 1 relations"]);
}
