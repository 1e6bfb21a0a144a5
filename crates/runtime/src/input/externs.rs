//! The host's functions, and the forms that their answers take.

use std::collections::BTreeMap;
use std::fmt;
use std::pin::Pin;
use std::sync::Arc;

use policy_ir::{Constant, Literal, Uuid};
use serde::Serialize;
use serde::de::DeserializeOwned;

/// Any error of the host's.
pub type HostError = Box<dyn std::error::Error + Send + Sync>;

/// An answer before it is checked against the extern's type, or why there is none.
pub(crate) type Reply = Result<Answer, String>;
type Pending = Pin<Box<dyn Future<Output = Reply> + Send>>;

/// Each takes its arguments as a JSON array, or an empty text for none.
#[derive(Clone)]
pub(super) enum Function {
    Immediate(Arc<dyn Fn(&str) -> Reply + Send + Sync>),
    Awaited(Arc<dyn Fn(&str) -> Pending + Send + Sync>),
}

/// The host functions that a policy declares with `extern`, for [`Policy::with_externs`](crate::Policy::with_externs).
///
/// A function takes its arguments as a tuple, or `()` for none, and gives anything that serializes as the declared
/// type, or an [`IdentitySet`]. It is called at most once for a caller and its arguments. If it fails, or its types do
/// not fit the declaration, the decision is an error.
///
/// ```
/// use policy_runtime::{Externs, IdentitySet};
///
/// let banned: IdentitySet = (1..100_000).collect();
/// let externs = Externs::new()
///     .function("banned", move |()| Ok(banned.clone()))
///     .async_function("quota", |(user,): (Option<i64>,)| async move { Ok(if user.is_some() { 100 } else { 0 }) });
/// ```
#[derive(Clone, Default)]
pub struct Externs(BTreeMap<String, Function>);

fn arguments<A: DeserializeOwned>(text: &str) -> Result<A, String> {
    let text = if text.is_empty() { "null" } else { text };
    serde_json::from_str(text).map_err(|error| format!("takes other arguments than the policy declares: {error}"))
}

fn reply(result: Result<impl IntoAnswer, HostError>) -> Reply {
    result.map_err(|error| format!("failed: {error}"))?.into_answer()
}

impl Externs {
    /// No functions yet.
    pub fn new() -> Externs {
        Externs::default()
    }

    /// Adds a function, which the first check that needs it calls.
    #[must_use]
    pub fn function<A: DeserializeOwned, T: IntoAnswer>(
        mut self,
        name: &str,
        function: impl Fn(A) -> Result<T, HostError> + Send + Sync + 'static,
    ) -> Externs {
        self.0.insert(name.to_owned(), Function::Immediate(Arc::new(move |text| reply(function(arguments(text)?)))));
        self
    }

    /// Adds an async function, for any executor. Checks do not wait, so await
    /// [`Caller::resolve`](crate::Caller::resolve) before them.
    #[must_use]
    pub fn async_function<
        A: DeserializeOwned,
        T: IntoAnswer,
        F: Future<Output = Result<T, HostError>> + Send + 'static,
    >(
        mut self,
        name: &str,
        function: impl Fn(A) -> F + Send + Sync + 'static,
    ) -> Externs {
        let start = move |text: &str| -> Pending {
            let started = arguments(text).map(&function);
            Box::pin(async move { reply(started?.await) })
        };
        self.0.insert(name.to_owned(), Function::Awaited(Arc::new(start)));
        self
    }

    pub(crate) fn names(&self) -> impl Iterator<Item = &str> {
        self.0.keys().map(String::as_str)
    }

    pub(super) fn get(&self, name: &str) -> Option<&Function> {
        self.0.get(name)
    }
}

impl fmt::Debug for Externs {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_set().entries(self.names()).finish()
    }
}

/// A long list of integers, strings or UUIDs that an extern can give again and again at no cost: it is built once,
/// cloned by reference, and looked up as a set. Collect one from an iterator.
#[derive(Clone)]
pub struct IdentitySet(pub(super) Arc<Constant>);

macro_rules! collect_from {
    ($($type:ty: $literal:expr;)*) => {$(
        impl FromIterator<$type> for IdentitySet {
            fn from_iter<I: IntoIterator<Item = $type>>(identities: I) -> IdentitySet {
                IdentitySet(Arc::new(Constant::new(Literal::List(identities.into_iter().map($literal).collect()))))
            }
        }
    )*};
}

collect_from! {
    i64: Literal::Int;
    String: Literal::String;
    Uuid: Literal::Uuid;
}

/// It does not show its members, so that a log cannot leak them.
impl fmt::Debug for IdentitySet {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("IdentitySet").finish_non_exhaustive()
    }
}

/// It cannot be named outside this crate, which seals [`IntoAnswer`].
#[doc(hidden)]
pub enum Answer {
    Json(serde_json::Value),
    /// JSON as a request writes it.
    Text(String),
    Set(IdentitySet),
}

/// What an extern can give: anything that serializes, or an [`IdentitySet`].
pub trait IntoAnswer {
    #[doc(hidden)]
    fn into_answer(self) -> Result<Answer, String>;
}

impl<T: Serialize> IntoAnswer for T {
    fn into_answer(self) -> Reply {
        serde_json::to_value(self).map(Answer::Json).map_err(|error| format!("gave what is no value: {error}"))
    }
}

impl IntoAnswer for IdentitySet {
    fn into_answer(self) -> Reply {
        Ok(Answer::Set(self))
    }
}
