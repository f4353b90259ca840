//! API keys, which let an organization's scripts call the API without a person's account.
//!
//! The person who created a secret knows it, and is called its *sponsor*. A secret works only while its sponsor is an owner
//! or an admin who can act, so that nobody can use a key to keep rights that they have lost.

mod secret;

use std::time::Duration;

use bson::{Document, doc};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use serde_json::json;

use self::secret::NewSecret;
pub use self::secret::{SECRET_PREFIX, SecretHash, ShownSecret};
use crate::{
    ApiKeyId, Error, MaletId, OrgId, Permission, Reason, Result, Timestamp, UserId,
    catalog::{Catalog, Name, PermissionSet},
    document::{Index, Noted, ORG, Purge, ShardKey, Stored},
    enumeration::enumeration,
    time::DAY,
};

const MAX_IN_GRACE: usize = 20;
/// The longest time for which an invitation or an invite link can be pending.
const LONGEST_INVITATION: Duration = DAY.saturating_mul(30);

/// An organization's API key. A revoked key stays stored, so that the audit log can show its name.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct ApiKey {
    #[serde(rename = "_id")]
    pub id: ApiKeyId,
    pub organization_id: OrgId,
    pub name: String,
    pub permissions: Vec<Name>,
    /// The Malets that the key is restricted to, or `None` if it is for the whole organization. The list is empty once all
    /// of those Malets have left the organization.
    pub malet_ids: Option<Vec<MaletId>>,
    pub sponsor_id: UserId,
    /// The last characters of the newest secret.
    pub hint: String,
    /// The hash of the current secret, or `None` once the key is revoked.
    secret_hash: Option<SecretHash>,
    earlier_secrets: Vec<EarlierSecret>,
    pub created_at: Timestamp,
    pub expires_at: Option<Timestamp>,
    paused_at: Option<Timestamp>,
    revoked_at: Option<Timestamp>,
    pub last_used_at: Option<Timestamp>,
}

/// A secret that a rotation has replaced. It stays on record after its grace period for as long as an invitation issued
/// during that period can be pending, because the secret's sponsor may know that invitation's token.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct EarlierSecret {
    hash: SecretHash,
    sponsor_id: UserId,
    ends_at: Timestamp,
}

enumeration! {
    /// The status of an API key.
    pub enum ApiKeyStatus {
        /// The key's secret is accepted.
        Active,
        /// The key does not work, because its sponsor is no longer an active owner or admin, or because the organization was
        /// restored after a deletion. Rotating or adopting the key resumes it.
        Paused,
        /// The key has passed its expiry time, and no longer works.
        Expired,
        /// The key was revoked, and will never work again.
        Revoked,
    }
}

/// The properties of a new API key. None of them can be edited later.
pub struct Terms {
    pub name: String,
    pub permissions: Vec<Name>,
    pub malet_ids: Option<Vec<MaletId>>,
    pub expires_at: Option<Timestamp>,
}

/// A key with its new secret, which is shown only this once.
pub struct WithSecret {
    pub key: ApiKey,
    pub secret: SecretString,
}

impl Stored for ApiKey {
    const COLLECTION: &'static str = "api_keys";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_revocation", &[ORG, "revokedAt", "_id"])]
    }
}

impl Noted for ApiKey {
    const NOTES: &'static [&'static str] = &["lastUsedAt"];
}

/// What a key may do.
impl ApiKey {
    /// The service's own permissions that no key can hold.
    pub const BARRED: &[Permission] =
        &[Permission::DeleteOrg, Permission::ManageSettings, Permission::ManageRoles, Permission::ManageMalets];

    pub fn status(&self, now: Timestamp) -> ApiKeyStatus {
        match self {
            Self { revoked_at: Some(_), .. } => ApiKeyStatus::Revoked,
            Self { expires_at: Some(end), .. } if *end <= now => ApiKeyStatus::Expired,
            Self { paused_at: Some(_), .. } => ApiKeyStatus::Paused,
            _ => ApiKeyStatus::Active,
        }
    }

    /// Whether the key works at `now`. Every check treats an inactive key like a non-member.
    pub fn is_active(&self, now: Timestamp) -> bool {
        self.status(now) == ApiKeyStatus::Active
    }

    /// Whether a caller who has shown this secret may act as the key.
    pub fn accepts(&self, hash: &SecretHash, now: Timestamp) -> bool {
        let is_in_grace = || self.earlier_secrets.iter().any(|earlier| earlier.hash == *hash && now < earlier.ends_at);
        self.is_active(now) && (self.secret_hash.as_ref() == Some(hash) || is_in_grace())
    }

    /// Whether the key is for the whole organization or, if `malet` is given, at least for that Malet.
    pub fn reaches(&self, malet: Option<&MaletId>) -> bool {
        self.malet_ids.as_ref().is_none_or(|own| malet.is_some_and(|malet| own.contains(malet)))
    }

    /// The permissions that an active key holds across the organization or, if `malet` is given, on that Malet.
    pub fn permissions_on(&self, catalog: &Catalog, malet: Option<&MaletId>) -> PermissionSet {
        if self.reaches(malet) { catalog.permissions_among(&self.permissions) } else { PermissionSet::default() }
    }

    /// Whether an active key holds one of the service's own permissions.
    pub fn allows(&self, permission: Permission) -> bool {
        self.reaches(None) && self.permissions.iter().any(|name| name.as_str() == permission.as_str())
    }
}

/// A key's lifecycle: issuing, rotation, adoption and revocation.
impl ApiKey {
    pub fn issue(id: ApiKeyId, org: OrgId, sponsor: &UserId, terms: Terms, now: Timestamp) -> WithSecret {
        let (Terms { name, permissions, malet_ids, expires_at }, secret) = (terms, NewSecret::of(id));
        let key = Self {
            id,
            organization_id: org,
            name,
            permissions,
            malet_ids,
            sponsor_id: sponsor.clone(),
            hint: secret.hint,
            secret_hash: Some(secret.hash),
            earlier_secrets: Vec::new(),
            created_at: now,
            expires_at,
            paused_at: None,
            revoked_at: None,
            last_used_at: None,
        };
        WithSecret { key, secret: secret.text }
    }

    /// Gives the key a new secret and resumes it. The old secret keeps working for `grace`, unless the key was paused.
    pub fn rotated(&self, sponsor: &UserId, grace: Duration, now: Timestamp) -> Result<WithSecret> {
        let (mut key, secret) = (self.resumed_by(sponsor, now)?, NewSecret::of(self.id));
        let replaced = key.secret_hash.replace(secret.hash).filter(|_| self.is_active(now) && !grace.is_zero());
        let replaced =
            replaced.map(|hash| EarlierSecret { hash, sponsor_id: self.sponsor_id.clone(), ends_at: now + grace });
        key.hint = secret.hint;
        key.earlier_secrets =
            replaced.map_or_else(Vec::new, |one| worth_keeping([&self.earlier_secrets[..], &[one]].concat(), now));
        if key.earlier_secrets.iter().filter(|earlier| now < earlier.ends_at).count() > MAX_IN_GRACE {
            let message =
                format!("{MAX_IN_GRACE} earlier secrets of this key still work. Rotate it with no grace, or wait.");
            return Err(Error::limit(MAX_IN_GRACE, message));
        }
        Ok(WithSecret { key, secret: secret.text })
    }

    /// Makes an owner the sponsor of the current secret, and resumes the key. By adopting the key, the owner accepts the
    /// risk of everything that the former sponsor still knows.
    pub fn adopted_by(&self, owner: &UserId, now: Timestamp) -> Result<Self> {
        let mut key = self.resumed_by(owner, now)?;
        let is_replaced = |sponsor: &UserId| *sponsor == self.sponsor_id && sponsor != owner;
        key.earlier_secrets.retain(|earlier| now < earlier.ends_at || !is_replaced(&earlier.sponsor_id));
        Ok(key)
    }

    pub fn revoked(&self, now: Timestamp) -> Self {
        let revoked_at = self.revoked_at.or(Some(now));
        Self { secret_hash: None, earlier_secrets: Vec::new(), revoked_at, ..self.clone() }
    }

    fn resumed_by(&self, sponsor: &UserId, now: Timestamp) -> Result<Self> {
        let ended = |reason, how| Err(Error::conflict(reason, format!("This API key {how}. Create a new one.")));
        match self.status(now) {
            ApiKeyStatus::Revoked => ended(Reason::ApiKeyRevoked, "was revoked"),
            ApiKeyStatus::Expired => ended(Reason::ApiKeyExpired, "has expired"),
            _ => Ok(Self { sponsor_id: sponsor.clone(), paused_at: None, ..self.clone() }),
        }
    }

    /// The latest time at which an earlier secret sponsored by one of `users` stops, or stopped, working.
    pub fn last_earlier_secret_of(&self, users: &[&UserId]) -> Option<Timestamp> {
        let theirs = self.earlier_secrets.iter().filter(|earlier| users.contains(&&earlier.sponsor_id));
        theirs.map(|earlier| earlier.ends_at).max()
    }

    /// The times at which the earlier secrets that still work will stop.
    pub fn graces(&self, now: Timestamp) -> impl Iterator<Item = Timestamp> {
        self.earlier_secrets.iter().map(|earlier| earlier.ends_at).filter(move |&end| now < end && self.is_active(now))
    }

    /// The key's details, as metadata for an audit event.
    pub fn summary(&self) -> serde_json::Value {
        json!({
            "keyId": self.id.to_string(),
            "name": self.name,
            "permissions": self.permissions,
            "maletIds": self.malet_ids,
            "sponsorId": self.sponsor_id,
            "expiresAt": self.expires_at.map(|end| end.to_string()),
        })
    }

    /// [`Self::summary`] with one extra field.
    pub fn summary_with(&self, name: &str, value: impl Into<serde_json::Value>) -> serde_json::Value {
        let mut summary = self.summary();
        if let Some(fields) = summary.as_object_mut() {
            fields.insert(name.into(), value.into());
        }
        summary
    }
}

/// MongoDB filters and updates. Several sponsors can lose their rights in separate steps of one change, so the updates give
/// the same result in any order.
impl ApiKey {
    pub fn unrevoked() -> Document {
        doc! { "revokedAt": null }
    }

    /// A filter for the keys that are neither revoked nor paused, and that have a current or earlier secret sponsored by one
    /// of `users`.
    pub fn known_to(users: &[&UserId]) -> Document {
        let theirs = [doc! { "sponsorId": { "$in": users } }, doc! { "earlierSecrets.sponsorId": { "$in": users } }];
        doc! { "revokedAt": null, "pausedAt": null, "$or": theirs }
    }

    /// A filter for the keys that were paused when `sponsor` stopped being an owner or an admin who can act.
    pub fn paused_with(sponsor: &UserId) -> Document {
        doc! { "revokedAt": null, "pausedAt": { "$ne": null }, "sponsorId": sponsor }
    }

    /// The update that pauses a key. Its earlier secrets stop for good.
    pub fn pause(now: Timestamp) -> Document {
        doc! { "$set": { "pausedAt": now, "earlierSecrets": [] } }
    }

    /// The update that ends the earlier secrets which these users sponsored.
    pub fn end_earlier_secrets_of(users: &[&UserId]) -> Document {
        doc! { "$pull": { "earlierSecrets": { "sponsorId": { "$in": users } } } }
    }
}

/// Selects the earlier secrets to keep on record: those that still work, and each sponsor's latest one for as long as an
/// invitation issued with it can be pending.
fn worth_keeping(all: Vec<EarlierSecret>, now: Timestamp) -> Vec<EarlierSecret> {
    let is_last = |one: &EarlierSecret| {
        all.iter().all(|other| other.sponsor_id != one.sponsor_id || other.ends_at <= one.ends_at)
    };
    let matters = |one: &&EarlierSecret| now < one.ends_at || (now < one.ends_at + LONGEST_INVITATION && is_last(one));
    all.iter().filter(matters).cloned().collect()
}
