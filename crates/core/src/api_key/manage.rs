//! Creating, rotating, adopting and revoking an API key.

use bson::Document;
use futures_util::FutureExt;
use orgs_model::{
    ApiKeyId, Caller, Error, OrgId, Permission, Result, Timestamp,
    access::Requirement,
    api_key::{ApiKey, Terms, WithSecret},
    audit::AuditEventType,
    catalog::{Catalog, Name},
    text::{self, bounded},
    time::MINUTE,
};
use orgs_tenant::{By, Change, boxed};

use super::{MANAGE, NOUN, unrevoked};
use crate::{Orgs, invitation, malet};

const MAX_KEYS: u64 = 100;
const MAX_MALETS: usize = 1000;
const DEFAULT_GRACE_MINUTES: u32 = 60;
const MAX_GRACE_MINUTES: u32 = 30 * 24 * 60;

#[derive(Debug)]
pub struct NewApiKey {
    pub name: String,
    pub permissions: Vec<Name>,
    /// The Malets that the key is limited to. `None` makes a key for the whole organization.
    pub malet_ids: Option<Vec<String>>,
    pub expires_at: Option<Timestamp>,
}

impl Orgs {
    #[boxed]
    pub async fn create_api_key(&self, caller: &Caller, org: OrgId, input: &NewApiKey) -> Result<WithSecret> {
        self.tenants
            .change(org, By::Member(caller, MANAGE), |change| create(change, self.catalog(), input).boxed())
            .await
    }

    /// Gives a key a new secret. The caller becomes the key's sponsor.
    #[boxed]
    pub async fn rotate_api_key(
        &self,
        caller: &Caller,
        org: OrgId,
        id: ApiKeyId,
        grace_minutes: Option<i32>,
    ) -> Result<WithSecret> {
        self.tenants.change(org, By::Member(caller, MANAGE), |change| rotate(change, id, grace_minutes).boxed()).await
    }

    #[boxed]
    pub async fn adopt_api_key(&self, caller: &Caller, org: OrgId, id: ApiKeyId) -> Result<ApiKey> {
        self.tenants.change(org, By::Member(caller, Requirement::Ownership), |change| adopt(change, id).boxed()).await
    }

    /// Revokes a key. As with the removal of a member, an owner's request skips the organization's write queue, so a
    /// key cannot block its own revocation by flooding that queue.
    #[boxed]
    pub async fn revoke_api_key(&self, caller: &Caller, org: OrgId, id: ApiKeyId) -> Result<ApiKey> {
        let by = By::Member(caller, MANAGE);
        self.tenants.shut_out_member(org, by, &id.to_string(), |change| revoke(change, id).boxed()).await
    }
}

async fn create(change: &mut Change<'_>, catalog: &Catalog, input: &NewApiKey) -> Result<WithSecret> {
    let terms = checked(change, catalog, input).await?;
    if change.scope().count::<ApiKey>(unrevoked(Document::new())).await? >= MAX_KEYS {
        let message = format!("An organization can have {MAX_KEYS} API keys that are not revoked. Revoke one first.");
        return Err(Error::limit(MAX_KEYS, message));
    }
    let created = ApiKey::issue(change.new_id(), change.org().id, change.user()?, terms, change.now);
    change.insert(&created.key)?;
    change.record(AuditEventType::ApiKeyCreated, None, created.key.summary())?;
    Ok(created)
}

async fn checked(change: &Change<'_>, catalog: &Catalog, input: &NewApiKey) -> Result<Terms> {
    let name = text::name(&input.name)?;
    let (holder, barred) = match input.malet_ids {
        Some(_) => ("key for chosen Malets", Permission::ALL),
        None => ("key", ApiKey::BARRED),
    };
    let permissions = catalog.replace_permissions(&[], &input.permissions, holder, barred)?;
    if input.expires_at.is_some_and(|end| end <= change.now) {
        return Err(Error::bad_input("expiresAt", "expiresAt is in the past. Give a later time, or leave it out."));
    }
    let malet_ids = match input.malet_ids.as_deref() {
        Some([]) => {
            let message = "maletIds is empty. Choose a Malet, or make the key for the whole organization.";
            return Err(Error::bad_input("maletIds", message));
        }
        Some(many) if many.len() > MAX_MALETS => {
            return Err(Error::limit(MAX_MALETS, format!("A key can have {MAX_MALETS} Malets. Make two keys.")));
        }
        Some(wanted) => Some(malet::owned_among(change.scope(), wanted).await?),
        None => None,
    };
    Ok(Terms { name, permissions, malet_ids, expires_at: input.expires_at })
}

async fn rotate(change: &mut Change<'_>, id: ApiKeyId, grace_minutes: Option<i32>) -> Result<WithSecret> {
    let grace = bounded("graceMinutes", grace_minutes, DEFAULT_GRACE_MINUTES, 0, MAX_GRACE_MINUTES)?;
    let old: ApiKey = change.scope().get(id, NOUN).await?;
    let rotated = old.rotated(change.user()?, MINUTE * grace, change.now)?;
    change.save(id, &old, &rotated.key)?;
    let grace = if old.is_active(change.now) { grace } else { 0 };
    change.record(AuditEventType::ApiKeyRotated, None, rotated.key.summary_with("graceMinutes", grace))?;
    if grace == 0 {
        invitation::revoke_all_from(change, &[&id.into()]).await?;
    }
    Ok(rotated)
}

async fn adopt(change: &mut Change<'_>, id: ApiKeyId) -> Result<ApiKey> {
    let old: ApiKey = change.scope().get(id, NOUN).await?;
    let key = old.adopted_by(change.user()?, change.now)?;
    if change.save(id, &old, &key)? {
        change.record(
            AuditEventType::ApiKeyAdopted,
            None,
            key.summary_with("formerSponsorId", old.sponsor_id.as_str()),
        )?;
    }
    Ok(key)
}

async fn revoke(change: &mut Change<'_>, id: ApiKeyId) -> Result<ApiKey> {
    let old: ApiKey = change.scope().get(id, NOUN).await?;
    let key = old.revoked(change.now);
    if change.save(id, &old, &key)? {
        change.record(AuditEventType::ApiKeyRevoked, None, key.summary())?;
        invitation::revoke_all_from(change, &[&id.into()]).await?;
    }
    Ok(key)
}
