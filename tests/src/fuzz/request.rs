//! JSON requests and rows to one policy that reads every type.

use std::sync::LazyLock;

use policy_runtime::Policy;
use serde::de::IgnoredAny;
use serde_json::{Value, json};

use super::exercise::ask;
use crate::generate::{Generator, Options, RandomPolicy, Schema};

const EVERY_TYPE: &str = r#"
allow * on doc when [
  { id: user.id, owner_id: { _in: user.orgs }, score: { _lt: user.score }, token: user.token, flag: true }
  { created: { _lt: now - 1d }, deleted_at: { _gt: user.since }, phase: user.stage, stages: { _some: draft } }
  { title: { _sql_ilike: user.pattern }, note: { _like: "a+" }, tags: user.groups, counts: { _all: { _gt: 0 } } }
  { meta.inner.at: null, items: { _some: { codes: { _some: context.limit } } }, user.profile.level: quota(user.id) }
]
allow * on member when { project.members: { _some: { user_id: user.id } } }
allow * on doc when [
  { price: { _lte: user.allowance * 2 - context.amount }, due: { _lt: model.created + model.id * 1d } }
  { origin: { _within: user.networks }, clearance: { _gte: user.clearance }, title: { _in: user.teams } }
  { children: { _where: { locked: true }, _count: { _gt: 1 } }, plan.locked: false, showcase.locked: false }
  { user.seats: { _some: { project_id: model.project_id } } }
]
let fuzzed_chain = [{ owner_id: user.id }, { parent: fuzzed_chain }, { children: { _some: fuzzed_chain } }]
allow * on doc when fuzzed_chain
deny read, update on doc fields [meta.inner.at, items.size]
allow read on project fields [id, title]
set owner_id = user.id for create on doc
readonly note on doc when model.locked
"#;

pub(super) fn policy() -> RandomPolicy {
    let mut policy = Generator::new(1, Options::ALL).policy(&Schema::fixed(Options::ALL));
    policy.declarations.push(EVERY_TYPE.to_owned());
    policy.relation_paths[2].insert(vec!["project", "members"]);
    policy.relation_paths[0].extend([vec!["plan"], vec!["showcase"]]);
    policy.user_paths.insert(vec!["user", "seats"]);
    policy.add_chain("fuzzed_chain", &["parent", "children"]);
    policy
}

static POLICY: LazyLock<Policy> = LazyLock::new(|| crate::compile(&policy().source()));

/// What is not JSON is an error, and the way in which JSON is spelt changes nothing.
pub fn request(bytes: &[u8]) -> bool {
    let Ok(text) = str::from_utf8(bytes) else { return false };
    let listing = POLICY.request(r#"{"user":null,"action":"read","model":"project","context":{},"externs":{}}"#);
    if let Ok(Some(line)) = listing.and_then(|request| request.filter()?.mask_json(text)) {
        assert!(serde_json::from_str::<IgnoredAny>(&line).is_ok() && !line.contains('\n'), "{line}");
    }
    let outcome = ask(&POLICY, text);
    if outcome["decision"] == "error" {
        assert!(!outcome["message"].as_str().unwrap().contains(char::is_control));
        return false;
    }
    let text = text.trim_start_matches('\u{feff}');
    serde_json::from_str::<IgnoredAny>(text).unwrap();
    if let Ok(value) = text.parse::<Value>()
        && value["now"].is_string()
    {
        let respelt = json!(POLICY.decide(&value.to_string()));
        assert_eq!((&outcome["decision"], &outcome["code"]), (&respelt["decision"], &respelt["code"]), "{respelt}");
    }
    true
}
