//! What the holder of a token can do.

use futures_util::FutureExt;
use serde_json::json;

use super::{Invitation, InvitationStatus, Kind};
use crate::{
    Caller, Error, Orgs, Reason, Result,
    audit::AuditEventType,
    change::{By, Change},
    membership::Affiliation,
    platform::Plan,
};

impl Orgs {
    pub async fn accept_invitation(&self, caller: &Caller, token: &str) -> Result<Affiliation> {
        let by = By::TokenHolder(caller.signed_in()?);
        let org = self.open_invitation(caller, token).await?.organization_id;
        let plan = &self.plan_of(org, by).await?;
        self.change(org, by, |change| change.accept(caller, token, plan).boxed()).await
    }

    pub async fn decline_invitation(&self, caller: &Caller, token: &str) -> Result<()> {
        let by = By::TokenHolder(caller.signed_in()?);
        let org = self.open_invitation(caller, token).await?.organization_id;
        self.change(org, by, |change| change.decline(caller, token).boxed()).await
    }

    /// The token's invitation, provided that it is pending and meant for this caller.
    async fn open_invitation(&self, caller: &Caller, token: &str) -> Result<Invitation> {
        let unknown = || Error::NotFound(Kind::Email.noun());
        let invitation = self.invitation_with_token(token).await?.ok_or_else(unknown)?;
        self.reads.organization.one(invitation.organization_id).await?.ok_or_else(unknown)?;
        let is_meant = match (&invitation.email, &caller.email) {
            (None, _) => true,
            (Some(invited), Some(own)) => invited == own,
            (Some(_), None) => !self.config.require_invite_email,
        };
        if !is_meant {
            return Err(Error::forbidden(Reason::EmailMismatch));
        }
        invitation.check_pending(self.now())?;
        Ok(invitation)
    }
}

impl Change<'_> {
    async fn accept(&mut self, caller: &Caller, token: &str, plan: &Plan) -> Result<Affiliation> {
        let (invitation, user) = (self.invitation_for(caller, token).await?, self.actor.clone());
        let membership = self.join(&user, invitation.role, plan).await?;

        let mut used = Invitation { uses: invitation.uses + 1, ..invitation.clone() };
        if used.uses >= used.max_uses {
            (used.status, used.accepted_at, used.accepted_by) =
                (InvitationStatus::Accepted, Some(self.now), Some(user));
        }
        self.save(invitation.id, &invitation, &used)?;
        Ok(self.affiliation(membership))
    }

    async fn decline(&mut self, caller: &Caller, token: &str) -> Result<()> {
        let invitation = self.orgs.open_invitation(caller, token).await?;
        if invitation.kind() == Kind::Link {
            return Err(Error::bad_input("token", "An invite link cannot be declined. Just leave it unused."));
        }
        self.save(
            invitation.id,
            &invitation,
            &Invitation { status: InvitationStatus::Declined, ..invitation.clone() },
        )?;
        let metadata = json!({ "invitationId": invitation.id.to_string(), "email": invitation.email });
        self.record(AuditEventType::InvitationDeclined, None, metadata)
    }

    async fn invitation_for(&self, caller: &Caller, token: &str) -> Result<Invitation> {
        let invitation = self.orgs.open_invitation(caller, token).await?;
        if self.has_left_since(&self.actor, &invitation).await?
            && self.orgs.live_membership(self.org.id, &self.actor).await?.is_none()
        {
            let message =
                "This invitation is from before your membership ended. Ask a manager to resend it, or for a new link.";
            return Err(Error::conflict(Reason::InvitationRevoked, message));
        }
        Ok(invitation)
    }
}
