//! Invitations by e-mail, and invite links.

mod accept;
mod link;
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
pub(crate) use revoke::{erase_all_to, revoke_all_from, revoke_all_to};

/// Those that can be accepted.
fn pending(kind: InvitationKind, now: Timestamp) -> Query {
    let mut filter = Invitation::pending(now);
    filter.insert("email", doc! { "$type": if kind == InvitationKind::Email { "string" } else { "null" } });
    Query::from(filter).using("by_status")
}

/// An invitation with a new token, from the actor. The next event to be recorded must tell of it.
fn issue(change: &Change<'_>, id: InvitationId, offer: Offer) -> Result<Invitation> {
    Invitation::issue(id, change.org(), change.user()?, offer, change.keys(), change.now)
}

async fn find(change: &Change<'_>, kind: InvitationKind, id: InvitationId) -> Result<Invitation> {
    let found: Invitation = change.scope().get(id, kind.noun()).await?;
    if found.kind() == kind { Ok(found) } else { Err(Error::NotFound(kind.noun())) }
}
