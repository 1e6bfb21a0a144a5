//! The compiler's diagnostics and their fixes, in the protocol's form.

use std::collections::{HashMap, HashSet};

use gen_lsp_types::{
    Code, CodeAction, CodeActionKind, Diagnostic, DiagnosticRelatedInformation, DiagnosticSeverity, Location,
    PublishDiagnosticsParams, Range, TextEdit, Uri, WorkspaceEdit,
};
use lsp_server::{Message, Notification};
use policy_compiler::Severity;

use super::workspace::{Policy, Workspace};

/// The files on which the editor shows diagnostics.
#[derive(Default)]
pub struct Published(HashSet<Uri>);

impl Published {
    /// Checks every policy that has an open file, and tells the editor.
    pub fn update(&mut self, workspace: &mut Workspace) -> Vec<Message> {
        let mut files: HashMap<Uri, Vec<Diagnostic>> = HashMap::new();
        for policy in workspace.policies() {
            let mut found: HashMap<Uri, Vec<Diagnostic>> = HashMap::new();
            for (uri, diagnostic) in policy.diagnostics().filter_map(|diagnostic| convert(&policy, diagnostic)) {
                found.entry(uri).or_default().push(diagnostic);
            }
            for uri in policy.uris() {
                let found = found.remove(uri).unwrap_or_default();
                let merged = match files.remove(uri) {
                    Some(earlier) => merge(earlier, found),
                    None => found,
                };
                files.insert(uri.clone(), merged);
            }
        }
        files.retain(|uri, diagnostics| !diagnostics.is_empty() || workspace.version(uri).is_some());
        for uri in std::mem::replace(&mut self.0, files.keys().cloned().collect()) {
            files.entry(uri).or_default();
        }
        let publish = |(uri, diagnostics)| {
            let parameters = PublishDiagnosticsParams { version: workspace.version(&uri), uri, diagnostics };
            Notification::new("textDocument/publishDiagnostics".into(), parameters).into()
        };
        files.into_iter().map(publish).collect()
    }
}

/// For a file that two policies share: the errors of either, and the warnings of both. What one uses is not unused.
fn merge(first: Vec<Diagnostic>, second: Vec<Diagnostic>) -> Vec<Diagnostic> {
    let is_error = |diagnostic: &Diagnostic| diagnostic.severity == Some(DiagnosticSeverity::Error);
    let mut merged: Vec<_> =
        first.into_iter().filter(|diagnostic| is_error(diagnostic) || second.contains(diagnostic)).collect();
    let added: Vec<_> =
        second.into_iter().filter(|diagnostic| is_error(diagnostic) && !merged.contains(diagnostic)).collect();
    merged.extend(added);
    merged
}

fn locate(policy: &Policy, location: &policy_compiler::Location) -> Option<Location> {
    policy.locate(location.source, location.bytes.clone())
}

fn convert(policy: &Policy, diagnostic: &policy_compiler::Diagnostic) -> Option<(Uri, Diagnostic)> {
    let (first, others) = diagnostic.labels.split_first()?;
    let Location { uri, range } = locate(policy, &first.location)?;
    let related = others.iter().filter_map(|label| {
        Some(DiagnosticRelatedInformation {
            location: locate(policy, &label.location)?,
            message: label.message.clone(),
        })
    });
    let help = diagnostic.help.as_ref().map(|help| format!("help: {help}"));
    let lines = [&diagnostic.message, &first.message].into_iter().chain(&help).filter(|line| !line.is_empty());
    let diagnostic = Diagnostic {
        range,
        severity: Some(if diagnostic.severity == Severity::Error {
            DiagnosticSeverity::Error
        } else {
            DiagnosticSeverity::Warning
        }),
        code: Some(Code::String(diagnostic.code.into())),
        source: Some("policyc".into()),
        message: lines.map(String::as_str).collect::<Vec<_>>().join("\n").into(),
        related_information: Some(related.collect()).filter(|related: &Vec<_>| !related.is_empty()),
        ..Diagnostic::default()
    };
    Some((uri, diagnostic))
}

/// The quick fixes for the diagnostics that touch a range.
pub fn fixes(workspace: &mut Workspace, uri: &Uri, range: Range) -> Vec<CodeAction> {
    let mut actions = Vec::new();
    for (policy, _) in workspace.policies_of(uri) {
        for action in policy.diagnostics().filter_map(|diagnostic| fix(&policy, diagnostic, uri, range)) {
            if !actions.contains(&action) {
                actions.push(action);
            }
        }
    }
    actions
}

fn fix(policy: &Policy, diagnostic: &policy_compiler::Diagnostic, wanted: &Uri, range: Range) -> Option<CodeAction> {
    let fix = diagnostic.fix.as_ref()?;
    let (uri, diagnostic) = convert(policy, diagnostic)?;
    if uri != *wanted || diagnostic.range.end < range.start || range.end < diagnostic.range.start {
        return None;
    }
    let Location { uri, range } = locate(policy, &fix.location)?;
    let title = match fix.replacement.as_str() {
        "" => "Remove it".to_owned(),
        " " => "Replace with a space".to_owned(),
        "\n" => "Replace with a line end".to_owned(),
        text => format!("Replace with `{}`", policy_lexer::excerpt(text)),
    };
    let changes = HashMap::from([(uri, vec![TextEdit { range, new_text: fix.replacement.clone() }])]);
    Some(CodeAction {
        title,
        kind: Some(CodeActionKind::QuickFix),
        diagnostics: Some(vec![diagnostic]),
        is_preferred: Some(true),
        edit: Some(WorkspaceEdit { changes: Some(changes), ..WorkspaceEdit::default() }),
        ..CodeAction::default()
    })
}
