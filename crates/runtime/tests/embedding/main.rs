//! The runtime's Rust API, used as a host would.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::panic, reason = "a test fails by panicking")]

mod acl;
mod allocation;
mod audit;
mod binding;
mod combining;
mod cost;
mod display;
mod entitlements;
mod explain;
mod externs;
mod filters;
mod hierarchies;
mod instants;
mod limits;
mod nested;
mod owned;
mod owners;
mod reload;
mod spellings;
mod stored;
mod tables;
mod values;
mod writes;

use std::task::{Context, Poll, Waker};

use policy_runtime::{Policy, Record};

fn bundle(source: &str) -> Vec<u8> {
    let compilation = policy_compiler::Compiler::new().compile("test.policy", source);
    compilation.bundle().unwrap_or_else(|| panic!("{}", compilation.render(false))).to_vec()
}

fn compile(source: &str) -> Policy {
    Policy::load(&bundle(source)).unwrap()
}

/// The smallest executor there is, since the runtime promises to work on any.
fn block_on<T>(future: impl Future<Output = T> + Send) -> T {
    let mut future = std::pin::pin!(future);
    loop {
        if let Poll::Ready(value) = future.as_mut().poll(&mut Context::from_waker(Waker::noop())) {
            return value;
        }
    }
}

#[derive(Record)]
struct User {
    id: Option<i64>,
    roles: Vec<&'static str>,
}

fn user(id: i64, roles: &[&'static str]) -> User {
    User { id: Some(id), roles: roles.to_vec() }
}

#[derive(Record, Clone, Debug, PartialEq)]
struct Page {
    id: i64,
    owner_id: Option<i64>,
    title: String,
    locked: bool,
}

fn page(id: i64, owner: i64) -> Page {
    Page { id, owner_id: Some(owner), title: "Plan".to_owned(), locked: false }
}

/// The rules start on line 3.
fn source(rules: &str) -> String {
    "user { id: Int?, roles: [String] }\n\
     model page { id: Int key, owner_id: Int?, title: String, locked: Bool, owner owner_id }\n"
        .to_owned()
        + rules
}

fn pages(rules: &str) -> Policy {
    compile(&source(rules))
}
