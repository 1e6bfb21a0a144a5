//! Streams of every layout, sound and broken, cut into chunks anywhere.

use serde_json::{Value, json};

use super::*;

/// Each piece's text, or `!` and its defect. Without `finish`, only what is answered before more input arrives.
fn pieces(input: &[u8], chunk: usize, finish: bool) -> Vec<String> {
    let mut found = Vec::new();
    let mut emit = |piece: Piece<'_>| {
        found.push(piece.text.map_or_else(|defect| format!("!{defect}"), str::to_owned));
        Ok(())
    };
    let mut splitter = Splitter::new(1 << 20);
    input.chunks(chunk).for_each(|bytes| splitter.feed(bytes, &mut emit).unwrap());
    if finish {
        splitter.finish(&mut emit).unwrap();
    }
    found
}

fn split(input: impl AsRef<[u8]>) -> Vec<String> {
    let whole = pieces(input.as_ref(), usize::MAX, true);
    assert_eq!(pieces(input.as_ref(), 1, true), whole);
    whole
}

fn random_value(random: &mut fastrand::Rng, depth: u32) -> Value {
    match random.u8(..if depth == 0 { 3 } else { 5 }) {
        0 => json!(random.i8(..)),
        1 => json!(null),
        2 => json!(random.choice(["", "}", "{[", "\\", "\",", "“é”\u{a0}", "a\n ]", "\\ \""])),
        3 => (0..random.u8(..3)).map(|_| random_value(random, depth - 1)).collect(),
        _ => random_object(random, depth - 1),
    }
}

fn random_object(random: &mut fastrand::Rng, depth: u32) -> Value {
    (0..random.u8(..4)).map(|key| (format!("k{key}"), random_value(random, depth))).collect()
}

#[test]
fn sound_values_come_out_whole_in_any_layout() {
    let mut random = fastrand::Rng::with_seed(1);
    for _ in 0..300 {
        let values: Vec<Value> = (0..random.u8(..5)).map(|_| random_object(&mut random, 3)).collect();
        let mut mixed = String::new();
        for value in &values {
            mixed += &if random.bool() { format!("{value}") } else { format!("{value:#}") };
            mixed += random.choice(["", " ", "\n", "\r\n\r\n", "\n\t", "\r"]).unwrap();
        }
        let array = Value::from(values.clone());
        let unindented = format!("{array:#}").lines().map(str::trim).collect::<Vec<_>>().join("\n");
        for input in [mixed, format!("{array}"), format!("\u{feff}{array:#}\n"), unindented] {
            let found: Vec<Value> = split(&input).iter().map(|text| serde_json::from_str(text).unwrap()).collect();
            assert_eq!(found, values, "{input}");
        }
    }
}

#[test]
fn a_line_cut_anywhere_is_one_piece_and_spares_its_neighbours() {
    let line = r#"{"user": {"sub": "a\"b", "roles": ["x", {"y": []}]}, "row": {"id": 1}}"#;
    for cut in (1..line.len()).filter_map(|length| line.get(..length)) {
        assert_eq!(
            split(format!("{cut}\n{line}\n{cut}\n{cut}\n{line}")),
            [cut.trim(), line, cut.trim(), cut.trim(), line]
        );
    }
}

#[test]
fn a_line_of_anything_else_is_one_piece() {
    for line in ["not json", "{\"a\": 1}}", "{\"a\": 1} x {}", "{},", "[1, {}]", "]", "\"a", "7", "{\"a\": [}", "[[[["]
    {
        assert_eq!(split(format!("{{}}\n{line}\n{line}\n{{}}\n")), ["{}", line, line, "{}"]);
    }
}

#[test]
fn a_broken_value_on_several_lines_is_one_piece() {
    let sound = "{\n  \"a\": [\n    {\n      \"b\": \"c\"\n    },\n    {}\n  ],\n  \"d\": 1\n}";
    for (offset, _) in sound.match_indices(['"', ',', ':', '[', ']']).chain(sound.match_indices('}')) {
        let mut broken = sound.to_owned();
        broken.remove(offset);
        assert_eq!(split(format!("{broken}\n{sound}\n")), [broken.trim(), sound]);
    }
}

#[test]
fn a_value_may_be_wrapped_by_hand() {
    let (first, later) = ("{\"a\":\n  {\"b\": 1}\n}", "{\"a\": 1,\n\"b\": {\n}}");
    assert_eq!(split(format!("{first}\n{{}}\n{later}")), [first, "{}", later]);
}

#[test]
fn a_line_is_answered_before_the_next_arrives() {
    for line in ["{}", "oops", "{\"a\": ", "{\"a\": \"b", "{}}"] {
        assert_eq!(pieces(format!("{{}}\n{line}\n").as_bytes(), 1, false), ["{}", line.trim()]);
    }
}

#[test]
fn an_array_gives_its_elements_and_must_be_closed() {
    assert_eq!(split("[1, \"a,]\", [2], {} ]\n[{}]"), ["1", "\"a,]\"", "[2]", "{}", "{}"]);
    assert_eq!(split("[\n  {\"a\": 1,\n  {},\n  {\"b\": \"c},\n]"), ["{\"a\": 1,", "{}", "{\"b\": \"c},"]);
    assert_eq!(split("[{},"), ["{}", "!line 1, column 5: the array has no closing `]`; the input may be cut short"]);
    assert_eq!(split("[{}, {\"a"), ["{}", "{\"a"]);
}

#[test]
fn joined_files_may_each_have_a_byte_order_mark() {
    assert_eq!(split("\u{feff}{}\n\u{feff}{}\n\u{feff}"), ["{}", "{}"]);
}

#[test]
fn defects_are_placed_in_the_stream() {
    assert!(
        split(b"{}\n {\n\"\xc3\xa9\xe9\": 1}")[1].starts_with("!line 3, column 3: the byte 0xE9 is not valid UTF-8")
    );
    assert!(split("\u{feff}{} {“a”: 1}")[1].starts_with("!line 1, column 5: a curly quote (U+201C) is not JSON"));
}

#[test]
fn an_oversized_value_is_skipped_and_an_endless_one_ends_the_stream() {
    let found = pieces(format!("{{\"a\": \"{}\"}}\n{{}}", "x".repeat(2 << 20)).as_bytes(), 4096, true);
    assert!(found[0].starts_with("!line 1, column 1: the value is larger than the limit of 1 MiB"));
    assert_eq!(found[1..], ["{}"]);

    for byte in [b'x', b'\n', b'['] {
        let mut splitter = Splitter::new(100);
        assert!((0..100).any(|_| splitter.feed(&[byte; 50], &mut |_| Ok(())).is_err()));
        assert!(splitter.text.capacity() < 400);
    }
}
