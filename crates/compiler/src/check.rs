//! Checks a parsed policy and makes its bundle.
#![allow(dead_code)]

use crate::analysis::Analysis;
use crate::diagnostic::{Problem, Report, codes};
use crate::imports::Joined;
use crate::source::Place;
use crate::testing::Test;

pub(crate) struct Output {
    pub bundle: Option<Vec<u8>>,
    pub tests: Vec<Test>,
    pub analysis: Option<Analysis>,
}

pub(crate) fn check(_: &Joined, report: &mut Report, analyses: bool) -> Output {
    report.add(Problem::new(codes::BUNDLE, Place::default(), "the compiler does not check declarations yet"));
    Output { bundle: None, tests: Vec::new(), analysis: analyses.then(Analysis::default) }
}
