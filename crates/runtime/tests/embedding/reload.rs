//! Swapping a policy under running checks.

use std::sync::atomic::{AtomicBool, Ordering};

use policy_runtime::{AclRule, Action, SharedPolicy, Verdict};

use crate::{Page, bundle, page, pages, source, user};

const OPEN: &str = "allow read on page when { model.locked: false }";

fn shared() -> SharedPolicy<Action<Page>> {
    SharedPolicy::new(pages(OPEN).with_restricted_response(451, "gone"), |policy| policy.action("page", "read"))
        .unwrap()
}

fn reads(shared: &SharedPolicy<Action<Page>>, roles: &[&'static str]) -> Result<(), u16> {
    let (current, someone) = (shared.current(), user(1, roles));
    current.policy.caller(&someone).unwrap().check(&current.actions, &page(1, 1)).require().map_err(|it| it.status())
}

#[test]
fn a_fault_leaves_the_old_policy_serving() {
    let (shared, mut damaged) = (shared(), bundle(&source("")));
    let before = shared.current().policy.fingerprint().to_owned();
    *damaged.last_mut().unwrap() ^= 1;
    assert!(shared.reload(&damaged).is_err());
    assert!(shared.reload(&bundle("model page { id: String key }")).is_err());
    assert!(shared.replace_acl(&[AclRule::new(["all"], "model:0"), AclRule::new(["a"], "nonsense:1")]).is_err());
    assert_eq!((shared.current().policy.fingerprint(), reads(&shared, &[])), (&*before, Ok(())));
}

#[test]
fn settings_and_acl_rules_from_run_time_outlive_a_reload() {
    let shared = shared();
    shared.replace_acl(&[AclRule::new(["guest"], "model:page:1")]).unwrap();
    shared.reload(&bundle(&source(""))).unwrap();
    assert_eq!([reads(&shared, &["guest"]), reads(&shared, &[])], [Ok(()), Err(403)]);
    shared.reload_from(&pages("restrict deny [1]")).unwrap();
    assert_eq!(reads(&shared, &["guest"]), Err(451));
}

#[test]
fn an_old_handle_is_never_read_against_a_new_policy() {
    let (shared, row) = (shared(), page(1, 1));
    let old = shared.current();
    shared.reload(&bundle(&source(OPEN))).unwrap();
    let new = shared.current();
    let caller = new.policy.anonymous_caller();
    let refusal = caller.check(&old.actions, &row).require().unwrap_err();
    assert_eq!(refusal.to_string(), "the action `read` was bound to another policy; bind it again");
    assert!(caller.read(&old.actions, &row).is_err() && caller.filter(&old.actions).is_err());
    assert!(caller.acl_scope(&old.actions).is_err() && caller.check_action(&old.actions).verdict() == Verdict::Error);
    assert!(old.policy.anonymous_caller().check(&old.actions, &row).is_allowed());
}

#[test]
fn concurrent_checks_see_one_whole_policy_or_the_other() {
    // The second has its fields in another order, so a mixed-up handle would read the wrong one.
    let other =
        "user { id: Int?, roles: [String] }\nmodel page { locked: Bool, title: String, owner_id: Int?, id: Int key }\n";
    let (bundles, shared, is_done) =
        ([bundle(&source(OPEN)), bundle(&format!("{other}{OPEN}"))], shared(), AtomicBool::new(false));
    std::thread::scope(|scope| {
        for _ in 0..2 {
            scope.spawn(|| {
                while !is_done.load(Ordering::Relaxed) {
                    assert_eq!(reads(&shared, &[]), Ok(()));
                }
            });
        }
        let results: Vec<_> = bundles.iter().cycle().take(300).map(|bundle| shared.reload(bundle)).collect();
        is_done.store(true, Ordering::Relaxed);
        assert!(results.iter().all(Result::is_ok));
    });
}

#[test]
fn a_bundle_that_the_database_cannot_run_is_kept_out() {
    let shared =
        SharedPolicy::new(pages(OPEN), |policy| policy.verify_dialect(policy_runtime::Dialect::Sqlite)).unwrap();
    let error = shared.reload_from(&pages("deny read on page when { model.title: { _like: \"a+\" } }")).unwrap_err();
    assert!(error.message().contains("test.policy:3"), "{error}");
}
