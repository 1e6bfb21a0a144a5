//! ACL strings given at run time, and routes.

use std::sync::LazyLock;

use policy_runtime::{AclRule, Policy};
use serde_json::json;

use super::exercise::ask;

const SOURCE: &str = r#"
model page { id: Int key, owner_id: String?, deleted: Bool?, owner owner_id, state deleted when model.deleted }
action save: upsert
role admin
acl { all: "route:1", all: "route:/admin:0", admin: "route:/admin:get:1" }
"#;

static POLICY: LazyLock<Policy> = LazyLock::new(|| crate::compile(SOURCE));

/// The first line is a method and a route, and each other a role and an ACL string.
pub fn acl(bytes: &[u8]) -> bool {
    let text = String::from_utf8_lossy(bytes);
    let mut lines = text.split('\n').map(|line| line.split_once(' ').unwrap_or(("all", line)));
    let (method, route) = lines.next().unwrap();
    if POLICY.anonymous_caller().check_route(route, method).is_allowed() {
        assert!(!may_reach_admin(route), "a server could take this route for /admin");
    }
    let (roles, rules): (Vec<_>, Vec<_>) = lines.map(|(role, rule)| (role, AclRule::new([role], rule))).unzip();
    let Ok(policy) = POLICY.with_acl(&rules) else { return false };
    let row = json!({ "id": 1, "owner_id": "u", "deleted": bytes.len().is_multiple_of(2) });
    for mut request in [
        json!({ "route": route, "method": method }),
        json!({ "module": route, "method": method }),
        json!({ "model": "page", "action": "read" }),
        json!({ "model": "page", "action": "save", "row": row }),
        json!({ "model": "page", "action": "update", "before": row, "patch": { "owner_id": "v" } }),
    ] {
        request["user"] = json!({ "id": "u", "roles": roles });
        ask(&policy, &request.to_string());
    }
    true
}

/// Reads the route as lax servers do, decoding it never, once or twice.
fn may_reach_admin(route: &str) -> bool {
    let path = route.split(['?', '#']).next().unwrap().as_bytes().to_vec();
    let is_admin = |path: &Vec<u8>| {
        let mut segments = Vec::new();
        for segment in path.split(|byte| b"/\\".contains(byte)) {
            match segment.split(|byte| b";\0".contains(byte)).next().unwrap() {
                b"" | b"." => {}
                b".." => drop(segments.pop()),
                name => segments.push(name),
            }
        }
        segments.first() == Some(&b"admin".as_slice())
    };
    std::iter::successors(Some(path), |path| Some(unescape(path))).take(3).any(|path| is_admin(&path))
}

fn unescape(mut path: &[u8]) -> Vec<u8> {
    let digit = |byte: &u8| char::from(*byte).to_digit(16).map(|digit| digit as u8);
    let mut decoded = Vec::new();
    while let [first, rest @ ..] = path {
        let escape = || Some((digit(rest.first()?)? * 16 + digit(rest.get(1)?)?, &rest[2..]));
        let (byte, rest) = escape().filter(|_| *first == b'%').unwrap_or((*first, rest));
        decoded.push(byte);
        path = rest;
    }
    decoded
}
