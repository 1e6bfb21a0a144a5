//! The questions about an action as a whole, and the externs that it needs.

use policy_ir::Error;

use super::{Checker, Checkers, Question, Ruling, Trace, Verdict};
use crate::fold::{Folder, Unknown};
use crate::graph::Id;
use crate::input::{Asking, Memo};
use crate::plan::{Form, OwnerRead};

/// What an allow without a row leaves unsaid.
#[derive(Clone, Copy, Default)]
pub(crate) struct Caveats {
    pub hides_fields: bool,
    pub changes_fields: bool,
}

impl Checkers {
    /// Decides a request that has neither a row nor a patch.
    pub(crate) fn without_row(
        &self,
        asking: Asking<'_>,
        fields: &[&str],
        mut trace: Option<&mut Trace>,
    ) -> Result<(Ruling, Caveats), Error> {
        let (mut agreed, mut caveats) = (None::<Ruling>, Caveats::default());
        // An upsert may turn out to be either of its kinds.
        for checker in self.each() {
            let question =
                Question { fields, is_open_ended: checker.plan.topic.form == Form::Updating, ..Question::default() };
            let selection = checker.select(asking, question, trace.take())?;
            caveats.hides_fields |= selection.sieve.hides_fields();
            caveats.changes_fields |= !selection.kept.is_empty() || !selection.assigned.is_empty();
            if agreed.get_or_insert(selection.ruling.clone()).verdict != selection.ruling.verdict {
                agreed = Some(Ruling::CONDITIONAL);
            }
        }
        let ruling = agreed.unwrap_or(Ruling::CONDITIONAL);
        Ok((ruling.clone(), if ruling.verdict == Verdict::Allow { caveats } else { Caveats::default() }))
    }
}

impl Checker {
    /// Whether the baseline grants the asker's own rows, and whether it grants others'.
    pub(crate) fn acl_scope(&self, asking: Asking<'_>) -> Result<[bool; 2], Error> {
        if asking.asker.unchecked.is_some() {
            return Ok([true; 2]);
        }
        self.for_folding(asking, None, |asking, _| {
            let mut folder = Folder::new(&self.plan.graph, asking.frame(), Unknown::StoredRow)?;
            let [own, any] = self.plan.acl_scope.map(|grants| folder.truth(grants, None));
            Ok([own? == Some(true), any? == Some(true)])
        })
    }

    /// The calls whose audience the asker is in, each with the condition under which a check needs it.
    fn calls<'a>(&'a self, asking: Asking<'a>) -> Result<Vec<(&'a Memo, Id)>, Error> {
        let (mut folder, mut calls) =
            (Folder::without_calls(&self.plan.graph, asking.frame(), Unknown::BothRows), Vec::new());
        for call in &self.plan.graph.calls {
            if folder.truth(call.audience, None)? == Some(true) {
                let arguments = call.arguments.iter().map(|&argument| folder.known(argument));
                calls.push((asking.asker.answers.of_call(call.function, arguments), call.condition));
            }
        }
        Ok(calls)
    }

    /// Whether a `read` of the stored row has all that it needs, the row's own values aside.
    pub(super) fn can_judge(&self, read: &OwnerRead, asking: Asking<'_>) -> bool {
        let is_answered =
            |&(memo, condition): &(&Memo, Id)| condition != read.needed_when || asking.frame().remembered(memo).is_ok();
        self.rows.holds_owner_read
            && asking.validate(&read.mentions).is_ok()
            && self.calls(asking).is_ok_and(|calls| calls.iter().all(is_answered))
    }

    /// Makes every call that a check may need, awaiting the async ones.
    pub(crate) async fn resolve(&self, asking: Asking<'_>) -> Result<(), Error> {
        if asking.asker.unchecked.is_some() {
            return Ok(());
        }
        self.validate_asker(&asking)?;
        let frame = asking.frame();
        for (memo, condition) in self.calls(asking)? {
            frame.await_answer(memo).await;
            // The failure of a call that only some writes need is left for those writes.
            if condition == Id::TRUE {
                frame.remembered(memo)?;
            }
        }
        Ok(())
    }
}
