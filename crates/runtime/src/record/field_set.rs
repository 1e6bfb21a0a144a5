//! Sets of a model's fields.

/// Bit 0 stands for every key that the model does not declare, and the fields follow. Up to 127 need no allocation.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct FieldSet {
    low: u128,
    /// Sorted.
    high: Vec<u32>,
}

const INLINE: u32 = u128::BITS - 1;

impl FieldSet {
    /// `None` is the undeclared keys.
    pub(crate) fn insert(&mut self, field: Option<u32>) {
        match field {
            Some(field @ INLINE..) => {
                if let Err(position) = self.high.binary_search(&field) {
                    self.high.insert(position, field);
                }
            }
            _ => self.low |= bit(field),
        }
    }

    #[inline]
    pub(crate) fn contains(&self, field: Option<u32>) -> bool {
        match field {
            Some(field @ INLINE..) => self.high.binary_search(&field).is_ok(),
            _ => self.low & bit(field) != 0,
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, other: &FieldSet) {
        self.low |= other.low;
        other.high.iter().for_each(|&field| self.insert(Some(field)));
    }

    #[inline]
    pub(crate) fn remove(&mut self, other: &FieldSet) {
        self.low &= !other.low;
        if !other.high.is_empty() {
            self.high.retain(|&field| !other.contains(Some(field)));
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.low == 0 && self.high.is_empty()
    }

    /// The declared fields in the set.
    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        let mut bits = self.low >> 1;
        let low = std::iter::from_fn(move || {
            let field = (bits != 0).then(|| bits.trailing_zeros())?;
            bits &= bits - 1;
            Some(field)
        });
        low.chain(self.high.iter().copied())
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
