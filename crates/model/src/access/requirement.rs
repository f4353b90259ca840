use super::Rights;
use crate::{Error, OrgRole, Permission, Reason, Result, TeamId};

/// What an operation asks of its caller.
#[derive(Clone, Copy, Debug)]
pub enum Requirement {
    /// Any member or API key, even a key that is restricted to some Malets. The operation itself must enforce that
    /// restriction.
    Belonging,
    /// Any member, or an API key for the whole organization.
    Membership,
    Permission(Permission),
    Ownership,
    /// A person with MANAGE_MEMBERS. Teams grant permissions, so no API key may change them.
    ManageTeams,
    /// A person with MANAGE_MEMBERS, or a lead of this team.
    RunTeam(TeamId),
}

impl Requirement {
    pub fn is_met_by(self, rights: &Rights) -> bool {
        match self {
            Self::Belonging => true,
            Self::Membership => rights.reaches(None),
            Self::Permission(permission) => rights.allows(permission),
            Self::Ownership => rights.role() == Some(OrgRole::Owner),
            Self::ManageTeams => rights.grants().is_some_and(|grants| grants.allows(Permission::ManageMembers)),
            Self::RunTeam(team) => {
                Self::ManageTeams.is_met_by(rights) || rights.membership().is_some_and(|member| member.leads(team))
            }
        }
    }

    pub fn check(self, rights: Option<Rights>) -> Result<Rights> {
        match (self, rights) {
            (_, Some(rights)) if self.is_met_by(&rights) => Ok(rights),
            (Self::ManageTeams | Self::RunTeam(_), Some(Rights::ApiKey(_))) => {
                Err(Error::forbidden(Reason::PersonRequired))
            }
            _ => Err(self.refusal()),
        }
    }

    /// The error for a caller who does not meet the requirement. It is the same for a non-member, a member who lacks the
    /// right, and an organization that does not exist.
    pub fn refusal(self) -> Error {
        match self {
            Self::Belonging | Self::Membership => Error::Forbidden { permission: None, reason: None },
            Self::Permission(permission) => Error::Forbidden { permission: Some(permission), reason: None },
            Self::Ownership => Error::forbidden(Reason::OwnerRequired),
            Self::ManageTeams | Self::RunTeam(_) => Self::Permission(Permission::ManageMembers).refusal(),
        }
    }
}
