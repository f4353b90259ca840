use std::sync::Arc;

use orgs_model::{
    Caller, OrgId, Result, UserId,
    organization::{Organization, Settings},
};
use orgs_tenant::{OrganizationFilter, Page, PageRequest, Reader};

use crate::Orgs;

impl Orgs {
    pub async fn organization(&self, caller: &Caller, id: OrgId) -> Result<Option<Arc<Organization>>> {
        self.tenants.organization(Reader::Caller(caller), id).await
    }

    pub async fn organization_by_slug(&self, caller: &Caller, slug: &str) -> Result<Option<Arc<Organization>>> {
        self.tenants.organization_by_slug(Reader::Caller(caller), slug).await
    }

    /// The public ones and the caller's own, oldest first.
    pub async fn organizations(
        &self,
        caller: &Caller,
        filter: &OrganizationFilter,
        request: &PageRequest,
    ) -> Result<Page<Arc<Organization>>> {
        self.tenants.organizations(caller, filter, request).await
    }

    pub async fn creator(&self, caller: &Caller, org: &Organization) -> Result<Option<UserId>> {
        let member = if caller.is_staff() { None } else { self.tenants.viewer_membership(caller, org.id).await? };
        Ok(org.creator_for(caller, member.as_deref()).cloned())
    }

    pub async fn settings(&self, caller: &Caller, org: &Organization) -> Result<Option<Settings>> {
        Ok(self.tenants.viewer_grants(caller, org.id).await?.and_then(|grants| org.settings_for(&grants).cloned()))
    }

    /// JSON text.
    pub async fn metadata(&self, caller: &Caller, org: &Organization) -> Result<Option<String>> {
        if !org.has_metadata() {
            return Ok(None);
        }
        Ok(org.metadata_for(self.tenants.viewer_membership(caller, org.id).await?.as_deref()).map(String::from))
    }
}
