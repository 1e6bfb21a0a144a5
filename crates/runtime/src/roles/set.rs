//! Sets of roles.

use smallvec::SmallVec;

/// The first 64 roles are bits. Later ones are a sorted list, so that a caller's few roles never allocate however many
/// the policy has.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct RoleSet {
    bits: u64,
    rest: SmallVec<[u32; 8]>,
}

impl RoleSet {
    pub(crate) fn insert(&mut self, role: u32) {
        if role < u64::BITS {
            self.bits |= 1 << role;
        } else if let Err(position) = self.rest.binary_search(&role) {
            self.rest.insert(position, role);
        }
    }

    #[inline]
    pub(crate) fn add(&mut self, other: &RoleSet) {
        self.bits |= other.bits;
        if !other.rest.is_empty() {
            self.add_rest(other);
        }
    }

    #[inline(never)]
    fn add_rest(&mut self, other: &RoleSet) {
        other.rest.iter().for_each(|&role| self.insert(role));
    }

    pub(crate) fn contains(&self, role: u32) -> bool {
        if role < u64::BITS { self.bits >> role & 1 == 1 } else { self.rest.binary_search(&role).is_ok() }
    }

    /// Whether a role is in both. It is fastest with the smaller set as `self`.
    #[inline]
    pub(crate) fn meets(&self, other: &RoleSet) -> bool {
        self.bits & other.bits != 0 || !other.rest.is_empty() && self.rest.iter().any(|&role| other.contains(role))
    }

    /// The whole set as one word, if it fits.
    pub(crate) fn as_bits(&self) -> Option<u64> {
        self.rest.is_empty().then_some(self.bits)
    }

    #[inline]
    pub(crate) fn low_bits(&self) -> u64 {
        self.bits
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.as_bits() == Some(0)
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = u32> {
        let mut bits = self.bits;
        let low = std::iter::from_fn(move || {
            let role = (bits != 0).then(|| bits.trailing_zeros())?;
            bits &= bits - 1;
            Some(role)
        });
        low.chain(self.rest.iter().copied())
    }
}

impl FromIterator<u32> for RoleSet {
    fn from_iter<I: IntoIterator<Item = u32>>(roles: I) -> RoleSet {
        let mut roles: Vec<u32> = roles.into_iter().collect();
        roles.sort_unstable();
        let mut set = RoleSet::default();
        roles.into_iter().for_each(|role| set.insert(role));
        set
    }
}
