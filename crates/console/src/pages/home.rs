//! Your organizations and invitations. The header's switcher posts here.

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use orgs_core::{OrgId, Result, invitation::Preview, membership::Affiliation};

use super::accept;
use crate::{
    ROOT, dev,
    form::Form,
    place::home_of,
    view::{self, Frame, Pager},
    visit::{ORGANIZATIONS_A_PAGE, Visit},
};

#[derive(Template)]
#[template(path = "home.html")]
struct Home<'a> {
    frame: Frame<'a>,
    affiliations: Vec<Affiliation>,
    pager: Pager,
    /// Each with the path at which it is accepted.
    invitations: Vec<(String, Preview)>,
    offers_sample: bool,
}

#[derive(Template)]
#[template(path = "welcome.html")]
struct Welcome<'a> {
    frame: Frame<'a>,
}

pub(super) async fn show(at: &Visit) -> Result<Response> {
    if at.dev.is_some() && at.caller.user.is_none() {
        return at.render(&Welcome { frame: Frame::bare(at, "Welcome to orgs") });
    }
    let page = at.query.page(ORGANIZATIONS_A_PAGE);
    let (frame, page, mine) = tokio::try_join!(
        at.frame("Your organizations"),
        at.orgs.user_organizations_page(&at.caller, None, &page),
        at.orgs.my_invitations(&at.caller),
    )?;
    let (pager, affiliations) = (Pager::of(&at.query, &page), view::by_name(page));
    let invitations = mine.into_iter().map(|(invitation, preview)| Ok((accept::path(&at.orgs, &invitation)?, preview)));
    let offers_sample =
        at.dev.is_some() && frame.affiliations.iter().all(|one| one.organization.name != dev::SAMPLE_NAME);
    at.render(&Home { frame, affiliations, pager, offers_sample, invitations: invitations.collect::<Result<_>>()? })
}

pub(super) async fn act(at: &Visit) -> Result<Response> {
    if at.form.action() != "switch" {
        return Err(Form::unknown_action());
    }
    let context = at.orgs.switch_organization(&at.caller, at.form.filled("org").map(OrgId::named), None).await?;
    let next = context.affiliation.map_or_else(|| ROOT.to_owned(), |current| home_of(&current.organization));
    Ok(Redirect::to(&next).into_response())
}

/// Switches to an organization that the caller has just entered. That change stands whatever becomes of this one.
pub(super) async fn remember(at: &Visit, org: OrgId) {
    if let Err(error) = at.orgs.switch_organization(&at.caller, Some(org), None).await {
        tracing::warn!(cause = error.detail(), "cannot remember the working context");
    }
}
