//! Diagnostics as the user types, and their quick fixes.

use serde_json::{Value, json};

use crate::editor::{Editor, range};

const MODEL: &str = "model page { id: Int key }\n";

#[test]
fn columns_count_utf16_units_and_a_fix_mends_the_fault() {
    let mut editor = Editor::start();
    editor.edit("untitled:1", "model page { id: Int key }\r\n/* 😀é */ allow raed on page");
    let diagnostics = editor.diagnostics("untitled:1");
    assert_eq!((diagnostics.len(), &diagnostics[0]["range"]), (1, &range(1, 16, 20)));
    assert!(diagnostics[0]["message"].as_str().unwrap().ends_with("help: did you mean `read`?"));

    let mut fixes = |range: Value| {
        editor.ask("codeAction", "untitled:1", json!({ "range": range, "context": { "diagnostics": [] } }))
    };
    assert_eq!(fixes(range(0, 0, 3)), json!([]));
    let edit = fixes(range(1, 17, 17))[0]["edit"]["changes"]["untitled:1"][0].clone();
    editor.change("untitled:1", json!({ "range": edit["range"], "text": edit["newText"] }));
    assert_eq!(editor.diagnostics("untitled:1"), [] as [Value; 0]);
}

#[test]
fn a_byte_order_mark_in_the_buffer_takes_a_column() {
    let mut editor = Editor::start();
    editor.edit("a.policy", "\u{feff}alow * on *");
    assert_eq!(editor.diagnostics("a.policy")[0]["range"], range(0, 1, 5));
}

#[test]
fn an_unsaved_import_stands_in_for_its_file() {
    let mut editor = Editor::start();
    editor.save("schema.policy", MODEL);
    editor.edit("main.policy", "import \"schema.policy\"\nallow read on page");
    assert_eq!(editor.diagnostics("main.policy").len(), 0);
    editor.edit("schema.policy", "model post { id: Int key }");
    assert_eq!(editor.diagnostics("main.policy")[0]["range"], range(1, 14, 18));
    editor.close("schema.policy");
    assert_eq!(editor.diagnostics("main.policy").len(), 0);
}

#[test]
fn a_fragment_is_checked_as_part_of_what_imports_it() {
    let mut editor = Editor::start();
    editor.save("main.policy", &format!("{MODEL}import \"my parts/rules.policy\""));
    editor.save("my parts/rules.policy", "import \"more.policy\"");
    editor.edit("my parts/more.policy", "allow read on page");
    assert_eq!(editor.diagnostics("my parts/more.policy").len(), 0);
    editor.save("main.policy", MODEL);
    editor.notify("workspace/didChangeWatchedFiles", json!({ "changes": [] }));
    assert_eq!(editor.diagnostics("my parts/more.policy")[0]["range"], range(0, 14, 18));
}

#[test]
fn faults_in_a_closed_import_are_shown_until_its_importer_closes() {
    let mut editor = Editor::start();
    editor.save("grö e.policy", "alow * on *");
    editor.edit("main.policy", "import \"grö e.policy\"");
    assert_eq!(editor.diagnostics("grö e.policy")[0]["code"], "E0021");
    editor.close("main.policy");
    assert_eq!(editor.diagnostics("grö e.policy").len(), 0);
}

#[test]
fn what_one_importer_uses_is_not_unused() {
    let mut editor = Editor::start();
    editor.save("a.policy", "import \"shared.policy\"\nallow read on page to first");
    editor.save("b.policy", "import \"shared.policy\"\nallow read on page to second");
    editor.edit("shared.policy", &format!("{MODEL}role first, second, third"));
    let diagnostics = editor.diagnostics("shared.policy");
    assert_eq!(
        (diagnostics.len(), &diagnostics[0]["range"], &diagnostics[0]["severity"]),
        (1, &range(1, 20, 25), &json!(2))
    );
}

#[test]
fn a_cycle_of_imports_is_reported() {
    let mut editor = Editor::start();
    editor.save("a.policy", "import \"b.policy\"");
    editor.edit("b.policy", "import \"a.policy\"");
    assert!(editor.diagnostics("b.policy")[0]["message"].as_str().unwrap().contains("imports itself"));
}

#[test]
fn a_buffer_with_no_file_has_no_import_errors() {
    let mut editor = Editor::start();
    editor.save("a.policy", "");
    let version = editor.uri("a.policy").replace("file://", "git:") + "?%7B%22ref%22%3A%22HEAD%22%7D";
    let mut codes = |uri: &str, text| {
        editor.edit(uri, text);
        editor.diagnostics(uri).iter().map(|it| it["code"].as_str().unwrap().to_owned()).collect::<Vec<_>>().join(" ")
    };
    let importing = "import \"models.policy\"\nallow read on page to editor when mine";
    for uri in [&version, "untitled:1", "vscode-vfs://github/a/b.policy"] {
        assert_eq!(codes(uri, importing), "", "{uri}");
        assert_eq!(codes(uri, "role a;"), "E0012", "{uri}");
    }
    // Windows would look the host up.
    if cfg!(unix) {
        assert_eq!(codes("file://server/share/a.policy", importing), "");
    }
    assert_eq!(codes("a.policy", importing), "E0100");
    // Another version of a file may have been part of a policy that declared the model.
    assert_eq!(codes(&version, "allow read on page"), "");
    assert_ne!(codes("untitled:1", "allow read on page"), "");
}
