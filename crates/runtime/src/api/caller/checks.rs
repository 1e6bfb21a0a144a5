//! The checks that store nothing: of rows, of routes and of modules.

use policy_ir::ActionKind::{Create, Delete, Read, Upsert};
use policy_ir::{Error, FieldSet, Record, ticks};
use serde::Serialize;

use super::Caller;
use crate::api::audit::Target;
use crate::api::decision::require;
use crate::api::{Action, Decision, Masked, Refusal};
use crate::decide::{Checkers, Explanation, Ruling, Trace};
use crate::input::Part;

/// The rows that the ACL gives a caller for an action.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Scope {
    /// Not even their own.
    None,
    /// Their own.
    Own,
    /// Their own and everyone else's.
    Any,
}

impl<'a> Caller<'a> {
    #[inline(always)]
    pub(super) fn stored<R: Record>(
        &self,
        checkers: &Checkers,
        row: &R,
        named: &[&str],
        trace: Option<&mut Trace>,
    ) -> Result<(Ruling, FieldSet), Error> {
        checkers.main.stored(self.asking(), checkers.rows().read(Part::STORED_ROW, row)?.fields(), named, trace)
    }

    /// Asks whether the row may be read, deleted or created exactly as it is.
    ///
    /// Where the policy would hide one of its fields, or change one by `set` or `readonly`, the decision is an error:
    /// [`read`](Caller::read) and [`create`](Caller::create) give the row that results.
    #[inline]
    pub fn check<R: Record>(&self, action: &Action<R>, row: &R) -> Decision<'a> {
        match self.run_short(action, &[Read, Delete], [Some(row), None]) {
            Some((ruling, signals)) if !action.checkers.main.withholds(signals) => self.decided(ruling),
            _ => self.check_in_full(action, row),
        }
    }

    #[inline(never)]
    fn check_in_full<R: Record>(&self, action: &Action<R>, row: &R) -> Decision<'a> {
        self.decide(Target::Rows(&action.checkers), |trace| {
            let checkers = self.accept(action, "check", &[Read, Delete, Create, Upsert])?;
            if checkers.kind().has_after() {
                return self.write_as_it_is(checkers, None, row, trace);
            }
            let (ruling, hidden) = self.stored(checkers, row, &[], trace)?;
            let masked = Masked { rows: checkers.rows(), row, hidden };
            match (!masked.hidden.is_empty() && ruling.is_allow()).then(|| masked.first_hidden()).flatten() {
                Some(name) => {
                    Err(Error::usage(format!("the policy hides {}; call `read` for the masked row", ticks(name))))
                }
                None => Ok(ruling),
            }
        })
    }

    /// Checks a read, and gives the row with the fields that the caller may see.
    #[inline]
    pub fn read<'r, R: Record>(&self, action: &'r Action<R>, row: &'r R) -> Result<Masked<'r, R>, Refusal> {
        let Some((ruling, signals)) = self.run_short(action, &[Read], [Some(row), None]) else {
            return self.read_fields(action, row, &[]);
        };
        require(&ruling, self.policy)?;
        Ok(Masked { rows: action.checkers.rows(), row, hidden: action.checkers.main.withheld(signals) })
    }

    /// As [`read`](Caller::read), but refused unless all these fields are visible.
    #[inline(never)]
    pub fn read_fields<'r, R: Record>(
        &self,
        action: &'r Action<R>,
        row: &'r R,
        fields: &[&str],
    ) -> Result<Masked<'r, R>, Refusal> {
        let (ruling, hidden) = self.audited(Target::Rows(&action.checkers), |trace| {
            self.stored(self.accept(action, "read", &[Read])?, row, fields, trace)
        })?;
        require(&ruling, self.policy).map(|()| Masked { rows: action.checkers.rows(), row, hidden })
    }

    /// Explains the decision on a row: that of [`read`](Caller::read), of [`create`](Caller::create), or of a delete.
    pub fn explain<R: Record>(&self, action: &Action<R>, row: &R) -> Explanation {
        self.explained(|trace| match self.accept(action, "explain", &[Read, Delete, Create, Upsert])? {
            checkers if checkers.kind().has_after() => Ok(self.write_whole(checkers, None, row, trace)?.0),
            checkers => Ok(self.stored(checkers, row, &[], trace)?.0),
        })
    }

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

    /// The widest scope that the ACL and the default give the caller, on rows in no declared state.
    ///
    /// It is for choosing what to offer. It is no check: allow rules, deny rules and restrictions are not in it.
    pub fn acl_scope<R: Record>(&self, action: &Action<R>) -> Result<Scope, Error> {
        Ok(match self.accept(action, "acl_scope", &[])?.main.acl_scope(self.asking())? {
            [true, true] => Scope::Any,
            [true, false] => Scope::Own,
            [false, _] => Scope::None,
        })
    }

    /// Asks about an HTTP request. The path is the raw one, with its escapes and any query string; an ambiguous one is
    /// an error.
    pub fn check_route(&self, path: &str, method: &str) -> Decision<'a> {
        self.decide(Target::Route(path, method), |trace| self.route(path, method, trace))
    }

    /// Asks about calling a module's method.
    pub fn check_module(&self, module: &str, method: &str) -> Decision<'a> {
        self.decide(Target::Module(module, method), |trace| self.module(module, method, trace))
    }

    /// Explains the decision of [`check_route`](Caller::check_route).
    pub fn explain_route(&self, path: &str, method: &str) -> Explanation {
        self.explained(|trace| self.route(path, method, trace))
    }

    /// Explains the decision of [`check_module`](Caller::check_module).
    pub fn explain_module(&self, module: &str, method: &str) -> Explanation {
        self.explained(|trace| self.module(module, method, trace))
    }

    #[inline]
    pub(in crate::api) fn route(&self, path: &str, method: &str, trace: Option<&mut Trace>) -> Result<Ruling, Error> {
        self.policy.engine.without_model()?.without_model(
            self.asking(),
            |acl, roles| acl.route(path, method, roles),
            trace,
        )
    }

    pub(in crate::api) fn module(&self, name: &str, method: &str, trace: Option<&mut Trace>) -> Result<Ruling, Error> {
        self.policy.engine.without_model()?.without_model(
            self.asking(),
            |acl, roles| acl.module(name, method, roles),
            trace,
        )
    }
}
