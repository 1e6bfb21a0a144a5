//! What surrounds the cursor. It is read from tokens, since half-typed source has no tree there.

use policy_lexer::{Span, Token, TokenKind, lex, line_ends};
use policy_parser::ast::File;

/// A token, with a name's text decoded.
#[derive(Clone)]
pub struct Item {
    pub kind: TokenKind,
    pub text: String,
}

impl Item {
    pub fn is_word(&self, word: &str) -> bool {
        self.kind == TokenKind::Word && self.text == word
    }
}

/// The declaration, or a bracket in it that is open at the cursor.
pub struct Level {
    pub opener: Option<TokenKind>,
    /// The current entry so far. A closed bracket appears as its closer alone.
    pub entry: Vec<Item>,
    /// How many entries stand before it.
    pub position: usize,
}

impl Level {
    /// The names of the entry's key, once its colon is written.
    pub fn key(&self) -> Option<Vec<&str>> {
        let colon = self.entry.iter().position(|item| item.kind == TokenKind::Colon)?;
        let names = self.entry.iter().take(colon).filter(|item| item.kind.is_name());
        Some(names.flat_map(|item| item.text.split('.')).collect())
    }

    /// The names of a path that ends, with a dot, at the cursor.
    pub fn qualifiers(&self) -> Vec<&str> {
        let mut names = Vec::new();
        let mut rest = self.entry.as_slice();
        while let [before @ .., name, Item { kind: TokenKind::Dot, .. }] = rest {
            names.push(name.text.as_str());
            rest = before;
        }
        names.reverse();
        names
    }

    /// The word before the cursor, or before the list of names that the cursor continues.
    pub fn lead(&self) -> &str {
        let mut rest = self.entry.as_slice();
        while let [before @ .., _, Item { kind: TokenKind::Comma, .. }] = rest {
            rest = before;
        }
        rest.last().filter(|item| item.kind != TokenKind::String).map_or("", |item| &item.text)
    }

    pub fn has_word(&self, word: &str) -> bool {
        self.entry.iter().any(|item| item.is_word(word))
    }

    fn start_line(&mut self) {
        let is_unfinished =
            self.entry.last().is_some_and(|item| matches!(item.kind, TokenKind::Colon | TokenKind::Dot));
        if self.opener.is_some() && !is_unfinished {
            self.end_entry();
        }
    }

    fn end_entry(&mut self) {
        self.position += usize::from(!self.entry.is_empty());
        self.entry.clear();
    }
}

pub struct Cursor {
    /// The declaration first, then each open bracket.
    pub levels: Vec<Level>,
    /// The whole declaration, after the cursor too.
    pub declaration: Vec<Item>,
    /// The part of a name that is already typed.
    pub typed: Span,
    pub in_string: bool,
    pub starts_line: bool,
}

impl Cursor {
    /// There is none in a comment or a number.
    pub fn at(source: &str, file: &File, offset: u32) -> Option<Cursor> {
        let lexed = lex(source);
        let is_line_comment = |span: &Span| source.get(span.range()).is_some_and(|text| text.starts_with("//"));
        if lexed.comments.iter().any(|span| span.start < offset && offset < span.end + u32::from(is_line_comment(span)))
        {
            return None;
        }
        let touched = lexed.tokens.iter().find(|token| token.span.start < offset && offset <= token.span.end);
        let (typed, in_string) = match touched.map(|token| (token.kind, token.span, token.text(source))) {
            Some((TokenKind::String, span, _)) => (span, true),
            Some((TokenKind::Invalid, span, text)) if text.starts_with('"') => (Span { end: offset, ..span }, true),
            Some((TokenKind::Word, span, _)) => (span, false),
            Some((TokenKind::Int | TokenKind::Float | TokenKind::Duration | TokenKind::Invalid, ..)) => return None,
            _ => (Span { start: offset, end: offset }, false),
        };
        let mut starts = file.declarations.iter().map(|declaration| declaration.span.start);
        let start = starts.clone().rfind(|&start| start < typed.start).unwrap_or(typed.start);
        let end = starts.find(|&start| start >= typed.start).unwrap_or(u32::MAX);
        let tokens = lexed.tokens.iter().filter(|token| (start..end).contains(&token.span.start));
        let item = |token: &Token| Item {
            kind: token.kind,
            text: token.name(source).unwrap_or(token.text(source).into()).into_owned(),
        };

        let mut levels = vec![Level { opener: None, entry: Vec::new(), position: 0 }];
        let mut previous_end = None;
        for token in tokens.clone().take_while(|token| token.span.start < typed.start) {
            advance(&mut levels, *token, item(token));
            previous_end = Some(token.span.range().end);
        }
        let starts_line =
            previous_end.is_none_or(|end| source.get(end..typed.range().start).is_some_and(|gap| line_ends(gap) > 0));
        if starts_line {
            levels.last_mut()?.start_line();
        }
        Some(Cursor { levels, declaration: tokens.map(item).collect(), typed, in_string, starts_line })
    }

    pub fn keyword(&self) -> &str {
        self.levels.first().and_then(|level| level.entry.first()).map_or("", |item| &item.text)
    }

    /// The models that the declaration is about, or none if it could be about any.
    pub fn models(&self) -> Vec<&str> {
        let items = self.declaration.as_slice();
        let after = match self.keyword() {
            "model" => Some(1),
            "sample" => Some(3),
            "test" => items
                .array_windows()
                .position(|[key, colon]| key.is_word("model") && colon.text == ":")
                .map(|at| at + 2),
            "let" => None,
            _ => items.iter().position(|item| item.is_word("on")).map(|at| at + 1),
        };
        let mut names = Vec::new();
        for pair in after.and_then(|at| items.get(at..)).unwrap_or_default().chunks(2) {
            names.extend(pair.first().filter(|item| item.kind.is_name()).map(|item| item.text.as_str()));
            if self.keyword() == "test" || pair.last().is_none_or(|item| item.kind != TokenKind::Comma) {
                break;
            }
        }
        names
    }
}

fn advance(levels: &mut Vec<Level>, token: Token, item: Item) {
    if token.kind.closes() && levels.len() > 1 {
        levels.pop();
    }
    let Some(level) = levels.last_mut() else { return };
    if token.starts_line {
        level.start_line();
    }
    match token.kind {
        kind if kind.opens() => levels.push(Level { opener: Some(kind), entry: Vec::new(), position: 0 }),
        TokenKind::Comma if level.opener.is_some() => level.end_entry(),
        _ => level.entry.push(item),
    }
}
