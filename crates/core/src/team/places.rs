//! Adding members to a team, removing them, and changing their role in it.

use std::collections::HashMap;

use bson::{RawDocumentBuf, doc};
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Reason, Result, TeamId,
    access::Requirement,
    audit::AuditEventType,
    directory::DirectoryLink,
    membership::{Membership, TeamPlace},
    team::{Team, TeamRole},
};
use orgs_tenant::{By, Change, MemberEdit, Query, Scope, boxed};
use serde_json::json;

use super::{MANAGE, NOUN};
use crate::{Orgs, membership};

const NOT_IN_TEAM: Error = Error::NotFound("team member");

impl Orgs {
    #[boxed]
    pub async fn add_team_member(&self, caller: &Caller, org: OrgId, team: TeamId, user: &str) -> Result<Team> {
        self.tenants
            .change(org, By::Member(caller, Requirement::RunTeam(team)), |change| {
                add_to_team(change, team, user).boxed()
            })
            .await
    }

    #[boxed]
    pub async fn remove_team_member(&self, caller: &Caller, org: OrgId, team: TeamId, user: &str) -> Result<Team> {
        self.tenants
            .change(org, By::Member(caller, Requirement::RunTeam(team)), |change| {
                remove_from_team(change, team, user).boxed()
            })
            .await
    }

    #[boxed]
    pub async fn update_team_member_role(
        &self,
        caller: &Caller,
        org: OrgId,
        team: TeamId,
        user: &str,
        role: TeamRole,
    ) -> Result<Team> {
        self.tenants
            .change(org, By::Member(caller, MANAGE), |change| set_team_role(change, team, user, role).boxed())
            .await
    }
}

async fn add_to_team(change: &mut Change<'_>, id: TeamId, user: &str) -> Result<Team> {
    // Nobody whose access ends may grant any that lasts.
    if change.actor_membership().is_some_and(|actor| actor.expires_at.is_some()) {
        return Err(Error::forbidden(Reason::MembershipExpires));
    }
    let (team, member) = (change.scope().get(id, NOUN).await?, membership::named(change, user).await?);
    if member.role_in_team(id).is_none() {
        edit_place(change, &team, &member, Some(TeamRole::Member))?;
    }
    Ok(team)
}

async fn remove_from_team(change: &mut Change<'_>, id: TeamId, user: &str) -> Result<Team> {
    let (team, member) = (change.scope().get(id, NOUN).await?, membership::named(change, user).await?);
    if member.role_in_team(id).ok_or(NOT_IN_TEAM)? == TeamRole::Lead {
        change.require(MANAGE)?;
    }
    if member.managed_in(change.org()).is_some_and(|link| link.given.team_ids.contains(&id)) {
        return Err(DirectoryLink::refusal("this member's place in the team"));
    }
    edit_place(change, &team, &member, None)?;
    Ok(team)
}

async fn set_team_role(change: &mut Change<'_>, id: TeamId, user: &str, role: TeamRole) -> Result<Team> {
    let (team, member) = (change.scope().get(id, NOUN).await?, membership::named(change, user).await?);
    if member.role_in_team(id).ok_or(NOT_IN_TEAM)? != role {
        edit_place(change, &team, &member, Some(role))?;
    }
    Ok(team)
}

/// Reduces a member's places in teams. For each entry, `None` removes the member from the team, and a role replaces
/// their role in it.
pub(crate) async fn reduce_places(
    change: &mut Change<'_>,
    member: &mut MemberEdit,
    places: &[(TeamId, Option<TeamRole>)],
) -> Result<()> {
    if places.is_empty() {
        return Ok(());
    }
    let names = names(change.scope()).await?;
    places.iter().try_for_each(|&(team, role)| {
        assign_place(change, member, team, names.get(&team).map(String::as_str).unwrap_or_default(), role)
    })
}

/// Returns the names of all of the organization's teams, by id.
pub(crate) async fn names(scope: &Scope) -> Result<HashMap<TeamId, String>> {
    let all = Query::default().using("by_name").only(doc! { "name": 1 });
    let teams = scope.find_parts::<Team, RawDocumentBuf>(all).await?;
    teams.iter().map(|team| Ok((team.get_object_id("_id")?.into(), team.get_str("name")?.to_owned()))).collect()
}

fn edit_place(change: &mut Change<'_>, team: &Team, member: &Membership, role: Option<TeamRole>) -> Result<()> {
    let mut member = change.edit_member(member);
    assign_place(change, &mut member, team.id, &team.name, role)
}

pub(crate) fn assign_place(
    change: &mut Change<'_>,
    member: &mut MemberEdit,
    team: TeamId,
    name: &str,
    role: Option<TeamRole>,
) -> Result<()> {
    let kind = match (member.role_in_team(team), role) {
        (None, _) => AuditEventType::TeamMemberAdded,
        (_, None) => AuditEventType::TeamMemberRemoved,
        _ => AuditEventType::TeamRoleChanged,
    };
    member.teams.retain(|place| place.team_id != team);
    member.teams.extend(role.map(|role| TeamPlace { team_id: team, role }));
    member.teams.sort_by_key(|place| place.team_id);
    change.record(kind, Some(&member.user_id), json!({ "teamId": team.to_string(), "name": name, "role": role }))
}
