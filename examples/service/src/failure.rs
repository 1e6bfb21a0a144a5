//! Turns refusals and faults into responses. The server's own faults go to the log, and not to the client.

use std::fmt::Display;

use axum::Json;
use axum::http::header::WWW_AUTHENTICATE;
use axum::http::{HeaderValue, StatusCode};
use axum::response::{IntoResponse, Response};
use policy_runtime::Refusal;
use serde_json::json;

pub struct Failure {
    status: StatusCode,
    message: String,
}

impl Failure {
    pub fn new(status: StatusCode, message: impl Display) -> Failure {
        Failure { status, message: message.to_string() }
    }

    pub fn internal(error: impl Display) -> Failure {
        eprintln!("{error}");
        Failure::new(StatusCode::INTERNAL_SERVER_ERROR, "internal error")
    }
}

impl From<Refusal> for Failure {
    fn from(refusal: Refusal) -> Failure {
        match StatusCode::from_u16(refusal.status()) {
            Ok(status) if status.is_client_error() => Failure::new(status, refusal.public_message()),
            _ => Failure::internal(refusal),
        }
    }
}

impl From<policy_runtime::Error> for Failure {
    fn from(error: policy_runtime::Error) -> Failure {
        Refusal::from(error).into()
    }
}

impl From<sqlx::Error> for Failure {
    fn from(error: sqlx::Error) -> Failure {
        Failure::internal(error)
    }
}

impl IntoResponse for Failure {
    fn into_response(self) -> Response {
        let mut response = (self.status, Json(json!({ "error": self.message }))).into_response();
        if self.status == StatusCode::UNAUTHORIZED {
            response.headers_mut().insert(WWW_AUTHENTICATE, HeaderValue::from_static("Bearer"));
        }
        response
    }
}
