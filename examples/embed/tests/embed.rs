//! Checks what the example prints, and that no page's Rust goes untested.

use std::fs;
use std::path::Path;
use std::process::Command;

#[test]
fn the_example_prints_its_decisions() {
    let output = Command::new(env!("CARGO_BIN_EXE_example-embed")).output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    assert_eq!(String::from_utf8(output.stdout).unwrap(), include_str!("output.txt"));
}

#[test]
fn every_page_with_rust_is_a_doctest() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../..");
    let mut pages = Vec::new();
    for folder in ["", "docs/"] {
        for entry in fs::read_dir(root.join(folder)).unwrap() {
            let page = format!("{folder}{}", entry.unwrap().file_name().display());
            if page.ends_with(".md") && fs::read_to_string(root.join(&page)).unwrap().contains("```rust") {
                pages.push(page);
            }
        }
    }
    assert!(pages.iter().any(|page| page == "docs/embedding.md"));
    pages.retain(|page| !include_str!("../src/lib.rs").contains(&format!("include_str!(\"../../../{page}\")")));
    assert!(pages.is_empty(), "add {pages:?} to examples/embed/src/lib.rs");
}
