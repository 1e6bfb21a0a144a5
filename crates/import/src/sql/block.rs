//! Finds the statements in a `DO` block, and how sure it is that each runs.

use std::collections::HashSet;

use super::script::words;
use super::tokens::{Kind, Token, Tokens};

/// Whether a statement runs, from the surest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Reach {
    Always,
    /// It runs unless it is done already or has nothing to work on.
    Guarded,
    /// It stands after `THEN`, under a condition that cannot be judged here.
    Likely,
    /// It stands after `ELSE`, in a loop or in a handler.
    Unknown,
    /// An earlier statement of its branch was done already, so the branch does not run.
    Never,
}

#[derive(Clone)]
enum Frame {
    Begin,
    /// The strings in its condition, if that tests whether something exists.
    If(Vec<String>),
    Other,
    Skipped,
}

/// The control structures that are open.
pub(super) struct Block {
    frames: Vec<Frame>,
    /// The condition of each `RETURN` so far, on which all that follows depends.
    exits: Vec<Frame>,
    /// With one, a statement that conflicts does no harm.
    has_handler: bool,
}

/// No statement that is nested deeper is applied.
const MAX_FRAMES: usize = 64;

impl Block {
    pub fn new(body: &str) -> Self {
        let has_handler = words(body).zip(words(body).skip(1)).any(|(one, next)| one == "EXCEPTION" && next == "WHEN");
        Self { frames: Vec::new(), exits: Vec::new(), has_handler }
    }

    /// Passes the control words at the start of what stands between two semicolons.
    pub fn pass_control(&mut self, tokens: &mut Tokens<'_>) {
        loop {
            let frame = if tokens.eat("BEGIN") {
                Frame::Begin
            } else if tokens.eat("END") {
                self.frames.pop();
                return *tokens = Tokens(&[]);
            } else if tokens.eat("IF") {
                let condition = tokens.until("THEN").0;
                let tests_existence =
                    condition.iter().any(|it| it.is("EXISTS") || it.is("to_regclass") || it.is("to_regtype"));
                let strings = condition.iter().filter(|token| tests_existence && token.kind == Kind::Text).take(16);
                Frame::If(strings.filter_map(|token| words(&token.text).last()).collect())
            } else if tokens.starts_with("ELSE|ELSIF|ELSEIF|EXCEPTION|WHEN") {
                self.frames.pop();
                if !tokens.eat("ELSE") {
                    tokens.until("THEN");
                }
                Frame::Other
            } else if tokens.starts_with("FOR|FOREACH|WHILE|LOOP|CASE") {
                tokens.until("LOOP|THEN");
                tokens.eat("LOOP");
                Frame::Other
            } else if tokens.eat("DECLARE") {
                continue;
            } else if tokens.eat("<<") {
                tokens.until("BEGIN|DECLARE|FOR|FOREACH|WHILE|LOOP");
                continue;
            } else {
                if tokens.starts_with("RETURN") {
                    let condition = self.frames.last().filter(|frame| matches!(frame, Frame::If(_)));
                    self.exits.push(condition.cloned().unwrap_or(Frame::If(Vec::new())));
                }
                return;
            };
            tokens.eat("THEN");
            self.frames.push(frame);
        }
    }

    /// Marks the rest of the innermost branch as not run.
    pub fn skip_branch(&mut self) {
        if let Some(frame) = self.frames.last_mut() {
            *frame = Frame::Skipped;
        }
    }

    pub fn reach(&self, statement: &[Token]) -> Reach {
        let names: HashSet<String> = statement.iter().filter_map(|token| words(&token.text).last()).collect();
        let is_named = |string: &String| names.contains(string);
        // To add what is there already does nothing. Any other change must be about all that its condition names.
        let adds = Tokens(statement).starts_with("CREATE") || Tokens(statement).has("ADD");
        let is_guard = |strings: &[String]| {
            strings.iter().any(is_named) && (adds || strings.iter().filter(|it| *it != "PUBLIC").all(is_named))
        };
        let of = |frame: &Frame| match frame {
            Frame::Begin if self.has_handler => Reach::Guarded,
            Frame::Begin => Reach::Always,
            Frame::If(strings) if is_guard(strings) => Reach::Guarded,
            Frame::If(_) => Reach::Likely,
            Frame::Other => Reach::Unknown,
            Frame::Skipped => Reach::Never,
        };
        if self.frames.len() + self.exits.len() > MAX_FRAMES {
            Reach::Unknown
        } else {
            self.frames.iter().chain(&self.exits).map(of).max().unwrap_or(Reach::Always)
        }
    }
}
