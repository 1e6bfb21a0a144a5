//! A source as the formatter sees it: its tokens, what each does, and the comments and line ends between them.

use policy_lexer::{Span, SyntaxError, TokenKind, lex, line_ends};

use crate::grammar::{Mark, parse_tokens};

pub(super) struct Outline<'a> {
    /// Every token but the commas between entries.
    pub(super) pieces: Vec<Piece<'a>>,
    /// What follows the last token.
    pub(super) end: Gap<'a>,
}

pub(super) struct Piece<'a> {
    pub(super) before: Gap<'a>,
    pub(super) kind: TokenKind,
    pub(super) text: &'a str,
    pub(super) mark: Mark,
}

/// What lies between two tokens.
#[derive(Default)]
pub(super) struct Gap<'a> {
    pub(super) comments: Vec<Comment<'a>>,
    /// The line ends after the last comment, or in the whole gap if it has no comment.
    pub(super) line_ends: usize,
}

pub(super) struct Comment<'a> {
    pub(super) line_ends_before: usize,
    pub(super) text: &'a str,
    /// Where the writer lined up a `//` comment after code, by padding it with spaces.
    pub(super) column: Option<usize>,
}

impl<'a> Piece<'a> {
    /// Its text and mark. A negative number reads as a sign and its digits, so that `- 1` may become `-1`.
    fn reading(&self) -> impl Iterator<Item = (&'a str, Mark)> + use<'a> {
        let (sign, rest) = match self.text.strip_prefix('-') {
            Some(digits) if !digits.is_empty() => {
                (Some(("-", Mark { is_sign: true, ..self.mark })), (digits, Mark::default()))
            }
            _ => (None, (self.text, self.mark)),
        };
        sign.into_iter().chain([rest])
    }
}

impl Gap<'_> {
    pub(super) fn breaks_line(&self) -> bool {
        self.line_ends > 0
            || self.comments.iter().any(|comment| comment.line_ends_before > 0 || comment.lines().nth(1).is_some())
    }
}

impl<'a> Comment<'a> {
    fn at(source: &'a str, previous_end: usize, span: Span) -> Self {
        let text = source.get(span.range()).unwrap_or_default();
        let before = source.get(..span.start as usize).unwrap_or_default();
        let column = (text.starts_with("//") && before.ends_with("  ")).then(|| {
            before.chars().rev().take_while(|character| !matches!(character, '\n' | '\r' | '\u{feff}')).count()
        });
        Comment { line_ends_before: line_ends(before.get(previous_end..).unwrap_or_default()), text, column }
    }

    pub(super) fn lines(&self) -> impl Iterator<Item = &'a str> + use<'a> {
        self.text.lines().flat_map(|line| line.split('\r')).map(str::trim_end)
    }
}

impl<'a> Outline<'a> {
    pub(super) fn of(source: &'a str) -> Result<Self, Vec<SyntaxError>> {
        let lexed = lex(source);
        let mut marks = vec![Mark::default(); lexed.tokens.len()];
        let errors = parse_tokens(source, &lexed, Some(&mut marks)).errors;
        if !errors.is_empty() {
            return Err(errors);
        }
        let mut spans = lexed.comments.iter().copied().peekable();
        let mut gap = |mut start: usize, end: usize| {
            let mut comments = Vec::new();
            while let Some(span) = spans.next_if(|span| (span.start as usize) < end) {
                comments.push(Comment::at(source, start, span));
                start = span.end as usize;
            }
            Gap { comments, line_ends: line_ends(source.get(start..end).unwrap_or_default()) }
        };
        let mut position = 0;
        let mut pieces = Vec::with_capacity(marks.len());
        for (token, mark) in lexed.tokens.iter().zip(marks).filter(|(_, mark)| !mark.separates) {
            let before = gap(position, token.span.start as usize);
            pieces.push(Piece { before, kind: token.kind, text: token.text(source), mark });
            position = token.span.end as usize;
        }
        Ok(Outline { pieces, end: gap(position, source.len()) })
    }

    /// Whether both parse to the same tree: they have the same tokens in the same declarations, clauses and entries.
    pub(super) fn reads_like(&self, other: &Outline<'a>) -> bool {
        self.pieces.iter().flat_map(Piece::reading).eq(other.pieces.iter().flat_map(Piece::reading))
            && self.comment_lines().eq(other.comment_lines())
    }

    fn comment_lines(&self) -> impl Iterator<Item = &str> {
        let gaps = self.pieces.iter().map(|piece| &piece.before).chain([&self.end]);
        gaps.flat_map(|gap| &gap.comments).flat_map(Comment::lines)
    }
}
