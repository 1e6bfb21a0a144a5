//! Sources at and past the limits.

use policy_parser::{MAX_NESTING, format, parse, print};

fn codes(source: &str) -> Vec<&'static str> {
    parse(source).errors.iter().map(|error| error.code).collect()
}

#[test]
fn nesting_fits_a_small_stack() {
    let shapes = [
        ("let a = ", "[", "1", "]"),
        ("role a when ", "{ a: ", "1", "}"),
        ("allow a on b when ", "f(", "1", ")"),
        ("let a = ", "b with { c: ", "1", "}"),
        ("let a = ", "1 + 2 * (", "3 - 4", ")"),
        ("user ", "{ a: ", "Int", "}"),
        ("extern f(): ", "[", "Int", "]"),
    ];
    let check = move || {
        for (head, opener, middle, closer) in shapes {
            let nest = |depth| format!("{head}{}{middle}{}", opener.repeat(depth), closer.repeat(depth));
            assert!(format(&print(&crate::parse_valid(&nest(MAX_NESTING)))).is_ok());
            assert_eq!(codes(&nest(MAX_NESTING + 1)), ["E0028"], "{opener}");
            assert_eq!(codes(&nest(10_000)), ["E0028"], "{opener}");
            assert_eq!(codes(&format!("{head}{}", opener.repeat(10_000))), ["E0028"], "{opener}");
        }
    };
    // Half of a thread's usual stack, which leaves the other half to the caller.
    std::thread::Builder::new().stack_size(1 << 20).spawn(check).unwrap().join().unwrap();
}

#[test]
fn chains_do_not_nest() {
    assert_eq!(codes(&format!("let a = b{}", " with {}".repeat(10_000))).len(), 1);
    assert!(format(&format!("let a = now{}", " - 2 * 1d".repeat(100_000))).is_ok());
}

#[test]
fn errors_stop_at_a_hundred_but_parsing_goes_on() {
    let parsed = parse(&"allow read on page when {\n".repeat(500));
    assert_eq!((parsed.errors.len(), parsed.errors[100].code), (101, "E0098"));
    assert_eq!(parsed.file.declarations.len(), 500);
}

#[test]
fn a_long_list_fills_its_lines() {
    let numbers: Vec<_> = (0..100_000).map(|number| number.to_string()).collect();
    let formatted = format(&format!("restrict deny [{}]", numbers.join(","))).unwrap();
    assert!(formatted.lines().all(|line| line.len() <= 120));
    assert!(formatted.lines().count() < 7_000);
}
