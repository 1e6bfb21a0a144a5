//! A plain decision on structs allocates nothing.

use policy_runtime::Verdict;

use crate::{Page, page, pages, user};

#[test]
fn checks_of_structs_allocate_nothing() {
    let many: String =
        (0..200).map(|index| format!("role r{index}\nallow read on page to r{index} when model.locked\n")).collect();
    let policy = pages(&format!(
        r#"role editor
        allow read, update, delete on page when {{ model.owner_id: user.id, model.title: {{ _starts_with: "P" }} }}
        allow list on page fields [id]
        deny update, delete on page when model.locked because "locked"
        readonly id on page
        restrict deny [{}]
        acl {{ editor: "route:/admin:get:1" }}
        {many}"#,
        (100..200).map(|id| id.to_string()).collect::<Vec<_>>().join(", ")
    ));
    let [read, list, update, delete] =
        ["read", "list", "update", "delete"].map(|name| policy.action::<Page>("page", name).unwrap());
    let (users, own) = ([user(7, &["editor", "r199"]), user(8, &[]), user(150, &["editor"])], page(1, 7));
    let locked = Page { locked: true, ..page(1, 7) };
    let run = || {
        users.each_ref().map(|user| {
            let caller = policy.caller(user).unwrap();
            let code = |result: Result<(), policy_runtime::Refusal>| result.err().map(|refusal| refusal.status());
            (
                caller.check(&read, &locked).verdict(),
                code(caller.check(&delete, &locked).require()),
                code(caller.check_update(&update, &own, &own).require()),
                caller.read(&list, &own).is_ok_and(|masked| masked.is_visible("id")),
                caller.check_route("/admin/users?page=2", "GET").is_allowed(),
            )
        })
    };
    // The first run fits the user's struct and builds the ban list's set.
    let expected = run();
    assert_eq!(expected[0], (Verdict::Allow, Some(403), None, true, true));
    assert_eq!(expected[2], (Verdict::Deny, Some(403), Some(403), false, false));
    assert_eq!(allocation_counter::measure(|| assert_eq!(run(), expected)).count_total, 0);
}
