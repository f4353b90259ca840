//! Removes the grants that a manager assigned to themselves when they stop being a manager.
//!
//! A grant's giver is the actor of the audit event that added it. The log has that event whichever release made the
//! grant, so memberships do not store the giver.

use std::collections::HashSet;

use bson::doc;
use orgs_model::{
    CustomRoleId, Result, TeamId,
    audit::{AuditEvent, AuditEventType},
    custom_role::CustomRole,
    membership::Membership,
    organization::Organization,
    team::TeamRole,
};
use orgs_tenant::{Change, MemberEdit, Query};
use serde::Deserialize;

use crate::{custom_role, membership, team};

const EVENTS_AT_A_TIME: u32 = 500;
/// The most events about a member's grants that are read. A grant whose event lies further back counts as
/// self-assigned, so that burying the event neither preserves the grant nor delays the demotion.
const MAX_EVENTS: u32 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
enum Grant {
    VerticalRole,
    CustomRole(CustomRoleId),
    TeamPlace(TeamId),
    Lead(TeamId),
}

/// Reads a member's events, newest first, until the giver of each of their grants is known.
struct Search {
    open: HashSet<Grant>,
    self_assigned: HashSet<Grant>,
}

#[derive(Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
struct Details {
    team_id: String,
    role_ids: Vec<String>,
}

impl Search {
    /// Starts a search for the givers of a member's grants. Grants from the directory are left out, since they are
    /// never self-assigned.
    fn new(member: &Membership, org: &Organization) -> Self {
        let given = member.bound_in(org).map(|link| link.given.clone()).unwrap_or_default();
        let leads = member.teams.iter().filter(|place| place.role == TeamRole::Lead);
        let open = (member.vertical_role.as_ref().map(|_| Grant::VerticalRole).into_iter())
            .chain(
                member
                    .custom_role_ids
                    .iter()
                    .filter(|id| !given.custom_role_ids.contains(id))
                    .copied()
                    .map(Grant::CustomRole),
            )
            .chain(
                member
                    .teams
                    .iter()
                    .map(|place| place.team_id)
                    .filter(|id| !given.team_ids.contains(id))
                    .map(Grant::TeamPlace),
            )
            .chain(leads.map(|place| Grant::Lead(place.team_id)));
        Self { open: open.collect(), self_assigned: HashSet::new() }
    }

    fn read(&mut self, event: &AuditEvent) {
        let Details { team_id, role_ids } = serde_json::from_str(&event.metadata).unwrap_or_default();
        let mut given = Vec::new();
        match event.event_type {
            AuditEventType::VerticalRoleChanged => given.extend(self.open.take(&Grant::VerticalRole)),
            AuditEventType::TeamMemberAdded => given.extend(self.open.take(&Grant::TeamPlace(TeamId::named(&team_id)))),
            AuditEventType::TeamRoleChanged => given.extend(self.open.take(&Grant::Lead(TeamId::named(&team_id)))),
            // Each lists all the roles that the member then held. The oldest in a row to list one is what added it.
            AuditEventType::CustomRolesChanged => {
                given.extend(role_ids.iter().map(|id| Grant::CustomRole(CustomRoleId::named(id))));
                given.retain(|grant| self.open.contains(grant));
                self.open.retain(|grant| !matches!(grant, Grant::CustomRole(_)) || given.contains(grant));
            }
            AuditEventType::MemberJoined => self.open.clear(),
            _ => {}
        }
        if event.is_own_doing() {
            self.self_assigned.extend(given);
        } else {
            self.self_assigned.retain(|grant| !given.contains(grant));
        }
    }
}

pub(super) async fn end(change: &mut Change<'_>, member: &mut MemberEdit) -> Result<()> {
    let own = find(change, member).await?;
    if own.contains(&Grant::VerticalRole) {
        membership::assign_vertical_role(change, member, None)?;
    }
    if member.custom_role_ids.iter().any(|&id| own.contains(&Grant::CustomRole(id))) {
        let kept: Vec<_> = member.custom_role_ids.iter().filter(|&&id| !own.contains(&Grant::CustomRole(id))).collect();
        let kept = Query::from(doc! { "_id": { "$in": kept } }).using("_id_").sort(doc! { "_id": 1 });
        custom_role::assign(change, member, &change.scope().find::<CustomRole>(kept).await?)?;
    }
    let mut places = Vec::new();
    for place in &member.teams {
        let is_own_place = own.contains(&Grant::TeamPlace(place.team_id));
        // Whoever made them a team's lead gave them their place in it too.
        if own.contains(&Grant::Lead(place.team_id)) || (is_own_place && place.role != TeamRole::Lead) {
            places.push((place.team_id, (!is_own_place).then_some(TeamRole::Member)));
        }
    }
    team::reduce_places(change, member, &places).await
}

async fn find(change: &Change<'_>, member: &Membership) -> Result<HashSet<Grant>> {
    let (mut search, mut before) = (Search::new(member, change.org()), i64::MAX);
    for _ in 0..MAX_EVENTS / EVENTS_AT_A_TIME {
        if search.open.is_empty() {
            break;
        }
        let mut earlier = AuditEvent::granting();
        earlier.extend(doc! { "targetUserId": &member.user_id, "sequence": { "$lt": before } });
        let earlier =
            Query::from(earlier).using("grants_by_target").sort(doc! { "sequence": -1 }).limit(EVENTS_AT_A_TIME);
        let found = change.scope().find_damaged_too::<AuditEvent>(earlier).await?;
        // A damaged event must not keep anyone from being demoted.
        for event in found.iter().flatten() {
            search.read(event);
            before = event.sequence;
        }
        if found.len() < EVENTS_AT_A_TIME as usize {
            search.open.clear();
        }
    }
    Ok(&search.self_assigned | &search.open)
}
