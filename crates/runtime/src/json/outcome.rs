//! The answer to a JSON request.

use std::fmt;

use serde::{Serialize, Serializer};
use serde_json::value::RawValue;

use super::output::{Shown, push_compact};
use crate::check::Causes;
use crate::decision::{DenialCode, Refusal, Ruling, Verdict, summary};
use crate::error::{Error, quote_whole};
use crate::policy::Policy;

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
        self.result.as_ref().map_err(Error::clone)?.require(self.policy).map(|()| self.row())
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

    /// After an allow, the masked row of a read or the row that a write is to store.
    pub fn row(&self) -> Option<serde_json::Value> {
        serde_json::from_str(&self.row_text()?).ok()
    }

    /// The JSON filter of a conditional answer.
    pub fn filter(&self) -> Option<&serde_json::Value> {
        if let Shown::Filter(filter) = &self.shown { Some(filter) } else { None }
    }

    fn row_text(&self) -> Option<String> {
        self.is_allowed().then(|| self.shown.row(&self.policy.core.loaded)).flatten()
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
            && let Some(denial) = ruling.denial(self.policy)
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
        if let Some(filter) = self.filter() {
            let mut line = String::new();
            push_compact(&mut line, &filter.to_string());
            write!(formatter, r#","filter":{line}"#)?;
        }
        formatter.write_str("}")
    }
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
