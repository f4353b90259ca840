//! Invitations by e-mail, and invite links.

use std::collections::HashSet;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, InvitationId, Result,
    access::OrgRole,
    invitation::{Invitation, NewLink},
    mail::MailStatus,
    text::{self, AddressList},
};

use super::accept;
use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    people::People,
    view::{self, Choice, Fields, Layout, Pager},
};

const A_PAGE: i32 = 25;
const AGAIN_AT_A_TIME: usize = 100;
const LIFETIMES: [(i32, &str); 4] = [(60, "1 hour"), (1440, "1 day"), (10_080, "7 days"), (43_200, "30 days")];

#[derive(Template)]
#[template(path = "invites.html")]
struct Invites<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    /// The pending invitations on this page, each with the path at which it is accepted.
    invitations: Vec<(String, Invitation)>,
    links: Vec<(String, Invitation)>,
    /// The path of the link that has just been made.
    new_link: Option<String>,
    /// The invitations that were revoked because their sender lost the right to invite.
    without_sender: Vec<Invitation>,
    pager: Pager,
    total: u64,
    people: People,
    invite: Fields,
    link: Fields,
    roles: Vec<Choice>,
    lifetimes: Vec<Choice>,
    report: Option<InviteReport>,
}

/// The outcome of inviting a list of addresses, shown if any was refused or any text was left out.
struct InviteReport {
    invited: usize,
    refused: Vec<(String, Error)>,
    /// The text that was taken for names, headings or other cells. Each piece is listed once.
    left_out: Vec<String>,
}

/// The tone and the text of the badge for a mail's status.
fn mail_badge(status: &MailStatus) -> (&'static str, &'static str) {
    match status {
        MailStatus::Queued => ("", "Mail queued"),
        MailStatus::Sent => ("good", "Mailed"),
        MailStatus::Refused | MailStatus::Capped | MailStatus::Failed | MailStatus::Cancelled => ("bad", "Not mailed"),
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    render(request, request.fields("invite", Form::default()), None).await
}

async fn render(request: &OrgRequest, invite: Fields, report: Option<InviteReport>) -> Result<Response> {
    let page = request.query.page(A_PAGE);
    let (layout, invitations, links, mut without_sender) = tokio::try_join!(
        request.layout("Invitations"),
        request.orgs.invitations_page(&request.caller, request.org.id, request.query.filled("search"), &page),
        request.orgs.invite_links(&request.caller, request.org.id),
        request.orgs.invitations_without_sender(&request.caller, request.org.id),
    )?;
    without_sender.truncate(AGAIN_AT_A_TIME);
    let senders: Vec<_> =
        invitations.edges.iter().map(|(_, one)| one).chain(&without_sender).map(|one| &one.invited_by).collect();
    let new_link = links.iter().find(|link| link.id == InvitationId::named(request.query.get("made")));
    let with_paths = |list: Vec<Invitation>| {
        list.into_iter().map(|one| Ok((accept::path(&request.orgs, &one)?, one))).collect::<Result<Vec<_>>>()
    };
    request.render(&Invites {
        layout,
        request,
        pager: Pager::of(&request.query, &invitations),
        total: request.orgs.total(&invitations.total).await?,
        people: People::among(request, senders).await?,
        invitations: with_paths(invitations.edges.iter().map(|(_, one)| one.clone()).collect())?,
        new_link: new_link.map(|link| accept::path(&request.orgs, link)).transpose()?,
        links: with_paths(links)?,
        without_sender,
        invite,
        link: request.fields("link", Form::default().with("maxUses", [1]).with("expiresInMinutes", [10_080])),
        roles: view::newcomer_roles(),
        lifetimes: LIFETIMES.map(|(minutes, label)| Choice::new(minutes, label)).into(),
        report,
    })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, form) = (&request.orgs, &request.caller, request.org.id, &request.form);
    let id = InvitationId::named(form.get("id"));
    let notice = match form.action() {
        "invite" => return invite(request).await,
        "again" => return invite_again(request).await,
        "link" => {
            let link = NewLink {
                role: form.choice("role")?,
                expires_in_minutes: form.number("expiresInMinutes")?,
                max_uses: form.number("maxUses")?,
            };
            return Ok(Notice::LinkCreated.with(
                "made",
                orgs.create_invite_link(caller, org, &link).await?.id,
                &request.here(),
            ));
        }
        "resend" => orgs.resend_invitation(caller, id).await.map(|_| Notice::Resent),
        "revoke" => orgs.revoke_invitation(caller, id).await.map(|_| Notice::Revoked),
        "revoke-link" => orgs.revoke_invite_link(caller, org, id).await.map(|_| Notice::Revoked),
        _ => Err(Form::unknown_action()),
    };
    Ok(notice?.at(&request.here()))
}

/// Invites the addresses in the form. Only the refused ones stay in the form, ready to be corrected and sent again.
async fn invite(request: &OrgRequest) -> Result<Response> {
    let AddressList { entries, left_out } = text::address_list(request.form.get("emails"));
    let addresses: Vec<_> = entries.into_iter().map(str::to_owned).collect();
    let role = request.form.choice("role")?;
    if addresses.is_empty() {
        return Err(Error::bad_input("emails", "There is no e-mail address in this. Give at least one."));
    }
    let outcomes = request.orgs.send_invitations(&request.caller, request.org.id, &addresses, role).await?;
    let invited = outcomes.iter().flatten().count();
    let refused: Vec<_> =
        addresses.into_iter().zip(outcomes).filter_map(|(address, outcome)| Some((address, outcome.err()?))).collect();
    if refused.is_empty() && left_out.is_empty() {
        return Ok(Notice::Invited.with("count", invited, &request.path));
    }
    let mut seen = HashSet::new();
    let left_out = left_out.into_iter().filter(|&piece| seen.insert(piece)).map(str::to_owned).collect();
    let left: Vec<_> = refused.iter().map(|(address, _)| address.as_str()).collect();
    let form = Fields::new("invite", Form::default().with("emails", [left.join("\n")]).with("role", role));
    render(request, form, Some(InviteReport { invited, refused, left_out })).await
}

/// Invites the ticked people again, each with a new invitation and a new token. A box's value holds the role and the address
/// that the page showed.
async fn invite_again(request: &OrgRequest) -> Result<Response> {
    let (orgs, mut report) = (&request.orgs, InviteReport { invited: 0, refused: Vec::new(), left_out: Vec::new() });
    for role in OrgRole::ALL {
        let ticked = request.form.all("again").filter_map(|one| one.strip_prefix(&format!("{role} ")));
        let addresses: Vec<_> = ticked.map(str::to_owned).collect();
        if addresses.is_empty() {
            continue;
        }
        let outcomes = orgs.send_invitations(&request.caller, request.org.id, &addresses, Some(*role)).await?;
        for (address, outcome) in addresses.into_iter().zip(outcomes) {
            match outcome {
                Ok(_) => report.invited += 1,
                Err(error) => report.refused.push((address, error)),
            }
        }
    }
    match (report.invited, report.refused.is_empty()) {
        (0, true) => Err(Error::bad_input("form", "Nobody was invited, because no box was ticked.")),
        (invited, true) => Ok(Notice::Invited.with("count", invited, &request.path)),
        (_, false) => render(request, Fields::new("invite", Form::default()), Some(report)).await,
    }
}
