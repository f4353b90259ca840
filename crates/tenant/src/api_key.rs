//! Finds an API key for a caller who has named no organization.

use std::sync::Arc;

use orgs_model::{
    ApiKeyId, Caller, OrgId, Result,
    access::Standing,
    api_key::{ApiKey, ShownSecret},
};
use orgs_store::boxed;

use crate::{Scope, Tenants, report};

impl Tenants {
    /// Finds the API key that currently accepts this secret, and its organization.
    #[boxed]
    pub async fn api_key_by_secret<'a>(
        &'a self,
        secret: &'a ShownSecret,
    ) -> Result<Option<(Arc<ApiKey>, Arc<Standing>)>> {
        let found = self.database().in_any_organization::<ApiKey>(secret.key).await?;
        let Some(key) = found.filter(|key| key.accepts(&secret.hash, self.now())) else { return Ok(None) };
        report::organization(key.organization_id);
        // A deleted organization's keys outlive it until they are purged.
        Ok(Scope::unchecked(self, key.organization_id).standing().await?.map(|org| (key, org)))
    }

    /// The organization of the calling API key. `None` unless the caller is an active key.
    #[boxed]
    pub async fn organization_of_api_key(&self, caller: &Caller) -> Result<Option<OrgId>> {
        let Some(id) = caller.api_key() else { return Ok(None) };
        Ok(self.active_api_key(id).await?.map(|key| key.organization_id))
    }

    /// Finds an active API key in any organization. It checks no right, so show the result only to the key itself or to a
    /// trusted service.
    pub async fn active_api_key(&self, id: ApiKeyId) -> Result<Option<Arc<ApiKey>>> {
        Ok(self.database().in_any_organization::<ApiKey>(id).await?.filter(|key| key.is_active(self.now())))
    }
}
