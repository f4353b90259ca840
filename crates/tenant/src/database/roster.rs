//! An organization's members, custom roles and teams, decoded, as they were at one instant.

use std::{collections::HashMap, sync::Arc};

use bson::doc;
use orgs_model::{
    CustomRoleId, Error, OrgId, Result, TeamId, Timestamp, UserId,
    access::Grants,
    custom_role::CustomRole,
    document::{ORG, Stored},
    membership::Membership,
    organization::{Organization, Revised, Revision},
    team::Team,
};
use orgs_store::{Documents, Query};

use super::{Database, failed};

/// A larger organization is always read from MongoDB.
pub(super) const MAX_MEMBERS: u32 = 2000;
/// A decoded document, with its place in the maps, takes up to about this many times its stored size.
const GROWTH: usize = 2;

pub(super) struct Roster {
    /// In the order of joining.
    pub(super) members: Vec<Arc<Membership>>,
    by_user: HashMap<UserId, Arc<Membership>>,
    custom_roles: HashMap<CustomRoleId, Arc<CustomRole>>,
    teams: HashMap<TeamId, Arc<Team>>,
    /// An estimate of the memory that it takes.
    pub(super) bytes: usize,
}

impl Roster {
    /// Reads the organization and the rest from one snapshot, so that they belong together whatever commits or fails over
    /// meanwhile. It gives `None` unless that snapshot has the wanted revision, and fails if the roster would take
    /// more than `max_bytes` or has a damaged document.
    pub(super) async fn read(database: &Database, wanted: Revision<'_>, max_bytes: usize) -> Result<Option<Self>> {
        let own = |index| Query::from(doc! { ORG: wanted.org }).using(index);
        let queries = vec![
            (Organization::COLLECTION, Query::from(doc! { "_id": wanted.org })),
            (Membership::COLLECTION, own("by_org").sort(doc! { "_id": 1 }).limit(MAX_MEMBERS + 1).in_batches_of(500)),
            (CustomRole::COLLECTION, own("by_name")),
            // One team can have 140 KB of Malets' ids.
            (Team::COLLECTION, own("by_name").in_batches_of(20)),
        ];
        let found = database.store.find_together(queries, max_bytes / GROWTH).await.map_err(failed)?;
        let found = found.ok_or_else(|| Error::internal("it is too large"))?;
        let [org, members, roles, teams] = &found[..] else { return Ok(None) };
        if !decode::<Organization>(org)?.any(|org| org.revision() == wanted) {
            return Ok(None);
        }
        let members: Vec<Arc<Membership>> = decode(members)?.collect();
        let roster = Self {
            by_user: members.iter().map(|member| (member.user_id.clone(), member.clone())).collect(),
            members,
            custom_roles: decode::<CustomRole>(roles)?.map(|role| (role.id, role)).collect(),
            teams: decode::<Team>(teams)?.map(|team| (team.id, team)).collect(),
            bytes: GROWTH * found.iter().map(Documents::bytes).sum::<usize>(),
        };
        roster
            .is_whole(wanted.org)
            .then_some(Some(roster))
            .ok_or_else(|| Error::internal("its members are not in order"))
    }

    /// Whether it has every member, and finds each just as a query would.
    fn is_whole(&self, org: OrgId) -> bool {
        self.members.len() <= MAX_MEMBERS as usize
            && self.members.iter().all(|member| member.member_key == Membership::key_of(org, &member.user_id))
    }

    /// Finds an expired or suspended membership too.
    pub(super) fn member(&self, user: &UserId) -> Option<&Arc<Membership>> {
        self.by_user.get(user)
    }

    /// The custom roles and teams that one of its members names.
    pub(super) fn grants_of(&self, membership: &Arc<Membership>, at: Timestamp) -> Grants {
        Grants {
            custom_roles: membership
                .custom_role_ids
                .iter()
                .filter_map(|id| self.custom_roles.get(id).cloned())
                .collect(),
            teams: membership.teams.iter().filter_map(|place| self.teams.get(&place.team_id).cloned()).collect(),
            membership: membership.clone(),
            at,
        }
    }

    /// What a decision about this person rests on. `None` is a stranger.
    pub(super) fn grants(&self, user: &UserId, now: Timestamp) -> Option<Grants> {
        // An earlier release may have stored a member under what is now an API key's id.
        let member = self.member(user).filter(|_| user.api_key().is_none());
        member.filter(|member| member.can_act(now)).map(|member| self.grants_of(member, now))
    }
}

fn decode<T: Stored>(found: &Documents) -> Result<impl Iterator<Item = Arc<T>> + use<T>> {
    Ok(found.decode().map_err(failed)?.into_iter().map(Arc::new))
}
