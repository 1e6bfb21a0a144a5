//! The errors that users see.

use std::fmt::Write;

use policy_parser::parse;

/// Sources with a line of dashes between them.
const MISTAKES: &str = include_str!("mistakes.txt");

#[test]
fn messages() {
    let mut report = String::new();
    for source in MISTAKES.split("---\n") {
        let errors = parse(source).errors;
        assert!(!errors.is_empty(), "{source}");
        let mut start = 0;
        for line in source.split_inclusive('\n') {
            report.push_str(line);
            for error in errors.iter().filter(|error| (start..start + line.len()).contains(&error.span.range().start)) {
                let margin = " ".repeat(source[start..error.span.range().start].chars().count());
                let marker = "^".repeat(source[error.span.range()].chars().count());
                writeln!(report, "{margin}{marker} {}: {}", error.code, error.message).unwrap();
                for (label, text) in [("help", &error.help), ("fix", &error.replacement)] {
                    text.iter()
                        .for_each(|text| writeln!(report, "{margin}= {label}: {}", text.replace('\n', "\\n")).unwrap());
                }
            }
            start += line.len();
        }
        report.push('\n');
    }
    insta::assert_snapshot!(report);
}

#[test]
fn replacements_mend_the_source() {
    for source in MISTAKES.split("---\n") {
        let errors = parse(source).errors;
        if errors.iter().all(|error| error.replacement.is_some()) {
            let mut mended = source.to_owned();
            for error in errors.iter().rev() {
                mended.replace_range(error.span.range(), error.replacement.as_deref().unwrap());
            }
            crate::parse_valid(&mended);
        }
    }
}
