//! The checks that make a [`Scope`].

use std::sync::Arc;

use orgs_admission::ticket;
use orgs_model::{
    Caller, Error, OrgId, OrgRole, Result, UserId,
    access::{Grants, Requirement},
    custom_role::CustomRole,
    membership::Membership,
    organization::Organization,
    team::Team,
};
use orgs_store::boxed;

use crate::{Scope, Tenants, database::ById, report};

/// A passed permission check.
pub struct Access {
    pub org: Arc<Organization>,
    pub grants: Grants,
    pub scope: Scope,
}

impl Access {
    /// From here on the request counts against the organization's share of this instance. An owner's does not, so that
    /// members cannot lock their owner out.
    fn new(org: Arc<Organization>, grants: Grants, scope: Scope) -> Result<Self> {
        if grants.membership.role != OrgRole::Owner {
            ticket::count_against(org.id).map_err(Error::overloaded)?;
        }
        Ok(Self { org, grants, scope })
    }
}

impl Tenants {
    #[boxed]
    pub async fn access(&self, caller: &Caller, org: OrgId, requirement: Requirement) -> Result<Access> {
        report::organization(org);
        let scope = Scope::unchecked(self, org);
        let (found, grants) = tokio::try_join!(scope.organization(), scope.grants(caller.signed_in()?))?;
        // A deleted organization's memberships outlive it until they are purged.
        Access::new(found.ok_or_else(|| requirement.refusal())?, requirement.check(grants)?, scope)
    }

    /// Checks the caller's right in an organization that this request has already read.
    #[boxed]
    pub async fn access_to(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        requirement: Requirement,
    ) -> Result<Access> {
        let scope = Scope::unchecked(self, org.id);
        Access::new(org.clone(), requirement.check(scope.grants(caller.signed_in()?).await?)?, scope)
    }

    /// Finds a document by its id alone, and checks the caller's right in its organization. If they fall short, the
    /// document looks absent.
    pub async fn access_by_id<T: ById>(
        &self,
        caller: &Caller,
        id: T::Id,
        requirement: Requirement,
    ) -> Result<Option<(Arc<T>, Access)>> {
        // It is usually in the caller's current organization, and looking there asks one shard in place of all.
        let nearby = match caller.claimed_org.filter(|_| self.database().is_mongos()) {
            Some(org) => Scope::unchecked(self, org).by_id::<T>(id.clone()).await?,
            None => None,
        };
        let found = if nearby.is_some() { nearby } else { self.database().in_any_organization::<T>(id).await? };
        let Some((org, found)) = found.and_then(|found| Some((found.org()?, found))) else { return Ok(None) };
        Ok(if_allowed(self.access(caller, org, requirement).await)?.map(|access| (found, access)))
    }

    /// For what platform staff may read without being members.
    pub fn staff_scope(&self, caller: &Caller, org: OrgId) -> Option<Scope> {
        caller.is_staff().then(|| Scope::unchecked(self, org))
    }

    /// The caller's own membership; `None` for a stranger.
    #[boxed]
    pub async fn viewer_membership(&self, caller: &Caller, org: OrgId) -> Result<Option<Arc<Membership>>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Scope::unchecked(self, org).acting_membership(user).await
    }

    /// The caller's own grants; `None` for a stranger.
    #[boxed]
    pub async fn viewer_grants(&self, caller: &Caller, org: OrgId) -> Result<Option<Grants>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Scope::unchecked(self, org).grants(user).await
    }

    /// The custom roles and teams that a membership names, for whoever has been shown that membership.
    #[boxed]
    pub async fn grants_of(&self, membership: &Arc<Membership>) -> Result<Grants> {
        let scope = Scope::unchecked(self, membership.organization_id);
        let team_ids: Vec<_> = membership.teams.iter().map(|place| place.team_id).collect();
        let (custom_roles, teams) =
            tokio::try_join!(scope.by_ids::<CustomRole>(&membership.custom_role_ids), scope.by_ids::<Team>(&team_ids))?;
        Ok(Grants { membership: membership.clone(), custom_roles, teams, at: self.now() })
    }
}

impl Scope {
    /// What a decision about this user rests on, in at most four reads whatever their roles and teams.
    pub(crate) async fn grants(&self, user: &UserId) -> Result<Option<Grants>> {
        let Some(membership) = self.acting_membership(user).await? else { return Ok(None) };
        self.grants_still_held(membership).await
    }

    /// As much of a user's grants as a [`Requirement`] needs. A manager's roles and teams add nothing, so others cannot slow a manager's
    /// changes by heaping those on them.
    pub(crate) async fn grants_for_change(&self, user: &UserId) -> Result<Option<Grants>> {
        match self.acting_membership(user).await? {
            Some(membership) if membership.role.manages() => Ok(Some(self.base_grants(membership))),
            Some(membership) => self.grants_still_held(membership).await,
            None => Ok(None),
        }
    }

    async fn grants_still_held(&self, membership: Arc<Membership>) -> Result<Option<Grants>> {
        if !membership.names_roles_or_teams() {
            return Ok(Some(self.base_grants(membership)));
        }
        let grants = self.tenants().grants_of(&membership).await?;
        // A role or team may have been taken away and then widened between the two reads. Count only those that the
        // member still holds.
        Ok(self.acting_membership(&membership.user_id).await?.map(|membership| grants.still_held_by(membership)))
    }

    pub(crate) fn base_grants(&self, membership: Arc<Membership>) -> Grants {
        Grants { membership, custom_roles: Vec::new(), teams: Vec::new(), at: self.tenants().now() }
    }
}

/// Turns a refusal into absence, for what must look the same whether it is hidden or missing.
pub fn if_allowed<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Unauthenticated | Error::Forbidden { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
