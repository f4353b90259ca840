//! Turns a secret into a caller.

use std::sync::Arc;

use orgs_model::{
    Caller, OrgId, Result,
    api_key::{ApiKey, SecretHash, ShownSecret},
    catalog::PermissionSet,
};

use crate::Orgs;

/// A key that has accepted a secret.
pub struct VerifiedKey {
    pub key: Arc<ApiKey>,
    /// What it holds wherever it reaches. That is nothing in a PENDING or SUSPENDED organization.
    pub permissions: PermissionSet,
    secret: SecretHash,
}

impl VerifiedKey {
    /// The key works in its own organization, unless its request names another.
    pub fn into_caller(self, claimed_org: Option<OrgId>) -> Caller {
        let caller = Caller::of_api_key(self.key.id, claimed_org.or(Some(self.key.organization_id)));
        Caller { secret: Some(self.secret), ..caller }
    }
}

impl Orgs {
    /// `None` for a secret that is malformed or unknown, or that has stopped working.
    pub async fn verify_api_key(&self, secret: &str) -> Result<Option<VerifiedKey>> {
        let Some(shown) = ShownSecret::parse(secret) else { return Ok(None) };
        let Some((key, org)) = self.tenants.api_key_by_secret(&shown).await? else { return Ok(None) };
        self.note_use(&key);
        let held = if org.allows_permissions() { &key.permissions[..] } else { &[] };
        Ok(Some(VerifiedKey { permissions: self.catalog().permissions_among(held), key, secret: shown.hash }))
    }

    /// The organization of a caller that is an active API key.
    pub async fn organization_of_api_key(&self, caller: &Caller) -> Result<Option<OrgId>> {
        self.tenants.organization_of_api_key(caller).await
    }
}
