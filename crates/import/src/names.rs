//! Names for the policy that collide neither with the language's nor with each other.

use std::collections::{HashMap, HashSet};

use indexmap::{IndexMap, IndexSet};

use crate::build;
use crate::condition::{Condition, path};
use crate::output::Output;

pub(crate) const BUILT_IN_ROLES: [&str; 3] = ["all", "anonymous", "authenticated"];
pub(crate) const BUILT_IN_TYPES: [&str; 10] =
    ["Bool", "Int", "Float", "Decimal", "String", "Uuid", "Timestamp", "Date", "Ip", "Json"];

/// Hands out each name once.
#[derive(Default)]
pub(crate) struct Namer {
    taken: HashSet<String>,
    last_suffix: HashMap<String, usize>,
}

impl Namer {
    pub(crate) fn avoiding(taken: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { taken: taken.into_iter().map(Into::into).collect(), last_suffix: HashMap::new() }
    }

    /// Takes the name if it is free.
    pub(crate) fn take(&mut self, name: &str) -> bool {
        self.taken.insert(name.to_owned())
    }

    /// The name, with a number after it if it is taken.
    pub(crate) fn fresh(&mut self, wanted: &str) -> String {
        let mut name = wanted.to_owned();
        while !self.take(&name) {
            let suffix = self.last_suffix.entry(wanted.to_owned()).or_insert(1);
            *suffix += 1;
            name = format!("{wanted}_{suffix}");
        }
        name
    }
}

/// The roles of a system in which `all`, `anonymous` and `authenticated` are names like any other.
pub(crate) struct ClaimedRoles {
    /// From the configuration's name to the policy's.
    names: IndexMap<String, String>,
}

impl ClaimedRoles {
    pub(crate) fn new<'a>(roles: impl IntoIterator<Item = &'a str>) -> Self {
        let roles: IndexSet<&str> = roles.into_iter().collect();
        let mut namer = Namer::avoiding(roles.iter().copied());
        let mut rename = |role: &str| match BUILT_IN_ROLES.contains(&role) {
            true => namer.fresh(&format!("{role}_role")),
            false => role.to_owned(),
        };
        Self { names: roles.iter().map(|role| ((*role).to_owned(), rename(role))).collect() }
    }

    pub(crate) fn contains(&self, role: &str) -> bool {
        self.names.contains_key(role)
    }

    pub(crate) fn name<'a>(&'a self, role: &'a str) -> &'a str {
        self.names.get(role).map_or(role, String::as_str)
    }

    /// Declares the roles, but for those that the caller declares in its own way.
    pub(crate) fn declare(&self, output: &mut Output, special: impl Fn(&str) -> bool) {
        let ordinary = self.names.iter().filter(|(role, _)| !special(role));
        let (plain, renamed): (Vec<_>, Vec<_>) = ordinary.partition(|(role, name)| role == name);
        output.roles(plain.into_iter().map(|(_, name)| name.as_str()));
        for (role, name) in renamed {
            output
                .comment(&format!("Callers who claim the role `{role}`, which is not the built-in one of that name."));
            output.push(build::derived_role(name, claims(role).render()));
        }
    }
}

/// Whether `user.roles` holds this role.
pub(crate) fn claims(role: &str) -> Condition {
    Condition::quantified(&path("user", "roles"), "_some", "_eq", build::string(role))
}

/// The words of `blog_posts`, `blogPosts` or `X-USER-ID`, in lower case.
fn words(text: &str, separates: impl Fn(char) -> bool) -> Vec<String> {
    let mut words = Vec::new();
    for piece in text.split(separates).filter(|piece| !piece.is_empty()) {
        let mut word = String::new();
        let mut previous = ' ';
        let mut characters = piece.chars().peekable();
        while let Some(character) = characters.next() {
            let ends_acronym = previous.is_uppercase() && characters.peek().is_some_and(|next| next.is_lowercase());
            let starts_word = character.is_uppercase() && (previous.is_lowercase() || ends_acronym);
            if starts_word || (previous.is_ascii_digit() && character.is_alphabetic()) {
                words.push(std::mem::take(&mut word));
            }
            word.extend(character.to_lowercase());
            previous = character;
        }
        words.push(word);
    }
    words
}

pub(crate) fn snake_case(text: &str) -> String {
    words(text, |character| !character.is_alphanumeric()).join("_")
}

pub(crate) fn camel_case(text: &str) -> String {
    let mut words = words(text, |character| "_-. ".contains(character)).into_iter();
    words.next().map_or_else(|| text.to_owned(), |first| words.fold(first, |name, word| name + &capitalised(&word)))
}

pub(crate) fn capitalised(text: &str) -> String {
    let mut characters = text.chars();
    characters.next().into_iter().flat_map(char::to_uppercase).chain(characters).collect()
}

/// The singular of a table's name, by the conventions that Rails set and Platformatic follows, quirks included.
pub(crate) fn singular(plural: &str) -> String {
    const UNCOUNTABLE: &str = "equipment information rice money species series fish sheep jeans police";
    const WHOLE_NAMES: &str = "mice>mouse lice>louse axes>axis axis>axis oxen>ox";
    /// The first that fits applies.
    const ENDINGS: &str = "zombies>zombie moves>move sexes>sex children>child men>man people>person \
        databases>database quizzes>quiz matrices>matrix vertices>vertex indices>index aliases>alias alias>alias \
        statuses>status status>status octopi>octopus octopus>octopus viri>virus virus>virus crises>crisis \
        crisis>crisis testes>testis testis>testis shoes>shoe oes>o buses>bus bus>bus xes>x ches>ch sses>ss shes>sh \
        movies>movie series>series quies>quy aies>aie eies>eie oies>oie uies>uie ies>y lves>lf rves>rf tives>tive \
        hives>hive ves>fe analyses>analysis bases>basis diagnoses>diagnosis prognoses>prognosis synopses>synopsis \
        theses>thesis sis>sis ta>tum ia>ium news>news ss>ss s>";
    let lower = plural.to_ascii_lowercase();
    let pairs = |table: &'static str| table.split_whitespace().filter_map(|pair| pair.split_once('>'));
    let whole = pairs(WHOLE_NAMES).find(|(name, _)| *name == lower);
    let change = whole.or_else(|| pairs(ENDINGS).find(|(ending, _)| lower.ends_with(ending)));
    let Some((from, to)) = change.filter(|_| !UNCOUNTABLE.split(' ').any(|word| word == lower)) else {
        return plural.to_owned();
    };
    // Letters that the two endings share keep their case.
    let shared = from.bytes().zip(to.bytes()).take_while(|(one, other)| one == other).count();
    let stem = plural.get(..plural.len() - from.len() + shared).unwrap_or(plural);
    let name = format!("{stem}{}", to.get(shared..).unwrap_or_default());
    if name.is_empty() { plural.to_owned() } else { name }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tables_become_entities() {
        let cases = "blog_posts>blogPost time_entries>timeEntry addresses>address movies>movie people>person \
            order_statuses>orderStatus news>news series>series boxes>box shelves>shelf media>medium staff>staff \
            OrderItems>orderItem USERS>user oauth2_tokens>oauth2Token s>s größen>größen APIKeys>apiKey";
        for (table, entity) in cases.split_whitespace().filter_map(|case| case.split_once('>')) {
            assert_eq!(camel_case(&singular(table)), entity);
        }
    }

    #[test]
    fn fresh_names_never_repeat() {
        let mut namer = Namer::avoiding(["id", "id_2"]);
        assert_eq!([namer.fresh("id"), namer.fresh("id"), namer.fresh("other")], ["id_3", "id_4", "other"]);
    }
}
