//! An organization's API keys. `sponsors` handles a key whose sponsor leaves, or is demoted, suspended or removed.

mod manage;
mod sponsors;
mod usage;
mod verify;

use std::sync::Arc;

use bson::{Document, doc};
use orgs_model::{
    ApiKeyId, Caller, Error, MaletId, OrgId, Permission, Result, access::Requirement, audit::AuditEventType,
};
use orgs_tenant::{Change, Query, boxed};

pub use manage::NewApiKey;
pub use orgs_model::api_key::{ApiKey, ApiKeyStatus, SECRET_PREFIX, WithSecret};
pub(crate) use sponsors::end_secrets_of;
pub use verify::VerifiedKey;

use crate::Orgs;

const NOUN: &str = "API key";
/// The requirement for managing API keys. No key can hold this permission, so only a person can meet it.
const MANAGE: Requirement = Requirement::Permission(Permission::ManageRoles);

/// Builds a query for the unrevoked keys that match `filter`, oldest first. An organization has only a few unrevoked
/// keys.
pub(crate) fn unrevoked(mut filter: Document) -> Query {
    filter.extend(ApiKey::unrevoked());
    Query::from(filter).using("by_revocation").sort(doc! { "_id": 1 })
}

impl Orgs {
    /// Lists the keys that are not revoked, oldest first.
    #[boxed]
    pub async fn api_keys(&self, caller: &Caller, org: OrgId) -> Result<Vec<ApiKey>> {
        self.tenants.access(caller, org, MANAGE).await?.scope.find(unrevoked(Document::new())).await
    }

    /// Looks up a key by id, even if it has been revoked.
    #[boxed]
    pub async fn api_key(&self, caller: &Caller, org: OrgId, id: ApiKeyId) -> Result<Arc<ApiKey>> {
        self.tenants.access(caller, org, MANAGE).await?.scope.by_id::<ApiKey>(id).await?.ok_or(Error::NotFound(NOUN))
    }
}

/// Saves a key that has lost a Malet or a permission, and records an audit event for it.
pub(crate) fn save_reduced(change: &mut Change<'_>, old: &ApiKey, key: &ApiKey) -> Result<()> {
    change.save(key.id, old, key)?;
    change.record(AuditEventType::ApiKeyUpdated, None, key.summary())
}

/// Removes a Malet that is leaving the organization from every unrevoked key. The keys do not regain it if it comes
/// back.
pub(crate) async fn drop_malet(change: &mut Change<'_>, malet: &MaletId) -> Result<()> {
    for old in change.scope().find::<ApiKey>(unrevoked(doc! { "maletIds": malet })).await? {
        let mut key = old.clone();
        key.malet_ids.iter_mut().for_each(|ids| ids.retain(|id| id != malet));
        save_reduced(change, &old, &key)?;
    }
    Ok(())
}
