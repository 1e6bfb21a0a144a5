//! Reads `#[policy(...)]`, and works out each field's or variant's name in the policy.

use syn::ext::IdentExt;
use syn::{Attribute, Error, Ident, LitStr, Result};

const STYLES: &str = "lowercase, UPPERCASE, PascalCase, camelCase, snake_case, SCREAMING_SNAKE_CASE, kebab-case and \
                      SCREAMING-KEBAB-CASE";

#[derive(Default)]
pub(crate) struct Options {
    rename: Option<LitStr>,
    rename_all: Option<LitStr>,
    pub skip: bool,
}

impl Options {
    /// Any key but the `allowed` ones is an error, so that a misplaced one is not silently ignored.
    pub(crate) fn read(attributes: &[Attribute], allowed: &[&str]) -> Result<Options> {
        let mut options = Options::default();
        for attribute in attributes.iter().filter(|attribute| attribute.path().is_ident("policy")) {
            attribute.parse_nested_meta(|meta| {
                match allowed.iter().find(|key| meta.path.is_ident(key)).copied() {
                    Some("rename") => options.rename = Some(meta.value()?.parse()?),
                    Some("rename_all") => options.rename_all = Some(meta.value()?.parse()?),
                    Some(_) => options.skip = true,
                    None if allowed.is_empty() => return Err(meta.error("`policy` takes no option here")),
                    None => return Err(meta.error(format!("`policy` takes `{}` here", allowed.join("` or `")))),
                }
                Ok(())
            })?;
        }
        Ok(options)
    }

    /// `outer` holds the options of the type.
    pub(crate) fn name(&self, identifier: &Ident, outer: &Options, is_variant: bool) -> Result<String> {
        let written = identifier.unraw().to_string();
        match (&self.rename, &outer.rename_all) {
            (Some(name), _) => Ok(name.value()),
            (None, Some(style)) => restyled(&written, &style.value(), is_variant)
                .ok_or_else(|| Error::new(style.span(), format!("unknown style; the styles are {STYLES}"))),
            (None, None) => Ok(if is_variant { snake_case(&written) } else { written }),
        }
    }
}

fn snake_case(pascal: &str) -> String {
    let mut snake = String::new();
    for character in pascal.chars() {
        if character.is_uppercase() && !snake.is_empty() {
            snake.push('_');
        }
        snake.extend(character.to_lowercase());
    }
    snake
}

fn capitalized(word: &str) -> String {
    let mut characters = word.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

fn restyled(written: &str, style: &str, is_variant: bool) -> Option<String> {
    let snake = if is_variant { snake_case(written) } else { written.to_owned() };
    let mut words = snake.split('_');
    Some(match style {
        "lowercase" => written.to_lowercase(),
        "UPPERCASE" => written.to_uppercase(),
        "PascalCase" => words.map(capitalized).collect(),
        "camelCase" => words.next().map(str::to_owned).into_iter().chain(words.map(capitalized)).collect(),
        "snake_case" => snake,
        "SCREAMING_SNAKE_CASE" => snake.to_uppercase(),
        "kebab-case" => snake.replace('_', "-"),
        "SCREAMING-KEBAB-CASE" => snake.replace('_', "-").to_uppercase(),
        _ => return None,
    })
}

#[cfg(test)]
mod tests {
    use super::restyled;

    #[test]
    fn styles_apply_to_fields_and_to_variants() {
        for (style, field, variant) in [
            ("lowercase", "owner_id", "inreview"),
            ("UPPERCASE", "OWNER_ID", "INREVIEW"),
            ("PascalCase", "OwnerId", "InReview"),
            ("camelCase", "ownerId", "inReview"),
            ("snake_case", "owner_id", "in_review"),
            ("SCREAMING_SNAKE_CASE", "OWNER_ID", "IN_REVIEW"),
            ("kebab-case", "owner-id", "in-review"),
            ("SCREAMING-KEBAB-CASE", "OWNER-ID", "IN-REVIEW"),
        ] {
            assert_eq!(restyled("owner_id", style, false).as_deref(), Some(field));
            assert_eq!(restyled("InReview", style, true).as_deref(), Some(variant));
        }
        assert_eq!(restyled("a", "Title Case", false), None);
    }
}
