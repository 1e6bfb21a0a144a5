//! The checks of routes and modules.

use super::Caller;
use crate::check::{Check, Trace};
use crate::decision::{Decision, Ruling};
use crate::error::Error;
use crate::host::Target;

impl<'a> Caller<'a> {
    /// Asks about an HTTP request. The path is the raw one, with its escapes and any query string; an ambiguous one is
    /// an error.
    pub fn check_route(&self, path: &str, method: &str) -> Decision<'a> {
        self.decide(Target::Route(path, method), |trace| self.route(path, method, trace))
    }

    /// Asks about calling a module's method.
    pub fn check_module(&self, module: &str, method: &str) -> Decision<'a> {
        self.decide(Target::Module(module, method), |trace| self.module(module, method, trace))
    }

    #[inline]
    fn start_without_model<'c>(&'c self, trace: Option<&'c mut Trace>) -> Result<Check<'c>, Error> {
        Ok(Check { caller: self, plan: self.policy.core.plan_without_model()?, fit: None, trace })
    }

    #[inline]
    pub(crate) fn route(&self, path: &str, method: &str, trace: Option<&mut Trace>) -> Result<Ruling, Error> {
        self.start_without_model(trace)?.without_model(|acl, roles| acl.route(path, method, roles))
    }

    pub(crate) fn module(&self, module: &str, method: &str, trace: Option<&mut Trace>) -> Result<Ruling, Error> {
        self.start_without_model(trace)?.without_model(|acl, roles| acl.module(module, method, roles))
    }
}
