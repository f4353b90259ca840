use async_graphql::{Context, ID, InputObject, Object};
use orgs_core::{
    InvitationId, Result,
    access::OrgRole,
    invitation::{Invitation, InvitationStatus, NewLink},
};

use super::{
    invitation::token,
    list::{List, list},
    scalars::DateTime,
};
use crate::request_state::{load, org_context, request_context};

struct InviteLink(Invitation);

/// An invitation for whoever holds its token.
#[Object]
impl InviteLink {
    /// 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The secret that `acceptInvitation` takes.
    async fn token(&self, ctx: &Context<'_>) -> Result<String> {
        token(ctx, &self.0)
    }

    /// The organization's id.
    async fn organization_id(&self) -> String {
        self.0.organization_id.to_string()
    }

    /// The role that it gives.
    async fn role(&self) -> OrgRole {
        self.0.role
    }

    /// Where it stands now. A used-up link is ACCEPTED.
    async fn status(&self, ctx: &Context<'_>) -> Result<InvitationStatus> {
        Ok(self.0.status(request_context(ctx)?.0.now()))
    }

    /// How many people it admits.
    async fn max_uses(&self) -> i32 {
        self.0.max_uses
    }

    /// How many people it has admitted.
    async fn uses(&self) -> i32 {
        self.0.uses
    }

    /// The id of whoever made it.
    async fn invited_by(&self) -> &str {
        self.0.invited_by.as_str()
    }

    /// When it runs out.
    async fn expires_at(&self) -> DateTime {
        self.0.expires_at.into()
    }

    /// When it was revoked, if it was. Null too where that was not recorded.
    async fn revoked_at(&self) -> Option<DateTime> {
        self.0.revoked_at.map(DateTime::from)
    }
}

/// A new invite link.
#[derive(InputObject)]
struct CreateInviteLinkInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// MEMBER by default, and never OWNER.
    role: Option<OrgRole>,
    /// 7 days by default, and at most 30.
    expires_in_minutes: Option<i32>,
    /// 1 by default, and at most 1,000.
    max_uses: Option<i32>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "InviteLinkQueries")]
impl Queries {
    /// The links that can still be used, newest first. Needs MANAGE_MEMBERS.
    async fn invite_links(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<InviteLink>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 100, orgs.invite_links(caller, org)).await?, InviteLink))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "InviteLinkMutations")]
impl Mutations {
    /// Makes a link that needs no address. Needs MANAGE_MEMBERS.
    async fn create_invite_link(&self, ctx: &Context<'_>, input: CreateInviteLinkInput) -> Result<InviteLink> {
        let CreateInviteLinkInput { org_id, role, expires_in_minutes, max_uses } = input;
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.create_invite_link(caller, org, &NewLink { role, expires_in_minutes, max_uses }).await.map(InviteLink)
    }

    /// Withdraws a pending link. Those who joined by it stay. Needs MANAGE_MEMBERS.
    async fn revoke_invite_link(&self, ctx: &Context<'_>, org_id: Option<ID>, link_id: ID) -> Result<InviteLink> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.revoke_invite_link(caller, org, InvitationId::named(&link_id)).await.map(InviteLink)
    }
}
