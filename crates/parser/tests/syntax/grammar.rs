//! What correct sources mean, where the grammar is subtle.

use policy_parser::ast::{DeclarationKind, ExpressionKind, Member};
use policy_parser::{parse, print};

use crate::{meaning, parse_valid};

#[test]
fn no_word_is_reserved() {
    let cases = [
        (
            "model m { id: Int key, key: String, owner: Int owner owner }",
            r#"model m { id: Int key, "key": String, "owner": Int, owner "owner" }"#,
        ),
        (
            "model m { a: Int\n key: Int\n from: Int from from\n state state when when }",
            r#"model m { a: Int, "key": Int, "from": Int from "from", state "state" when when }"#,
        ),
        (
            "model table table table { column: Int column column }",
            r#"model "table" table "table" { "column": Int column "column" }"#,
        ),
        ("enum ordered ordered { ordered }", r#"enum "ordered" ordered { "ordered" }"#),
        ("user { keys: [String] keys\n a: Int\n keys: Int }", r#"user { "keys": [String] keys, a: Int, "keys": Int }"#),
        ("action action\naction role role a", r#"action "action" action "role" role "a""#),
        ("role set, role includes includes", r#"role "set", "role" includes "includes""#),
        ("allow on on on to to when when", r#"allow "on" on "on" to "to" when when"#),
        ("allow read on\nrole to admin", r#"allow read on "role" to admin"#),
        ("set set = for for for on on", r#"set "set" = for for "for" on "on""#),
        ("restrict deny on page deny [1]", r#"restrict "deny" on page deny [1]"#),
        ("restrict deny deny [1]", r#"restrict "deny" deny [1]"#),
        ("restrict on on on in in allow allow", r#"restrict "on" on "on" in "in" allow allow"#),
        ("restrict in deny x", r#"restrict "in" deny x"#),
        ("restrict deny ids\nallow read on page", "restrict deny ids allow read on page"),
        (
            "let a = { null: null, true.x: true.x, not: not }",
            r#"let a = { "null": null, "true".x: "true".x, "not": not }"#,
        ),
        ("let a = [b\n with\n c]", "let a = [b, with, c]"),
        ("let a = { b: c\n with: 1 }", r#"let a = { b: c, "with": 1 }"#),
        ("let a = [b\n -1,\n]", "let a = [b, -1]"),
        ("let a = b\n with { c: now-1d }", "let a = b with { c: now - 24h }"),
    ];
    for (subtle, plain) in cases {
        assert_eq!(meaning(&parse_valid(subtle)), meaning(&parse_valid(plain)), "{subtle}");
    }
}

#[test]
fn arithmetic_binds_as_usual_and_a_sign_starts_an_entry_only_on_a_new_line() {
    let cases = [
        ("a + b * c - d", "a + (b * c) - d"),
        ("2*a*b+1+1e+3", "(2 * a * b) + 1 + 1e+3"),
        ("[a -1, a-1.5, f() -1, 2 -1, a - -1]", "[a - 1, a - 1.5, f() - 1, 2 - 1, a - (-1)]"),
        ("[a\n -1\n (2)]", "[a, -1, 2]"),
        ("[a\n - 1\n * 2, now\n -1d, a +\n b]", "[a - 1 * 2, now - 1d, a + b]"),
        ("{ a: b\n (c + d) * 2: e\n 2 * f: g }", "{ a: b, (c + d) * 2: e, 2 * f: g }"),
    ];
    let read = |value| meaning(&parse_valid(&format!("let x = {value}")));
    for (subtle, plain) in cases {
        assert_eq!(read(subtle), read(plain), "{subtle}");
    }
    assert_ne!(read("(a + b) * c"), read("a + b * c"));
    assert_ne!(read("a - (b - c)"), read("a - b - c"));
    assert_eq!(
        policy_parser::format("let x=(a-1)*( b+0.10 )*-1d").as_deref(),
        Ok("let x = (a - 1) * (b + 0.10) * -1d\n")
    );
}

#[test]
fn a_quoted_name_is_a_path_as_a_key_and_a_string_as_a_value() {
    let file = parse_valid(r#"let a = { "b.c": "b.c" }"#);
    let DeclarationKind::Let { value, .. } = &file.declarations[0].kind else { panic!() };
    let ExpressionKind::Object(entries) = &value.kind else { panic!() };
    assert!(matches!(&entries[0].key.kind, ExpressionKind::Path(names) if names.len() == 1 && names[0].quoted));
    assert_eq!(entries[0].value.kind, ExpressionKind::String("b.c".into()));
    assert_eq!(entries[0].value.span.range(), 17..22);
}

#[test]
fn only_comment_lines_directly_above_belong_to_a_declaration() {
    let file =
        parse_valid("// apart\n\n// one\r\n//two\r\nmodel m { // beside\n  a: Int // beside\n  // three\n  b: Int }");
    assert_eq!(file.declarations[0].comments, ["one", "two"]);
    let DeclarationKind::Model(model) = &file.declarations[0].kind else { panic!() };
    let [Member::Field(first), Member::Field(second)] = &model.members[..] else { panic!() };
    assert_eq!((first.comments.len(), &second.comments[..]), (0, &["three".to_owned()][..]));
}

#[test]
fn what_surrounds_a_fault_is_kept() {
    let parsed = parse(
        "model m {\n a: Int\n b Int\n c: Int\nrole x, y includes\nlet z =\nallow read on m when { a: , c: 1 }\nrole w",
    );
    let damaged: Vec<_> = parsed.file.declarations.iter().map(|declaration| declaration.damaged).collect();
    assert_eq!(damaged, [true, true, true, true, false]);
    assert!(matches!(&parsed.file.declarations[2].kind, DeclarationKind::Invalid(Some(name)) if name.text == "z"));
    let kept = print(&parsed.file).split_whitespace().collect::<Vec<_>>().join(" ");
    assert_eq!(
        kept,
        "model m { a: Int b: <invalid> c: Int } role x, y <invalid> allow read on m when {a: <invalid>,c: 1} role w"
    );
}
