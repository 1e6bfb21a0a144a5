//! All that differs between databases. A dialect is one implementation of [`Syntax`], in one file.

use policy_ir::{Field, Literal, Operator, Stored, Type};

pub(super) mod mysql;
pub(super) mod postgres;
pub(super) mod sqlite;

use std::ops::Range;

use super::ColumnWrite;
use super::arithmetic::ExactNumbers;
use super::compare::{SqlType, SqlValue};
use super::lookup::GivenRows;
use super::network::key_is_within;
use super::path::{Location, Storage};
use super::predicate::{Predicate, Template, concat};
use super::recursion::{Recursion, union};
use super::respelling::Missed;
use super::stored::ColumnForm;
use super::subquery::ListRows;
use super::translator::{Attempt, Translator};

/// The fixed words and the abilities of a dialect.
pub(super) struct Profile {
    pub name: &'static str,
    /// Stands on both sides of an identifier.
    pub quote: &'static str,
    /// The placeholder without a number, and what starts one with a number. A dialect has at least one.
    pub placeholder: Option<char>,
    pub numbered_placeholder: Option<char>,
    pub parameter_limit: usize,
    pub is_null: &'static str,
    pub is_not_true: &'static str,
    /// The function that gives the position of one text in another, from 1.
    pub position: &'static str,
    /// Whether a list of scalars is stored as an array, and not as JSON.
    pub has_arrays: bool,
    /// Whether a timestamp is stored in a type of its own, and not as text.
    pub has_instants: bool,
    /// Whether it has a type for floats in single precision.
    pub has_singles: bool,
    /// The seconds since 1970 that a timestamp column can hold.
    pub seconds: Range<i64>,
    /// Whether it can also hold the two infinities.
    pub has_infinity: bool,
    /// Turns a date column into a timestamp, at midnight in UTC.
    pub midnight: Template,
    /// Is true for a timestamp in text that is not written as a date or as its midnight.
    pub has_time_of_day: Template,
    pub exact_numbers: ExactNumbers,
    /// Turns a timestamp column into the key by which timestamps in text compare.
    pub instant_key: Template,
    /// The casts to a float and to an integer, unless the database compares the two exactly by itself.
    pub number_casts: Option<[Template; 2]>,
    /// Reads a column as JSON.
    pub json_column: Template,
    /// Gives `'null'`, `'array'`, `'object'` or another word for a JSON value.
    pub json_kind: Template,
    /// Is true for a JSON value unless it is a string that does not start with `[`, white space aside.
    pub is_no_lone_string: Template,
    /// Is true for JSON that escapes a character of a plain key, if the database then misses that key.
    pub has_needless_escape: Option<Template>,
    /// Names, in a subquery, the table that the statement may be changing.
    pub own_table: Template,
    /// The values of a key column that are doubted, to tell how the whole column is stored.
    pub key_samples: &'static [Template],
    pub key_lookup: KeyLookup,
    /// A table whose `value`s are the usual spellings of a UUID, if an index tells them apart.
    pub uuid_spellings: Option<Template>,
    /// Keeps a subquery out of a cache that takes two outer texts for the same where their collation does.
    pub uncached: Option<Uncached>,
    /// Whether a costly value is better named once, in a derived table that reads the outer row, than repeated.
    pub names_values: bool,
    /// Whether a subquery on a list is a `COUNT(*)`, and not an `EXISTS`.
    pub counts_elements: bool,
    /// Whether the subqueries of an update or a delete can see the rows that it has already changed.
    pub sees_changed_rows: bool,
    /// For such a database: text that is equal for two rows only if these columns are, null or not.
    pub fingerprint: Option<fn(&[String]) -> String>,
    /// Whether `WITH RECURSIVE` may stand in the `SET` of an update.
    pub recurses_in_assignments: bool,
    /// Whether an assignment sees the values given by those on its left.
    pub assigns_in_turn: bool,
}

pub(super) struct Uncached {
    /// Is always true, and goes into that subquery's `WHERE`.
    pub test: &'static str,
    /// Starts every subquery that holds the test, however deep.
    pub select_around: &'static str,
}

/// When a relation is `key IN (SELECT key FROM related ...)`, since `EXISTS` would try every row of the outer table.
pub(super) enum KeyLookup {
    Never,
    /// If few related rows are likely to be found.
    IfSelective,
    Always,
}

/// What is asked of a stored scalar, which settles the doubts that it needs.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum TestKind {
    /// Equality that grants access. A miss only leaves the row out, so doubt only what could match by mistake.
    Search,
    /// Any other test against a constant, or against a key.
    WithConstant,
    /// A test against another stored value, where no parameter's cast checks the type.
    WithStored,
}

pub(super) trait Syntax {
    fn profile(&self) -> &'static Profile;

    /// Reads a stored scalar. Inside JSON, it takes every form that the row check takes, such as `"42"` for an `Int`.
    fn read(&self, of: SqlType, is_json: bool) -> Template;

    /// How to handle a column in a `stored` form, or `None` if that changes nothing here.
    fn column_form(&self, stored: &Stored) -> Attempt<Option<ColumnForm>>;

    /// Gives a scalar that was read the row check's `=` and `<`, whatever its collation.
    fn exact(&self, of: SqlType) -> Template;

    /// Is true for a stored scalar that is not in the assumed form, unless that is judged rightly or is an error.
    fn doubt(&self, of: SqlType, is_json: bool, kind: TestKind) -> Option<Template>;

    /// The parameter for a constant, or `None` if the database cannot hold such a value.
    fn encode(&self, of: SqlType, constant: &Literal) -> Option<Literal>;

    /// An encoded constant as every driver binds it, where it is a parameter of its own.
    fn bindable(&self, encoded: Literal) -> Literal {
        encoded
    }

    /// Gives a bindable constant its type. `needs_cast` is true for a number that may be bound as another type.
    fn parameter(&self, of: SqlType, encoded: &Literal, needs_cast: bool) -> Template;

    /// Whether an encoded constant comes out of `unpack` as it went in.
    fn can_pack(&self, of: SqlType, encoded: &Literal) -> bool;

    /// A query for the encoded constants in a JSON array.
    fn unpack(&self, alias: &str, json: &str, of: SqlType) -> String;

    /// That a column equals one of the constants, in a form that its index serves. `None` for the plain `exact` form.
    fn search(&self, sql: &mut Translator<'_>, column: &SqlValue, constants: &[Literal]) -> Attempt<Option<Predicate>>;

    /// That an array column holds one of the constants, in a form that its index serves.
    fn search_array(&self, _: &mut Translator<'_>, _array: &str, _: &Location<'_>, _: &[Literal]) -> Option<Predicate> {
        None
    }

    /// Orders a value against a constant, for every type but `Instant` and `Day`.
    fn order(&self, sql: &mut Translator<'_>, by: Operator, value: &SqlValue, bound: &Literal) -> Attempt<Predicate> {
        sql.order_exactly(by, value, bound)
    }

    /// Tests text against a constant part or pattern.
    fn matches(&self, sql: &mut Translator<'_>, by: Operator, text: &SqlValue, constant: &str) -> Attempt<Predicate>;

    fn ends_with(&self, text: &str, part: &str) -> String {
        format!("right({text}, length({part})) = {part}")
    }

    fn json_member(&self, sql: &mut Translator<'_>, record: &str, field: &Field) -> Attempt<Storage<'static>>;

    /// A JSON list or an array as a table. JSON's null has no elements, and one string stands for a list of it.
    fn elements(&self, alias: &str, list: &str, is_json: bool, element: Type) -> ListRows;

    /// Finds related rows through the index on their key.
    fn join(&self, near: &SqlValue, far: &SqlValue) -> String {
        concat([&far.text, " = ", &near.text])
    }

    /// Tests, each served by the index, for a related key that is the same UUID in a spelling that `join` misses.
    fn unjoined_uuids(&self, _near: &str, _far: &str) -> Vec<String> {
        Vec::new()
    }

    /// What `join` may miss of a UUID that was given as a parameter.
    fn missed_cases(&self) -> Option<Missed> {
        None
    }

    /// That one `Ip` lies within another. Both are in their `exact` form.
    fn is_within(&self, ip: &str, network: &str) -> String {
        key_is_within(ip, network)
    }

    /// A test, which an index serves, that is true for at least the values within a constant network.
    fn search_network(&self, _: &mut Translator<'_>, _: &SqlValue, _network: &Literal) -> Option<Predicate> {
        None
    }

    /// Compares the key of one finite time with that of another, to which some seconds are added.
    fn compare_shifted(&self, left: &str, sign: &str, right: &str, seconds: &str) -> String {
        format!("{left}{sign}{right} + {seconds}")
    }

    /// A key, or NULL, as a column of a recursive table takes it.
    fn recursive_column(&self, _: SqlType, value: &str) -> String {
        value.to_owned()
    }

    /// What stands before a `SELECT` on the recursive table. The table is complete, or the statement fails.
    fn with_recursive(&self, Recursion { name, columns, starts, steps, .. }: &Recursion) -> String {
        format!("WITH RECURSIVE {name} ({columns}) AS ({} UNION {}) ", union(starts, ""), union(steps, ""))
    }

    /// A query whose result is these rows, and whose columns compare with others as those of their table do.
    fn given_rows(&self, given: &GivenRows) -> String {
        match given.first_and_others() {
            (first, others) if others.is_empty() => first,
            (first, others) => format!("{first} UNION ALL VALUES ({})", others.join("), (")),
        }
    }

    /// Wraps a value of those rows that is text in ASCII.
    fn given_ascii(&self) -> Template {
        "@"
    }

    /// The right side of an assignment, for a value that is not null.
    fn new_value(&self, sql: &mut Translator<'_>, write: &ColumnWrite<'_>) -> Attempt<String> {
        sql.scalar_or_json(write)
    }
}

/// Whether no usual JSON writer escapes any of the key, and SQL can hold it as it is.
fn is_plain_key(key: &str) -> bool {
    !key.is_empty() && key.chars().all(|character| character.is_ascii_alphanumeric() || "_- .".contains(character))
}
