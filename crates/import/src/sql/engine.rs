//! Tells from a schema's text which database it is for.

use std::collections::HashSet;

use policy_ir::catalog::Engine::{self, MySql, Postgres, Sqlite};

use super::script::{Script, Statement};
use super::tokens::{Kind, Token, Tokens, tokenize};

const ALL: [Engine; 3] = [Postgres, MySql, Sqlite];

/// What the dump tools write at the top, in comments.
const HEADERS: [(Engine, &str); 7] = [
    (Postgres, "-- PostgreSQL database"),
    (MySql, "-- MySQL dump"),
    (MySql, "-- MariaDB dump"),
    (MySql, "-- phpMyAdmin"),
    (MySql, "/*!4"),
    (MySql, "/*!5"),
    (MySql, "/*M!"),
];

/// Phrases of a statement's [`outline`] and the databases that have them, from the most telling. Each narrows the
/// choice, unless it would leave none.
const SIGNS: [(&[Engine], &str); 9] = [
    (&[Sqlite], "PRAGMA|AUTOINCREMENT|WITHOUT ROWID|VIRTUAL TABLE|STRFTIME|UNIXEPOCH"),
    (
        &[MySql],
        "ENGINE =|AUTO_INCREMENT|CHARACTER SET|CHARSET|UPDATE CURRENT_TIMESTAMP|DROP FOREIGN KEY|DROP PRIMARY KEY|\
         ; RENAME TABLE|; USE|MODIFY _|MODIFY COLUMN|CHANGE COLUMN|_ ENUM (|UNIQUE KEY|LONGTEXT|MEDIUMTEXT",
    ),
    (
        &[Postgres],
        "AS ENUM|::|[ ]|AS IDENTITY|CREATE EXTENSION|CREATE DOMAIN|CREATE COLLATION|; DO|TABLE ONLY|SET NOT NULL|DROP NOT NULL|\
         SET DATA TYPE|COLUMN _ TYPE|LEVEL SECURITY|INHERITS|PARTITION OF|PG_CATALOG|SEARCH_PATH|GEN_RANDOM_UUID|\
         OWNER TO|COMMENT ON|CONCURRENTLY|BIGSERIAL|SMALLSERIAL|TIMESTAMPTZ|TIME ZONE|BYTEA|CITEXT|INET|CIDR|TSVECTOR",
    ),
    (&[MySql, Sqlite], "`|DATETIME|TINYINT|BLOB|UNSIGNED"),
    (&[Postgres, Sqlite], "\"|TEXT PRIMARY KEY|TEXT NOT NULL PRIMARY KEY|DEFERRABLE"),
    (&[Postgres, MySql], "ADD CONSTRAINT|ADD PRIMARY|ADD FOREIGN|ALTER COLUMN|CREATE SCHEMA|SERIAL|NOW (|TIMESTAMP ("),
    (&[MySql], "BINARY (|VARBINARY|, KEY _ ( _|, INDEX _ ( _"),
    (&[Postgres], "SERIAL|JSONB|PUBLIC ."),
    (&[Sqlite], "TABLE [|) STRICT|COLLATE NOCASE"),
];

/// The place in [`SIGNS`] of those that only MySQL has.
const MYSQL_SIGNS: usize = 1;

/// The quotes around the name of the statement's table, as [`SIGNS`] spells them.
fn quotes(statement: &Statement<'_>, tokens: &[Token]) -> &'static str {
    // MySQL takes double quotes around a string, but no table's name is one.
    let Some(name) = tokens.iter().take(7).find(|token| token.kind == Kind::QuotedName) else { return "" };
    let kinds = [('"', '"', "\""), ('[', ']', "TABLE ["), ('`', '`', "`")];
    let found = kinds.iter().find(|(open, close, _)| statement.text.contains(&format!("{open}{}{close}", name.text)));
    found.map_or("", |(.., sign)| sign)
}

/// What the statements so far have shown.
#[derive(Clone, Default)]
struct Evidence {
    seen: [bool; SIGNS.len()],
    /// The words that are signs by themselves, but that the schema uses as names.
    names: HashSet<String>,
}

impl Evidence {
    /// False if the text ends inside a quote, a comment or a body.
    fn read(&mut self, text: &str, engines: &[Engine]) -> bool {
        let signs = SIGNS.map(|(_, phrases)| Vec::from_iter(phrases.split('|').map(|phrase| format!(" {phrase} "))));
        let lone = signs.iter().flatten().map(|phrase| phrase.trim_matches([' ', '=']));
        let lone = lone.filter(|word| word.chars().all(|it| it.is_alphabetic() || it == '_')).collect();
        let mut script = Script::new(text, 1, engines);
        loop {
            let statement = match script.next_statement() {
                Ok(Some(statement)) if statement.holds_rows() => continue,
                Ok(Some(statement)) => statement,
                end => return end.is_ok(),
            };
            let tokens = tokenize(&statement, engines).unwrap_or_default();
            let outline = format!(" {} ; {}", quotes(&statement, &tokens), self.outline(&tokens, &lone));
            for (seen, phrases) in self.seen.iter_mut().zip(&signs) {
                *seen = *seen || phrases.iter().any(|phrase| outline.contains(phrase));
            }
        }
    }

    /// The keywords and marks, with `_` for each name, so that a column called `serial` or `engine` tells nothing.
    fn outline(&mut self, tokens: &[Token], lone_signs: &HashSet<&str>) -> String {
        const KEYWORDS: [&str; 9] =
            ["KEY", "INDEX", "UNIQUE", "CONSTRAINT", "PRIMARY", "FOREIGN", "COLUMN", "ONLY", "PUBLIC"];
        const BEFORE_NAMES: [&str; 11] =
            ["(", ",", "TABLE", "EXISTS", "COLUMN", "ADD", "MODIFY", "REFERENCES", "KEY", "INDEX", "TO"];
        // A query has names in every position, and of tables that the SQL may not create.
        let is_query = Tokens(tokens).has("SELECT") || Tokens(tokens).starts_with("UPDATE|DELETE|WITH|COMMENT");
        let (mut outline, mut expects_name, mut expects_type) = (String::new(), false, false);
        for token in tokens {
            let word = token.text.to_ascii_uppercase();
            let is_name = match token.kind {
                Kind::Word => expects_name && !KEYWORDS.contains(&word.as_str()),
                kind => kind == Kind::QuotedName,
            };
            if is_name && lone_signs.contains(word.as_str()) {
                self.names.insert(word.clone());
            }
            // These stand where MySQL has a table's options.
            let is_option = outline.ends_with(") ") || outline.ends_with("DEFAULT ");
            let is_known_name = (is_query && lone_signs.contains(word.as_str()))
                || (self.names.contains(&word) && !expects_type && !is_option);
            outline += if is_name || is_known_name || token.kind == Kind::Text { "_" } else { &word };
            outline.push(' ');
            expects_type = is_name && expects_name;
            expects_name = BEFORE_NAMES.iter().any(|it| token.is(it)) && !outline.ends_with("PRIMARY KEY ");
        }
        outline
    }
}

/// The databases that these files may be for. Comments, strings and names are no signs.
pub(super) fn engines<'a>(files: impl Iterator<Item = &'a str>) -> Vec<Engine> {
    let mut evidence = Evidence::default();
    for text in files {
        let is_header = |header: &str| text.lines().take(8).any(|line| line.starts_with(header));
        if let Some((engine, _)) = HEADERS.iter().find(|(_, header)| is_header(header)) {
            return vec![*engine];
        }
        // MySQL's `\'` and `#` hide a quote that the others would see, so such a text gets a second reading.
        let mut as_mysql = evidence.clone();
        let may_be_misread = !evidence.read(text, &ALL) || text.contains("\\'");
        if may_be_misread && as_mysql.read(text, &[MySql]) && as_mysql.seen[MYSQL_SIGNS] {
            evidence = as_mysql;
        }
    }
    let narrow = |engines: Vec<Engine>, ((possible, _), _): (&(&[Engine], &str), bool)| {
        let left = Vec::from_iter(engines.iter().copied().filter(|engine| possible.contains(engine)));
        if left.is_empty() { engines } else { left }
    };
    SIGNS.iter().zip(evidence.seen).filter(|(_, seen)| *seen).fold(ALL.into(), narrow)
}
