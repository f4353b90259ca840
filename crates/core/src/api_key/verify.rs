//! Authenticates an API key's secret and turns it into a caller.

use std::sync::Arc;

use orgs_model::{
    Caller, OrgId, Result,
    api_key::{ApiKey, SecretHash, ShownSecret},
    catalog::PermissionSet,
};

use crate::Orgs;

/// An API key whose secret has been verified.
pub struct VerifiedKey {
    pub key: Arc<ApiKey>,
    /// The permissions that the key holds on the resources it covers. Empty in a PENDING or SUSPENDED organization.
    pub permissions: PermissionSet,
    secret: SecretHash,
}

impl VerifiedKey {
    /// Turns the key into a caller. The caller's organization is `claimed_org` if the request named one, and otherwise
    /// the key's own.
    pub fn into_caller(self, claimed_org: Option<OrgId>) -> Caller {
        let caller = Caller::of_api_key(self.key.id, claimed_org.or(Some(self.key.organization_id)));
        Caller { secret: Some(self.secret), ..caller }
    }
}

impl Orgs {
    /// Finds the key that a secret belongs to. Returns `None` if the secret is malformed or unknown, or no longer
    /// works.
    pub async fn verify_api_key(&self, secret: &str) -> Result<Option<VerifiedKey>> {
        let Some(shown) = ShownSecret::parse(secret) else { return Ok(None) };
        let Some((key, org)) = self.tenants.api_key_by_secret(&shown).await? else { return Ok(None) };
        self.note_use(&key);
        let held = if org.allows_permissions() { &key.permissions[..] } else { &[] };
        Ok(Some(VerifiedKey { permissions: self.catalog().permissions_among(held), key, secret: shown.hash }))
    }

    /// Returns the caller's organization if the caller is an active API key.
    pub async fn organization_of_api_key(&self, caller: &Caller) -> Result<Option<OrgId>> {
        self.tenants.organization_of_api_key(caller).await
    }
}
