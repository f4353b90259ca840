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

/// An e-mail invitation or an invite link. Only return one to a caller who may see its token.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Invitation {
    #[serde(rename = "_id")]
    pub id: InvitationId,
    pub organization_id: OrgId,
    /// The invited address, or `None` for an invite link.
    pub email: Option<Email>,
    pub role: OrgRole,
    pub max_uses: i32,
    pub uses: i32,
    pub invited_by: UserId,
    pub expires_at: Timestamp,
    pub accepted_at: Option<Timestamp>,
    /// The user who took the last use. This field and `revoked_at` are null if an instance of format 1 accepted or revoked
    /// the invitation, because format 1 records neither.
    pub accepted_by: Option<UserId>,
    pub revoked_at: Option<Timestamp>,
    pub created_at: Timestamp,
    /// The state of the invitation's mail, or `None` if this service does not send it.
    pub mail: Option<Mailing>,
    /// The stored status, which is never EXPIRED. [`Self::status()`] derives expiry from `expires_at`.
    status: InvitationStatus,
    token: Sealed,
    token_hash: String,
    /// When the current token was issued. `issued_sequence` is the sequence of the audit event that records it.
    issued_at: Timestamp,
    issued_sequence: i64,
    /// Whether only a caller with the invited address may use the token, because it may be guessable.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub needs_address: bool,
    /// The [`Clue`] key of an imported invitation's address. An imported invitation has no audit event by which an erasure
    /// could find it.
    #[serde(skip_serializing_if = "Option::is_none")]
    person_key: Option<String>,
    /// The hashes of the most recent tokens that resends have replaced. Those tokens no longer work.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier_token_hashes: Vec<String>,
    /// Whether the invitation was revoked only because its sender lost the right to invite, and the invited person has
    /// neither joined nor been dismissed since.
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
    /// The status of an invitation or an invite link.
    pub enum InvitationStatus {
        /// The invitation or link can be accepted.
        Pending,
        /// The invitation was accepted, or the link has reached its maximum number of uses.
        Accepted,
        /// A manager withdrew the invitation or link, or its sender lost the right to invite.
        Revoked,
        /// The invitation or link has passed its expiry time.
        Expired,
        /// The invited person declined the invitation.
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
    /// The address to invite, or `None` for an invite link.
    pub email: Option<Email>,
    pub role: OrgRole,
    pub max_uses: i32,
    pub valid_for: Duration,
}

impl Invitation {
    /// Creates an invitation with a new token. The organization's next audit event must be the one that records it.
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

    /// Creates an invitation from another system's row, keeping its token. `made_at` is used if the row has no creation
    /// time.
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

    /// Makes this invitation the resend of `old`: it keeps the creation time of `old`, and remembers its token hashes.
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

    /// A filter for the invitations and links that can be accepted at `now`.
    pub fn pending(now: Timestamp) -> Document {
        doc! { "status": InvitationStatus::Pending, "expiresAt": { "$gt": now } }
    }

    pub fn token(&self, keys: &EncryptionKeys) -> Result<SecretString> {
        keys.open(self.organization_id, &self.token)
    }

    /// The invitation with one of its former tokens, to answer a repeat of the request that issued that token.
    pub fn showing_token(self, token: &str, keys: &EncryptionKeys) -> Result<Self> {
        Ok(Self { token: keys.seal(self.organization_id, token)?, ..self })
    }

    pub fn status(&self, now: Timestamp) -> InvitationStatus {
        match self.status {
            InvitationStatus::Pending if self.expires_at <= now => InvitationStatus::Expired,
            status => status,
        }
    }

    /// Whether a caller who manages members may see this invitation. A person (`key` is `None`) sees every invitation, and
    /// an API key sees only those that it issued.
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

    /// Whether a user's membership has ended since this invitation's token was issued. The answer comes from their last
    /// `departure`, and from `member`, a membership that is still stored but may have expired.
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

/// The details of an invitation that anyone who holds its token may see.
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
