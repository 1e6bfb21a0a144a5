//! A statement as tokens, and a cursor that steps over whatever is in brackets.
//!
//! sqlparser only finds the tokens. Its parser refuses a whole statement over one clause that it does not know, and a
//! table must survive that.

use policy_ir::catalog::Engine;
use sqlparser::dialect::{Dialect, MySqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::tokenizer::{self, Tokenizer};

use super::script::{Fault, Result, Statement};
use crate::report::excerpt;

/// Bounds the memory that one statement's tokens take.
const MAX_STATEMENT_BYTES: usize = 1 << 20;
/// PostgreSQL cuts a longer name short.
pub(super) const POSTGRES_NAME_BYTES: usize = 63;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Word,
    QuotedName,
    Text,
    Number,
    Mark,
}

pub(super) struct Token {
    pub kind: Kind,
    /// Without quotes and escapes. A name is as the database stores it.
    pub text: String,
    pub line: usize,
}

impl Token {
    /// Whether it is this keyword or mark.
    pub fn is(&self, text: &str) -> bool {
        matches!(self.kind, Kind::Word | Kind::Mark) && self.text.eq_ignore_ascii_case(text)
    }
}

pub(super) fn tokenize(statement: &Statement<'_>, engines: &[Engine]) -> Result<Vec<Token>> {
    use tokenizer::Token as Found;
    let text = statement.text;
    if text.len() > MAX_STATEMENT_BYTES {
        return Err(Fault::new(statement.line, format!("it is longer than {} MiB", MAX_STATEMENT_BYTES >> 20)));
    }
    let has_bracketed_name = || text.split('[').skip(1).any(|rest| rest.starts_with(char::is_alphabetic));
    let dialect: &dyn Dialect = match engines {
        [Engine::Postgres] => &PostgreSqlDialect {},
        [Engine::MySql] => &MySqlDialect {},
        [Engine::Postgres, ..] if !text.contains('`') && !has_bracketed_name() => &PostgreSqlDialect {},
        _ => &SQLiteDialect {},
    };
    let line = |line: u64| statement.line + usize::try_from(line).unwrap_or(1).saturating_sub(1);
    let found = Tokenizer::new(dialect, text).tokenize_with_location();
    let found = found.map_err(|error| Fault::new(line(error.location.line), error.message.to_lowercase()))?;
    let tokens = found.into_iter().filter_map(|found| {
        let (kind, mut text) = match found.token {
            Found::Whitespace(_) | Found::EOF => return None,
            Found::Word(word) => (if word.quote_style.is_some() { Kind::QuotedName } else { Kind::Word }, word.value),
            Found::DollarQuotedString(body) => (Kind::Text, body.value),
            Found::SingleQuotedString(text)
            | Found::DoubleQuotedString(text)
            | Found::NationalStringLiteral(text)
            | Found::EscapedStringLiteral(text)
            | Found::UnicodeStringLiteral(text) => (Kind::Text, text),
            Found::Number(digits, _) => (Kind::Number, digits),
            other => (Kind::Mark, other.to_string()),
        };
        if engines == [Engine::Postgres] && matches!(kind, Kind::Word | Kind::QuotedName) {
            text.truncate(text.floor_char_boundary(POSTGRES_NAME_BYTES));
            if kind == Kind::Word {
                text.make_ascii_lowercase();
            }
        }
        Some(Token { kind, text, line: line(found.span.start.line) })
    });
    Ok(tokens.collect())
}

/// The name of a table, a type or an index, as it is written.
#[derive(Clone, Default)]
pub(super) struct Path {
    pub schema: Option<String>,
    pub name: String,
}

impl std::fmt::Display for Path {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.schema.iter().try_for_each(|schema| write!(formatter, "{schema}."))?;
        formatter.write_str(&self.name)
    }
}

/// The tokens that are left. A phrase is keywords and marks with spaces between them, and `|` parts several phrases.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a>(pub &'a [Token]);

impl<'a> Tokens<'a> {
    pub fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    pub fn first(self) -> Option<&'a Token> {
        self.0.first()
    }

    pub fn line(self) -> usize {
        self.first().map_or(0, |token| token.line)
    }

    pub fn starts_with(mut self, phrases: &str) -> bool {
        self.eat(phrases)
    }

    /// Passes the first of the phrases that comes next.
    pub fn eat(&mut self, phrases: &str) -> bool {
        let after = |phrase: &str| {
            let mut rest = self.0.iter();
            phrase.split(' ').all(|word| rest.next().is_some_and(|token| token.is(word))).then_some(rest.as_slice())
        };
        phrases.split('|').find_map(after).map(|rest| self.0 = rest).is_some()
    }

    /// Whether one of the phrases stands anywhere outside brackets.
    pub fn has(mut self, phrases: &str) -> bool {
        self.until(phrases);
        !self.is_empty()
    }

    /// Passes one token, or a bracket with all that is in it, and gives what it passed.
    pub fn step(&mut self) -> &'a [Token] {
        let mut depth = 0_isize;
        let last = self.0.iter().position(|token| {
            depth += isize::from(token.is("(") || token.is("[")) - isize::from(token.is(")") || token.is("]"));
            depth <= 0
        });
        let (passed, rest) = self.0.split_at(last.map_or(self.0.len(), |last| last + 1));
        self.0 = rest;
        passed
    }

    /// Passes all that stands before one of the phrases, and gives it.
    pub fn until(&mut self, phrases: &str) -> Tokens<'a> {
        let start = self.0;
        while !self.is_empty() && !self.starts_with(phrases) {
            self.step();
        }
        Tokens(start.split_at(start.len() - self.0.len()).0)
    }

    /// What is in the round brackets that come next.
    pub fn group(&mut self) -> Option<Tokens<'a>> {
        let [_, inside @ .., _] = self.starts_with("(").then(|| self.step())? else { return None };
        Some(Tokens(inside))
    }

    /// The parts between commas.
    pub fn parts(mut self) -> impl Iterator<Item = Tokens<'a>> {
        let parts = std::iter::from_fn(move || (!self.is_empty()).then(|| (self.until(","), self.eat(",")).0));
        parts.filter(|part| !part.is_empty())
    }

    fn take(&mut self, kinds: &[Kind]) -> Option<String> {
        let (token, rest) = self.0.split_first().filter(|(token, _)| kinds.contains(&token.kind))?;
        self.0 = rest;
        Some(token.text.clone())
    }

    pub fn text(&mut self) -> Option<String> {
        self.take(&[Kind::Text])
    }

    /// SQLite also takes a string for a name.
    pub fn name(&mut self) -> Option<String> {
        self.take(&[Kind::Word, Kind::QuotedName, Kind::Text]).filter(|name| !name.is_empty())
    }

    pub fn path(&mut self) -> Option<Path> {
        let mut path = Path { schema: None, name: self.name()? };
        while self.eat(".") {
            path = Path { schema: Some(path.name), name: self.name()? };
        }
        Some(path)
    }

    /// The names in the brackets that come next.
    pub fn names(&mut self) -> Option<Vec<String>> {
        self.group()?.parts().map(|mut part| part.name()).collect::<Option<Vec<_>>>().filter(|names| !names.is_empty())
    }

    /// The start of the tokens, for a message.
    pub fn shown(self) -> String {
        let mut shown = String::new();
        for token in self.0.iter().take(24) {
            let is_tight = shown.is_empty()
                || shown.ends_with(['(', '.', '['])
                || [")", ",", ".", "[", "]"].iter().any(|it| token.is(it));
            let quote = if token.kind == Kind::Text { "'" } else { "" };
            shown.extend([if is_tight { "" } else { " " }, quote, &excerpt(&token.text), quote]);
        }
        excerpt(&shown)
    }
}
