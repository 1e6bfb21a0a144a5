//! What users see of errors and warnings.

use std::collections::BTreeSet;

use policy_compiler::limits::{DIAGNOSTICS, DRAWN_DIAGNOSTICS};
use policy_ir::{Span, is_unprintable};
use serde_json::json;

use crate::{DRIVE, WHOLE, codes, compile, project_file, sources};

#[test]
fn faulty_sources_are_drawn() {
    for (name, source) in sources().into_iter().filter(|(name, _)| name != "whole" && name != "drive") {
        let drawn = format!("{source}\n----\n\n{}", compile(&source).render(false));
        insta::with_settings!({ omit_expression => true, prepend_module_to_snapshot => false }, {
            insta::assert_snapshot!(name, drawn);
        });
    }
}

#[test]
fn a_sound_policy_has_no_diagnostics() {
    assert_eq!(compile(WHOLE).render(false), "");
    assert_eq!(compile(DRIVE).render(false), "");
}

#[test]
fn each_fix_removes_its_diagnostic() {
    let mut applied = 0;
    for (_, source) in sources() {
        for diagnostic in compile(&source).diagnostics() {
            let Some(fix) = &diagnostic.fix else { continue };
            let mut mended = source.clone();
            mended.replace_range(fix.location.bytes.clone(), &fix.replacement);
            let start = diagnostic.labels[0].location.bytes.start;
            let after = compile(&mended);
            let stays = after
                .diagnostics()
                .iter()
                .any(|it| it.code == diagnostic.code && it.labels[0].location.bytes.start == start);
            let syntax_errors = |source: &str| policy_parser::parse(source).errors.len();
            assert!(!stays && syntax_errors(&mended) <= syntax_errors(&source), "{diagnostic:?}");
            applied += 1;
        }
    }
    assert!(applied > 30);
}

#[test]
fn diagnostics_serialize_with_their_places() {
    let compilation = compile("model é { id: Int }\r\nallow read on é when { \"é\": 1, ID: 1 }");
    let place =
        json!({"file": "app.policy", "start": 55, "end": 57, "line": 2, "column": 32, "end_line": 2, "end_column": 34});
    let with = |key: &str, value: &str| {
        let mut place = place.clone();
        place[key] = value.into();
        place
    };
    let expected = json!({
        "severity": "error",
        "code": "E0205",
        "message": "the model `é` has no field `ID`",
        "labels": [with("message", "not declared")],
        "help": "did you mean `id`?",
        "fix": with("replacement", "id"),
    });
    assert_eq!(serde_json::to_value(compilation.diagnostics()).unwrap()[1], expected);
}

#[test]
fn source_cannot_drive_the_terminal() {
    let compilation = compile("allow read on \"a\\u001b[2J\\u202e\" // \u{1b}[31m \u{202e} \u{85} \u{0} \u{2028}\n");
    let drawn = compilation.render(false);
    assert!(drawn.contains("unknown model `a\\u001b[2J\\u202e`"), "{drawn}");
    assert!(!drawn.chars().any(|character| character != '\n' && is_unprintable(character)), "{drawn:?}");
}

#[test]
fn colour_adds_only_escapes() {
    let compilation =
        compile(&format!("{}let a = {{ x: 1 }}\nmodel m {{}}\nallow read on m, n when a", "\n".repeat(98)));
    let coloured = compilation.render(true);
    let plain: String = format!("m{coloured}").split('\u{1b}').map(|part| part.split_once('m').unwrap().1).collect();
    let trimmed = |text: &str| text.lines().map(str::trim_end).collect::<Vec<_>>().join("\n");
    assert_ne!(coloured, plain);
    assert_eq!(trimmed(&plain), trimmed(&compilation.render(false)));
    assert!(plain.contains("\n  99 │ let a") && plain.contains("\n 101 │ allow"), "{plain}");
}

#[test]
fn a_huge_line_with_many_errors_is_drawn_in_little_space() {
    let keys: String = (0..20_000).map(|index| format!("é{index}: 1, ")).collect();
    let compilation = compile(&format!("model page {{ id: Int }} allow read on page when {{ {keys} }}"));
    assert_eq!(compilation.diagnostics().len(), DIAGNOSTICS + 1);
    assert_eq!(codes(&compilation).last(), Some(&"E0105"));
    let drawn = compilation.render(false);
    assert!(drawn.len() < 1_000 * DRAWN_DIAGNOSTICS && drawn.ends_with("401 more not shown\n"));
    assert!(drawn.contains("app.policy:1:832 ]") && drawn.contains("é98: 1, é99: 1, é100: 1"), "{drawn}");
}

#[test]
fn warnings_do_not_crowd_out_an_error() {
    let rules = "allow read on page when false\n".repeat(600);
    let compilation = compile(&format!("model page {{}}\n{rules}allow read on post"));
    assert_eq!(codes(&compilation)[DIAGNOSTICS..], ["W0099", "E0204"]);
    assert!(compilation.render(false).contains("unknown model `post`"));
}

#[test]
fn marks_are_drawn_on_a_bundles_spans() {
    let compilation = compile(&format!("{}{}", "\n".repeat(95), "// é line\n".repeat(12)));
    let mark = |line| (Span { file: 0, line, column: 6, end_line: line, end_column: 10 }, format!("at {line}"), true);
    let drawn = compilation.draw(&(96..108).map(mark).collect::<Vec<_>>(), false);
    assert!(drawn.starts_with("     ╭─[ app.policy:96:6 ]\n     │\n  96 │ // é line\n     │      ──┬─\n"), "{drawn}");
    assert!(drawn.contains("\n 107 │ // é line\n") && drawn.ends_with("at 107\n─────╯\n"), "{drawn}");
}

#[test]
fn the_manual_lists_every_code() {
    let found = |text: String, quote: char| -> BTreeSet<String> {
        let is_code = |word: &&str| word.len() == 5 && word.starts_with(['E', 'W']) && word[1..].parse::<u16>().is_ok();
        text.split(quote)
            .filter(is_code)
            .filter(|code| !matches!(&code[..3], "E00" | "E06" | "W06"))
            .map(str::to_owned)
            .collect()
    };
    assert_eq!(
        found(project_file("../../docs/diagnostics.md"), '`'),
        found(project_file("src/diagnostic/codes.rs"), '"')
    );
}
