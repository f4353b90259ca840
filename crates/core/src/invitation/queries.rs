use std::{collections::HashMap, sync::Arc};

use super::{Invitation, InvitationStatus, Kind, pending};
use crate::{
    Caller, Error, InvitationId, OrgId, Orgs, Permission, Result, Timestamp,
    access::{Need, OrgRole, if_allowed},
    organization::Organization,
    page::{MAX_PLAIN_LIST, whole_list},
    store::Query,
};

const MANAGE: Need = Need::Permission(Permission::ManageMembers);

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
    fn of(invitation: &Invitation, org: &Organization, now: Timestamp) -> Self {
        Self {
            organization_name: org.name.clone(),
            logo_url: org.logo_url.clone(),
            role: invitation.role,
            status: invitation.status(now),
            expires_at: invitation.expires_at,
            is_link: invitation.kind() == Kind::Link,
        }
    }
}

impl Orgs {
    pub async fn pending_invitations(&self, caller: &Caller, org: OrgId) -> Result<Vec<Invitation>> {
        self.pending(caller, org, Kind::Email).await
    }

    pub async fn invite_links(&self, caller: &Caller, org: OrgId) -> Result<Vec<Invitation>> {
        self.pending(caller, org, Kind::Link).await
    }

    /// For those who manage its organization's members.
    pub async fn invitation(&self, caller: &Caller, id: InvitationId) -> Result<Option<Arc<Invitation>>> {
        let found = self.reads.invitation.one(id).await?.filter(|found| found.kind() == Kind::Email);
        let Some(invitation) = found else { return Ok(None) };
        Ok(if_allowed(self.access(caller, invitation.organization_id, MANAGE).await)?.map(|_| invitation))
    }

    pub async fn invitation_preview(&self, token: &str) -> Result<Option<Preview>> {
        let Some(invitation) = self.invitation_with_token(token).await? else { return Ok(None) };
        let org = self.reads.organization.one(invitation.organization_id).await?;
        Ok(org.map(|org| Preview::of(&invitation, &org, self.now())))
    }

    /// Those pending for the caller's verified address, newest first.
    pub async fn my_invitations(&self, caller: &Caller) -> Result<Vec<(Invitation, Preview)>> {
        caller.signed_in()?;
        let Some(email) = &caller.email else { return Ok(Vec::new()) };
        let (now, mut filter) = (self.now(), pending(self.now()));
        filter.insert("email", email.as_str());
        let query = Query::from(filter).using("by_email").limit(MAX_PLAIN_LIST + 1);
        let invitations: Vec<Invitation> = whole_list(self.store.find(query).await?, "Decline some first.")?;

        let ids: Vec<_> = invitations.iter().map(|invitation| invitation.organization_id).collect();
        let orgs: HashMap<_, _> =
            self.reads.organization.all(&ids).await?.into_iter().map(|org| (org.id, org)).collect();
        let with_preview = |invitation: Invitation| {
            let preview = Preview::of(&invitation, orgs.get(&invitation.organization_id)?, now);
            Some((invitation, preview))
        };
        Ok(invitations.into_iter().rev().filter_map(with_preview).collect())
    }

    /// Finds an invitation that is named without its organization. To outsiders it looks absent.
    pub(super) async fn invitation_to_manage(&self, caller: &Caller, id: InvitationId) -> Result<Arc<Invitation>> {
        caller.signed_in()?;
        let absent = || Error::NotFound(Kind::Email.noun());
        let invitation = self.reads.invitation.one(id).await?.ok_or_else(absent)?;
        let access = if_allowed(self.access(caller, invitation.organization_id, Need::Membership).await)?;
        MANAGE.check(Some(access.ok_or_else(absent)?.grants))?;
        Ok(invitation)
    }

    /// Newest first.
    async fn pending(&self, caller: &Caller, org: OrgId, kind: Kind) -> Result<Vec<Invitation>> {
        let mut found: Vec<Invitation> =
            self.access(caller, org, MANAGE).await?.scope.find(kind.pending(self.now())).await?;
        found.sort_by_key(|invitation| std::cmp::Reverse(invitation.id));
        Ok(found)
    }
}
