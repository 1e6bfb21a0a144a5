//! A temporary folder in which shell commands find the built `policyc`.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use serde_json::Value;

/// `notes.policy` in every sandbox. Tests refer to its line numbers.
pub const NOTES: &str = r#"user { id: Int? from "sub", roles: [String] }
model note table "notes" { id: Int key, owner_id: Int, title: String, shared: Bool, locked: Bool }
role editor
role admin includes editor
allow read, list, update on note when { model.owner_id: user.id }
allow read, list on note when { model.shared: true } fields [id, title]
allow delete on note to editor
deny delete on note when { model.locked: true } because "it is locked"
readonly title on note when { model.locked: true }
restrict deny [13]
acl { admin: "route:/admin:1" }
"#;

pub const ROW: &str = r#"{"id":1,"owner_id":7,"title":"Café 𝄞","shared":false,"locked":false}"#;

/// A request to read [`ROW`], which user 7 owns.
pub fn read_by(user: i64) -> String {
    format!(r#"{{"user":{{"sub":{user}}},"action":"read","model":"note","row":{ROW}}}"#)
}

pub const LIST: &str = r#"{"user":{"sub":7},"action":"list","model":"note"}"#;

pub fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").canonicalize().unwrap()
}

/// The files with this extension under a folder, in order.
pub fn files_under(folder: &Path, extension: &str) -> Vec<PathBuf> {
    let mut found = Vec::new();
    for path in fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        if path.is_dir() && !path.ends_with("target") {
            found.extend(files_under(&path, extension));
        } else if extension == "*" || path.extension().is_some_and(|found| found == extension) {
            found.push(path);
        }
    }
    found.retain(|path| path.is_file());
    found.sort();
    found
}

pub struct Sandbox(tempfile::TempDir);

impl Sandbox {
    pub fn empty() -> Sandbox {
        Sandbox(tempfile::tempdir().unwrap())
    }

    /// Holds `notes.policy` and `list.json`.
    pub fn new() -> Sandbox {
        Sandbox::empty().with("notes.policy", NOTES).with("list.json", LIST)
    }

    pub fn with(self, name: impl AsRef<Path>, contents: impl AsRef<[u8]>) -> Sandbox {
        let path = self.path(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, contents).unwrap();
        self
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn command(&self, script: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_policyc")).parent().unwrap();
        let mut command = Command::new("sh");
        command.args(["-c", script]).current_dir(self.0.path()).stdin(Stdio::null());
        command.env("PATH", format!("{}:{}", binaries.display(), env::var("PATH").unwrap()));
        command
    }

    pub fn run(&self, script: &str) -> Ran {
        let output = self.command(script).output().unwrap();
        let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
        let (stdout, stderr) = (text(&output.stdout), text(&output.stderr));
        Ran { script: script.to_owned(), status: output.status.code(), stdout, stderr }
    }
}

#[must_use]
pub struct Ran {
    script: String,
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
}

impl Ran {
    #[track_caller]
    fn require(&self, holds: bool, wanted: &str) -> &Ran {
        let Ran { script, status, stdout, stderr } = self;
        assert!(holds, "wanted {wanted}\n$ {script}\nstatus: {status:?}\nstdout:\n{stdout}\nstderr:\n{stderr}");
        self
    }

    #[track_caller]
    pub fn exits(&self, status: i32) -> &Ran {
        self.require(self.status == Some(status), &format!("exit status {status}"))
    }

    /// Standard output holds this text.
    #[track_caller]
    pub fn prints(&self, text: &str) -> &Ran {
        self.require(self.stdout.contains(text), &format!("{text:?} on stdout"))
    }

    /// Standard error holds this text.
    #[track_caller]
    pub fn says(&self, text: &str) -> &Ran {
        self.require(self.stderr.contains(text), &format!("{text:?} on stderr"))
    }

    #[track_caller]
    pub fn prints_nothing(&self) -> &Ran {
        self.require(self.stdout.is_empty(), "nothing on stdout")
    }

    #[track_caller]
    pub fn says_nothing(&self) -> &Ran {
        self.require(self.stderr.is_empty(), "nothing on stderr")
    }

    /// Each line of standard output.
    pub fn json(&self) -> Vec<Value> {
        self.stdout.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    pub fn decisions(&self) -> Vec<String> {
        self.json().iter().map(|line| line["decision"].as_str().unwrap().to_owned()).collect()
    }
}
