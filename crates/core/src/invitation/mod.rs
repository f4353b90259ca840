//! Invitations by e-mail, and invite links.

mod accept;
mod link;
mod obstacles;
mod queries;
mod revoke;
mod send;

use bson::doc;
use orgs_model::{
    Error, InvitationId, Result, Timestamp,
    invitation::{InvitationKind, Offer},
};
use orgs_tenant::{Change, Query};

pub(crate) use accept::{check_not_left_since, still_open, use_up, waiting_for};
pub use link::NewLink;
pub use orgs_model::invitation::{Invitation, InvitationStatus, Preview};
pub(crate) use revoke::{erase_all_to, revoke_all_from, revoke_all_to, revoke_issued_until};

/// Builds a query for the invitations of one kind that can still be accepted.
fn pending(kind: InvitationKind, now: Timestamp) -> Query {
    let mut filter = Invitation::pending(now);
    filter.insert("email", doc! { "$type": if kind == InvitationKind::Email { "string" } else { "null" } });
    Query::from(filter).using("by_status")
}

/// Builds an invitation from the actor, with a new token. The next audit event that the change records must be about
/// this invitation.
fn issue(change: &Change<'_>, id: InvitationId, offer: Offer) -> Result<Invitation> {
    change.check_may_deal_with(offer.role)?;
    let sender = change.actor().id().ok_or_else(|| Error::internal("an invitation has no sender"))?;
    let mut invitation = Invitation::issue(id, change.org(), sender, offer, change.keys(), change.now)?;
    // A key's expiry never moves, so this ends the invitation with the key, by the clock alone.
    if let Some(end) = change.api_key().and_then(|key| key.expires_at) {
        invitation.expires_at = invitation.expires_at.min(end);
    }
    Ok(invitation)
}

async fn find(change: &Change<'_>, kind: InvitationKind, id: InvitationId) -> Result<Invitation> {
    let found: Invitation = change.scope().get(id, kind.noun()).await?;
    if found.kind() == kind && found.is_shown_to(change.api_key()) {
        Ok(found)
    } else {
        Err(Error::NotFound(kind.noun()))
    }
}
