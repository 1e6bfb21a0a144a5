//! `policyc needs`.

use serde_json::json;

use crate::sandbox::{Ran, Sandbox};

const POLICY: &str = r#"user { id: Int?, seats: [seat] by user_id }
extern banned(): [Int]
extern quota(id: Int?): Int
model seat { user_id: Int, team: Int, since: Date }
model folder { id: Int key, name: String, team: Int, parent_id: Int?, parent: folder? by parent_id }
model file { id: Int key, size: Int, "a\u001b": Int, folder_id: Int, folder: folder by folder_id, owner size }
let joined(team_id: Int) = { user.seats: { _some: { team: team_id } } }
allow read on folder when [joined(model.team), { parent: { _can: read } }]
restrict read on folder deny banned()
allow read on file when { folder: { _can: read }, size: { _lt: quota(user.id), _gt: quota(0) } }
allow list on file when { "a\u001b": 1 }
"#;

fn needs(flags: &str) -> Ran {
    let sandbox = Sandbox::empty().with("p", POLICY).with("acl", r#"[["all", "model:file:delete:own:1"]]"#);
    sandbox.run(&format!("policyc build p -o - | policyc needs {flags}"))
}

#[test]
fn rows_and_externs_are_listed_also_behind_can() {
    let expected = "file: size, folder_id
  folder: id (see each related folder)
user.seats: user_id, team
each related folder: id, team, parent_id
  parent: id (see each related folder)
externs: banned, quota
";
    assert_eq!(needs("--model file --action read").exits(0).says_nothing().stdout, expected);
    let [listed] = needs("--model file --action read --format json").json().try_into().unwrap();
    assert_eq!(listed["externs"], json!(["banned", "quota"]));
    assert_eq!(listed["relations"], json!({"folder": {"fields": ["id"], "relations": {}, "model": "folder"}}));
}

#[test]
fn the_hosts_acl_rules_count() {
    assert_eq!(needs("--model file --action delete").exits(0).stdout, "file: (no fields)\n");
    assert_eq!(needs("--model file --action delete --acl acl").exits(0).stdout, "file: size\n");
}

#[test]
fn a_name_cannot_disturb_the_terminal() {
    assert!(!needs("--model file --action list").exits(0).prints("file: a").stdout.contains('\u{1b}'));
}

#[test]
fn an_unknown_name_or_a_missing_flag_is_refused() {
    needs("--model flie --action read").exits(1).prints_nothing().says("unknown model `flie`");
    needs("--model file").exits(2).prints_nothing().says("--action <NAME>");
}
