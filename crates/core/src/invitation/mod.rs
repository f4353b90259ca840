//! Invitations by e-mail and invite links: one kind of document, with one set of rules for its token.

mod accept;
mod link;
mod queries;
mod revoke;
mod send;

use std::time::Duration;

use bson::{Document, doc};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

pub use link::NewLink;
pub use queries::Preview;

use crate::{
    Email, Error, InvitationId, OrgId, Orgs, Reason, Result, Timestamp, UserId,
    access::OrgRole,
    change::Change,
    enumeration::enumeration,
    random,
    store::{Query, Stored},
    time::DAY,
    vault::Sealed,
};

const VALID_FOR: Duration = DAY.saturating_mul(7);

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
    /// Never EXPIRED: the clock says that.
    status: InvitationStatus,
    token: Sealed,
    token_hash: String,
    /// When the present token was made, and the audit event that tells of it.
    pub(crate) issued_at: Timestamp,
    pub(crate) issued_sequence: i64,
}

impl Stored for Invitation {
    const COLLECTION: &'static str = "invitations";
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
enum Kind {
    Email,
    Link,
}

impl Kind {
    fn noun(self) -> &'static str {
        match self {
            Self::Email => "invitation",
            Self::Link => "invite link",
        }
    }

    fn pending(self, now: Timestamp) -> Query {
        let mut filter = pending(now);
        filter.insert("email", doc! { "$type": if self == Self::Email { "string" } else { "null" } });
        Query::from(filter).using("by_status")
    }
}

fn pending(now: Timestamp) -> Document {
    doc! { "status": InvitationStatus::Pending, "expiresAt": { "$gt": now } }
}

fn hash_of(token: &str) -> String {
    hex::encode(Sha256::digest(token.trim()))
}

impl Invitation {
    pub fn status(&self, now: Timestamp) -> InvitationStatus {
        match self.status {
            InvitationStatus::Pending if self.expires_at <= now => InvitationStatus::Expired,
            status => status,
        }
    }

    fn kind(&self) -> Kind {
        if self.email.is_some() { Kind::Email } else { Kind::Link }
    }

    fn check_pending(&self, now: Timestamp) -> Result<()> {
        let (reason, fate) = match self.status(now) {
            InvitationStatus::Pending => return Ok(()),
            InvitationStatus::Accepted => (Reason::InvitationUsed, "has already been used"),
            InvitationStatus::Revoked => (Reason::InvitationRevoked, "was revoked"),
            InvitationStatus::Expired => (Reason::InvitationExpired, "has expired"),
            InvitationStatus::Declined => (Reason::InvitationDeclined, "was declined"),
        };
        Err(Error::conflict(reason, format!("This {} {fate}. A manager can issue a new one.", self.kind().noun())))
    }
}

impl Orgs {
    pub fn invitation_token(&self, invitation: &Invitation) -> Result<SecretString> {
        self.config.keys.open(invitation.organization_id, &invitation.token)
    }

    async fn invitation_with_token(&self, token: &str) -> Result<Option<Invitation>> {
        self.store.first(Query::from(doc! { "tokenHash": hash_of(token) }).using("by_token")).await
    }
}

impl Change<'_> {
    /// A single-use invitation with a new token, from the actor. The next event to be recorded must tell of it.
    fn issue(&self, email: Option<Email>, role: OrgRole, valid_for: Duration) -> Result<Invitation> {
        let token = random::token();
        Ok(Invitation {
            id: InvitationId(self.orgs.new_id()),
            organization_id: self.org.id,
            email,
            role,
            max_uses: 1,
            uses: 0,
            invited_by: self.actor.clone(),
            expires_at: self.now + valid_for,
            accepted_at: None,
            accepted_by: None,
            revoked_at: None,
            created_at: self.now,
            status: InvitationStatus::Pending,
            token: self.orgs.config.keys.seal(self.org.id, &token)?,
            token_hash: hash_of(&token),
            issued_at: self.now,
            issued_sequence: self.org.audit_sequence + 1,
        })
    }

    async fn invitation(&self, kind: Kind, id: InvitationId) -> Result<Invitation> {
        let found: Invitation = self.scope().get(id, kind.noun()).await?;
        if found.kind() == kind { Ok(found) } else { Err(Error::NotFound(kind.noun())) }
    }
}
