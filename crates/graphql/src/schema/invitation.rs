use async_graphql::{Context, ID, Object, SimpleObject};
use orgs_core::{
    Email, InvitationId, Result,
    access::OrgRole,
    invitation::{self as model, InvitationStatus},
    mail::MailStatus,
    text,
};
use secrecy::ExposeSecret;

use super::{
    connection::{InvitationConnection, PAGE, page_request},
    list::{List, list},
    membership::Membership,
    scalars::DateTime,
    text::Text,
};
use crate::request_state::{load, org_context, request_context};

pub(super) struct Invitation(pub(super) model::Invitation);

pub(super) fn token(ctx: &Context<'_>, invitation: &model::Invitation) -> Result<String> {
    Ok(request_context(ctx)?.0.invitation_token(invitation)?.expose_secret().to_owned())
}

/// An invitation to one e-mail address.
#[Object]
impl Invitation {
    /// The invitation's id, which is 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The secret to pass to `acceptInvitation`. It can be used once.
    async fn token(&self, ctx: &Context<'_>) -> Result<String> {
        token(ctx, &self.0)
    }

    /// The id of the organization that the invitation is to.
    async fn organization_id(&self) -> String {
        self.0.organization_id.to_string()
    }

    /// The invited address, in lower case.
    async fn email(&self) -> &str {
        self.0.email.as_ref().map_or("", |email| email.as_str())
    }

    /// The base role that the invitee gets on accepting.
    async fn role(&self) -> OrgRole {
        self.0.role
    }

    /// The invitation's current status.
    async fn status(&self, ctx: &Context<'_>) -> Result<InvitationStatus> {
        Ok(self.0.status(request_context(ctx)?.0.now()))
    }

    /// The id of whoever last sent the invitation.
    async fn invited_by(&self) -> &str {
        self.0.invited_by.as_str()
    }

    /// When the invitation expires, which is seven days after it was last sent.
    async fn expires_at(&self) -> DateTime {
        self.0.expires_at.into()
    }

    /// When the invitation was accepted, or null if it has not been.
    async fn accepted_at(&self) -> Option<DateTime> {
        self.0.accepted_at.map(DateTime::from)
    }

    /// The id of the user who accepted the invitation. Null if nobody has, or if that was not recorded.
    async fn accepted_by_user_id(&self) -> Option<&str> {
        self.0.accepted_by.as_ref().map(|user| user.as_str())
    }

    /// When the invitation was revoked. Null if it has not been, or if the time was not recorded.
    async fn revoked_at(&self) -> Option<DateTime> {
        self.0.revoked_at.map(DateTime::from)
    }

    /// The status of the invitation's latest e-mail. Null unless this service sends the e-mail itself, rather than through
    /// the alerts service.
    async fn mail_status(&self) -> Option<MailStatus> {
        self.0.mail.as_ref().map(|mail| mail.status)
    }

    /// Why the invitation's latest e-mail was not sent, or has not been sent yet.
    async fn mail_error(&self) -> Option<&str> {
        self.0.mail.as_ref()?.error.as_deref()
    }

    /// When the invitation was first sent.
    async fn created_at(&self) -> DateTime {
        self.0.created_at.into()
    }
}

/// What the holder of an invitation's or a link's token can see before accepting it.
#[derive(SimpleObject)]
struct InvitationPreview {
    /// The organization's name.
    organization_name: String,
    /// The URL of the organization's logo.
    logo_url: Option<String>,
    /// The base role that the invitee gets on accepting.
    role: OrgRole,
    /// The invitation's current status. Only a PENDING invitation can be accepted.
    status: InvitationStatus,
    /// When the invitation expires.
    expires_at: DateTime,
}

impl From<model::Preview> for InvitationPreview {
    fn from(model::Preview { organization_name, logo_url, role, status, expires_at, .. }: model::Preview) -> Self {
        Self { organization_name, logo_url, role, status, expires_at: expires_at.into() }
    }
}

/// The outcome for one address in `sendInvitations`.
#[derive(SimpleObject)]
struct InvitationOutcome {
    /// The address as it was given.
    email: Text,
    /// The invitation that was sent, or null if the address was refused.
    invitation: Option<Invitation>,
    /// The error's code, if the address was refused.
    error_code: Option<&'static str>,
    /// The error's message, if the address was refused.
    error_message: Option<String>,
}

/// Splits the items of `sendInvitations` into addresses. The result has the first address of each item, in the order given,
/// followed by the further addresses of the items that are pasted lists.
fn entries(items: &[String]) -> Vec<String> {
    let (mut firsts, mut further) = (Vec::new(), Vec::new());
    for item in items {
        let found = text::address_list(item).entries;
        // An outcome repeats its item as it was given, where that is one address.
        let is_one_address = found.len() <= 1 && Email::parse("emails", item).is_ok();
        let mut found = found.into_iter().filter(|_| !is_one_address);
        firsts.push(found.next().unwrap_or(item).to_owned());
        further.extend(found.map(str::to_owned));
    }
    [firsts, further].concat()
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "InvitationQueries")]
impl Queries {
    /// The invitations that can still be accepted, newest first. Needs MANAGE_MEMBERS.
    async fn pending_invitations(&self, ctx: &Context<'_>, org_id: Option<String>) -> Result<List<Invitation>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_ref())?;
        Ok(list(load(ctx, 1000, orgs.pending_invitations(caller, org)).await?, Invitation))
    }

    /// The pending invitations, a page at a time. `search` matches the start of the invited address. Needs MANAGE_MEMBERS.
    async fn invitations(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        search: Option<String>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<InvitationConnection> {
        let ((orgs, caller, org), page) = (org_context(ctx, org_id.as_deref())?, page_request(first, after)?);
        Ok(InvitationConnection(
            load(ctx, 1000, orgs.invitations_page(caller, org, search.as_deref(), &page)).await?.map(Invitation),
        ))
    }

    /// The invitations that are pending for the caller's x-user-email.
    async fn my_invitations(&self, ctx: &Context<'_>) -> Result<List<Invitation>> {
        let (orgs, caller) = request_context(ctx)?;
        Ok(list(load(ctx, PAGE, orgs.my_invitations(caller)).await?, |(invitation, _)| Invitation(invitation)))
    }

    /// Shows what an invitation's or a link's token is for. The caller need not be signed in. Null for an unknown token.
    async fn invitation_preview(&self, ctx: &Context<'_>, token: String) -> Option<Result<InvitationPreview>> {
        let read = async {
            Ok(load(ctx, PAGE, request_context(ctx)?.0.invitation_preview(&token)).await?.map(InvitationPreview::from))
        };
        read.await.transpose()
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "InvitationMutations")]
impl Mutations {
    /// Invites an address, as MEMBER unless `role` names ADMIN or VIEWER. Needs MANAGE_MEMBERS.
    async fn send_invitation(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        email: String,
        role: Option<String>,
    ) -> Result<Invitation> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.send_invitation(caller, org, &email, role.as_deref()).await.map(Invitation)
    }

    /// Invites up to 500 addresses, in the forms in which people paste them. The result lists one outcome per item, in the
    /// order given. If an item is a whole pasted list, the outcomes for its second and later addresses come at the end.
    /// Needs MANAGE_MEMBERS.
    async fn send_invitations(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        emails: Vec<String>,
        role: Option<OrgRole>,
    ) -> Result<List<InvitationOutcome>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let emails = entries(&emails);
        let outcomes = orgs.send_invitations(caller, org, &emails, role).await?;
        Ok(list(emails.into_iter().zip(outcomes), |(email, outcome)| InvitationOutcome {
            email: Text(email),
            error_code: outcome.as_ref().err().map(|error| error.code()),
            error_message: outcome.as_ref().err().map(ToString::to_string),
            invitation: outcome.ok().map(Invitation),
        }))
    }

    /// Gives a pending or expired invitation a new token and expiry, and sends it again. Needs MANAGE_MEMBERS.
    async fn resend_invitation(&self, ctx: &Context<'_>, invitation_id: String) -> Result<Invitation> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.resend_invitation(caller, InvitationId::named(&invitation_id)).await.map(Invitation)
    }

    /// Withdraws a pending invitation. Needs MANAGE_MEMBERS.
    async fn revoke_invitation(&self, ctx: &Context<'_>, invitation_id: String) -> Result<Invitation> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.revoke_invitation(caller, InvitationId::named(&invitation_id)).await.map(Invitation)
    }

    /// Joins an organization with an invitation's or a link's token. If the request has x-user-email, an e-mail invitation
    /// must be for that address.
    async fn accept_invitation(&self, ctx: &Context<'_>, token: String) -> Result<Membership> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.accept_invitation(caller, &token).await.map(Membership)
    }

    /// Declines an e-mail invitation. Anyone who could accept the invitation can decline it.
    async fn decline_invitation(&self, ctx: &Context<'_>, token: String) -> Result<bool> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.decline_invitation(caller, &token).await.map(|()| true)
    }
}
