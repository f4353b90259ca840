//! "May they?" for other services, and "why?" for people.

use std::sync::Arc;

use orgs_model::{Caller, OrgId, Permission, Result, membership::Membership, organization::Organization};
use orgs_tenant::{Reader, System};

use crate::Orgs;

pub use orgs_model::{
    OrgRole, PermissionSet, VerticalRole,
    access::{Explanation, Grants, Verdict},
};

impl Orgs {
    /// Without a permission it asks for membership alone.
    pub async fn authorize(
        &self,
        system: &System,
        user: &str,
        org: OrgId,
        wanted: Option<Permission>,
        malet: Option<&str>,
    ) -> Result<Verdict> {
        let decision = self.tenants.decision(Reader::System(system), org, user, malet).await?;
        Ok(decision.map_or_else(Verdict::default, |decision| decision.verdict(wanted)))
    }

    /// The caller's role in an organization, and each permission that [`Self::authorize`] would allow them there. `None`
    /// for a stranger.
    pub async fn own_rights(&self, caller: &Caller, org: OrgId) -> Result<Option<(OrgRole, PermissionSet)>> {
        let decision = self.tenants.decision(Reader::Caller(caller), org, caller.signed_in()?.as_str(), None).await?;
        Ok(decision.map(|decision| (decision.grants.membership.role, decision.allowed())))
    }

    pub async fn explain_access(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        wanted: Permission,
        malet: Option<&str>,
    ) -> Result<Explanation> {
        let decision = self.tenants.decision(Reader::Caller(caller), org, user, malet).await?;
        Ok(decision.map_or_else(Explanation::for_non_member, |decision| decision.explain(wanted)))
    }

    /// The caller's grants in an organization; `None` for a stranger.
    pub async fn viewer_grants(&self, caller: &Caller, org: &Organization) -> Result<Option<Grants>> {
        self.tenants.viewer_grants(caller, org.id).await
    }

    /// The custom roles and teams that a membership names.
    pub async fn grants_of(&self, membership: &Arc<Membership>) -> Result<Grants> {
        self.tenants.grants_of(membership).await
    }
}
