//! Who is in a team.

use futures_util::FutureExt;
use serde_json::json;

use super::{MANAGE, NOUN, Team, TeamRole};
use crate::{
    Caller, Error, OrgId, Orgs, Reason, Result, TeamId,
    access::Need,
    audit::AuditEventType,
    change::{By, Change},
    membership::{Membership, Seat},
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
            self.reseat(AuditEventType::TeamMemberAdded, &team, &member, Some(TeamRole::Member))?;
        }
        Ok(team)
    }

    async fn remove_from_team(&mut self, id: TeamId, user: &str) -> Result<Team> {
        let (team, member) = (self.scope().get(id, NOUN).await?, self.member(user).await?);
        if member.seat_in(id).ok_or(NO_SEAT)? == TeamRole::Lead {
            self.require(MANAGE)?;
        }
        self.reseat(AuditEventType::TeamMemberRemoved, &team, &member, None)?;
        Ok(team)
    }

    async fn set_team_role(&mut self, id: TeamId, user: &str, role: TeamRole) -> Result<Team> {
        let (team, member) = (self.scope().get(id, NOUN).await?, self.member(user).await?);
        if member.seat_in(id).ok_or(NO_SEAT)? != role {
            self.reseat(AuditEventType::TeamRoleChanged, &team, &member, Some(role))?;
        }
        Ok(team)
    }

    fn reseat(&mut self, kind: AuditEventType, team: &Team, member: &Membership, role: Option<TeamRole>) -> Result<()> {
        let mut changed = member.clone();
        changed.teams.retain(|seat| seat.team_id != team.id);
        changed.teams.extend(role.map(|role| Seat { team_id: team.id, role }));
        changed.teams.sort_by_key(|seat| seat.team_id);
        self.save(member.id, member, &changed)?;
        self.record(
            kind,
            Some(&member.user_id),
            json!({ "teamId": team.id.to_string(), "name": team.name, "role": role }),
        )
    }
}
