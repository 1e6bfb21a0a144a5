//! The operators, and what people write in their place out of habit.

use policy_ir::{Operator, Quantifier};

use super::Lowerer;
use crate::diagnostic::{Problem, Word, codes, ticks};

/// What an operator key asks for.
#[derive(Clone, Copy)]
pub(crate) enum Operation {
    Test(Operator),
    Negated(Operator),
    Each(Quantifier),
    Count,
    Where,
    Can,
    And,
    Or,
    Not,
}

impl Operation {
    /// Whether a field or a `let` of the same name wins over the operator.
    pub fn gives_way(self) -> bool {
        matches!(self, Operation::Count | Operation::Where | Operation::Can | Operation::Test(Operator::Within))
    }
}

/// Each operator, with a line that describes it.
pub(crate) const OPERATORS: [(&str, Operation, &str); 24] = [
    ("_eq", Operation::Test(Operator::Equal), "equal to; false if either side is null, unless it is written `null`"),
    ("_neq", Operation::Negated(Operator::Equal), "the negation of `_eq`, so true if a side is null"),
    ("_lt", Operation::Test(Operator::Less), "less than; false if either side is null"),
    ("_lte", Operation::Test(Operator::LessOrEqual), "at most; false if either side is null"),
    ("_gt", Operation::Test(Operator::Greater), "greater than; false if either side is null"),
    ("_gte", Operation::Test(Operator::GreaterOrEqual), "at least; false if either side is null"),
    ("_in", Operation::Test(Operator::In), "one of a list; false if either side is null"),
    ("_nin", Operation::Negated(Operator::In), "the negation of `_in`, so true if a side is null"),
    ("_starts_with", Operation::Test(Operator::StartsWith), "starts with this text, in the same case"),
    ("_ends_with", Operation::Test(Operator::EndsWith), "ends with this text, in the same case"),
    ("_contains", Operation::Test(Operator::Contains), "holds this text, in the same case"),
    ("_like", Operation::Test(Operator::Like), "holds a match of this regular expression, in any case"),
    ("_nlike", Operation::Negated(Operator::Like), "the negation of `_like`, so true for null"),
    (
        "_sql_like",
        Operation::Test(Operator::SqlLike),
        "matches a pattern in which `%` is any text and `_` one character",
    ),
    ("_sql_ilike", Operation::Test(Operator::SqlIlike), "as `_sql_like`, in any case"),
    ("_within", Operation::Test(Operator::Within), "lies wholly inside this network, or inside one of a list"),
    ("_some", Operation::Each(Quantifier::Some), "some element meets the condition; false for an empty or null list"),
    ("_all", Operation::Each(Quantifier::All), "every element meets the condition; true for an empty or null list"),
    ("_count", Operation::Count, "the number of elements, or of those that `_where` chooses; 0 for a null list"),
    ("_where", Operation::Where, "chooses the elements that the `_count` beside it counts"),
    ("_can", Operation::Can, "the caller may take this action on the row; false for a null relation"),
    ("_and", Operation::And, "every condition in the list holds"),
    ("_or", Operation::Or, "some condition in the list holds"),
    ("_not", Operation::Not, "the condition does not hold"),
];

pub(super) fn find(key: &str) -> Option<(Operation, &'static str)> {
    let found = key.starts_with('_').then(|| OPERATORS.iter().find(|(name, ..)| *name == key))?;
    found.map(|&(_, operation, description)| (operation, description))
}

enum Habit {
    Spelling(&'static str),
    Advice(&'static str),
}

fn habit(key: &str) -> Option<Habit> {
    let plain = key.get(..key.floor_char_boundary(32))?.to_ascii_lowercase().replace(['_', '$', '-'], "");
    if let Some((name, ..)) = OPERATORS.iter().find(|(name, ..)| name.replace('_', "") == plain) {
        return Some(Habit::Spelling(name));
    }
    Some(match plain.as_str() {
        "=" | "==" | "===" | "is" | "equal" | "equals" => Habit::Spelling("_eq"),
        "!=" | "!==" | "<>" | "ne" | "isnot" | "noteq" | "notequal" | "notequals" => Habit::Spelling("_neq"),
        "<" | "lessthan" => Habit::Spelling("_lt"),
        "<=" | "le" | "lteq" => Habit::Spelling("_lte"),
        ">" | "greaterthan" => Habit::Spelling("_gt"),
        ">=" | "ge" | "gteq" => Habit::Spelling("_gte"),
        "oneof" => Habit::Spelling("_in"),
        "notin" => Habit::Spelling("_nin"),
        "regex" | "iregex" | "regexp" | "match" | "matches" => Habit::Spelling("_like"),
        "notlike" | "nregex" => Habit::Spelling("_nlike"),
        "ilike" => Habit::Spelling("_sql_ilike"),
        "beginswith" => Habit::Spelling("_starts_with"),
        "any" | "has" | "includes" | "elemmatch" => Habit::Spelling("_some"),
        "every" => Habit::Spelling("_all"),
        "size" | "length" | "len" | "cardinality" => Habit::Spelling("_count"),
        "filter" => Habit::Spelling("_where"),
        "allowed" | "permission" | "haspermission" if key.starts_with('_') => Habit::Spelling("_can"),
        "inrange" | "isinrange" | "inipaddrrange" | "incidr" => Habit::Spelling("_within"),
        "overlaps" | "overlap" | "intersects" | "containsany" | "hasany" | "hassome" | "hasintersection" => {
            Habit::Advice("two lists overlap if an element of one is in the other: write `{ _some: { _in: other } }`")
        }
        "subset" | "issubset" | "containedin" | "containedby" | "containsall" | "hasall" | "hasevery" => {
            Habit::Advice("one list holds all of another if `smaller: { _all: { _in: larger } }`")
        }
        "&&" => Habit::Spelling("_and"),
        "||" => Habit::Spelling("_or"),
        "!" => Habit::Spelling("_not"),
        "isnull" | "null" | "exists" | "notnull" => Habit::Advice("write `x: null`, or `x: { _neq: null }`"),
        "between" => Habit::Advice("give both ends, as in `{ _gte: 1, _lte: 9 }`"),
        "none" | "empty" | "isempty" => Habit::Advice("write `{ _not: { _some: ... } }`"),
        "nor" => Habit::Advice("write `{ _not: [ ... ] }`"),
        "ref" => Habit::Advice("`{ _ref: \"model.x\" }` stands alone, in the place of a value"),
        _ => return None,
    })
}

/// Whether a key that names nothing was more likely meant as an operator than as a field.
pub(super) fn seems_meant(key: &str) -> bool {
    key.starts_with(['_', '$']) || habit(key).is_some()
}

impl Lowerer<'_> {
    pub(super) fn unknown_operator(&self, word: Word<'_>) -> Problem {
        let problem =
            Problem::new(codes::UNKNOWN_OPERATOR, word.place, format!("unknown operator {}", ticks(word.text)));
        if !self.session.wants(&problem) {
            return problem;
        }
        match habit(word.text) {
            Some(Habit::Spelling(name)) => {
                word.replace(problem.help(format!("write it as `{name}`")), name, self.session.sources)
            }
            Some(Habit::Advice(advice)) => problem.help(advice),
            None => self
                .session
                .suggest(problem, word, OPERATORS.map(|(name, ..)| name))
                .or_help(format!("the operators are {}", OPERATORS.map(|(name, ..)| format!("`{name}`")).join(", "))),
        }
    }
}
