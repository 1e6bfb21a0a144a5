//! The parser, the formatter and the printer, through their public functions.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::string_slice, clippy::panic)]

mod errors;
mod formatting;
mod grammar;
mod limits;
mod properties;
mod random;

use policy_parser::ast::File;

fn parse_valid(source: &str) -> File {
    let parsed = policy_parser::parse(source);
    assert_eq!(parsed.errors, [], "{source}");
    parsed.file
}

/// A tree as text, without what has no bearing on its meaning: spans, comments and needless quotes.
fn meaning(file: &File) -> String {
    let mut text = format!("{file:?}").replace("\"root\", quoted: true", "\"root\" in quotes");
    for (from, to) in [
        ("Span {", "}"),
        ("quoted: ", ","),
        ("Declaration { comments: [", "], kind:"),
        ("Field { comments: [", "], name:"),
    ] {
        let mut parts = text.split(from);
        let first = parts.next().unwrap();
        text = parts.fold(first.to_owned(), |kept, part| kept + part.split_once(to).unwrap().1);
    }
    text
}
