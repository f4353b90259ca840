use crate::{Error, Permission, Result, enumeration::enumeration, text::characters::visible};

enumeration! {
    /// A member's base role.
    pub enum OrgRole {
        /// An owner holds every permission. Only an owner may promote someone to owner or demote an owner.
        Owner,
        /// An admin holds every permission except DELETE_ORG.
        Admin,
        /// A member holds the permissions that the platform's catalog gives to every MEMBER, plus those of their vertical
        /// role, custom roles and teams.
        Member,
        /// A viewer holds the permissions that the platform's catalog gives to every VIEWER, and cannot be granted more.
        Viewer,
    }
}

impl OrgRole {
    /// Whether the role gives one of the service's own permissions.
    pub fn holds(self, permission: Permission) -> bool {
        self == Self::Owner || (self == Self::Admin && permission != Permission::DeleteOrg)
    }

    /// Reads a role's name without regard to case or surrounding space.
    pub fn parse(text: &str) -> Result<Self> {
        let unknown = |_| Error::bad_input("role", "role must be ADMIN, MEMBER or VIEWER.");
        visible(text).trim().to_ascii_uppercase().parse().map_err(unknown)
    }

    /// Validates the role that someone is invited or added with. The default is MEMBER, and OWNER is refused.
    pub fn for_newcomer(role: Option<Self>) -> Result<Self> {
        match role.unwrap_or(Self::Member) {
            Self::Owner => {
                Err(Error::bad_input("role", "Nobody joins as an OWNER. Choose another role, and promote them later."))
            }
            role => Ok(role),
        }
    }

    /// A number for comparing roles, which is higher for a role that can do more.
    pub const fn rank(self) -> u8 {
        match self {
            Self::Owner => 3,
            Self::Admin => 2,
            Self::Member => 1,
            Self::Viewer => 0,
        }
    }

    pub const fn manages(self) -> bool {
        matches!(self, Self::Owner | Self::Admin)
    }
}
