//! Who belongs to an organization, and with which roles.

use std::sync::Arc;

use bson::{Document, doc, oid::ObjectId};
use serde::{Deserialize, Serialize};

use crate::{
    CustomRoleId, Email, Error, MembershipId, OrgId, OrgRole, Patch, Permission, Reason, Result, TeamId, Timestamp,
    UserId,
    access::Grants,
    catalog::Name,
    directory::{DirectoryLink, Suspension},
    document::{Index, ORG, Paged, Purge, ShardKey, Stored},
    organization::Organization,
    person::{Identity, PrivateEmail},
    team::TeamRole,
};

/// A user's membership of an organization. It lists all of the member's roles and teams, so that one read finds them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Membership {
    #[serde(rename = "_id")]
    pub id: MembershipId,
    pub organization_id: OrgId,
    pub user_id: UserId,
    pub role: OrgRole,
    pub vertical_role: Option<Name>,
    pub custom_role_ids: Vec<CustomRoleId>,
    pub teams: Vec<TeamPlace>,
    pub expires_at: Option<Timestamp>,
    pub suspended_at: Option<Timestamp>,
    pub joined_at: Timestamp,
    pub name: Option<String>,
    pub email: Option<PrivateEmail>,
    /// The member's link to a directory. It may be left over from a disconnected directory, so read it through
    /// [`Self::linked_in`].
    pub directory: Option<Box<DirectoryLink>>,
    /// The organization's id and the user's id in one field, so that many memberships can be looked up with one `$in`.
    pub member_key: String,
}

/// A team that a member belongs to, and their role in it.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct TeamPlace {
    pub team_id: TeamId,
    pub role: TeamRole,
}

#[derive(Clone, Debug)]
pub struct MembershipWithOrg {
    pub membership: Arc<Membership>,
    pub organization: Arc<Organization>,
}

impl Stored for Membership {
    const COLLECTION: &'static str = "memberships";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![
            Index::by_org(),
            Index::new("one_per_user", &[ORG, "userId"]).unique(),
            Index::new("by_role", &[ORG, "role", "_id"]),
            Index::new("by_vertical_role", &[ORG, "verticalRole"]).only(doc! { "verticalRole": { "$gt": "" } }),
            Index::new("by_custom_role", &[ORG, "customRoleIds"])
                .only(doc! { "customRoleIds": { "$type": "objectId" } }),
            Index::new("by_team", &[ORG, "teams.teamId", "_id"]).only(doc! { "teams.teamId": { "$exists": true } }),
            Index::new("by_email", &[ORG, "email"]).only(doc! { "email": { "$gt": "" } }),
            Index::new("by_other_account", &[ORG, Self::OTHER_ACCOUNT_OF])
                .only(doc! { Self::OTHER_ACCOUNT_OF: { "$exists": true } }),
            Index::new("by_key", &["memberKey"]),
            Index::new("by_user", &["userId", "_id"]),
            Index::new("by_user_and_org", &["userId", ORG]),
            Index::new("by_expiry", &["expiresAt"]).only_dated("expiresAt"),
        ]
    }
}

impl Paged for Membership {
    type Key = ObjectId;

    fn key(&self) -> ObjectId {
        self.id.into()
    }
}

impl Membership {
    /// The path of [`crate::directory::OtherAccount::record_id`].
    pub const OTHER_ACCOUNT_OF: &str = "directory.otherAccount.recordId";

    pub fn new(id: MembershipId, org: OrgId, user: &UserId, role: OrgRole, now: Timestamp) -> Self {
        Self {
            id,
            organization_id: org,
            user_id: user.clone(),
            role,
            vertical_role: None,
            custom_role_ids: Vec::new(),
            teams: Vec::new(),
            expires_at: None,
            suspended_at: None,
            joined_at: now,
            name: None,
            email: None,
            directory: None,
            member_key: Self::key_of(org, user),
        }
    }

    pub fn key_of(org: OrgId, user: &UserId) -> String {
        format!("{org}:{user}")
    }

    /// Whether the membership has not expired. A suspended membership is still live.
    pub fn is_live(&self, now: Timestamp) -> bool {
        self.expires_at.is_none_or(|end| now < end)
    }

    /// Whether the membership gives any rights, which it does while it is neither expired nor suspended.
    pub fn can_act(&self, now: Timestamp) -> bool {
        self.is_live(now) && self.suspended_at.is_none()
    }

    /// A filter for the memberships for which [`Self::can_act`] is true.
    pub fn acting(now: Timestamp) -> Document {
        doc! { "suspendedAt": null, "expiresAt": { "$not": { "$lte": now } } }
    }

    /// Whether the member has custom roles or teams, which a permission decision must read in addition to the membership.
    pub fn names_roles_or_teams(&self) -> bool {
        !self.custom_role_ids.is_empty() || !self.teams.is_empty()
    }

    /// The member's e-mail address, if `reader` is that member or manages the organization's members.
    pub fn email_for(&self, reader: &Grants) -> Option<&Email> {
        let may_see = reader.membership.id == self.id
            || (reader.membership.organization_id == self.organization_id && reader.allows(Permission::ManageMembers));
        self.email.as_ref().filter(|_| may_see).map(|email| &email.0)
    }

    /// The address for notices about the organization. Returns `None` unless the member is an owner or an admin who can act.
    pub fn address_for_notices(&self, now: Timestamp) -> Option<&Email> {
        let is_manager = self.role.manages() && self.can_act(now);
        self.email.as_ref().filter(|_| is_manager).map(|email| &email.0)
    }

    /// A copy with the name and address from the member's own request, or `None` if nothing would change.
    pub fn with_identity(&self, Identity { name, email }: &Identity) -> Option<Self> {
        let name = name.as_ref().or(self.name.as_ref());
        let email = email.as_ref().or(self.email.as_ref().map(|email| &email.0));
        self.with_details(name.cloned(), email.cloned())
    }

    /// A copy with the name and address that the Users service reports, or `None` if nothing would change. Only details that
    /// the member has already shared with this organization are updated.
    pub fn refreshed(&self, name: &Patch<String>, email: &Patch<Email>) -> Option<Self> {
        let name = self.name.clone().and_then(|old| name.clone().unwrap_or(Some(old)));
        self.with_details(name, self.email.clone().and_then(|old| email.clone().unwrap_or(Some(old.0))))
    }

    fn with_details(&self, name: Option<String>, email: Option<Email>) -> Option<Self> {
        let email = email.map(PrivateEmail);
        ((&name, &email) != (&self.name, &self.email)).then(|| Self { name, email, ..self.clone() })
    }

    /// The member's link to the organization's current directory, whether or not a record is bound to them.
    pub fn linked_in(&self, org: &Organization) -> Option<&DirectoryLink> {
        self.directory.as_deref().filter(|link| Some(link.directory_id) == org.directory_id)
    }

    /// The member's link to the organization's current directory, if a record there is bound to them.
    pub fn bound_in(&self, org: &Organization) -> Option<&DirectoryLink> {
        self.linked_in(org).filter(|link| link.other_account.is_none())
    }

    /// The directory's suspension of this member, if there is one. An owner's suspension never counts as the directory's.
    pub fn directory_suspension(&self, org: &Organization) -> Option<Suspension> {
        self.linked_in(org)?.suspension.filter(|_| self.role != OrgRole::Owner)
    }

    /// The member's link to the directory, if the directory can change this member. A directory can never change an owner.
    pub fn managed_in(&self, org: &Organization) -> Option<&DirectoryLink> {
        self.bound_in(org).filter(|_| self.role != OrgRole::Owner)
    }

    /// The member's e-mail address, only for finding their record in the directory. Do not show the result to anyone.
    pub fn address_for_directory(&self) -> Option<&Email> {
        self.email.as_ref().map(|email| &email.0)
    }

    pub fn role_in_team(&self, team: TeamId) -> Option<TeamRole> {
        self.teams.iter().find(|place| place.team_id == team).map(|place| place.role)
    }

    /// Whether the member has a lead's powers in `team`. A VIEWER never has, because a team grants a VIEWER nothing.
    pub fn leads(&self, team: TeamId) -> bool {
        self.role_in_team(team) == Some(TeamRole::Lead) && self.role != OrgRole::Viewer
    }

    pub fn check_not_viewer(&self, grant: &str) -> Result<()> {
        if self.role != OrgRole::Viewer {
            return Ok(());
        }
        Err(Error::conflict(
            Reason::RoleNotEligible,
            format!("A VIEWER cannot hold {grant}. Make them a MEMBER first."),
        ))
    }
}

/// Records when a user's last membership of an organization ended. No invitation or link issued before then lets them back
/// in.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Departure {
    /// The audit log's sequence at the departure. It orders events even if the instances' clocks disagree.
    pub sequence: i64,
    /// The expiry time, if the membership expired and so ended before its removal was recorded.
    pub expired_at: Option<Timestamp>,
    /// The conditions under which the user may rejoin. If it is `None`, only a manager can bring them back.
    pub way_back: Option<WayBack>,
}

/// The conditions under which a former member may rejoin, if no manager removed them.
#[derive(Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct WayBack {
    /// Whether the directory removed the member, in which case only the directory can let them back in.
    pub needs_directory: bool,
    /// Whether the member was a VIEWER. They then rejoin as a VIEWER, or else leaving would be a way to raise their own
    /// role.
    pub was_viewer: bool,
    /// The sequence of the departure that this belongs to. Instances of format 1 record a new departure without clearing
    /// `way_back`, so it counts only while the sequences match.
    pub sequence: i64,
}

impl Departure {
    pub fn way_back(&self) -> Option<WayBack> {
        self.way_back.filter(|way| way.sequence == self.sequence)
    }
}

impl Stored for Departure {
    const COLLECTION: &'static str = "departures";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;
    const OTHER_FIELDS: &'static [&'static str] = &[ORG, "userId"];

    fn indexes() -> Vec<Index> {
        vec![Index::new("one_per_user", &[ORG, "userId"]).unique(), Index::new("by_user", &["userId", ORG])]
    }
}
