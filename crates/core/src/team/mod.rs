//! Teams, which give their members permissions on chosen Malets only.

mod manage;
mod seats;

use std::sync::Arc;

use bson::{Document, doc};
use serde::{Deserialize, Serialize};

pub use manage::TeamPatch;

use crate::{
    Caller, MaletId, OrgId, Orgs, Permission, Result, TeamId, UserId,
    access::{Need, OrgRole, PermissionSet, if_allowed},
    custom_role::CustomRole,
    enumeration::enumeration,
    membership::Membership,
    page::{MAX_PLAIN_LIST, whole_list},
    store::{Query, Stored},
};

const NOUN: &str = "team";
const MANAGE: Need = Need::Permission(Permission::ManageMembers);

/// Who is in it is kept on the memberships.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Team {
    #[serde(rename = "_id")]
    pub id: TeamId,
    pub organization_id: OrgId,
    pub name: String,
    pub description: Option<String>,
    pub malet_ids: Vec<MaletId>,
    pub permissions: PermissionSet,
    name_key: String,
}

impl Stored for Team {
    const COLLECTION: &'static str = "teams";
}

impl Team {
    /// The permissions that mean something on a single Malet.
    pub const GRANTABLE: PermissionSet = CustomRole::GRANTABLE.without(&[
        Permission::ManageSettings,
        Permission::ManageMalets,
        Permission::ViewAuditLogs,
    ]);
}

enumeration! {
    /// A member's part in a team.
    pub enum TeamRole {
        /// May also rename the team, and add or remove its ordinary members.
        Lead,
        /// Holds the team's permissions on its Malets.
        Member,
    }
}

#[derive(Debug)]
pub struct TeamMember {
    pub user_id: UserId,
    pub role: TeamRole,
}

impl Membership {
    /// A VIEWER gains nothing by a team, a lead's powers included.
    pub fn leads(&self, team: TeamId) -> bool {
        self.seat_in(team) == Some(TeamRole::Lead) && self.role != OrgRole::Viewer
    }
}

fn seated_in(team: TeamId) -> Document {
    doc! { "teams.teamId": team }
}

impl Orgs {
    /// By name.
    pub async fn teams(&self, caller: &Caller, org: OrgId) -> Result<Vec<Team>> {
        self.access(caller, org, Need::Membership).await?.scope.find(Query::default().using("by_name")).await
    }

    /// For its organization's members.
    pub async fn team(&self, caller: &Caller, id: TeamId) -> Result<Option<Arc<Team>>> {
        let Some(team) = self.reads.team.one(id).await? else { return Ok(None) };
        Ok(if_allowed(self.access(caller, team.organization_id, Need::Membership).await)?.map(|_| team))
    }

    pub async fn team_members(&self, caller: &Caller, team: &Team) -> Result<Vec<TeamMember>> {
        let access = self.access(caller, team.organization_id, Need::Membership).await?;
        let query = Query::from(seated_in(team.id)).using("by_team").limit(MAX_PLAIN_LIST + 1);
        let members: Vec<Membership> =
            whole_list(access.scope.find(query).await?, "Page through membersConnection instead.")?;
        let seated = |member: Membership| Some(TeamMember { role: member.seat_in(team.id)?, user_id: member.user_id });
        Ok(members.into_iter().filter_map(seated).collect())
    }
}
