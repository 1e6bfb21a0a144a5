//! `test` blocks and their samples, lowered to JSON requests.

mod data;
mod expect;
mod request;

use data::Sample;
use serde_json::{Map, Value};

use crate::declare::{Declarations, Table};
use crate::lower::{Descend, Lowerer};
use crate::session::Session;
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
    /// Exactly the fields that the resulting row has, sorted. A member of a nested record is named as `address.city`.
    pub visible: Option<Vec<String>>,
    /// The JSON filter of a conditional decision.
    pub filter: Option<Value>,
}

struct TestLowerer<'l, 'a> {
    session: &'a Session<'a>,
    declared: &'a Declarations<'a>,
    lowerer: &'l mut Lowerer<'a>,
    samples: Table<'a, Sample<'a>>,
}

impl<'a> Descend<'a> for TestLowerer<'_, 'a> {
    fn lowerer(&mut self) -> &mut Lowerer<'a> {
        self.lowerer
    }
}

/// Gives the tests that have no errors, and the samples, each marked if it is used.
pub(crate) fn lower_tests<'a>(lowerer: &mut Lowerer<'a>) -> (Vec<Test>, Table<'a, Sample<'a>>) {
    let mut tests =
        TestLowerer { session: lowerer.session, declared: lowerer.declared, lowerer, samples: Table::default() };
    (tests.lower_tests(), tests.samples)
}
