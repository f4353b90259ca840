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
    /// 24 hex digits.
    async fn id(&self) -> ID {
        self.0.id.into()
    }

    /// The secret that `acceptInvitation` takes, once.
    async fn token(&self, ctx: &Context<'_>) -> Result<String> {
        token(ctx, &self.0)
    }

    /// The organization's id.
    async fn organization_id(&self) -> String {
        self.0.organization_id.to_string()
    }

    /// The invited address, in lower case.
    async fn email(&self) -> &str {
        self.0.email.as_ref().map_or("", |email| email.as_str())
    }

    /// The role that it gives.
    async fn role(&self) -> OrgRole {
        self.0.role
    }

    /// Where it stands now.
    async fn status(&self, ctx: &Context<'_>) -> Result<InvitationStatus> {
        Ok(self.0.status(request_context(ctx)?.0.now()))
    }

    /// The id of whoever last sent it.
    async fn invited_by(&self) -> &str {
        self.0.invited_by.as_str()
    }

    /// Seven days after it was last sent.
    async fn expires_at(&self) -> DateTime {
        self.0.expires_at.into()
    }

    /// When it was accepted, if it was.
    async fn accepted_at(&self) -> Option<DateTime> {
        self.0.accepted_at.map(DateTime::from)
    }

    /// The id of whoever accepted it. Null too where that was not recorded.
    async fn accepted_by_user_id(&self) -> Option<&str> {
        self.0.accepted_by.as_ref().map(|user| user.as_str())
    }

    /// When it was revoked, if it was. Null too where that was not recorded.
    async fn revoked_at(&self) -> Option<DateTime> {
        self.0.revoked_at.map(DateTime::from)
    }

    /// What became of its latest mail. Null unless this service sends that, and not the alerts service.
    async fn mail_status(&self) -> Option<MailStatus> {
        self.0.mail.as_ref().map(|mail| mail.status)
    }

    /// Why that mail was not sent, or has not been yet.
    async fn mail_error(&self) -> Option<&str> {
        self.0.mail.as_ref()?.error.as_deref()
    }

    /// When it was first sent.
    async fn created_at(&self) -> DateTime {
        self.0.created_at.into()
    }
}

/// What a token is for.
#[derive(SimpleObject)]
struct InvitationPreview {
    /// The organization's name.
    organization_name: String,
    /// The organization's logo.
    logo_url: Option<String>,
    /// The role that accepting gives.
    role: OrgRole,
    /// Only a PENDING one can be accepted.
    status: InvitationStatus,
    /// When it runs out.
    expires_at: DateTime,
}

impl From<model::Preview> for InvitationPreview {
    fn from(model::Preview { organization_name, logo_url, role, status, expires_at, .. }: model::Preview) -> Self {
        Self { organization_name, logo_url, role, status, expires_at: expires_at.into() }
    }
}

/// What became of one address in `sendInvitations`.
#[derive(SimpleObject)]
struct InvitationOutcome {
    /// As it was given.
    email: Text,
    /// Null if the address was refused.
    invitation: Option<Invitation>,
    /// The error's code, if it was refused.
    error_code: Option<&'static str>,
    /// Why it was refused.
    error_message: Option<String>,
}

/// An entry for each item, and then the further addresses of those that are lists.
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

    /// Pending invitations, a page at a time. `search` is the start of an address. Needs MANAGE_MEMBERS.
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

    /// Tells whoever holds a token, signed in or not, what it is for. Null for an unknown token.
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

    /// Invites up to 500 addresses as people paste them. Each item has its outcome at the same place; where an item is a
    /// whole pasted list, its further addresses have theirs at the end. Needs MANAGE_MEMBERS.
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

    /// Joins by an invitation's or a link's token. With x-user-email, an invitation must be for that address.
    async fn accept_invitation(&self, ctx: &Context<'_>, token: String) -> Result<Membership> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.accept_invitation(caller, &token).await.map(Membership)
    }

    /// Turns down an e-mail invitation, for whoever could accept it.
    async fn decline_invitation(&self, ctx: &Context<'_>, token: String) -> Result<bool> {
        let (orgs, caller) = request_context(ctx)?;
        orgs.decline_invitation(caller, &token).await.map(|()| true)
    }
}
