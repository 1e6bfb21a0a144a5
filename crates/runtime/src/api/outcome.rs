//! The answer to a JSON request.

use std::fmt;

use policy_ir::{Error, FieldSet, Literal, quote_whole};
use serde::{Serialize, Serializer};
use serde_json::value::RawValue;
use serde_json::{Map, Value as Json};

use super::decision::{denial, require, summary};
use super::{Policy, Refusal};
use crate::decide::{Caveats, Ruling, Verdict};
use crate::input::RowType;
use crate::input::json::{exact_row, masked_row, push_compact, written_row};
use crate::plan::{Causes, DenialCode};

/// The answer to a JSON request. It prints, and serializes with `serde_json`, as one line of JSON:
///
/// ```json
/// {"decision":"allow","rules":["blog.policy:31"],"row":{"id":1}}
/// ```
///
/// After an allow, show or store its [`row`](Outcome::row), and not the request's.
#[must_use = "a request has no effect until its outcome is used"]
pub struct Outcome<'a> {
    pub(super) policy: &'a Policy,
    pub(super) result: Result<Ruling, Error>,
    pub(super) causes: Causes,
    pub(super) shown: Shown<'a>,
}

/// What an answer holds beside its decision. Rows are left in the request's text until someone asks for them.
pub(super) enum Shown<'a> {
    Nothing,
    Read {
        request: &'a str,
        rows: &'a RowType,
        hidden: FieldSet,
    },
    Written {
        request: &'a str,
        rows: &'a RowType,
        kept: FieldSet,
        assigned: Vec<(u32, Literal)>,
    },
    /// The answer to a request without a row, which is the same for every row.
    Settled(Caveats),
    Conditional(Box<Conditions>),
}

/// The keys of a conditional answer.
#[derive(Default)]
pub(super) struct Conditions {
    pub filter: Json,
    pub update_filter: Option<Json>,
    pub values: Option<Map<String, Json>>,
    pub conditional_values: Option<Map<String, Json>>,
}

impl<'a> Outcome<'a> {
    pub(super) fn failed(policy: &'a Policy, error: Error) -> Outcome<'a> {
        Outcome { policy, result: Err(error), causes: Causes::new(), shown: Shown::Nothing }
    }

    /// Whether the request may go ahead. It is false for a conditional answer and for an error.
    #[inline]
    #[must_use]
    pub fn is_allowed(&self) -> bool {
        self.result.as_ref().is_ok_and(Ruling::is_allow)
    }

    /// Turns anything but an allow into an error, for `?`, and gives the [`row`](Outcome::row).
    pub fn require(&self) -> Result<Option<serde_json::Value>, Refusal> {
        require(self.result.as_ref().map_err(Error::clone)?, self.policy).map(|()| self.row())
    }

    /// The kind of answer.
    pub fn verdict(&self) -> Verdict {
        Verdict::of(self.result.as_ref())
    }

    /// Why the request was refused.
    pub fn code(&self) -> Option<DenialCode> {
        summary(self.result.as_ref(), self.policy).1
    }

    /// The message of a refusal or an error.
    pub fn message(&self) -> Option<String> {
        summary(self.result.as_ref(), self.policy).2
    }

    /// The places of the rules and ACL strings that decided, as in `blog.policy:31`.
    pub fn rules(&self) -> Vec<String> {
        self.policy.places(&self.causes)
    }

    /// After an allow, the masked row of a read or the row that a write is to store. A `Decimal` that a float
    /// would round is a string in it.
    pub fn row(&self) -> Option<serde_json::Value> {
        let (Shown::Read { rows, .. } | Shown::Written { rows, .. }) = self.shown else { return None };
        exact_row(&self.row_text()?, rows)
    }

    /// Whether this allows a read without a row, but some rows must be shown masked.
    pub fn hides_fields(&self) -> bool {
        self.is_allowed() && matches!(self.shown, Shown::Settled(caveats) if caveats.hides_fields)
    }

    /// Whether this allows a write without a row, but `set` or `readonly` may change what is sent.
    pub fn changes_fields(&self) -> bool {
        self.is_allowed() && matches!(self.shown, Shown::Settled(caveats) if caveats.changes_fields)
    }

    /// The JSON filter of a conditional answer. For an upsert without a `patch`, it selects the rows to create.
    pub fn filter(&self) -> Option<&Json> {
        Some(&self.conditions()?.filter)
    }

    /// For a conditional upsert without a `patch`, the JSON filter of the stored rows that may be updated.
    pub fn update_filter(&self) -> Option<&Json> {
        self.conditions()?.update_filter.as_ref()
    }

    /// For a conditional answer to a `patch`, the [`values`](crate::BulkUpdate::values) to write in its place.
    pub fn values(&self) -> Option<&Map<String, Json>> {
        self.conditions()?.values.as_ref()
    }

    /// For such an answer, the [`BulkUpdate::conditional_values`](crate::BulkUpdate::conditional_values), if any.
    pub fn conditional_values(&self) -> Option<&Map<String, Json>> {
        self.conditions()?.conditional_values.as_ref()
    }

    fn conditions(&self) -> Option<&Conditions> {
        if let Shown::Conditional(conditions) = &self.shown { Some(conditions) } else { None }
    }

    fn row_text(&self) -> Option<String> {
        match &self.shown {
            _ if !self.is_allowed() => None,
            Shown::Read { request, rows, hidden } => masked_row(request, rows, hidden),
            Shown::Written { request, rows, kept, assigned } => Some(written_row(request, rows, kept, assigned)),
            Shown::Nothing | Shown::Settled(_) | Shown::Conditional(_) => None,
        }
    }
}

impl fmt::Display for Outcome<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (verdict, code, message) = summary(self.result.as_ref(), self.policy);
        write!(formatter, r#"{{"decision":"{}""#, verdict.as_str())?;
        if let Some(code) = code {
            write!(formatter, r#","code":"{}""#, code.as_str())?;
        }
        if let Some(message) = message {
            write!(formatter, r#","message":{}"#, quote_whole(&message))?;
        }
        if let (Ok(ruling), Some(DenialCode::Restricted)) = (&self.result, code)
            && let Some(denial) = denial(ruling, self.policy)
        {
            write!(formatter, r#","status":{}"#, denial.status())?;
        }
        if matches!(verdict, Verdict::Allow | Verdict::Deny) {
            let rules: Vec<String> = self.rules().iter().map(|place| quote_whole(place)).collect();
            write!(formatter, r#","rules":[{}]"#, rules.join(","))?;
        }
        if let Some(row) = self.row_text() {
            write!(formatter, r#","row":{row}"#)?;
        }
        let caveats = [("hides_fields", self.hides_fields()), ("changes_fields", self.changes_fields())];
        let caveats: Vec<&str> = caveats.into_iter().filter_map(|(name, applies)| applies.then_some(name)).collect();
        write_key(formatter, "caveats", Some(&caveats).filter(|names| !names.is_empty()))?;
        write_key(formatter, "filter", self.filter())?;
        write_key(formatter, "update_filter", self.update_filter())?;
        write_key(formatter, "values", self.values())?;
        write_key(formatter, "conditional_values", self.conditional_values())?;
        formatter.write_str("}")
    }
}

/// Adds a key to an answer, if it has a value.
fn write_key(formatter: &mut fmt::Formatter<'_>, key: &str, value: Option<&impl Serialize>) -> fmt::Result {
    let Some(value) = value else { return Ok(()) };
    let mut line = String::new();
    push_compact(&mut line, &serde_json::to_string(value).map_err(|_| fmt::Error)?);
    write!(formatter, r#","{key}":{line}"#)
}

impl fmt::Debug for Outcome<'_> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, formatter)
    }
}

impl Serialize for Outcome<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.to_string()).map_err(serde::ser::Error::custom)?.serialize(serializer)
    }
}
