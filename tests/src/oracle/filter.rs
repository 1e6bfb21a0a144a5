//! The meaning of a JSON filter, which has some forms that no policy has.

use serde_json::Value;

use super::datum::decoded;
use super::{Asking, Datum, Oracle, by_name};
use crate::generate::Row;

impl Oracle {
    /// Whether the filter that a request was given selects a row.
    pub fn selects(&self, request: &Row, filter: &Value, row: &Row) -> bool {
        let asking = &self.asking(request);
        let model = asking.model.unwrap();
        let sent = &by_name(model, row);
        let row = &self.row(&model.name.text, sent);
        let (definitions, filter) = filter.get("_define").map_or((&Value::Null, filter), |it| (it, &filter["_where"]));
        Reading { asking, definitions, sent, model: row, element: &Datum::Null }.holds(row, filter)
    }
}

#[derive(Clone, Copy)]
struct Reading<'a> {
    asking: &'a Asking<'a>,
    definitions: &'a Value,
    sent: &'a Row,
    model: &'a Datum,
    element: &'a Datum,
}

impl Reading<'_> {
    fn holds(&self, subject: &Datum, filter: &Value) -> bool {
        *filter != Value::Array(Vec::new())
            && filter.as_object().unwrap().iter().all(|(key, value)| self.entry(subject, key, value, filter))
    }

    fn entry(&self, subject: &Datum, key: &str, value: &Value, whole: &Value) -> bool {
        let holds = |part: &Value| self.holds(subject, part);
        let on = |element, filter| Reading { element, ..*self }.holds(element, filter);
        let is_count = |count: usize, bound| self.holds(&Datum::Int(count as i64), bound);
        match key {
            "_and" => items(value).all(holds),
            "_or" => items(value).any(holds),
            "_not" => !holds(value),
            "_some" => subject.elements().iter().any(|element| on(element, value)),
            "_all" => subject.elements().iter().all(|element| on(element, value)),
            "_where" => true,
            "_count" => is_count(subject.elements().iter().filter(|it| on(it, &whole["_where"])).count(), value),
            "_tally" => is_count(items(&value["_of"]).filter(|part| holds(part)).count(), &value["_count"]),
            "_sends" => {
                let is_undeclared = |key: &String| !self.asking.oracle.has_field(self.model, key);
                items(&value["fields"]).any(|path| gives(self.sent, path.as_str().unwrap()))
                    || value["undeclared"] == true && self.sent.keys().any(is_undeclared)
            }
            "_compare" => self.value(&value[0]).test(value[1].as_str().unwrap(), &self.value(&value[2])),
            "_is" => {
                let (name, reading) =
                    (value.as_str().unwrap(), Reading { model: subject, element: &Datum::Null, ..*self });
                self.asking.goals.holds(name.to_owned(), subject, || reading.holds(subject, &self.definitions[name]))
            }
            "_eq" | "_neq" if value.is_null() => subject.is_null() == (key == "_eq"),
            "_prefix_of" => self.value(value).test("_starts_with", subject),
            "_suffix_of" => self.value(value).test("_ends_with", subject),
            "_part_of" => self.value(value).test("_contains", subject),
            "_covers" => self.value(value).test("_within", subject),
            "_user" => self.holds(&self.asking.user, value),
            operator if operator.starts_with('_') => subject.test(operator, &self.value(value)),
            "model" => self.holds(self.model, value),
            name => self.holds(&self.asking.oracle.follow(subject, &[name]), value),
        }
    }

    fn value(&self, value: &Value) -> Datum {
        let compute = |operator, sides: &Value| self.value(&sides[0]).compute(operator, &self.value(&sides[1]));
        match value {
            Value::Null => Datum::Null,
            Value::Bool(truth) => Datum::Bool(*truth),
            Value::Number(number) => number.as_i64().map_or(Datum::Float(number.as_f64().unwrap()), Datum::Int),
            Value::String(text) => Datum::Text(text.clone()),
            Value::Array(items) => Datum::List(items.iter().map(|item| self.value(item)).collect()),
            Value::Object(object) => match object.iter().next().map(|(key, value)| (key.as_str(), value)).unwrap() {
                ("_add", sides) => compute("+", sides),
                ("_subtract", sides) => compute("-", sides),
                ("_multiply", sides) => compute("*", sides),
                (_, path) => {
                    let path: Vec<_> = path.as_str().unwrap().split('.').collect();
                    let roots = [("model", self.model), ("element", self.element), ("user", &self.asking.user)];
                    self.asking.oracle.follow(roots.iter().find(|root| root.0 == path[0]).unwrap().1, &path[1..])
                }
            },
        }
    }
}

/// Whether an object has a key, or a path such as `address.city` through its records and lists of them.
fn gives(object: &Row, path: &str) -> bool {
    let Some((name, rest)) = path.split_once('.') else { return object.contains_key(path) };
    let inner = object.get(name).map(decoded).unwrap_or_default();
    let records = inner.as_array().map_or(std::slice::from_ref(&inner), Vec::as_slice);
    records.iter().filter_map(Value::as_object).any(|record| gives(record, rest))
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().unwrap().iter()
}
