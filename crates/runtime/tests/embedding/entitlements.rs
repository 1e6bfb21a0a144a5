//! Roles from entitlement documents and other enrichers.

use std::collections::HashMap;
use std::sync::Mutex;
use std::time::Duration;

use policy_runtime::{Caller, DocumentStore, Enricher, Entitlements, Error, HostError, Policy};
use serde_json::{Value, json};

use crate::{block_on, compile};

#[derive(Default)]
struct Store {
    documents: Mutex<HashMap<&'static str, &'static str>>,
    reads: Mutex<Vec<String>>,
}

impl DocumentStore for &Store {
    async fn get(&self, path: &str) -> Result<Option<String>, HostError> {
        self.reads.lock().unwrap().push(path.to_owned());
        match self.documents.lock().unwrap().get(path) {
            Some(&"down") => Err("the store is down".into()),
            found => Ok(found.map(|text| (*text).to_owned())),
        }
    }
}

impl Store {
    fn put(&self, path: &'static str, text: &'static str) {
        self.documents.lock().unwrap().insert(path, text);
    }
}

const PATH: &str = "users/u1/entitlements";
const PRO: &str = r#"{"data": {"features": ["pro"]}, "hash": "x"}"#;

fn policy() -> Policy {
    compile(
        "roles \"entitlement:\"\nroles \"team:\"\nmodel lesson {}\nallow read on lesson to \"entitlement:pro\"\nallow list on lesson to \"team:a\"",
    )
}

fn may(enricher: &impl Enricher, user: Value, action: &str) -> Result<bool, Error> {
    let policy = policy();
    let caller = block_on(policy.caller(&user)?.enriched(enricher))?;
    Ok(caller.check_action(&policy.action::<Value>("lesson", action)?).is_allowed())
}

#[test]
fn features_become_roles_and_are_cached_until_invalidated() {
    let store = Store::default();
    let source = Entitlements::new(&store);
    let reads = || may(&source, json!({"id": "u1"}), "read").unwrap();
    assert!(!reads());
    store.put(PATH, PRO);
    assert!(!reads());
    source.invalidate("u1");
    assert!(reads());
    assert_eq!(block_on(source.features(&policy().caller(&json!({"id": "u1"})).unwrap())).unwrap(), ["pro"]);
    assert!(!may(&source, json!({"id": "u2", "roles": ["entitlement:pro"]}), "read").unwrap());
    assert!(!may(&source, Value::Null, "read").unwrap());
    assert_eq!(*store.reads.lock().unwrap(), [PATH, PATH, "users/u2/entitlements"]);
    store.put(PATH, r#"{"data": {}}"#);
    source.invalidate_all();
    assert!(!reads());
}

#[test]
fn every_default_can_be_changed() {
    let store = Store::default();
    store.put("plans/u1", r#"{"data": {"teams": ["a"]}}"#);
    let source =
        Entitlements::new(&store).with_path("plans/{identity}").unwrap().with_field("teams").with_prefix("team");
    let source = source.with_cache(Duration::ZERO, 10);
    assert!(may(&source, json!({"id": "u1"}), "list").unwrap() && may(&source, json!({"id": "u1"}), "list").unwrap());
    assert_eq!(store.reads.lock().unwrap().len(), 2);
    assert!(Entitlements::new(&store).with_path("plans/{id}").is_err());
}

#[test]
fn a_corrupt_document_is_reported_and_not_cached() {
    let store = Store::default();
    let source = Entitlements::new(&store);
    for text in ["{", "[]", "{}", r#"{"data": {"features": "pro"}}"#, r#"{"data": {"features": ["pro", 1]}}"#, "down"] {
        store.put(PATH, text);
        assert!(may(&source, json!({"id": "u1"}), "read").unwrap_err().message().contains(PATH), "{text}");
    }
    store.put(PATH, PRO);
    assert_eq!(may(&source, json!({"id": "u1"}), "read"), Ok(true));
}

#[test]
fn an_identity_cannot_leave_its_path() {
    let store = Store::default();
    for identity in ["../u1", "..", ".", "", "a/b", "a\\b", "%2e%2e", "a?b", "a#b", "a\0"] {
        assert!(may(&Entitlements::new(&store), json!({"id": identity}), "read").is_err(), "{identity}");
    }
    assert!(store.reads.lock().unwrap().is_empty());
    assert_eq!(may(&Entitlements::new(&store), json!({"id": "auth0|a.b@c"}), "read"), Ok(false));
}

#[test]
fn enrichers_compose() {
    struct Team;
    impl Enricher for Team {
        async fn roles(&self, _: &Caller<'_>) -> Result<Vec<String>, HostError> {
            Ok(vec!["team:a".to_owned()])
        }
    }
    let store = Store::default();
    store.put(PATH, PRO);
    let both = (Entitlements::new(&store), &Team);
    assert_eq!(
        ["read", "list", "delete"].map(|action| may(&both, json!({"id": "u1"}), action).unwrap()),
        [true, true, false]
    );
}
