//! Builds SQL text: templates, and boolean expressions with the parentheses that they need.

/// SQL in which every `@` stands for one and the same expression.
pub(super) type Template = &'static str;

/// Spare bytes in a new string, so that wrapping it or adding to it seldom moves it.
pub(super) const SPARE: usize = 200;

#[inline]
pub(super) fn fill(template: Template, expression: &str) -> String {
    let mut text = String::with_capacity(template.len() + expression.len());
    push_filled(&mut text, template, expression);
    text
}

#[inline]
pub(super) fn push_filled(text: &mut String, mut template: Template, expression: &str) {
    while let Some((before, after)) = split_at_byte(template, b'@') {
        text.push_str(before);
        text.push_str(expression);
        template = after;
    }
    text.push_str(template);
}

/// `split_once` for an ASCII character. On short text, this plain loop is the quicker.
#[inline]
pub(super) fn split_at_byte(text: &str, separator: u8) -> Option<(&str, &str)> {
    let position = text.bytes().position(|byte| byte == separator)?;
    text.get(..position).zip(text.get(position + 1..))
}

/// Several times as quick as `format!`, for the SQL that most requests need.
#[inline]
pub(super) fn concat<const N: usize>(parts: [&str; N]) -> String {
    let mut text = String::with_capacity(parts.iter().map(|part| part.len()).sum::<usize>() + SPARE);
    parts.iter().for_each(|part| text.push_str(part));
    text
}

pub(super) fn push_number(text: &mut String, number: usize) {
    if number >= 10 {
        push_number(text, number / 10);
    }
    text.push(char::from(b'0' + (number % 10) as u8));
}

/// SQL that is true where something holds, and false or NULL elsewhere.
#[derive(Clone)]
pub(super) struct Predicate {
    pub(super) text: String,
    /// The `AND` or `OR` at its top, if it has one.
    joiner: Option<&'static str>,
}

impl From<String> for Predicate {
    fn from(text: String) -> Predicate {
        Predicate { text, joiner: None }
    }
}

impl Predicate {
    /// Not `TRUE` or `FALSE`, which SQLite takes for a column if the table has one of that name.
    pub(super) fn constant(value: bool) -> Predicate {
        String::from(if value { "1 = 1" } else { "1 = 0" }).into()
    }

    pub(super) fn and(self, other: impl Into<Predicate>) -> Predicate {
        self.followed(" AND ", other.into())
    }

    pub(super) fn or(self, other: impl Into<Predicate>) -> Predicate {
        self.followed(" OR ", other.into())
    }

    #[inline]
    pub(super) fn followed(self, joiner: &'static str, other: Predicate) -> Predicate {
        let operand = |part: Predicate| {
            if part.joiner.is_some_and(|inner| inner != joiner) { part.enclosed() } else { part.text }
        };
        Predicate { text: operand(self) + joiner + &operand(other), joiner: Some(joiner) }
    }

    pub(super) fn enclosed(mut self) -> String {
        self.text.insert(0, '(');
        self.text + ")"
    }
}
