//! Hover and go to definition, from the compiler's index of names.

use gen_lsp_types::{Contents, Hover, Location, MarkupContent, MarkupKind, Range, TextDocumentPositionParams};
use policy_compiler::analysis::Place;

use super::workspace::{Policy, Workspace};

/// One thing that the word under the cursor stands for. In a rule on several models it has several.
struct Meaning {
    range: Range,
    description: String,
    definition: Option<Location>,
}

fn meanings(workspace: &mut Workspace, at: &TextDocumentPositionParams) -> Vec<Meaning> {
    let policies = workspace.policies_of(&at.text_document.uri);
    policies.iter().filter_map(|(policy, file)| meanings_in(policy, *file, at)).flatten().collect()
}

fn meanings_in(policy: &Policy, file: usize, at: &TextDocumentPositionParams) -> Option<Vec<Meaning>> {
    let (analysis, text) = (policy.compilation.analysis()?, policy.text(file)?);
    let offset = text.offset(at.position) as u32;
    let uses = analysis.references.iter().map(|reference| {
        let symbol = reference.symbol.and_then(|symbol| analysis.symbols.get(symbol));
        (reference.place, &reference.detail, symbol, reference.definition)
    });
    let declarations = analysis
        .symbols
        .iter()
        .filter_map(|symbol| Some((symbol.definition?, &symbol.detail, Some(symbol), symbol.definition)));
    let is_touched =
        |place: Place| place.file as usize == file && (place.span.start..=place.span.end).contains(&offset);
    let touched: Vec<_> = uses.chain(declarations).filter(|(place, ..)| is_touched(*place)).collect();
    // A word that the cursor is in goes before one that it only follows, and a part before the whole.
    let best =
        touched.iter().map(|(place, ..)| place.span).min_by_key(|span| (span.end == offset, span.end - span.start))?;
    let meanings =
        touched.into_iter().filter(|(place, ..)| place.span == best).map(|(_, detail, symbol, definition)| Meaning {
            range: text.range(best.range()),
            description: describe(detail, symbol.map_or(&[], |symbol| &symbol.comments)),
            definition: definition.and_then(|place| policy.locate(place.file as usize, place.span.range())),
        });
    Some(meanings.collect())
}

/// All of it is the user's text, so it goes in a fence that nothing in it can close.
fn describe(detail: &str, comments: &[String]) -> String {
    let text: String = comments.iter().map(|comment| format!("// {comment}\n")).chain([detail.to_owned()]).collect();
    let longest_run = text.split(|character| character != '`').map(str::len).max().unwrap_or_default();
    let fence = "`".repeat(longest_run.max(2) + 1);
    format!("{fence}policy\n{text}\n{fence}")
}

fn distinct<T: Clone + Eq + std::hash::Hash>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut seen = std::collections::HashSet::new();
    items.filter(|item| seen.insert(item.clone())).collect()
}

pub fn hover(workspace: &mut Workspace, at: &TextDocumentPositionParams) -> Option<Hover> {
    let meanings = meanings(workspace, at);
    let range = meanings.first()?.range;
    let value = distinct(meanings.iter().map(|meaning| meaning.description.as_str())).join("\n");
    Some(Hover {
        contents: Contents::MarkupContent(MarkupContent { kind: MarkupKind::Markdown, value }),
        range: Some(range),
    })
}

pub fn definitions(workspace: &mut Workspace, at: &TextDocumentPositionParams) -> Vec<Location> {
    distinct(meanings(workspace, at).into_iter().filter_map(|meaning| meaning.definition))
}
