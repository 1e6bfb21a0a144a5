//! Random writes, with what the client sends kept apart from what the host loads.

use policy_runtime::{RuleEffect, RuleStatus};
use policy_tests::compile;
use policy_tests::generate::{Field, Kind, Row};
use policy_tests::ways::Answer;
use serde_json::{Value, json};

use crate::world::{TABLE_SIZE, World, with};

/// Rules whose conditions read what other rules replace. The generator seldom writes such a chain by itself.
const CHAINED_EFFECTS: &[&str] = &[
    "readonly tags on * when { after.locked: true }",
    "readonly tags on * when { after.owner_id: { _in: [1, 2] } }",
    "readonly owner_id on * when { after.status: draft }",
    "readonly owner_id on * when { after.deleted_at: null }",
    "readonly deleted_at on * unless { after.tags: { _some: { _in: [\"a\", \"A\"] } } }",
    "readonly deleted_at on * when { after.org_id: { _lte: 1 } }",
    "readonly owner_id, tags on * when { after.title: { _neq: before.title }, after.locked: false }",
    "set locked = true for write on *",
    "set status = \"draft\" for write on *",
    "set org_id = 2 for write on *",
];

/// A create, an update with the whole new row, or a patch.
#[derive(Clone)]
pub struct Attempt {
    pub model: usize,
    /// The request without the client's input: the caller, the action, and any `before` and `related`.
    pub host: Row,
    /// The key that holds the client's input: `row`, `after` or `patch`.
    pub form: &'static str,
    pub input: Row,
}

impl Attempt {
    pub fn request(&self) -> Row {
        with(&self.host, self.form, self.input.clone())
    }

    pub fn with_input(&self, input: Row) -> Self {
        Self { input, ..self.clone() }
    }

    /// The stored row, which is empty for a create.
    pub fn before(&self) -> Row {
        self.host.get("before").and_then(Value::as_object).cloned().unwrap_or_default()
    }
}

impl World {
    /// Adds rules to the policy. The naive evaluator does not learn of them.
    pub fn declare(&mut self, declarations: impl IntoIterator<Item = impl Into<String>>) {
        self.policy.declarations.extend(declarations.into_iter().map(Into::into));
        self.compiled = compile(&self.policy.source());
    }

    /// Adds chains of `set` and `readonly`, and often a rule that lets more writes through.
    pub fn add_chained_effects(&mut self) {
        let mut rules = self.random.some(CHAINED_EFFECTS, 2..=6);
        // Two `set` rules for one field would be an error.
        let source = self.policy.source();
        rules.retain(|rule| rule.split_once(" = ").is_none_or(|(start, _)| !source.contains(start)));
        rules.extend(self.random.chance(60).then_some("allow write on * unless { model.title: \"a\" }"));
        self.declare(rules);
    }

    pub fn fields(&self, model: usize) -> Vec<Field> {
        self.policy.schema.models[model].fields.clone()
    }

    /// A well-formed write, whose rows are whole.
    pub fn attempt(&mut self) -> Attempt {
        let writes = [Kind::Create, Kind::Update, Kind::Upsert];
        let (model, kind, mut host) =
            std::iter::repeat_with(|| self.question()).find(|(_, kind, _)| writes.contains(kind)).unwrap();
        let index = self.random.rng.usize(..TABLE_SIZE);
        let stored = self.stored(model, index);
        let (form, (input, related)) = if kind == Kind::Create || (kind == Kind::Upsert && self.random.chance(40)) {
            ("row", self.split(model, self.fresh(model, index)))
        } else {
            host.insert("before".into(), stored.into());
            let (mut patch, mut after) = self.change(model, index);
            // More of the fields that every model has, as most `set` and `readonly` rules are about those.
            for name in self.random.some(&["owner_id", "tags", "deleted_at", "locked", "status", "org_id"], 0..=3) {
                patch.insert(name.into(), self.random.field_value(self.policy.schema.models[model].field(name)));
            }
            after.extend(patch.clone());
            let related = self.related(model, &patch, &after);
            if self.random.rng.bool() {
                ("patch", (patch, related))
            } else {
                ("after", (self.split(model, after).0, related))
            }
        };
        host.extend((!related.is_empty()).then(|| ("related".to_owned(), related.into())));
        Attempt { model, host, form, input }
    }

    /// Decides a request as JSON text, and notes it for the report of a failure.
    pub fn ask(&mut self, request: &Row) -> Answer {
        self.asking = json!(request).to_string();
        Answer::of_text(&self.compiled, &self.asking)
    }

    /// The fields that `set` rules fill in this write, according to its explanation.
    pub fn set_fields(&self, attempt: &Attempt) -> Vec<String> {
        let (source, text) = (self.policy.source(), json!(attempt.request()).to_string());
        let rules = self.compiled.request(&text).unwrap().explain().rules.into_iter();
        let held = rules.filter(|rule| rule.effect == RuleEffect::Set && rule.status == RuleStatus::Holds);
        let lines = held.map(|rule| source.lines().nth(rule.place.line as usize - 1).unwrap());
        lines.map(|line| line.split(' ').nth(1).unwrap().to_owned()).collect()
    }
}
