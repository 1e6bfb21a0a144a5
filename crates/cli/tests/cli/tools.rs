//! `fmt`, `init`, `import`, `completions`, and help.

use crate::sandbox::Sandbox;

const UNTIDY: &str = "role  a,b // why\n";
const TIDY: &str = "role a, b // why\n";

#[test]
fn fmt_rewrites_through_links_and_keeps_permissions() {
    let sandbox = Sandbox::empty().with("real/a.policy", UNTIDY);
    sandbox.run("chmod 640 real/a.policy; ln -s real/a.policy link; policyc fmt link").exits(0).prints_nothing();
    assert_eq!(sandbox.read("real/a.policy"), TIDY.as_bytes());
    sandbox.run("test -L link && ls -lA real").exits(0).prints("-rw-r-----");
}

#[test]
fn fmt_check_lists_files_and_changes_none() {
    let sandbox = Sandbox::empty().with("a", UNTIDY).with("b", TIDY).with("c", TIDY.replace('\n', "\r\n"));
    assert_eq!(sandbox.run("policyc fmt --check a b c").exits(1).stdout, "a\n");
    sandbox.run("policyc fmt --check b c").exits(0).prints_nothing();
    assert_eq!(sandbox.run("policyc fmt < a").exits(0).stdout, TIDY);
    assert_eq!(sandbox.read("a"), UNTIDY.as_bytes());
}

#[test]
fn fmt_leaves_what_it_cannot_read_and_goes_on() {
    let sandbox = Sandbox::new().with("a", "role  a\nallow read on {\n").with("b", UNTIDY);
    sandbox.run("policyc fmt a b").exits(1).says("a:2:15");
    assert_eq!([sandbox.read("a"), sandbox.read("b")], ["role  a\nallow read on {\n".as_bytes(), TIDY.as_bytes()]);
    sandbox.run("policyc fmt < a").exits(1).prints_nothing();
    sandbox.run("policyc build notes.policy -o c; policyc fmt c").exits(1).says("is a compiled bundle");
}

#[test]
fn init_writes_a_tidy_tested_policy_and_never_overwrites() {
    let sandbox = Sandbox::empty();
    sandbox.run("policyc init").exits(0).says("app.policy");
    sandbox.run("policyc check --deny-warnings app.policy && policyc fmt --check app.policy").exits(0);
    sandbox.run("policyc test --require-coverage app.policy").exits(0).prints("5 passed, 0 failed");
    sandbox.run("echo mine > app.policy; policyc init").exits(2).says("already exists");
    assert_eq!(sandbox.read("app.policy"), b"mine\n");
    sandbox.run("policyc init shop && policyc init a/b.policy && cmp shop/app.policy a/b.policy").exits(0);
}

#[test]
fn import_prints_a_policy_that_compiles() {
    let sandbox =
        Sandbox::empty().with("schema.sql", "CREATE TABLE notes (id integer PRIMARY KEY, title text NOT NULL);");
    sandbox.run("policyc import sql schema.sql > p && policyc check p && cat p").exits(0).prints("title: String");
    sandbox.run("echo '{' | policyc import starfish").exits(1).prints_nothing().says("<stdin>");
    sandbox.run("policyc import platformatic schema.sql").exits(2).says("--schema");
    sandbox.run("policyc import acl schema.sql --schema schema.sql").exits(2).says("--schema");
}

#[test]
fn every_command_has_help_with_examples_and_is_completed() {
    let sandbox = Sandbox::empty();
    let completions = sandbox.run("policyc completions bash");
    for command in
        ["check", "build", "eval", "explain", "filter", "test", "import", "fmt", "disasm", "init", "completions"]
    {
        sandbox
            .run(&format!("policyc {command} --help"))
            .exits(0)
            .prints("Examples:")
            .prints(&format!("policyc {command}"));
        completions.exits(0).prints(command);
    }
    sandbox.run("policyc --version").exits(0).prints(concat!("policyc ", env!("CARGO_PKG_VERSION")));
    sandbox.run("policyc").exits(2).prints_nothing().says("Usage:");
    sandbox.run("policyc evl").exits(2).says("eval");
}

#[test]
fn nothing_but_a_terminal_gets_escape_codes() {
    let sandbox = Sandbox::new().with("wrong\x1b[2J", "alow // \x1b[2J");
    for arguments in
        ["--help", "nonsense", "check wrong*", "fmt wrong*", "check 'a\x1b[2J'", "explain notes.policy list.json"]
    {
        let ran = sandbox.run(&format!("policyc {arguments} 2>&1"));
        assert!(!ran.stdout.is_empty() && !ran.stdout.contains('\x1b'), "{arguments}: {:?}", ran.stdout);
    }
}

#[test]
fn a_terminal_gets_colour_unless_it_is_refused_and_never_a_bundle() {
    let sandbox =
        Sandbox::new().with("wrong", "alow").with("terminal.py", "import pty, sys\npty.spawn(sys.argv[1:])\n");
    let on_terminal = |no_color: &str, arguments: &str| {
        sandbox
            .run(&format!("TERM=xterm NO_COLOR={no_color} python3 terminal.py policyc {arguments}"))
            .exits(0)
            .stdout
            .clone()
    };
    for arguments in ["--help", "check wrong", "explain notes.policy list.json"] {
        let has_colour = ["", "1"].map(|no_color| on_terminal(no_color, arguments).contains('\x1b'));
        assert_eq!(has_colour, [true, false], "{arguments}");
    }
    assert!(on_terminal("1", "build notes.policy -o -").contains("a bundle is binary"));
}

#[test]
fn misplaced_arguments_get_help() {
    let sandbox = Sandbox::new();
    sandbox.run("policyc eval list.json notes.policy").exits(1).says("the policy comes first");
    sandbox.run("policyc eval notes.policy '{}'").exits(2).says("pipe JSON in");
    sandbox.run("policyc check .").exits(2).says("name the files in it");
}
