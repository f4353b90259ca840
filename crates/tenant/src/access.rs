//! The checks that make a [`Scope`].

use std::sync::Arc;

use orgs_admission::ticket;
use orgs_model::{
    ApiKeyId, Caller, Error, OrgId, OrgRole, Result, UserId,
    access::{Grants, Requirement, Rights},
    api_key::{ApiKey, SecretHash},
    custom_role::CustomRole,
    membership::Membership,
    organization::Organization,
    team::Team,
};
use orgs_store::boxed;

use crate::{Scope, Tenants, database::ById, report, write::note_organization};

/// The result of a passed permission check: the organization, the caller's rights in it, and a scope to read its data.
pub struct Access {
    pub org: Arc<Organization>,
    pub rights: Rights,
    pub scope: Scope,
}

impl Access {
    /// Also counts the request against the organization's share of this instance. An owner's request is not counted, so that
    /// members cannot lock their owner out.
    fn new(org: Arc<Organization>, rights: Rights, scope: Scope) -> Result<Self> {
        if rights.role() != Some(OrgRole::Owner) {
            ticket::count_against(org.id).map_err(Error::overloaded)?;
        }
        Ok(Self { org, rights, scope })
    }
}

impl Tenants {
    #[boxed]
    pub async fn access(&self, caller: &Caller, org: OrgId, requirement: Requirement) -> Result<Access> {
        report::organization(org);
        note_organization(org);
        let scope = Scope::unchecked(self, org);
        caller.signed_in()?;
        let found = scope.read_with(scope.organization(), |scope| async move { scope.rights(caller).await }).await?;
        // A deleted organization's memberships outlive it until they are purged.
        let (org, scope, rights) = found.ok_or_else(|| requirement.refusal())?;
        Access::new(org, requirement.check(rights)?, scope)
    }

    /// Checks the caller's right in an organization that this request has already read.
    #[boxed]
    pub async fn access_to(
        &self,
        caller: &Caller,
        org: &Arc<Organization>,
        requirement: Requirement,
    ) -> Result<Access> {
        caller.signed_in()?;
        let scope = Scope::at(self, &**org);
        Access::new(org.clone(), requirement.check(scope.rights(caller).await?)?, scope)
    }

    /// Finds a document by its id alone, and checks the caller's right in the document's organization. If the caller lacks
    /// the right, the result is `None`, as if the document did not exist.
    pub async fn access_by_id<T: ById>(
        &self,
        caller: &Caller,
        id: T::Id,
        requirement: Requirement,
    ) -> Result<Option<(Arc<T>, Access)>> {
        // The document is usually in the caller's current organization, and looking there asks only one shard.
        let nearby = match caller.claimed_org.filter(|_| self.database().is_mongos()) {
            Some(org) => Scope::unchecked(self, org).by_id::<T>(id.clone()).await?,
            None => None,
        };
        let found = if nearby.is_some() { nearby } else { self.database().in_any_organization::<T>(id).await? };
        let Some((org, found)) = found.and_then(|found| Some((found.org()?, found))) else { return Ok(None) };
        Ok(if_allowed(self.access(caller, org, requirement).await)?.map(|access| (found, access)))
    }

    /// A scope for the data that platform staff may read without being members. `None` unless the caller is staff.
    pub fn staff_scope(&self, caller: &Caller, org: OrgId) -> Option<Scope> {
        caller.is_staff().then(|| Scope::unchecked(self, org))
    }

    /// The caller's own rights; `None` for a stranger.
    #[boxed]
    pub async fn viewer_rights(&self, caller: &Caller, org: OrgId) -> Result<Option<Rights>> {
        Scope::unchecked(self, org).rights(caller).await
    }

    /// The caller's rights, without reading their custom roles or teams. These rights are enough to tell whether the caller
    /// may read what any member may.
    #[boxed]
    pub async fn base_rights(&self, caller: &Caller, org: &Organization) -> Result<Option<Rights>> {
        let Some(user) = &caller.user else { return Ok(None) };
        let scope = Scope::at(self, org);
        match user.api_key() {
            None => Ok(scope.acting_membership(user).await?.map(|member| Rights::Member(scope.base_grants(member)))),
            Some(_) => Box::pin(scope.rights(caller)).await,
        }
    }

    /// The caller's own membership; `None` for a stranger or an API key.
    #[boxed]
    pub async fn viewer_membership(&self, caller: &Caller, org: &Organization) -> Result<Option<Arc<Membership>>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Scope::at(self, org).acting_membership(user).await
    }

    /// The caller's own grants; `None` for a stranger or an API key.
    #[boxed]
    pub async fn viewer_grants(&self, caller: &Caller, org: &Organization) -> Result<Option<Grants>> {
        let Some(user) = &caller.user else { return Ok(None) };
        Scope::at(self, org).grants(user).await
    }

    /// Reads the custom roles and teams that a membership names. It checks no right, so call it only for a caller who may
    /// see the membership.
    #[boxed]
    pub async fn grants_of(&self, membership: &Arc<Membership>) -> Result<Grants> {
        if let Some(grants) = self.reused_grants_of(membership) {
            return Ok(grants);
        }
        let scope = Scope::unchecked(self, membership.organization_id);
        let team_ids: Vec<_> = membership.teams.iter().map(|place| place.team_id).collect();
        let (custom_roles, teams) =
            tokio::try_join!(scope.by_ids::<CustomRole>(&membership.custom_role_ids), scope.by_ids::<Team>(&team_ids))?;
        Ok(Grants { membership: membership.clone(), custom_roles, teams, at: self.now() })
    }
}

impl Scope {
    async fn rights(&self, caller: &Caller) -> Result<Option<Rights>> {
        let Some(id) = &caller.user else { return Ok(None) };
        self.rights_of(id, caller.secret.as_ref()).await
    }

    /// The rights of a person or an API key in this organization; `None` for a stranger. If `secret` is given, the key must
    /// still accept it.
    pub(crate) async fn rights_of(&self, id: &UserId, secret: Option<&SecretHash>) -> Result<Option<Rights>> {
        match id.api_key() {
            Some(key) => Box::pin(self.rights_of_key(key, secret)).await,
            None => Ok(self.grants(id).await?.map(Rights::Member)),
        }
    }

    async fn rights_of_key(&self, id: ApiKeyId, secret: Option<&SecretHash>) -> Result<Option<Rights>> {
        let (found, now) = (self.by_id::<ApiKey>(id).await?, self.tenants().now());
        Ok(found.filter(|key| secret.map_or(key.is_active(now), |hash| key.accepts(hash, now))).map(Rights::ApiKey))
    }

    /// The user's membership, custom roles and teams; `None` for a stranger. It takes at most four reads, however many roles
    /// and teams the user has.
    async fn grants(&self, user: &UserId) -> Result<Option<Grants>> {
        if let Some(grants) = self.reused_grants(user) {
            return Ok(grants);
        }
        let Some(membership) = self.acting_membership(user).await? else { return Ok(None) };
        self.grants_still_held(membership).await
    }

    /// Reads as much of the caller's rights as a [`Requirement`] needs. It skips the custom roles and teams of an owner or
    /// admin, for whom they add nothing. Others therefore cannot slow that person's changes by assigning them many.
    pub(crate) async fn rights_for_change(&self, caller: &Caller) -> Result<Option<Rights>> {
        if let Some(key) = caller.api_key() {
            return Box::pin(self.rights_of_key(key, caller.secret.as_ref())).await;
        }
        let grants = match self.acting_membership(caller.signed_in()?).await? {
            Some(membership) if membership.role.manages() => Some(self.base_grants(membership)),
            Some(membership) => self.grants_still_held(membership).await?,
            None => None,
        };
        Ok(grants.map(Rights::Member))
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

/// Turns a refusal into `None`, for data that must look the same whether it is hidden or missing.
pub fn if_allowed<T>(outcome: Result<T>) -> Result<Option<T>> {
    match outcome {
        Err(Error::Unauthenticated | Error::Forbidden { .. }) => Ok(None),
        outcome => outcome.map(Some),
    }
}
