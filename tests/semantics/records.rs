//! The fixed schema's rows, user and context as Rust structs.
//!
//! Fields and variants are in another order than the policy's, and an enum is sometimes a `String`.

use policy_runtime::{Record, Timestamp, Uuid};
use serde::{Deserialize, Serialize};
use serde_json::Value;

macro_rules! records {
    ($($item:item)*) => {$(
        #[derive(Clone, Record, Serialize, Deserialize)]
        $item
    )*};
}

records! {
    #[serde(rename_all = "snake_case")]
    enum Status { Published, Draft, Review }

    #[serde(rename_all = "snake_case")]
    enum Phase {
        A,
        #[policy(rename = "Draft")]
        #[serde(rename = "Draft")]
        Twin,
        Draft,
        Review,
    }

    struct OrgId(i64);

    pub struct Doc {
        title: String,
        status: Status,
        id: i64,
        owner_id: Option<i64>,
        org_id: OrgId,
        locked: bool,
        deleted_at: Option<Timestamp>,
        tags: Vec<String>,
        project_id: Option<String>,
        parent_id: Option<i64>,
        note: Option<Box<str>>,
        phase: Option<Phase>,
        flag: Option<bool>,
        score: Option<f64>,
        token: Option<Uuid>,
        created: Timestamp,
        counts: Option<Vec<i64>>,
        stages: Vec<Status>,
        meta: Option<Meta>,
        items: Vec<Item>,
        extra: Option<Value>,
        #[serde(skip_serializing)]
        project: Option<Project>,
        #[serde(skip_serializing)]
        parent: Option<Box<Doc>>,
        #[serde(default, skip_serializing)]
        children: Vec<Doc>,
    }

    /// The `doc` of the plain schema. Numbers, flags and enums stand both early and late.
    pub struct PlainDoc {
        owner_id: Option<i64>,
        org_id: i64,
        status: Status,
        locked: bool,
        title: String,
        phase: Option<Phase>,
        flag: Option<bool>,
        deleted_at: Option<Timestamp>,
        note: Option<String>,
        tags: Vec<String>,
        token: Option<Uuid>,
        rank: i64,
        parent_id: Option<i64>,
        wanted: Option<Status>,
        id: i64,
        created: Timestamp,
        project_id: Option<String>,
    }

    struct Meta { inner: Option<Inner>, level: Option<i64>, label: String, marks: Vec<String> }

    struct Inner { at: Option<Timestamp>, on: bool }

    struct Item { codes: Vec<i64>, label: String, size: Option<f64> }

    pub struct Project {
        id: String,
        owner_id: Option<i64>,
        org_id: i64,
        title: String,
        status: String,
        locked: bool,
        deleted_at: Option<Timestamp>,
        tags: Vec<String>,
        weight: f64,
        #[policy(rename = "x-rank")]
        #[serde(rename = "x-rank")]
        rank: Option<i64>,
        ratios: Vec<f64>,
        tokens: Vec<Uuid>,
        #[serde(default, skip_serializing)]
        members: Vec<Member>,
        #[serde(default, skip_serializing)]
        docs: Vec<Doc>,
    }

    pub struct Member {
        votes: Vec<bool>,
        visits: Option<Vec<Timestamp>>,
        phase: String,
        user_id: Option<i64>,
        project_id: String,
        id: Uuid,
        tags: Vec<String>,
        deleted_at: Option<Timestamp>,
        locked: bool,
        status: Status,
        title: String,
        org_id: i64,
        owner_id: Option<i64>,
        #[serde(skip_serializing)]
        project: Option<Box<Project>>,
    }

    pub struct User {
        roles: Vec<String>,
        features: Vec<String>,
        id: Option<i64>,
        org_id: Option<OrgId>,
        pattern: Option<String>,
        name: Option<String>,
        score: Option<f64>,
        token: Option<Uuid>,
        since: Option<Timestamp>,
        stage: Option<Status>,
        verified: Option<bool>,
        orgs: Vec<i64>,
        groups: Vec<String>,
        profile: Option<Profile>,
    }

    struct Profile { tokens: Vec<Uuid>, level: Option<i64> }

    pub struct Context { params: Params, limit: i64, label: Option<String>, ratios: Vec<f64>, grants: Vec<Grant> }

    struct Params { identity: Option<i64> }

    struct Grant { label: Option<String>, org_id: i64 }
}
