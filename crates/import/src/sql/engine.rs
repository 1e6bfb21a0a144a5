//! Tells from a schema's text which database it is for.

use policy_ir::catalog::Engine::{self, MySql, Postgres, Sqlite};

use super::script::Script;
use super::tokens::{Kind, Token, tokenize};

const ALL: [Engine; 3] = [Postgres, MySql, Sqlite];

/// What the dump tools write at the top, in comments.
const HEADERS: [(Engine, &str); 6] = [
    (Postgres, "-- PostgreSQL database"),
    (MySql, "-- MySQL dump"),
    (MySql, "-- MariaDB dump"),
    (MySql, "-- phpMyAdmin"),
    (MySql, "/*!"),
    (MySql, "/*M!"),
];

/// Phrases of a statement's [`outline`] and the databases that have them, from the most telling. Each narrows the
/// choice, unless it would leave none.
const SIGNS: [(&[Engine], &str); 9] = [
    (&[Sqlite], "PRAGMA|AUTOINCREMENT|WITHOUT ROWID|) STRICT|COLLATE NOCASE|VIRTUAL TABLE|STRFTIME|UNIXEPOCH"),
    (
        &[MySql],
        "ENGINE =|AUTO_INCREMENT|CHARACTER SET|CHARSET|UPDATE CURRENT_TIMESTAMP|DROP FOREIGN KEY|DROP PRIMARY KEY|\
         ; RENAME TABLE|; USE|MODIFY _|MODIFY COLUMN|CHANGE COLUMN|_ ENUM (|UNIQUE KEY|LONGTEXT|MEDIUMTEXT",
    ),
    (
        &[Postgres],
        "AS ENUM|::|[ ]|AS IDENTITY|CREATE EXTENSION|CREATE DOMAIN|; DO|TABLE ONLY|SET NOT NULL|DROP NOT NULL|\
         SET DATA TYPE|COLUMN _ TYPE|LEVEL SECURITY|INHERITS|PARTITION OF|PG_CATALOG|SEARCH_PATH|GEN_RANDOM_UUID|\
         OWNER TO|COMMENT ON|CONCURRENTLY|BIGSERIAL|SMALLSERIAL|TIMESTAMPTZ|TIME ZONE|BYTEA|CITEXT|INET|CIDR|TSVECTOR",
    ),
    (&[MySql, Sqlite], "`|DATETIME|TINYINT|BLOB|UNSIGNED"),
    (&[Postgres, Sqlite], "\"|TEXT PRIMARY KEY|TEXT NOT NULL PRIMARY KEY|DEFERRABLE"),
    (&[Postgres, MySql], "ADD CONSTRAINT|ADD PRIMARY|ADD FOREIGN|ALTER COLUMN|CREATE SCHEMA|SERIAL|NOW (|TIMESTAMP ("),
    (&[MySql], "BINARY (|VARBINARY|, KEY _ ( _|, INDEX _ ( _"),
    (&[Postgres], "SERIAL|JSONB|PUBLIC ."),
    (&[Sqlite], "TABLE ["),
];

/// The statement's keywords and marks, with `_` for what must be a name, so that a column called `serial` tells nothing.
fn outline(tokens: &[Token], quotes: &str) -> String {
    let mut outline = format!(" {quotes} ; ");
    let mut is_name = false;
    for token in tokens {
        let is_keyword = ["KEY", "INDEX", "UNIQUE", "CONSTRAINT", "PRIMARY", "FOREIGN", "COLUMN", "ONLY", "PUBLIC"]
            .iter()
            .any(|it| token.is(it));
        match token.kind {
            Kind::Word if is_name && !is_keyword => outline.push('_'),
            Kind::Word | Kind::Mark | Kind::Number => outline += &token.text.to_ascii_uppercase(),
            Kind::QuotedName | Kind::Text => outline.push('_'),
        }
        outline.push(' ');
        is_name = ["(", ",", "TABLE", "EXISTS", "COLUMN", "ADD", "MODIFY", "REFERENCES", "KEY", "INDEX"]
            .iter()
            .any(|it| token.is(it))
            && !outline.ends_with("PRIMARY KEY ");
    }
    outline
}

/// The databases that these files may be for. Comments, strings and names are no signs.
pub(super) fn engines<'a>(files: impl Iterator<Item = &'a str>) -> Vec<Engine> {
    let signs = SIGNS.map(|(_, phrases)| Vec::from_iter(phrases.split('|').map(|phrase| format!(" {phrase} "))));
    let mut seen = [false; SIGNS.len()];
    for text in files {
        let is_header = |header: &str| text.lines().take(8).any(|line| line.starts_with(header));
        if let Some((engine, _)) = HEADERS.iter().find(|(_, header)| is_header(header)) {
            return vec![*engine];
        }
        let mut script = Script::new(text, 1, &ALL);
        while let Ok(Some(statement)) = script.next_statement() {
            let tokens = if statement.holds_rows() { continue } else { tokenize(&statement, &ALL).unwrap_or_default() };
            let is_quoted = |(open, close): (&str, &str)| {
                let name = tokens.iter().find(|token| token.kind == Kind::QuotedName);
                // MySQL takes double quotes around a string, but no table's name is one.
                name.is_some_and(|name| {
                    tokens.iter().take(7).any(|it| std::ptr::eq(it, name))
                        && statement.text.contains(&format!("{open}{}{close}", name.text))
                })
            };
            let quotes = match () {
                () if is_quoted(("\"", "\"")) => "\"",
                () if is_quoted(("[", "]")) => "TABLE [",
                () if is_quoted(("`", "`")) => "`",
                () => "",
            };
            let outline = outline(&tokens, quotes);
            for (seen, phrases) in seen.iter_mut().zip(&signs) {
                *seen = *seen || phrases.iter().any(|phrase| outline.contains(phrase));
            }
        }
    }
    let narrow = |engines: Vec<Engine>, ((possible, _), _): (&(&[Engine], &str), bool)| {
        let left = Vec::from_iter(engines.iter().copied().filter(|engine| possible.contains(engine)));
        if left.is_empty() { engines } else { left }
    };
    SIGNS.iter().zip(seen).filter(|(_, seen)| *seen).fold(ALL.into(), narrow)
}
