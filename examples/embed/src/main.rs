//! Asks the blog's policy about this program's own structs. `build.rs` compiles it; only the runtime is linked.

use policy_runtime::{Dialect, Policy, Record, Timestamp};

#[derive(Record)]
struct User {
    id: i64,
    roles: Vec<&'static str>,
    org_id: i64,
    features: Vec<&'static str>,
}

#[derive(Clone, Record)]
enum Status {
    Draft,
    Review,
    Published,
}

#[derive(Clone, Record)]
struct Page {
    id: i64,
    owner_id: Option<i64>,
    org_id: i64,
    title: String,
    status: Status,
    premium: bool,
    locked: bool,
    created_time: Timestamp,
    deleted_at: Option<Timestamp>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    // Once, at start-up. Binding checks the names, and that `Page` fits the model.
    let policy = Policy::load(include_bytes!(concat!(env!("OUT_DIR"), "/blog.policyb")))?;
    let read = policy.action::<Page>("page", "read")?;
    let list = policy.action::<Page>("page", "list")?;
    let update = policy.action::<Page>("page", "update")?;

    let draft = Page {
        id: 1,
        owner_id: Some(7),
        org_id: 1,
        title: "Plan".to_owned(),
        status: Status::Draft,
        premium: false,
        locked: false,
        created_time: "2026-03-01T09:00:00Z".parse()?,
        deleted_at: None,
    };

    // Once for each request.
    let user = User { id: 7, roles: vec!["editor"], org_id: 1, features: Vec::new() };
    let (author, visitor) = (policy.caller(&user)?, policy.anonymous_caller());

    let story = Page { status: Status::Published, ..draft.clone() };
    println!("a visitor reads a story: {}", visitor.read(&read, &story)?.to_json());

    let moved = Page { org_id: 2, ..draft.clone() };
    match author.update(&update, &draft, moved) {
        Ok(_) => println!("its author moves a draft: allowed"),
        Err(refusal) => println!("its author moves a draft: {} {refusal}", refusal.status()),
    }

    let backdated = Page { title: "Plan B".to_owned(), created_time: "2020-01-01".parse()?, ..draft.clone() };
    let stored = author.update(&update, &draft, backdated)?;
    println!("its author renames and backdates it: {:?}, created {}", stored.title, stored.created_time);

    let sql = author.filter(&list)?.to_sql(Dialect::Sqlite)?;
    println!("its author lists pages: WHERE {} with {:?}", sql.text(), sql.params());
    Ok(())
}
