//! Reads the semantic cases in `cases/`.
//!
//! ```text
//! === a name                                     starts a policy; its source runs up to the first `---`
//! --- action: read, model: page                  the keys that the next requests have unless they give their own
//! + allow read on page                           a run of these lines is added to the source, for the checks under it
//! user: { id: 7 }, row: { id: 1 } => allow       a request and its decision
//! raw {"user":1,"user":2} => error user          a request that is sent as it stands
//! => refused owner_id                            the policy does not compile; also `=> warns` and `=> clean`
//! # a comment
//! ```
//!
//! Requests are JSON in which words need no quotes. A decision is `allow`, `deny` and a code, `conditional`, or `error`
//! and words of its message. An object may follow, with exact values for other keys of the decision.

use std::collections::BTreeMap;
use std::fs;
use std::path::Path;

use serde_json::Value;
use serde_json::value::RawValue;

use crate::generate::Row;

#[derive(Clone, Debug)]
pub struct Case {
    /// The file, the line and the name.
    pub place: String,
    pub source: String,
    pub compiles: Compiles,
    pub checks: Vec<Check>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Compiles {
    Yes,
    WithoutWarnings,
    /// The words are somewhere in the diagnostics' messages, as they are for `No`.
    WithWarning(String),
    No(String),
}

#[derive(Clone, Debug)]
pub struct Check {
    pub place: String,
    /// JSON.
    pub request: String,
    /// Keys that the decision must have, with these very values. `decision` is always one.
    pub expected: Row,
    /// Words that the message of an error must hold.
    pub words: Vec<String>,
}

impl Check {
    pub fn decision(&self) -> &str {
        self.expected["decision"].as_str().unwrap()
    }

    /// As [`for_filter`](Check::for_filter), if the row is a stored one that can be put in a table, which has one
    /// spelling for everything and each row once.
    pub fn without_row(&self) -> Option<(Row, Row)> {
        let is_stored = |request: &Row| request.contains_key("patch") || takes_stored_row(&request["action"]);
        let fits_tables = !["spellings", "repeats"].iter().any(|file| self.place.starts_with(file));
        self.for_filter().filter(|(request, _)| is_stored(request) && fits_tables)
    }

    /// The request without its row, and that row, if the check is one that a filter must agree with.
    pub fn for_filter(&self) -> Option<(Row, Row)> {
        let mut request: Row = serde_json::from_str(&self.request).ok().filter(|_| self.decision() != "error")?;
        // A record of which only some members are permitted cannot be patched in bulk.
        if request.contains_key("related") || request.contains_key("patch") && self.place.starts_with("nested") {
            return None;
        }
        let key = if request.contains_key("patch") { "before" } else { "row" };
        let Value::Object(row) = request.remove(key)? else { return None };
        Some((request, row))
    }
}

fn takes_stored_row(action: &Value) -> bool {
    ["read", "list", "delete", "undelete", "chown"].iter().any(|name| action == name)
}

/// Every case of every file.
pub fn all() -> Vec<Case> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("cases");
    let mut paths: Vec<_> = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.sort();
    paths
        .iter()
        .flat_map(|path| read(&path.file_name().unwrap().to_string_lossy(), &fs::read_to_string(path).unwrap()))
        .collect()
}

fn read(file: &str, text: &str) -> Vec<Case> {
    let mut cases: Vec<Case> = Vec::new();
    let (mut name, mut source, mut previous) = ("", String::new(), "");
    let mut defaults = None;
    for (index, line) in text.lines().enumerate().filter(|(_, line)| !line.is_empty() && !line.starts_with('#')) {
        let place = format!("{file}:{}", index + 1);
        let case =
            |source| Case { place: format!("{place} ({name})"), source, compiles: Compiles::Yes, checks: Vec::new() };
        if let Some(title) = line.strip_prefix("=== ") {
            (name, source, defaults) = (title, String::new(), None);
        } else if let Some(keys) = line.strip_prefix("---") {
            cases.extend(defaults.is_none().then(|| case(source.clone())));
            defaults = Some(entries(keys, &place));
        } else if let Some(defaults) = &defaults {
            if line.starts_with('+') && !previous.starts_with('+') {
                cases.push(case(source.clone()));
            }
            cases.last_mut().unwrap().add(line, defaults, place);
        } else {
            source += &format!("{line}\n");
        }
        previous = line;
    }
    cases
}

type Entries = BTreeMap<String, Box<RawValue>>;

impl Case {
    fn add(&mut self, line: &str, defaults: &Entries, place: String) {
        if let Some(declaration) = line.strip_prefix('+') {
            return self.source += &format!("{}\n", declaration.trim());
        }
        let (request, expectation) = line.rsplit_once("=> ").unwrap_or_else(|| panic!("{place}: no `=>`"));
        let (head, details) = expectation.split_at(expectation.find('{').unwrap_or(expectation.len()));
        let (decision, rest) = head.trim().split_once(' ').unwrap_or((head.trim(), ""));
        let mut expected = Row::from_iter([("decision".to_owned(), decision.into())]);
        let mut words = Vec::new();
        match decision {
            "clean" => return self.compiles = Compiles::WithoutWarnings,
            "warns" => return self.compiles = Compiles::WithWarning(rest.to_owned()),
            "refused" => return self.compiles = Compiles::No(rest.to_owned()),
            "deny" => drop(expected.insert("code".to_owned(), rest.into())),
            "error" => words.extend(rest.split_whitespace().map(str::to_owned)),
            _ => assert!(["allow", "conditional"].contains(&head.trim()), "{place}: unknown decision"),
        }
        if !details.is_empty() {
            expected.extend(serde_json::from_str::<Row>(&quote_words(details)).expect(&place));
        }
        let request = request.strip_prefix("raw ").map(str::to_owned).unwrap_or_else(|| {
            let mut keys = defaults.clone();
            keys.extend(entries(request, &place));
            serde_json::to_string(&keys).unwrap()
        });
        self.checks.push(Check { place, request, expected, words });
    }
}

fn entries(text: &str, place: &str) -> Entries {
    serde_json::from_str(&format!("{{{}}}", quote_words(text))).expect(place)
}

/// Numbers and strings keep their spelling, which some cases are about.
fn quote_words(text: &str) -> String {
    let mut json = String::new();
    let mut rest = text;
    while let Some(first) = rest.chars().next() {
        let length = match first {
            '"' => {
                serde_json::Deserializer::from_str(rest).into_iter::<&RawValue>().next().unwrap().unwrap().get().len()
            }
            _ => rest
                .find(|next: char| !next.is_alphanumeric() && next != '_')
                .unwrap_or(rest.len())
                .max(first.len_utf8()),
        };
        let (token, after) = rest.split_at(length);
        let is_word = (first.is_alphabetic() || first == '_') && !["true", "false", "null"].contains(&token);
        json += &if is_word { format!("\"{token}\"") } else { token.to_owned() };
        rest = after;
    }
    json
}
