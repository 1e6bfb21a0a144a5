//! Laws that hold for random trees in random layouts.

use fastrand::Rng;
use policy_lexer::{is_unprintable, lex};
use policy_parser::keywords::MODIFIERS;
use policy_parser::{format, parse, print};

use crate::{meaning, parse_valid, random};

/// `POLICY_SYNTAX_CASES` asks for a longer run.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("POLICY_SYNTAX_CASES").map_or(500, |count| count.parse().unwrap())
}

#[test]
fn a_printed_tree_reads_back_and_is_formatted() {
    for seed in seeds() {
        let file = random::file(seed);
        let source = print(&file);
        assert_eq!(meaning(&parse_valid(&source)), meaning(&file), "seed {seed}\n{source}");
        assert_eq!(format(&source).unwrap(), source, "seed {seed}");
        assert!(!source.contains(|character| character != '\n' && is_unprintable(character)), "seed {seed}");
    }
}

/// The same tokens with random white space and comments in every gap.
fn scatter(source: &str, rng: &mut Rng) -> String {
    let inline = [" ", "   ", "\t", "/**/", " /* N */ ", " /* N, a comment that takes up much of a line */"];
    let breaking =
        ["\n", "\n\n\n", "\r\n", "\r", "// N\n", "     // N \r\n", "/* N\n  more */", "\n/* N */ ", "\n\n  // N\n"];
    let rarity = rng.u8(1..30);
    let mut text = String::new();
    let mut previous = "";
    for (index, token) in lex(source).tokens.iter().enumerate() {
        let word = token.text(source);
        let stays_on_line = word == "with" || word == "(" || MODIFIERS.contains(&word) || previous == "not";
        text.push(if token.starts_line { '\n' } else { ' ' });
        while rng.u8(..=rarity) == 0 {
            let pool = if stays_on_line || rng.bool() { &inline[..] } else { &breaking[..] };
            text.push_str(&rng.choice(pool).unwrap().replace('N', &index.to_string()));
        }
        text.push_str(word);
        previous = word;
    }
    text + rng.choice(["", "\n\n", " // end", "\n\n/* end */"]).unwrap()
}

fn comments(source: &str) -> Vec<&str> {
    lex(source).comments.iter().map(|span| source[span.range()].trim_end()).collect()
}

#[test]
fn formatting_keeps_meaning_and_comments_and_is_idempotent() {
    for seed in seeds() {
        let file = random::file(seed);
        let source = scatter(&print(&file), &mut Rng::with_seed(seed));
        let formatted = format(&source).unwrap_or_else(|errors| panic!("seed {seed}: {errors:?}\n{source}"));
        assert_eq!(meaning(&parse_valid(&formatted)), meaning(&file), "seed {seed}\n{source}");
        assert_eq!(comments(&formatted), comments(&source), "seed {seed}");
        let again = format(&formatted).unwrap();
        assert!(again == formatted, "seed {seed}\n{formatted}\nbecomes\n{again}");
        assert!(!formatted.contains(" \n") && !formatted.contains("\n\n\n"), "seed {seed}\n{formatted}");
    }
}

#[test]
fn a_damaged_source_has_errors_in_bounds_or_a_whole_tree() {
    let scraps = [
        "", "", "{", "}", "[", "]", "(", ")", ",", ":", ".", "\n", "\"", "==", "@", "-", "on", "allow", "1d", "'", "é",
    ];
    for seed in seeds() {
        let mut rng = Rng::with_seed(seed);
        let mut source = print(&random::file(seed));
        for _ in 0..4 {
            let Some(token) = rng.choice(lex(&source).tokens) else { break };
            source.replace_range(token.span.range(), rng.choice(scraps).unwrap());
            let parsed = parse(&source);
            assert!(parsed.errors.iter().all(|error| source.get(error.span.range()).is_some()), "seed {seed}");
            if parsed.errors.is_empty() {
                assert!(
                    parsed.file.declarations.iter().all(|declaration| !declaration.damaged),
                    "seed {seed}\n{source}"
                );
                assert_eq!(meaning(&parse_valid(&format(&source).unwrap())), meaning(&parsed.file), "seed {seed}");
            }
        }
    }
}
