//! The middleware that finds out who is asking, and applies the route ACL.

use std::sync::Arc;

use axum::extract::{Request, State};
use axum::http::StatusCode;
use axum::http::header::AUTHORIZATION;
use axum::middleware::Next;
use axum::response::Response;
use policy_runtime::{Caller, Snapshot};
use serde_json::Value;

use crate::App;
use crate::failure::Failure;
use crate::rules::Actions;

/// A request's verified claims, and the version of the policy that judges all of it, whatever is reloaded meanwhile.
#[derive(Clone)]
pub struct Access {
    snapshot: Arc<Snapshot<Actions>>,
    claims: Value,
}

impl Access {
    pub fn caller(&self) -> Result<Caller<'_>, Failure> {
        Ok(self.snapshot.policy.caller(&self.claims)?)
    }

    pub fn actions(&self) -> &Actions {
        &self.snapshot.actions
    }
}

pub async fn guard(State(app): State<Arc<App>>, mut request: Request, next: Next) -> Result<Response, Failure> {
    // No token means nobody. A bad one is refused, even where nobody would be let in.
    let invalid = || Failure::new(StatusCode::UNAUTHORIZED, "the token is not valid");
    let claims = match request.headers().get(AUTHORIZATION) {
        None => Value::Null,
        Some(header) => header.to_str().ok().and_then(|it| app.tokens.claims(it)).ok_or_else(invalid)?,
    };
    let access = Access { snapshot: app.rules.current(), claims };

    // The path goes in undecoded. One that two programs could read differently, such as `/health/../admin`, is a 400.
    // axum answers HEAD with the GET handler, which is safe because an ACL string that denies GET denies HEAD too.
    access.caller()?.check_route(request.uri().path(), request.method().as_str()).require()?;

    request.extensions_mut().insert(access);
    Ok(next.run(request).await)
}
