use serde::{Deserialize, Serialize};

use super::{DirectoryUser, Mapping};
use crate::{DirectoryId, DirectoryUserId, Error, OrgRole, Reason, membership::Membership};

/// The part of a membership that the directory controls.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct DirectoryLink {
    pub directory_id: DirectoryId,
    /// The roles and teams that the member holds through their groups. Nobody can change these by hand.
    pub given: Mapping,
    pub passed_over: Option<PassedOver>,
    /// Set if the directory has suspended the member. If it is `None`, any suspension was made by a manager.
    pub suspension: Option<Suspension>,
    /// Set if the member only shares an address with an inactive record. If it is `None`, a record is bound to the member.
    pub other_account: Option<OtherAccount>,
}

/// Marks a member who shares an address with an inactive record that is not bound to them, such as a former employee's
/// second account. No record is bound to a marked member by address alone, because the address may have been reassigned to
/// someone new.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct OtherAccount {
    pub record_id: DirectoryUserId,
    pub hold: Hold,
}

/// The effect of an inactive record on a member who is marked as an [`OtherAccount`] of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Hold {
    /// The record suspends the member, unless they are an owner.
    Suspends,
    /// The record has no effect, because an owner has released the member.
    Released,
    /// The record has been deleted, and the member is still suspended. A manager can reinstate them, which removes the mark.
    Deleted,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
pub enum Suspension {
    ByDirectory,
    ByBoth,
}

/// The reason why the directory's settings were not fully applied to a member.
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

    /// The effect of the inactive record that shares the member's address, or `None` if a record is bound to the member.
    pub fn hold(&self) -> Option<Hold> {
        self.other_account.map(|mark| mark.hold)
    }

    /// Whether the directory can still change or suspend the member.
    pub fn is_in_force(&self) -> bool {
        matches!(self.hold(), None | Some(Hold::Suspends))
    }

    /// The error for an attempt to change `what` by hand while the directory manages it.
    pub fn refusal(what: &str) -> Error {
        let message = format!("The directory manages {what}. Change it there, or ask an owner to release the member.");
        Error::conflict(Reason::DirectoryManaged, message)
    }
}

impl Mapping {
    /// Reduces the mapping to what the usual rules allow this member, and returns the reason if it could not be applied in
    /// full. `below_admin` is the base role that the member's groups grant if those that grant ADMIN are ignored.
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
