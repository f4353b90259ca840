//! Who belongs to an organization, and with which roles.

mod expiry;
mod join;
mod leave;
mod of_user;
mod queries;
mod roles;
mod self_assigned;

use std::sync::Arc;

use serde::{Deserialize, Serialize};

pub(crate) use leave::Departure;

use crate::{
    CustomRoleId, Error, MembershipId, OrgId, Result, TeamId, Timestamp, UserId,
    access::{Need, OrgRole, VerticalRole},
    change::Change,
    organization::Organization,
    page::Paged,
    store::Stored,
    team::TeamRole,
};

/// It names all of a member's grants, so that one read finds them.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Membership {
    #[serde(rename = "_id")]
    pub id: MembershipId,
    pub organization_id: OrgId,
    pub user_id: UserId,
    pub role: OrgRole,
    pub vertical_role: Option<VerticalRole>,
    pub custom_role_ids: Vec<CustomRoleId>,
    pub teams: Vec<Seat>,
    pub expires_at: Option<Timestamp>,
    pub joined_at: Timestamp,
    /// The organization and the user in one field, so that many can be looked up with one `$in`.
    pub(crate) member_key: String,
}

/// A place in a team.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Seat {
    pub team_id: TeamId,
    pub role: TeamRole,
}

/// A membership together with its organization.
#[derive(Clone, Debug)]
pub struct Affiliation {
    pub membership: Arc<Membership>,
    pub organization: Arc<Organization>,
}

impl Membership {
    pub(crate) fn key_of(org: OrgId, user: &UserId) -> String {
        format!("{org}:{user}")
    }

    pub fn is_live(&self, now: Timestamp) -> bool {
        self.expires_at.is_none_or(|end| now < end)
    }

    pub fn seat_in(&self, team: TeamId) -> Option<TeamRole> {
        self.teams.iter().find(|seat| seat.team_id == team).map(|seat| seat.role)
    }
}

impl Stored for Membership {
    const COLLECTION: &'static str = "memberships";
}

impl Paged for Membership {
    type Key = bson::oid::ObjectId;

    fn key(&self) -> Self::Key {
        self.id.0
    }
}

impl Change<'_> {
    /// The member whom an operation names.
    pub(crate) async fn member(&self, user: &str) -> Result<Arc<Membership>> {
        let user = UserId::parse("userId", user)?;
        self.orgs.live_membership(self.org.id, &user).await?.ok_or(Error::NotFound("member"))
    }

    /// The same where the operation changes or removes them, which only an owner may do to an owner.
    pub(crate) async fn member_to_change(&self, user: &str) -> Result<Arc<Membership>> {
        let member = self.member(user).await?;
        if member.role == OrgRole::Owner {
            self.require(Need::Ownership)?;
        }
        Ok(member)
    }

    /// The user's membership, even one that has expired and waits to be removed.
    pub(crate) async fn stored_membership(&self, user: &UserId) -> Result<Option<Arc<Membership>>> {
        self.orgs.reads.member.one(Membership::key_of(self.org.id, user)).await
    }

    /// A membership in the organization as it will be. Ask once everything is recorded.
    pub(crate) fn affiliation(&self, membership: Membership) -> Affiliation {
        Affiliation { membership: Arc::new(membership), organization: self.organization() }
    }
}
