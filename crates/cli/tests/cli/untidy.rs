//! Files as people save them, for every kind of file that is read.

use crate::sandbox::{LIST, NOTES, ROW, Sandbox, read_by};

/// A command that reads the file `input`, and clean contents for it.
fn readers() -> Vec<(&'static str, String)> {
    vec![
        ("eval FILE list.json", format!("{NOTES}// é\n")),
        ("fmt - < input", format!("{NOTES}// é\n")),
        ("eval notes.policy FILE", format!("{}\n{LIST}\n", read_by(7))),
        ("explain notes.policy FILE", read_by(7).replace(',', ",\n")),
        ("filter notes.policy list.json --rows FILE", format!("{ROW}\n{ROW}\n")),
        ("filter notes.policy list.json --rows FILE", format!("[\n{ROW},\n{ROW}\n]\n")),
        ("eval notes.policy list.json --acl FILE", "[[\"all\", \"é\",\n\"model:1\"]]\n".into()),
        ("import sql FILE", "CREATE TABLE \"café\" (\n  id integer PRIMARY KEY\n);\n".into()),
    ]
}

/// The command with the input as a file, and as standard input.
fn scripts(command: &str) -> [String; 2] {
    ["input", "- < input"].map(|input| format!("policyc {}", command.replace("FILE", input)))
}

#[test]
fn encodings_and_line_ends_make_no_difference() {
    for (command, clean) in readers() {
        let marked = format!("\u{feff}{}", clean.replace('\n', "\r\n"));
        let forms: [Vec<u8>; 6] = [
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            clean.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            clean.trim_end().into(),
            format!("{clean}\n \n\n").into(),
        ];
        for script in scripts(command) {
            let run = |contents: &[u8]| Sandbox::new().with("input", contents).run(&script).exits(0).stdout.clone();
            let expected = run(clean.as_bytes());
            assert_ne!(expected, "");
            forms.iter().for_each(|form| assert_eq!(run(form), expected, "{script}: {form:?}"));
        }
    }
}

#[test]
fn a_legacy_code_page_is_named() {
    for (command, clean) in readers() {
        let latin: Vec<u8> = clean.chars().map(|character| u8::try_from(character).unwrap_or(b'?')).collect();
        let sandbox = Sandbox::new().with("input", latin);
        for script in scripts(command) {
            sandbox.run(&format!("{script} 2>&1")).exits(1).prints("0xE9").prints("code page");
        }
    }
}

#[test]
fn curly_quotes_and_no_break_spaces_are_named() {
    for (command, clean) in readers().into_iter().filter(|(command, _)| !command.starts_with("import")) {
        let [script, _] = scripts(&command.replace("- < input", "FILE"));
        for (untidy, cause) in [("“", "curly"), ("\u{a0}\"", "no-break")] {
            let sandbox = Sandbox::new().with("input", clean.replacen('"', untidy, 1));
            sandbox.run(&format!("{script} 2>&1")).exits(1).prints(cause).prints("input:");
        }
    }
}

#[test]
fn an_endless_input_is_refused() {
    let sandbox = Sandbox::new();
    for command in ["check", "fmt", "filter notes.policy", "import acl"] {
        sandbox.run(&format!("yes | policyc {command}")).exits(1).says("larger than the limit");
    }
}
