//! Conditions and assignments as SQL that selects exactly the rows on which the conditions hold.
//!
//! Every predicate written here is true where its node holds, and false or NULL elsewhere. `AND` and `OR` keep that
//! promise, so only negation needs care, and it is pushed down to single comparisons and subqueries.
//!
//! A column may be stored in another way than assumed, such as a UUID as bytes. So each comparison comes with *doubts*:
//! SQL that is true for such a value. Where a doubt is true, the comparison gives the answer that denies access.
//! A doubt about a form that the row check never takes may fail the statement instead, so that the host finds out.
//!
//! Only `dialects` knows one database from another.

mod arithmetic;
mod ascent;
mod check;
mod compare;
mod count;
mod dialects;
mod draft;
mod instant;
mod logic;
mod lookup;
mod network;
mod options;
mod path;
mod pattern;
mod predicate;
mod recursion;
mod regex;
mod respelling;
mod selection;
mod steps;
mod stored;
mod subquery;
mod translator;
mod update;

pub use options::{Dialect, Placeholders, SqlOptions};
pub(crate) use {
    check::{obstacles, recursion_obstacle},
    draft::{Draft, Purpose},
    translator::{Culprit, Obstacle},
    update::ColumnWrite,
};
