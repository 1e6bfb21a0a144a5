//! The structs of the application that every contestant starts from.
#![expect(missing_docs, reason = "the fields are those of `policies/page.policy`")]

use policy_runtime::Record;
use serde::{Deserialize, Serialize};

/// Who is asking. Roles are names, as a token carries them.
#[derive(Clone, Debug, Deserialize, Record, Serialize)]
pub struct User {
    pub id: i64,
    pub org_id: i64,
    pub roles: Vec<String>,
}

/// Where a page is in its life.
#[derive(Clone, Copy, Debug, Deserialize, Eq, PartialEq, Record, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Status {
    Draft,
    Review,
    Published,
    Archived,
    Banned,
}

impl Status {
    /// Every status, in the order declared.
    pub const ALL: [Self; 5] = [Self::Draft, Self::Review, Self::Published, Self::Archived, Self::Banned];

    /// The name that policies use.
    #[inline]
    pub fn name(self) -> &'static str {
        match self {
            Self::Draft => "draft",
            Self::Review => "review",
            Self::Published => "published",
            Self::Archived => "archived",
            Self::Banned => "banned",
        }
    }
}

/// The row that is read, updated and listed.
#[derive(Clone, Debug, Deserialize, Record, Serialize)]
pub struct Page {
    pub id: i64,
    pub owner_id: i64,
    pub org_id: i64,
    pub title: String,
    pub status: Status,
    pub public: bool,
    pub locked: bool,
    pub age: i64,
}

/// A request to read a page.
#[derive(Clone, Debug)]
pub struct Read {
    pub user: User,
    pub page: Page,
}

/// A request to change a page.
#[derive(Clone, Debug)]
pub struct Update {
    pub user: User,
    pub before: Page,
    pub after: Page,
}

/// A request for a route.
#[derive(Clone, Debug)]
pub struct Visit {
    pub user: User,
    pub path: String,
}

/// A rule that opens a path, and all below it, to a role.
#[derive(Clone, Debug)]
pub struct Route {
    pub path: String,
    pub role: &'static str,
}

/// A request as a line of JSON holds it.
#[derive(Debug, Deserialize, Serialize)]
pub struct Line {
    pub user: User,
    pub action: String,
    pub model: String,
    pub row: Page,
}

impl Line {
    /// Parses a request to read a page; anything else is `None`.
    #[inline]
    pub fn parse_read(text: &str) -> Option<Read> {
        let line: Self = serde_json::from_str(text).ok()?;
        (line.action == "read" && line.model == "page").then_some(Read { user: line.user, page: line.row })
    }
}
