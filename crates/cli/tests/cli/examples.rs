//! The policies under `examples/` are fit to be copied.

use serde_json::json;

use crate::sandbox::{Ran, Sandbox, files_under, repository};

fn in_examples(script: &str) -> Ran {
    Sandbox::empty().run(&format!("cd '{}/examples' && {script}", repository().display()))
}

#[test]
fn every_policy_is_free_of_warnings_formatted_and_passes_its_tests() {
    let policies = files_under(&repository().join("examples"), "policy");
    assert!(policies.len() >= 3);
    for policy in policies {
        for command in ["check --deny-warnings", "fmt --check", "test"] {
            in_examples(&format!("policyc {command} '{}'", policy.display())).exits(0);
        }
    }
}

#[test]
fn the_applications_test_every_rule() {
    in_examples("policyc test --require-coverage blog/blog.policy drive/drive.policy projects/projects.policy service/tickets.policy")
        .exits(0);
}

#[test]
fn the_blog_shows_a_mask_a_refusal_a_readonly_field_and_a_filter() {
    let ran = in_examples("policyc eval blog/blog.policy blog/requests.jsonl");
    assert_eq!(ran.exits(0).says_nothing().decisions(), ["allow", "deny", "allow", "conditional"]);
    let lines = ran.json();
    assert_eq!(lines[0]["row"], json!({"id": 1, "title": "Launch"}));
    assert_eq!(lines[1]["message"], "pages stay in their organisation");
    assert_eq!((&lines[2]["row"]["id"], &lines[2]["row"]["title"]), (&json!(2), &json!("Plan B")));
}

#[test]
fn the_projects_decide_through_relations() {
    let ran = in_examples("policyc eval projects/projects.policy projects/requests.jsonl");
    assert_eq!(ran.exits(0).decisions(), ["allow", "deny", "conditional"]);
}

#[test]
fn the_drive_decides_through_folders_groups_and_links() {
    let ran = in_examples("policyc eval drive/drive.policy drive/requests.jsonl");
    assert_eq!(ran.exits(0).decisions(), ["allow", "deny", "allow", "conditional"]);
    assert_eq!(ran.json()[2]["row"], json!({"id": 1, "name": "roadmap.md", "parent_id": 2}));
}
