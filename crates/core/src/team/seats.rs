//! Who is in a team.

use std::collections::HashMap;

use bson::doc;
use futures_util::FutureExt;
use serde_json::json;

use super::{MANAGE, NOUN, Team, TeamRole};
use crate::{
    Caller, Error, OrgId, Orgs, Reason, Result, TeamId,
    access::Need,
    audit::AuditEventType,
    change::{By, Change},
    membership::{Membership, Seat},
    store::Query,
};

const NO_SEAT: Error = Error::NotFound("team member");

impl Orgs {
    pub async fn add_team_member(&self, caller: &Caller, org: OrgId, team: TeamId, user: &str) -> Result<Team> {
        self.change(org, By::Member(caller, Need::RunTeam(team)), |change| change.add_to_team(team, user).boxed()).await
    }

    pub async fn remove_team_member(&self, caller: &Caller, org: OrgId, team: TeamId, user: &str) -> Result<Team> {
        self.change(org, By::Member(caller, Need::RunTeam(team)), |change| change.remove_from_team(team, user).boxed())
            .await
    }

    pub async fn update_team_member_role(
        &self,
        caller: &Caller,
        org: OrgId,
        team: TeamId,
        user: &str,
        role: TeamRole,
    ) -> Result<Team> {
        self.change(org, By::Member(caller, MANAGE), |change| change.set_team_role(team, user, role).boxed()).await
    }
}

impl Change<'_> {
    async fn add_to_team(&mut self, id: TeamId, user: &str) -> Result<Team> {
        // Nobody whose access ends may grant any that lasts.
        if self.grants.as_ref().is_some_and(|grants| grants.membership.expires_at.is_some()) {
            return Err(Error::forbidden(Reason::MembershipExpires));
        }
        let (team, member) = (self.scope().get(id, NOUN).await?, self.member(user).await?);
        if member.seat_in(id).is_none() {
            self.reseat(&team, &member, Some(TeamRole::Member))?;
        }
        Ok(team)
    }

    async fn remove_from_team(&mut self, id: TeamId, user: &str) -> Result<Team> {
        let (team, member) = (self.scope().get(id, NOUN).await?, self.member(user).await?);
        if member.seat_in(id).ok_or(NO_SEAT)? == TeamRole::Lead {
            self.require(MANAGE)?;
        }
        self.reseat(&team, &member, None)?;
        Ok(team)
    }

    async fn set_team_role(&mut self, id: TeamId, user: &str, role: TeamRole) -> Result<Team> {
        let (team, member) = (self.scope().get(id, NOUN).await?, self.member(user).await?);
        if member.seat_in(id).ok_or(NO_SEAT)? != role {
            self.reseat(&team, &member, Some(role))?;
        }
        Ok(team)
    }

    /// Takes a member out of each of these teams or, where a role is given, leaves them that. The caller saves them.
    pub(crate) async fn reduce_seats(
        &mut self,
        member: &mut Membership,
        seats: &[(TeamId, Option<TeamRole>)],
    ) -> Result<()> {
        if seats.is_empty() {
            return Ok(());
        }
        let ids: Vec<_> = seats.iter().map(|(team, _)| team).collect();
        let named = Query::from(doc! { "_id": { "$in": ids } }).using("_id_").only(doc! { "name": 1 });
        let mut names = HashMap::new();
        for team in self.scope().find_raw::<Team>(named).await? {
            names.insert(TeamId(team.get_object_id("_id")?), team.get_str("name")?.to_owned());
        }
        seats.iter().try_for_each(|&(team, role)| {
            self.assign_seat(member, team, names.get(&team).map(String::as_str).unwrap_or_default(), role)
        })
    }

    fn reseat(&mut self, team: &Team, member: &Membership, role: Option<TeamRole>) -> Result<()> {
        let mut changed = member.clone();
        self.assign_seat(&mut changed, team.id, &team.name, role)?;
        self.save(member.id, member, &changed).map(drop)
    }

    fn assign_seat(&mut self, member: &mut Membership, team: TeamId, name: &str, role: Option<TeamRole>) -> Result<()> {
        let kind = match (member.seat_in(team), role) {
            (None, _) => AuditEventType::TeamMemberAdded,
            (_, None) => AuditEventType::TeamMemberRemoved,
            _ => AuditEventType::TeamRoleChanged,
        };
        member.teams.retain(|seat| seat.team_id != team);
        member.teams.extend(role.map(|role| Seat { team_id: team, role }));
        member.teams.sort_by_key(|seat| seat.team_id);
        self.record(kind, Some(&member.user_id), json!({ "teamId": team.to_string(), "name": name, "role": role }))
    }
}
