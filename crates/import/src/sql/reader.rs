//! Goes through a file's statements, and reports each one that may shape a table and is not applied.

use std::collections::HashSet;

use policy_ir::catalog::Engine;

use super::block::{Block, Reach};
use super::replay::{Applied, Refusal, Replay};
use super::script::{Fault, Result, Script, Statement, words};
use super::tokens::{Kind, Tokens, tokenize};
use crate::report::excerpt;

const OTHER_STATEMENTS: &str = "ABORT|ALTER|ANALYZE|ATTACH|BEGIN|CALL|CHANGE|CHECKPOINT|CLUSTER|COMMENT|COMMIT|CREATE|\
    DEALLOCATE|DECLARE|DELETE|DETACH|DISCARD|DO|DROP|END|EXECUTE|EXPLAIN|FLUSH|GRANT|LISTEN|LOAD|LOCK|MERGE|NOTIFY|\
    OPTIMIZE|PRAGMA|PREPARE|REASSIGN|REFRESH|REINDEX|RELEASE|RENAME|RESET|REVOKE|SAVEPOINT|SECURITY|SELECT|SET|SHOW|\
    START|TRUNCATE|UNLOCK|UPDATE|VACUUM|VALUES|WITH";
/// The commands of psql, mysql and sqlite3 that run another file.
const INCLUDES: [&str; 7] = ["\\i", "\\ir", "\\include", "\\include_relative", "\\.", ".read", "source"];
/// `DO` blocks and `EXECUTE` inside each other.
const MAX_DEPTH: usize = 4;

/// Something that a person should know of the SQL.
pub(super) struct Note {
    pub place: String,
    pub message: String,
    /// Whether the tables may differ from the database's because of it. Otherwise it matters only to an import.
    pub is_gap: bool,
}

pub(super) struct Reader {
    pub replay: Replay,
    pub notes: Vec<Note>,
    /// Empty for a schema that is not in a file.
    pub file: String,
    /// Once something is passed over, a conflict may be its consequence, and no fault of the SQL.
    has_gap: bool,
    /// Whether the current statement is one that does nothing if it conflicts.
    is_guarded: bool,
    /// Whether it did conflict.
    was_done_already: bool,
    depth: usize,
    remarks: HashSet<&'static str>,
    /// The functions and procedures that shape tables when they are called.
    shaping_routines: HashSet<String>,
}

fn hides_definition(tokens: Tokens<'_>) -> bool {
    let texts = tokens.0.iter().filter(|token| token.kind != Kind::QuotedName).flat_map(|token| words(&token.text));
    Vec::from_iter(texts).array_windows().any(|[verb, noun]| {
        matches!(
            (verb.as_str(), noun.as_str()),
            ("CREATE" | "ALTER" | "DROP" | "RENAME", "TABLE" | "TYPE" | "DOMAIN" | "INDEX" | "UNIQUE")
                | ("UNLOGGED" | "FOREIGN", "TABLE")
                | ("DROP", "SCHEMA")
        )
    })
}

impl Reader {
    pub fn new(engines: Vec<Engine>) -> Self {
        let (notes, file, remarks, shaping_routines) = Default::default();
        Self {
            replay: Replay::new(engines),
            notes,
            file,
            has_gap: false,
            is_guarded: false,
            was_done_already: false,
            depth: 0,
            remarks,
            shaping_routines,
        }
    }

    pub fn place(&self, line: usize) -> String {
        if self.file.is_empty() { format!("line {line}") } else { format!("{}:{line}", self.file) }
    }

    pub fn gap(&mut self, line: usize, message: impl Into<String>) {
        self.has_gap = true;
        self.notes.push(Note { place: self.place(line), message: message.into(), is_gap: true });
    }

    /// Said once, at its first place.
    pub fn remark(&mut self, line: usize, message: &'static str) {
        if self.remarks.insert(message) {
            self.notes.push(Note { place: self.place(line), message: message.to_owned(), is_gap: false });
        }
    }

    /// Turns a refusal into nothing, a warning or an error.
    pub fn settle(&mut self, line: usize, applied: Applied) -> Result<()> {
        match applied {
            Ok(()) => {}
            Err(Refusal::Limit(message)) => return Err(Fault::new(line, message)),
            Err(refusal) if self.is_guarded => self.was_done_already |= matches!(refusal, Refusal::Conflict(_)),
            Err(Refusal::Conflict(message)) if !self.has_gap => return Err(Fault::new(line, message)),
            Err(Refusal::Conflict(reason) | Refusal::Unknown(reason)) => {
                self.gap(line, format!("this is not applied: {reason}"))
            }
        }
        Ok(())
    }

    pub fn read_file(&mut self, name: &str, text: &str) -> Result<()> {
        name.clone_into(&mut self.file);
        self.replay.set_search_path([], false);
        let mut script = Script::new(text, 1, &self.replay.catalog.engines);
        while let Some(statement) = script.next_statement()? {
            let first = statement.text.split_whitespace().next().unwrap_or_default().to_ascii_lowercase();
            if INCLUDES.contains(&first.as_str()) {
                self.gap(statement.line, format!("`{}` is not followed; give that file too", excerpt(statement.text)));
            } else if first == "\\if" {
                self.gap(statement.line, "`\\if` is not judged, so all its branches are applied");
            } else if !statement.text.starts_with(['\\', '.']) {
                self.read(&statement, None)?;
            }
        }
        Ok(())
    }

    fn read(&mut self, statement: &Statement<'_>, block: Option<&mut Block>) -> Result<()> {
        if statement.holds_rows() {
            return Ok(());
        }
        let tokens = match tokenize(statement, &self.replay.catalog.engines) {
            Ok(tokens) => tokens,
            Err(fault) => {
                self.gap(fault.line, format!("this statement is not applied: {}", fault.message));
                return Ok(());
            }
        };
        let mut tokens = Tokens(&tokens);
        let Some(block) = block else { return self.statement(tokens, statement.text) };
        block.pass_control(&mut tokens);
        let (reach, line) = (block.reach(tokens.0), tokens.line());
        match reach {
            Reach::Likely if hides_definition(tokens) => self.gap(line, "this is applied as if its condition held"),
            Reach::Unknown if hides_definition(tokens) || self.calls_shaper(tokens) => {
                self.gap(line, "this is not applied, since it may not run")
            }
            _ => {}
        }
        if reach >= Reach::Unknown {
            return Ok(());
        }
        let was_guarded = self.is_guarded;
        self.is_guarded |= reach != Reach::Always;
        let read = self.statement(tokens, statement.text);
        self.is_guarded = was_guarded;
        if std::mem::take(&mut self.was_done_already) {
            block.skip_branch();
        }
        read
    }

    /// Whether the statement, or a body in it, names a routine that shapes tables.
    fn calls_shaper(&self, tokens: Tokens<'_>) -> bool {
        let mut words = tokens.0.iter().flat_map(|token| words(&token.text).chain([token.text.to_ascii_uppercase()]));
        !self.shaping_routines.is_empty() && words.any(|word| self.shaping_routines.contains(&word))
    }

    /// Reads the statements in a string.
    fn read_inner(&mut self, text: &str, line: usize, mut block: Option<Block>) -> Result<()> {
        let mut script = Script::new(text, line, &self.replay.catalog.engines);
        self.depth += 1;
        loop {
            match script.next_statement() {
                Ok(Some(statement)) => self.read(&statement, block.as_mut())?,
                Ok(None) => break,
                Err(fault) => {
                    break self.gap(fault.line, format!("the rest of this block is not applied: {}", fault.message));
                }
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn statement(&mut self, tokens: Tokens<'_>, text: &str) -> Result<()> {
        let (line, mut rest) = (tokens.line(), tokens);
        let string = tokens.0.iter().filter(|token| token.kind == Kind::Text).max_by_key(|token| token.text.len());
        if let Some(string) = string.filter(|_| self.depth < MAX_DEPTH) {
            if tokens.starts_with("DO") && (!tokens.has("LANGUAGE") || tokens.has("LANGUAGE plpgsql")) {
                return self.read_inner(&string.text, string.line, Some(Block::new(&string.text)));
            }
            if tokens.starts_with("EXECUTE") && tokens.0.len() == 2 {
                return self.read_inner(&string.text, string.line, None);
            }
        }
        if tokens.is_empty() || self.definition(tokens)? {
            return Ok(());
        }
        if rest.eat("CREATE")
            && rest.until("FUNCTION|PROCEDURE|TRIGGER|EVENT|(").0.len() < 12
            && rest.eat("FUNCTION|PROCEDURE|TRIGGER|EVENT")
        {
            let shaper = rest.path().filter(|_| hides_definition(rest) || self.calls_shaper(rest));
            self.shaping_routines.extend(shaper.map(|path| path.name.to_ascii_uppercase()));
        } else if tokens.starts_with("ROLLBACK") {
            self.gap(line, "`ROLLBACK` is not applied, so the changes before it stand");
        } else if self.depth == 0
            && self.replay.is(Engine::Postgres)
            && tokens.starts_with("SELECT")
            && tokens.has("INTO")
        {
            self.gap(line, "the table that `SELECT INTO` creates is left out");
        } else if (tokens.starts_with("CALL|SELECT|PERFORM") || tokens.has(":=")) && self.calls_shaper(tokens) {
            self.gap(line, "this call defines or alters a table or type, and that is not applied");
        } else if self.depth == 0 && !tokens.starts_with(OTHER_STATEMENTS) {
            let start = excerpt(text.lines().next().unwrap_or_default());
            return Err(Fault::new(line, format!("`{start}` is not a SQL statement")));
        } else if !tokens.starts_with("COMMENT|RAISE") && hides_definition(tokens) {
            self.gap(line, "a table or type is defined or altered inside this statement, and that is not applied");
        }
        Ok(())
    }
}
