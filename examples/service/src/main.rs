//! A multi-tenant help desk on axum and SQLite, in which one policy guards the routes, the lists and the rows.

mod access;
mod failure;
mod rules;
mod tickets;
mod tokens;

use std::env;
use std::net::Ipv4Addr;
use std::process::ExitCode;
use std::sync::Arc;

use axum::routing::{get, post};
use axum::{Router, middleware};
use sqlx::SqlitePool;
use sqlx::sqlite::SqlitePoolOptions;
use tokio::net::TcpListener;

use crate::rules::Rules;
use crate::tokens::Tokens;

type AnyError = Box<dyn std::error::Error + Send + Sync>;

/// What every request shares.
struct App {
    database: SqlitePool,
    rules: Rules,
    tokens: Tokens,
    /// Whether to log why a request was refused. An explanation shows hidden values, so no client gets it.
    is_explaining: bool,
}

fn router(app: Arc<App>) -> Router {
    Router::new()
        .route("/health", get(async || "ok\n"))
        .route("/tickets", get(tickets::list).post(tickets::create))
        .route("/tickets/{id}", get(tickets::read).patch(tickets::patch))
        .route("/admin/reload", post(rules::reload))
        // A layer covers only the routes above it, so this stays last.
        .layer(middleware::from_fn_with_state(Arc::clone(&app), access::guard))
        .with_state(app)
}

async fn serve() -> Result<(), AnyError> {
    let port = env::var("PORT").map_or(Ok(3000), |port| port.parse()).map_err(|_| "`PORT` is not a port number")?;
    let path = env::var_os("POLICY").unwrap_or_else(|| concat!(env!("CARGO_MANIFEST_DIR"), "/tickets.policy").into());
    let secret = env::var_os("JWT_SECRET").map(|secret| secret.into_encoded_bytes());
    let (tokens, demo) = match secret {
        Some(secret) => (Tokens::new(&secret)?, String::new()),
        None => Tokens::demo()?,
    };
    let rules = Rules::load(path.into())?;

    let database = SqlitePoolOptions::new().max_connections(1).connect("sqlite::memory:").await?;
    // A database in memory ends with its last connection, and the pool may close its own.
    let _keep_alive = database.acquire().await?.detach();
    sqlx::raw_sql(include_str!("../schema.sql")).execute(&database).await?;
    rules.current().policy.verify_schema(&database).await?;

    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, port)).await;
    let listener = listener.map_err(|error| format!("cannot listen on port {port}: {error}; set `PORT` to another"))?;
    println!("{demo}URL=http://{}", listener.local_addr()?);
    let app = App { database, rules, tokens, is_explaining: env::var_os("EXPLAIN").is_some() };
    Ok(axum::serve(listener, router(Arc::new(app))).await?)
}

#[tokio::main]
async fn main() -> ExitCode {
    let Err(error) = serve().await else { return ExitCode::SUCCESS };
    eprintln!("{error}");
    ExitCode::FAILURE
}
