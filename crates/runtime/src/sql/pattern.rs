//! Tests for parts of text, and the patterns of `_sql_like` and `_sql_ilike`.

use super::term::{Domain, Term};
use super::writer::{Condition, Writer, Written, malformed};
use super::{Dialect, regex};
use crate::program::Operator;
use crate::value::Literal;
use crate::value::pattern::{Piece, cases, pieces};

/// SQLite's default limit on a pattern.
const GLOB_BYTES: usize = 50_000;
/// What SQLite's GLOB misreads: it stops at a NUL, and takes the other three for one and the same.
const MISREAD: [char; 4] = ['\0', '\u{fffd}', '\u{fffe}', '\u{ffff}'];

/// The distinct characters that one in a pattern matches.
pub(super) fn variants(character: char, any_case: bool) -> Vec<char> {
    let mut variants = if any_case { cases(character).to_vec() } else { vec![character] };
    variants.sort_unstable();
    variants.dedup();
    variants
}

impl Writer<'_> {
    /// Tests stored text against a constant.
    pub(super) fn matches(&mut self, operator: Operator, text: &Term, constant: &str) -> Written<Condition> {
        let plain = || constant.chars().map(Piece::Character);
        let pattern: Vec<Piece> = match (operator, self.dialect) {
            (Operator::Like, dialect) => return Ok(self.regex_test(text, regex::translate(dialect, constant)?)),
            (Operator::SqlLike | Operator::SqlIlike, _) => pieces(constant).collect(),
            (Operator::StartsWith, Dialect::Sqlite) => return self.prefix_range(text, constant),
            (_, Dialect::Sqlite) => {
                let part = Term::computed(self.bind_text(constant), Domain::Text);
                return self.has_part(operator, text, &part);
            }
            (Operator::StartsWith, _) => plain().chain([Piece::AnyText]).collect(),
            (Operator::EndsWith, _) => [Piece::AnyText].into_iter().chain(plain()).collect(),
            _ => [Piece::AnyText].into_iter().chain(plain()).chain([Piece::AnyText]).collect(),
        };
        // The databases' own ideas of case differ from the row check's, so the cases are spelled out.
        let any_case = operator == Operator::SqlIlike;
        Ok(match self.dialect {
            Dialect::Postgres if constant.contains('\0') => Condition::constant(false),
            Dialect::Sqlite => self.glob(text, &pattern, any_case)?,
            dialect if any_case => self.regex_test(text, regex::from_pieces(dialect, &pattern)?),
            _ => self.like(text, &pattern),
        })
    }

    /// The text as characters that equal only themselves.
    fn characters(&self, text: &Term) -> String {
        match self.dialect {
            Dialect::MySql => format!("CONVERT({} USING utf8mb4) COLLATE utf8mb4_bin", text.sql),
            _ => self.exact(text),
        }
    }

    /// There is no plain `LIKE` beside this for MySQL's indexes: under several collations, searching one for a prefix
    /// misses rows.
    fn like(&mut self, text: &Term, pattern: &[Piece]) -> Condition {
        let mut like = String::with_capacity(pattern.len());
        for piece in pattern {
            match *piece {
                Piece::AnyText => like.push('%'),
                Piece::AnyCharacter => like.push('_'),
                Piece::Character(special @ ('%' | '_' | '!')) => like.extend(['!', special]),
                Piece::Character(character) => like.push(character),
            }
        }
        // Not a backslash, whose meaning in SQL text depends on the server's settings.
        format!("{} LIKE {} ESCAPE '!'", self.characters(text), self.bind_text(like)).into()
    }

    fn regex_test(&mut self, text: &Term, regex: regex::Translated) -> Condition {
        let operator = if self.dialect == Dialect::Postgres { "~" } else { "REGEXP" };
        let test = format!("{} {operator} {}", self.characters(text), self.bind_text(regex.pattern));
        // MariaDB answers "no match" when it runs out of steps. On text that long, an overflow fails the statement.
        let length = format!("CHAR_LENGTH({})", text.sql);
        let guard = regex.longest_text.map(|longest| format!("EXP(GREATEST({length} - {longest}, 0) * 1000) < 0"));
        Condition::any([Some(test), guard].into_iter().flatten())
    }

    fn prefix_range(&mut self, text: &Term, prefix: &str) -> Written<Condition> {
        let mut bounds =
            vec![self.order_plainly(Operator::GreaterOrEqual, text, &Literal::String(prefix.to_owned()))?];
        let mut end = prefix.trim_end_matches(char::MAX).to_owned();
        if let Some(next) = end.pop().and_then(|last| (last..=char::MAX).nth(1)) {
            end.push(next);
            bounds.push(self.order_plainly(Operator::Less, text, &Literal::String(end))?);
        }
        Ok(Condition::all(bounds))
    }

    fn glob(&mut self, text: &Term, pattern: &[Piece], any_case: bool) -> Written<Condition> {
        // Characters that GLOB misreads get stand-ins from the private use area, which has no cases.
        let is_named = |character| pattern.contains(&Piece::Character(character));
        let mut unused = ('\u{e000}'..='\u{f8ff}').filter(|&character| !is_named(character));
        let mut stand_in = || unused.next().ok_or_else(|| "the pattern is too long".to_owned());
        let (other, mut subject, mut stand_ins) = (stand_in()?, text.sql.clone(), Vec::new());
        for misread in MISREAD.into_iter().filter(|&misread| is_named(misread)) {
            let own = stand_in()?;
            subject = replaced(&replaced(&subject, own, other), misread, own);
            stand_ins.push((misread, own));
        }
        if !is_named('\0') {
            subject = replaced(&subject, '\0', other);
        }
        let mut glob = String::with_capacity(pattern.len());
        for piece in pattern {
            match *piece {
                Piece::AnyText => glob.push('*'),
                Piece::AnyCharacter => glob.push('?'),
                Piece::Character(character) => {
                    let stand_in = stand_ins.iter().find(|(misread, _)| *misread == character);
                    match variants(stand_in.map_or(character, |(_, own)| *own), any_case).as_slice() {
                        [only] if !matches!(only, '*' | '?' | '[') => glob.push(*only),
                        several => glob.extend(['['].iter().chain(several).chain(&[']'])),
                    }
                }
            }
        }
        if glob.len() > GLOB_BYTES {
            return Err("the pattern is too long".to_owned());
        }
        Ok(format!("{subject} GLOB {}", self.bind_text(glob)).into())
    }

    /// That one text starts with, ends with or contains another.
    pub(super) fn has_part(&mut self, operator: Operator, text: &Term, part: &Term) -> Written<Condition> {
        let [text, part] =
            [text, part].map(|term| if self.dialect == Dialect::Sqlite { term.sql.clone() } else { self.exact(term) });
        let position = if self.dialect == Dialect::Postgres { "strpos" } else { "instr" };
        Ok(Condition::from(match (operator, self.dialect) {
            (Operator::StartsWith, _) => format!("{position}({text}, {part}) = 1"),
            (Operator::Contains, _) => format!("{position}({text}, {part}) > 0"),
            // SQLite's `substr` and `length` stop at a NUL. No UTF-8 holds the byte FF, so it marks the end.
            (Operator::EndsWith, Dialect::Sqlite) => format!("instr({text} || x'ff', {part} || x'ff') > 0"),
            (Operator::EndsWith, _) => format!("right({text}, length({part})) = {part}"),
            _ => return Err(malformed()),
        }))
    }

    pub(super) fn constant_has_part(&mut self, operator: Operator, constant: &str, part: &Term) -> Written<Condition> {
        // PostgreSQL's text holds no NUL, so a part lies between two of them.
        let is_postgres = self.dialect == Dialect::Postgres;
        let mut stretches = constant.split(|character| is_postgres && character == '\0');
        let stretches: Vec<_> = match operator {
            Operator::StartsWith => stretches.next().into_iter().collect(),
            Operator::EndsWith => stretches.next_back().into_iter().collect(),
            _ => stretches.collect(),
        };
        let tests = stretches.into_iter().map(|stretch| {
            let text = self.bind_text(stretch) + if is_postgres { "::text" } else { "" };
            self.has_part(operator, &Term::computed(text, Domain::Text), part)
        });
        Ok(Condition::any(tests.collect::<Written<Vec<_>>>()?))
    }
}

/// SQLite's text with one character replaced. `replace` cannot look for a NUL, but it can for its escape in JSON.
fn replaced(text: &str, from: char, to: char) -> String {
    let (from, to) = (u32::from(from), u32::from(to));
    if from != 0 {
        return format!("replace({text}, char({from}), char({to}))");
    }
    let escaped = format!(r"replace(replace(json_quote({text}), '\\', '\u005c'), '\u0000', char({to}))");
    format!("iif(instr({text}, char(0)), {escaped} ->> '$', {text})")
}
