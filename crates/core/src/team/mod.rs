//! Teams, which give their members permissions on chosen Malets only.

mod manage;
mod places;

use std::sync::Arc;

use bson::{Document, doc};
use orgs_model::{Caller, OrgId, Result, TeamId, UserId, access::Requirement, membership::Membership, text};
use orgs_tenant::{MAX_PLAIN_LIST, Query, boxed, whole_list};

use crate::Orgs;

pub use manage::TeamPatch;
pub(crate) use manage::{delete, drop_malet, save};
pub use orgs_model::team::{Team, TeamRole};
pub(crate) use places::{assign_place, names, reduce_places};

const NOUN: &str = "team";
const MANAGE: Requirement = Requirement::ManageTeams;

#[derive(Debug)]
pub struct TeamMember {
    pub user_id: UserId,
    pub name: Option<String>,
    pub is_suspended: bool,
    /// Whether the member's base role is VIEWER. A VIEWER gains no permissions from a team, even as its lead.
    pub is_viewer: bool,
    pub role: TeamRole,
}

fn placed_in(team: TeamId) -> Document {
    doc! { "teams.teamId": team }
}

impl Orgs {
    /// Lists the teams, sorted by name.
    #[boxed]
    pub async fn teams(&self, caller: &Caller, org: OrgId) -> Result<Vec<Team>> {
        let scope = self.tenants.access(caller, org, Requirement::Membership).await?.scope;
        let mut all: Vec<Team> = scope.find(Query::default().using("by_name")).await?;
        text::sort_by_name(&mut all, |one| &one.name);
        Ok(all)
    }

    /// Looks up a team by id. It is visible to the members of its organization.
    #[boxed]
    pub async fn team(&self, caller: &Caller, id: TeamId) -> Result<Option<Arc<Team>>> {
        Ok(self.tenants.access_by_id::<Team>(caller, id, Requirement::Membership).await?.map(|(team, _)| team))
    }

    #[boxed]
    pub async fn team_members(&self, caller: &Caller, team: &Team) -> Result<Vec<TeamMember>> {
        let access = self.tenants.access(caller, team.organization_id, Requirement::Membership).await?;
        let query = Query::from(placed_in(team.id)).using("by_team").limit(MAX_PLAIN_LIST + 1);
        let members: Vec<Membership> =
            whole_list(access.scope.find(query).await?, "Page through membersConnection instead.")?;
        let with_role = |member: Membership| {
            Some(TeamMember {
                role: member.role_in_team(team.id)?,
                is_suspended: member.suspended_at.is_some(),
                is_viewer: member.role == orgs_model::OrgRole::Viewer,
                name: member.name,
                user_id: member.user_id,
            })
        };
        Ok(members.into_iter().filter_map(with_role).collect())
    }
}
