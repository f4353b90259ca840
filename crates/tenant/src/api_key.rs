//! Finds an API key for a caller who has named no organization.

use std::sync::Arc;

use orgs_model::{
    ApiKeyId, Caller, OrgId, Result,
    access::Standing,
    api_key::{ApiKey, ShownSecret},
};
use orgs_store::boxed;
use quick_cache::sync::Cache;

use crate::{Scope, Tenants, report};

const MAX_REMEMBERED: usize = 20_000;

/// The organization of each API key whose secret this instance has lately accepted. A key never moves, so the next
/// verification can read the key and its organization at the same time, and from one shard. It still reads both.
pub(crate) struct KeyHomes(Cache<ApiKeyId, OrgId>);

impl Default for KeyHomes {
    fn default() -> Self {
        Self(Cache::new(MAX_REMEMBERED))
    }
}

impl Tenants {
    /// Finds the API key that currently accepts this secret, and its organization.
    #[boxed]
    pub async fn api_key_by_secret<'a>(
        &'a self,
        secret: &'a ShownSecret,
    ) -> Result<Option<(Arc<ApiKey>, Arc<Standing>)>> {
        let KeyHomes(homes) = self.key_homes();
        let accepts = |key: &Arc<ApiKey>| key.accepts(&secret.hash, self.now());
        let home = if let Some(home) = homes.get(&secret.key) {
            home
        } else {
            let found = self.database().in_any_organization::<ApiKey>(secret.key).await?;
            let Some(key) = found.filter(accepts) else { return Ok(None) };
            homes.insert(key.id, key.organization_id);
            key.organization_id
        };
        let scope = Scope::unchecked(self, home);
        let (found, org) = tokio::try_join!(scope.by_id::<ApiKey>(secret.key), scope.standing())?;
        // A deleted organization's keys outlive it until they are purged.
        Ok(found.filter(accepts).inspect(|_| report::organization(home)).zip(org))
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
