//! The parser's state, and the small parsers that the grammar is made of.

use chumsky::error::EmptyErr;
use chumsky::input::{Checkpoint, Cursor, InputRef};
use chumsky::inspector::Inspector;
use chumsky::primitive::custom;
use chumsky::{Parser, extra};
use policy_lexer::{Lexed, MAX_ERRORS, Span, SyntaxError, Token, TokenKind, line_ends};

use super::messages;
use super::position::TokenPosition;
use crate::ast::Name;

pub(super) type Extra<'a> = extra::Full<EmptyErr, State<'a>, ()>;
pub(super) type Input<'a, 'parse> = InputRef<'a, 'parse, &'a [Token], Extra<'a>>;
pub(super) type Outcome<T> = Result<T, EmptyErr>;

/// A parser of this language's tokens.
pub(super) trait Syntax<'a, T>: Parser<'a, &'a [Token], T, Extra<'a>> + Copy {}
impl<'a, T, P: Parser<'a, &'a [Token], T, Extra<'a>> + Copy> Syntax<'a, T> for P {}

/// What the formatter needs to know of a token's role in the grammar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Mark {
    /// It is the first of a declaration, or of an entry between brackets.
    pub(crate) starts_entry: bool,
    /// It is the first of a clause, before which a line may break.
    pub(crate) starts_clause: bool,
    /// It is a bracket around entries.
    pub(crate) encloses: bool,
    /// It is a comma between entries.
    pub(crate) separates: bool,
    /// It is the `-` of a negative number or duration.
    pub(crate) is_sign: bool,
}

pub(super) struct State<'a> {
    pub(super) source: &'a str,
    pub(super) tokens: &'a [Token],
    comments: &'a [Span],
    marks: &'a mut [Mark],
    pub(super) errors: Vec<SyntaxError>,
    /// The brackets that would close what is open, innermost last.
    pub(super) closers: Vec<TokenKind>,
    /// The token at which the latest fault was met.
    pub(super) failed_at: Option<usize>,
    pub(super) damaged: bool,
}

impl<'a> State<'a> {
    pub(super) fn new(source: &'a str, lexed: &'a Lexed, marks: &'a mut [Mark]) -> Self {
        let (errors, closers) = (Vec::new(), Vec::new());
        State {
            source,
            tokens: &[],
            comments: &lexed.comments,
            marks,
            errors,
            closers,
            failed_at: None,
            damaged: false,
        }
    }
}

impl<'a> Inspector<'a, &'a [Token]> for State<'a> {
    type Checkpoint = ();
    fn on_token(&mut self, _: &Token) {}
    fn on_save(&self, _: &Cursor<'a, '_, &'a [Token]>) {}
    fn on_rewind(&mut self, _: &Checkpoint<'a, '_, &'a [Token], ()>) {}
}

pub(super) fn here<'a>(input: &mut Input<'a, '_>) -> TokenPosition<'a> {
    let index = *input.cursor().inner();
    let state = input.state();
    TokenPosition { source: state.source, tokens: state.tokens, index }
}

/// Takes the next token if it is of this kind.
pub(super) fn eat(input: &mut Input<'_, '_>, kind: TokenKind) -> bool {
    let found = input.peek().is_some_and(|token| token.kind == kind);
    if found {
        input.skip();
    }
    found
}

/// Sets the mark of the next token, if the formatter has asked for marks.
pub(super) fn mark(input: &mut Input<'_, '_>, set: impl FnOnce(&mut Mark)) {
    let index = *input.cursor().inner();
    input.state().marks.get_mut(index).map(set);
}

/// Records a fault met at the next token, unless it only follows from one that is already reported.
#[cold]
pub(super) fn report<'a>(input: &mut Input<'a, '_>, error: impl FnOnce(TokenPosition<'a>) -> SyntaxError) -> EmptyErr {
    let position = here(input);
    let state = input.state();
    let follows = state.failed_at.replace(position.index) == Some(position.index)
        || position.is(TokenKind::Invalid)
        || position.previous().is(TokenKind::Invalid);
    state.damaged = true;
    if !follows && state.errors.len() <= MAX_ERRORS {
        state.errors.push(error(position));
    }
    EmptyErr::default()
}

/// Fails because the next token is not `what`, nor one of the `words` that would have fitted.
#[cold]
pub(super) fn expected<T>(input: &mut Input<'_, '_>, what: &str, words: &[&str]) -> Outcome<T> {
    Err(report(input, |position| messages::unexpected(position, what, words)))
}

/// The `//` comments on the lines directly above the next token.
pub(super) fn comments_above(input: &mut Input<'_, '_>) -> Vec<String> {
    let (position, comments) = (here(input), input.state().comments);
    let mut lines = Vec::new();
    let mut below = position.span().start as usize;
    let count = comments.partition_point(|comment| (comment.start as usize) < below);
    for comment in comments.iter().take(count).rev() {
        let text = position.source.get(comment.range()).and_then(|text| text.strip_prefix("//"));
        let gap = position.source.get(comment.end as usize..below).unwrap_or_default();
        let Some(text) = text.filter(|_| gap.trim_ascii_end().is_empty() && line_ends(gap) == 1) else { break };
        below = comment.start as usize;
        let before = position.source.get(..below).unwrap_or_default().trim_end_matches([' ', '\t', '\u{feff}']);
        if !before.is_empty() && !before.ends_with(['\n', '\r']) {
            break;
        }
        lines.push(text.strip_prefix(' ').unwrap_or(text).trim_end().to_owned());
    }
    lines.reverse();
    lines
}

pub(super) fn symbol<'a>(kind: TokenKind, what: &'static str) -> impl Syntax<'a, ()> {
    custom(move |input| if eat(input, kind) { Ok(()) } else { expected(input, what, &[]) })
}

pub(super) fn colon<'a>() -> impl Syntax<'a, ()> {
    custom(|input: &mut Input<'a, '_>| {
        if eat(input, TokenKind::Colon) {
            return Ok(());
        }
        let failure = expected(input, "`:`", &[]);
        if eat(input, TokenKind::Equals) { Ok(()) } else { failure }
    })
}

pub(super) fn keyword<'a>(word: &'static str) -> impl Syntax<'a, ()> {
    custom(move |input| {
        if here(input).text() != word {
            return Err(report(input, |position| messages::missing_keyword(position, word)));
        }
        input.skip();
        Ok(())
    })
}

/// An optional part that starts with `word`. After that word, the rest of the part is required.
pub(super) fn after<'a, T>(word: &'static str, rest: impl Syntax<'a, T>) -> impl Syntax<'a, Option<T>> {
    custom(move |input| {
        if here(input).text() != word {
            return Ok(None);
        }
        input.skip();
        input.parse(rest).map(Some)
    })
}

/// A part before which the formatter may break a line.
pub(super) fn clause<'a, T>(parser: impl Syntax<'a, T>) -> impl Syntax<'a, T> {
    custom(move |input| {
        mark(input, |mark| mark.starts_clause = true);
        input.parse(parser)
    })
}

pub(super) fn read_name(input: &mut Input<'_, '_>, what: &str) -> Outcome<Name> {
    let position = here(input);
    let Some(text) = position.token().and_then(|token| token.name(position.source)) else {
        return expected(input, what, &[]);
    };
    input.skip();
    if input.peek().is_some_and(|token| token.kind == TokenKind::Minus)
        && let Some((error, length)) = messages::hyphenated(position)
    {
        let name = Name {
            text: position.source.get(error.span.range()).unwrap_or_default().to_owned(),
            quoted: true,
            span: error.span,
        };
        report(input, |_| error);
        (1..length).for_each(|_| input.skip());
        return Ok(name);
    }
    Ok(Name { text: text.into_owned(), quoted: position.is(TokenKind::String), span: position.span() })
}

/// `b` or `a.b`.
pub(super) fn qualified_name(input: &mut Input<'_, '_>, what: &str) -> Outcome<(Option<Name>, Name)> {
    let first = read_name(input, what)?;
    Ok(if eat(input, TokenKind::Dot) { (Some(first), read_name(input, what)?) } else { (None, first) })
}

pub(super) fn name<'a>(what: &'static str) -> impl Syntax<'a, Name> {
    custom(move |input| read_name(input, what))
}

pub(super) fn string<'a>(what: &'static str) -> impl Syntax<'a, Name> {
    custom(move |input| {
        if !here(input).is(TokenKind::String) {
            return expected(input, &format!("{what} in double quotes"), &[]);
        }
        read_name(input, what)
    })
}

pub(super) fn read_names(input: &mut Input<'_, '_>, separator: TokenKind, what: &str) -> Outcome<Vec<Name>> {
    // Counting first saves growing the list, which is most of the cost of a short one.
    let (mut position, mut count) = (here(input).next(), 1);
    while position.is(separator) && position.next().is_name() {
        (position, count) = (position.next().next(), count + 1);
    }
    let mut names = Vec::with_capacity(count);
    loop {
        names.push(read_name(input, what)?);
        if !eat(input, separator) {
            return Ok(names);
        }
    }
}

/// One or more names with commas between them.
pub(super) fn names<'a>(what: &'static str) -> impl Syntax<'a, Vec<Name>> {
    custom(move |input| read_names(input, TokenKind::Comma, what))
}
