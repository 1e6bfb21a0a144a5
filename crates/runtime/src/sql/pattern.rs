//! Tests for parts of text, and for patterns on a database that has `LIKE` and regular expressions.

use super::compare::{SqlType, SqlValue};
use super::predicate::{Predicate, fill};
use super::regex::{self, RegexFlavour, Translation};
use super::translator::{Attempt, Translator, malformed};
use policy_ir::pattern::{Piece, cases, pieces};
use policy_ir::{Literal, Operator};

/// The distinct characters that one in a pattern matches. Databases have other ideas of case than the row check.
pub(super) fn variants(character: char, any_case: bool) -> Vec<char> {
    let mut variants = if any_case { cases(character).to_vec() } else { vec![character] };
    variants.sort_unstable();
    variants.dedup();
    variants
}

impl Translator<'_> {
    /// Tests text, whose characters must equal only themselves, against a constant. Also gives the length of text past
    /// which the database's regular expressions could give up, if there is one.
    pub(super) fn like_or_regex(
        &mut self,
        operator: Operator,
        text: &str,
        constant: &str,
        flavour: &'static RegexFlavour,
    ) -> Attempt<(Predicate, Option<u64>)> {
        let (any, plain) = (|| [Piece::AnyText].into_iter(), constant.chars().map(Piece::Character));
        let pattern: Vec<Piece> = match operator {
            Operator::Like | Operator::SqlIlike => {
                let Translation { pattern, longest_text, one_pass } = regex::translate(flavour, operator, constant)?;
                let mut matches = |pattern| format!("{text} {} {}", flavour.operator, self.bind_text(pattern));
                let mut test = matches(pattern);
                if let Some((is_wanted, pattern)) = flavour.wants_one_pass.zip(one_pass) {
                    test = format!("CASE WHEN {} THEN {} ELSE {test} END", fill(is_wanted, text), matches(pattern));
                }
                return Ok((test.into(), longest_text));
            }
            Operator::SqlLike => pieces(constant).collect(),
            Operator::StartsWith => plain.chain(any()).collect(),
            Operator::EndsWith => any().chain(plain).collect(),
            _ => any().chain(plain).chain(any()).collect(),
        };
        let mut like = String::with_capacity(pattern.len());
        for piece in pattern {
            match piece {
                Piece::AnyText => like.push('%'),
                Piece::AnyCharacter => like.push('_'),
                Piece::Character(special @ ('%' | '_' | '!')) => like.extend(['!', special]),
                Piece::Character(character) => like.push(character),
            }
        }
        // The escape is not a backslash, whose meaning in SQL text depends on the server's settings.
        Ok((format!("{text} LIKE {} ESCAPE '!'", self.bind_text(like)).into(), None))
    }

    /// That one text starts with, ends with or contains another.
    pub(super) fn has_part(&self, operator: Operator, text: &SqlValue, part: &SqlValue) -> Attempt<Predicate> {
        let (text, part, position) = (self.exact(text), self.exact(part), self.profile.position);
        Ok(Predicate::from(match operator {
            Operator::StartsWith => format!("{position}({text}, {part}) = 1"),
            Operator::Contains => format!("{position}({text}, {part}) > 0"),
            Operator::EndsWith => self.syntax.ends_with(&text, &part),
            _ => return Err(malformed()),
        }))
    }

    pub(super) fn constant_has_part(&mut self, operator: Operator, text: &str, part: &SqlValue) -> Attempt<Predicate> {
        // Where stored text can hold no NUL, the part lies between two of the constant's NULs.
        let holds_nul = self.syntax.encode(SqlType::Text, &Literal::String("\0".to_owned())).is_some();
        let mut stretches = text.split(|character| character == '\0' && !holds_nul);
        let stretches: Vec<_> = match operator {
            Operator::StartsWith => stretches.next().into_iter().collect(),
            Operator::EndsWith => stretches.next_back().into_iter().collect(),
            _ => stretches.collect(),
        };
        self.joined(false, &stretches, &|sql, &stretch| {
            let text =
                sql.bind(String::new(), sql.syntax.read(SqlType::Text, false), Literal::String(stretch.to_owned()));
            sql.has_part(operator, &SqlValue::string(text), part)
        })
    }
}
