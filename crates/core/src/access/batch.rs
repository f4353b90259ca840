//! Answers any number of access checks in at most six queries: one each for Malets, organizations, memberships, custom
//! roles and teams, and one that rereads the memberships that have custom roles or teams. The last four skip users
//! whose grants come from a roster cached in memory. Checks on API keys add one more query.

use std::{
    collections::{BTreeSet, HashMap},
    sync::Arc,
};

use orgs_model::{
    ApiKeyId, MaletId, OrgId, Result, UserId,
    access::{Decision, Grants, Rights, Standing, Target},
    api_key::ApiKey,
    catalog::PermissionSet,
    custom_role::CustomRole,
    malet::Malet,
    membership::Membership,
    team::Team,
};
use orgs_tenant::{ById, Each, System, boxed};

use crate::Orgs;

#[derive(Clone, Debug)]
pub enum Resource {
    Organization(OrgId),
    Malet(MaletId),
}

/// The resource on which a permission is checked.
#[derive(Clone, Debug)]
pub struct Place {
    pub resource: Resource,
    /// Limits the check to one organization. If set, a resource outside that organization allows nothing.
    pub within: Option<OrgId>,
}

/// The rights of several callers, in the order of the callers. An entry is `None` if the caller has no rights in the
/// organization.
type EachRights = Vec<Result<Option<Rights>>>;

/// The source of one user's permissions on one resource.
enum Basis {
    Nothing,
    OwnMalet,
    /// The permissions come from the user's rights in this organization, as a member or as an API key, if they have
    /// any.
    Membership(OrgId, Target),
}

impl Basis {
    /// Picks the basis for a user and a place. `record` is the stored Malet, if the place is a registered Malet.
    fn of(user: &UserId, place: &Place, record: Option<Arc<Malet>>) -> Self {
        let (org, target) = match (&place.resource, record) {
            (Resource::Organization(org), _) => (*org, Target::Organization),
            (Resource::Malet(_), None) => return Self::Nothing,
            (Resource::Malet(id), Some(malet)) => match malet.organization_id {
                Some(org) => (org, Target::Malet(id.clone())),
                None if place.within.is_none() && malet.personal_owner() == Some(user.as_str()) => {
                    return Self::OwnMalet;
                }
                None => return Self::Nothing,
            },
        };
        if place.within.is_none_or(|only| only == org) { Self::Membership(org, target) } else { Self::Nothing }
    }
}

impl Orgs {
    /// Returns the permissions that each user holds on the resource paired with them. The result has one entry per
    /// question, in the same order. A damaged document fails only the entries that need it, whereas an outage fails the
    /// whole call.
    #[boxed]
    pub async fn allowed<'a>(
        &'a self,
        system: &'a System,
        questions: &'a [(&'a UserId, &'a Place)],
    ) -> Result<Vec<Result<PermissionSet>>> {
        let malet_of = |place: &Place| if let Resource::Malet(id) = &place.resource { Some(id.clone()) } else { None };
        let ids: Vec<_> = questions.iter().filter_map(|(_, place)| malet_of(place)).collect();
        let mut records = self.tenants.malets(&ids).await?.into_iter();
        let basis_of = |&(user, place): &(&UserId, &Place)| {
            let record = if let Resource::Malet(_) = place.resource { records.next() } else { None };
            Ok(Basis::of(user, place, record.transpose()?.flatten()))
        };
        let bases: Vec<Result<Basis>> = questions.iter().map(basis_of).collect();

        let mut members = BTreeSet::new();
        for (&(user, _), basis) in questions.iter().zip(&bases) {
            if let Ok(Basis::Membership(org, _)) = basis {
                members.insert((*org, user));
            }
        }
        let members = Vec::from_iter(members);
        let mut decisions: HashMap<_, _> =
            members.iter().copied().zip(self.decisions(system, &members).await?).collect();

        let allowed = |(&(user, _), basis): (&(&'a UserId, &Place), Result<Basis>)| match basis? {
            Basis::Nothing => Ok(PermissionSet::default()),
            Basis::OwnMalet => Ok(self.catalog().personal_permissions()),
            Basis::Membership(org, target) => match decisions.get_mut(&(org, user)) {
                Some(Ok(Some(decision))) => {
                    decision.target = target;
                    Ok(decision.allowed(self.catalog()))
                }
                Some(Err(damage)) => Err(damage.clone()),
                Some(Ok(None)) | None => Ok(PermissionSet::default()),
            },
        };
        Ok(questions.iter().zip(bases).map(allowed).collect())
    }

    /// What decides about each person or API key across an organization, in the same order. `None` is a stranger.
    async fn decisions(&self, system: &System, callers: &[(OrgId, &UserId)]) -> Result<Vec<Result<Option<Decision>>>> {
        let ids: Vec<_> = callers.iter().map(|&(org, _)| org).collect();
        let from_rosters = |orgs: &Each<Standing>| -> Vec<_> {
            let each = orgs.iter().zip(callers);
            each.map(|(org, (_, user))| system.reused_grants(org.as_ref().ok()?.as_ref()?, user)).collect()
        };
        if !ids.iter().any(|&org| self.tenants.has_roster_of(org)) {
            let (orgs, rights) =
                tokio::try_join!(system.everywhere().standings(&ids), self.read_rights(system, callers))?;
            // Asking is what tells an instance that these organizations are busy.
            from_rosters(&orgs);
            return Ok(orgs.into_iter().zip(rights).map(|(org, rights)| decide(org, rights)).collect());
        }
        let orgs = system.everywhere().standings(&ids).await?;
        let reused = from_rosters(&orgs);
        let others: Vec<_> =
            callers.iter().zip(&reused).filter(|(_, one)| one.is_none()).map(|(&one, _)| one).collect();
        let mut read = self.read_rights(system, &others).await?.into_iter();
        let rights = reused.into_iter().map(|one| match one {
            Some(grants) => Ok(grants.map(Rights::Member)),
            None => read.next().unwrap_or(Ok(None)),
        });
        Ok(orgs.into_iter().zip(rights).map(|(org, rights)| decide(org, rights)).collect())
    }

    /// Reads the rights of people and API keys from MongoDB. The result has one entry per caller, in the same order.
    #[boxed]
    async fn read_rights<'a>(&'a self, system: &'a System, callers: &'a [(OrgId, &'a UserId)]) -> Result<EachRights> {
        let (keys, people): (Vec<_>, Vec<_>) = callers.iter().copied().partition(|(_, id)| id.api_key().is_some());
        let of_people = async { self.each_grants(system, self.acting(system, &people).await?).await };
        let (of_people, of_keys) = tokio::try_join!(of_people, self.rights_of_keys(system, &keys))?;
        let (mut of_people, mut of_keys) = (of_people.into_iter(), of_keys.into_iter());
        let next = |(_, id): &(OrgId, &UserId)| if id.api_key().is_some() { of_keys.next() } else { of_people.next() };
        Ok(callers.iter().map(next).map(|rights| rights.unwrap_or(Ok(None))).collect())
    }

    /// Loads an organization-wide `Decision` for each member, in the same order. Anyone who turns out to have no rights
    /// there is left out.
    pub(super) async fn decisions_about(
        &self,
        system: &System,
        members: Vec<Arc<Membership>>,
    ) -> Result<Vec<Decision>> {
        let orgs: Vec<_> = members.iter().map(|member| member.organization_id).collect();
        let members = members.into_iter().map(|member| Ok(Some(member))).collect();
        let (orgs, rights) = tokio::try_join!(system.everywhere().standings(&orgs), self.each_grants(system, members))?;
        orgs.into_iter().zip(rights).filter_map(|(org, rights)| decide(org, rights).transpose()).collect()
    }

    /// Loads the organization-wide `Decision` for an API key. The list is empty unless the key is active.
    pub(super) async fn decisions_about_key(
        &self,
        system: &System,
        id: ApiKeyId,
        within: Option<OrgId>,
    ) -> Result<Vec<Decision>> {
        let key = self.tenants.active_api_key(id).await?;
        let Some(key) = key.filter(|key| within.is_none_or(|only| only == key.organization_id)) else {
            return Ok(Vec::new());
        };
        let org = system.everywhere().standings(&[key.organization_id]).await?.pop().transpose()?.flatten();
        Ok(Vec::from_iter(org.map(|org| Decision { org, rights: Rights::ApiKey(key), target: Target::Organization })))
    }

    async fn rights_of_keys(&self, system: &System, keys: &[(OrgId, &UserId)]) -> Result<EachRights> {
        let ids: Vec<_> = keys.iter().map(|&(org, id)| (org, id.api_key().unwrap_or(ApiKeyId::LOWEST))).collect();
        let (found, now) = (system.everywhere().by_ids::<ApiKey>(&ids).await?, self.now());
        Ok(found.into_iter().map(|key| Ok(key?.filter(|key| key.is_active(now)).map(Rights::ApiKey))).collect())
    }

    async fn each_grants(&self, system: &System, members: Each<Membership>) -> Result<EachRights> {
        let with_more: Vec<_> = members.iter().flatten().flatten().filter(|one| one.names_roles_or_teams()).collect();
        let (mut role_ids, mut team_ids) = (BTreeSet::new(), BTreeSet::new());
        for member in &with_more {
            role_ids.extend(member.custom_role_ids.iter().map(|&id| (member.organization_id, id)));
            team_ids.extend(member.teams.iter().map(|place| (member.organization_id, place.team_id)));
        }
        let (roles, teams) =
            tokio::try_join!(Fetched::<CustomRole>::read(system, role_ids), Fetched::<Team>::read(system, team_ids))?;
        // A role or team may have been taken away and then widened between the reads. Count only those that are still held.
        let again: Vec<_> = with_more.iter().map(|member| (member.organization_id, &member.user_id)).collect();
        let mut again = self.acting(system, &again).await?.into_iter();

        let at = self.now();
        let grants_of = |member: Result<Option<Arc<Membership>>>| {
            let Some(membership) = member? else { return Ok(None) };
            let latest = if membership.names_roles_or_teams() {
                again.next().transpose()?.flatten()
            } else {
                Some(membership.clone())
            };
            let org = membership.organization_id;
            let custom_roles = roles.among(org, membership.custom_role_ids.iter().copied())?;
            let teams = teams.among(org, membership.teams.iter().map(|place| place.team_id))?;
            Ok(latest
                .map(|latest| Rights::Member(Grants { membership, custom_roles, teams, at }.still_held_by(latest))))
        };
        Ok(members.into_iter().map(grants_of).collect())
    }

    /// Loads these memberships. A suspended or expired one is `None`, because every check treats its holder as a
    /// non-member.
    async fn acting(&self, system: &System, of: &[(OrgId, &UserId)]) -> Result<Each<Membership>> {
        let (found, now) = (system.everywhere().memberships(of).await?, self.now());
        Ok(found.into_iter().map(|member| Ok(member?.filter(|member| member.can_act(now)))).collect())
    }
}

fn decide(org: Result<Option<Arc<Standing>>>, rights: Result<Option<Rights>>) -> Result<Option<Decision>> {
    Ok(org?.zip(rights?).map(|(org, rights)| Decision { org, rights, target: Target::Organization }))
}

type Key<T> = (OrgId, <T as ById>::Id);

/// The custom roles, or the teams, that the memberships in a batch refer to.
struct Fetched<T: ById>(HashMap<Key<T>, Result<Option<Arc<T>>>>);

impl<T: ById> Fetched<T> {
    async fn read(system: &System, keys: BTreeSet<Key<T>>) -> Result<Self> {
        let keys = Vec::from_iter(keys);
        let found = system.everywhere().by_ids::<T>(&keys).await?;
        Ok(Self(keys.into_iter().zip(found).collect()))
    }

    fn among(&self, org: OrgId, ids: impl Iterator<Item = T::Id>) -> Result<Vec<Arc<T>>> {
        ids.filter_map(|id| self.0.get(&(org, id))?.clone().transpose()).collect()
    }
}
