//! The open buffers, and the policies that they are part of.

use std::cell::RefCell;
use std::collections::{BTreeSet, HashMap};
use std::path::{Path, PathBuf};
use std::rc::Rc;
use std::time::SystemTime;
use std::{fs, io};

use gen_lsp_types::{
    Location, TextDocumentContentChangeEvent as Change, TextDocumentItem, Uri, VersionedTextDocumentIdentifier,
};
use policy_compiler::{Compilation, Compiler, Diagnostic, FileLoader, Loader};

use super::text::Text;
use super::uri;

/// A file's importers are sought in its own folder and in the one above.
const FOLDERS_SEARCHED: usize = 2;

const UNREADABLE_FILE: &str = "E0100";

/// How the codes of all syntax errors start.
const SYNTAX_CODES: &str = "E00";

struct Buffer {
    uri: Uri,
    version: i32,
    revision: u64,
    text: Text,
}

/// What tells whether a file has changed.
#[derive(PartialEq)]
enum Stamp {
    Buffer(u64),
    Disk(Option<SystemTime>, u64),
    Missing,
}

/// A file compiled with all that it imports.
pub struct Policy {
    pub compilation: Compilation,
    /// In the order of the compilation's sources.
    files: Vec<(PathBuf, Uri, Text)>,
}

impl Policy {
    pub fn texts(&self) -> impl Iterator<Item = &Text> {
        self.files.iter().map(|(.., text)| text)
    }

    pub fn text(&self, file: usize) -> Option<&Text> {
        self.files.get(file).map(|(.., text)| text)
    }

    pub fn uris(&self) -> impl Iterator<Item = &Uri> {
        self.files.iter().map(|(_, uri, _)| uri)
    }

    /// Its diagnostics, less those that may be false because it is a buffer with no file.
    pub fn diagnostics(&self) -> impl Iterator<Item = &Diagnostic> {
        let root = self.files.first().filter(|(path, ..)| !path.is_absolute());
        // The files around another version of a file may have differed too, so only its syntax can be judged.
        let is_other_version = root.is_some_and(|(_, uri, _)| uri::is_other_version(uri));
        self.compilation.diagnostics().iter().filter(move |diagnostic| match diagnostic.code {
            UNREADABLE_FILE => root.is_none(),
            code => !is_other_version || code.starts_with(SYNTAX_CODES),
        })
    }

    pub fn locate(&self, file: usize, bytes: std::ops::Range<usize>) -> Option<Location> {
        self.files.get(file).map(|(_, uri, text)| Location { uri: uri.clone(), range: text.range(bytes) })
    }

    fn position(&self, identity: &Path) -> Option<usize> {
        self.files.iter().position(|(path, ..)| path == identity)
    }
}

struct Cached {
    /// Nothing for a closed file that imports nothing.
    policy: Option<Rc<Policy>>,
    /// Every file that was read or sought.
    stamps: Vec<(PathBuf, Stamp)>,
}

/// Files are known by their [`identity`].
#[derive(Default)]
pub struct Workspace {
    buffers: HashMap<PathBuf, Buffer>,
    cache: HashMap<PathBuf, Cached>,
    revision: u64,
}

/// A path that is the same through every link, even for a file that is not saved yet.
fn identity(path: &Path) -> PathBuf {
    let unsaved = || Some(fs::canonicalize(path.parent()?).ok()?.join(path.file_name()?));
    fs::canonicalize(path).ok().or_else(unsaved).unwrap_or_else(|| path.to_owned())
}

/// A buffer with no file, such as `untitled:1`, gets a relative path, which no file has.
fn identity_of(uri: &Uri) -> PathBuf {
    uri::to_path(uri).map_or_else(|| PathBuf::from(&uri.0), |path| identity(&path))
}

impl Workspace {
    pub fn open(&mut self, TextDocumentItem { uri, version, text, .. }: TextDocumentItem) {
        self.revision += 1;
        self.buffers.insert(identity_of(&uri), Buffer { uri, version, revision: self.revision, text: Text::new(text) });
    }

    pub fn change(&mut self, document: &VersionedTextDocumentIdentifier, changes: Vec<Change>) {
        let uri = &document.text_document_identifier.uri;
        let Some(buffer) = self.buffers.values_mut().find(|buffer| buffer.uri == *uri) else { return };
        self.revision += 1;
        (buffer.version, buffer.revision) = (document.version, self.revision);
        for change in changes {
            buffer.text = match change {
                Change::TextDocumentContentChangeWholeDocument(whole) => Text::new(whole.text),
                Change::TextDocumentContentChangePartial(part) => buffer.text.edited(part.range, &part.text),
            };
        }
    }

    pub fn close(&mut self, uri: &Uri) {
        self.buffers.retain(|_, buffer| buffer.uri != *uri);
        if self.buffers.is_empty() {
            self.cache.clear();
        }
    }

    fn find(&self, uri: &Uri) -> Option<(&PathBuf, &Buffer)> {
        self.buffers.iter().find(|(_, buffer)| buffer.uri == *uri)
    }

    pub fn buffer(&self, uri: &Uri) -> Option<&Text> {
        self.find(uri).map(|(_, buffer)| &buffer.text)
    }

    pub fn version(&self, uri: &Uri) -> Option<i32> {
        self.find(uri).map(|(_, buffer)| buffer.version)
    }

    /// The policies that an open file is part of, each with the file's number in it.
    pub fn policies_of(&mut self, uri: &Uri) -> Vec<(Rc<Policy>, usize)> {
        let Some(own) = self.find(uri).map(|(path, _)| path.clone()) else { return Vec::new() };
        let numbered = |policy: Rc<Policy>| policy.position(&own).map(|file| (policy, file));
        self.policies().into_iter().filter_map(numbered).collect()
    }

    /// The policies that hold an open file. A file that another imports is checked only as part of that one.
    pub fn policies(&mut self) -> Vec<Rc<Policy>> {
        let mut candidates: BTreeSet<PathBuf> = self.buffers.keys().cloned().collect();
        let files = self.buffers.keys().filter(|path| path.is_absolute());
        let folders: BTreeSet<&Path> = files.flat_map(|path| path.ancestors().skip(1).take(FOLDERS_SEARCHED)).collect();
        let neighbours = folders.into_iter().flat_map(fs::read_dir).flatten().flatten().map(|entry| entry.path());
        candidates.extend(
            neighbours
                .filter(|path| path.extension().is_some_and(|extension| extension == "policy"))
                .map(|path| identity(&path)),
        );
        self.cache.retain(|path, _| candidates.contains(path));

        let mut policies: Vec<Rc<Policy>> = candidates.iter().filter_map(|path| self.compiled(path)).collect();
        // An importer has more files than what it imports, so it comes first. In a cycle, any one will do.
        policies.sort_by_key(|policy| std::cmp::Reverse(policy.files.len()));
        let mut covered = BTreeSet::new();
        policies.retain(|policy| {
            let mut paths = policy.files.iter().map(|(path, ..)| path);
            let is_root = paths.clone().next().is_some_and(|root| !covered.contains(root));
            covered.extend(paths.clone().cloned());
            is_root && paths.any(|path| self.buffers.contains_key(path))
        });
        policies
    }

    fn compiled(&mut self, root: &Path) -> Option<Rc<Policy>> {
        let is_fresh = |cached: &&Cached| cached.stamps.iter().all(|(path, stamp)| self.stamp(path) == *stamp);
        if let Some(cached) = self.cache.get(root).filter(is_fresh) {
            return cached.policy.clone();
        }
        let overlay = Overlay { workspace: self, stamps: RefCell::default() };
        let policy = overlay.compile(root).map(Rc::new);
        let stamps = overlay.stamps.into_inner();
        self.cache.insert(root.to_owned(), Cached { policy: policy.clone(), stamps });
        policy
    }

    fn opened(&self, path: &Path) -> Option<&Buffer> {
        self.buffers.get(path).or_else(|| self.buffers.get(&identity(path)))
    }

    fn stamp(&self, path: &Path) -> Stamp {
        match self.opened(path) {
            Some(buffer) => Stamp::Buffer(buffer.revision),
            None => fs::metadata(path).map_or(Stamp::Missing, |file| Stamp::Disk(file.modified().ok(), file.len())),
        }
    }
}

/// The file system as the editor shows it, with unsaved buffers in place of their files.
struct Overlay<'a> {
    workspace: &'a Workspace,
    stamps: RefCell<Vec<(PathBuf, Stamp)>>,
}

impl Overlay<'_> {
    fn compile(&self, root: &Path) -> Option<Policy> {
        let bytes = Loader::load(&self, root).ok()?;
        if self.workspace.opened(root).is_none() && !policy_lexer::decode(&bytes).ok()?.contains("import") {
            return None;
        }
        let compiler = Compiler::new().with_analysis();
        let compiler = if root.is_absolute() { compiler.with_loader(self) } else { compiler };
        let compilation = compiler.compile(root, bytes);
        let file = |source: &policy_compiler::Source| {
            let path = if root.is_absolute() { identity(source.path()) } else { root.to_owned() };
            let uri = self.workspace.opened(&path).map_or_else(|| uri::from_path(&path), |buffer| buffer.uri.clone());
            (path, uri, Text::new(source.text().to_owned()))
        };
        Some(Policy { files: compilation.sources().iter().map(file).collect(), compilation })
    }
}

impl Loader for &Overlay<'_> {
    fn load(&self, path: &Path) -> io::Result<Vec<u8>> {
        self.stamps.borrow_mut().push((path.to_owned(), self.workspace.stamp(path)));
        match self.workspace.opened(path) {
            // Decoding removes one byte-order mark, so with this one the compiler's offsets are the buffer's.
            Some(buffer) => Ok(format!("\u{feff}{}", buffer.text.source()).into_bytes()),
            None => FileLoader.load(path),
        }
    }

    fn identify(&self, path: &Path) -> PathBuf {
        identity(path)
    }
}
