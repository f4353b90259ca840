use serde::{Deserialize, Serialize};

use crate::{Error, Permission, Result};

/// A set of permissions. It is stored and sent as a list of their names.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "Vec<Permission>", into = "Vec<Permission>")]
pub struct PermissionSet(u64);

impl PermissionSet {
    pub const ALL: Self = Self::of(Permission::ALL);

    pub const fn of(mut permissions: &[Permission]) -> Self {
        let mut bits = 0;
        while let [first, rest @ ..] = permissions {
            bits |= 1 << *first as u32;
            permissions = rest;
        }
        Self(bits)
    }

    #[must_use]
    pub const fn without(self, permissions: &[Permission]) -> Self {
        Self(self.0 & !Self::of(permissions).0)
    }

    #[must_use]
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    pub const fn contains(self, permission: Permission) -> bool {
        self.0 & (1 << permission as u32) != 0
    }

    pub fn iter(self) -> impl Iterator<Item = Permission> {
        Permission::ALL.iter().copied().filter(move |&permission| self.contains(permission))
    }

    /// The wanted permissions, provided that this set has them all. `holder` is what they are wanted for.
    pub fn choose(self, wanted: &[Permission], holder: &str) -> Result<Self> {
        match wanted.iter().find(|&&permission| !self.contains(permission)) {
            Some(barred) => {
                Err(Error::bad_input("permissions", format!("A {holder} cannot hold {barred}. Leave it out.")))
            }
            None => Ok(Self::of(wanted)),
        }
    }
}

impl From<Vec<Permission>> for PermissionSet {
    fn from(permissions: Vec<Permission>) -> Self {
        Self::of(&permissions)
    }
}

impl From<PermissionSet> for Vec<Permission> {
    fn from(set: PermissionSet) -> Self {
        set.iter().collect()
    }
}
