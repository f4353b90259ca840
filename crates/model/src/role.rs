use crate::{Error, Permission, Result, enumeration::enumeration, text::characters::visible};

enumeration! {
    /// A member's base role.
    pub enum OrgRole {
        /// Holds every permission, and alone may make or unmake an owner.
        Owner,
        /// Holds every permission but DELETE_ORG.
        Admin,
        /// Holds what the platform's catalog gives to every MEMBER, and what a vertical role, custom roles and teams add.
        Member,
        /// Holds what the platform's catalog gives to every VIEWER, and can be given nothing more.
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

    /// The role that someone is invited or added with.
    pub fn for_newcomer(role: Option<Self>) -> Result<Self> {
        match role.unwrap_or(Self::Member) {
            Self::Owner => {
                Err(Error::bad_input("role", "Nobody joins as an OWNER. Choose another role, and promote them later."))
            }
            role => Ok(role),
        }
    }

    /// Higher for the role that can do more.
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
