use serde::{Deserialize, Serialize};

use super::{DirectoryUser, Mapping};
use crate::{DirectoryId, Error, OrgRole, Reason, membership::Membership};

/// On a membership that a record is bound to: what about it is the directory's doing.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DirectoryLink {
    pub directory_id: DirectoryId,
    /// What the member holds by their groups, which nobody can change by hand.
    pub given: Mapping,
    pub passed_over: Option<PassedOver>,
    /// With `None`, any suspension is a manager's.
    pub suspension: Option<Suspension>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Suspension {
    ByDirectory,
    ByBoth,
}

/// Why a member is not as the directory would have them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum PassedOver {
    #[strum(to_string = "The directory has deactivated them, but it never suspends an owner.")]
    InactiveOwner,
    #[strum(to_string = "Their groups are mapped, but the directory never changes an owner.")]
    Owner,
    #[strum(to_string = "A group would make them an admin, but an admin's membership cannot have an end.")]
    Expiring,
    #[strum(to_string = "A group would give them a custom role, but a viewer can hold none.")]
    Viewer,
}

impl DirectoryLink {
    pub fn to(record: &DirectoryUser) -> Self {
        Self { directory_id: record.directory_id, given: Mapping::default(), passed_over: None, suspension: None }
    }

    /// The refusal to change `what` by hand.
    pub fn refusal(what: &str) -> Error {
        let message = format!("The directory manages {what}. Change it there, or ask an owner to release the member.");
        Error::conflict(Reason::DirectoryManaged, message)
    }
}

impl Mapping {
    /// As much of it as the usual rules let this member have, and why that is not all. `below_admin` is the role
    /// that their other groups give.
    pub fn for_member(
        mut self,
        member: &Membership,
        is_active: bool,
        below_admin: Option<OrgRole>,
    ) -> (Self, Option<PassedOver>) {
        if member.role == OrgRole::Owner {
            let mapped = (!self.is_empty()).then_some(PassedOver::Owner);
            return (Self::default(), if is_active { mapped } else { Some(PassedOver::InactiveOwner) });
        }
        let mut passed_over = None;
        if self.role.is_some_and(OrgRole::manages) && member.expires_at.is_some() {
            (self.role, passed_over) = (below_admin, Some(PassedOver::Expiring));
        }
        if self.role.unwrap_or(member.role) == OrgRole::Viewer && !self.custom_role_ids.is_empty() {
            self.custom_role_ids.clear();
            passed_over.get_or_insert(PassedOver::Viewer);
        }
        (self, passed_over)
    }
}
