//! The one function that turns a member's grants into permissions.

use std::{fmt, sync::Arc};

use crate::{
    MaletId, OrgRole, Permission, Timestamp,
    catalog::{Catalog, Name, PermissionSet},
    custom_role::CustomRole,
    membership::Membership,
    team::Team,
};

/// Everything that a member has been given, as of one instant.
#[derive(Clone, Debug)]
pub struct Grants {
    pub membership: Arc<Membership>,
    pub custom_roles: Vec<Arc<CustomRole>>,
    pub teams: Vec<Arc<Team>>,
    pub at: Timestamp,
}

/// A role or team from which a member gets permissions.
pub(super) enum Source<'a> {
    Base(OrgRole),
    Vertical(&'a Name),
    Custom(&'a CustomRole),
    Team(&'a Team),
}

impl Grants {
    /// The member's roles and teams that apply across the organization or, if `malet` is given, on that Malet.
    pub(super) fn sources<'a>(&'a self, malet: Option<&'a MaletId>) -> impl Iterator<Item = Source<'a>> {
        let member = &self.membership;
        let on_malet = move |team: &&Arc<Team>| malet.is_some_and(|malet| team.malet_ids.contains(malet));
        let additions = (member.vertical_role.as_ref().map(Source::Vertical).into_iter())
            .chain(self.custom_roles.iter().map(|role| Source::Custom(role)))
            .chain(self.teams.iter().filter(on_malet).map(|team| Source::Team(team)))
            .filter(|_| self.counts_additions());
        std::iter::once(Source::Base(member.role)).chain(additions).filter(|_| member.can_act(self.at))
    }

    /// Whether a vertical role, custom roles and teams add anything to this member's base role.
    pub(super) fn counts_additions(&self) -> bool {
        self.membership.role != OrgRole::Viewer && self.membership.can_act(self.at)
    }

    /// Every permission that the member holds across the organization or, if `malet` is given, on that Malet. `category` is
    /// the organization's category.
    pub fn permissions(&self, catalog: &Catalog, category: Option<&str>, malet: Option<&MaletId>) -> PermissionSet {
        let each = self.sources(malet).map(|source| source.permissions(catalog, category));
        each.fold(PermissionSet::default(), PermissionSet::union)
    }

    /// Whether the member holds one of the service's own permissions. No catalog can grant those, so none is needed.
    pub fn allows(&self, permission: Permission) -> bool {
        self.sources(None).any(|source| match source {
            Source::Base(role) => role.holds(permission),
            Source::Custom(role) => role.permissions.iter().any(|name| name.as_str() == permission.as_str()),
            Source::Vertical(_) | Source::Team(_) => false,
        })
    }

    /// Replaces the membership with a more recent copy, and drops the custom roles and teams that the copy no longer lists.
    pub fn still_held_by(mut self, membership: Arc<Membership>) -> Self {
        self.custom_roles.retain(|role| membership.custom_role_ids.contains(&role.id));
        self.teams.retain(|team| membership.role_in_team(team.id).is_some());
        Self { membership, ..self }
    }
}

impl Source<'_> {
    pub(super) fn permissions(&self, catalog: &Catalog, category: Option<&str>) -> PermissionSet {
        match self {
            Self::Base(role) => catalog.base_permissions(*role),
            // A later catalog may have moved the role to another vertical.
            Self::Vertical(name) => (catalog.vertical_role(name))
                .filter(|role| category == Some(&role.category))
                .map_or_else(PermissionSet::default, |role| role.permissions),
            Self::Custom(role) => catalog.permissions_among(&role.permissions),
            Self::Team(team) => catalog.permissions_among(&team.permissions),
        }
    }
}

impl fmt::Display for Source<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Base(role) => write!(f, "The base role {role}"),
            Self::Vertical(role) => write!(f, "The vertical role {role}"),
            Self::Custom(role) => write!(f, "The custom role \"{}\"", role.name),
            Self::Team(team) => write!(f, "On this Malet, the team \"{}\"", team.name),
        }
    }
}
