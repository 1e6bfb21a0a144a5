//! What a check records beyond its decision, for those who ask: JSON answers, audit records and explanations.

use super::{Baseline, Causes};
use crate::caller::Caller;
use crate::explain::{Explainer, Explanation};
use crate::machine::Frame;
use crate::plan::Plan;
use crate::program::Field;
use crate::record::View;
use crate::value::Literal;

#[derive(Default)]
pub(crate) struct Trace {
    pub causes: Causes,
    /// The row's key, gathered only if this starts as `Some`.
    pub key: Option<Vec<Literal>>,
    /// Filled only if this starts as `Some`.
    pub explanation: Option<Box<Explanation>>,
}

impl Trace {
    pub(super) fn note_row(&mut self, fields: &[Field], row: View<'_>) {
        if let Some(key) = &mut self.key {
            let keys = (0..).zip(fields).filter(|(_, field)| field.key);
            key.extend(keys.filter_map(|(index, _)| Literal::from_value(row.value(index))));
        }
    }

    pub(super) fn note_effects(&mut self, caller: &Caller<'_>, plan: &Plan, frame: &Frame<'_>) {
        if let Some(explanation) = &mut self.explanation {
            Explainer { caller, plan, frame: *frame, folder: None }.add_effects(explanation);
        }
    }

    #[inline]
    pub(super) fn note_decision(&mut self, caller: &Caller<'_>, plan: &Plan, frame: &Frame<'_>, baseline: Baseline) {
        if let Some(explanation) = &mut self.explanation {
            Explainer { caller, plan, frame: *frame, folder: None }.add_decision(explanation, Some(baseline));
        }
    }
}
