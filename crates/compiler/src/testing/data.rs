//! The data in samples and tests, checked against its types and turned into JSON.

use foldhash::HashMap;
use policy_ir::limits::JSON_DEPTH;
use policy_ir::{Base, Codec, Type};
use policy_parser::ast::{DeclarationKind, Entry, ExpressionKind, Name};
use policy_runtime::Literal;
use serde_json::{Map, Value};

use super::TestLowerer;
use crate::analysis::{Meaning, SymbolKind, sample_kind};
use crate::declare::Holder;
use crate::declare::graph;
use crate::diagnostic::{Problem, Word, codes, ticks};
use crate::lower::{BYTES_IN_A_STEP, Descend, ExpectedType, Scope, Written, every, literal_for, literal_of};
use crate::source::Place;

pub(crate) struct Sample<'a> {
    /// `None` if its type has an error.
    record: Option<u32>,
    state: Evaluation<'a>,
}

enum Evaluation<'a> {
    Waiting(Written<'a>),
    Evaluating,
    /// The value, and its size in steps of expansion.
    Done(Value, usize),
    Failed,
}

/// A value's depth, and its size in steps of expansion.
pub(super) fn measure(value: &Value) -> (u32, usize) {
    let add = |(depth, size): (u32, usize), (inner_depth, inner_size): (u32, usize)| {
        (depth.max(inner_depth + 1), size + inner_size)
    };
    match value {
        Value::String(text) => (0, 1 + text.len() / BYTES_IN_A_STEP),
        Value::Array(items) => items.iter().map(measure).fold((1, 1), add),
        Value::Object(map) => {
            let keys: usize = map.keys().map(|key| key.len() / BYTES_IN_A_STEP).sum();
            map.values().map(measure).fold((1, 8 + keys), add)
        }
        _ => (0, 1),
    }
}

impl<'a> TestLowerer<'_, 'a> {
    pub(super) fn declare_samples(&mut self) {
        for (file, declaration) in self.session.definitions() {
            let DeclarationKind::Sample { name, of, value } = &declaration.kind else { continue };
            let sample = Sample {
                record: self.sample_record(file, of),
                state: Evaluation::Waiting(Written { file, node: value }),
            };
            let declared = self.samples.declare("sample", Word::new(file, name), sample);
            self.session.accept(declared);
        }
        for number in 0..self.samples.len() {
            if let Some(place) = self.samples.get(number).and_then(|sample| sample.definition) {
                self.lowerer.begin(Scope::request("a sample"), place);
                self.evaluate(number, place);
            }
        }
    }

    fn sample_record(&mut self, file: u32, of: &'a Name) -> Option<u32> {
        let (word, schema) = (Word::new(file, of), &self.declared.schema);
        let kind = sample_kind(of);
        let record = match kind {
            SymbolKind::User => schema.user,
            SymbolKind::Context => schema.context,
            _ => return self.declared.find_model(word).and_then(|model| self.declared.record_of(model)),
        };
        self.session.refer(word.place, Meaning::BuiltIn(kind, word.text));
        Some(record)
    }

    /// Evaluates a sample unless that is done already, and gives its size in steps of expansion.
    fn evaluate(&mut self, number: u32, used_at: Place) -> Option<usize> {
        let sample = self.samples.get_mut(number)?;
        let written = match sample.item.state {
            Evaluation::Waiting(written) => written,
            Evaluation::Done(_, weight) => return Some(weight),
            Evaluation::Failed => return None,
            Evaluation::Evaluating => {
                let problem = graph::cycle("sample", sample.name, used_at, sample.definition);
                return self.session.fail(problem);
            }
        };
        let of = Type::of(Base::Record(sample.item.record?));
        sample.item.state = Evaluation::Evaluating;
        let state = match self.data(written, of, false).map(|value| (measure(&value), value)) {
            Some(((depth, weight), value)) if depth < JSON_DEPTH => Evaluation::Done(value, weight),
            Some(_) => self
                .session
                .limit(written.place(), format!("the sample nests {JSON_DEPTH} deep or more"))
                .unwrap_or(Evaluation::Failed),
            None => Evaluation::Failed,
        };
        self.samples.get_mut(number)?.item.state = state;
        self.evaluate(number, used_at)
    }

    fn sample(&mut self, word: Word<'a>, of: Type) -> Option<Value> {
        let Some((number, definition)) = self.samples.mention(word.text) else {
            let what = if matches!(of.base, Base::Record(_)) { "sample" } else { "name" };
            let problem = self.session.unknown(
                codes::UNKNOWN_NAME,
                what,
                word,
                self.samples.names().chain(self.lowerer.lets.names()),
            );
            return self
                .session
                .undeclared(word, if what == "name" { problem.or_help("text needs quotes") } else { problem });
        };
        self.session.refer(word.place, Meaning::of(SymbolKind::Sample, word.text, definition));
        let found = Type::of(Base::Record(self.samples.get(number)?.item.record?));
        if found != of {
            let message =
                format!("expected {}, but {} is {}", self.describe(of), ticks(word.text), self.describe(found));
            return self
                .session
                .fail(Problem::new(codes::MISMATCH, word.place, message).also(definition?, "declared here"));
        }
        let weight = self.evaluate(number, word.place)?;
        self.lowerer.grow(weight)?;
        if let Evaluation::Done(value, _) = &self.samples.get(number)?.item.state { Some(value.clone()) } else { None }
    }

    fn describe(&self, of: Type) -> String {
        let record = if let Type { base: Base::Record(record), lists: 0 } = of {
            self.declared.records.get(record as usize)
        } else {
            None
        };
        match record.map(|record| (record.holder, record.name)) {
            Some((Holder::Model, name)) => format!("a row of {}", ticks(name)),
            Some((Holder::Nested, _)) => "a record".to_owned(),
            Some((_, name)) => format!("a {name}"),
            None => self.declared.type_name(of),
        }
    }

    pub(super) fn data(&mut self, written: Written<'a>, of: Type, optional: bool) -> Option<Value> {
        self.nested(written, |this| match (written.kind(), of.base, of.element()) {
            (ExpressionKind::Invalid, ..) => None,
            (ExpressionKind::Null, ..) if optional => Some(Value::Null),
            (_, Base::Json, None) => this.json(written),
            (ExpressionKind::List(items), _, Some(element)) => {
                every(items.iter().map(|item| this.data(written.at(item), element, false))).map(Value::Array)
            }
            (ExpressionKind::Object(entries), Base::Record(record), None) => {
                this.fill(Map::new(), record, written, entries)
            }
            (ExpressionKind::With { base, changes }, Base::Record(record), None) => {
                let base = this.data(written.at(base), of, false).and_then(into_map);
                let is_sound = base.is_some();
                this.fill(base.unwrap_or_default(), record, written, changes).filter(|_| is_sound)
            }
            _ => this.named_or_literal(written, of, optional),
        })
    }

    fn named_or_literal(&mut self, written: Written<'a>, of: Type, optional: bool) -> Option<Value> {
        let wanted = ExpectedType::of(of);
        let is_sample = |word: Word<'_>| matches!(of.base, Base::Record(_)) && self.samples.number(word.text).is_some();
        let literal = match (written.word(), self.lowerer.let_named(written, Some(wanted))) {
            (_, Some(used)) if !is_sample(used.word) => {
                return self.expand(used, |this, value| this.data(value, of, optional));
            }
            _ if self.lowerer.is_argument(written) => return self.argument(written, of, optional),
            (Some(word), _) if self.lowerer.stands_for_value(word, Some(wanted)) => {
                Some(Literal::String(word.text.to_owned()))
            }
            (Some(word), _) => return self.sample(word, of),
            (None, _) => literal_for(written.kind(), of),
        };
        let Some(literal) = literal.filter(|literal| *literal != Literal::Null && of.is_plain()) else {
            return self.wrong_data(written, of);
        };
        self.lowerer.weigh(&literal)?;
        serde_json::to_value(self.lowerer.convert(literal, wanted, written.place())?).ok()
    }

    /// A parameter of the `let` that is being expanded.
    fn argument(&mut self, written: Written<'a>, of: Type, optional: bool) -> Option<Value> {
        match self.lowerer.assigned(written, of, optional)?.operand.as_literal() {
            Some(literal) => Some(literal.to_json()),
            None => self.wrong_data(written, of),
        }
    }

    fn wrong_data(&mut self, written: Written<'a>, of: Type) -> Option<Value> {
        let message = format!("expected {}, found {}", self.describe(of), self.session.quote(written.place()));
        let problem = Problem::new(codes::MISMATCH, written.place(), message);
        self.session.fail(match written.kind() {
            ExpressionKind::Null => problem.help("only what is declared with `?` may be null"),
            ExpressionKind::Path(_) | ExpressionKind::Call { .. } | ExpressionKind::Arithmetic { .. } => {
                problem.help("a test's data is written out, and cannot read the request")
            }
            _ => problem,
        })
    }

    /// Puts written attributes into a record.
    fn fill(
        &mut self,
        mut map: Map<String, Value>,
        record: u32,
        object: Written<'a>,
        entries: &'a [Entry],
    ) -> Option<Value> {
        self.lowerer.grow(8)?;
        let entries = self.distinct(object.file, entries);
        let outcome = every(entries.into_iter().map(|entry| {
            let (path, value) = entry?;
            self.put(&mut map, record, &path, value)
        }));
        outcome.map(|_| Value::Object(map))
    }

    fn put(&mut self, map: &mut Map<String, Value>, record: u32, path: &[Word<'a>], value: Written<'a>) -> Option<()> {
        let (&word, rest) = path.split_first()?;
        self.lowerer.grow(word.text.len() / BYTES_IN_A_STEP)?;
        let (of, optional, codec) =
            self.declared.find_field(record, word).map(|(_, field)| (field.of, field.optional, field.codec()))?;
        let value = match (of, rest.first()) {
            (_, None) => as_stored(self.data(value, of, optional)?, of, codec),
            (Type { base: Base::Record(inner), lists: 0 }, Some(_)) => {
                let mut fields = map.remove(word.text).and_then(into_map).unwrap_or_default();
                self.nested(value, |this| this.put(&mut fields, inner, rest, value))?;
                Value::Object(fields)
            }
            (_, Some(next)) => {
                let message = format!("{} is {}, which has no fields", ticks(word.text), self.declared.type_name(of));
                return self.session.fail(Problem::new(codes::UNKNOWN_FIELD, next.place, message));
            }
        };
        map.insert(word.text.to_owned(), value);
        Some(())
    }

    /// The entries' keys as paths, with their values. A key that is repeated, or is no path, is reported.
    pub(super) fn distinct(&mut self, file: u32, entries: &'a [Entry]) -> Vec<Option<(Vec<Word<'a>>, Written<'a>)>> {
        let mut seen = HashMap::default();
        let check = |entry: &'a Entry| {
            let key = Written { file, node: &entry.key };
            let names = match key.kind() {
                ExpressionKind::Path(names) => names,
                ExpressionKind::Invalid => return None,
                _ => return self.session.fail(Problem::new(codes::TEST, key.place(), "expected a name")),
            };
            self.lowerer.grow(names.len())?;
            if let Some(first) =
                seen.insert(names.iter().map(|name| name.text.as_str()).collect::<Vec<_>>(), key.place())
            {
                let problem = Problem::new(
                    codes::DUPLICATE,
                    key.place(),
                    format!("{} is given twice", self.session.quote(key.place())),
                );
                return self.session.fail(problem.also(first, "first given here"));
            }
            Some((names.iter().map(|name| Word::new(key.file, name)).collect(), key.at(&entry.value)))
        };
        entries.iter().map(check).collect()
    }

    /// Data of no type. A bare word is text, and a path in a key is joined with dots.
    pub(super) fn json(&mut self, written: Written<'a>) -> Option<Value> {
        self.nested(written, |this| match written.kind() {
            ExpressionKind::List(items) => {
                every(items.iter().map(|item| this.json(written.at(item)))).map(Value::Array)
            }
            ExpressionKind::Object(entries) => {
                this.lowerer.grow(8)?;
                let entries = this.distinct(written.file, entries).into_iter().map(|entry| {
                    let (path, value) = entry?;
                    let key = path.iter().map(|word| word.text).collect::<Vec<_>>().join(".");
                    this.lowerer.grow(key.len() / BYTES_IN_A_STEP)?;
                    Some((key, this.json(value)?))
                });
                every(entries).map(|entries| Value::Object(entries.into_iter().collect()))
            }
            _ => this.json_leaf(written),
        })
    }

    fn json_leaf(&mut self, written: Written<'a>) -> Option<Value> {
        if let Some(used) = self.lowerer.let_named(written, None) {
            return self.expand(used, Self::json);
        }
        if self.lowerer.is_argument(written) {
            let literal = self.lowerer.value(written, None)?.operand.as_literal().map(Literal::to_json);
            return literal.or_else(|| self.wrong_data(written, Type::of(Base::Json)));
        }
        match written.word().map(|word| Literal::String(word.text.to_owned())).or_else(|| literal_of(written.kind())) {
            Some(literal) => self.lowerer.weigh(&literal).and(serde_json::to_value(literal).ok()),
            None if *written.kind() == ExpressionKind::Invalid => None,
            None => self.wrong_data(written, Type::of(Base::Json)),
        }
    }
}

/// A test's rows spell their values as a decision does, so that the two can be compared.
fn as_stored(json: Value, of: Type, codec: Option<Codec>) -> Value {
    let encoded = |codec: Codec| match of.base {
        Base::Uuid => codec.encode(Literal::Uuid(json.as_str()?.parse().ok()?).value()),
        Base::Timestamp => codec.encode(Literal::Timestamp(json.as_str()?.parse().ok()?).value()),
        Base::Float => codec.encode(Literal::Float(json.as_f64()?).value()),
        _ => None,
    };
    codec.and_then(encoded).map_or(json, |encoded| encoded.to_json())
}

pub(super) fn into_map(value: Value) -> Option<Map<String, Value>> {
    if let Value::Object(map) = value { Some(map) } else { None }
}
