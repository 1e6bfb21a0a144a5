//! Seeded random schemas, well-typed policies, callers and tables of rows.
//!
//! ```text
//! let random = &mut Generator::new(seed, Options::DATABASE);
//! let schema = random.schema();                      // or Schema::fixed(options)
//! let tables = random.tables(&schema, 20);
//! let policy = random.policy(&schema);               // policy.source() compiles, perhaps with warnings
//! let request = random.request(&policy, model, "list");
//! let row = tables.nested(&policy, model, &tables.rows[model][0]);
//! let user_related = tables.user_related(&policy, &request);
//! ```

mod caller;
mod comparison;
mod condition;
mod expression;
mod hierarchy;
mod nesting;
mod plain;
mod policy;
mod rule;
mod schema;
mod stored;
mod tables;
mod values;

use std::ops::RangeInclusive;

pub use hierarchy::PREDICATES;
pub use nesting::{Repeats, user_keys};
pub use policy::{ACTIONS, Kind, RandomPolicy};
pub use schema::{Field, Model, Relation, Scalar, Schema, Side, Type};
pub use tables::{Row, Tables};

/// What may be generated.
#[derive(Clone, Copy, Debug)]
pub struct Options {
    /// `_like` and `_nlike` on the row.
    pub regular_expressions: bool,
    /// Stored timestamps finer than a microsecond. Policies and callers have them either way.
    pub nanoseconds: bool,
    /// Conditions on a row's nested records and lists of records.
    pub nested_records: bool,
    /// `_eq` and `_neq` between a list of the row and another list.
    pub list_equality: bool,
    /// What only the compiler sees: parameters of a `let`, ordered enums, and names inside `{ relation: ... }`.
    pub abbreviations: bool,
    /// `element` on either side of a comparison.
    pub elements: bool,
    /// `_count` and `_where`.
    pub counts: bool,
    /// `+`, `-` and `*` on numbers and times.
    pub arithmetic: bool,
    pub decimals: bool,
    /// Decimals of up to 38 digits. Others have at most 4 digits after the point and 14 in all.
    pub long_decimals: bool,
    pub dates: bool,
    /// `"infinity"` and `"-infinity"` as times.
    pub infinities: bool,
    pub networks: bool,
    /// A model with a composite key, a one-to-one relation from the other side, and a link table without a key.
    pub joins: bool,
    /// Relations of the user. Requests do not have their rows: see [`Tables::user_related`].
    pub user_rows: bool,
    /// `_can`.
    pub delegation: bool,
    /// Cycles through `_can` and `let`s, with `delegation`. Each rule or choice on a cycle takes one step of it.
    pub recursion: bool,
    /// With `recursion`: steps of a cycle wherever they are legal, several in one condition too.
    pub tangles: bool,
    /// Field lists that name the members of nested records.
    pub nested_fields: bool,
    /// `keys`, and the further forms of claims.
    pub claim_forms: bool,
}

impl Options {
    pub const ALL: Self = Self {
        regular_expressions: true,
        nanoseconds: true,
        nested_records: true,
        list_equality: true,
        abbreviations: true,
        elements: true,
        counts: true,
        arithmetic: true,
        decimals: true,
        long_decimals: true,
        dates: true,
        infinities: true,
        networks: true,
        joins: true,
        user_rows: true,
        delegation: true,
        recursion: true,
        tangles: true,
        nested_fields: true,
        claim_forms: true,
    };
    /// Leaves out what some database cannot do or store.
    pub const DATABASE: Self =
        Self { regular_expressions: false, nanoseconds: false, long_decimals: false, infinities: false, ..Self::ALL };
}

/// The source of everything random. One seed always gives the same.
pub struct Generator {
    pub rng: fastrand::Rng,
    options: Options,
}

impl Generator {
    pub fn new(seed: u64, options: Options) -> Self {
        Self { rng: fastrand::Rng::with_seed(seed), options }
    }

    pub fn chance(&mut self, percent: u32) -> bool {
        self.rng.u32(..100) < percent
    }

    pub fn pick<T: Clone>(&mut self, items: &[T]) -> T {
        items[self.rng.usize(..items.len())].clone()
    }

    /// Favours the first items, so that two picks often meet.
    fn pick_early<T: Clone>(&mut self, items: &[T]) -> T {
        let reach = if self.chance(50) { items.len().min(3) } else { items.len() };
        self.pick(&items[..reach])
    }

    /// Distinct items, as many as `count` if there are enough.
    pub fn some<T: Clone>(&mut self, items: &[T], count: RangeInclusive<usize>) -> Vec<T> {
        let mut items = items.to_vec();
        self.rng.shuffle(&mut items);
        items.truncate(self.rng.usize(count));
        items
    }

    fn repeat<T>(&mut self, count: RangeInclusive<usize>, mut make: impl FnMut(&mut Self) -> T) -> Vec<T> {
        (0..self.rng.usize(count)).map(|_| make(self)).collect()
    }
}

/// A name as a policy writes it: quoted unless it is a word.
fn name(text: &str) -> String {
    if text.chars().all(|character| character.is_alphanumeric() || character == '_') {
        text.to_owned()
    } else {
        serde_json::Value::from(text).to_string()
    }
}

fn names<T: AsRef<str>>(texts: &[T]) -> String {
    texts.iter().map(|text| name(text.as_ref())).collect::<Vec<_>>().join(", ")
}
