//! What an editor learns.

use policy_compiler::Compiler;
use policy_compiler::analysis::SymbolKind;

use crate::{DRIVE, WHOLE, compile};

#[test]
fn references_lead_to_their_definitions_despite_errors() {
    let source = format!(
        "{WHOLE}let idle = {{ context.device.trusted: true }}\nallow read on invoice when {{ oops: user.scopes, "
    );
    assert!(compile(&source).bundle().is_none() && compile(&source).analysis().is_none());
    let cases = [
        ("user.^org_id }", "org_id: Int?", "org_id: Int?\n"),
        ("team.^seats", "seats: [seat] by team_id", "seats: [seat]"),
        ("{ ^user_id: user", "user_id: Int", "user_id: Int"),
        ("after.stage: ^paid", "paid: Stage", "paid, void"),
        ("unless ^in_org", "let in_org = { model.org_id: user.org_id }", "in_org = "),
        ("to ^\"scope:pay\"", "roles \"scope:\" from user.scopes", "\"scope:\" from"),
        ("model:^invoice:", "model invoice table \"invoices\"", "invoice table"),
        ("_lte: ^ceiling", "extern ceiling(org: Int?): Float", "ceiling(org:"),
        ("device.^trusted: true }\nallow", "trusted: Bool?", "trusted: Bool?"),
        ("oops: user.^scopes", "scopes: [String] from \"access\".\"scope\" split \" \"", "scopes: [String]"),
        ("allow ^read, list", "action read: read", ""),
        ("{ ^_lte", "at most; false if either side is null", ""),
    ];
    assert_references(&source, &cases);
}

#[test]
fn parameters_elements_and_delegated_actions_lead_to_their_definitions() {
    let source =
        format!("{DRIVE}let idle(cap: Int) = {{ user.id: cap }} allow delete on file when {{ _can: approve }}");
    let cases = [
        ("_gte: ^least", "least: Level", "least: Level"),
        ("parent: has(^least", "least: Level", "least: Level"),
        ("user.id: ^cap", "cap: Int", "cap: Int"),
        ("has(^viewer", "viewer: Level", "viewer, writer"),
        ("^element.level", "model seat", "seat {"),
        ("element.^level", "level: Level", "level: Level"),
        ("_can: ^approve", "action approve", "approve\n"),
        ("fields [id, author.^name", "name: String", "name: String"),
        ("by ^badge.file_id", "model badge", "badge {"),
        ("by [org, ^code", "code: Int", "code: Int\n"),
    ];
    assert_references(&source, &cases);
}

/// Each case is the word after a `^`, its detail, and the text at its definition.
fn assert_references(source: &str, cases: &[(&str, &str, &str)]) {
    let compilation = Compiler::new().with_analysis().compile("app.policy", source);
    let analysis = compilation.analysis().unwrap();
    for &(marked, detail, definition) in cases {
        let start = source.find(&marked.replace('^', "")).unwrap() + marked.find('^').unwrap();
        let reference = analysis.references.iter().find(|reference| reference.place.span.start as usize == start);
        let reference = reference.unwrap_or_else(|| panic!("{marked}"));
        let defined =
            reference.definition.map_or("", |place| &source[place.span.start as usize..][..definition.len().max(1)]);
        assert_eq!((reference.detail.as_str(), defined), (detail, definition));
    }
}

#[test]
fn symbols_can_be_walked_by_type() {
    let compilation = Compiler::new().with_analysis().compile("app.policy", WHOLE);
    let symbols = &compilation.analysis().unwrap().symbols;
    let walk = |kind, path: &str| {
        let (root, rest) = path.split_once('.').unwrap();
        let start = symbols.iter().find(|symbol| symbol.kind == kind && symbol.name == root).unwrap();
        rest.split('.').fold(start, |symbol, name| {
            let holder = symbol.target.map_or(symbol, |target| &symbols[target]);
            holder.children.iter().map(|&child| &symbols[child]).find(|child| child.name == name).unwrap()
        })
    };
    assert!(walk(SymbolKind::Model, "invoice.team.seats").is_list);
    assert_eq!(walk(SymbolKind::Model, "invoice.team.seats.user_id").kind, SymbolKind::Field);
    assert_eq!(walk(SymbolKind::Model, "invoice.stage.void").kind, SymbolKind::EnumValue);
    assert_eq!(walk(SymbolKind::Context, "context.device.trusted").detail, "trusted: Bool?");
    assert_eq!(walk(SymbolKind::Sample, "kim.org_id").comments[0].trim(), "The organisation that pays.");
}
