//! The operations available to the holder of an invitation's token, except accepting, which is in `cascade`.

use std::sync::Arc;

use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, Reason, Result,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind},
    membership::{Departure, Membership},
};
use orgs_tenant::{By, Change, HeldInvitation, Query, boxed};
use serde_json::json;

use crate::{Orgs, membership};

impl Orgs {
    #[boxed]
    pub async fn decline_invitation(&self, caller: &Caller, token: &str) -> Result<()> {
        let held = self.open_invitation(caller, token).await?;
        let (org, by) = (held.invitation().organization_id, By::TokenHolder(caller, &held));
        self.tenants.change(org, by, |change| decline(change, held.invitation()).boxed()).await
    }

    /// Whether the caller's address lets them use this token. Returns false for an unknown token.
    #[boxed]
    pub async fn is_invitation_for(&self, caller: &Caller, token: &str) -> Result<bool> {
        Ok(self
            .tenants
            .invitation_by_token(token)
            .await?
            .is_some_and(|held| self.is_meant_for(caller, held.invitation())))
    }

    fn is_meant_for(&self, caller: &Caller, invitation: &Invitation) -> bool {
        match (&invitation.email, &caller.email) {
            (None, _) => true,
            (Some(invited), Some(own)) => invited == own,
            (Some(_), None) => !self.config.require_invite_email && !invitation.needs_address,
        }
    }

    /// The token's invitation, provided that it is pending and meant for this caller.
    pub(crate) async fn open_invitation(&self, caller: &Caller, token: &str) -> Result<HeldInvitation> {
        caller.person()?;
        let held =
            self.tenants.invitation_by_token(token).await?.ok_or(Error::NotFound(InvitationKind::Email.noun()))?;
        if !self.is_meant_for(caller, held.invitation()) {
            return Err(Error::forbidden(Reason::EmailMismatch));
        }
        let invitation = held.invitation();
        self.tenants.unless_repeat(Some(invitation.organization_id), invitation.check_pending(self.now())).await?;
        Ok(held)
    }
}

/// Rereads an invitation within a change. Fails if it is no longer pending, or if a resend has replaced its token.
pub(crate) async fn still_open(change: &Change<'_>, opened: &Invitation) -> Result<Arc<Invitation>> {
    let found =
        change.scope().by_id::<Invitation>(opened.id).await?.filter(|now| now.token_hash() == opened.token_hash());
    let invitation = found.ok_or(Error::NotFound(InvitationKind::Email.noun()))?;
    invitation.check_pending(change.now).map(|()| invitation)
}

async fn decline(change: &mut Change<'_>, opened: &Invitation) -> Result<()> {
    let invitation = &*still_open(change, opened).await?;
    if invitation.kind() == InvitationKind::Link {
        return Err(Error::bad_input("token", "An invite link cannot be declined. Just leave it unused."));
    }
    change.save(invitation.id, invitation, &invitation.declined())?;
    let metadata = json!({ "invitationId": invitation.id.to_string(), "email": invitation.email });
    change.record(AuditEventType::InvitationDeclined, None, metadata)
}

/// Fails if the invitation was issued before the actor's membership ended. Such an invitation must not let them back
/// in.
pub(crate) async fn check_not_left_since(change: &Change<'_>, invitation: &Invitation) -> Result<()> {
    let (departure, member) = membership::past_of_actor(change).await?;
    let is_member = member.as_ref().is_some_and(|member| member.is_live(change.now));
    if !is_member && invitation.predates_departure(departure.as_ref(), member.as_deref(), change.now) {
        let message =
            "This invitation is from before your membership ended. Ask a manager to resend it, or for a new link.";
        return Err(Error::conflict(Reason::InvitationRevoked, message));
    }
    Ok(())
}

/// The invitation to the caller's verified address that they could accept now, if there is one.
pub(crate) async fn waiting_for(
    change: &Change<'_>,
    caller: &Caller,
    departure: Option<&Departure>,
    member: Option<&Membership>,
) -> Result<Option<Invitation>> {
    let Some(email) = &caller.email else { return Ok(None) };
    let mut theirs = Invitation::pending(change.now);
    theirs.insert("email", email.as_str());
    let found = change.scope().first::<Invitation>(Query::from(theirs).using("by_email")).await?;
    Ok(found.filter(|invitation| !invitation.predates_departure(departure, member, change.now)))
}

/// Records that the actor has used the invitation to join.
pub(crate) fn use_up(change: &mut Change<'_>, invitation: &Invitation) -> Result<()> {
    change.save(invitation.id, invitation, &invitation.used_by(change.user()?, change.now)).map(drop)
}
