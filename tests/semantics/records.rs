//! The fixed schema's rows, user and context as Rust structs.
//!
//! Fields and variants are in another order than the policy's, and an enum is sometimes a `String`.

use policy_runtime::{Date, Decimal, Ip, Record, Timestamp, Uuid};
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

    #[serde(rename_all = "snake_case")]
    enum Level { Admin, Draft, Review, Viewer }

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
        price: Option<Decimal>,
        due: Option<Date>,
        origin: Option<Ip>,
        clearance: Option<Level>,
        plan_code: Option<String>,
        plan_region: Option<i64>,
        #[serde(skip_serializing)]
        plan: Option<Box<Plan>>,
        #[serde(skip_serializing)]
        showcase: Option<Box<Plan>>,
        #[serde(default, skip_serializing)]
        links: Vec<Link>,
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
        budget: Decimal,
        fees: Vec<Decimal>,
        offices: Vec<Ip>,
        holidays: Vec<Date>,
        #[serde(default, skip_serializing)]
        members: Vec<Member>,
        #[serde(default, skip_serializing)]
        docs: Vec<Doc>,
    }

    pub struct Member {
        votes: Vec<bool>,
        visits: Option<Vec<Timestamp>>,
        phase: String,
        clearance: String,
        joined: Date,
        address: Ip,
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

    struct Plan {
        code: String,
        region: i64,
        doc_id: Option<i64>,
        owner_id: Option<i64>,
        org_id: i64,
        title: String,
        status: Status,
        locked: bool,
        deleted_at: Option<Timestamp>,
        tags: Vec<String>,
        #[serde(default, skip_serializing)]
        docs: Vec<Doc>,
        #[serde(skip_serializing)]
        shown: Option<Box<Doc>>,
    }

    struct Link {
        from_id: i64,
        to_id: i64,
        owner_id: Option<i64>,
        org_id: i64,
        title: String,
        status: Status,
        locked: bool,
        deleted_at: Option<Timestamp>,
        tags: Vec<String>,
        #[serde(skip_serializing)]
        target: Option<Box<Doc>>,
    }

    struct Profile { tokens: Vec<Uuid>, level: Option<i64> }

    pub struct Context {
        params: Params,
        limit: i64,
        label: Option<String>,
        ratios: Vec<f64>,
        grants: Vec<Grant>,
        ip: Ip,
        amount: Decimal,
    }

    struct Params { identity: Option<i64> }

    struct Grant { label: Option<String>, org_id: i64 }
}

macro_rules! user {
    ($name:ident { $($relations:tt)* }) => {
        records! {
            pub struct $name {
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
                allowance: Option<Decimal>,
                born: Option<Date>,
                networks: Vec<Ip>,
                clearance: Option<Level>,
                teams: Vec<String>,
                home_id: Option<i64>,
                $($relations)*
            }
        }
    };
}

user!(PlainUser {});
user!(User { diary: Option<Doc>, home: Option<Box<Doc>>, #[serde(default)] seats: Vec<Member> });
