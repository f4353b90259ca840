//! Invitations by e-mail and invite links: one kind of document, with one set of rules for its token.

use std::time::Duration;

use bson::{Document, doc, oid::ObjectId};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Email, EncryptionKeys, Error, IdSource, InvitationId, OrgId, OrgRole, Reason, Result, Sealed, Timestamp, UserId,
    api_key::ApiKey,
    document::{Index, Noted, ORG, Paged, Purge, ShardKey, Stored},
    enumeration::enumeration,
    erasure::Clue,
    import::InvitationRow,
    mail::Mailing,
    membership::{Departure, Membership},
    organization::Organization,
    random,
    text::characters::visible,
};

/// Whoever is given one of these may see its token.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Invitation {
    #[serde(rename = "_id")]
    pub id: InvitationId,
    pub organization_id: OrgId,
    /// `None` makes it a link.
    pub email: Option<Email>,
    pub role: OrgRole,
    pub max_uses: i32,
    pub uses: i32,
    pub invited_by: UserId,
    pub expires_at: Timestamp,
    pub accepted_at: Option<Timestamp>,
    /// Who used it up. This and `revoked_at` are null where the first release did that, which recorded neither.
    pub accepted_by: Option<UserId>,
    pub revoked_at: Option<Timestamp>,
    pub created_at: Timestamp,
    /// `None` unless this service mails it.
    pub mail: Option<Mailing>,
    /// Never EXPIRED: the clock says that.
    status: InvitationStatus,
    token: Sealed,
    token_hash: String,
    /// When the present token was made, and the audit event that tells of it.
    issued_at: Timestamp,
    issued_sequence: i64,
    /// Whether only a caller with the invited address may use the token, because it may be guessable.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_address: bool,
    /// An imported one has no audit event by which an erasure would find it. This is its address as a [`Clue`].
    #[serde(skip_serializing_if = "Option::is_none")]
    person_key: Option<String>,
    /// The hashes of the latest tokens that a resend has replaced. They open nothing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier_token_hashes: Vec<String>,
    /// It was revoked only because its sender lost the right to invite, and its addressee has neither joined nor been dismissed since.
    #[serde(default)]
    pub has_lost_its_sender: bool,
}

const EARLIER_TOKENS_KEPT: usize = 10;

impl Stored for Invitation {
    const COLLECTION: &'static str = "invitations";
    const SEALED: &'static [&'static str] = &["token"];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_status", &[ORG, "status", "expiresAt"]),
            Index::new("by_token", &["tokenHash"]),
            Index::new("by_earlier_token", &["earlierTokenHashes"])
                .only(doc! { "earlierTokenHashes": { "$exists": true } }),
            Index::new("by_email", &["email", "status", "expiresAt"]),
            Index::new("by_person", &["personKey", "_id"]).only(doc! { "personKey": { "$gt": "" } }),
        ]
    }
}

impl Noted for Invitation {
    const NOTES: &'static [&'static str] = &["mail"];
}

impl Paged for Invitation {
    type Key = ObjectId;
    const NEWEST_FIRST: bool = true;

    fn key(&self) -> ObjectId {
        self.id.into()
    }
}

enumeration! {
    /// Where an invitation or a link stands.
    pub enum InvitationStatus {
        /// It can be accepted.
        Pending,
        /// It was accepted; a link, as often as it can be.
        Accepted,
        /// A manager withdrew it, or its sender lost the right to invite.
        Revoked,
        /// Its time ran out.
        Expired,
        /// The invited person turned it down.
        Declined,
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum InvitationKind {
    Email,
    Link,
}

impl InvitationKind {
    pub fn noun(self) -> &'static str {
        match self {
            Self::Email => "invitation",
            Self::Link => "invite link",
        }
    }
}

/// What a new invitation offers.
pub struct Offer {
    /// `None` makes it a link.
    pub email: Option<Email>,
    pub role: OrgRole,
    pub max_uses: i32,
    pub valid_for: Duration,
}

impl Invitation {
    /// With a new token. The organization's next audit event must tell of it.
    pub fn issue(
        id: InvitationId,
        org: &Organization,
        sender: &UserId,
        offer: Offer,
        keys: &EncryptionKeys,
        now: Timestamp,
    ) -> Result<Self> {
        let token = random::token();
        Ok(Self {
            id,
            organization_id: org.id,
            email: offer.email,
            role: offer.role,
            max_uses: offer.max_uses,
            uses: 0,
            invited_by: sender.clone(),
            expires_at: now + offer.valid_for,
            accepted_at: None,
            accepted_by: None,
            revoked_at: None,
            created_at: now,
            mail: None,
            status: InvitationStatus::Pending,
            token: keys.seal(org.id, &token)?,
            token_hash: Self::hash_of(&token),
            issued_at: now,
            issued_sequence: org.audit_sequence + 1,
            needs_address: false,
            person_key: None,
            earlier_token_hashes: Vec::new(),
            has_lost_its_sender: false,
        })
    }

    /// One from another system, with its token. `made_at` stands in for a time that the row lacks.
    pub(crate) fn imported(
        row: &InvitationRow,
        org: OrgId,
        made_at: Timestamp,
        keys: &EncryptionKeys,
        now: Timestamp,
    ) -> Result<Self> {
        let (token, created_at) = (row.token.clone().unwrap_or_else(random::token), row.created_at.unwrap_or(made_at));
        let is_accepted = row.status == InvitationStatus::Accepted;
        let (status, expires_at) = match row.status {
            InvitationStatus::Expired => (InvitationStatus::Pending, row.expires_at.min(now)),
            status => (status, row.expires_at),
        };
        Ok(Self {
            id: row.id.unwrap_or_else(|| IdSource::derived(created_at, &format!("{org}:{token}"))).into(),
            organization_id: org,
            email: Some(row.email.clone()),
            role: row.role,
            max_uses: 1,
            uses: is_accepted.into(),
            invited_by: row.invited_by.clone(),
            expires_at,
            accepted_at: row.accepted_at.filter(|_| is_accepted),
            accepted_by: None,
            revoked_at: None,
            created_at,
            mail: None,
            status,
            token: keys.seal(org, &token)?,
            token_hash: Self::hash_of(&token),
            issued_at: created_at,
            // It is older than every departure that happens here.
            issued_sequence: 0,
            needs_address: row.is_guessable,
            person_key: Some(Clue::address(row.email.as_str()).key),
            earlier_token_hashes: Vec::new(),
            has_lost_its_sender: false,
        })
    }

    /// As the resend of `old`.
    #[must_use]
    pub fn replacing(self, old: &Self) -> Self {
        let earlier = [&old.token_hash].into_iter().chain(&old.earlier_token_hashes).take(EARLIER_TOKENS_KEPT);
        Self { created_at: old.created_at, earlier_token_hashes: earlier.cloned().collect(), ..self }
    }

    pub fn hash_of(token: &str) -> String {
        hex::encode(Sha256::digest(visible(token).trim()))
    }

    pub fn token_hash(&self) -> &str {
        &self.token_hash
    }

    /// A filter for those that can be accepted.
    pub fn pending(now: Timestamp) -> Document {
        doc! { "status": InvitationStatus::Pending, "expiresAt": { "$gt": now } }
    }

    pub fn token(&self, keys: &EncryptionKeys) -> Result<SecretString> {
        keys.open(self.organization_id, &self.token)
    }

    /// The invitation with a token that it once had, for the repeat of the request that issued that token.
    pub fn showing_token(self, token: &str, keys: &EncryptionKeys) -> Result<Self> {
        Ok(Self { token: keys.seal(self.organization_id, token)?, ..self })
    }

    pub fn status(&self, now: Timestamp) -> InvitationStatus {
        match self.status {
            InvitationStatus::Pending if self.expires_at <= now => InvitationStatus::Expired,
            status => status,
        }
    }

    /// A person who manages members sees every invitation, and an API key only those that it has issued.
    pub fn is_shown_to(&self, key: Option<&ApiKey>) -> bool {
        key.is_none_or(|key| self.invited_by.api_key() == Some(key.id))
    }

    pub fn kind(&self) -> InvitationKind {
        if self.email.is_some() { InvitationKind::Email } else { InvitationKind::Link }
    }

    pub fn check_pending(&self, now: Timestamp) -> Result<()> {
        let (reason, fate) = match self.status(now) {
            InvitationStatus::Pending => return Ok(()),
            InvitationStatus::Accepted => (Reason::InvitationUsed, "has already been used"),
            InvitationStatus::Revoked => (Reason::InvitationRevoked, "was revoked"),
            InvitationStatus::Expired => (Reason::InvitationExpired, "has expired"),
            InvitationStatus::Declined => (Reason::InvitationDeclined, "was declined"),
        };
        Err(Error::conflict(reason, format!("This {} {fate}. A manager can issue a new one.", self.kind().noun())))
    }

    /// Whether a user's membership has ended since this was issued, by their last departure and by the membership that
    /// is still stored for them.
    pub fn predates_departure(
        &self,
        departure: Option<&Departure>,
        member: Option<&Membership>,
        now: Timestamp,
    ) -> bool {
        let ran_out = |end: Timestamp| self.issued_at < end;
        member.and_then(|member| member.expires_at).is_some_and(|end| end <= now && ran_out(end))
            || departure
                .is_some_and(|left| self.issued_sequence <= left.sequence && left.expired_at.is_none_or(ran_out))
    }

    #[must_use]
    pub fn used_by(&self, user: &UserId, now: Timestamp) -> Self {
        let used = Self { uses: self.uses + 1, ..self.clone() };
        if used.uses < used.max_uses {
            return used;
        }
        Self { status: InvitationStatus::Accepted, accepted_at: Some(now), accepted_by: Some(user.clone()), ..used }
    }

    #[must_use]
    pub fn declined(&self) -> Self {
        Self { status: InvitationStatus::Declined, ..self.clone() }
    }

    #[must_use]
    pub fn revoked(&self, now: Timestamp) -> Self {
        Self { status: InvitationStatus::Revoked, revoked_at: Some(now), ..self.clone() }
    }
}

/// What a token is for, as far as its holder may know.
#[derive(Debug)]
pub struct Preview {
    pub organization_name: String,
    pub logo_url: Option<String>,
    pub role: OrgRole,
    pub status: InvitationStatus,
    pub expires_at: Timestamp,
    pub is_link: bool,
}

impl Preview {
    pub fn of(invitation: &Invitation, org: &Organization, now: Timestamp) -> Self {
        Self {
            organization_name: org.name.clone(),
            logo_url: org.logo_url.clone(),
            role: invitation.role,
            status: invitation.status(now),
            expires_at: invitation.expires_at,
            is_link: invitation.kind() == InvitationKind::Link,
        }
    }
}
