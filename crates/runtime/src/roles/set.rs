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

    pub(crate) fn add(&mut self, other: &RoleSet) {
        self.bits |= self.add_rest(other);
    }

    #[inline(always)]
    pub(crate) fn with_bits(self, bits: u64) -> RoleSet {
        // Copying a list that was only just written would stall on the stores.
        RoleSet { bits: self.bits | bits, rest: if self.rest.is_empty() { SmallVec::new() } else { self.rest } }
    }

    /// Adds the other's later roles, and gives its first 64 as bits.
    #[inline(always)]
    pub(crate) fn add_rest(&mut self, other: &RoleSet) -> u64 {
        if !other.rest.is_empty() {
            self.insert_all(&other.rest);
        }
        other.bits
    }

    #[inline(never)]
    fn insert_all(&mut self, roles: &[u32]) {
        for &role in roles {
            if self.rest.last().is_none_or(|&last| last < role) { self.rest.push(role) } else { self.insert(role) }
        }
    }

    #[inline]
    pub(crate) fn contains(&self, role: u32) -> bool {
        if role < u64::BITS { self.bits >> role & 1 == 1 } else { self.rest.binary_search(&role).is_ok() }
    }

    /// Whether a role is in both. It is fastest with the smaller set as `self`.
    #[inline]
    pub(crate) fn meets(&self, other: &RoleSet) -> bool {
        self.bits & other.bits != 0 || !other.rest.is_empty() && self.rest.iter().any(|&role| other.contains(role))
    }

    /// The whole set as one word, if it fits.
    #[inline]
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

/// A set of very many roles, with a bit for every role up to its last.
#[derive(Default)]
pub(crate) struct RoleMap(Vec<u64>);

impl RoleMap {
    #[inline(always)]
    pub(crate) fn meets(&self, roles: &RoleSet) -> bool {
        let has = |&role: &u32| {
            self.0.get((role / u64::BITS) as usize).is_some_and(|word| word >> (role % u64::BITS) & 1 == 1)
        };
        self.0.first().is_some_and(|first| first & roles.bits != 0 || roles.rest.iter().any(has))
    }
}

impl FromIterator<u32> for RoleMap {
    fn from_iter<I: IntoIterator<Item = u32>>(roles: I) -> RoleMap {
        let mut words = Vec::new();
        for role in roles {
            let index = (role / u64::BITS) as usize;
            words.resize(words.len().max(index + 1), 0);
            words.iter_mut().skip(index).take(1).for_each(|word| *word |= 1 << (role % u64::BITS));
        }
        RoleMap(words)
    }
}
