//! What someone who is not yet a member may read, either with an invitation's token or by their verified address.

use std::sync::Arc;

use orgs_model::{
    Caller, Email, OrgId, Result, Timestamp,
    domain::Domain,
    invitation::{Invitation, Preview},
    organization::Organization,
};
use orgs_store::boxed;

use crate::{MAX_PLAIN_LIST, Scope, Tenants, report, whole_list, write::note_organization};

/// Proof that a token was shown, with the invitation that it is for.
pub struct HeldInvitation {
    invitation: Arc<Invitation>,
    org: Arc<Organization>,
}

impl HeldInvitation {
    pub fn invitation(&self) -> &Invitation {
        &self.invitation
    }

    pub fn preview(&self, now: Timestamp) -> Preview {
        Preview::of(&self.invitation, &self.org, now)
    }
}

impl Tenants {
    #[boxed]
    pub async fn invitation_by_token(&self, token: &str) -> Result<Option<HeldInvitation>> {
        let Some(invitation) = self.database().invitation_with_token(token).await? else { return Ok(None) };
        report::organization(invitation.organization_id);
        note_organization(invitation.organization_id);
        let org = Scope::unchecked(self, invitation.organization_id).organization().await?;
        Ok(org.map(|org| HeldInvitation { invitation, org }))
    }

    /// Whether a resend has replaced this token, in an organization that still exists.
    #[boxed]
    pub async fn is_replaced_token(&self, token: &str) -> Result<bool> {
        let Some(invitation) = self.database().invitation_with_earlier_token(token).await? else { return Ok(false) };
        Ok(Scope::unchecked(self, invitation.organization_id).organization().await?.is_some())
    }

    /// The organization that has verified the domain of the caller's address. It is for [`crate::By::Colleague`].
    #[boxed]
    pub async fn employer_of(&self, caller: &Caller) -> Result<Option<OrgId>> {
        caller.signed_in()?;
        let Some(host) = caller.email.as_ref().and_then(Email::host) else { return Ok(None) };
        Ok(self.database().verified_domain(&host).await?.map(|domain| domain.organization_id))
    }

    /// The pending invitations to the caller's verified address, newest first.
    #[boxed]
    pub async fn invitations_to(&self, caller: &Caller) -> Result<Vec<(Invitation, Preview)>> {
        caller.signed_in()?;
        let (Some(email), now) = (&caller.email, self.now()) else { return Ok(Vec::new()) };
        let invitations =
            whole_list(self.database().invitations_to(email, now, MAX_PLAIN_LIST + 1).await?, "Decline some first.")?;
        let ids: Vec<_> = invitations.iter().map(|invitation| invitation.organization_id).collect();
        let orgs = self.database().organizations_by_id(&ids).await?;
        let with_preview = |invitation: Invitation| {
            let preview = Preview::of(&invitation, orgs.get(&invitation.organization_id)?, now);
            Some((invitation, preview))
        };
        Ok(invitations.into_iter().rev().filter_map(with_preview).collect())
    }
}

impl Scope {
    /// This organization's verified domain that matches the caller's address, if there is one.
    #[boxed]
    pub async fn domain_of(&self, caller: &Caller) -> Result<Option<Arc<Domain>>> {
        let Some(host) = caller.email.as_ref().and_then(Email::host) else { return Ok(None) };
        Ok(self.all::<Domain>().await?.into_iter().find(|domain| domain.host == host && domain.verified_at.is_some()))
    }
}
