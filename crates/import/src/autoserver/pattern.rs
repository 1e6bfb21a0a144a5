//! Rewrites a JavaScript regular expression so that it means the same in a policy.

use regex_automata::meta::Regex;
use regex_automata::util::syntax;

use super::inputs::Typed;

const MAX_PATTERN_BYTES: usize = 4096;

pub(super) fn translate(source: &str) -> Typed<String> {
    if source.len() > MAX_PATTERN_BYTES {
        return Err(format!("the regular expression is longer than {MAX_PATTERN_BYTES} bytes"));
    }
    // autoserver drops this ending, so the pattern also matches before a line break.
    let source = source.strip_suffix(".*$").filter(|rest| !rest.ends_with('\\')).unwrap_or(source);
    let pattern = rewrite(source).map_err(|reason| format!("`{source}` cannot be imported: {reason}"))?;
    match regex_syntax::parse(&pattern) {
        Ok(_) => Ok(pattern),
        Err(regex_syntax::Error::Parse(error)) => Err(format!("`{source}` cannot be imported: {}", error.kind())),
        Err(_) => Err(format!("`{source}` is not a valid regular expression")),
    }
}

/// Compiles a translated pattern, to test a name that is known now.
pub(super) fn compile(pattern: &str) -> Typed<Regex> {
    let regex = Regex::builder().syntax(syntax::Config::new().case_insensitive(true)).build(pattern);
    regex.map_err(|_| format!("the regular expression `{pattern}` is too large"))
}

fn rewrite(source: &str) -> Result<String, &'static str> {
    let mut pattern = String::new();
    let mut in_class = false;
    let mut characters = source.chars();
    while let Some(character) = characters.next() {
        let rest = characters.as_str();
        match character {
            '\\' => pattern += &escape(characters.next().ok_or("it ends in a backslash")?, in_class)?,
            '[' if !in_class && (rest.starts_with(']') || rest.starts_with("^]")) => {
                return Err("it has an empty class");
            }
            '(' if !in_class
                && rest.starts_with('?')
                && !["?:", "?<", "?=", "?!"].iter().any(|group| rest.starts_with(group)) =>
            {
                return Err("JavaScript has no such group");
            }
            // Inside a class, these would nest or combine classes.
            '[' | '&' | '~' if in_class => pattern.extend(['\\', character]),
            '-' if in_class && rest.starts_with('-') => return Err("`--` in a class is ambiguous"),
            _ => {
                in_class = character == '[' || (in_class && character != ']');
                pattern.push(character);
            }
        }
    }
    Ok(pattern)
}

/// JavaScript's digits and word characters are ASCII.
fn escape(letter: char, in_class: bool) -> Result<String, &'static str> {
    let text = match (letter, in_class) {
        ('d', true) => "0-9",
        ('d', false) => "[0-9]",
        ('D', _) => "[^0-9]",
        ('w', true) => "0-9a-z_",
        ('w', false) => "[0-9a-z_]",
        ('W', _) => "[^0-9a-z_]",
        ('b', true) => "\\x08",
        ('b', false) => "(?-u:\\b)",
        ('B', false) => "(?-u:\\B)",
        ('/', _) => "/",
        ('A' | 'a' | 'U' | 'z' | '<' | '>', _) => return Err("JavaScript has no such escape"),
        _ => return Ok(format!("\\{letter}")),
    };
    Ok(text.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn patterns_match_as_in_javascript() {
        let cases = [
            (r"^\d+$", "42", true),
            (r"^\d+$", "٤٢", false),
            (r"^\w+$", "Ab_9", true),
            (r"^\w+$", "é", false),
            (r"^[\w.]+$", "a.B", true),
            (r"^[^\d]$", "7", false),
            (r"\bcat\b", "écat", true),
            (r"^[a&&b]$", "&", true),
            (r"^[[]$", "[", true),
            (r"^a\/b", "A/B", true),
            (r"^top.*$", "top\nsecret", true),
            (r"^a\.*$", "a..b", false),
        ];
        for (source, text, matches) in cases {
            assert_eq!(compile(&translate(source).unwrap()).unwrap().is_match(text), matches, "{source} on {text}");
        }
    }

    #[test]
    fn what_differs_or_needs_backtracking_is_refused() {
        for source in [r"a(?=b)", r"(?<!a)b", r"(a)\1", "(?i)a", r"\Aa", "[]a]", "[a-z", "a\\"] {
            assert!(translate(source).is_err(), "{source}");
        }
    }
}
