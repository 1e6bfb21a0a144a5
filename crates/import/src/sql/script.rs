//! Cuts a SQL script into statements, passing over comments, client commands and the rows of a dump.
//!
//! A dump holds much that sqlparser cannot read, so only the statements that define tables are given to it.

use crate::report::{ImportError, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Dialect {
    Postgres,
    MySql,
    Sqlite,
    Unknown,
}

impl Dialect {
    /// The first telltale decides, because a dump's header and tables come before its rows.
    pub(super) fn of(script: &str) -> Self {
        const TELLTALES: [(Dialect, &[&str]); 3] = [
            (Dialect::Postgres, &["POSTGRESQL DATABASE DUMP", "PG_CATALOG", " AS ENUM", "TIMESTAMPTZ", " JSONB"]),
            (Dialect::MySql, &["/*!", "/*M!", "ENGINE=", "ENGINE = ", "AUTO_INCREMENT"]),
            (Dialect::Sqlite, &["PRAGMA ", "AUTOINCREMENT", "WITHOUT ROWID"]),
        ];
        const POSTGRES_TOO: [&str; 6] =
            ["BIGSERIAL", " SERIAL PRIMARY", "AS IDENTITY", "'::", "TEXT[]", "GEN_RANDOM_UUID"];
        let script = script.to_ascii_uppercase();
        let signs = TELLTALES.into_iter().chain([(Self::Postgres, &POSTGRES_TOO[..])]);
        let found = signs
            .filter_map(|(dialect, signs)| Some((signs.iter().filter_map(|sign| script.find(sign)).min()?, dialect)));
        found.min_by_key(|(offset, _)| *offset).map_or(Self::Unknown, |(_, dialect)| dialect)
    }
}

pub(super) struct Statement<'a> {
    pub(super) text: &'a str,
    pub(super) line: usize,
    /// Its first words, in upper case.
    pub(super) opening: Vec<String>,
}

impl Statement<'_> {
    pub(super) fn starts_with(&self, words: &[&str]) -> bool {
        self.opening.len() >= words.len() && self.opening.iter().zip(words).all(|(found, word)| found == word)
    }
}

pub(super) fn words(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|character: char| !character.is_alphanumeric() && character != '_');
    words.filter(|word| !word.is_empty()).map(str::to_ascii_uppercase)
}

pub(super) struct Script<'a> {
    rest: &'a str,
    line: usize,
    dialect: Dialect,
    delimiter: &'a str,
}

impl<'a> Script<'a> {
    pub(super) fn new(text: &'a str, dialect: Dialect) -> Self {
        Self { rest: text, line: 1, dialect, delimiter: ";" }
    }

    pub(super) fn next_statement(&mut self) -> Result<Option<Statement<'a>>> {
        self.skip_between_statements()?;
        if self.rest.is_empty() {
            return Ok(None);
        }
        let (start, line) = (self.rest, self.line);
        while !self.rest.is_empty() && !self.rest.starts_with(self.delimiter) {
            let length = self.comment()?.map_or_else(|| self.token(), Ok)?;
            self.advance(length);
        }
        let text = start.get(..start.len() - self.rest.len()).unwrap_or(start);
        let statement = Statement { text, line, opening: words(text).take(8).collect() };
        if statement.starts_with(&["COPY"]) && words(text).any(|word| word == "STDIN") {
            self.advance(self.rest.find("\n\\.").map_or(self.rest.len(), |end| end + 3));
        }
        Ok(Some(statement))
    }

    fn skip_between_statements(&mut self) -> Result<()> {
        loop {
            self.advance(self.rest.len() - self.rest.trim_start().len());
            if let Some(length) = self.comment()? {
                self.advance(length);
            } else if self.rest.starts_with(self.delimiter) {
                self.advance(self.delimiter.len());
            } else if self.rest.starts_with(['\\', '#']) {
                self.advance(self.line_length());
            } else if self.rest.get(..10).is_some_and(|start| start.eq_ignore_ascii_case("DELIMITER ")) {
                let line = self.rest.get(..self.line_length()).unwrap_or_default();
                self.delimiter = line.split_whitespace().nth(1).filter(|delimiter| delimiter.len() < 16).unwrap_or(";");
                self.advance(line.len());
            } else {
                return Ok(());
            }
        }
    }

    /// The length of the comment that starts here, if one does.
    fn comment(&self) -> Result<Option<usize>> {
        if self.rest.starts_with("--") || (self.dialect == Dialect::MySql && self.rest.starts_with('#')) {
            return Ok(Some(self.line_length()));
        }
        if !self.rest.starts_with("/*") {
            return Ok(None);
        }
        let (mut depth, mut offset) = (1, 2);
        while depth > 0 {
            let pair = self.rest.as_bytes().get(offset..offset + 2).ok_or_else(|| self.unclosed("comment"))?;
            let step = match pair {
                b"*/" => -1,
                b"/*" if self.dialect == Dialect::Postgres => 1,
                _ => 0,
            };
            depth += step;
            offset += if step == 0 { 1 } else { 2 };
        }
        Ok(Some(offset))
    }

    /// The length of the quoted text, word or other character that starts here.
    fn token(&self) -> Result<usize> {
        let word = |text: &str| text.find(|next: char| !next.is_alphanumeric() && next != '_').unwrap_or(text.len());
        match self.rest.as_bytes() {
            [b'E' | b'e', b'\'', ..] => self.quoted(1, b'\'', true),
            [quote @ (b'\'' | b'"'), ..] => self.quoted(0, *quote, self.dialect == Dialect::MySql),
            [b'`', ..] => self.quoted(0, b'`', false),
            [b'$', ..] if self.dialect != Dialect::MySql => {
                let length = 2 + word(self.rest.get(1..).unwrap_or_default());
                let Some((tag, body)) = self.rest.split_at_checked(length).filter(|(tag, _)| tag.ends_with('$')) else {
                    return Ok(1);
                };
                body.find(tag).map(|end| end + 2 * length).ok_or_else(|| self.unclosed("dollar quote"))
            }
            _ if self.rest.starts_with(|next: char| next.is_whitespace() && !next.is_ascii()) => {
                Err(self.lookalike("a no-break or other special space"))
            }
            _ if self.rest.starts_with(['“', '”', '‘', '’']) => Err(self.lookalike("a curly quote")),
            _ => Ok(word(self.rest).max(self.rest.chars().next().map_or(1, char::len_utf8))),
        }
    }

    fn quoted(&self, start: usize, quote: u8, escapes: bool) -> Result<usize> {
        let mut bytes = self.rest.bytes().enumerate().skip(start + 1);
        while let Some((offset, byte)) = bytes.next() {
            if byte == quote {
                return Ok(offset + 1);
            }
            if escapes && byte == b'\\' {
                bytes.next();
            }
        }
        Err(self.unclosed("quote"))
    }

    /// SQL would take it for part of a name.
    fn lookalike(&self, what: &str) -> ImportError {
        ImportError::new(format!("line {}", self.line), format!("found {what}")).help("replace it with a plain one")
    }

    fn unclosed(&self, what: &str) -> ImportError {
        ImportError::new(format!("line {}", self.line), format!("the {what} that opens here is never closed"))
    }

    fn line_length(&self) -> usize {
        self.rest.find('\n').unwrap_or(self.rest.len())
    }

    fn advance(&mut self, length: usize) {
        let (passed, rest) = self.rest.split_at_checked(length).unwrap_or((self.rest, ""));
        self.line += passed.matches('\n').count();
        self.rest = rest;
    }
}
