//! Parses the part of JavaScript that inline functions can be imported from.

use super::inputs::Typed;
use crate::document::Value;
use crate::report::excerpt;

const MAX_DEPTH: usize = 16;
/// Longer ones first, so that `<=` is not read as `<`.
const COMPARISONS: [(&str, &str); 8] = [
    ("===", "_eq"),
    ("!==", "_neq"),
    ("==", "_eq"),
    ("!=", "_neq"),
    ("<=", "_lte"),
    (">=", "_gte"),
    ("<", "_lt"),
    (">", "_gt"),
];

#[derive(Debug, PartialEq)]
pub(super) enum Script {
    Literal(Value),
    Path(Vec<String>),
    Call(String, Vec<Script>),
    Compare(Box<Script>, &'static str, Box<Script>),
    Not(Box<Script>),
    And(Vec<Script>),
    Or(Vec<Script>),
}

/// Whether autoserver would run this string as JavaScript.
pub(super) fn is_inline_function(text: &str) -> bool {
    text.trim().starts_with('(') && text.trim().ends_with(')')
}

pub(super) fn parse(text: &str) -> Typed<Script> {
    let mut parser = Parser { rest: text, depth: 0 };
    let script = parser.disjunction()?;
    if parser.rest.trim().is_empty() { Ok(script) } else { Err(parser.stuck()) }
}

struct Parser<'a> {
    rest: &'a str,
    depth: usize,
}

impl<'a> Parser<'a> {
    fn disjunction(&mut self) -> Typed<Script> {
        self.joined("||", Script::Or, |parser| parser.joined("&&", Script::And, Self::comparison))
    }

    fn joined(
        &mut self,
        by: &str,
        join: fn(Vec<Script>) -> Script,
        part: fn(&mut Self) -> Typed<Script>,
    ) -> Typed<Script> {
        let mut parts = vec![part(self)?];
        while self.eat(by) {
            parts.push(part(self)?);
        }
        Ok(<[Script; 1]>::try_from(parts).map_or_else(join, |[only]| only))
    }

    fn comparison(&mut self) -> Typed<Script> {
        let left = self.unary()?;
        match COMPARISONS.iter().find(|(symbol, _)| self.eat(symbol)) {
            Some((_, operator)) => Ok(Script::Compare(Box::new(left), operator, Box::new(self.unary()?))),
            None => Ok(left),
        }
    }

    fn unary(&mut self) -> Typed<Script> {
        if self.depth == MAX_DEPTH {
            return Err(format!("the function is nested more than {MAX_DEPTH} deep"));
        }
        self.depth += 1;
        let script = if self.eat("!") {
            Script::Not(Box::new(self.unary()?))
        } else if self.eat("(") {
            let inner = self.disjunction()?;
            self.expect(")")?;
            inner
        } else if self.rest.starts_with(['\'', '"']) {
            Script::Literal(Value::String(self.string()?))
        } else if self.rest.starts_with(|first: char| first.is_ascii_digit() || first == '-') {
            self.number()?
        } else {
            self.reference()?
        };
        self.depth -= 1;
        Ok(script)
    }

    fn reference(&mut self) -> Typed<Script> {
        let first = self.word()?;
        match first.as_str() {
            "true" | "false" => return Ok(Script::Literal(Value::Bool(first == "true"))),
            "null" | "undefined" => return Ok(Script::Literal(Value::Null)),
            _ if self.eat("(") => return self.call(first),
            _ => {}
        }
        let mut path = vec![first];
        loop {
            if self.eat("[") || self.eat("?.[") {
                path.push(self.string()?);
                self.expect("]")?;
            } else if self.eat("?.") || self.eat(".") {
                path.push(self.word()?);
            } else {
                return Ok(Script::Path(path));
            }
        }
    }

    fn call(&mut self, name: String) -> Typed<Script> {
        let mut arguments = Vec::new();
        while !self.eat(")") {
            if !arguments.is_empty() {
                self.expect(",")?;
            }
            arguments.push(self.unary()?);
        }
        Ok(Script::Call(name, arguments))
    }

    fn word(&mut self) -> Typed<String> {
        let word = self.take(|character| character.is_alphanumeric() || "_$".contains(character));
        if word.is_empty() { Err(self.stuck()) } else { Ok(word.to_owned()) }
    }

    fn number(&mut self) -> Typed<Script> {
        let text = self.take(|character| character.is_ascii_alphanumeric() || ".-".contains(character));
        // JSON's syntax leaves out octal and hexadecimal, which would be misread.
        let number = serde_json::from_str(text).ok().and_then(Value::number);
        number.map(Script::Literal).ok_or_else(|| format!("the number `{}` cannot be imported", excerpt(text)))
    }

    fn string(&mut self) -> Typed<String> {
        let mut characters = self.rest.trim_start().chars();
        let quote = characters.next().filter(|quote| matches!(quote, '\'' | '"')).ok_or_else(|| self.stuck())?;
        let mut text = String::new();
        loop {
            text.push(match characters.next().ok_or_else(|| self.stuck())? {
                character if character == quote => break,
                '\\' => match characters.next() {
                    Some('n') => '\n',
                    Some('t') => '\t',
                    Some(plain) if plain.is_ascii_punctuation() => plain,
                    _ => return Err(self.stuck()),
                },
                character => character,
            });
        }
        self.rest = characters.as_str();
        Ok(text)
    }

    fn take(&mut self, wanted: impl Fn(char) -> bool) -> &'a str {
        let rest = self.rest.trim_start();
        let (taken, rest) = rest.split_at(rest.find(|character| !wanted(character)).unwrap_or(rest.len()));
        self.rest = rest;
        taken
    }

    fn eat(&mut self, symbol: &str) -> bool {
        self.rest = self.rest.trim_start();
        self.rest.strip_prefix(symbol).inspect(|rest| self.rest = rest).is_some()
    }

    fn expect(&mut self, symbol: &str) -> Typed<()> {
        if self.eat(symbol) { Ok(()) } else { Err(self.stuck()) }
    }

    fn stuck(&self) -> String {
        match self.rest.trim() {
            "" => "the JavaScript function ends too early".to_owned(),
            rest => format!("the JavaScript function cannot be imported from `{}` on", excerpt(rest)),
        }
    }
}
