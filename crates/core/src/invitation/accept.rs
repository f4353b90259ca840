//! What the holder of a token can do.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, Reason, Result,
    audit::AuditEventType,
    invitation::{Invitation, InvitationKind},
    membership::{Departure, MembershipWithOrg},
};
use orgs_tenant::{By, Change, HeldInvitation, Query, boxed};
use serde_json::json;

use super::revoke::revoke_others_to;
use crate::{Orgs, links::Plan, membership};

impl Orgs {
    #[boxed]
    pub async fn accept_invitation(&self, caller: &Caller, token: &str) -> Result<MembershipWithOrg> {
        let held = self.open_invitation(caller, token).await?;
        let (org, by) = (held.invitation().organization_id, By::TokenHolder(caller, &held));
        let plan = &self.plan_of(org, by).await?;
        self.tenants.change(org, by, |change| self.accept(change, caller, token, plan).boxed()).await
    }

    #[boxed]
    pub async fn decline_invitation(&self, caller: &Caller, token: &str) -> Result<()> {
        let held = self.open_invitation(caller, token).await?;
        let (org, by) = (held.invitation().organization_id, By::TokenHolder(caller, &held));
        self.tenants.change(org, by, |change| self.decline(change, caller, token).boxed()).await
    }

    /// Whether the caller's address lets them use this token. An unknown token is nobody's.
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
            (Some(_), None) => !self.config.require_invite_email,
        }
    }

    /// The token's invitation, provided that it is pending and meant for this caller.
    async fn open_invitation(&self, caller: &Caller, token: &str) -> Result<HeldInvitation> {
        caller.signed_in()?;
        let held =
            self.tenants.invitation_by_token(token).await?.ok_or(Error::NotFound(InvitationKind::Email.noun()))?;
        if !self.is_meant_for(caller, held.invitation()) {
            return Err(Error::forbidden(Reason::EmailMismatch));
        }
        held.invitation().check_pending(self.now())?;
        Ok(held)
    }

    async fn accept(
        &self,
        change: &mut Change<'_>,
        caller: &Caller,
        token: &str,
        plan: &Plan,
    ) -> Result<MembershipWithOrg> {
        let (held, user) = (self.open_invitation(caller, token).await?, change.actor().clone());
        let invitation = held.invitation();
        check_not_left_since(change, invitation).await?;
        let joined = membership::join(change, &user, invitation.role, plan).await?;
        change.save(invitation.id, invitation, &invitation.used_by(&user, change.now))?;
        if let Some(email) = &caller.email {
            revoke_others_to(change, email, invitation.id).await?;
        }
        Ok(membership::with_org(change, joined))
    }

    async fn decline(&self, change: &mut Change<'_>, caller: &Caller, token: &str) -> Result<()> {
        let held = self.open_invitation(caller, token).await?;
        let invitation = held.invitation();
        if invitation.kind() == InvitationKind::Link {
            return Err(Error::bad_input("token", "An invite link cannot be declined. Just leave it unused."));
        }
        change.save(invitation.id, invitation, &invitation.declined())?;
        let metadata = json!({ "invitationId": invitation.id.to_string(), "email": invitation.email });
        change.record(AuditEventType::InvitationDeclined, None, metadata)
    }
}

/// Nothing that was issued before a membership ended lets that user back in.
async fn check_not_left_since(change: &Change<'_>, invitation: &Invitation) -> Result<()> {
    let (scope, user) = (change.scope(), change.actor());
    let departure = scope.first::<Departure>(Query::from(doc! { "userId": user }).using("one_per_user"));
    let (departure, member) = tokio::try_join!(departure, scope.stored_membership(user))?;
    let is_member = member.as_ref().is_some_and(|member| member.is_live(change.now));
    if !is_member && invitation.predates_departure(departure.as_ref(), member.as_deref(), change.now) {
        let message =
            "This invitation is from before your membership ended. Ask a manager to resend it, or for a new link.";
        return Err(Error::conflict(Reason::InvitationRevoked, message));
    }
    Ok(())
}
