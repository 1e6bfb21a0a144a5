//! The decision: the steps of a write, the rules, and the fields.

use std::collections::BTreeSet;

use policy_parser::ast::{Clauses, DeclarationKind, Effect, Field, Rule};
use serde_json::Value;

use super::condition::View;
use super::fields::{Key, Permissions};
use super::{Asking, Attributes, Datum, fields, has, is_relation};
use crate::generate::Row;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Answer {
    /// The code of a refusal. An allow has none.
    pub code: Option<&'static str>,
    /// The row that an allowed read shows, or that an allowed write stores.
    pub row: Option<Attributes>,
    /// The lines of the allow rules that held and the deny rules that fired.
    pub held: Vec<usize>,
    /// The `because` of each deny rule that refused the row.
    pub reasons: Vec<Option<String>>,
    /// The fields that `set` fills.
    pub assigned: Vec<String>,
}

/// The stored row and the new one, where the request has them.
#[derive(Clone, Copy)]
struct Sides<'a> {
    stored: Option<&'a Datum>,
    new: Option<&'a Datum>,
}

/// What the baseline and the rules say.
struct Judgement<'a> {
    fields: Permissions<'a>,
    answer: Answer,
}

impl Judgement<'_> {
    fn conclude(mut self, fields_are_permitted: bool, row: Attributes) -> Answer {
        self.answer.code = self.answer.code.or((!fields_are_permitted).then_some("field"));
        self.answer.row = self.answer.code.is_none().then_some(row);
        self.answer
    }
}

impl Asking<'_> {
    pub(super) fn decide(&self) -> Answer {
        if self.model.is_none() {
            return self.judge(self.baseline_without_model(), Sides { stored: None, new: None }, true).answer;
        }
        match self.kind() {
            "read" => self.read(),
            "delete" => self.judge_stored(&self.typed(self.object("row").unwrap())).answer,
            _ => self.write(),
        }
    }

    pub(super) fn kind(&self) -> &str {
        let action = self.action.unwrap();
        let declared = self.oracle.kinds().find_map(|kind| match kind {
            DeclarationKind::Action { names, kind } if has(names, action) => {
                Some(kind.as_ref().map_or("delete", |kind| &*kind.text))
            }
            _ => None,
        });
        declared.unwrap_or(match action {
            "list" => "read",
            "undelete" | "chown" => "delete",
            built_in => built_in,
        })
    }

    fn read(&self) -> Answer {
        let row = self.object("row").unwrap();
        let judgement = self.judge_stored(&self.typed(row));
        let mut named = self.request.get("fields").and_then(Value::as_array).into_iter().flatten();
        let are_visible = named.all(|field| judgement.fields.permits_all(&self.key(field.as_str().unwrap())));
        let shown = row
            .iter()
            .filter_map(|(name, value)| Some((name.clone(), judgement.fields.shown(&self.key(name), value)?)));
        let shown = self.without_relations(&shown.collect());
        judgement.conclude(are_visible, shown)
    }

    fn write(&self) -> Answer {
        let (before, patch) = (self.object("before"), self.object("patch"));
        let mut row = self.object("row").or(self.object("after")).or(before).unwrap().clone();
        row.extend(patch.into_iter().flat_map(Row::clone));
        let stored = before.map(|before| self.typed(before));

        let mut sent: Vec<String> = patch
            .map_or_else(|| self.without_relations(&row), |patch| self.without_relations(patch))
            .into_keys()
            .collect();
        if let (Some(before), None) = (before, patch) {
            let (old, new) = (self.without_relations(before), self.without_relations(&row));
            let is_written = |field: &&String| {
                old.get(*field) != Some(new.get(*field).unwrap_or(&Datum::Null))
                    || row.get(*field).is_some_and(|value| gives_more(before.get(*field), value))
            };
            sent = old.keys().chain(new.keys()).filter(is_written).cloned().collect();
        }
        let assignments = self.assignments();
        let (discarded, row) = self.apply_effects(&row, before, &assignments);
        sent.retain(|name| !discarded.contains(name.as_str()));
        let lacks_value =
            assignments.iter().any(|(field, value)| value.is_null() && !self.field(field).unwrap().of.optional);
        let assigned = assignments.keys().cloned().collect();

        let new = self.typed(&row);
        let baseline = match &stored {
            Some(stored) => {
                let changes_owner = self.owner().is_some_and(|(field, _)| {
                    let is_named = patch.is_some_and(|patch| patch.contains_key(field));
                    let is_replaced = discarded.contains(field) || assignments.contains_key(field);
                    stored.get(field) != new.get(field)
                        || row.contains_key(field) && !before.unwrap().contains_key(field)
                        || is_named && !is_replaced && !self.knows_owner(stored, field)
                });
                self.baseline_for_stored(stored) && (!changes_owner || self.may_chown(stored))
            }
            None => self.baseline_for_new_row(),
        };
        let judgement = self.judge(baseline, Sides { stored: stored.as_ref(), new: Some(&new) }, true);
        let is_permitted = |name: &String| match (&stored, self.key(name)) {
            (None, key) => judgement.fields.may_give(&key, &row[name]),
            (Some(stored), key) if before.unwrap().contains_key(name) && self.field(name).is_some() => {
                judgement.fields.may_change(&key, stored.get(name), new.get(name))
            }
            (_, key) => judgement.fields.permits_all(&key),
        };
        let are_permitted = !lacks_value && sent.iter().all(is_permitted);
        Answer { assigned, ..judgement.conclude(are_permitted, self.without_relations(&row)) }
    }

    /// The fields that `readonly` discards, and the row that results.
    fn apply_effects(&self, sent: &Row, before: Option<&Row>, assignments: &Row) -> (BTreeSet<&str>, Row) {
        let stored = before.map(|before| self.typed(before));
        let judge = |row: &Row| self.readonly_fields(Sides { stored: stored.as_ref(), new: Some(&self.typed(row)) });
        let mut discarded = BTreeSet::from_iter(judge(sent));
        loop {
            let mut row = sent.clone();
            for &field in &discarded {
                row.remove(field);
                row.extend(before.and_then(|before| before.get(field)).map(|value| (field.to_owned(), value.clone())));
            }
            row.extend(assignments.clone());
            let count = discarded.len();
            discarded.extend(judge(&row));
            if discarded.len() == count {
                return (discarded, row);
            }
        }
    }

    fn knows_owner(&self, stored: &Datum, field: &str) -> bool {
        let reader = Asking { action: Some("read"), ..self.clone() };
        let reading = reader.judge_stored(stored);
        reading.answer.code.is_none() && reading.fields.permits_all(&self.key(field))
            || !self.baseline_as_owner(stored, false)
    }

    /// `_can`: an update changes nothing, and a create makes that very row.
    pub(super) fn can(&self, action: &str, row: &Datum) -> bool {
        let Datum::Row(model, _) = row else { panic!("{row:?} is no row") };
        self.goals.holds(format!("can {action}"), row, || {
            let asking = Asking { action: Some(action), model: self.oracle.model(model), ..self.clone() };
            let (baseline, stored, new) = match asking.kind() {
                "create" => (asking.baseline_for_new_row(), None, Some(row)),
                "update" | "upsert" => (asking.baseline_for_stored(row), Some(row), Some(row)),
                _ => (asking.baseline_for_stored(row), Some(row), None),
            };
            asking.judge(baseline, Sides { stored, new }, false).answer.code.is_none()
        })
    }

    fn may_chown(&self, stored: &Datum) -> bool {
        Asking { action: Some("chown"), ..self.clone() }.judge_stored(stored).answer.code.is_none()
    }

    fn readonly_fields(&self, sides: Sides<'_>) -> Vec<&str> {
        let lists = self.oracle.kinds().filter_map(|kind| match kind {
            DeclarationKind::Readonly { fields, models, clauses } if self.selects_model(models) => {
                self.on_each_side(clauses, sides).contains(&true).then_some(fields)
            }
            _ => None,
        });
        lists.flatten().map(|field| &*field.text).collect()
    }

    fn assignments(&self) -> Row {
        let assignments = self.oracle.kinds().filter_map(|kind| match kind {
            DeclarationKind::Set { field, value, actions, models, clauses }
                if self.selects_action(actions) && self.selects_model(models) =>
            {
                let applies = self.on_each_side(clauses, Sides { stored: None, new: None }) == [true];
                applies.then(|| (field.text.clone(), self.on(&Datum::Null).value(value).to_json()))
            }
            _ => None,
        });
        assignments.collect()
    }

    fn judge_stored(&self, row: &Datum) -> Judgement<'_> {
        self.judge(self.baseline_for_stored(row), Sides { stored: Some(row), new: None }, true)
    }

    fn judge(&self, baseline: bool, sides: Sides<'_>, has_fields: bool) -> Judgement<'_> {
        let is_deleted = sides.stored.is_some_and(|row| self.states(row).contains(&"deleted"));
        let (mut rules, mut answer) = (Vec::new(), Answer::default());
        for declaration in &self.oracle.declarations {
            let DeclarationKind::Rule(rule @ Rule { effect, clauses, .. }) = &declaration.kind else { continue };
            let is_held = self.covers(rule)
                && match effect {
                    Effect::Allow if is_deleted && clauses.including_deleted.is_none() => false,
                    Effect::Allow => !self.on_each_side(clauses, sides).contains(&false),
                    Effect::Deny if clauses.fields.is_some() && (!has_fields || self.kind() == "delete") => false,
                    Effect::Deny => self.on_each_side(clauses, sides).contains(&true),
                };
            if is_held {
                rules.push(rule);
                answer.held.push(self.oracle.line(declaration));
            }
        }
        let refusing = rules.iter().filter(|rule| rule.effect == Effect::Deny && rule.clauses.fields.is_none());
        answer.reasons = refusing.map(|rule| rule.clauses.because.as_ref().map(|text| text.text.clone())).collect();
        let is_granted = baseline || rules.iter().any(|rule| rule.effect == Effect::Allow);
        let codes =
            [(!is_granted, "no_grant"), (self.is_restricted(), "restricted"), (!answer.reasons.is_empty(), "denied")];
        answer.code = codes.into_iter().find_map(|(applies, code)| applies.then_some(code));
        Judgement { fields: Permissions { baseline, rules }, answer }
    }

    fn covers(&self, Rule { actions, models, clauses, .. }: &Rule) -> bool {
        let needs_row = || {
            clauses.fields.is_some()
                || clauses.when.iter().chain(&clauses.unless).any(|condition| self.oracle.mentions_row(condition, true))
        };
        self.selects_action(actions) && self.selects_model(models) && (self.model.is_some() || !needs_row())
    }

    /// Whether the clauses hold with each row as `model`, or once if there is no row.
    fn on_each_side(&self, clauses: &Clauses, Sides { stored, new }: Sides<'_>) -> Vec<bool> {
        let null = &self.model.map_or(Datum::Null, |model| Datum::Row(model.name.text.as_str().into(), None));
        let holds = |model| {
            let view = View { before: stored.unwrap_or(null), after: new.unwrap_or(null), ..self.on(model) };
            self.applies(clauses)
                && clauses.when.iter().all(|when| view.holds(when))
                && !clauses.unless.iter().any(|unless| view.holds(unless))
        };
        stored.into_iter().chain(new).chain(stored.or(new).is_none().then_some(null)).map(holds).collect()
    }

    fn object(&self, key: &str) -> Option<&Row> {
        self.request.get(key).and_then(Value::as_object)
    }

    fn field(&self, name: &str) -> Option<&Field> {
        fields(self.model?).find(|field| field.name.text == name)
    }

    /// A row's key, or a path into it.
    fn key<'k>(&'k self, path: &'k str) -> Key<'k> {
        let mut names = path.split('.');
        let first = Key::new(fields(self.model.unwrap()), names.next().unwrap());
        names.fold(first, |key, name| key.member(name))
    }

    fn typed(&self, row: &Row) -> Datum {
        self.oracle.row(&self.model.unwrap().name.text, row)
    }

    fn without_relations(&self, row: &Row) -> Attributes {
        let plain = row.iter().filter(|(name, _)| !self.field(name).is_some_and(is_relation));
        let plain = plain.map(|(name, value)| (name.clone(), value.clone())).collect();
        self.oracle.attributes(&self.model.unwrap().name.text, &plain)
    }
}

/// Whether the new value has a key, at any depth, that the stored one leaves out.
fn gives_more(old: Option<&Value>, new: &Value) -> bool {
    match (old, new) {
        (None, _) => true,
        (Some(Value::Object(old)), Value::Object(new)) => new.iter().any(|(key, new)| gives_more(old.get(key), new)),
        (Some(Value::Array(old)), Value::Array(new)) => {
            old.iter().zip(new).any(|(old, new)| gives_more(Some(old), new))
        }
        _ => false,
    }
}
