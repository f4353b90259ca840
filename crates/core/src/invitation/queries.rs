use std::{collections::HashMap, sync::Arc};

use bson::doc;
use orgs_model::{
    Caller, Email, Error, InvitationId, OrgId, Permission, Result,
    access::Requirement,
    invitation::{Invitation, InvitationKind, InvitationStatus, Preview},
    organization::Organization,
    person::address_prefix,
    text,
};
use orgs_tenant::{MAX_PLAIN_LIST, Page, PageRequest, Query, boxed};
use secrecy::SecretString;

use super::pending;
use crate::Orgs;

const MANAGE: Requirement = Requirement::Permission(Permission::ManageMembers);

impl Orgs {
    #[boxed]
    pub async fn pending_invitations(&self, caller: &Caller, org: OrgId) -> Result<Vec<Invitation>> {
        self.pending_of_kind(caller, org, InvitationKind::Email).await
    }

    /// A page of the pending invitations whose address begins with `search`.
    #[boxed]
    pub async fn invitations_page(
        &self,
        caller: &Caller,
        org: OrgId,
        search: Option<&str>,
        request: &PageRequest,
    ) -> Result<Page<Invitation>> {
        let mut found = self.pending_of_kind(caller, org, InvitationKind::Email).await?;
        if let Some(start) =
            text::line("search", search.unwrap_or_default(), text::MAX_URL)?.as_deref().map(address_prefix)
        {
            found.retain(|one| {
                one.email.as_ref().is_some_and(|email| text::search_key(email.as_str()).starts_with(&start))
            });
        }
        Page::of_list(found, request)
    }

    #[boxed]
    pub async fn invite_links(&self, caller: &Caller, org: OrgId) -> Result<Vec<Invitation>> {
        self.pending_of_kind(caller, org, InvitationKind::Link).await
    }

    /// Looks up an e-mail invitation by id. Only callers who manage the members of its organization can see it.
    #[boxed]
    pub async fn invitation(&self, caller: &Caller, id: InvitationId) -> Result<Option<Arc<Invitation>>> {
        let found = self.tenants.access_by_id::<Invitation>(caller, id, MANAGE).await?;
        let found = found.filter(|(invitation, access)| invitation.is_shown_to(access.rights.api_key()));
        Ok(found.map(|(invitation, _)| invitation).filter(|invitation| invitation.kind() == InvitationKind::Email))
    }

    /// Lists the e-mail invitations that were revoked because their sender lost the right to invite, would not have
    /// expired yet, and have not been followed by a newer invitation to the same address. The list is capped, so it may
    /// be incomplete.
    #[boxed]
    pub async fn invitations_without_sender(&self, caller: &Caller, org: OrgId) -> Result<Vec<Invitation>> {
        caller.person()?;
        let scope = self.tenants.access(caller, org, MANAGE).await?.scope;
        let orphaned = doc! {
            "status": InvitationStatus::Revoked, "expiresAt": { "$gt": self.now() }, "hasLostItsSender": true, "email": { "$ne": null },
        };
        let mut found: Vec<Invitation> =
            scope.find(Query::from(orphaned).using("by_status").limit(MAX_PLAIN_LIST)).await?;
        if found.is_empty() {
            return Ok(found);
        }
        let addresses: Vec<_> = found.iter().filter_map(|one| Some(one.email.as_ref()?.as_str())).collect();
        let to_them: Vec<Invitation> =
            scope.find(Query::from(doc! { "email": { "$in": addresses } }).using("by_email")).await?;
        let mut latest = HashMap::new();
        for one in &to_them {
            let end = latest.entry(one.email.as_ref().map(Email::as_str)).or_insert((one.expires_at, one.id));
            *end = (one.expires_at, one.id).max(*end);
        }
        found.retain(|one| latest.get(&one.email.as_ref().map(Email::as_str)).is_some_and(|&(_, id)| id == one.id));
        Ok(found)
    }

    /// Whether a resend has replaced this token.
    pub async fn is_invitation_replaced(&self, token: &str) -> Result<bool> {
        self.tenants.is_replaced_token(token).await
    }

    /// The token's organization, if the caller is a member of it already.
    #[boxed]
    pub async fn own_organization_of_token(&self, caller: &Caller, token: &str) -> Result<Option<Arc<Organization>>> {
        let Some(held) = self.tenants.invitation_by_token(token).await? else { return Ok(None) };
        let Some(org) = self.organization(caller, held.invitation().organization_id).await? else { return Ok(None) };
        Ok(self.tenants.viewer_membership(caller, &org).await?.map(|_| org))
    }

    /// Whether the caller is a suspended member of the token's organization, and so cannot accept.
    #[boxed]
    pub async fn is_suspended_at_token(&self, caller: &Caller, token: &str) -> Result<bool> {
        let Some(held) = self.tenants.invitation_by_token(token).await? else { return Ok(false) };
        let org = held.invitation().organization_id;
        Ok(self.suspended_memberships(caller).await?.iter().any(|one| one.organization.id == org))
    }

    pub fn invitation_token(&self, invitation: &Invitation) -> Result<SecretString> {
        invitation.token(self.tenants.keys())
    }

    pub async fn invitation_preview(&self, token: &str) -> Result<Option<Preview>> {
        Ok(self.tenants.invitation_by_token(token).await?.map(|held| held.preview(self.now())))
    }

    /// Lists the pending invitations to the caller's verified address, newest first.
    pub async fn my_invitations(&self, caller: &Caller) -> Result<Vec<(Invitation, Preview)>> {
        self.tenants.invitations_to(caller).await
    }

    /// Finds an invitation by its id alone, and checks that the caller may manage it. A non-member gets "not found".
    pub(super) async fn invitation_to_manage(&self, caller: &Caller, id: InvitationId) -> Result<Arc<Invitation>> {
        caller.signed_in()?;
        let found = self.tenants.access_by_id::<Invitation>(caller, id, Requirement::Membership).await?;
        let (invitation, access) = found.ok_or(Error::NotFound(InvitationKind::Email.noun()))?;
        let rights = MANAGE.check(Some(access.rights))?;
        invitation
            .is_shown_to(rights.api_key())
            .then_some(invitation)
            .ok_or(Error::NotFound(InvitationKind::Email.noun()))
    }

    /// Lists the pending invitations of one kind that the caller may see, newest first.
    async fn pending_of_kind(&self, caller: &Caller, org: OrgId, kind: InvitationKind) -> Result<Vec<Invitation>> {
        let access = self.tenants.access(caller, org, MANAGE).await?;
        let mut found: Vec<Invitation> = access.scope.find(pending(kind, self.now())).await?;
        found.retain(|invitation| invitation.is_shown_to(access.rights.api_key()));
        found.sort_by_key(|invitation| std::cmp::Reverse(invitation.id));
        Ok(found)
    }
}
