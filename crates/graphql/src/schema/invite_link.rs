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

/// An invitation that is not tied to an address: anyone who holds its token can join.
#[Object]
impl InviteLink {
    /// The link's id, which is 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The secret to pass to `acceptInvitation`.
    async fn token(&self, ctx: &Context<'_>) -> Result<String> {
        token(ctx, &self.0)
    }

    /// The id of the organization that the link lets people join.
    async fn organization_id(&self) -> String {
        self.0.organization_id.to_string()
    }

    /// The base role of those who join through the link.
    async fn role(&self) -> OrgRole {
        self.0.role
    }

    /// The link's current status. A link with no uses left is ACCEPTED.
    async fn status(&self, ctx: &Context<'_>) -> Result<InvitationStatus> {
        Ok(self.0.status(request_context(ctx)?.0.now()))
    }

    /// How many people can join through the link in all.
    async fn max_uses(&self) -> i32 {
        self.0.max_uses
    }

    /// How many people have joined through the link.
    async fn uses(&self) -> i32 {
        self.0.uses
    }

    /// The id of whoever created the link.
    async fn invited_by(&self) -> &str {
        self.0.invited_by.as_str()
    }

    /// When the link expires.
    async fn expires_at(&self) -> DateTime {
        self.0.expires_at.into()
    }

    /// When the link was revoked. Null if it has not been, or if the time was not recorded.
    async fn revoked_at(&self) -> Option<DateTime> {
        self.0.revoked_at.map(DateTime::from)
    }
}

/// A new invite link.
#[derive(InputObject)]
struct CreateInviteLinkInput {
    /// The organization that the link lets people join. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The base role of those who join through the link. It is MEMBER by default, and cannot be OWNER.
    role: Option<OrgRole>,
    /// How many minutes the link stays valid. The default is 7 days, and the maximum is 30 days.
    expires_in_minutes: Option<i32>,
    /// How many people can join through the link: 1 by default, and at most 1,000.
    max_uses: Option<i32>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "InviteLinkQueries")]
impl Queries {
    /// The invite links that can still be used, newest first. Needs MANAGE_MEMBERS.
    async fn invite_links(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<InviteLink>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 100, orgs.invite_links(caller, org)).await?, InviteLink))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "InviteLinkMutations")]
impl Mutations {
    /// Creates an invite link, which is not tied to an e-mail address. Needs MANAGE_MEMBERS.
    async fn create_invite_link(&self, ctx: &Context<'_>, input: CreateInviteLinkInput) -> Result<InviteLink> {
        let CreateInviteLinkInput { org_id, role, expires_in_minutes, max_uses } = input;
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.create_invite_link(caller, org, &NewLink { role, expires_in_minutes, max_uses }).await.map(InviteLink)
    }

    /// Revokes a pending invite link. Those who have joined through it stay members. Needs MANAGE_MEMBERS.
    async fn revoke_invite_link(&self, ctx: &Context<'_>, org_id: Option<ID>, link_id: ID) -> Result<InviteLink> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.revoke_invite_link(caller, org, InvitationId::named(&link_id)).await.map(InviteLink)
    }
}
