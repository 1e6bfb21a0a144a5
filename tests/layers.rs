//! Checks that each crate's top-level modules form layers, each of which uses only those before it.

#![allow(clippy::unwrap_used, reason = "a test fails by panicking")]

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;

use proc_macro2::{Delimiter, TokenStream, TokenTree};

/// Each folder of `crates/` with its top-level modules, from the bottom. `lib.rs` or `main.rs` is above them all.
const LAYERS: &[(&str, &str)] = &[
    ("lexer", "span error characters decode literal token scan"),
    ("parser", "ast grammar format print"),
    (
        "ir",
        "limits error name_map index_set field_set value record stored schema components operand condition acl bundle catalog",
    ),
    ("runtime", "roles acl rulebook graph plan input machine fold sql decide api internal"),
    (
        "compiler",
        "limits disassemble source diagnostic imports analysis session declare lower lint rules testing compiler",
    ),
    ("import", "stack report document reader build condition output names sql acl autoserver platformatic starfish"),
    ("cli", "failure terminal output input load schema explanation lsp commands arguments"),
];

const MOST_MODULES: usize = 15;

/// Stands for the layer of `lib.rs` or `main.rs`.
const ROOT: &str = "the crate's root";

/// A path, with the name that a `use` of it binds.
type Mention = (Vec<String>, String);

/// What one file says.
#[derive(Default)]
struct Outline {
    /// The paths into the crate, from its root.
    paths: Vec<Vec<String>>,
    /// The paths of `use` declarations, as they are written.
    imports: Vec<Mention>,
    modules: Vec<String>,
    types: Vec<String>,
    /// The types that have an inherent `impl` here.
    extended: Vec<String>,
}

fn is(token: &TokenTree, text: &str) -> bool {
    !matches!(token, TokenTree::Group(_)) && token.to_string() == text
}

fn tokens(stream: TokenStream) -> Vec<TokenTree> {
    stream.into_iter().collect()
}

/// Reads a path, or the several of a grouped import, and gives the tokens after it.
fn read_path<'t>(input: &'t [TokenTree], mut path: Vec<String>, found: &mut Vec<Mention>) -> &'t [TokenTree] {
    let (name, rest) = match input {
        [TokenTree::Group(group), rest @ ..] if group.delimiter() == Delimiter::Brace => {
            for branch in tokens(group.stream()).split(|token| is(token, ",")).filter(|branch| !branch.is_empty()) {
                read_path(branch, path.clone(), found);
            }
            return rest;
        }
        [name, rest @ ..] => (name.to_string(), rest),
        [] => return input,
    };
    path.extend((name != "self").then_some(name));
    let bound = match rest {
        [first, second, rest @ ..] if is(first, ":") && is(second, ":") => return read_path(rest, path, found),
        [keyword, alias, ..] if is(keyword, "as") => alias.to_string(),
        _ => path.last().cloned().unwrap_or_default(),
    };
    found.push((path, bound));
    rest
}

/// The type that the tokens after `impl` name, unless they implement a trait or belong to a macro's template.
fn inherent_type(input: &[TokenTree]) -> Option<String> {
    let is_body = |token: &TokenTree| matches!(token, TokenTree::Group(group) if group.delimiter() == Delimiter::Brace);
    // Without a body it is a type, as in `&(impl Fields + ?Sized)`.
    input.iter().find(|token| is_body(token))?;
    let (mut depth, mut previous, mut name) = (0, String::new(), None);
    for token in input.iter().take_while(|token| !is_body(token) && !is(token, "where")) {
        let text = token.to_string();
        match (text.as_str(), token) {
            ("<", _) => depth += 1,
            (">", _) if previous != "-" => depth -= 1,
            ("for" | "$", _) if depth == 0 => return None,
            (_, TokenTree::Ident(_)) if depth == 0 && previous != "'" => name = Some(text.clone()),
            _ => {}
        }
        previous = text;
    }
    name
}

impl Outline {
    /// Reads tokens that stand in the module with this path. Paths inside macro calls count too.
    fn read(&mut self, mut input: &[TokenTree], module: &[String]) {
        let mut starts_item = true;
        while let [token, rest @ ..] = input {
            let is_any = |words: &[&str]| words.iter().any(|word| is(token, word));
            input = match (token, rest) {
                (TokenTree::Group(group), _) => {
                    self.read(&tokens(group.stream()), module);
                    rest
                }
                (_, [name, TokenTree::Group(body), rest @ ..]) if is(token, "mod") => {
                    self.modules.push(name.to_string());
                    self.read(&tokens(body.stream()), &[module, &[name.to_string()]].concat());
                    rest
                }
                (_, [first, second, ..])
                    if is_any(&["crate", "super", "self"]) && is(first, ":") && is(second, ":") =>
                {
                    let mut found = Vec::new();
                    let rest = read_path(input, Vec::new(), &mut found);
                    self.paths.extend(found.into_iter().map(|(path, _)| absolute(module, path)));
                    rest
                }
                (_, [name, ..]) => {
                    match token.to_string().as_str() {
                        "use" => _ = read_path(rest, Vec::new(), &mut self.imports),
                        "mod" => self.modules.push(name.to_string()),
                        "struct" | "enum" | "trait" => self.types.push(name.to_string()),
                        "impl" if starts_item => self.extended.extend(inherent_type(rest)),
                        _ => {}
                    }
                    rest
                }
                _ => rest,
            };
            starts_item = is_any(&[";", "mod"]) || matches!(token, TokenTree::Group(_));
        }
    }
}

fn absolute(module: &[String], path: Vec<String>) -> Vec<String> {
    let mut whole = module.to_vec();
    for segment in path {
        match segment.as_str() {
            "crate" => whole.clear(),
            "super" => _ = whole.pop(),
            _ => whole.push(segment),
        }
    }
    whole
}

/// The path of the module in a file, whose name is relative to `src`.
fn module_of(file: &str) -> Vec<String> {
    let path = file.trim_end_matches(".rs").trim_end_matches("/mod");
    if matches!(path, "lib" | "main") { Vec::new() } else { path.split('/').map(str::to_owned).collect() }
}

/// Every way in which a crate's files break its layers.
fn faults(layers: &str, files: &[(String, String)]) -> BTreeSet<String> {
    let mut outlines = Vec::new();
    for (file, text) in files {
        let (module, mut outline) = (module_of(file), Outline::default());
        outline.read(&tokens(text.parse().unwrap()), &module);
        outlines.push((file, module.first().map_or(ROOT, String::as_str).to_owned(), outline));
    }
    let (_, _, root) = outlines.iter().find(|(_, layer, _)| layer == ROOT).unwrap();
    let layers: Vec<&str> = layers.split_whitespace().collect();
    let rank = |layer: &str| layers.iter().position(|name| *name == layer).unwrap_or(layers.len());
    let modules: BTreeSet<&str> = root.modules.iter().map(String::as_str).collect();

    let mut faults = BTreeSet::new();
    let listed = layers.iter().copied().collect();
    faults.extend(modules.difference(&listed).map(|name| format!("the module {name} is not in the table")));
    faults.extend(listed.difference(&modules).map(|name| format!("the layer {name} is no module")));
    faults.extend((modules.len() > MOST_MODULES).then(|| format!("there are more than {MOST_MODULES} modules")));

    // The module that each name of the root comes from, or `None` for another crate.
    let mut origins: BTreeMap<&str, Option<&str>> = modules.iter().map(|name| (*name, Some(*name))).collect();
    for (path, name) in root.imports.iter().filter(|(_, name)| name != "*") {
        let first = path.iter().map(String::as_str).find(|segment| *segment != "crate");
        origins.entry(name).or_insert(first.filter(|first| modules.contains(first)));
    }
    let origin = |path: &[String]| path.first().and_then(|name| origins.get(&**name).copied()).unwrap_or(Some(ROOT));

    for (file, layer, outline) in &outlines {
        let upward = outline.paths.iter().filter_map(|path| origin(path)).filter(|used| rank(used) > rank(layer));
        faults.extend(upward.map(|used| format!("{file} uses {used}, which is above it")));
        // Methods are found without an import, so an `impl` in another layer would let calls go upward unseen.
        for name in &outline.extended {
            if !outlines.iter().any(|(_, other, outline)| other == layer && outline.types.contains(name)) {
                faults.insert(format!("{file} adds methods to {name}, which is another layer's type"));
            }
        }
    }
    faults
}

/// The name and text of each Rust file in a folder and the folders inside it.
fn read_folder(folder: &Path, prefix: &str) -> Vec<(String, String)> {
    let read = |path: &Path| match format!("{prefix}{}", path.file_name().unwrap().display()) {
        name if path.is_dir() => read_folder(path, &format!("{name}/")),
        name if name.ends_with(".rs") => vec![(name, fs::read_to_string(path).unwrap())],
        _ => Vec::new(),
    };
    fs::read_dir(folder).unwrap().flat_map(|entry| read(&entry.unwrap().path())).collect()
}

#[test]
fn layers_point_one_way() {
    let mut report = String::new();
    for (name, layers) in LAYERS {
        let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../crates").join(name).join("src");
        report.extend(faults(layers, &read_folder(&folder, "")).iter().map(|fault| format!("{name}: {fault}\n")));
    }
    assert!(report.is_empty(), "\n{report}");
}

/// Each line is a file, its text, and the fault in it, if there is one.
const SAMPLES: &str = r#"
high.rs     | use crate::{low::Low, Renamed, Foreign}; impl Foreign for Low {}   |
low.rs      | struct Low; impl<F: Fn() -> u8> Low<F> { fn f(_: impl Copy) {} }   |
low.rs      | use crate::Foreign; /* crate::high */ const A: &str = "crate::high"; |
low/deep.rs | use super::high; mod tests { use super::super::*; }                |
low.rs      | use crate::high::High;                                             | low.rs uses high
low/mod.rs  | use super::high;                                                   | low/mod.rs uses high
low/deep.rs | use super::super::{low, high::{self, High}};                       | low/deep.rs uses high
low.rs      | mod inner { use super::super::high::*; }                           | low.rs uses high
low.rs      | fn f() { println!("{}", crate::High::new()); }                     | low.rs uses high
low.rs      | use crate::{Foreign, Renamed as Other};                            | low.rs uses high
low.rs      | fn f() { crate::helper() }                                         | low.rs uses the crate's root
low.rs      | use crate::*;                                                      | low.rs uses the crate's root
low.rs      | impl High {}                                                       | low.rs adds methods to High
high.rs     | #[doc(hidden)] impl<'a> crate::low::Low<'a> where u8: Copy {}      | high.rs adds methods to Low
"#;

#[test]
fn each_kind_of_fault_is_found() {
    let root = "mod low; mod high; pub use high::{High, High as Renamed}; use other::Foreign; fn helper() {}";
    let file = |name: &str, text: &str| (name.to_owned(), text.to_owned());
    for line in SAMPLES.trim().lines() {
        let [name, text, expected] = line.split('|').map(str::trim).collect::<Vec<_>>().try_into().unwrap();
        let found = Vec::from_iter(faults("low high", &[file("lib.rs", root), file(name, text)]));
        assert_eq!(found.len(), usize::from(!expected.is_empty()), "{line}: {found:?}");
        assert!(found.iter().all(|fault| fault.starts_with(expected)), "{line}: {found:?}");
    }
    let found = Vec::from_iter(faults("low gone", &[file("lib.rs", root)]));
    assert_eq!(found, ["the layer gone is no module", "the module high is not in the table"]);

    let names: Vec<_> = (0..=MOST_MODULES).map(|index| format!("layer{index}")).collect();
    let root: String = names.iter().map(|name| format!("mod {name};")).collect();
    assert_eq!(Vec::from_iter(faults(&names.join(" "), &[file("lib.rs", &root)])), ["there are more than 15 modules"]);
}
