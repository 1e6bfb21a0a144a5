//! The grammar, as chumsky parsers over tokens.
//!
//! The next token or two always tell which way to go, so nothing is tried twice and a parser that fails has met a real
//! fault. It records the message in [`State`] at once; chumsky's own error carries nothing and costs nothing.

mod arithmetic;
mod declaration;
mod entries;
mod expression;
mod field;
mod input;
pub mod keywords;
mod messages;
mod position;
mod recovery;
mod rule;

use chumsky::Parser;
use chumsky::primitive::custom;
use policy_lexer::{Lexed, MAX_ERRORS, SyntaxError, Token, lex};

use crate::ast::{Declaration, File};
pub(crate) use input::Mark;
use input::State;

/// How deep brackets may nest.
pub const MAX_NESTING: usize = 64;

/// What could be read of a source, and everything that is wrong with it.
#[derive(Clone, Debug, PartialEq)]
pub struct Parsed {
    /// The tree. With errors it is partial, and must never be used to decide a request.
    pub file: File,
    /// The errors, in source order.
    pub errors: Vec<SyntaxError>,
}

/// Parses one source file, going on after errors.
pub fn parse(source: &str) -> Parsed {
    parse_tokens(source, &lex(source), None)
}

/// Parses tokens. If there are no errors, `marks` (one for each token) receives the outline that the formatter follows.
pub(crate) fn parse_tokens(source: &str, lexed: &Lexed, marks: Option<&mut [Mark]>) -> Parsed {
    let mut state = State::new(source, lexed, marks.unwrap_or_default());
    let mut declarations = run(&mut state, &lexed.tokens);
    if !state.errors.is_empty() {
        // An unfinished declaration swallows the next one. Layout shows where each was meant to start, but the
        // language gives layout no meaning, so it is consulted only once the source is known to be wrong.
        let first_errors = std::mem::take(&mut state.errors);
        declarations.clear();
        for section in recovery::sections(source, &lexed.tokens) {
            declarations.append(&mut run(&mut state, section));
        }
        if state.errors.is_empty() && lexed.errors.is_empty() {
            state.errors = first_errors;
        }
    }
    let mut errors = lexed.errors.clone();
    errors.append(&mut state.errors);
    errors.sort_by_key(|error| error.span.start);
    for error in &lexed.errors {
        let index = declarations.partition_point(|declaration| declaration.span.end <= error.span.start);
        if let Some(declaration) = declarations.get_mut(index) {
            declaration.damaged |= declaration.span.start <= error.span.start;
        }
    }
    if let Some(span) = errors.get(MAX_ERRORS).map(|error| error.span) {
        errors.truncate(MAX_ERRORS);
        errors.push(SyntaxError::new(
            "E0098",
            format!("more than {MAX_ERRORS} syntax errors; the rest are not shown"),
            span,
        ));
    }
    Parsed { file: File { declarations }, errors }
}

fn run<'a>(state: &mut State<'a>, tokens: &'a [Token]) -> Vec<Declaration> {
    state.tokens = tokens;
    state.failed_at = None;
    custom(declaration::declarations).parse_with_state(tokens, state).into_output().unwrap_or_default()
}
