//! Cuts a SQL script into statements, passing over comments, the rows of a dump and the half of a migration that undoes it.

use policy_ir::catalog::Engine;

/// The comments that start the two halves of a migration, in lower case and without spaces: those of goose, dbmate,
/// sql-migrate, Play, node-pg-migrate, node-sqlite, tern and MyBatis.
const UP: [&str; 6] = ["+gooseup", "migrate:up", "+migrateup", "!ups", "upmigration", "up"];
const DOWN: [&str; 7] =
    ["+goosedown", "migrate:down", "+migratedown", "!downs", "downmigration", "createabove/dropbelow", "//@undo"];

/// Why a script cannot be read.
pub(super) struct Fault {
    pub line: usize,
    pub message: String,
    pub help: Option<&'static str>,
}

impl Fault {
    pub fn new(line: usize, message: impl Into<String>) -> Self {
        Self { line, message: message.into(), help: None }
    }
}

pub(super) type Result<T> = std::result::Result<T, Fault>;

pub(super) struct Statement<'a> {
    pub text: &'a str,
    pub line: usize,
}

impl Statement<'_> {
    pub fn holds_rows(&self) -> bool {
        words(self.text).next().is_some_and(|verb| matches!(verb.as_str(), "INSERT" | "REPLACE" | "COPY"))
    }
}

pub(super) fn words(text: &str) -> impl Iterator<Item = String> {
    let words = text.split(|character: char| !character.is_alphanumeric() && character != '_');
    words.filter(|word| !word.is_empty()).map(str::to_ascii_uppercase)
}

/// Whether the line is a comment that says one of these and no more. Options may follow one that has punctuation.
fn is_marker(line: &str, markers: &[&str]) -> bool {
    if !line.starts_with(['-', '#']) {
        return false;
    }
    let said = line.trim_matches(['-', '#', ' ', '\t']).to_ascii_lowercase().replace([' ', '\t'], "");
    markers.iter().any(|marker| said == *marker || (marker.contains(['+', ':']) && said.starts_with(marker)))
}

/// Follows `BEGIN` and `END` in a trigger or a routine, whose body has semicolons that do not end it.
#[derive(Default)]
struct Body {
    words: usize,
    may_have_body: bool,
    brackets: usize,
    depth: usize,
    previous: String,
}

impl Body {
    fn pass(&mut self, token: &str) {
        let has_none = self.words > 0 && !self.may_have_body && self.previous.is_empty();
        if has_none || token.trim().is_empty() {
            return;
        }
        let word = token.to_ascii_uppercase();
        self.words += 1;
        match (self.previous.as_str(), word.as_str()) {
            ("", other) if other != "CREATE" => return,
            (_, "(" | "TABLE" | "VIEW" | "INDEX" | "AS")
                if !self.may_have_body && !self.previous.starts_with("CURRENT_") =>
            {
                return self.previous.clear();
            }
            (_, "TRIGGER" | "FUNCTION" | "PROCEDURE" | "EVENT") => self.may_have_body = true,
            (_, "(") => self.brackets += 1,
            (_, ")") => self.brackets = self.brackets.saturating_sub(1),
            _ if self.brackets > 0 || !self.may_have_body => {}
            ("." | "OF" | ",", "BEGIN" | "END") | ("END", "CASE") => {}
            (_, "BEGIN" | "CASE") | ("END", "IF" | "LOOP" | "WHILE" | "REPEAT" | "FOR") => self.depth += 1,
            (_, "END") => self.depth = self.depth.saturating_sub(1),
            _ => {}
        }
        self.previous = word;
    }
}

pub(super) struct Script<'a> {
    rest: &'a str,
    line: usize,
    /// The database, if it is known.
    engine: Option<Engine>,
    delimiter: &'a str,
    /// Without an up half, a bare `-- down` is an ordinary comment.
    has_up: bool,
}

impl<'a> Script<'a> {
    pub fn new(text: &'a str, line: usize, engines: &[Engine]) -> Self {
        let engine = engines.first().copied().filter(|_| engines.len() == 1);
        Self { rest: text, line, engine, delimiter: ";", has_up: text.lines().any(|line| is_marker(line, &UP)) }
    }

    /// The next statement, or a line that is a command of the client.
    pub fn next_statement(&mut self) -> Result<Option<Statement<'a>>> {
        if let Some(statement) = self.skip_between_statements()? {
            return Ok(Some(statement));
        }
        if self.rest.is_empty() {
            return Ok(None);
        }
        let (start, line, mut body) = (self.rest, self.line, Body::default());
        while !self.rest.is_empty() && (body.depth > 0 || !self.rest.starts_with(self.delimiter)) {
            let length = match self.comment()? {
                // A half's last statement needs no semicolon, and neither does one before Drizzle's breakpoint.
                _ if self.starts_line(start) && self.starts_undoing() => break,
                Some(_) if self.rest.starts_with("--> statement-breakpoint") => break,
                Some(length) => length,
                None => {
                    let length = self.token()?;
                    self.rest
                        .get(..length)
                        .filter(|_| self.delimiter == ";")
                        .into_iter()
                        .for_each(|token| body.pass(token));
                    length
                }
            };
            self.advance(length);
        }
        if body.depth > 0 {
            return Err(Fault::new(line, "a `BEGIN` in this statement has no `END`"));
        }
        let text = start.get(..start.len() - self.rest.len()).unwrap_or(start);
        let reads_input = || text.split_whitespace().any(|word| word.eq_ignore_ascii_case("STDIN"));
        if words(text).next().is_some_and(|verb| verb == "COPY") && reads_input() {
            let end = self.rest.find("\n\\.");
            self.advance(end.ok_or_else(|| Fault::new(line, "the rows of this `COPY` do not end with `\\.`"))? + 3);
        }
        Ok(Some(Statement { text, line }))
    }

    fn starts_undoing(&self) -> bool {
        let is_down = || is_marker(self.this_line(), &DOWN) || (self.has_up && is_marker(self.this_line(), &["down"]));
        (self.rest.starts_with("--") || self.rest.starts_with('#')) && is_down()
    }

    fn starts_line(&self, statement: &str) -> bool {
        statement.get(..statement.len() - self.rest.len()).is_some_and(|before| before.ends_with('\n'))
    }

    fn skip_between_statements(&mut self) -> Result<Option<Statement<'a>>> {
        loop {
            self.advance(
                self.rest.len() - self.rest.trim_start_matches(|it: char| it.is_whitespace() || it == '\u{feff}').len(),
            );
            let line = self.line;
            if self.starts_undoing() {
                let undoing = self.rest.split_inclusive('\n').take_while(|line| !is_marker(line.trim(), &UP));
                self.advance(undoing.map(str::len).sum());
            } else if let Some(length) = self.comment()? {
                // MySQL runs what is in such comments. mysqldump creates a view as `/*!50001 VIEW name AS ... */`.
                let comment = self.rest.get(..length).and_then(|comment| comment.strip_suffix("*/"));
                let code = comment.and_then(|comment| comment.strip_prefix("/*!").or(comment.strip_prefix("/*M!")));
                let code = code.filter(|_| self.engine.is_none_or(|engine| engine == Engine::MySql));
                let text = code.unwrap_or_default().trim_start_matches(|it: char| it.is_ascii_digit() || it == ' ');
                self.advance(length);
                if text.starts_with("VIEW ") || words(text).take(2).eq(["ALTER", "TABLE"]) {
                    return Ok(Some(Statement { text, line }));
                }
            } else if self.rest.starts_with(self.delimiter) {
                self.advance(self.delimiter.len());
            } else if self.rest.starts_with(['\\', '#', '.']) {
                let text = self.this_line();
                self.advance(text.len());
                if !text.starts_with('#') {
                    return Ok(Some(Statement { text, line }));
                }
            } else if self.rest.get(..10).is_some_and(|start| start.eq_ignore_ascii_case("DELIMITER ")) {
                let text = self.this_line();
                self.delimiter = text.split_whitespace().nth(1).filter(|delimiter| delimiter.len() < 16).unwrap_or(";");
                self.advance(text.len());
            } else {
                return Ok(None);
            }
        }
    }

    /// The length of the comment that starts here, if one does.
    fn comment(&self) -> Result<Option<usize>> {
        if self.rest.starts_with("--") || (self.engine == Some(Engine::MySql) && self.rest.starts_with('#')) {
            return Ok(Some(self.this_line().len()));
        }
        if !self.rest.starts_with("/*") {
            return Ok(None);
        }
        let (mut depth, mut offset) = (1, 2);
        while depth > 0 {
            let pair = self.rest.as_bytes().get(offset..offset + 2).ok_or_else(|| self.unclosed("comment"))?;
            let step = match pair {
                b"*/" => -1,
                b"/*" if self.engine == Some(Engine::Postgres) => 1,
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
            [quote @ (b'\'' | b'"'), ..] => self.quoted(0, *quote, self.engine == Some(Engine::MySql)),
            [b'`', ..] => self.quoted(0, b'`', false),
            [b'[', ..] if self.engine == Some(Engine::Sqlite) => self.quoted(0, b']', false),
            [b'$', ..] if self.engine.is_none_or(|engine| engine == Engine::Postgres) && self.delimiter == ";" => {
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
    fn lookalike(&self, what: &str) -> Fault {
        Fault { help: Some("replace it with a plain one"), ..Fault::new(self.line, format!("found {what}")) }
    }

    fn unclosed(&self, what: &str) -> Fault {
        Fault::new(self.line, format!("the {what} that opens here is never closed"))
    }

    fn this_line(&self) -> &'a str {
        self.rest.lines().next().unwrap_or_default()
    }

    fn advance(&mut self, length: usize) {
        let (passed, rest) = self.rest.split_at_checked(length).unwrap_or((self.rest, ""));
        self.line += passed.matches('\n').count();
        self.rest = rest;
    }
}
