//! Cuts source text into tokens. After a fault it goes on with what the writer most likely meant.

use std::ops::Range;

use logos::Logos;

use crate::characters::{continues_word, is_bidirectional, is_invisible, refuse, starts_word};
use crate::literal::{DurationFault, duration};
use crate::{MAX_ERRORS, Span, SyntaxError, Token, TokenKind, excerpt, is_unprintable, literal};

/// The size of the largest source that is read.
pub const MAX_SOURCE_BYTES: usize = 16 << 20;

/// A source text in pieces.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lexed {
    /// The tokens, in order.
    pub tokens: Vec<Token>,
    /// The comments with their delimiters, in order.
    pub comments: Vec<Span>,
    /// The faults, of which at most one more than [`MAX_ERRORS`] are kept.
    pub errors: Vec<SyntaxError>,
}

/// How a piece of text begins. Pieces that need their own error messages are finished by [`Scanner`].
#[derive(Logos, Clone, Copy)]
#[logos(skip r"[ \t]+")]
enum Start {
    #[token("{", |_| TokenKind::OpenBrace)]
    #[token("}", |_| TokenKind::CloseBrace)]
    #[token("[", |_| TokenKind::OpenBracket)]
    #[token("]", |_| TokenKind::CloseBracket)]
    #[token("(", |_| TokenKind::OpenParenthesis)]
    #[token(")", |_| TokenKind::CloseParenthesis)]
    #[token(",", |_| TokenKind::Comma)]
    #[token(":", |_| TokenKind::Colon)]
    #[token(".", |_| TokenKind::Dot)]
    #[token("=", |_| TokenKind::Equals)]
    #[token("?", |_| TokenKind::Question)]
    #[token("*", |_| TokenKind::Star)]
    #[token("+", |_| TokenKind::Plus)]
    #[token("-", |_| TokenKind::Minus)]
    #[regex(r"===?|!=?=?|<[=>]?|>=?|&&?|\|\|?|=>|=~", |_| TokenKind::Foreign)]
    Symbol(TokenKind),
    #[regex("[A-Za-z_][A-Za-z0-9_]*")]
    Word,
    #[regex("-?[0-9]+")]
    Number,
    #[token("\"")]
    String,
    #[regex(r"[\r\n]")]
    LineEnd,
    #[token("//")]
    LineComment,
    #[token("/*")]
    BlockComment,
    #[token("#")]
    #[token("--")]
    ForeignComment,
    #[token(";")]
    Semicolon,
}

/// Cuts a source text into tokens and comments. A leading byte-order mark is passed over.
pub fn lex(source: &str) -> Lexed {
    if source.len() > MAX_SOURCE_BYTES {
        let error = SyntaxError::new("E0013", "the source is larger than 16 MiB", Span::default())
            .with_help("split it with `import`, or supply long lists through an `extern`");
        return Lexed { errors: vec![error], ..Lexed::default() };
    }
    let lexed = Lexed { tokens: Vec::with_capacity(source.len() / 4), ..Lexed::default() };
    let mut scanner = Scanner { lexer: Start::lexer(source), lexed, starts_line: true };
    if source.starts_with('\u{feff}') {
        scanner.lexer.bump('\u{feff}'.len_utf8());
    }
    while let Some(start) = scanner.lexer.next() {
        match start {
            Ok(Start::Symbol(kind)) => scanner.push(kind),
            Ok(Start::Word) => scanner.word(),
            Ok(Start::Number) => scanner.number(),
            Ok(Start::String) => scanner.string(),
            Ok(Start::LineEnd) => scanner.starts_line = true,
            Ok(Start::LineComment) => scanner.line_comment(),
            Ok(Start::BlockComment) => scanner.block_comment(),
            Ok(Start::ForeignComment) => scanner.foreign_comment(),
            Ok(Start::Semicolon) => scanner.semicolon(),
            Err(()) => scanner.other(),
        }
    }
    scanner.lexed
}

/// The size limit keeps every offset within 32 bits.
fn span(range: Range<usize>) -> Span {
    Span { start: range.start as u32, end: range.end as u32 }
}

fn is_line_end(character: char) -> bool {
    matches!(character, '\n' | '\r')
}

struct Scanner<'source> {
    lexer: logos::Lexer<'source, Start>,
    lexed: Lexed,
    starts_line: bool,
}

impl Scanner<'_> {
    fn span(&self) -> Span {
        span(self.lexer.span())
    }

    fn push(&mut self, kind: TokenKind) {
        self.push_at(kind, self.span());
    }

    fn push_at(&mut self, kind: TokenKind, span: Span) {
        self.lexed.tokens.push(Token { kind, starts_line: std::mem::take(&mut self.starts_line), span });
    }

    fn report(&mut self, error: SyntaxError) {
        if self.lexed.errors.len() <= MAX_ERRORS {
            self.lexed.errors.push(error);
        }
    }

    fn take_while(&mut self, mut wanted: impl FnMut(char) -> bool) {
        let rest = self.lexer.remainder();
        self.lexer.bump(rest.find(|character| !wanted(character)).unwrap_or(rest.len()));
    }

    /// The first wanted character in the text of the current token.
    fn find(&self, wanted: impl Fn(char) -> bool) -> Option<(char, Span)> {
        let (offset, character) = self.lexer.slice().char_indices().find(|&(_, character)| wanted(character))?;
        let start = self.lexer.span().start + offset;
        Some((character, span(start..start + character.len_utf8())))
    }

    #[inline]
    fn word(&mut self) {
        if self.lexer.remainder().as_bytes().first().is_some_and(|byte| !byte.is_ascii()) {
            self.unicode_word();
        } else {
            self.push(TokenKind::Word);
        }
    }

    fn unicode_word(&mut self) {
        self.take_while(|character| continues_word(character) || is_invisible(character));
        match self.find(is_invisible) {
            Some((character, span)) => self.invalid(refuse(character, span)),
            None => self.push(TokenKind::Word),
        }
    }

    fn invalid(&mut self, error: SyntaxError) {
        self.report(error);
        self.push(TokenKind::Invalid);
    }

    fn number(&mut self) {
        // A `-` stays in the token, so that a date without quotes is an error and not a subtraction.
        let mut previous = '0';
        self.take_while(|character| {
            let is_exponent = matches!(std::mem::replace(&mut previous, character), 'e' | 'E');
            continues_word(character) || matches!(character, '.' | '-') || (character == '+' && is_exponent)
        });
        let (mut text, mut span) = (self.lexer.slice(), self.span());
        // `a -1` and `now -1d` are subtractions. At the start of a line, `-1` is a new entry.
        let follows_value = !self.starts_line && self.lexed.tokens.last().is_some_and(|last| last.kind.ends_operand());
        if let Some(unsigned) =
            text.strip_prefix('-').filter(|rest| follows_value || rest.ends_with(['s', 'm', 'h', 'd', 'w']))
        {
            self.push_at(TokenKind::Minus, Span { end: span.start + 1, ..span });
            (text, span.start) = (unsigned, span.start + 1);
        }
        let kind = classify(text, span).unwrap_or_else(|error| {
            self.report(error);
            TokenKind::Invalid
        });
        self.push_at(kind, span);
    }

    /// Takes the rest of a quoted text, and tells whether it closes on its line.
    fn quoted(&mut self, closes: impl Fn(char) -> bool) -> bool {
        let mut escaped = false;
        self.take_while(|character| {
            let goes_on = !is_line_end(character) && (escaped || !closes(character));
            escaped = !escaped && character == '\\';
            goes_on
        });
        let closer = self.lexer.remainder().chars().next().filter(|&character| closes(character));
        self.lexer.bump(closer.map_or(0, char::len_utf8));
        closer.is_some()
    }

    fn string(&mut self) {
        if !self.quoted(|character| character == '"') {
            let help = match self.find(|character| matches!(character, '“' | '”')) {
                Some(_) => "a curly quote does not close it; use a straight `\"`",
                None => "close it with `\"` on the same line; a line end inside a string is written `\\n`",
            };
            return self.invalid(SyntaxError::new("E0005", "unterminated string", self.span()).with_help(help));
        }
        let text = self.lexer.slice();
        if let Some((character, span)) = self.find(|character| character < ' ' || is_bidirectional(character)) {
            let escape = format!("\\u{:04x}", u32::from(character));
            let error = refuse(character, span).with_replacement(&escape);
            self.invalid(if character < ' ' {
                let message = format!("control character in a string (U+{:04X})", u32::from(character));
                SyntaxError { code: "E0001", message, ..error }.with_help(format!("write it as `{escape}`"))
            } else {
                error
            });
        } else if let Err(place) = literal::unescape(text.get(..text.len() - 1).unwrap_or_default()) {
            let start = self.lexer.span().start;
            let span = span(start + place.start..start + place.end);
            self.invalid(literal::wrong_escape(text.get(place).unwrap_or_default(), span));
        } else {
            self.push(TokenKind::String);
        }
    }

    fn wrongly_quoted(&mut self, what: &str, closers: &[char]) {
        let opener = self.span();
        let closed = self.quoted(|character| closers.contains(&character));
        let error = SyntaxError::new("E0007", format!("a string cannot be in {what}"), opener)
            .with_help("use straight double quotes: `\"`");
        if !closed {
            return self.invalid(error);
        }
        let mut body = self.lexer.slice().chars();
        body.next().and(body.next_back());
        let error = SyntaxError { span: self.span(), ..error };
        if body.as_str().contains(|character| matches!(character, '"' | '\\') || is_unprintable(character)) {
            return self.invalid(error);
        }
        self.report(error.with_replacement(format!("\"{}\"", body.as_str())));
        self.push(TokenKind::String);
    }

    fn line_comment(&mut self) {
        self.take_while(|character| !is_line_end(character));
        self.comment();
    }

    fn block_comment(&mut self) {
        let (opener, rest) = (self.span(), self.lexer.remainder());
        let Some(length) = rest.find("*/") else {
            self.lexer.bump(rest.len());
            return self
                .invalid(SyntaxError::new("E0006", "unterminated comment", opener).with_help("close it with `*/`"));
        };
        self.lexer.bump(length + 2);
        self.starts_line |= self.lexer.slice().contains(is_line_end);
        self.comment();
    }

    /// An editor may draw a line separator as a line end, so that a rule inside a comment would look live.
    fn comment(&mut self) {
        if let Some((character, span)) =
            self.find(|found| is_unprintable(found) && !matches!(found, '\t' | '\n' | '\r'))
        {
            self.report(refuse(character, span));
        }
        self.lexed.comments.push(self.span());
    }

    fn foreign_comment(&mut self) {
        let error =
            SyntaxError::new("E0011", format!("`{}` does not start a comment", self.lexer.slice()), self.span());
        self.report(error.with_help("comments start with `//`").with_replacement("//"));
        self.line_comment();
    }

    fn semicolon(&mut self) {
        let rest = self.lexer.remainder().trim_start_matches([' ', '\t']);
        let error = SyntaxError::new("E0012", "unexpected `;`", self.span())
            .with_help("declarations need no terminator, and entries are separated by commas or line ends");
        let is_last = rest.is_empty() || rest.starts_with(['\n', '\r', '/', '}', ']', ')']);
        self.report(error.with_replacement(if is_last { "" } else { "\n" }));
        self.starts_line = true;
    }

    fn other(&mut self) {
        let Some(character) = self.lexer.slice().chars().next() else { return };
        match character {
            '\'' => self.wrongly_quoted("single quotes", &['\'']),
            '`' => self.wrongly_quoted("backticks", &['`']),
            '“' | '”' | '„' => self.wrongly_quoted("curly quotes", &['“', '”', '"']),
            '‘' | '’' | '‚' => self.wrongly_quoted("curly quotes", &['‘', '’', '\'']),
            '«' | '»' => self.wrongly_quoted("angle quotes", &['«', '»']),
            _ if starts_word(character) => self.unicode_word(),
            _ if character.is_whitespace() || is_invisible(character) || character.is_control() => {
                self.take_while(|next| next == character);
                self.report(refuse(character, self.span()));
            }
            _ => self.invalid(refuse(character, self.span())),
        }
    }
}

/// Whether text that starts like a number is an integer, a float or a duration.
fn classify(text: &str, span: Span) -> Result<TokenKind, SyntaxError> {
    let error = |code, what: &str, help: &str| {
        Err(SyntaxError::new(code, format!("`{}` {what}", excerpt(text)), span).with_help(help))
    };
    match json_number(text) {
        Some(TokenKind::Int) if text.parse::<i64>().is_err() => error(
            "E0010",
            "does not fit in a 64-bit integer",
            "integers run from -9223372036854775808 to 9223372036854775807; a longer identifier goes in double quotes",
        ),
        Some(TokenKind::Float) if !text.parse().is_ok_and(f64::is_finite) => {
            error("E0010", "is too large for a float", "floats reach about 1.8e308")
        }
        Some(kind) => Ok(kind),
        None => match duration(text) {
            Ok(_) => Ok(TokenKind::Duration),
            Err(DurationFault::TooLong) => error("E0010", "is too long a duration", "its seconds must fit in 64 bits"),
            Err(DurationFault::Malformed) => error("E0009", "is not a number or a duration", number_help(text)),
        },
    }
}

fn number_help(text: &str) -> &'static str {
    if text.trim_start_matches('-').contains('-') {
        "dates, UUIDs and names that start with a digit go in double quotes; a subtraction has spaces around its `-`"
    } else if text.ends_with(char::is_alphabetic) {
        "a duration is whole numbers with the units `s`, `m`, `h`, `d` or `w`, as in `1h30m`; text goes in double quotes"
    } else {
        "numbers are written as in JSON, such as `7`, `-0.5` or `1e6`, with no leading zero or digit separator"
    }
}

fn json_number(text: &str) -> Option<TokenKind> {
    fn after_digits(text: &str) -> Option<&str> {
        Some(text.trim_start_matches(|character: char| character.is_ascii_digit()))
            .filter(|rest| rest.len() < text.len())
    }
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let mut rest = unsigned.strip_prefix('0').or_else(|| after_digits(unsigned))?;
    if rest.is_empty() {
        return Some(TokenKind::Int);
    }
    if let Some(fraction) = rest.strip_prefix('.') {
        rest = after_digits(fraction)?;
    }
    if let Some(exponent) = rest.strip_prefix(['e', 'E']) {
        rest = after_digits(exponent.strip_prefix(['+', '-']).unwrap_or(exponent))?;
    }
    rest.is_empty().then_some(TokenKind::Float)
}
