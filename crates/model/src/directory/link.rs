use serde::{Deserialize, Serialize};

use super::{DirectoryUser, Mapping};
use crate::{DirectoryId, DirectoryUserId, Error, OrgRole, Reason, membership::Membership};

/// What about a membership is the directory's doing.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DirectoryLink {
    pub directory_id: DirectoryId,
    /// What the member holds by their groups, which nobody can change by hand.
    pub given: Mapping,
    pub passed_over: Option<PassedOver>,
    /// With `None`, any suspension is a manager's.
    pub suspension: Option<Suspension>,
    /// With `None`, a record is bound to the member.
    pub other_account: Option<OtherAccount>,
}

/// Marks a member who has an address of an inactive record that is not theirs, such as a leaver's second account. While they
/// have the mark, no record is bound to them by their address alone, since it may have been given to someone new.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OtherAccount {
    pub record_id: DirectoryUserId,
    pub hold: Hold,
}

/// What that record does to the member.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Hold {
    /// It suspends them, unless they are an owner.
    Suspends,
    /// It does nothing, because an owner has released the member.
    Released,
    /// It has been deleted, and has left the member suspended. A manager can reinstate them, which ends the mark.
    Deleted,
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
        let (directory_id, given) = (record.directory_id, Mapping::default());
        Self { directory_id, given, passed_over: None, suspension: None, other_account: None }
    }

    pub fn to_other_account_of(record: &DirectoryUser, hold: Hold) -> Self {
        Self { other_account: Some(OtherAccount { record_id: record.id, hold }), ..Self::to(record) }
    }

    /// `None` if a record is bound to the member.
    pub fn hold(&self) -> Option<Hold> {
        self.other_account.map(|mark| mark.hold)
    }

    /// Whether the directory can still change or suspend the member.
    pub fn is_in_force(&self) -> bool {
        matches!(self.hold(), None | Some(Hold::Suspends))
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
