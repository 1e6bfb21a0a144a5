//! Checks of many rows or many actions at once.

use super::Caller;
use crate::action::Action;
use crate::decision::{Decision, Refusal};
use crate::error::Error;
use crate::record::{Masked, Record};

impl<'a> Caller<'a> {
    /// The decision of [`check`](Caller::check) on each row, in order.
    pub fn check_each<'r, R: Record + 'r>(
        &self,
        action: &Action<R>,
        rows: impl IntoIterator<Item = &'r R>,
    ) -> Vec<Decision<'a>> {
        rows.into_iter().map(|row| self.check(action, row)).collect()
    }

    /// The rows that the caller may read, masked. Refused ones are left out silently, but an error is not.
    ///
    /// For thousands of rows, a [`Filter`](crate::Filter) is faster.
    pub fn readable<'r, R: Record>(
        &self,
        action: &'r Action<R>,
        rows: impl IntoIterator<Item = &'r R>,
    ) -> Result<Vec<Masked<'r, R>>, Error> {
        let unless_denied = |row| match self.read(action, row) {
            Ok(masked) => Some(Ok(masked)),
            Err(Refusal::Denied(_)) => None,
            Err(Refusal::Failed(error)) => Some(Err(error)),
        };
        rows.into_iter().filter_map(unless_denied).collect()
    }

    /// The decision of [`check_action`](Caller::check_action) on each action, in order.
    pub fn check_actions<'r, R: Record + 'r>(
        &self,
        actions: impl IntoIterator<Item = &'r Action<R>>,
    ) -> Vec<Decision<'a>> {
        actions.into_iter().map(|action| self.check_action(action)).collect()
    }

    /// The actions that [`check_action`](Caller::check_action) allows. Refused and conditional ones are left out
    /// silently, but an error is not.
    pub fn allowed_actions<'r, R: Record>(
        &self,
        actions: impl IntoIterator<Item = &'r Action<R>>,
    ) -> Result<Vec<&'r Action<R>>, Error> {
        let allowed = |action| self.check_action(action).result.map(|ruling| ruling.is_allow().then_some(action));
        actions.into_iter().filter_map(|action| allowed(action).transpose()).collect()
    }
}
