//! Sets of a model's fields.

use std::collections::BTreeSet;

/// Bit 0 stands for every key that the model does not declare, and the fields follow. Up to 127 need no allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct FieldSet {
    low: [u64; 2],
    /// Never empty.
    #[expect(clippy::box_collection, reason = "every check copies sets, so their rare part is one word")]
    high: Option<Box<BTreeSet<u32>>>,
}

const INLINE: u32 = u128::BITS - 1;

impl FieldSet {
    #[inline]
    fn bits(&self) -> u128 {
        let [first, second] = self.low;
        u128::from(second) << u64::BITS | u128::from(first)
    }

    #[inline]
    fn set_bits(&mut self, bits: u128) {
        self.low = [bits as u64, (bits >> u64::BITS) as u64];
    }

    /// `None` is the undeclared keys.
    #[inline]
    pub(crate) fn insert(&mut self, field: Option<u32>) {
        match field {
            Some(field @ INLINE..) => drop(self.high.get_or_insert_default().insert(field)),
            _ => self.set_bits(self.bits() | bit(field)),
        }
    }

    #[inline]
    pub(crate) fn contains(&self, field: Option<u32>) -> bool {
        match field {
            Some(field @ INLINE..) => self.high.as_ref().is_some_and(|high| high.contains(&field)),
            _ => self.bits() & bit(field) != 0,
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, other: &FieldSet) {
        self.set_bits(self.bits() | other.bits());
        if let Some(more) = &other.high {
            self.high.get_or_insert_default().extend(&**more);
        }
    }

    #[inline]
    pub(crate) fn remove(&mut self, other: &FieldSet) {
        self.set_bits(self.bits() & !other.bits());
        if let (Some(high), Some(less)) = (&self.high, &other.high) {
            self.high = Some(Box::new(&**high - &**less)).filter(|left| !left.is_empty());
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.bits() == 0 && self.high.is_none()
    }

    /// The declared fields in the set.
    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        let mut bits = self.bits() >> 1;
        let low = std::iter::from_fn(move || {
            let field = (bits != 0).then(|| bits.trailing_zeros())?;
            bits &= bits - 1;
            Some(field)
        });
        low.chain(self.high.iter().flat_map(|high| high.iter().copied()))
    }
}

#[inline]
fn bit(field: Option<u32>) -> u128 {
    1 << field.map_or(0, |field| field + 1)
}

impl FromIterator<u32> for FieldSet {
    fn from_iter<I: IntoIterator<Item = u32>>(fields: I) -> FieldSet {
        let mut set = FieldSet::default();
        fields.into_iter().for_each(|field| set.insert(Some(field)));
        set
    }
}
