//! Loads the policy, binds it to the service's structs, and reloads it.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use axum::Json;
use axum::extract::State;
use axum::http::StatusCode;
use policy_compiler::compile_file;
use policy_runtime::{Action, Dialect, Policy, SharedPolicy, Snapshot};
use serde_json::{Value, json};

use crate::failure::Failure;
use crate::tickets::{NewTicket, Ticket};
use crate::{AnyError, App};

/// Every action that the service checks. A policy that does not fit them is never served.
pub struct Actions {
    pub list: Action<Ticket>,
    pub read: Action<Ticket>,
    pub create: Action<NewTicket>,
    pub update: Action<Ticket>,
}

fn bind(policy: &Policy) -> Result<Actions, policy_runtime::Error> {
    // Otherwise a rule that SQLite cannot run would first show as a failed list.
    policy.verify_dialect(Dialect::Sqlite)?;
    // The structs hold only columns. The database answers for teams and memberships.
    Ok(Actions {
        list: policy.plain_action("ticket", "list")?,
        read: policy.plain_action("ticket", "read")?,
        create: policy.plain_action("ticket", "create")?,
        update: policy.plain_action("ticket", "update")?,
    })
}

pub struct Rules {
    /// Locked throughout a reload, so that a slow one cannot put an older file back.
    path: Mutex<PathBuf>,
    shared: SharedPolicy<Actions>,
}

impl Rules {
    pub fn load(path: PathBuf) -> Result<Rules, AnyError> {
        Ok(Rules { shared: SharedPolicy::new(compile_file(&path)?, bind)?, path: Mutex::new(path) })
    }

    pub fn current(&self) -> Arc<Snapshot<Actions>> {
        self.shared.current()
    }

    fn reload(&self) -> Result<String, AnyError> {
        let path = self.path.lock().unwrap_or_else(PoisonError::into_inner);
        self.shared.reload_from(&compile_file(&*path)?)?;
        Ok(self.current().policy.fingerprint().to_owned())
    }
}

/// Reads the policy's file again. On any fault the old policy goes on serving, and the operator is told why.
pub async fn reload(State(app): State<Arc<App>>) -> Result<Json<Value>, Failure> {
    let reloaded = tokio::task::spawn_blocking(move || app.rules.reload()).await.map_err(Failure::internal)?;
    let fingerprint = reloaded.map_err(|error| Failure::new(StatusCode::UNPROCESSABLE_ENTITY, error))?;
    Ok(Json(json!({ "fingerprint": fingerprint })))
}
