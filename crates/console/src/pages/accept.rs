//! What an invitation is for. Mail scanners open links, so only a post accepts or declines.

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
    place::home_of,
    view::{self, Frame},
    visit::Visit,
};

#[derive(Template)]
#[template(path = "accept.html")]
struct Accept<'a> {
    frame: Frame<'a>,
    preview: Preview,
    /// Why it can no longer be accepted.
    fate: Option<&'static str>,
}

pub(super) fn path(orgs: &Orgs, invitation: &Invitation) -> Result<String> {
    Ok(format!("{ROOT}/invites/accept/{}", orgs.invitation_token(invitation)?.expose_secret()))
}

pub(super) async fn show(at: &Visit) -> Result<Response> {
    let preview = at.orgs.invitation_preview(at.param("token").unwrap_or_default()).await?;
    let preview = preview.ok_or(Error::NotFound("invitation"))?;
    let fate = match preview.status {
        InvitationStatus::Pending => None,
        InvitationStatus::Accepted => Some("has already been used"),
        InvitationStatus::Revoked => Some("was revoked"),
        InvitationStatus::Expired => Some("has expired"),
        InvitationStatus::Declined => Some("was declined"),
    };
    at.render(&Accept { frame: at.frame(&format!("Join {}", preview.organization_name)).await?, preview, fate })
}

pub(super) async fn act(at: &Visit) -> Result<Response> {
    let token = at.param("token").unwrap_or_default();
    match at.form.action() {
        "accept" => {
            let org = at.orgs.accept_invitation(&at.caller, token).await?.organization;
            home::remember(at, org.id).await;
            Ok(Notice::Joined.at(&home_of(&org)))
        }
        "decline" => at.orgs.decline_invitation(&at.caller, token).await.map(|()| Notice::Declined.at(ROOT)),
        _ => Err(Form::unknown_action()),
    }
}
