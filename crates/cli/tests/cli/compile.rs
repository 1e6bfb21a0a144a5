//! `check`, `build` and `disasm`.

use serde_json::json;

use crate::sandbox::{NOTES, Sandbox, read_by};

const WRONG: &str = "model note { id: Int key }\nallow raed on note\n";

fn sandbox() -> Sandbox {
    Sandbox::new().with("wrong.policy", WRONG).with("warns.policy", format!("{NOTES}let unused = {{ model.id: 1 }}\n"))
}

#[test]
fn check_reports_on_every_file_and_exits_with_the_gravest_status() {
    let sandbox = sandbox();
    sandbox.run("policyc check notes.policy").exits(0).prints_nothing().says_nothing();
    sandbox.run("policyc check warns.policy").exits(0).prints_nothing().says("warning[");
    sandbox.run("policyc check --deny-warnings warns.policy").exits(1).says("--deny-warnings");
    sandbox.run("policyc check wrong.policy warns.policy").exits(1).says("did you mean `read`?").says("`unused`");
    sandbox.run("policyc check absent.policy wrong.policy").exits(2).says("cannot read `absent.policy`").says("`raed`");
    sandbox.run("policyc check < wrong.policy").exits(1).says("<stdin>:2:7");
}

#[test]
fn check_prints_one_json_list_for_all_files() {
    let sandbox = sandbox().with("bad.policyb", b"\x89PLCY");
    assert_eq!(sandbox.run("policyc check --format json notes.policy").exits(0).json(), [json!([])]);
    let ran = sandbox.run("policyc check --format json wrong.policy warns.policy bad.policyb");
    let list = ran.exits(1).says_nothing().json().remove(0);
    let summary = |index: usize| json!([list[index]["severity"], list[index]["labels"][0]["file"]]);
    assert_eq!(summary(0), json!(["error", "wrong.policy"]));
    assert_eq!(summary(1), json!(["warning", "warns.policy"]));
    assert_eq!(summary(2), json!(["error", "bad.policyb"]));
    assert_eq!((&list[0]["labels"][0]["line"], &list[0]["labels"][0]["column"]), (&json!(2), &json!(7)));
}

#[test]
fn a_bundle_is_the_same_each_time_and_decides_as_its_source_does() {
    let sandbox = sandbox().with("read.json", read_by(7));
    sandbox.run("policyc build notes.policy -o first && policyc build \"$PWD/notes.policy\" -o - > second").exits(0);
    assert_eq!(sandbox.read("first"), sandbox.read("second"));
    let from_source = sandbox.run("policyc eval notes.policy read.json");
    sandbox.run("policyc eval - read.json < first").exits(0).prints(&from_source.exits(0).stdout);
    sandbox.run("policyc check first && policyc disasm first").exits(0).prints("notes.policy:5");
}

#[test]
fn a_damaged_bundle_is_refused() {
    let script = "policyc build notes.policy -o - | head -c 40 > cut.policyb; policyc eval cut.policyb list.json";
    sandbox().run(script).exits(1).prints_nothing().says("cut.policyb: the bundle is damaged");
}

#[test]
fn a_failed_build_leaves_the_old_bundle_and_no_litter() {
    let sandbox = sandbox().with("out/app.policyb", "old");
    sandbox.run("policyc build wrong.policy -o out/app.policyb").exits(1);
    sandbox.run("policyc build warns.policy --deny-warnings -o out/app.policyb").exits(1);
    // With no room for the new file, the write itself fails.
    sandbox
        .run("trap '' XFSZ; ulimit -f 0; policyc build notes.policy -o out/app.policyb")
        .exits(2)
        .says("cannot write");
    assert_eq!(sandbox.read("out/app.policyb"), b"old");
    assert_eq!(sandbox.run("ls -A out").stdout, "app.policyb\n");
}

#[test]
fn a_bundle_gets_the_usual_permissions_or_keeps_its_own() {
    let sandbox = sandbox();
    sandbox.run("umask 022; policyc build notes.policy -o out; ls -l out").prints("-rw-r--r--");
    sandbox.run("chmod 640 out; policyc build notes.policy -o out; ls -l out").prints("-rw-r-----");
}

#[test]
fn build_never_overwrites_a_source() {
    let sandbox = sandbox().with("main.policy", "import \"rules\"\n").with("rules", NOTES);
    for script in [
        "policyc build rules -o ./rules",
        "policyc build main.policy -o rules",
        "ln -s rules link; policyc build rules -o link",
        "policyc build -o notes.policy < notes.policy",
    ] {
        sandbox.run(script).exits(2).says("help:");
    }
    assert_eq!([sandbox.read("rules"), sandbox.read("notes.policy")], [NOTES.as_bytes(); 2]);
}

#[test]
fn imports_are_found_beside_the_file_or_in_the_current_folder() {
    let sandbox = sandbox().with("deep/main.policy", "import \"../notes.policy\"\n");
    sandbox.run("policyc check deep/main.policy && cd deep && policyc check < main.policy").exits(0).says_nothing();
}
