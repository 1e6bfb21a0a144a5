//! The compiler, through its public API.

#![allow(
    clippy::disallowed_methods,
    clippy::indexing_slicing,
    clippy::panic,
    clippy::string_slice,
    clippy::unwrap_used
)]

mod analysis;
mod diagnostics;
mod files;
mod limits;
mod lints;
mod lowering;
mod mutations;
mod recursion;
mod test_blocks;

use std::path::Path;

use policy_compiler::{Compilation, Compiler};
use policy_ir::Program;

/// Whatever compiles must load: a debug build tries, and reports `E0106` if it does not.
fn compile(source: &str) -> Compilation {
    let compilation = Compiler::new().compile("app.policy", source);
    assert_eq!(compilation.bundle().is_none(), compilation.diagnostics().has_errors());
    compilation
}

fn program(source: &str) -> Program {
    let compilation = compile(source);
    policy_ir::bundle::decode(compilation.bundle().unwrap_or_else(|| panic!("{}", compilation.render(false)))).unwrap()
}

fn codes(compilation: &Compilation) -> Vec<&'static str> {
    compilation.diagnostics().iter().map(|diagnostic| diagnostic.code).collect()
}

fn project_file(path: &str) -> String {
    std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join(path)).unwrap()
}

/// The name and text of each policy in `sources/`.
fn sources() -> Vec<(String, String)> {
    let folder = std::fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/compiler/sources")).unwrap();
    let read =
        |path: &Path| (path.file_stem().unwrap().to_str().unwrap().to_owned(), std::fs::read_to_string(path).unwrap());
    let mut sources: Vec<_> = folder.map(|entry| read(&entry.unwrap().path())).collect();
    sources.sort();
    sources
}

const DRIVE: &str = include_str!("sources/drive.policy");
const WHOLE: &str = include_str!("sources/whole.policy");
