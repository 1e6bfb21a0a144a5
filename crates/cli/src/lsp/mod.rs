//! `policyc lsp`: the language server's loop, which hands each message to the module that answers it.

mod completion;
mod diagnostics;
mod navigation;
mod text;
mod transport;
mod uri;
mod workspace;

use std::io;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use clap::Args;
use gen_lsp_types::{
    CodeActionParams, CompletionItem, DidChangeTextDocumentParams, DidCloseTextDocumentParams,
    DidOpenTextDocumentParams, DocumentFormattingParams, Position, Range, TextDocumentPositionParams, TextEdit,
};
use lsp_server::{ErrorCode, Message, Notification, Request, Response};
use serde::Serialize;
use serde::de::DeserializeOwned;
use serde_json::json;

use crate::failure::{Failure, Result, Status};
use crate::output::Output;
use diagnostics::Published;
use transport::Incoming;
use workspace::Workspace;

/// How long the editor must be quiet before the policy is checked, so that a burst of keys costs one check.
const QUIET: Duration = Duration::from_millis(30);

/// Run the language server, for an editor that speaks to it on standard input and output
#[derive(Args)]
#[command(after_help = "Example, in Helix's languages.toml:
  [language-server.policyc]
  command = \"policyc\"
  args = [\"lsp\"]")]
pub struct Lsp {
    /// Accepted because some editors add it; there is no other transport
    #[arg(long)]
    stdio: bool,
}

impl Lsp {
    pub fn run(self, output: &mut Output) -> Result<Status> {
        let (sender, inbox) = channel();
        // It is not joined, since an editor may leave the input open after `exit`.
        std::thread::spawn(move || {
            let mut input = io::stdin().lock();
            std::iter::from_fn(|| transport::read(&mut input).transpose()).try_for_each(|read| sender.send(read).ok())
        });
        Ok(Status::fault_if(!Server::default().serve(&inbox, output)?))
    }
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Phase {
    #[default]
    Starting,
    Running,
    ShutDown,
}

#[derive(Default)]
struct Server {
    phase: Phase,
    workspace: Workspace,
    published: Published,
    /// Something changed since diagnostics were last published.
    is_stale: bool,
}

impl Server {
    /// Serves until the editor leaves, and tells whether it asked for a shutdown first.
    fn serve(mut self, inbox: &Receiver<io::Result<Incoming>>, output: &mut Output) -> Result<bool> {
        while output.flow().is_continue() {
            let received = if self.is_stale { inbox.recv_timeout(QUIET).ok() } else { inbox.recv().ok() };
            let replies = match received.transpose().map_err(|error| Failure::io("read from the editor", &error))? {
                Some(Incoming { complaint, message }) => {
                    complaint.into_iter().try_for_each(|complaint| transport::write(output, complaint))?;
                    match message {
                        Some(Message::Request(request)) => vec![self.answer(request).into()],
                        Some(Message::Notification(notification)) if notification.method == "exit" => break,
                        Some(Message::Notification(notification)) => self.notice(notification),
                        _ => Vec::new(),
                    }
                }
                None if std::mem::take(&mut self.is_stale) => self.published.update(&mut self.workspace),
                None => break,
            };
            replies.into_iter().try_for_each(|reply| transport::write(output, json!(reply)))?;
        }
        Ok(self.phase == Phase::ShutDown)
    }

    fn answer(&mut self, request: Request) -> Response {
        let refuse =
            |code: ErrorCode, message: &str| Response::new_err(request.id.clone(), code as i32, message.into());
        let workspace = &mut self.workspace;
        match (self.phase, request.method.as_str()) {
            (Phase::Starting, "initialize") => {
                self.phase = Phase::Running;
                Response::new_ok(request.id, introduction())
            }
            (Phase::Starting, _) => refuse(ErrorCode::ServerNotInitialized, "`initialize` must come first"),
            (Phase::ShutDown, _) => refuse(ErrorCode::InvalidRequest, "the server is shut down"),
            (_, "shutdown") => {
                (self.phase, self.is_stale) = (Phase::ShutDown, false);
                Response::new_ok(request.id, ())
            }
            (_, "textDocument/completion") => respond(request, |at| complete(workspace, &at)),
            (_, "textDocument/hover") => respond(request, |at| navigation::hover(workspace, &at)),
            (_, "textDocument/definition") => respond(request, |at| navigation::definitions(workspace, &at)),
            (_, "textDocument/formatting") => respond(request, |parameters| format(workspace, &parameters)),
            (_, "textDocument/codeAction") => {
                respond(request, |at: CodeActionParams| diagnostics::fixes(workspace, &at.text_document.uri, at.range))
            }
            (_, method) => refuse(ErrorCode::MethodNotFound, &format!("`{method}` is not supported")),
        }
    }

    /// Takes a notification in. It has no response, so one that cannot be read is reported in the editor's log.
    fn notice(&mut self, Notification { method, params }: Notification) -> Vec<Message> {
        let workspace = &mut self.workspace;
        let outcome = match method.as_str() {
            _ if self.phase != Phase::Running => return Vec::new(),
            "textDocument/didOpen" => serde_json::from_value(params)
                .map(|opened: DidOpenTextDocumentParams| workspace.open(opened.text_document)),
            "textDocument/didChange" => serde_json::from_value(params).map(|changed: DidChangeTextDocumentParams| {
                workspace.change(&changed.text_document, changed.content_changes)
            }),
            "textDocument/didClose" => serde_json::from_value(params)
                .map(|closed: DidCloseTextDocumentParams| workspace.close(&closed.text_document.uri)),
            "textDocument/didSave" | "workspace/didChangeWatchedFiles" => Ok(()),
            _ => return Vec::new(),
        };
        self.is_stale = true;
        outcome.err().map(|error| transport::log(&format!("{method}: {error}")).into()).into_iter().collect()
    }
}

fn introduction() -> serde_json::Value {
    json!({
        "serverInfo": { "name": "policyc", "version": env!("CARGO_PKG_VERSION") },
        "capabilities": {
            "positionEncoding": "utf-16",
            "textDocumentSync": { "openClose": true, "change": 1, "save": true },
            "completionProvider": { "triggerCharacters": [".", "\""] },
            "hoverProvider": true,
            "definitionProvider": true,
            "documentFormattingProvider": true,
            "codeActionProvider": { "codeActionKinds": ["quickfix"] },
        },
    })
}

fn respond<P: DeserializeOwned, R: Serialize>(request: Request, answer: impl FnOnce(P) -> R) -> Response {
    match serde_json::from_value(request.params) {
        Ok(parameters) => Response::new_ok(request.id, answer(parameters)),
        Err(error) => Response::new_err(request.id, ErrorCode::InvalidParams as i32, error.to_string()),
    }
}

fn complete(workspace: &mut Workspace, at: &TextDocumentPositionParams) -> Option<Vec<CompletionItem>> {
    let policies = workspace.policies_of(&at.text_document.uri);
    let (policy, own) = policies.first()?;
    let text = policy.text(*own)?;
    let others = policy.texts().filter(|other| !std::ptr::eq(*other, text));
    Some(completion::complete(text, text.offset(at.position), others))
}

/// A source with syntax errors is left alone; its diagnostics already say why.
fn format(workspace: &Workspace, parameters: &DocumentFormattingParams) -> Option<Vec<TextEdit>> {
    let text = workspace.buffer(&parameters.text_document.uri)?;
    let source = text.source();
    let mut new_text = policy_parser::format(source).ok()?;
    // The editor owns the choice of line ends.
    if source.contains("\r\n") {
        new_text = new_text.replace('\n', "\r\n");
    }
    let range = Range { start: Position { line: 0, character: 0 }, end: text.position(source.len()) };
    Some(if new_text == source { Vec::new() } else { vec![TextEdit { range, new_text }] })
}
