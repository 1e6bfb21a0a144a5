//! A random policy with its tables, compiled and ready to be asked, and the loop over seeds.

use std::collections::BTreeMap;
use std::env;

use policy_runtime::{BulkUpdate, Policy};
use policy_tests::compile;
use policy_tests::generate::{ACTIONS, Generator, Kind, Options, RandomPolicy, Repeats, Row, Schema, Tables, Type};
use policy_tests::oracle::Oracle;
use policy_tests::ways::is_too_partial;
use serde_json::{Value, json};

pub const TABLE_SIZE: usize = 8;

pub struct World {
    pub random: Generator,
    pub policy: RandomPolicy,
    pub tables: Tables,
    pub compiled: Policy,
    pub oracle: Oracle,
    pub tally: Tally,
    seed: u64,
    /// What is being asked, for the report of a failure.
    pub asking: String,
}

/// How often each kind of result was seen, so that a test can show that it was not vacuous.
#[derive(Debug, Default)]
pub struct Tally(BTreeMap<String, usize>);

impl Tally {
    pub fn add(&mut self, what: impl Into<String>) {
        *self.0.entry(what.into()).or_default() += 1;
    }

    #[track_caller]
    pub fn require(&self, kinds: &[&str]) {
        println!("{self:#?}");
        for kind in kinds {
            assert!(self.0.get(*kind).is_some_and(|count| *count >= 3), "too few of `{kind}`");
        }
    }
}

pub fn decide(policy: &Policy, request: &Row) -> Value {
    json!(policy.decide(&json!(request).to_string()))
}

/// Runs the property on `count` worlds, unless the environment asks for another number.
pub fn worlds(count: u64, schema: fn(&mut Generator) -> Schema, property: impl Fn(&mut World)) -> Tally {
    let setting = |name| env::var(name).ok().map(|text| text.parse::<u64>().expect(name));
    let first = setting("POLICY_TEST_SEED").unwrap_or(0);
    let mut tally = Tally::default();
    for seed in first..first + setting("POLICY_TEST_SIZE").unwrap_or(count) {
        let mut random = Generator::new(seed, Options::ALL);
        let schema = schema(&mut random);
        let (policy, tables) = (random.policy(&schema), random.tables(&schema, TABLE_SIZE));
        let (compiled, oracle) =
            (compile(&policy.source()), Oracle::new(&policy.source()).with_tables(&schema, &tables));
        let mut world = World { random, policy, tables, compiled, oracle, tally, seed, asking: String::new() };
        property(&mut world);
        tally = std::mem::take(&mut world.tally);
    }
    tally
}

impl Drop for World {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.policy.source().lines().zip(1..).for_each(|(line, number)| println!("{number:3} {line}"));
            println!("asking {}\nPOLICY_TEST_SEED={} POLICY_TEST_SIZE=1 repeats this", self.asking, self.seed);
        }
    }
}

impl World {
    /// A model, an action's kind, and a request without a row.
    pub fn question(&mut self) -> (usize, Kind, Row) {
        let model = self.random.pick(&[0, 0, 0, 1, 2]);
        let (action, kind) = self.random.pick(ACTIONS);
        let mut request = self.request(model, action);
        if kind == Kind::Read && self.random.chance(35) {
            let fields = self.random.some(&self.policy.schema.models[model].fields, 0..=3);
            let mut names: Vec<_> = fields.iter().map(|field| field.name).collect();
            if model == 0 && self.random.chance(30) {
                let has_it =
                    |path: &&str| self.policy.schema.models[0].fields.iter().any(|it| path.starts_with(it.name));
                let path =
                    self.random.pick(&["meta.level", "meta.inner", "meta.inner.on", "meta.other", "items.label"]);
                names.extend(Some(path).filter(has_it));
            }
            request.insert("fields".into(), names.into());
        }
        (model, kind, request)
    }

    /// A request without a row.
    pub fn request(&mut self, model: usize, action: &str) -> Row {
        let request = self.random.request(&self.policy, model, action);
        self.with_user_rows(request)
    }

    fn with_user_rows(&self, mut request: Row) -> Row {
        request.extend(self.tables.user_related(&self.policy, &request).map(|rows| ("user_related".to_owned(), rows)));
        request
    }

    /// Nothing if the patch has a record of which only some members may be written.
    pub fn bulk_update(&self, request: &Row) -> Option<BulkUpdate<Value>> {
        let update = self.compiled.request(&json!(request).to_string()).unwrap().bulk_update();
        (!update.as_ref().is_err_and(|error| is_too_partial(error.message()))).then(|| update.unwrap())
    }

    /// A struct has all its fields, so it cannot be a stub.
    pub fn nest_for_structs(&mut self) {
        if self.tables.repeats == Repeats::Stub {
            self.tables.repeats = Repeats::Columns;
        }
    }

    /// A row to create, which is like a stored one.
    pub fn fresh(&self, model: usize, index: usize) -> Row {
        self.tables.nested_new(&self.policy, model, &self.tables.rows[model][index])
    }

    pub fn stored(&self, model: usize, index: usize) -> Row {
        self.tables.nested(&self.policy, model, &self.tables.rows[model][index])
    }

    /// A patch that now and then points the row at another related row, and the row that it gives.
    pub fn change(&mut self, model: usize, index: usize) -> (Row, Row) {
        let mut patch = self.random.patch(&self.policy.schema.models[model]);
        for relation in self.policy.schema.models[model].relations.iter() {
            if self.random.chance(15) {
                let other = self.random.pick(&self.tables.rows[model]);
                patch.extend(relation.columns().map(|column| (column.to_owned(), other[column].clone())));
            }
        }
        let mut after = self.tables.rows[model][index].clone();
        // A right guess at the owner changes no value, but may need `chown`.
        if self.random.chance(15) {
            patch.insert("owner_id".into(), after["owner_id"].clone());
        }
        after.extend(patch.clone());
        (patch, self.tables.nested_change(&self.policy, model, &self.tables.rows[model][index], &after))
    }

    /// The relations of `after` whose columns the patch names.
    pub fn related(&self, model: usize, patch: &Row, after: &Row) -> Row {
        let relations = self.policy.schema.models[model].relations.iter();
        let changed = relations.filter(|relation| relation.columns().any(|column| patch.contains_key(column)));
        changed.filter_map(|relation| Some((relation.name.to_owned(), after.get(relation.name)?.clone()))).collect()
    }

    /// A row's fields, and apart from them its related rows.
    pub fn split(&self, model: usize, row: Row) -> (Row, Row) {
        let relations = &self.policy.schema.models[model].relations;
        row.into_iter().partition(|(key, _)| relations.iter().all(|relation| relation.name != key))
    }

    /// The name of a form of request, and a request of that form that needs nothing more.
    pub fn complete_request(&mut self) -> (&'static str, Row) {
        if self.random.chance(10) {
            return self.request_without_model();
        }
        let (model, kind, mut request) = self.question();
        let index = self.random.rng.usize(..TABLE_SIZE);
        let (row, (mut patch, after)) = (self.stored(model, index), self.change(model, index));
        let (form, keys) = match (kind, self.random.rng.u32(..3)) {
            (Kind::Read, _) => ("read", vec![("row", self.loosen(model, row))]),
            (Kind::Delete, _) => ("delete", vec![("row", self.loosen(model, row))]),
            (Kind::Create, _) | (Kind::Upsert, 0) => {
                let (row, related) = self.split(model, self.fresh(model, index));
                ("create", vec![("row", self.loosen(model, row)), ("related", related)])
            }
            (_, 1) => {
                let related = self.related(model, &patch, &after);
                let (mut after, inherited) = self.split(model, after);
                after.extend(
                    inherited.into_iter().filter(|(name, rows)| row.get(name) == Some(rows) && self.random.rng.bool()),
                );
                let before = if self.random.chance(30) { self.loosen(model, row) } else { row };
                ("after", vec![("before", before), ("after", self.respell(model, after)), ("related", related)])
            }
            _ => {
                patch.extend(self.random.chance(10).then(|| ("undeclared".to_owned(), json!([1]))));
                let related = self.related(model, &patch, &after);
                let keys = [("before", self.loosen(model, row)), ("patch", self.respell(model, patch))];
                ("patch", keys.into_iter().chain((!related.is_empty()).then_some(("related", related))).collect())
            }
        };
        request.extend(keys.into_iter().map(|(key, row)| (key.to_owned(), row.into())));
        (form, request)
    }

    pub fn request_without_model(&mut self) -> (&'static str, Row) {
        let request = self.random.caller(&self.policy);
        let mut request = self.with_user_rows(request);
        let (form, targets, methods): (_, &[&str], _) = match self.random.rng.bool() {
            true => (
                "route",
                &["/", "/a", "/a/", "/a/b", "/a/b/c?x=/", "/ab", "/b/a", "/A", "/A/b", "/a/B", "/AB"],
                ["get", "GET", "post"],
            ),
            false => ("module", &["billing", "mail", "other"], ["refund", "Refund", "send"]),
        };
        request.insert(form.into(), self.random.pick(targets).into());
        request.insert("method".into(), self.random.pick(&methods).into());
        (form, request)
    }

    /// The same row as a careless host would send it, and sometimes with a key that the model lacks.
    pub fn loosen(&mut self, model: usize, mut row: Row) -> Row {
        for field in &self.policy.schema.models[model].fields {
            match row.get(field.name).unwrap_or(&Value::Null) {
                _ if self.random.chance(60) => None,
                Value::Null if !Schema::is_link(field.name) => row.remove(field.name),
                Value::Array(items) if items.is_empty() && !field.optional => row.remove(field.name),
                list @ Value::Array(_) if matches!(field.of, Type::List(_)) => {
                    row.insert(field.name.into(), list.to_string().into())
                }
                Value::Bool(truth) => row.insert(field.name.into(), u8::from(*truth).into()),
                Value::Number(number) if number.is_i64() => row.insert(field.name.into(), number.to_string().into()),
                _ => None,
            };
        }
        row.extend(self.random.chance(10).then(|| ("undeclared".to_owned(), json!({ "a": null }))));
        self.respell(model, row)
    }

    /// The same row with some of its fields under the names of their columns.
    fn respell(&mut self, model: usize, mut row: Row) -> Row {
        for field in self.policy.schema.models[model].fields.iter().filter(|_| self.random.chance(40)) {
            let value = row.remove(field.name);
            row.extend(value.map(|value| (field.column.to_owned(), value)));
        }
        row
    }

    /// JSON with its keys in any order, and with needless spaces and escapes.
    pub fn untidy(&mut self, value: &Value) -> String {
        match value {
            Value::Object(object) => {
                let entry =
                    |(key, value): (&String, _)| format!("{} :{}", self.untidy(&json!(key)), self.untidy(value));
                let mut entries: Vec<_> = object.iter().map(entry).collect();
                self.random.rng.shuffle(&mut entries);
                format!("{{{}\n}}", entries.join(",\t"))
            }
            Value::Array(items) => {
                format!("[ {}]", items.iter().map(|item| self.untidy(item)).collect::<Vec<_>>().join(" ,"))
            }
            Value::String(text) if self.random.chance(20) => {
                format!("\"{}\"", text.encode_utf16().map(|unit| format!("\\u{unit:04X}")).collect::<String>())
            }
            other => other.to_string(),
        }
    }
}

pub fn with(request: &Row, key: &str, value: impl Into<Value>) -> Row {
    request.clone().into_iter().chain([(key.to_owned(), value.into())]).collect()
}
