//! The user, context and externs that every random policy declares, and requests that fill them in.

use serde_json::{Value, json};

use super::schema::{LEVEL, STATUS, allowed, field, list};
use super::values::SQL_PATTERNS;
use super::{Field, Generator, Options, RandomPolicy, Row, Scalar, Schema, Type};

pub(super) const NAMESPACES: &[&str] = &["acme", "Acme", "root"];
const FEATURES: &[&str] = &["pro", "free", "Pro"];

/// The user's attributes that are read from claims of the same name.
pub(super) fn user_fields(options: Options) -> Vec<Field> {
    let fields = vec![
        field("org_id?", Scalar::Int),
        field("name?", Scalar::String),
        field("score?", Scalar::Float),
        field("token?", Scalar::Uuid),
        field("since?", Scalar::Timestamp),
        field("stage?", STATUS),
        field("verified?", Scalar::Bool),
        field("orgs", list(Scalar::Int)),
        field("groups", list(Scalar::String)),
        field("profile?", Type::Record(vec![field("level?", Scalar::Int), field("tokens", list(Scalar::Uuid))])),
        field("allowance?", Scalar::Decimal),
        field("born?", Scalar::Date),
        field("networks", list(Scalar::Ip)),
        field("clearance?", LEVEL),
    ];
    allowed(options, fields)
}

pub(super) fn context_fields(options: Options) -> Vec<Field> {
    let fields = vec![
        field("limit", Scalar::Int),
        field("label?", Scalar::String),
        field("params", Type::Record(vec![field("identity?", Scalar::Int)])),
        field("ratios", list(Scalar::Float)),
        field("grants", list(Type::Record(vec![field("org_id", Scalar::Int), field("label?", Scalar::String)]))),
        field("ip", Scalar::Ip),
        field("amount", Scalar::Decimal),
    ];
    allowed(options, fields)
}

/// Each extern as it is called, and its result.
pub(super) fn extern_calls() -> Vec<Field> {
    vec![field("banned()", list(Scalar::Int)), field("quota(user.id)", Scalar::Int), field("secret()?", Scalar::String)]
}

pub(super) fn declarations(schema: &Schema, options: Options) -> Vec<String> {
    let lines = |fields: Vec<Field>| fields.iter().map(|field| format!("  {field}\n")).collect::<String>();
    let mut mapped = r#"
  id: Int? from "sub"
  roles: [String] from "realm"."roles"
  features: [String] from "scope" split " "
  pattern: String?
  home_id: Int?
"#
    .to_owned();
    if options.claim_forms {
        mapped += "  teams: [String] keys\n";
    }
    mapped.extend(schema.user_relations.iter().map(|relation| format!("  {}\n", relation.declaration(schema, true))));
    vec![
        format!("user {{{mapped}{}}}", lines(user_fields(options))),
        format!("context {{\n{}}}", lines(context_fields(options))),
        "extern banned(): [Int]".to_owned(),
        "extern quota(id: Int?): Int".to_owned(),
        "extern secret(): String?".to_owned(),
    ]
}

impl Generator {
    /// A JSON request without a row.
    pub fn request(&mut self, policy: &RandomPolicy, model: usize, action: &str) -> Row {
        let mut request = self.caller(policy);
        request.insert("model".into(), policy.schema.models[model].name.into());
        request.insert("action".into(), action.into());
        request
    }

    /// The keys `user`, `context`, `externs`, `now` and sometimes `namespace` of a JSON request.
    pub fn caller(&mut self, policy: &RandomPolicy) -> Row {
        let answers =
            extern_calls().into_iter().map(|call| (call.name.split('(').next().unwrap(), self.field_value(&call)));
        let mut request = Row::from_iter([("externs".to_owned(), answers.collect())]);
        request.insert("user".into(), if self.chance(10) { Value::Null } else { self.user(policy) });
        request.insert("context".into(), self.claims(&context_fields(self.options)));
        request.insert("now".into(), self.literal(Scalar::Timestamp));
        if self.chance(40) {
            request.insert("namespace".into(), self.pick(NAMESPACES).into());
        }
        request
    }

    fn user(&mut self, policy: &RandomPolicy) -> Value {
        let mut user = self.claims(&user_fields(self.options));
        if self.chance(90) {
            user["sub"] = self.claim(Scalar::Int);
        }
        if self.chance(80) {
            user["pattern"] = self.pick(SQL_PATTERNS).into();
        }
        if self.options.user_rows && self.chance(80) {
            // Every table of three rows or more has these keys.
            user["home_id"] = self.rng.i64(1..=3).into();
        }
        if self.options.claim_forms {
            let teams = self.some(&["b", "a", "A", "ab", "é"], 0..=3);
            let object: Value = teams.iter().map(|team| (*team, json!({ "role": "a" }))).collect();
            user["teams"] = self.pick(&[object.to_string().into(), object.clone(), object, teams.into()]);
        }
        let mut roles = self.some(&policy.busy_roles, 0..=3);
        roles.extend(self.some(&policy.plain_roles, 0..=1));
        if self.chance(30) {
            roles.push(
                self.pick(&["self", "trusted", "plan:pro", "team:ops", "authenticated", "anonymous", "R0"]).into(),
            );
        }
        user["realm"] = json!({ "roles": roles });
        let features = self.some(FEATURES, 0..=2);
        user["scope"] = if self.chance(70) { features.join("  ").into() } else { features.into() };
        user
    }

    fn claims(&mut self, fields: &[Field]) -> Value {
        let mut claims = Row::new();
        for field in fields {
            let value = match &field.of {
                _ if field.optional && self.chance(10) => continue,
                _ if field.optional && self.chance(10) => Value::Null,
                Type::Scalar(scalar) => self.claim(*scalar),
                Type::Record(fields) => self.claims(fields),
                other => self.value(other),
            };
            claims.insert(field.name.to_owned(), value);
        }
        claims.into()
    }
}
