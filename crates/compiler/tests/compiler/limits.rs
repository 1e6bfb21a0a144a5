//! Hostile sources get one short refusal, on a small stack, and large honest ones compile.

use std::path::Path;

use policy_compiler::{Compilation, Compiler, limits};
use policy_ir::limits::{CALLS, FIELDS, PATH_LENGTH, PATTERN_BYTES, STATES, TYPE_DEPTH};

use crate::{codes, compile};

const MODEL: &str = "model m { id: Int key, s: String, tags: [String], up: m by id, all: [m] by id }\n";

fn on_small_stack(compile: impl FnOnce() -> Compilation + Send) -> Compilation {
    std::thread::scope(|scope| {
        std::thread::Builder::new().stack_size(2 << 20).spawn_scoped(scope, compile).unwrap().join().unwrap()
    })
}

fn lines(count: usize, line: impl Fn(usize) -> String) -> String {
    (0..count).map(|index| line(index) + "\n").collect()
}

/// Declarations in which `@` is a number and `#` the next.
fn chain(count: usize, pattern: &str) -> String {
    lines(count, |index| pattern.replace('@', &index.to_string()).replace('#', &(index + 1).to_string()))
}

#[track_caller]
fn assert_refused(declarations: &str, reason: &str) {
    let compilation = on_small_stack(|| compile(&format!("{MODEL}{declarations}")));
    let drawn = compilation.render(false);
    assert!(codes(&compilation) == ["E0104"] && drawn.contains(reason) && drawn.len() < 3_000, "{drawn:.3000}");
}

#[track_caller]
fn assert_compiles(declarations: &str) {
    let compilation = on_small_stack(|| compile(&format!("{MODEL}{declarations}")));
    assert!(compilation.bundle().is_some(), "{:.3000}", compilation.render(false));
}

#[test]
fn deep_lets_are_refused() {
    let deep = "nests more than 256 deep";
    assert_refused(&(chain(100_000, "let a@ = a#") + "let a100000 = true allow read on m when a0"), deep);
    let shapes = [
        ("{ _not: a# }", "a0"),
        ("{ _or: [{ all: { _some: a# } }] }", "a0"),
        ("{ a#: true }", "a0"),
        ("[a#]", "{ id: a0 }"),
        ("[a#]", "{ id: { _in: a0 } }"),
        ("a# + 1s", "{ now: a0 }"),
        ("a#.up", "{ a0.id: 1 }"),
        ("a#", "{ _and: a0 }"),
        ("2 * (1 + a#)", "{ id: a0 }"),
        ("{ all: { _where: a#, _count: 1 } }", "a0"),
    ];
    for (value, when) in shapes {
        let source =
            format!("{MODEL}{}let a400 = {{}} allow read on m when {when}", chain(400, &format!("let a@ = {value}")));
        assert!(on_small_stack(|| compile(&source)).diagnostics().has_errors(), "{value}");
    }
    assert_compiles(&(chain(60, "let a@ = { _not: [a#, { id: @ }] }") + "let a60 = { id: 0 } allow read on m when a0"));
}

#[test]
fn conditions_are_no_deeper_than_the_runtime_takes() {
    let nest = |inner: &str| format!("{}{inner}{}", "{ id: 1, _not: ".repeat(40), " }".repeat(40));
    assert_refused(&format!("let a = {}\nallow read on m when {}", nest("{ id: 2 }"), nest("a")), "more than 128 deep");
}

#[test]
fn bombs_are_refused() {
    let bomb = chain(60, "let a@ = [a#, a#]") + "let a60 = { id: 1 }\n";
    assert_refused(&format!("{bomb}allow read on m when a0 allow list on m when a0"), "expands to more than");
    let samples = chain(20, "sample s@: m = { all: [s#, s#, s#] }") + "sample s20: m = {}";
    assert_refused(&samples, "expands to more than");
    assert_refused(
        &(chain(4_000, "action a@: read actions g@ = [a@, g#]") + "actions g4000 = [read]"),
        "steps to expand",
    );
    let long = "x".repeat(1 << 20);
    for value in [format!("{{ s: \"{long}\" }}"), format!("{{ context.{long}: 1 }}")] {
        let rules = "allow read on m when long\n".repeat(500);
        assert_refused(&format!("context {{ {long}: Int }} let long = {value}\n{rules}"), "steps to expand");
    }
}

#[test]
fn recursion_and_arithmetic_end() {
    assert_refused("let a(n: Int) = [{ id: n }, { up: a(n + 1) }] allow read on m when a(0)", "more than 1000 models");
    assert_refused(
        "let a(n: Int) = { up: a(2 * n) } allow read on m when a(model_id()) extern model_id(): Int",
        "operands",
    );
    assert_refused(
        &format!("allow read on m when {{ id: model.id{} }}", " + 1".repeat(100_000)),
        "more than 64 operands",
    );
    let calls = chain(400, "let f@(n: Int) = g(f#(n))") + "let f400(n: Int) = n let g(n: Int) = n ";
    assert_refused(&(calls + "allow read on m when { id: f0(1) }"), "nests more than 256 deep");
    let all: String = (0..30).map(|index| format!("a{index}, ")).collect();
    assert_compiles(&(chain(30, &format!("let a@ = [{{ id: @ }}, {{ up: [{all}] }}]")) + "allow read on m when a0"));
}

#[test]
fn long_chains_need_no_stack() {
    assert_refused(&(chain(100_000, "role r@ includes r#") + "role r100000"), "include each other");
    assert_compiles(&(chain(1_500, "role r@ includes r#") + "role r1500"));
    assert_compiles(&(chain(50_000, "actions g@ = [g#, g#]") + "actions g50000 = [read] allow g0 on m"));
    let samples = on_small_stack(|| {
        compile(&format!("{MODEL}{}sample s999: m = {{}}", chain(999, "sample s@: m = s# with { id: @ }")))
    });
    assert_eq!(codes(&samples)[0], "E0104");
}

#[test]
fn endless_imports_are_refused() {
    let next =
        |path: &Path| Ok(format!("import \"{}\"", path.to_str().unwrap().parse::<u32>().unwrap() + 1).into_bytes());
    let compilation = on_small_stack(|| Compiler::new().with_loader(next).compile("0", "import \"1\""));
    assert_eq!((codes(&compilation), compilation.sources().len()), (vec!["E0104"], limits::FILES));

    let large = |path: &Path| next(path).map(|import| [import, b"//".to_vec(), vec![b' '; 12 << 20]].concat());
    let compilation = Compiler::new().with_loader(large).compile("0", "import \"1\"");
    assert_eq!(compilation.diagnostics()[0].message, "the policy is larger than 32 MiB");
    assert_eq!(codes(&compile(&" ".repeat(limits::FILE_BYTES + 1))), ["E0104"]);
}

/// `declarations` gives a source with something of that size.
#[track_caller]
fn assert_limit(most: usize, reason: &str, declarations: impl Fn(usize) -> String) {
    assert_compiles(&declarations(most));
    assert_refused(&declarations(most + 1), reason);
}

#[test]
fn the_runtimes_limits_are_met_when_compiling() {
    let rule = |when: String| format!("allow read on m when {when}");
    let nest =
        |open: &str, inner: &str, close: &str, depth| format!("{}{inner}{}", open.repeat(depth), close.repeat(depth));
    assert_limit(PATH_LENGTH, "path passes", |size| rule(format!("{{ {}id: 1 }}", "up.".repeat(size - 1))));
    assert_limit(PATH_LENGTH, "path passes", |size| {
        rule(format!("{{ all: {{ _some: {{ {}id: 1 }} }} }}", "up.".repeat(size - 2)))
    });
    assert_limit(2, "quantifiers", |size| rule(nest("{ model.tags: { _some: ", "\"a\"", " } }", size)));
    assert_limit(PATTERN_BYTES, "pattern is longer", |size| {
        rule(format!("{{ s: {{ _sql_like: \"{}\" }} }}", "a".repeat(size)))
    });
    assert_limit(366_000, "thousand years", |days| rule(format!("{{ now - {days}d: {{ _lt: now }} }}")));
    assert_limit(STATES, "states", |size| format!("model n {{ {} }}", chain(size, "state s@ when true")));
    assert_limit(FIELDS, "attributes", |size| format!("context {{ a: {{ {} }} }}", chain(size - 1, "f@: Int")));
    assert_limit(TYPE_DEPTH - 1, "type nests", |size| format!("context {{ a: {} }}", nest("[", "Int", "]", size)));
    assert_limit(TYPE_DEPTH - 1, "type nests", |size| format!("extern f(): {}", nest("{ a: ", "Int", " }", size)));
    let calls = |size| chain(size, "allow read on m when { id: f(@) }") + "allow list on m when { id: f(-1) }";
    assert_limit(CALLS, "extern calls", |size| format!("extern f(n: Int): Int\n{}", calls(size)));
    let role = format!("role r when [{}]\n", chain(2_000, "{ user.id: { _lt: \"@\" } }"));
    assert_compiles(&format!("{role}{}", "allow read on m to r allow list on m to r\n".repeat(1_900)));
    assert_refused(&format!("{role}{}", "allow read on * to r\n".repeat(2_100)), "`read` on `m` expand to more");
    let patterns = chain(400, r#"allow read on m when { s: { _like: "@\\w{30}" } }"#);
    assert_refused(&patterns, "regular expressions need more");
}
