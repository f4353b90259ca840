use super::Grants;
use crate::{Error, OrgRole, Permission, Reason, Result, TeamId};

/// What an operation asks of its caller.
#[derive(Clone, Copy, Debug)]
pub enum Requirement {
    Membership,
    Permission(Permission),
    Ownership,
    /// MANAGE_MEMBERS, or leading this team.
    RunTeam(TeamId),
}

impl Requirement {
    pub fn is_met_by(self, grants: &Grants) -> bool {
        match self {
            Self::Membership => true,
            Self::Permission(permission) => grants.allows(permission),
            Self::Ownership => grants.membership.role == OrgRole::Owner,
            Self::RunTeam(team) => grants.allows(Permission::ManageMembers) || grants.membership.leads(team),
        }
    }

    pub fn check(self, grants: Option<Grants>) -> Result<Grants> {
        grants.filter(|grants| self.is_met_by(grants)).ok_or_else(|| self.refusal())
    }

    /// The error is the same for a non-member, a member who falls short, and an organization that does not exist.
    pub fn refusal(self) -> Error {
        match self {
            Self::Membership => Error::Forbidden { permission: None, reason: None },
            Self::Permission(permission) => Error::Forbidden { permission: Some(permission), reason: None },
            Self::Ownership => Error::forbidden(Reason::OwnerRequired),
            Self::RunTeam(_) => Self::Permission(Permission::ManageMembers).refusal(),
        }
    }
}
