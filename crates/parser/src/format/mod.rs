//! The formatter. It moves only white space and the commas between entries, so literals keep their spelling.

mod layout;
mod outline;

use policy_lexer::{Span, SyntaxError};

use outline::Outline;

/// Lays a source out in the standard style, keeping every comment.
///
/// Lines are at most 120 columns where they can be broken. A bracket that is followed by a line end stays open, a
/// clause that starts a line stays there, and single blank lines are kept.
///
/// # Errors
///
/// A source with syntax errors is not formatted. The result is parsed again, and refused if it reads differently.
pub fn format(source: &str) -> Result<String, Vec<SyntaxError>> {
    let outline = Outline::of(source)?;
    let formatted = layout::lay_out(&outline);
    let reason = match Outline::of(&formatted) {
        Ok(again) if again.reads_like(&outline) => return Ok(formatted),
        Ok(_) => "its meaning would change".to_owned(),
        Err(errors) => errors.first().map(|error| format!("once formatted, {error}")).unwrap_or_default(),
    };
    Err(vec![SyntaxError::new("E0099", format!("the source cannot be formatted: {reason}"), Span::default())])
}
