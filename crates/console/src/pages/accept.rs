//! The page that shows an invitation, and accepts or declines it. Mail scanners open links, so only a post does either.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, Orgs, Result,
    invitation::{Invitation, InvitationStatus, Preview},
};
use secrecy::ExposeSecret;

use super::home;
use crate::{
    ROOT,
    form::Form,
    notice::Notice,
    org_request::home_of,
    request::ConsoleRequest,
    view::{self, Layout},
};

#[derive(Template)]
#[template(path = "accept.html")]
struct Accept<'a> {
    layout: Layout<'a>,
    preview: Preview,
    /// Why the invitation can no longer be accepted, or `None` if it is pending.
    fate: Option<&'static str>,
    /// Whether the caller's address is the invited one, or need not be.
    is_for_caller: bool,
    /// The organization's path, if the caller is a member already.
    home: Option<String>,
    is_suspended: bool,
}

#[derive(Template)]
#[template(path = "replaced.html")]
struct Replaced<'a> {
    layout: Layout<'a>,
}

pub(super) fn path(orgs: &Orgs, invitation: &Invitation) -> Result<String> {
    Ok(format!("{ROOT}/invites/accept/{}", orgs.invitation_token(invitation)?.expose_secret()))
}

pub(super) async fn show(request: &ConsoleRequest) -> Result<Response> {
    let token = request.param("token").unwrap_or_default();
    let Some(preview) = request.orgs.invitation_preview(token).await? else {
        if !request.orgs.is_invitation_replaced(token).await? {
            return Err(Error::NotFound("invitation"));
        }
        return request.render(&Replaced { layout: request.layout("A newer mail was sent").await? });
    };
    let fate = match preview.status {
        InvitationStatus::Pending => None,
        InvitationStatus::Accepted => Some("has already been used"),
        InvitationStatus::Revoked => Some("was revoked"),
        InvitationStatus::Expired => Some("has expired"),
        InvitationStatus::Declined => Some("was declined"),
    };
    request.render(&Accept {
        layout: request.layout(&format!("Join {}", preview.organization_name)).await?,
        is_for_caller: request.orgs.is_invitation_for(&request.caller, token).await?,
        home: request.orgs.own_organization_of_token(&request.caller, token).await?.as_deref().map(home_of),
        is_suspended: request.caller.user.is_some()
            && request.orgs.is_suspended_at_token(&request.caller, token).await?,
        preview,
        fate,
    })
}

pub(super) async fn act(request: &ConsoleRequest) -> Result<Response> {
    let token = request.param("token").unwrap_or_default();
    match request.form.action() {
        "accept" if let Some(own) = request.orgs.own_organization_of_token(&request.caller, token).await? => {
            Ok(Notice::AlreadyMember.at(&home_of(&own)))
        }
        "accept" => {
            let org = request.orgs.accept_invitation(&request.caller, token).await?.organization;
            home::remember(request, org.id).await;
            Ok(Notice::Joined.at(&home_of(&org)))
        }
        "decline" => request.orgs.decline_invitation(&request.caller, token).await.map(|()| Notice::Declined.at(ROOT)),
        _ => Err(Form::unknown_action()),
    }
}
