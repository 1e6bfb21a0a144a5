//! The middleware that finds out who is asking, and applies the route ACL.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::header::AUTHORIZATION;
use axum::middleware::Next;
use axum::response::Response;
use policy_runtime::{Caller, OwnedCaller, Snapshot};
use serde_json::Value;

use crate::App;
use crate::failure::Failure;
use crate::rules::Actions;

/// A request's caller, and the version of the policy that judges all of it, whatever is reloaded meanwhile.
#[derive(Clone)]
pub struct Access {
    caller: OwnedCaller,
    snapshot: Arc<Snapshot<Actions>>,
}

impl Access {
    pub fn caller(&self) -> Caller<'_> {
        self.caller.caller()
    }

    pub fn actions(&self) -> &Actions {
        &self.snapshot.actions
    }
}

pub async fn guard(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Result<Response, Failure> {
    // No token means nobody. A bad one is refused, even where nobody would be let in.
    let claims = match request.headers().get(AUTHORIZATION) {
        None => Value::Null,
        Some(header) => app.tokens.claims(header.as_bytes())?,
    };
    let snapshot = app.rules.current();
    let caller = snapshot.policy.caller(&claims)?;

    // The path goes in undecoded. One that two programs could read differently, such as `/health/../admin`, is a 400.
    // axum answers HEAD with the GET handler, which is safe because an ACL string that denies GET denies HEAD too.
    let (path, method) = (request.uri().path(), request.method().as_str());
    let decision = caller.check_route(path, method);
    if app.is_explaining && !decision.is_allowed() {
        eprintln!("{}", caller.explain_route(path, method));
    }
    decision.require()?;

    // Handlers get the roles and the `now` that the route was checked with.
    request.extensions_mut().insert(Access { caller: caller.into_owned(), snapshot });
    Ok(next.run(request).await)
}
