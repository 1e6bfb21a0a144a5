//! The look of formatted and printed sources.

use policy_parser::ast::{DeclarationKind, ExpressionKind, Selector};
use policy_parser::{format, parse, print};

use crate::parse_valid;

const UNTIDY: &str = include_str!("untidy.txt");

#[test]
fn layout() {
    insta::assert_snapshot!(format(UNTIDY).unwrap());
}

#[test]
fn printed_layout() {
    insta::assert_snapshot!(print(&parse_valid(UNTIDY)));
}

#[test]
fn line_ends_and_a_byte_order_mark_make_no_difference() {
    for line_end in ["\r\n", "\r"] {
        assert_eq!(format(&format!("\u{feff}{}", UNTIDY.trim_end().replace('\n', line_end))), format(UNTIDY));
    }
    assert_eq!(format(" \n\n").unwrap(), "");
}

#[test]
fn the_examples_of_the_reference_are_formatted() {
    let reference = std::fs::read_to_string(concat!(env!("CARGO_MANIFEST_DIR"), "/../../grammar.md")).unwrap();
    let examples: Vec<_> =
        reference.split("```policy\n").skip(1).map(|rest| rest.split_once("```").unwrap().0).collect();
    assert!(!examples.is_empty());
    for example in examples {
        assert_eq!(format(example).unwrap(), example);
    }
}

#[test]
fn a_sign_is_joined_to_its_number() {
    assert_eq!(
        format("let a = [- 1, - 1.5, b - - 2, b -3, - 1d]").unwrap(),
        "let a = [-1, -1.5, b - -2, b - 3, -1d]\n"
    );
}

#[test]
fn a_stored_form_keeps_the_name_of_its_type() {
    let tidy = "model a { b: Uuid stored hex key, c: C stored enum \"s\".\"t\" generated }\n";
    assert_eq!(format("model a { b: Uuid  stored  hex key,c:C stored enum \"s\" . \"t\"  generated}").unwrap(), tidy);
    assert!(print(&parse_valid(tidy)).contains("c: C stored enum \"s\".\"t\" generated"));
}

#[test]
fn a_source_with_errors_is_refused() {
    assert_eq!(format("allow read page"), Err(parse("allow read page").errors));
}

#[test]
fn a_tree_that_no_source_gives_prints_as_text_that_does_not_parse() {
    for fault in 0..4 {
        let mut file = parse_valid("allow read on page when 1.0\nrole a");
        let DeclarationKind::Rule(rule) = &mut file.declarations[0].kind else { panic!() };
        let condition = &mut rule.clauses.when.as_mut().unwrap().kind;
        match fault {
            0 => rule.models = Selector::Names(Vec::new()),
            1 => *condition = ExpressionKind::Float("1e999".into()),
            2 => *condition = ExpressionKind::Path(Vec::new()),
            _ => *condition = ExpressionKind::Invalid,
        }
        assert_ne!(parse(&print(&file)).errors, []);
    }
}
