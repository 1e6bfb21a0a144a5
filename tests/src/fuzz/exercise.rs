//! Puts any loaded policy through everything that the runtime does, with requests made to fit its schema.

use policy_compiler::disassemble;
use policy_ir::bundle::decode;
use policy_ir::{Base, Field, Join, Schema, Type};
use policy_runtime::{ActionKind, Dialect, Policy};
use serde_json::{Value, json};

use crate::generate::{self, Generator, Options, Row, Scalar};

const DIALECTS: [Dialect; 3] = [Dialect::Postgres, Dialect::MySql, Dialect::Sqlite];
const REQUESTS: usize = 4;
/// Values in one request, which keeps wide and recursive schemas quick.
const BUDGET: usize = 200;

/// Answers a request in every way, and returns its decision as JSON.
pub fn ask(policy: &Policy, text: &str) -> Value {
    let outcome: Value = serde_json::to_string(&policy.decide(text)).unwrap().parse().unwrap_or_default();
    let Ok(request) = policy.request(text) else {
        assert_eq!(outcome["decision"], "error");
        return outcome;
    };
    let explanation = request.explain();
    assert_eq!(explanation.decision, request.decide().verdict());
    serde_json::to_string(&explanation).unwrap();
    if let Ok(filter) = request.filter() {
        drop(filter.to_json());
        DIALECTS.into_iter().for_each(|dialect| drop(filter.to_sql(dialect)));
    }
    if let Ok(update) = request.bulk_update() {
        DIALECTS.into_iter().for_each(|dialect| drop(update.to_sql(dialect)));
    }
    outcome
}

pub fn exercise(policy: &Policy, bundle: &[u8]) {
    disassemble(bundle).unwrap();
    DIALECTS.into_iter().for_each(|dialect| drop(policy.check_dialect(dialect)));
    let program = decode(bundle).unwrap();
    let mut filler = Filler { schema: &program.schema, random: Generator::new(0, Options::ALL), budget: BUDGET };
    let mut route = filler.caller();
    route.extend([("route".to_owned(), "/a/b".into()), ("method".to_owned(), "get".into())]);
    ask(policy, &json!(route).to_string());
    for number in (0..REQUESTS).filter(|_| !program.schema.models.is_empty()) {
        // Aim at a rule, so that its code runs.
        let rule = program.rules.get(number % program.rules.len().max(1));
        let model = rule.and_then(|rule| rule.targets.first()?.model).unwrap_or(0);
        let action = rule.and_then(|rule| rule.actions.as_ref()?.iter().cycle().nth(number).copied());
        filler.agree(policy, model as usize, action.map_or(number, |action| action as usize));
    }
}

struct Filler<'a> {
    schema: &'a Schema,
    random: Generator,
    budget: usize,
}

impl Filler<'_> {
    /// Asks without a row and with one, and holds the two answers to the agreement law.
    fn agree(&mut self, policy: &Policy, model: usize, action: usize) {
        let (model, action) = (&self.schema.models[model], &self.schema.actions[action]);
        self.budget = BUDGET;
        let mut request = Value::from(self.caller());
        (request["model"], request["action"]) = (json!(model.name), json!(action.name));
        let is_update = action.kind.has_before() && action.kind.has_after();
        if is_update {
            let mut patch = self.record(model.record);
            patch.retain(|_, _| self.random.chance(25));
            request["patch"] = patch.into();
        }
        let without_row = request.to_string();
        let verdict = ask(policy, &without_row);
        let row = Value::from(self.row(model.record, Row::new(), 2));
        request[if is_update { "before" } else { "row" }] = row.clone();
        let outcome = ask(policy, &request.to_string());
        if outcome["decision"] == "error" {
            return;
        }
        if verdict["decision"] == "allow" || verdict["decision"] == "deny" {
            assert_eq!(verdict["decision"], outcome["decision"], "{request}");
        }
        let selected = policy.request(&without_row).and_then(|request| match is_update {
            true => request.bulk_update()?.filter().matches(&row),
            false => request.filter()?.matches(&row),
        });
        if let (Ok(selected), false) = (selected, action.kind == ActionKind::Create) {
            assert_eq!(selected, outcome["decision"] == "allow", "{request}");
        }
    }

    fn caller(&mut self) -> Row {
        let Schema { user, context, externs, .. } = self.schema;
        let answers: Value = externs.iter().map(|function| (&function.name, self.value(function.result))).collect();
        let (claims, context) = (self.record(*user), self.record(*context).into());
        let related = self.related(*user, &claims, 2).into();
        let keys = [
            ("externs", answers),
            ("user", claims.into()),
            ("user_related", related),
            ("context", context),
            ("now", "2024-03-01".into()),
        ];
        keys.into_iter().map(|(key, value)| (key.to_owned(), value)).collect()
    }

    /// It has no related rows.
    fn record(&mut self, record: u32) -> Row {
        let fields = &self.schema.records[record as usize].fields;
        let mut object = Row::new();
        for field in fields.iter().filter(|field| field.relation.is_none()) {
            let value = match field.name.as_str() {
                "roles" => self.random.some(&self.schema.roles, 0..=4).iter().map(|role| role.name.clone()).collect(),
                _ if field.optional && self.random.chance(20) => Value::Null,
                _ => self.value(field.of),
            };
            let (first, rest) = field.claim.split_first().unwrap_or((&field.name, &[]));
            object.insert(first.clone(), rest.iter().rfold(value, |value, key| json!({ key: value })));
        }
        object
    }

    /// A row with these joining columns, and related rows `depth` deep. There each chain ends, where a null can end it.
    fn row(&mut self, record: u32, joining: Row, depth: usize) -> Row {
        let (fields, mut row) = (self.schema.fields(record), self.record(record));
        let near = fields.iter().flat_map(Field::joins).map(|join| &fields[join.near as usize]);
        row.extend(near.filter(|field| depth == 0 && field.optional).map(|field| (field.name.clone(), Value::Null)));
        row.extend(joining);
        let related = self.related(record, &row, depth);
        row.into_iter().chain(related).collect()
    }

    /// The relations of a row, or of the user with these claims.
    fn related(&mut self, record: u32, row: &Row, depth: usize) -> Row {
        let (schema, mut all) = (self.schema, Row::new());
        for (field, relation) in schema.fields(record).iter().filter_map(|it| Some((it, it.relation.as_ref()?))) {
            let target = schema.models[relation.model as usize].record;
            let column = |join: &Join| {
                let near = &schema.fields(record)[join.near as usize];
                let value = row.get(near.claim.first().unwrap_or(&near.name)).filter(|value| !value.is_null())?;
                Some((schema.fields(target)[join.far as usize].name.clone(), value.clone()))
            };
            let joining = relation.joins.iter().map(column).collect::<Option<Row>>();
            let related = joining.filter(|_| depth > 0 && self.budget > 0).map(|it| self.row(target, it, depth - 1));
            all.insert(
                field.name.clone(),
                if field.of.is_list() { related.into_iter().collect() } else { json!(related) },
            );
        }
        all
    }

    fn value(&mut self, of: Type) -> Value {
        self.budget = self.budget.saturating_sub(1);
        let scalar = match (of.element(), of.base) {
            (Some(_), _) | (_, Base::Record(_)) if self.budget == 0 => return json!([]),
            (Some(element), _) => return (0..self.random.rng.usize(..3)).map(|_| self.value(element)).collect(),
            (_, Base::Record(record)) => return self.record(record).into(),
            (_, Base::Enum(index)) => return json!(self.random.rng.choice(&self.schema.enums[index as usize].values)),
            (_, Base::Json) => return self.random.value(&generate::Type::Json),
            (_, Base::Decimal) => Scalar::Decimal,
            (_, Base::Date) => Scalar::Date,
            (_, Base::Ip) => Scalar::Ip,
            (_, Base::Bool) => Scalar::Bool,
            (_, Base::Int) => Scalar::Int,
            (_, Base::Float) => Scalar::Float,
            (_, Base::String) => Scalar::String,
            (_, Base::Uuid) => Scalar::Uuid,
            (_, Base::Timestamp) => Scalar::Timestamp,
        };
        self.random.value(&scalar.into())
    }
}
