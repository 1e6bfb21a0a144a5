//! Puts one JSON request to the runtime by every way in, and panics unless they all give the same answer.
//!
//! The ways are JSON text, `serde_json` values and structs, each through the row checks, explanations, filters and bulk
//! updates. The answer to the text is the one that the others are compared with.

use policy_runtime::{
    Action, ActionKind, Caller, Decision, DenialCode, Explanation, Policy, Record, Refusal, RuleEffect, RuleStatus,
    Timestamp, Uuid, Verdict,
};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::{Value, json};

use crate::generate::Row;

/// A type that holds rows. It must serialize without its related rows.
pub trait RowType: Record + Clone + Serialize + DeserializeOwned {}

impl<R: Record + Clone + Serialize + DeserializeOwned> RowType for R {}

/// What every way in must agree on.
#[derive(Clone, Debug, PartialEq)]
pub struct Answer {
    pub verdict: Verdict,
    pub code: Option<DenialCode>,
    /// The message of a denial. Those of errors name the input, so they differ from way to way.
    pub message: Option<String>,
    /// The masked row or the row to store, as [`canonical`] gives it.
    pub row: Option<Row>,
}

impl Answer {
    /// Decides a request as JSON text.
    pub fn of_text(policy: &Policy, text: &str) -> Self {
        Self::of(policy.decide(text).require())
    }

    pub fn of(result: Result<impl Serialize, Refusal>) -> Self {
        let (verdict, code, message, row) = match result {
            Ok(row) => (Verdict::Allow, None, None, json!(row).as_object().map(canonical)),
            Err(Refusal::Denied(denial)) => (Verdict::Deny, Some(denial.code()), Some(denial.message().into()), None),
            Err(_) => (Verdict::Error, None, None, None),
        };
        Self { verdict, code, message, row }
    }

    pub fn is_allowed(&self) -> bool {
        self.verdict == Verdict::Allow
    }

    /// `allow`, `error`, or the code of the denial.
    pub fn name(&self) -> &'static str {
        self.code.map_or(self.verdict.as_str(), DenialCode::as_str)
    }
}

/// The row with one spelling for each value. Nulls and empty lists are left out, as a struct holds them where JSON may
/// have no key.
pub fn canonical(row: &Row) -> Row {
    let held = row.iter().filter(|(_, value)| !is_blank(value));
    held.map(|(key, value)| (key.clone(), canonical_value(value))).collect()
}

fn canonical_value(value: &Value) -> Value {
    match value {
        Value::Object(row) => canonical(row).into(),
        Value::Array(items) => items.iter().map(canonical_value).collect(),
        Value::String(text) if let Ok(instant) = text.parse::<Timestamp>() => json!(instant),
        Value::String(text) if let Ok(uuid) = text.parse::<Uuid>() => json!(uuid),
        other => other.clone(),
    }
}

fn is_blank(value: &Value) -> bool {
    value.is_null() || value.as_array().is_some_and(Vec::is_empty)
}

/// Whether an error refuses a bulk update for a record of which only some members may be written.
pub fn is_too_partial(message: &str) -> bool {
    ["meta", "items"].iter().any(|record| message.starts_with(&format!("patch: only some members of `{record}`")))
}

/// The caller of a JSON request, with the user and the context given apart so that they can be structs.
pub fn caller<'a, U: Record>(
    policy: &'a Policy,
    user: Option<&'a U>,
    context: &'a impl Record,
    request: &'a Row,
) -> Caller<'a> {
    let now = request.get("now").map_or_else(Timestamp::now, |now| now.as_str().unwrap().parse().unwrap());
    let caller = user.map_or(policy.anonymous_caller(), |user| policy.caller(user).unwrap());
    let mut caller = caller.with_context(context).unwrap().at(now);
    // A struct holds its own.
    if let Some(related) = request.get("user_related").filter(|_| U::SHAPE.fields.is_none()) {
        caller = caller.with_user_related(related).unwrap();
    }
    for (name, answer) in request.get("externs").and_then(Value::as_object).into_iter().flatten() {
        caller = caller.with_answer(name, answer.clone()).unwrap();
    }
    match request.get("namespace") {
        Some(namespace) => caller.in_namespace(namespace.as_str().unwrap().to_owned()),
        None => caller,
    }
}

/// Compares every way in, and returns the answer. The request has whole rows, and `struct_caller` is its caller.
pub fn compare<R: RowType>(policy: &Policy, struct_caller: &Caller<'_>, request: &Row) -> Answer {
    let text = json!(request).to_string();
    let expected = Answer::of_text(policy, &text);
    let json_caller = caller(policy, Some(&request["user"]), &request["context"], request);
    if let Ok(parsed) = policy.request(&text) {
        assert_explains(&parsed.explain(), &expected);
    }
    for caller in [&json_caller, struct_caller] {
        Comparison::<Value>::new(policy, caller, request, &expected).run();
        let comparison = Comparison::<R>::new(policy, caller, request, &expected);
        if comparison.is_create() { comparison.create_struct() } else { comparison.run() }
    }
    expected
}

#[track_caller]
fn assert_explains(explanation: &Explanation, expected: &Answer) {
    assert_eq!((explanation.decision, explanation.code), (expected.verdict, expected.code), "the explanation");
}

/// One request, for one caller and one type of row.
struct Comparison<'a, R> {
    policy: &'a Policy,
    caller: &'a Caller<'a>,
    action: Action<R>,
    request: &'a Row,
    expected: &'a Answer,
}

impl<'a, R: RowType> Comparison<'a, R> {
    fn new(policy: &'a Policy, caller: &'a Caller<'a>, request: &'a Row, expected: &'a Answer) -> Self {
        let name = |key: &str| request[key].as_str().unwrap();
        Self { policy, caller, action: policy.action(name("model"), name("action")).unwrap(), request, expected }
    }

    fn is_create(&self) -> bool {
        matches!(self.action.kind(), ActionKind::Create | ActionKind::Upsert) && self.request.contains_key("row")
    }

    fn run(&self) {
        match self.action.kind() {
            ActionKind::Read => self.read(),
            ActionKind::Delete => self.delete(),
            _ if self.is_create() => self.create(),
            _ if self.request.contains_key("patch") => self.patch(),
            _ => self.update(),
        }
    }

    fn read(&self) {
        let (Self { caller, action, .. }, row) = (self, self.record(&["row"]));
        let named = self.request.get("fields").and_then(Value::as_array).into_iter().flatten();
        let named: Vec<&str> = named.map(|field| field.as_str().unwrap()).collect();
        self.assert_same("read_fields", caller.read_fields(action, &row, &named));
        let masked = caller.filter_fields(action, &named).and_then(|filter| Ok(json!(filter.mask(&row)?)));
        assert_eq!(masked.unwrap_or_default().as_object().map(canonical), self.expected.row, "the filter's mask");
        if named.is_empty() {
            let shown = caller.read(action, &row);
            self.assert_plain_check(caller.check(action, &row), shown.as_ref().is_ok_and(|row| row.whole().is_some()));
            self.assert_same("read", shown);
            assert_explains(&caller.explain(action, &row), self.expected);
            self.assert_selects(caller.filter(action).and_then(|filter| filter.matches(&row)).ok());
        }
    }

    fn delete(&self) {
        let (Self { caller, action, .. }, row) = (self, self.record(&["row"]));
        self.assert_plain_check(caller.check(action, &row), true);
        assert_explains(&caller.explain(action, &row), self.expected);
        self.assert_selects(caller.filter(action).and_then(|filter| filter.matches(&row)).ok());
    }

    fn create(&self) {
        let Self { caller, action, .. } = self;
        self.create_from(&self.record(&["row"]), &self.record(&["row", "related"]));
        if self.part("related").is_empty() {
            self.assert_same("create", caller.create(action, self.record(&["row"])));
        }
    }

    /// A struct does not send its nulls and empty lists, so it is compared with the JSON row that leaves them out.
    fn create_struct(&self) {
        let mut whole = self.merged(&["row", "related"]);
        for key in self.part("row").iter().filter(|(_, value)| is_blank(value)).map(|(key, _)| key) {
            let list = whole.insert(key.clone(), Value::Null).unwrap();
            let is_optional = serde_json::from_value::<R>(json!(whole)).is_ok();
            whole.extend((!is_optional).then(|| (key.clone(), list)));
        }
        let mut request = self.request.clone();
        request["row"].as_object_mut().unwrap().retain(|_, value| !is_blank(value));
        let text = json!(request).to_string();
        let expected = Answer::of_text(self.policy, &text);
        let row: R = serde_json::from_value(whole.into()).unwrap();

        // Nor does it send a field that `set` fills, so JSON alone is refused for sending one.
        let rules = self.policy.request(&text).map_or(Vec::new(), |request| request.explain().rules);
        let has_set = rules.iter().any(|rule| rule.effect == RuleEffect::Set && rule.status == RuleStatus::Holds);
        let expected = match expected.code {
            Some(DenialCode::Field) if has_set => Answer::of(self.caller.create(&self.action, row.clone())),
            _ => expected,
        };
        let comparison = Comparison::<R>::new(self.policy, self.caller, &request, &expected);
        comparison.create_from(&row, &row);
        comparison.assert_same("create", self.caller.create(&self.action, row.clone()));
    }

    fn create_from(&self, sent: &R, with_related: &R) {
        let Self { caller, action, .. } = self;
        self.assert_same("create_with", caller.create_with(action, sent.clone(), |row| *row = with_related.clone()));
        if !self.can_carry_related() {
            return;
        }
        assert_explains(&caller.explain(action, with_related), self.expected);
        self.assert_selects(caller.filter(action).and_then(|filter| filter.matches(with_related)).ok());
        if caller.check(action, with_related).is_allowed() {
            assert_eq!(self.expected.row, Some(canonical(&self.part("row"))), "`check` lost an effect");
        }
    }

    fn update(&self) {
        let Self { caller, action, .. } = self;
        if !self.can_carry_related() {
            return;
        }
        let (before, after) = (self.record(&["before"]), self.record(&["before", "after", "related"]));
        let stored = caller.update(action, &before, after.clone());
        // An optional list that changes between null and empty shows only in the row as it was returned.
        let is_as_sent = |row: &R| {
            let is_same = |(key, sent): (&String, &Value)| canonical_value(&json!(row)[key]) == canonical_value(sent);
            self.part("after").iter().all(is_same)
        };
        self.assert_plain_check(caller.check_update(action, &before, &after), stored.as_ref().is_ok_and(is_as_sent));
        self.assert_same("update", stored);
        assert_explains(&caller.explain_update(action, &before, &after), self.expected);
    }

    fn patch(&self) {
        let (Self { caller, action, .. }, before, patch) = (self, self.record(&["before"]), &self.request["patch"]);
        let add_related = |row: &mut R| *row = self.record(&["before", "patch", "related"]);
        self.assert_same("patch_with", caller.patch_with(action, &before, patch.clone(), add_related));
        // The other calls cannot be given the related rows.
        if !self.part("related").is_empty() {
            return;
        }
        self.assert_same("patch", caller.patch(action, &before, patch.clone()));
        assert_explains(&caller.explain_patch(action, &before, patch), self.expected);
        let update = caller.bulk_update(action, patch);
        if update.as_ref().is_err_and(|error| is_too_partial(error.message())) {
            return;
        }
        self.assert_selects(update.as_ref().ok().and_then(|update| update.filter().matches(&before).ok()));
        let (Ok(update), Some(stored)) = (update, &self.expected.row) else { return };
        let unchecked = self.policy.skip_all_checks("to drop the related rows").patch(action, &before, json!({}));
        let mut written = Answer::of(unchecked).row.unwrap();
        for assignment in update.assignments() {
            // Which rows keep their value is checked by the agreement law. Here it is enough that some may.
            let is_kept =
                assignment.unless.is_some() && written.get(&assignment.field) == stored.get(&assignment.field);
            written.extend((!is_kept).then_some((assignment.field, assignment.value)));
        }
        assert_eq!(&canonical(&written), stored, "the bulk update's assignments");
    }

    /// A struct holds its related rows. A new row in JSON may not.
    fn can_carry_related(&self) -> bool {
        serde_json::from_value::<R>(Value::Null).is_err() || self.part("related").is_empty()
    }

    fn part(&self, key: &str) -> Row {
        self.request.get(key).and_then(Value::as_object).cloned().unwrap_or_default()
    }

    /// These parts of the request, each laid over those before it.
    fn merged(&self, keys: &[&str]) -> Row {
        keys.iter().flat_map(|key| self.part(key)).collect()
    }

    fn record(&self, keys: &[&str]) -> R {
        serde_json::from_value(self.merged(keys).into()).unwrap()
    }

    #[track_caller]
    fn assert_same(&self, call: &str, result: Result<impl Serialize, Refusal>) {
        let error = result.as_ref().err().map(Refusal::to_string);
        assert_eq!(&Answer::of(result), self.expected, "`{call}` on {}: {error:?}", std::any::type_name::<R>());
    }

    /// `check` and `check_update` give the same decision, but an error where an allow would lose a mask or an effect.
    #[track_caller]
    fn assert_plain_check(&self, decision: Decision<'_>, is_unchanged: bool) {
        let expected = match self.expected.is_allowed() && !is_unchanged {
            true => Answer { verdict: Verdict::Error, code: None, message: None, row: None },
            false => Answer { row: None, ..self.expected.clone() },
        };
        assert_eq!(Answer::of(decision.require()), expected, "the plain check on {}", std::any::type_name::<R>());
    }

    /// `selected` is `None` if the filter gave an error.
    #[track_caller]
    fn assert_selects(&self, selected: Option<bool>) {
        let name = std::any::type_name::<R>();
        match self.expected.verdict {
            Verdict::Error => assert_ne!(selected, Some(true), "the filter on {name}"),
            _ => assert_eq!(selected, Some(self.expected.is_allowed()), "the filter on {name}"),
        }
    }
}
