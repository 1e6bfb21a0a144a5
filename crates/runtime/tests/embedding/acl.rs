//! ACL rules given at run time, scopes, restrictions and batches.

use policy_runtime::{AclRule, DenialCode, ErrorKind, Scope, Verdict};
use serde_json::json;

use crate::{Page, page, pages, user};

#[test]
fn rules_from_run_time_add_to_the_policys_own_and_replace_earlier_ones() {
    let policy = pages("role editor\nacl { editor: \"route:/edit:1\" }");
    let first = policy.with_acl(&[AclRule::new(["newcomer"], "route:/new:1")]).unwrap();
    let rules: Vec<AclRule> = serde_json::from_value(json!([["late", "newcomer", "route:/late:1"]])).unwrap();
    let second = first.with_acl(&rules).unwrap();
    let both = user(1, &["editor", "newcomer"]);
    let open = |policy: &policy_runtime::Policy| {
        ["/edit", "/new", "/late"].map(|path| policy.caller(&both).unwrap().check_route(path, "get").is_allowed())
    };
    assert_eq!(
        [open(&policy), open(&first), open(&second)],
        [[true, false, false], [true, true, false], [true, false, true]]
    );
    assert_eq!(second.caller(&both).unwrap().check_route("/late", "get").rule().as_deref(), Some("acl:1"));
    assert!(policy.fingerprint() != first.fingerprint() && first.fingerprint() != second.fingerprint());
    assert_eq!(second.with_acl(&[]).unwrap().fingerprint(), policy.fingerprint());
}

#[test]
fn an_invalid_rule_is_named() {
    for (roles, text, why) in [
        (&["a"][..], "model:pages:1", "unknown model `pages`"),
        (&["a"], "route:0", "only the role `all` may have `0`"),
        (&["all", "a"], "route:0", "only the role `all` may have `0`"),
        (&[], "route:1", "it names no role"),
        (&[""], "route:1", "a role's name is empty"),
        (&["all"], "route:/users/:id:0", "unknown HTTP method `id`"),
    ] {
        let rules = [AclRule::new(["a"], "route:1"), AclRule::new(roles.iter().copied(), text)];
        let error = pages("").with_acl(&rules).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Acl);
        assert!(error.message().starts_with(&format!("ACL rule 2, \"{text}\": {why}")), "{error}");
    }
}

#[test]
fn roles_from_run_time_follow_the_rules_of_claiming() {
    let policy = pages("roles \"plan:\"\nrole vip when { user.id: 1 }\nallow read on page to \"plan:x\", vip");
    let policy = policy.with_acl(&[AclRule::new(["plan:pro", "vip"], "module:billing:1")]).unwrap();
    let (claiming, first) = (user(2, &["plan:pro", "vip"]), user(1, &[]));
    let may = |caller: policy_runtime::Caller<'_>| caller.check_module("billing", "refund").is_allowed();
    assert!(!may(policy.caller(&claiming).unwrap()));
    assert!(!may(policy.caller(&claiming).unwrap().with_roles(["vip", "authenticated"])));
    assert!(may(policy.caller(&claiming).unwrap().with_roles(["plan:pro"])));
    assert!(may(policy.caller(&first).unwrap()));
}

#[test]
fn the_widest_scope_is_offered() {
    let policy = pages("role editor\nacl {\nall: \"model:page:update:own:1\"\neditor: \"model:page:update:any:1\"\n}");
    let bind = |name| policy.action::<Page>("page", name).unwrap();
    let scope = |roles, action| policy.caller(&user(1, roles)).unwrap().acl_scope(&bind(action)).unwrap();
    assert_eq!(
        [scope(&["editor"], "update"), scope(&[], "update"), scope(&["editor"], "delete")],
        [Scope::Any, Scope::Own, Scope::None]
    );
    assert_eq!(policy.anonymous_caller().acl_scope(&bind("update")), Ok(Scope::None));
}

#[test]
fn a_restriction_tells_nothing_of_its_list() {
    let (policy, banned) = (pages("allow read on page\nrestrict deny [17, 424242]"), user(17, &[]));
    let read = policy.action("page", "read").unwrap();
    let refusal = policy.caller(&banned).unwrap().check(&read, &page(1, 1)).require().unwrap_err();
    assert_eq!(
        (refusal.code(), refusal.status(), refusal.public_message()),
        (Some(DenialCode::Restricted), 403, "identity restricted")
    );
    assert!(!json!(policy.caller(&banned).unwrap().explain(&read, &page(1, 1))).to_string().contains("424242"));

    let policy = policy.with_restricted_response(404, "not found");
    let refusal = policy.caller(&banned).unwrap().check(&read, &page(1, 1)).require().unwrap_err();
    assert_eq!((refusal.status(), refusal.public_message()), (404, "not found"));
    assert_eq!(
        policy.decide(r#"{"user": {"id": 17}, "model": "page", "action": "read"}"#).to_string(),
        r#"{"decision":"deny","code":"restricted","message":"not found","status":404,"rules":["test.policy:4"]}"#
    );
}

#[test]
fn batches_decide_each_entry_or_omit_the_refused() {
    let policy = pages(
        "allow read on page when { model.owner_id: user.id }\nallow list, delete on page\nrestrict delete on page deny [7]",
    );
    let (someone, rows) = (user(7, &[]), [page(1, 7), page(2, 8), page(3, 7)]);
    let (caller, actions) = (
        policy.caller(&someone).unwrap(),
        ["read", "list", "delete"].map(|name| policy.action::<Page>("page", name).unwrap()),
    );
    let verdicts =
        |decisions: Vec<policy_runtime::Decision<'_>>| decisions.iter().map(|it| it.verdict()).collect::<Vec<_>>();
    assert_eq!(verdicts(caller.check_each(&actions[0], &rows)), [Verdict::Allow, Verdict::Deny, Verdict::Allow]);
    assert_eq!(verdicts(caller.check_actions(&actions)), [Verdict::Conditional, Verdict::Allow, Verdict::Deny]);
    let ids: Vec<i64> = caller.readable(&actions[0], &rows).unwrap().iter().map(|it| it.whole().unwrap().id).collect();
    assert_eq!(ids, [1, 3]);
    assert_eq!(caller.allowed_actions(&actions).unwrap().iter().map(|it| it.name()).collect::<Vec<_>>(), ["list"]);
    assert!(caller.readable(&policy.action("page", "read").unwrap(), &[json!({"owner_id": "x"})]).is_err());
}

#[test]
fn head_does_not_slip_past_a_denial_of_get() {
    let policy = pages(
        "default allow\nacl {\nall: \"route:/a:get:0\"\nall: \"route:/b:0\"\nall: \"route:/b:get:1\"\nall: \"route:/a/c:head:1\"\n}",
    );
    let head = |path| policy.anonymous_caller().check_route(path, "HEAD").is_allowed();
    assert_eq!(["/a", "/a/b", "/b", "/a/c", "/c"].map(head), [false, false, false, true, true]);
}
