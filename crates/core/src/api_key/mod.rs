//! An organization's API keys. What becomes of a key when its sponsor falls is in `sponsors`.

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
/// No key can hold this permission, so only a person meets it.
const MANAGE: Requirement = Requirement::Permission(Permission::ManageRoles);

/// The keys that match and are not revoked, oldest first. An organization has few of those.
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

    /// Finds a revoked key too.
    #[boxed]
    pub async fn api_key(&self, caller: &Caller, org: OrgId, id: ApiKeyId) -> Result<Arc<ApiKey>> {
        self.tenants.access(caller, org, MANAGE).await?.scope.by_id::<ApiKey>(id).await?.ok_or(Error::NotFound(NOUN))
    }
}

/// Saves a key that has lost a Malet or a permission, and records that.
pub(crate) fn save_reduced(change: &mut Change<'_>, old: &ApiKey, key: &ApiKey) -> Result<()> {
    change.save(key.id, old, key)?;
    change.record(AuditEventType::ApiKeyUpdated, None, key.summary())
}

/// For a Malet that leaves the organization. If it comes back, no key has it again.
pub(crate) async fn drop_malet(change: &mut Change<'_>, malet: &MaletId) -> Result<()> {
    for old in change.scope().find::<ApiKey>(unrevoked(doc! { "maletIds": malet })).await? {
        let mut key = old.clone();
        key.malet_ids.iter_mut().for_each(|ids| ids.retain(|id| id != malet));
        save_reduced(change, &old, &key)?;
    }
    Ok(())
}
