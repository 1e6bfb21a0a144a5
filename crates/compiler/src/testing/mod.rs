//! `test` blocks and their samples, lowered to JSON requests.

mod data;
mod expect;
mod request;

pub(crate) use data::{Sample, sample_kind};
use serde_json::{Map, Value};

use crate::source::Location;

/// A `test` block, ready to run.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Test {
    /// Its title.
    pub name: String,
    /// The whole block.
    pub location: Location,
    /// The JSON request, with the user and the context as raw claims.
    pub request: String,
    /// What the decision must be.
    pub expectation: Expectation,
}

/// What a test expects of its decision. What is `None` is not checked.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Expectation {
    /// The value of `expect`.
    pub location: Location,
    /// `allow`, `deny`, `conditional` or `error`.
    pub decision: &'static str,
    /// `no_grant`, `restricted`, `denied` or `field`.
    pub code: Option<&'static str>,
    /// The decision's message.
    pub message: Option<String>,
    /// Attributes that the resulting row must have. Here and in the request, UUIDs and timestamps are in the form
    /// that the runtime prints.
    pub row: Option<Map<String, Value>>,
    /// Exactly the fields that the resulting row has, sorted.
    pub visible: Option<Vec<String>>,
    /// The JSON filter of a conditional decision.
    pub filter: Option<Value>,
}
