use crate::Permission;

/// A permission's index in one catalog. It means nothing in another catalog, so it is never stored or sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PermissionId(u8);

impl PermissionId {
    pub(super) fn at(place: usize) -> Option<Self> {
        place.try_into().ok().map(Self)
    }

    pub(crate) fn place(self) -> usize {
        self.0.into()
    }
}

impl From<Permission> for PermissionId {
    fn from(own: Permission) -> Self {
        Self(own as u8)
    }
}

/// A set of one catalog's permissions, with a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct PermissionSet([u128; 2]);

impl PermissionSet {
    fn only(PermissionId(place): PermissionId) -> Self {
        let bit = 1 << (place % 128);
        Self(if place < 128 { [bit, 0] } else { [0, bit] })
    }

    #[must_use]
    pub fn union(self, Self([other_low, other_high]): Self) -> Self {
        let [low, high] = self.0;
        Self([low | other_low, high | other_high])
    }

    #[must_use]
    pub(super) fn with(self, id: PermissionId) -> Self {
        self.union(Self::only(id))
    }

    #[must_use]
    pub(super) fn without(self, id: PermissionId) -> Self {
        let ([low, high], [low_bit, high_bit]) = (self.0, Self::only(id).0);
        Self([low & !low_bit, high & !high_bit])
    }

    pub fn contains(self, id: PermissionId) -> bool {
        self.with(id) == self
    }

    /// The permissions in the catalog's order.
    pub(super) fn iter(mut self) -> impl Iterator<Item = PermissionId> {
        std::iter::from_fn(move || {
            let [low, high] = &mut self.0;
            let (half, start) = if *low != 0 { (low, 0) } else { (high, 128) };
            let first = u8::try_from(start + half.trailing_zeros()).ok()?;
            *half &= *half - 1;
            Some(PermissionId(first))
        })
    }
}

impl FromIterator<PermissionId> for PermissionSet {
    fn from_iter<I: IntoIterator<Item = PermissionId>>(ids: I) -> Self {
        ids.into_iter().fold(Self::default(), Self::with)
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_set_holds_what_was_put_in_and_lists_it_in_order(places: BTreeSet<u8>, other: u8) {
            let set: PermissionSet = places.iter().rev().copied().map(PermissionId).collect();
            prop_assert_eq!(set.iter().map(|id| id.0).collect::<Vec<_>>(), Vec::from_iter(places.iter().copied()));
            prop_assert_eq!(set.contains(PermissionId(other)), places.contains(&other));
            let rest = set.with(PermissionId(other)).without(PermissionId(other));
            prop_assert!(rest.iter().map(|id| id.0).eq(places.into_iter().filter(|&place| place != other)));
        }
    }
}
