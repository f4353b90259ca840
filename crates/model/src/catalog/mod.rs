//! The catalog: the permissions, vertical roles and events that a platform has defined, in addition to the service's own.
//!
//! Documents store a [`Name`], and never an index into a catalog, because two instances may have different catalog files. A
//! stored name that this instance's catalog lacks grants nothing and is not shown, but it survives edits of the list that
//! holds it.

mod entries;
mod file;
mod listing;
mod name;
mod permission_set;

use strum::EnumMessage;

pub use entries::{Entries, Entry, Kind};
pub use file::Mistake;
pub use listing::Listing;
pub use name::Name;
pub use permission_set::{PermissionId, PermissionSet};

use crate::{Error, OrgRole, Permission, Result, webhook::OwnEvent};

/// The catalog of a service that is given no file, as `orgs catalog` prints it.
pub const BUILT_IN: &str = include_str!("built_in.toml");

/// What the schema shows in place of a name that the catalog lacks. No entry may have this name.
pub const UNKNOWN: &str = "UNKNOWN";

#[derive(Debug)]
pub struct Catalog {
    /// All permissions. The service's own come first, so that each of those has the same [`PermissionId`] in every catalog.
    pub permissions: Entries,
    pub vertical_roles: Entries,
    pub events: Entries,
    /// The category and permissions of each entry of `vertical_roles`, in the same order.
    jobs: Vec<VerticalRole>,
    for_owners: PermissionSet,
    for_members: PermissionSet,
    for_viewers: PermissionSet,
    prepared: Vec<listing::Prepared>,
}

/// A job role in one category of business. Its permissions add to those of the member's base role.
#[derive(Debug)]
pub struct VerticalRole {
    pub name: Name,
    pub category: String,
    pub permissions: PermissionSet,
}

impl Catalog {
    /// Reads a catalog's file, however an editor has saved it. The mistakes are in the order of their lines.
    pub fn parse(bytes: &[u8]) -> Result<Self, Vec<Mistake>> {
        file::read(bytes)
    }

    pub fn built_in() -> Result<Self> {
        Self::parse(BUILT_IN.as_bytes()).map_err(|mistakes| Error::internal(format!("{mistakes:?}")))
    }

    /// A catalog that has only the service's own permissions. The file's entries are added to it.
    fn start() -> Self {
        let mut catalog = Self {
            permissions: Entries::new(Kind::Permission),
            vertical_roles: Entries::new(Kind::VerticalRole),
            events: Entries::new(Kind::Event),
            jobs: Vec::new(),
            for_owners: Permission::ALL.iter().map(|&own| own.into()).collect(),
            for_members: PermissionSet::default(),
            for_viewers: PermissionSet::default(),
            prepared: Vec::new(),
        };
        for own in Permission::ALL {
            catalog.permissions.add(Entry::own(own.as_str(), own.get_documentation()));
        }
        catalog
    }

    /// Adds the service's own events after the file's, and prepares the permission listings that checks return.
    fn finish(mut self) -> Self {
        for own in OwnEvent::ALL {
            self.events.add(Entry::own(own.as_str(), own.get_documentation()));
        }
        Self { prepared: self.prepare_listings(), ..self }
    }

    pub fn entries(&self, kind: Kind) -> &Entries {
        match kind {
            Kind::Permission => &self.permissions,
            Kind::VerticalRole => &self.vertical_roles,
            Kind::Event => &self.events,
        }
    }

    /// Looks up a permission by name. If there is none, the error refers to the request's `field`.
    pub fn permission(&self, field: &'static str, name: &str) -> Result<PermissionId> {
        self.permission_named(name).ok_or_else(|| self.permissions.unknown(field, name))
    }

    pub fn permission_named(&self, name: &str) -> Option<PermissionId> {
        PermissionId::at(self.permissions.place_of(name)?)
    }

    /// The permissions among these stored names. A name that the catalog lacks gives nothing.
    pub fn permissions_among(&self, names: &[Name]) -> PermissionSet {
        names.iter().filter_map(|name| self.permission_named(name)).collect()
    }

    /// The entry of each permission in a set, in the catalog's order.
    pub fn permissions_in(&self, set: PermissionSet) -> impl Iterator<Item = &Entry> {
        set.iter().filter_map(|id| self.permissions.at(id.place()))
    }

    pub fn base_permissions(&self, role: OrgRole) -> PermissionSet {
        match role {
            OrgRole::Owner => self.for_owners,
            OrgRole::Admin => self.for_owners.without(Permission::DeleteOrg.into()),
            OrgRole::Member => self.for_members,
            OrgRole::Viewer => self.for_viewers,
        }
    }

    /// What the owner of a personal Malet holds on it: every permission but the service's own.
    pub fn personal_permissions(&self) -> PermissionSet {
        Permission::ALL.iter().fold(self.for_owners, |held, &own| held.without(own.into()))
    }

    /// The name under which a permission is stored.
    pub fn name_of(&self, id: PermissionId) -> &str {
        self.permissions.at(id.place()).map_or("", |entry| entry.name.as_str())
    }

    pub fn vertical_role(&self, name: &str) -> Option<&VerticalRole> {
        self.jobs.get(self.vertical_roles.place_of(name)?)
    }

    /// The vertical roles of all categories, in the catalog's order.
    pub fn all_vertical_roles(&self) -> &[VerticalRole] {
        &self.jobs
    }

    /// The vertical roles that members can hold in an organization of this category.
    pub fn vertical_roles_of(&self, category: Option<&str>) -> impl Iterator<Item = &VerticalRole> {
        self.jobs.iter().filter(move |role| category == Some(&role.category))
    }

    /// The permissions to store when a user replaces those of a custom role or a team, `stored`, with `wanted`. Fails if
    /// `wanted` has one of `barred`. `holder` is the noun for the error message, such as "team".
    pub fn replace_permissions(
        &self,
        stored: &[Name],
        wanted: &[Name],
        holder: &str,
        barred: &[Permission],
    ) -> Result<Vec<Name>> {
        if let Some(name) = wanted.iter().find(|&name| Permission::any_named(barred, name)) {
            return Err(Error::bad_input("permissions", format!("A {holder} cannot hold {name}. Leave it out.")));
        }
        self.permissions.replace("permissions", stored, wanted)
    }
}
