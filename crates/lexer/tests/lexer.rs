//! Tokens, their values, and the decoding of files.

#![allow(clippy::unwrap_used, clippy::indexing_slicing, clippy::string_slice)]

use policy_lexer::{MAX_ERRORS, MAX_SOURCE_BYTES, Token, TokenKind, decode, is_word, lex, line_ends};

fn lone(source: &str) -> Token {
    let lexed = lex(source);
    assert_eq!((lexed.tokens.len(), lexed.errors), (1, vec![]), "{source}");
    lexed.tokens[0]
}

#[test]
fn literals_have_their_exact_values() {
    for (source, value) in
        [("0", 0), ("-0", 0), ("9007199254740993", 9_007_199_254_740_993), ("-9223372036854775808", i64::MIN)]
    {
        assert_eq!(lone(source).int(source), Some(value));
    }
    for (source, value) in [("1.5", 1.5), ("-0.25", -0.25), ("1e3", 1000.0), ("1E+2", 100.0), ("25e-2", 0.25)] {
        assert_eq!(lone(source).float(source), Some(value));
    }
    for (source, value) in [("0s", 0), ("1h30m", 5_400), ("2w1d", 1_296_000), ("9223372036854775807s", i64::MAX)] {
        assert_eq!(lone(source).seconds(source), Some(value));
    }
    for (source, value) in [
        (r#""""#, ""),
        (r#""\"\\\/\b\f\n\r\t""#, "\"\\/\u{8}\u{c}\n\r\t"),
        (r#""\u00E9\ud83d\ude00\u202e""#, "é😀\u{202e}"),
        ("größe_1", "größe_1"),
        ("名前", "名前"),
    ] {
        assert_eq!(lone(source).name(source).unwrap(), value);
    }
}

#[test]
fn each_fault_is_one_error_at_its_cause() {
    let cases = [
        ("a @ b", "E0001", "@"),
        ("a：b", "E0001", "："),
        ("\"a\tb\"", "E0001", "\t"),
        ("a \u{202e} b", "E0002", "\u{202e}"),
        ("\"a\u{2066}\"", "E0002", "\u{2066}"),
        ("// a\u{200f}", "E0002", "\u{200f}"),
        ("/* \u{61c} */", "E0002", "\u{61c}"),
        ("ad\u{200d}min", "E0003", "\u{200d}"),
        ("\u{3164}", "E0003", "\u{3164}"),
        ("a \u{feff}", "E0003", "\u{feff}"),
        ("a\u{a0}\u{a0}b", "E0004", "\u{a0}\u{a0}"),
        ("// note\u{2028}deny * on *", "E0004", "\u{2028}"),
        ("\"open\nb", "E0005", "\"open"),
        ("\"open\\\"", "E0005", "\"open\\\""),
        ("a /* open", "E0006", "/*"),
        ("/*/", "E0006", "/*"),
        ("'a'", "E0007", "'a'"),
        ("“a b”", "E0007", "“a b”"),
        (r#""\d+""#, "E0008", r"\d"),
        (r#""\ud83d x""#, "E0008", r"\ud83d"),
        (r#""\ude00\ud83d""#, "E0008", r"\ude00\ud83d"),
        (r#""\u12""#, "E0008", r"\u12"),
        ("007", "E0009", "007"),
        ("1.", "E0009", "1."),
        ("1_000", "E0009", "1_000"),
        ("1.5h", "E0009", "1.5h"),
        ("5ms", "E0009", "5ms"),
        ("1h30", "E0009", "1h30"),
        ("2024-01-31", "E0009", "2024-01-31"),
        ("9223372036854775808", "E0010", "9223372036854775808"),
        ("-9223372036854775809", "E0010", "-9223372036854775809"),
        ("1e999", "E0010", "1e999"),
        ("9223372036854775807s1s", "E0010", "9223372036854775807s1s"),
        ("99999999999999999w", "E0010", "99999999999999999w"),
        ("# it's a note", "E0011", "#"),
        ("a;", "E0012", ";"),
    ];
    for (source, code, cause) in cases {
        let found: Vec<_> = lex(source).errors.iter().map(|error| (error.code, &source[error.span.range()])).collect();
        assert_eq!(found, [(code, cause)], "{source:?}");
    }
}

#[test]
fn every_kind_of_line_end_starts_a_line() {
    let source = "\u{feff}a b\r\nc // x\rd\ne /* \n */ f /* */ g";
    let starts: Vec<_> =
        lex(source).tokens.iter().filter(|token| token.starts_line).map(|token| token.text(source)).collect();
    assert_eq!(starts, ["a", "c", "d", "e", "f"]);
    assert_eq!(line_ends(source), 4);
}

#[test]
fn a_minus_after_a_value_or_before_a_duration_stands_alone() {
    let kinds: Vec<_> = lex("now-1d -1\n-1").tokens.iter().map(|token| token.kind).collect();
    assert_eq!(
        kinds,
        [TokenKind::Word, TokenKind::Minus, TokenKind::Duration, TokenKind::Minus, TokenKind::Int, TokenKind::Int]
    );
}

#[test]
fn is_word_agrees_with_the_lexer() {
    for character in ('\0'..='\u{3400}').chain('\u{fe00}'..='\u{ffff}') {
        for text in [format!("{character}a"), format!("a{character}")] {
            let lexed = lex(&text);
            let is_one_word =
                matches!(lexed.tokens[..], [token] if token.kind == TokenKind::Word && token.text(&text) == text);
            assert_eq!(is_word(&text), is_one_word, "{text:?}");
        }
    }
}

#[test]
fn size_and_errors_are_limited() {
    assert_eq!(lex(&" ".repeat(MAX_SOURCE_BYTES + 1)).errors[0].code, "E0013");
    assert_eq!(lex(&"@".repeat(1000)).errors.len(), MAX_ERRORS + 1);
    let long = 300_000;
    assert_eq!(lex(&format!("{}{}1.{}", "a".repeat(long), " ".repeat(long), "1".repeat(long))).tokens.len(), 2);
}

#[test]
fn unicode_files_decode_to_the_same_text() {
    let text = "role größe // 😀\r\n";
    for marked in [text.to_owned(), format!("\u{feff}{text}")] {
        assert_eq!(decode(marked.as_bytes()).unwrap(), text);
        for order in [u16::to_le_bytes, u16::to_be_bytes] {
            assert_eq!(decode(&marked.encode_utf16().flat_map(order).collect::<Vec<_>>()).unwrap(), text);
        }
        for order in [u32::to_le_bytes, u32::to_be_bytes] {
            let bytes: Vec<_> = marked.chars().map(u32::from).flat_map(order).collect();
            assert_eq!(decode(&bytes).unwrap_err().message, "the text is in UTF-32");
        }
    }
    assert_eq!(decode(b"").unwrap(), "");
}

#[test]
fn other_bytes_are_refused_with_their_place() {
    let message = |bytes: &[u8]| decode(bytes).unwrap_err().to_string();
    assert!(message(b"role a\r\nrole caf\xe9\n").starts_with("line 2, column 9: the byte 0xE9 is not valid UTF-8; "));
    assert!(message(b"\xff\xfea\0\x00\xd8b\0").starts_with("line 1, column 2: the UTF-16 surrogate 0xD800"));
    assert!(message(b"\xff\xfea\0b").contains("in the middle of a character"));
}
