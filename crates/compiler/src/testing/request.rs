//! A `test` block's request.

use foldhash::HashMap;
use policy_ir::limits::{JSON_DEPTH, REQUEST_BYTES};
use policy_ir::{Base, Field, Type, at};
use policy_parser::ast::{DeclarationKind, Entry, ExpressionKind};
use policy_parser::keywords::TEST_KEYS;
use policy_runtime::ActionKind;
use serde_json::{Map, Value};

use super::Test;
use super::TestLowerer;
use super::data::{into_map, measure};
use crate::declare::duplicate;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::lower::{BYTES_IN_A_STEP, Descend, Scope, Written, every};
use crate::source::Place;

/// The keys that only a request about a model has.
const MODEL_KEYS: [&str; 8] = ["action", "model", "row", "before", "after", "patch", "related", "fields"];

/// An object's values, by keys that are known beforehand.
pub(super) struct Keys<'a> {
    entries: Vec<(Word<'a>, Written<'a>)>,
    /// True if a key was refused. Missing keys are then not reported.
    pub damaged: bool,
}

impl<'a> Keys<'a> {
    /// A value that stands for an object with this one key.
    pub fn only(key: &'static str, value: Written<'a>) -> Keys<'a> {
        Keys { entries: vec![(Word { text: key, place: value.place(), embedded: false }, value)], damaged: false }
    }

    pub fn get(&self, key: &str) -> Option<Written<'a>> {
        self.entries.iter().find(|(word, _)| word.text == key).map(|(_, value)| *value)
    }

    fn place(&self, key: &str) -> Option<Place> {
        self.entries.iter().find(|(word, _)| word.text == key).map(|(word, _)| word.place)
    }
}

impl<'a> TestLowerer<'_, 'a> {
    pub(super) fn lower_tests(&mut self) -> Vec<Test> {
        self.declare_samples();
        let (mut tests, mut titles) = (Vec::new(), HashMap::default());
        for (file, declaration) in self.session.definitions() {
            let DeclarationKind::Test { name, entries } = &declaration.kind else { continue };
            let (title, place) = (Word::new(file, name), Place::new(file, declaration.span));
            if let Some(first) = titles.insert((file, title.text), title.place) {
                self.session.complain(duplicate("test", title, Some(first)));
            }
            if entries.is_empty() && !declaration.damaged {
                let problem = Problem::new(codes::EMPTY_TEST, title.place, "this test is empty, so it is not run");
                self.session.complain(problem.help("give it a request and `expect`"));
                continue;
            }
            self.lowerer.begin(Scope::request("a test"), title.place);
            let test = self.test(title, entries, place, declaration.damaged);
            tests.extend(self.session.keep(test, title.place));
        }
        tests
    }

    fn test(&mut self, title: Word<'a>, entries: &'a [Entry], place: Place, damaged: bool) -> Option<Test> {
        let mut keys = self.keys(place.file, entries, TEST_KEYS);
        keys.damaged |= damaged;
        let model =
            keys.get("model").and_then(|model| self.name_in(model)).and_then(|word| self.declared.find_model(word));
        let help = "a request has one action";
        let action = keys
            .get("action")
            .and_then(|action| self.name_in(action))
            .and_then(|word| self.declared.find_single_action(word, help));
        let is_shaped = self.check_shape(&keys, action, title.place);

        let entries = keys.entries.iter().filter(|(key, _)| key.text != "expect");
        let parts =
            every(entries.map(|&(key, value)| Some((key.text.to_owned(), self.part(key.text, value, model, action)?))));
        let expectation = match keys.get("expect") {
            Some(expect) => self.expectation(expect, model, keys.get("model").is_some() || keys.damaged),
            None if keys.damaged => None,
            None => self.session.fail(
                Problem::new(codes::TEST, title.place, "the test expects nothing")
                    .help("add `expect: allow` or `expect: deny`"),
            ),
        };
        let mut request: Map<String, Value> = is_shaped.and(parts).filter(|_| !keys.damaged)?.into_iter().collect();
        request.entry("user").or_insert(Value::Null);
        if let Some(model) =
            model.filter(|_| action.and_then(|it| self.declared.kind_of(it)).is_some_and(ActionKind::has_after))
        {
            move_relations(&mut request, &["row", "after"], "related", self.declared.schema.model_fields(model));
        }
        move_relations(&mut request, &["user"], "user_related", self.declared.schema.fields(self.declared.schema.user));
        for (key, record) in [("user", self.declared.schema.user), ("context", self.declared.schema.context)] {
            if let Some((attributes, written)) = request.get_mut(key).zip(keys.get(key)) {
                *attributes = self.claims(attributes.take(), Type::of(Base::Record(record)), written.place())?;
            }
        }
        let request = Value::Object(request);
        if measure(&request).0 > JSON_DEPTH {
            return self.session.limit(title.place, format!("the test's request nests more than {JSON_DEPTH} deep"));
        }
        let request = request.to_string();
        if request.len() > REQUEST_BYTES {
            return self
                .session
                .limit(title.place, format!("the test's request is larger than {} MiB", REQUEST_BYTES >> 20));
        }
        Some(Test {
            name: title.text.to_owned(),
            location: place.locate(self.session.sources),
            request,
            expectation: expectation?,
        })
    }

    pub(super) fn keys(&mut self, file: u32, entries: &'a [Entry], known: &[&'static str]) -> Keys<'a> {
        let mut keys = Keys { entries: Vec::new(), damaged: false };
        for entry in self.distinct(file, entries) {
            match entry.as_ref().map(|(path, value)| (path.as_slice(), *value)) {
                Some((&[word], value)) if known.contains(&word.text) => keys.entries.push((word, value)),
                Some((&[first, ref rest @ ..], _)) => {
                    let place = first.place.at(first.place.span.to(rest.last().unwrap_or(&first).place.span));
                    let word = if rest.is_empty() {
                        first
                    } else {
                        Word { text: self.session.text(place), place, embedded: false }
                    };
                    let list = known.iter().map(|key| ticks(key)).collect::<Vec<_>>().join(", ");
                    let problem = self.session.unknown(codes::TEST, "key", word, known.iter().copied()).label("");
                    self.session.complain(problem.or_help(format!("the keys are {list}")));
                    keys.damaged = true;
                }
                _ => keys.damaged = true,
            }
        }
        keys
    }

    pub(super) fn name_in(&mut self, written: Written<'a>) -> Option<Word<'a>> {
        match written.name() {
            None if *written.kind() != ExpressionKind::Invalid => {
                self.session.fail(Problem::new(codes::TEST, written.place(), "expected a name"))
            }
            name => name,
        }
    }

    /// Checks that the keys make one kind of request.
    fn check_shape(&mut self, keys: &Keys<'a>, action: Option<u32>, title: Place) -> Option<()> {
        let has = |key| keys.get(key).is_some();
        let (what, needed, refused): (String, &[&str], Vec<&str>) = if has("route") {
            ("a request for a route".to_owned(), &[], MODEL_KEYS.into_iter().chain(["module"]).collect())
        } else if has("module") {
            ("a request for a module".to_owned(), &[], MODEL_KEYS.to_vec())
        } else {
            let kind = action.and_then(|action| self.declared.kind_of(action));
            let refused: &[&str] = match kind {
                Some(ActionKind::Update) => &["method", "row"],
                Some(ActionKind::Upsert) | None => &["method"],
                Some(_) => &["method", "before", "after", "patch"],
            };
            let what = kind
                .map_or("a request for a model".to_owned(), |kind| format!("an action of kind `{}`", kind.as_str()));
            (what, &["action", "model"], refused.to_vec())
        };
        if let Some((key, place)) = refused.into_iter().find_map(|key| Some((key, keys.place(key)?))) {
            let problem = Problem::new(codes::TEST, place, format!("{what} takes no `{key}`"));
            return self.session.fail(match key {
                "row" if !has("route") && !has("module") => problem.help("give `before`, and `after` or `patch`"),
                "before" | "after" | "patch" if has("action") => problem.help("give `row`"),
                _ => problem,
            });
        }
        if let Some((after, patch)) = keys.place("after").zip(keys.place("patch")) {
            return self.session.fail(
                Problem::new(codes::TEST, patch, "a request has `after` or `patch`, and not both").also(after, ""),
            );
        }
        match needed.iter().find(|key| !has(key) && !keys.damaged) {
            Some(key) => {
                let problem = Problem::new(codes::TEST, title, format!("the test has no `{key}`"));
                self.session.fail(problem.help("a request has an `action` and a `model`, a `route`, or a `module`"))
            }
            None => Some(()),
        }
    }

    /// The JSON for one key of the request.
    fn part(&mut self, key: &str, written: Written<'a>, model: Option<u32>, action: Option<u32>) -> Option<Value> {
        let schema = &self.declared.schema;
        match key {
            "user" | "context" => {
                let of = Type::of(Base::Record(if key == "user" { schema.user } else { schema.context }));
                self.data(written, of, true)
            }
            "user_related" => self.row_data(key, written, schema.user),
            "action" => Some(self.declared.actions.name(action?).into()),
            "model" => Some(self.declared.models.name(model?).into()),
            "now" => self.data(written, Type::of(Base::Timestamp), false),
            "externs" => self.answers(written),
            "fields" => self.field_names(written, model?).map(Value::from),
            "row" | "before" | "after" | "patch" | "related" => {
                self.row_data(key, written, self.declared.record_of(model?)?)
            }
            _ if let Some(word) = written.word().filter(|word| self.lowerer.lets.number(word.text).is_none()) => {
                Some(if key == "namespace" && word.text == "root" { Value::Null } else { word.text.into() })
            }
            _ => self.data(written, Type::of(Base::String), key == "namespace"),
        }
    }

    fn row_data(&mut self, key: &str, written: Written<'a>, record: u32) -> Option<Value> {
        let row = into_map(self.data(written, Type::of(Base::Record(record)), false)?)?;
        let is_relation = |name: &str| {
            let field = self
                .declared
                .fields
                .get(record, name)
                .and_then(|entry| at(self.declared.schema.fields(record), entry.index));
            field.is_some_and(|field| field.relation.is_some())
        };
        let (stray, what, help) = match key {
            "patch" => (row.keys().find(|name| is_relation(name)), "a relation", "give the related row in `related`"),
            "related" => {
                (row.keys().find(|name| !is_relation(name)), "no relation", "give fields in the row or the `patch`")
            }
            "user_related" => (row.keys().find(|name| !is_relation(name)), "no relation", "give attributes in `user`"),
            _ => (None, "", ""),
        };
        if let Some(name) = stray {
            let message = format!("{} is {what}, so `{key}` cannot hold it", ticks(name));
            return self.session.fail(Problem::new(codes::TEST, written.place(), message).help(help));
        }
        Some(Value::Object(row))
    }

    pub(super) fn field_names(&mut self, written: Written<'a>, model: u32) -> Option<Vec<String>> {
        match written.kind() {
            ExpressionKind::List(items) => every(items.iter().map(|item| {
                let words = match &item.kind {
                    ExpressionKind::Path(names) => names.iter().map(|name| Word::new(written.file, name)).collect(),
                    _ => vec![self.name_in(written.at(item))?],
                };
                let name = words.iter().map(|word| word.text).collect::<Vec<_>>().join(".");
                self.lowerer.grow(words.len() + name.len() / BYTES_IN_A_STEP)?;
                self.declared.stored_path(model, &words).map(|_| name)
            })),
            ExpressionKind::Invalid => None,
            _ if let Some(used) = self.lowerer.let_named(written, None) => {
                self.expand(used, |this, list| this.field_names(list, model))
            }
            _ => self.session.fail(
                Problem::new(codes::TEST, written.place(), "expected a list of fields").help("write `[id, title]`"),
            ),
        }
    }

    fn answers(&mut self, written: Written<'a>) -> Option<Value> {
        let entries = match written.kind() {
            ExpressionKind::Object(entries) => self.distinct(written.file, entries),
            ExpressionKind::Invalid => return None,
            _ if let Some(used) = self.lowerer.let_named(written, None) => return self.expand(used, Self::answers),
            _ => {
                let problem = Problem::new(codes::TEST, written.place(), "expected the externs' answers");
                return self.session.fail(problem.help("write `{ banned: [3] }`"));
            }
        };
        let answers = every(entries.into_iter().map(|entry| {
            let (path, value) = entry?;
            let &[word] = path.as_slice() else {
                return self.session.fail(Problem::new(
                    codes::TEST,
                    path.last()?.place,
                    "expected an extern's name alone",
                ));
            };
            let number = self.declared.find_extern(word, [])?;
            let function = at(&self.declared.schema.externs, number)?;
            Some((word.text.to_owned(), self.data(value, function.result, function.optional)?))
        }));
        Some(Value::Object(answers?.into_iter().collect()))
    }

    /// Moves each attribute to where its `from` reads it.
    fn claims(&mut self, value: Value, of: Type, place: Place) -> Option<Value> {
        let (attributes, record) = match (value, of.base, of.element()) {
            (Value::Array(items), Base::Record(_), Some(element)) => {
                return items.into_iter().map(|item| self.claims(item, element, place)).collect();
            }
            (Value::Object(attributes), Base::Record(record), None) => (attributes, record),
            (value, ..) => return Some(value),
        };
        let mut claims = Value::Object(Map::new());
        for (name, value) in attributes {
            let field =
                at(self.declared.schema.fields(record), self.declared.fields.get(record, name.as_str())?.index)?;
            let (of, path) = (field.of, if field.claim.is_empty() { vec![name.clone()] } else { field.claim.clone() });
            self.lowerer.grow(path.iter().map(|key| 8 + key.len() / BYTES_IN_A_STEP).sum())?;
            let value = if field.keys { as_keys(value) } else { value };
            let wrap = |inner, key| Value::Object(Map::from_iter([(key, inner)]));
            if !merge(&mut claims, path.into_iter().rev().fold(self.claims(value, of, place)?, wrap)) {
                let message = format!("{} and another attribute give one claim different values", ticks(&name));
                return self.session.fail(Problem::new(codes::TEST, place, message));
            }
        }
        Some(claims)
    }
}

/// Moves the related rows in a write's new row or in the user to the key `to`, the only place from which the runtime
/// takes them. What the test itself gives there wins.
fn move_relations(request: &mut Map<String, Value>, from: &[&str], to: &str, fields: &[Field]) {
    for &key in from {
        for relation in fields.iter().filter(|field| field.relation.is_some()) {
            let row = request.get_mut(key).and_then(Value::as_object_mut);
            if let Some(rows) = row.and_then(|row| row.remove(&relation.name))
                && let Value::Object(related) = request.entry(to).or_insert_with(|| Map::new().into())
            {
                related.entry(&relation.name).or_insert(rows);
            }
        }
    }
}

/// The claim that has a list's elements as its keys.
fn as_keys(list: Value) -> Value {
    let Value::Array(items) = list else { return list };
    let key = |item: &Value| item.as_str().map_or_else(|| item.to_string(), str::to_owned);
    Value::Object(items.iter().map(|item| (key(item), Value::Bool(true))).collect())
}

/// Joins two claims, unless they disagree.
fn merge(target: &mut Value, addition: Value) -> bool {
    match (target, addition) {
        (Value::Object(target), Value::Object(addition)) => {
            addition.into_iter().all(|(key, value)| match target.get_mut(&key) {
                Some(existing) => merge(existing, value),
                None => target.insert(key, value).is_none(),
            })
        }
        (target, addition) => *target == addition,
    }
}
