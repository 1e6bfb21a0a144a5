//! Tokens and their values.

use std::borrow::Cow;

use crate::{Span, literal};

/// What a token is. No word is reserved, so keywords are plain [`Word`](Self::Word)s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum TokenKind {
    /// A Unicode identifier.
    Word,
    /// A JSON string.
    String,
    /// A JSON number with no fraction or exponent.
    Int,
    /// Any other JSON number.
    Float,
    /// Such as `1h30m`.
    Duration,
    /// `{`
    OpenBrace,
    /// `}`
    CloseBrace,
    /// `[`
    OpenBracket,
    /// `]`
    CloseBracket,
    /// `(`
    OpenParenthesis,
    /// `)`
    CloseParenthesis,
    /// `,`
    Comma,
    /// `:`
    Colon,
    /// `.`
    Dot,
    /// `=`
    Equals,
    /// `?`
    Question,
    /// `*`
    Star,
    /// `+`
    Plus,
    /// `-`
    Minus,
    /// An operator of other languages, such as `==` or `&&`, which the parser explains.
    Foreign,
    /// Text for which an error was reported.
    Invalid,
}

impl TokenKind {
    /// Whether this is `{`, `[` or `(`.
    pub fn opens(self) -> bool {
        matches!(self, Self::OpenBrace | Self::OpenBracket | Self::OpenParenthesis)
    }

    /// Whether this is `}`, `]` or `)`.
    pub fn closes(self) -> bool {
        matches!(self, Self::CloseBrace | Self::CloseBracket | Self::CloseParenthesis)
    }

    /// Whether an operand of arithmetic can end with this.
    pub(crate) fn ends_operand(self) -> bool {
        self.is_name() || matches!(self, Self::Int | Self::Float | Self::Duration | Self::CloseParenthesis)
    }

    /// Whether this is a word or a string, either of which can be a name.
    pub fn is_name(self) -> bool {
        matches!(self, Self::Word | Self::String)
    }
}

/// A piece of source text. Its methods take the source that it was cut from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token {
    /// What it is.
    pub kind: TokenKind,
    /// No other token ends on its line before it.
    pub starts_line: bool,
    /// Where it is.
    pub span: Span,
}

impl Token {
    /// The token as written.
    #[inline]
    pub fn text(self, source: &str) -> &str {
        source.get(self.span.range()).unwrap_or_default()
    }

    /// The text of a word, or of a string with its escapes decoded.
    #[inline]
    pub fn name(self, source: &str) -> Option<Cow<'_, str>> {
        match self.kind {
            TokenKind::Word => Some(Cow::Borrowed(self.text(source))),
            TokenKind::String => {
                let mut characters = self.text(source).chars();
                characters.next().and(characters.next_back())?;
                literal::unescape(characters.as_str()).ok()
            }
            _ => None,
        }
    }

    /// The value of an integer.
    pub fn int(self, source: &str) -> Option<i64> {
        (self.kind == TokenKind::Int).then(|| self.text(source).parse().ok())?
    }

    /// The value of a float.
    pub fn float(self, source: &str) -> Option<f64> {
        (self.kind == TokenKind::Float).then(|| self.text(source).parse().ok())?
    }

    /// The length of a duration.
    pub fn seconds(self, source: &str) -> Option<i64> {
        (self.kind == TokenKind::Duration).then(|| literal::duration(self.text(source)).ok())?
    }
}
