//! A small client, with a folder of its own.

use std::collections::HashMap;
use std::io::BufReader;
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use lsp_server::{Message, Notification, Request};
use serde_json::{Value, json};
use tempfile::TempDir;

pub struct Editor {
    server: Child,
    inbox: Receiver<Message>,
    folder: TempDir,
    counter: i32,
    versions: HashMap<String, i32>,
}

/// The source without its `|`, and the position of that mark.
pub fn marked(source: &str) -> (String, Value) {
    let (before, after) = source.split_once('|').unwrap();
    let column = before.rsplit('\n').next().unwrap().encode_utf16().count();
    (format!("{before}{after}"), json!({ "line": before.matches('\n').count(), "character": column }))
}

pub fn range(line: u32, start: u32, end: u32) -> Value {
    json!({ "start": { "line": line, "character": start }, "end": { "line": line, "character": end } })
}

impl Editor {
    pub fn spawn() -> Editor {
        let mut command = Command::new(env!("CARGO_BIN_EXE_policyc"));
        let mut server = command.arg("lsp").stdin(Stdio::piped()).stdout(Stdio::piped()).spawn().unwrap();
        let mut output = BufReader::new(server.stdout.take().unwrap());
        let (sender, inbox) = channel();
        std::thread::spawn(move || {
            std::iter::from_fn(|| Message::read(&mut output).unwrap()).try_for_each(|message| sender.send(message).ok())
        });
        Editor { server, inbox, folder: tempfile::tempdir().unwrap(), counter: 0, versions: HashMap::new() }
    }

    pub fn start() -> Editor {
        let mut editor = Editor::spawn();
        editor.request("initialize", json!({ "capabilities": {} })).unwrap();
        editor.notify("initialized", json!({}));
        editor
    }

    pub fn uri(&self, name: &str) -> String {
        if name.contains(':') {
            return name.into();
        }
        let folder = self.folder.path().canonicalize().unwrap();
        format!("file://{}/{}", folder.display(), name.replace(' ', "%20").replace('ö', "%C3%B6"))
    }

    pub fn save(&self, name: &str, text: &str) {
        let path = self.folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }

    fn send(&mut self, message: impl Into<Message>) {
        message.into().write(self.server.stdin.as_mut().unwrap()).unwrap();
    }

    fn receive(&self) -> Message {
        self.inbox.recv_timeout(Duration::from_secs(60)).unwrap()
    }

    pub fn notify(&mut self, method: &str, parameters: Value) {
        self.send(Notification::new(method.into(), parameters));
    }

    /// The result, or the error's code.
    pub fn request(&mut self, method: &str, parameters: Value) -> Result<Value, i32> {
        self.counter += 1;
        self.send(Request::new(self.counter.into(), method.into(), parameters));
        loop {
            if let Message::Response(response) = self.receive() {
                return response.response_result.map_err(|error| error.code);
            }
        }
    }

    /// Asks about a document.
    pub fn ask(&mut self, method: &str, name: &str, mut parameters: Value) -> Value {
        parameters["textDocument"] = json!({ "uri": self.uri(name) });
        self.request(&format!("textDocument/{method}"), parameters).unwrap()
    }

    /// Puts the source in a buffer, and asks about the place of its `|`.
    pub fn ask_at(&mut self, method: &str, name: &str, source: &str) -> Value {
        let (text, position) = marked(source);
        self.edit(name, &text);
        self.ask(method, name, json!({ "position": position }))
    }

    /// Opens a buffer, or replaces its text.
    pub fn edit(&mut self, name: &str, text: &str) {
        if self.versions.contains_key(name) {
            return self.change(name, json!({ "text": text }));
        }
        self.versions.insert(name.into(), 0);
        let document = json!({ "uri": self.uri(name), "languageId": "policy", "version": 0, "text": text });
        self.notify("textDocument/didOpen", json!({ "textDocument": document }));
    }

    pub fn change(&mut self, name: &str, change: Value) {
        self.counter += 1;
        self.versions.insert(name.into(), self.counter);
        let document = json!({ "uri": self.uri(name), "version": self.counter });
        self.notify("textDocument/didChange", json!({ "textDocument": document, "contentChanges": [change] }));
    }

    pub fn close(&mut self, name: &str) {
        self.versions.remove(name);
        self.notify("textDocument/didClose", json!({ "textDocument": { "uri": self.uri(name) } }));
    }

    /// The next diagnostics for the file's current version.
    pub fn diagnostics(&mut self, name: &str) -> Vec<Value> {
        loop {
            if let Message::Notification(Notification { params, .. }) = self.receive()
                && params["uri"] == self.uri(name)
                && params["version"] == json!(self.versions.get(name))
            {
                return params["diagnostics"].as_array().unwrap().clone();
            }
        }
    }

    /// Closes the server's input, and gives its exit status.
    pub fn leave(&mut self) -> Option<i32> {
        self.server.wait().unwrap().code()
    }
}

impl Drop for Editor {
    fn drop(&mut self) {
        self.leave();
    }
}
