//! The handlers for tickets. None of them knows of tenants, authors, teams or roles: that is all in the policy.

use std::sync::Arc;

use axum::extract::{Path, Query, State};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use axum::{Extension, Json};
use policy_runtime::{Record, Refusal};
use serde::Deserialize;
use serde_json::{Value, json};
use sqlx::{QueryBuilder, SqliteConnection};

use crate::App;
use crate::access::Access;
use crate::failure::Failure;

const LARGEST_PAGE: u32 = 100;
/// Only these words get from `?sort=` into SQL. Each is both a field and its column.
const SORTABLE: [&str; 4] = ["id", "title", "status", "contact"];

#[derive(Clone, Copy, Deserialize, Record, sqlx::Type)]
#[serde(rename_all = "snake_case")]
#[sqlx(rename_all = "snake_case")]
enum Status {
    Open,
    Closed,
}

/// A stored ticket. It is not `Serialize`, so the only way into a response is through the policy's mask.
#[derive(Clone, Record, sqlx::FromRow)]
pub struct Ticket {
    id: i64,
    tenant: String,
    author_id: i64,
    title: String,
    status: Status,
    contact: Option<String>,
    notes: Option<String>,
    team_id: Option<i64>,
}

/// The body of a create. The policy's `set` rules fill the first three fields, whatever the client sends.
#[derive(Deserialize, Record)]
#[serde(deny_unknown_fields)]
pub struct NewTicket {
    tenant: Option<String>,
    author_id: Option<i64>,
    status: Option<Status>,
    title: String,
    contact: Option<String>,
    notes: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Page {
    sort: Option<String>,
    limit: Option<u32>,
    offset: Option<u32>,
}

/// The database applies the policy before `LIMIT`, so pages are full.
pub async fn list(
    State(app): State<Arc<App>>,
    Extension(access): Extension<Access>,
    Query(page): Query<Page>,
) -> Result<Json<Value>, Failure> {
    let unsortable = || Failure::new(StatusCode::BAD_REQUEST, format!("`sort` takes {}", SORTABLE.join(", ")));
    let sort = SORTABLE.into_iter().find(|field| *field == page.sort.as_deref().unwrap_or("id"));
    let sort = sort.ok_or_else(unsortable)?;
    let (caller, list) = (access.caller(), &access.actions().list);
    // The order would give a hidden field away, so this keeps only the rows on which the sort keys are visible.
    let filter = caller.filter_fields(list, &[sort, "id"])?;

    let mut query = QueryBuilder::new("SELECT * FROM tickets WHERE ");
    filter.push_to(&mut query)?;
    query.push(format_args!(" ORDER BY {sort}, id"));
    query.push(" LIMIT ").push_bind(page.limit.unwrap_or(LARGEST_PAGE).min(LARGEST_PAGE));
    query.push(" OFFSET ").push_bind(page.offset.unwrap_or(0));
    let rows: Vec<Ticket> = query.build_query_as().fetch_all(&app.database).await?;
    // Each row's mask depends on its team. One more statement settles that for the whole page.
    Ok(Json(json!(caller.via_database().readable(list, &rows).fetch(&app.database).await?)))
}

pub async fn read(
    State(app): State<Arc<App>>,
    Extension(access): Extension<Access>,
    Path(id): Path<i64>,
) -> Result<Json<Value>, Failure> {
    let (_, masked) = find(&app, &mut *app.database.acquire().await?, &access, id).await?;
    Ok(Json(masked))
}

pub async fn create(
    State(app): State<Arc<App>>,
    Extension(access): Extension<Access>,
    Json(sent): Json<NewTicket>,
) -> Result<Response, Failure> {
    let (caller, actions) = (access.caller(), access.actions());
    let mut transaction = app.database.begin_with("BEGIN IMMEDIATE").await?;
    let new = caller.via_database().create(&actions.create, sent).fetch(&mut *transaction).await?;

    let insert = "INSERT INTO tickets (tenant, author_id, title, status, contact, notes) VALUES (?, ?, ?, ?, ?, ?) \
                  RETURNING *";
    let query = sqlx::query_as(insert).bind(new.tenant).bind(new.author_id).bind(new.title).bind(new.status);
    let stored = query.bind(new.contact).bind(new.notes).fetch_one(&mut *transaction).await?;
    let reply = visible(&mut transaction, &access, &stored).await?.unwrap_or_else(|| json!({}));
    transaction.commit().await?;
    Ok((StatusCode::CREATED, Json(reply)).into_response())
}

pub async fn patch(
    State(app): State<Arc<App>>,
    Extension(access): Extension<Access>,
    Path(id): Path<i64>,
    Json(patch): Json<Value>,
) -> Result<Json<Value>, Failure> {
    let (caller, actions) = (access.caller(), access.actions());
    // The write lock is taken first, so the row cannot change between the check and the write. On PostgreSQL or
    // MySQL, load it with `SELECT ... FOR UPDATE`. Any `?` below rolls back.
    let mut transaction = app.database.begin_with("BEGIN IMMEDIATE").await?;
    let (before, _) = find(&app, &mut transaction, &access, id).await?;
    let after = caller.via_database().patch(&actions.update, &before, patch).fetch(&mut *transaction).await?;

    let update = "UPDATE tickets SET tenant = ?, author_id = ?, title = ?, status = ?, contact = ?, notes = ?, \
                  team_id = ? WHERE id = ? RETURNING *";
    let query = sqlx::query_as(update).bind(after.tenant).bind(after.author_id).bind(after.title).bind(after.status);
    let query = query.bind(after.contact).bind(after.notes).bind(after.team_id).bind(id);
    let stored = query.fetch_one(&mut *transaction).await?;
    // Being allowed to write a row is not being allowed to see it.
    let reply = visible(&mut transaction, &access, &stored).await?.unwrap_or_else(|| json!({}));
    transaction.commit().await?;
    Ok(Json(reply))
}

/// A ticket, and what the caller may see of it. One that they may not read is a 404 like one that is not there: a 403
/// would tell them which numbers other tenants hold.
async fn find(
    app: &App,
    database: &mut SqliteConnection,
    access: &Access,
    id: i64,
) -> Result<(Ticket, Value), Failure> {
    let missing = || Failure::new(StatusCode::NOT_FOUND, "no such ticket");
    let found = sqlx::query_as("SELECT * FROM tickets WHERE id = ?").bind(id).fetch_optional(&mut *database).await?;
    let ticket = found.ok_or_else(missing)?;
    let Some(masked) = visible(database, access, &ticket).await? else {
        if app.is_explaining {
            eprintln!(
                "{}",
                access.caller().via_database().explain(&access.actions().read, &ticket).fetch(database).await
            );
        }
        return Err(missing());
    };
    Ok((ticket, masked))
}

async fn visible(database: &mut SqliteConnection, access: &Access, ticket: &Ticket) -> Result<Option<Value>, Failure> {
    match access.caller().via_database().read(&access.actions().read, ticket).fetch(database).await {
        Ok(masked) => Ok(Some(masked.to_json())),
        Err(Refusal::Denied(_)) => Ok(None),
        Err(fault) => Err(fault.into()),
    }
}
