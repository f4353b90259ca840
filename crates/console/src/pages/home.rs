//! Your organizations and invitations. The header's switcher posts here.

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use orgs_core::{OrgId, Result, invitation::Preview, membership::MembershipWithOrg};

use super::accept;
use crate::{
    ROOT, dev,
    form::Form,
    org_request::home_of,
    request::{ConsoleRequest, ORGANIZATIONS_A_PAGE},
    view::{self, Layout, Pager},
};

#[derive(Template)]
#[template(path = "home.html")]
struct Home<'a> {
    layout: Layout<'a>,
    memberships: Vec<MembershipWithOrg>,
    pager: Pager,
    /// Each with the path at which it is accepted.
    invitations: Vec<(String, Preview)>,
    offers_sample: bool,
}

#[derive(Template)]
#[template(path = "welcome.html")]
struct Welcome<'a> {
    layout: Layout<'a>,
}

pub(super) async fn show(request: &ConsoleRequest) -> Result<Response> {
    if request.dev.is_some() && request.caller.user.is_none() {
        return request.render(&Welcome { layout: Layout::bare(request, "Welcome to orgs") });
    }
    let page = request.query.page(ORGANIZATIONS_A_PAGE);
    let (layout, page, mine) = tokio::try_join!(
        request.layout("Your organizations"),
        request.orgs.user_organizations_page(&request.caller, None, &page),
        request.orgs.my_invitations(&request.caller),
    )?;
    let (pager, memberships) = (Pager::of(&request.query, &page), view::by_name(page));
    let invitations =
        mine.into_iter().map(|(invitation, preview)| Ok((accept::path(&request.orgs, &invitation)?, preview)));
    let offers_sample =
        request.dev.is_some() && layout.memberships.iter().all(|one| one.organization.name != dev::SAMPLE_NAME);
    request.render(&Home {
        layout,
        memberships,
        pager,
        offers_sample,
        invitations: invitations.collect::<Result<_>>()?,
    })
}

pub(super) async fn act(request: &ConsoleRequest) -> Result<Response> {
    if request.form.action() != "switch" {
        return Err(Form::unknown_action());
    }
    let context =
        request.orgs.switch_organization(&request.caller, request.form.filled("org").map(OrgId::named), None).await?;
    let next = context.current.map_or_else(|| ROOT.to_owned(), |current| home_of(&current.organization));
    Ok(Redirect::to(&next).into_response())
}

/// Switches to an organization that the caller has just entered. That change stands whatever becomes of this one.
pub(super) async fn remember(request: &ConsoleRequest, org: OrgId) {
    if let Err(error) = request.orgs.switch_organization(&request.caller, Some(org), None).await {
        tracing::warn!(cause = error.detail(), "cannot remember the working context");
    }
}
