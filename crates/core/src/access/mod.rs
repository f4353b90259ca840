//! Permission checks for other services, and explanations of those checks for people.
//!
//! This module answers a single check, `batch` answers many at once, and `search` lists the users, resources or
//! permissions that a check would allow. All three rely on [`orgs_model::access::Decision`].

mod batch;
mod search;

use std::sync::Arc;

use orgs_model::{
    Caller, OrgId, Result,
    catalog::{PermissionId, PermissionSet},
    membership::Membership,
    organization::Organization,
};
use orgs_tenant::{Reader, System};

use crate::Orgs;

pub use self::{
    batch::{Place, Resource},
    search::{Found, Paging, Position},
};
pub use orgs_model::{
    OrgRole,
    access::{Explanation, Grants, Rights, Verdict},
};

impl Orgs {
    /// Checks whether a user holds a permission in an organization, or on one of its Malets. If `wanted` is `None`,
    /// only membership is checked.
    pub async fn authorize(
        &self,
        system: &System,
        user: &str,
        org: OrgId,
        wanted: Option<PermissionId>,
        malet: Option<&str>,
    ) -> Result<Verdict<'_>> {
        let decision = self.tenants.decision(Reader::System(system), org, user, malet).await?;
        Ok(decision.map_or_else(Verdict::default, |decision| decision.verdict(self.catalog(), wanted)))
    }

    /// Returns the caller's role in an organization, and each permission that [`Self::authorize`] would allow them
    /// there. The result is `None` for a non-member. An API key has permissions but no role.
    pub async fn own_rights(&self, caller: &Caller, org: OrgId) -> Result<Option<(Option<OrgRole>, PermissionSet)>> {
        let decision = self.tenants.decision(Reader::Caller(caller), org, caller.signed_in()?.as_str(), None).await?;
        Ok(decision.map(|decision| (decision.rights.role(), decision.allowed(self.catalog()))))
    }

    pub async fn explain_access(
        &self,
        caller: &Caller,
        org: OrgId,
        user: &str,
        permission: &str,
        malet: Option<&str>,
    ) -> Result<Explanation> {
        let decision = self.tenants.decision(Reader::Caller(caller), org, user, malet).await?;
        let wanted = self.catalog().permission("permission", permission)?;
        Ok(decision.map_or_else(Explanation::for_non_member, |decision| decision.explain(self.catalog(), wanted)))
    }

    /// Returns the caller's grants in an organization, or `None` if they are not a member.
    pub async fn viewer_grants(&self, caller: &Caller, org: &Organization) -> Result<Option<Grants>> {
        self.tenants.viewer_grants(caller, org).await
    }

    /// Loads the custom roles and teams that a membership refers to.
    pub async fn grants_of(&self, membership: &Arc<Membership>) -> Result<Grants> {
        self.tenants.grants_of(membership).await
    }
}
