//! Turns membership in a long list into a set lookup.

use std::hash::BuildHasher;
use std::sync::OnceLock;

use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::{List, Timestamp, Value, equal, exact_int};

/// Below this length a scan is as fast as hashing.
const SCANNED: usize = 12;

/// The positions of a list's elements by hash, built at the first lookup.
#[derive(Clone, Default)]
pub struct ListIndex(OnceLock<Box<(RandomState, HashTable<usize>)>>);

impl ListIndex {
    /// `list` must be the same list at every call.
    #[inline]
    pub fn has(&self, list: &impl List, value: Value<'_>) -> bool {
        let is_at = |&index: &usize| equal(list.element(index), value);
        if list.length() <= SCANNED {
            return (0..list.length()).any(|index| is_at(&index));
        }
        let (state, table) = &**self.0.get_or_init(|| build(list));
        table.find(hash(state, value), is_at).is_some()
    }
}

fn build(list: &impl List) -> Box<(RandomState, HashTable<usize>)> {
    let (state, mut table) = (RandomState::default(), HashTable::with_capacity(list.length()));
    let hash_at = |&index: &usize| hash(&state, list.element(index));
    for index in 0..list.length() {
        // Repeats would share one probe sequence, and make building quadratic.
        let is_repeat = |&other: &usize| equal(list.element(other), list.element(index));
        table.entry(hash_at(&index), is_repeat, hash_at).or_insert(index);
    }
    Box::new((state, table))
}

/// Equal values hash alike, whatever their types.
#[inline]
pub fn hash(state: &impl BuildHasher, value: Value<'_>) -> u64 {
    match value {
        Value::Int(value) => state.hash_one(value),
        Value::Text(text) => state.hash_one(text),
        Value::Float(value) => state.hash_one(exact_int(value).unwrap_or(value.to_bits().cast_signed())),
        Value::Uuid(value) => state.hash_one(value),
        Value::Timestamp(value) => state.hash_one(value),
        Value::Decimal(value) => value.to_int().map_or_else(|| state.hash_one(value), |int| state.hash_one(int)),
        Value::Date(value) => state.hash_one(Timestamp::from(value)),
        Value::Ip(value) => state.hash_one(value),
        _ => 0,
    }
}
