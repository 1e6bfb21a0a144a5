//! Completion: tells from the cursor's surroundings which kind of name fits, and offers those.

mod condition;
mod cursor;
mod offers;
mod schema;

use gen_lsp_types::{CompletionItem, CompletionItemTextEdit, TextEdit};
use policy_lexer::{TokenKind, is_word};
use policy_parser::ast::File;
use policy_parser::keywords::{CLAUSES, DECLARATIONS, MODIFIERS};

use super::text::Text;
use cursor::{Cursor, Level};
use offers::{Offer, keywords};
use schema::Schema;

/// The `user` block of a policy that has none.
const DEFAULT_USER: &str = "user { id: String?, roles: [String] }";

/// What may stand at `offset` in `text`, which is one policy with the `others`.
pub fn complete<'a>(text: &Text, offset: usize, others: impl Iterator<Item = &'a Text>) -> Vec<CompletionItem> {
    let parse = |source| policy_parser::parse(source).file;
    let file = parse(text.source());
    let Some(cursor) = Cursor::at(text.source(), &file, offset as u32) else { return Vec::new() };
    let others: Vec<File> = others.map(|other| parse(other.source())).chain([parse(DEFAULT_USER)]).collect();
    let place = Completer { schema: Schema::new([&file].into_iter().chain(&others)), cursor: &cursor };
    let range = text.range(cursor.typed.range());
    let mut seen = std::collections::HashSet::new();
    let offers = place
        .offers()
        .into_iter()
        .filter(|offer| (offer.is_name || !cursor.in_string) && seen.insert(offer.label.clone()));
    let item = |(index, offer): (usize, Offer)| {
        let needs_quotes = cursor.in_string || (offer.is_name && !is_word(&offer.label));
        let new_text =
            if needs_quotes { serde_json::Value::from(offer.label.as_str()).to_string() } else { offer.label.clone() };
        CompletionItem {
            filter_text: cursor.in_string.then(|| new_text.clone()),
            sort_text: Some(format!("{index:06}")),
            text_edit: Some(CompletionItemTextEdit::TextEdit(TextEdit { range, new_text })),
            label: offer.label,
            kind: Some(offer.kind),
            detail: offer.detail,
            ..CompletionItem::default()
        }
    };
    offers.enumerate().map(item).collect()
}

struct Completer<'a> {
    schema: Schema<'a>,
    cursor: &'a Cursor,
}

impl Completer<'_> {
    fn offers(&self) -> Vec<Offer> {
        let Some((head, inside)) = self.cursor.levels.split_first() else { return Vec::new() };
        let Some(innermost) = inside.last() else { return self.outside_brackets(head) };
        match self.cursor.keyword() {
            "model" | "user" | "context" | "extern" => self.in_fields(inside),
            "let" if !head.entry.iter().any(|item| item.text == "=") => self.in_fields(inside),
            "enum" => Vec::new(),
            "actions" => self.schema.actions(),
            "acl" if innermost.key().is_none() => self.schema.roles(),
            "acl" => Vec::new(),
            "test" => self.in_test(inside),
            "sample" => self.in_data(self.sampled(), inside),
            _ if head.lead() == "fields" => self.in_field_list(),
            _ => self.in_condition(&self.cursor.levels),
        }
    }

    fn outside_brackets(&self, head: &Level) -> Vec<Offer> {
        let keyword = self.cursor.keyword();
        if !head.qualifiers().is_empty() {
            return self.in_condition(&self.cursor.levels);
        }
        match (keyword, head.lead()) {
            ("default", "default") => keywords(&["allow", "deny"]),
            ("action", ":") => keywords(&["read", "create", "update", "upsert", "delete"]),
            ("extern", ":") => self.schema.types(false),
            ("sample", ":") => [keywords(&["user", "context"]), self.schema.model_names()].concat(),
            ("sample", "=") => self.schema.samples(),
            ("set", "=") => {
                let field: Vec<_> = head.entry.iter().skip(1).take(1).map(|item| item.text.as_str()).collect();
                self.values(self.schema.follow(&self.row(), &field).as_ref())
            }
            ("restrict", "restrict") => [self.schema.actions(), keywords(&["on", "in", "allow", "deny"])].concat(),
            ("restrict", "allow" | "deny") | ("let", "=") | ("roles", "from") | (_, "when" | "unless") => {
                self.values(None)
            }
            ("allow", "allow") | ("deny", "deny") | ("set", "for") => self.schema.actions(),
            ("set", "set") | ("readonly", "readonly") => self.schema.own_fields(&self.cursor.models()),
            (_, "on") => self.schema.model_names(),
            (_, "to" | "except") => self.schema.roles(),
            ("role", "includes") => self.schema.declared_roles(),
            (_, "in") => keywords(&["root"]),
            (_, "including") => keywords(&["deleted"]),
            (_, "because" | "fields") => Vec::new(),
            _ if self.cursor.starts_line => [continuations(keyword, head), keywords(DECLARATIONS)].concat(),
            _ if head.lead() == keyword => Vec::new(),
            _ => continuations(keyword, head),
        }
    }

    fn in_fields(&self, levels: &[Level]) -> Vec<Offer> {
        let keyword = self.cursor.keyword();
        let is_model = keyword == "model";
        let opens_with =
            |level: &Level, word| level.entry.first().is_some_and(|item| item.is_word(word)) && level.key().is_none();
        match levels {
            [member, ..] if opens_with(member, "state") && member.has_word("when") => self.in_condition(levels),
            [member] if opens_with(member, "state") => {
                keywords(if member.entry.len() > 1 { &["when"] } else { &["deleted"] })
            }
            [member] if opens_with(member, "owner") && member.entry.len() > 2 => self.in_condition(levels),
            [member] if opens_with(member, "owner") => self.schema.own_fields(&self.cursor.models()),
            [member] if member.entry.is_empty() && is_model => keywords(&["owner", "state"]),
            [member, joins @ ..]
                if member.has_word("by") && (!joins.is_empty() || matches!(member.lead(), "by" | ".")) =>
            {
                self.joining_fields(member, joins.last().unwrap_or(member))
            }
            [.., last]
                if last.lead() == ":" || (last.opener == Some(TokenKind::OpenBracket) && last.entry.is_empty()) =>
            {
                self.schema.types(is_model || keyword == "user")
            }
            [member] if is_model && member.key().is_some() && member.lead() == "stored" => offers::stored_forms(member),
            [member] if member.has_word("stored") && member.lead() == "enum" => Vec::new(),
            [.., last] if last.key().is_some() && !matches!(last.lead(), "column" | "from" | "split" | ".") => {
                let fits = |offer: &Offer| match &*offer.label {
                    "from" | "split" | "keys" => matches!(keyword, "user" | "context"),
                    "by" => matches!(keyword, "user" | "model"),
                    _ => is_model,
                };
                keywords(MODIFIERS).into_iter().filter(fits).collect()
            }
            _ => Vec::new(),
        }
    }

    /// What may follow `by`. A to-one relation's column is here, unless a model is named; a to-many one's is in the other.
    fn joining_fields(&self, member: &Level, innermost: &Level) -> Vec<Offer> {
        let (named, is_to_many) =
            (innermost.qualifiers(), member.entry.iter().any(|item| item.kind == TokenKind::CloseBracket));
        match self.cursor.keyword() {
            _ if is_to_many || !named.is_empty() => self.schema.own_fields(&named),
            "user" => offers::fields(&self.schema.split_relations(&self.schema.block("user")).1),
            _ => self.schema.own_fields(&self.cursor.models()),
        }
    }
}

/// The keywords with which a declaration can go on.
fn continuations(keyword: &str, head: &Level) -> Vec<Offer> {
    let words: &[&str] = match keyword {
        "set" if !head.has_word("for") => &["for"],
        "allow" | "deny" | "set" | "readonly" if !head.has_word("on") => &["on"],
        "allow" | "deny" => CLAUSES,
        "set" | "readonly" => &["to", "when", "unless", "except", "in"],
        "restrict" if !head.has_word("allow") && !head.has_word("deny") => &["on", "in", "allow", "deny"],
        "role" if !head.has_word("when") => &["includes", "when"],
        "roles" => &["from"],
        "enum" if head.entry.len() == 2 => &["ordered"],
        "model" if head.entry.len() == 2 => &["table"],
        _ => &[],
    };
    keywords(words).into_iter().filter(|offer| !head.has_word(&offer.label)).collect()
}
