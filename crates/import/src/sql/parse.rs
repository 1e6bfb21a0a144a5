//! Picks the statements of a script that shape tables, and parses them.

use sqlparser::ast;
use sqlparser::dialect::{self, GenericDialect, MySqlDialect, PostgreSqlDialect, SQLiteDialect};
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, TokenWithSpan, Tokenizer};

use super::script::{Dialect, Statement, words};
use crate::report::{ImportError, Result, excerpt};

/// Bounds the depth of a statement's tree, and so the stack that dropping it takes.
const MAX_STATEMENT_BYTES: usize = 256 << 10;
const OTHER_STATEMENTS: &str = "ABORT ALTER ANALYZE ATTACH BEGIN CALL CHANGE CHECKPOINT CLUSTER COMMENT COMMIT COPY \
    CREATE DEALLOCATE DECLARE DELETE DETACH DISCARD DO DROP END EXECUTE EXPLAIN FLUSH GRANT INSERT LISTEN LOAD LOCK \
    MERGE NOTIFY OPTIMIZE PRAGMA PREPARE REASSIGN REFRESH REINDEX RELEASE RENAME REPLACE RESET REVOKE ROLLBACK \
    SAVEPOINT SECURITY SELECT SET SHOW SOURCE START TRUNCATE UNLOCK UPDATE USE VACUUM VALUES WITH";

const LIKE_OPTIONS: &str = "ALL COMMENTS COMPRESSION CONSTRAINTS GENERATED IDENTITY INDEXES STATISTICS STORAGE";

pub(super) enum Parsed {
    Definition(Box<ast::Statement>),
    /// Passed over, with what a person should know of it.
    Reported(String),
    Irrelevant,
}

pub(super) fn parse(statement: &Statement<'_>, dialect: Dialect) -> Result<Parsed> {
    const MODIFIERS: [&str; 9] =
        ["OR", "REPLACE", "GLOBAL", "LOCAL", "UNLOGGED", "FOREIGN", "MATERIALIZED", "ONLINE", "IGNORE"];
    let mut opening = statement.opening.iter().map(String::as_str);
    let verb = opening.next().unwrap_or_default();
    let noun = opening.find(|word| !MODIFIERS.contains(word)).unwrap_or_default();
    let mentions = |wanted: &str| words(statement.text).skip(2).any(|word| wanted.split(' ').any(|one| one == word));
    let reported = |message: &str| Ok(Parsed::Reported(message.to_owned()));
    match (verb, noun) {
        ("CREATE" | "DROP" | "RENAME", "TABLE") => definition(statement, dialect),
        ("CREATE", "DOMAIN") => definition(statement, dialect).or(Ok(Parsed::Irrelevant)),
        ("CREATE" | "ALTER", "TYPE") if mentions("ENUM VALUE RENAME") => definition(statement, dialect),
        ("ALTER", "TABLE") if mentions("ADD DROP RENAME MODIFY CHANGE TYPE NULL DEFAULT INHERIT SCHEMA") => {
            definition(statement, dialect).or_else(|error| {
                reported(&format!("this `ALTER TABLE` is not applied, so check its model by hand ({})", error.message))
            })
        }
        ("CREATE", "POLICY") => reported("row-level security policies are not imported; write them as rules"),
        ("CREATE", "VIEW" | "VIRTUAL") => {
            reported("views and virtual tables are not imported; write a model if one needs rules")
        }
        ("INSERT" | "COPY" | "COMMENT", _) | ("CREATE", "TEMP" | "TEMPORARY" | "FUNCTION") => Ok(Parsed::Irrelevant),
        _ if !OTHER_STATEMENTS.split_whitespace().any(|known| known == verb) => {
            let start = excerpt(statement.text.lines().next().unwrap_or_default());
            Err(ImportError::new(format!("line {}", statement.line), format!("`{start}` is not a SQL statement")))
        }
        _ if hides_definition(statement.text) => {
            reported("a table or type is defined or altered inside another statement, and that is not applied")
        }
        _ => Ok(Parsed::Irrelevant),
    }
}

fn hides_definition(text: &str) -> bool {
    let mut pairs = words(text).skip(1).zip(words(text).skip(2));
    pairs.any(|(verb, noun)| matches!((verb.as_str(), noun.as_str()), ("CREATE" | "ALTER", "TABLE" | "TYPE")))
}

fn definition(statement: &Statement<'_>, dialect: Dialect) -> Result<Parsed> {
    let place = |line| format!("line {}", statement.line + line - 1);
    if statement.text.len() > MAX_STATEMENT_BYTES {
        return Err(ImportError::new(
            place(1),
            format!("the statement is longer than {} KiB", MAX_STATEMENT_BYTES >> 10),
        ));
    }
    let grammars: &[&dyn dialect::Dialect] = match dialect {
        Dialect::Postgres => &[&PostgreSqlDialect {}, &GenericDialect],
        Dialect::MySql => &[&MySqlDialect {}, &GenericDialect],
        Dialect::Sqlite => &[&SQLiteDialect {}, &GenericDialect],
        Dialect::Unknown if defines_index(statement.text) => &[&MySqlDialect {}, &GenericDialect],
        Dialect::Unknown => &[&PostgreSqlDialect {}, &SQLiteDialect {}, &MySqlDialect {}, &GenericDialect],
    };
    // The grammar that got furthest is the likeliest to be the right one.
    let mut furthest = ((0, 0), String::new());
    for grammar in grammars {
        match parse_with(statement.text, *grammar) {
            Ok(parsed) => return Ok(Parsed::Definition(Box::new(parsed))),
            Err((at, message)) if (at.line, at.column) > furthest.0 => furthest = ((at.line, at.column), message),
            Err(_) => {}
        }
    }
    let ((line, _), message) = furthest;
    Err(ImportError::new(place(usize::try_from(line).unwrap_or(1).max(1)), message))
}

/// Whether it has MySQL's `KEY name (column)`, which other grammars take for a column like `key varchar(10)`.
fn defines_index(text: &str) -> bool {
    let mut tokens = Tokenizer::new(&GenericDialect, text).tokenize_with_location().unwrap_or_default();
    tokens.retain(|token| !matches!(token.token, Token::Whitespace(_)));
    tokens.windows(5).any(|window| {
        let [before, key, rest @ ..] = window else { return false };
        let rest: Vec<&Token> = rest.iter().map(|token| &token.token).collect();
        (before.token == Token::Comma || is_word(Some(before), "ADD FULLTEXT SPATIAL"))
            && is_word(Some(key), "KEY INDEX")
            && matches!(rest.as_slice(), [Token::LParen, Token::Word(_), _] | [_, Token::LParen, Token::Word(_)])
    })
}

fn parse_with(text: &str, grammar: &dyn dialect::Dialect) -> std::result::Result<ast::Statement, (Location, String)> {
    let tokens = Tokenizer::new(grammar, text).tokenize_with_location();
    let tokens = tokens.map_err(|error| (error.location, error.message.to_lowercase()))?;
    let end = tokens.last().map_or(Location::new(1, 1), |token| token.span.end);
    let parse = |tokens| {
        let mut parser = Parser::new(grammar).with_tokens_with_locations(tokens);
        parser.parse_statement().and_then(|parsed| match parser.peek_token() {
            next if next.token == Token::EOF => Ok(parsed),
            next => parser.expected("the end of the statement", next),
        })
    };
    let tokens = simplified(tokens);
    let bare = without_table_options(&tokens).map(<[_]>::to_vec);
    let parsed = parse(tokens).or_else(|error| bare.and_then(|tokens| parse(tokens).ok()).ok_or(error));
    parsed.map_err(|error| {
        let message = match error {
            ParserError::ParserError(message) | ParserError::TokenizerError(message) => message,
            ParserError::RecursionLimitExceeded => "the statement is nested too deeply".to_owned(),
        };
        let (message, at) = message.rsplit_once(" at Line: ").unwrap_or((&message, ""));
        let at = at
            .split_once(", Column: ")
            .and_then(|(line, column)| Some(Location::new(line.parse().ok()?, column.parse().ok()?)));
        (at.unwrap_or(end), message.replace("Expected:", "expected").replace("found:", "found"))
    })
}

fn is_word(token: Option<&TokenWithSpan>, words: &str) -> bool {
    let Some(Token::Word(word)) = token.map(|token| &token.token) else { return false };
    word.quote_style.is_none() && words.split(' ').any(|one| word.value.eq_ignore_ascii_case(one))
}

/// A `CREATE TABLE` up to the end of its columns, if what follows cannot add any. Storage options are many, and
/// sqlparser does not know them all.
fn without_table_options(tokens: &[TokenWithSpan]) -> Option<&[TokenWithSpan]> {
    let mut depth = 0_isize;
    let end = tokens.iter().position(|token| {
        depth += isize::from(token.token == Token::LParen) - isize::from(token.token == Token::RParen);
        depth == 0 && token.token == Token::RParen
    })?;
    let (columns, options) = tokens.split_at_checked(end + 1)?;
    let harmless = !options.iter().any(|token| is_word(Some(token), "INHERITS AS SELECT CREATE ALTER DROP NULL"));
    let starts_option = options.first().is_some_and(|first| matches!(first.token, Token::Word(_)));
    (is_word(columns.first(), "CREATE") && starts_option && harmless).then_some(columns)
}

/// Takes out what shapes no model and can trip sqlparser: the inside of `CHECK`, the options of `IDENTITY` and
/// `LIKE`, MySQL's `BINARY` after a length, and the first words of SQLite's `UNSIGNED BIG INT` and `NATIVE CHARACTER`.
fn simplified(tokens: Vec<TokenWithSpan>) -> Vec<TokenWithSpan> {
    let is_prefix = |kept: &[TokenWithSpan]| match kept {
        [.., column, last] => {
            matches!(column.token, Token::Word(_))
                && is_word(Some(last), "NATIVE VARYING")
                && !is_word(Some(column), "CHAR CHARACTER COLUMN ADD")
        }
        _ => false,
    };
    let mut kept: Vec<TokenWithSpan> = Vec::new();
    let mut depth = 0_usize;
    for token in tokens.into_iter().filter(|token| !matches!(token.token, Token::Whitespace(_))) {
        match token.token {
            Token::LParen if depth > 0 => depth += 1,
            Token::RParen if depth > 0 => depth -= 1,
            _ if depth > 0 => {}
            Token::LParen if is_word(kept.last(), "CHECK") => {
                kept.extend([
                    token,
                    TokenWithSpan::wrap(Token::make_keyword("TRUE")),
                    TokenWithSpan::wrap(Token::RParen),
                ]);
                depth = 1;
            }
            Token::LParen if is_word(kept.last(), "IDENTITY") && is_word(kept.iter().nth_back(1), "AS") => depth = 1,
            _ if is_word(Some(&token), "BIG") && is_word(kept.last(), "UNSIGNED") => drop(kept.pop()),
            _ if is_word(Some(&token), "CHARACTER") && is_prefix(&kept) => {
                kept.pop();
                kept.push(token);
            }
            _ if is_word(kept.last(), "INCLUDING EXCLUDING") && is_word(Some(&token), LIKE_OPTIONS) => drop(kept.pop()),
            _ if is_word(Some(&token), "BINARY") && kept.last().is_some_and(|last| last.token == Token::RParen) => {}
            _ => kept.push(token),
        }
    }
    kept
}
