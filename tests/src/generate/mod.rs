//! Seeded random schemas, well-typed policies, callers and tables of rows.
//!
//! ```text
//! let random = &mut Generator::new(seed, Options::DATABASE);
//! let schema = random.schema();                      // or Schema::fixed()
//! let tables = random.tables(&schema, 20);
//! let policy = random.policy(&schema);               // policy.source() compiles, perhaps with warnings
//! let request = random.request(&policy, model, "list");
//! let row = tables.nested(&policy, model, &tables.rows[model][0]);
//! ```

mod caller;
mod condition;
mod plain;
mod policy;
mod rule;
mod schema;
mod tables;
mod values;

use std::ops::RangeInclusive;

pub use policy::{ACTIONS, Kind, RandomPolicy};
pub use schema::{Field, Model, Relation, Scalar, Schema, Type};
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
}

impl Options {
    pub const ALL: Self =
        Self { regular_expressions: true, nanoseconds: true, nested_records: true, list_equality: true };
    /// Leaves out what no database does exactly.
    pub const DATABASE: Self = Self { regular_expressions: false, nanoseconds: false, ..Self::ALL };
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
