//! The home page, with the caller's organizations and invitations. The header's switcher posts here.

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use orgs_core::{
    Error, Joinable, OrgId, Page, PageRequest, Result, invitation::Preview, malet::Malet,
    membership::MembershipWithOrg, text,
};

use super::{accept, malets};
use crate::{
    ROOT, dev,
    form::Form,
    notice::Notice,
    org_request::home_of,
    request::{ConsoleRequest, ORGANIZATIONS_A_PAGE},
    view::{self, Layout, Pager},
};

const A_PAGE: usize = 25;

#[derive(Template)]
#[template(path = "home.html")]
struct Home<'a> {
    layout: Layout<'a>,
    memberships: Vec<MembershipWithOrg>,
    pager: Pager,
    /// The caller's invitations, each with the path at which it is accepted.
    invitations: Vec<(String, Preview)>,
    joinable: Vec<Joinable>,
    suspended: Vec<MembershipWithOrg>,
    /// The first page of the Malets that the caller owns personally.
    malets: Page<Malet>,
    offers_sample: bool,
    offers_restoring: bool,
}

#[derive(Template)]
#[template(path = "welcome.html")]
struct Welcome<'a> {
    layout: Layout<'a>,
}

pub(super) async fn show(request: &ConsoleRequest) -> Result<Response> {
    if request.has_picker() && request.caller.user.is_none() {
        return request.render(&Welcome { layout: Layout::bare(request, "Welcome to orgs") });
    }
    let any = PageRequest { first: Some(1), after: None };
    let (layout, (memberships, pager), mine, joinable, deleted, suspended, malets) = tokio::try_join!(
        request.layout("Your organizations"),
        organizations(request),
        request.orgs.my_invitations(&request.caller),
        request.orgs.joinable_organizations(&request.caller),
        request.orgs.deleted_organizations(&request.caller, None, &any),
        request.orgs.suspended_memberships(&request.caller),
        malets::personal(request),
    )?;
    let invitations =
        mine.into_iter().map(|(invitation, preview)| Ok((accept::path(&request.orgs, &invitation)?, preview)));
    let offers_sample =
        request.dev.is_some() && layout.memberships.iter().all(|one| one.organization.name != dev::SAMPLE_NAME);
    request.render(&Home {
        layout,
        memberships,
        pager,
        joinable,
        suspended,
        malets,
        offers_sample,
        offers_restoring: !deleted.edges.is_empty(),
        invitations: invitations.collect::<Result<_>>()?,
    })
}

/// A page of the caller's organizations, sorted by name and narrowed by the search.
async fn organizations(request: &ConsoleRequest) -> Result<(Vec<MembershipWithOrg>, Pager)> {
    let (orgs, query) = (&request.orgs, &request.query);
    let mut all = match orgs.user_organizations(&request.caller, None).await {
        // Too many to hold, so they come in the order of joining.
        Err(Error::LimitExceeded { .. }) if query.filled("search").is_none() => {
            let page = orgs.user_organizations_page(&request.caller, None, &query.page(ORGANIZATIONS_A_PAGE)).await?;
            let pager = Pager::of(query, &page);
            return Ok((view::by_name(page), pager));
        }
        all => all?,
    };
    let search = text::search_key(query.get("search"));
    all.retain(|one| {
        text::search_key(&one.organization.name).contains(&search) || one.organization.slug.contains(&search)
    });
    text::sort_by_name(&mut all, |one| &one.organization.name);

    let after = query.filled("after").map(OrgId::named);
    let start = all.iter().position(|one| Some(one.organization.id) == after).map_or(0, |at| at + 1);
    let has_next = all.len() > start + A_PAGE;
    let page: Vec<_> = all.into_iter().skip(start).take(A_PAGE).collect();
    let next = page.last().filter(|_| has_next).map(|last| last.organization.id.to_string());
    Ok((page, Pager::new(query, next.as_deref())))
}

pub(super) async fn act(request: &ConsoleRequest) -> Result<Response> {
    let form = &request.form;
    if form.action() == "join" {
        let org = request.orgs.join_organization(&request.caller, OrgId::named(form.get("org"))).await?.organization;
        remember(request, org.id).await;
        return Ok(Notice::Joined.at(&home_of(&org)));
    }
    if form.action() == "leave" {
        request
            .orgs
            .remove_member(&request.caller, OrgId::named(form.get("org")), request.caller.person()?.as_str())
            .await?;
        return Ok(Notice::Left.at(ROOT));
    }
    if !["switch", "share"].contains(&form.action()) {
        return Err(Form::unknown_action());
    }
    let context = request.orgs.switch_organization(&request.caller, form.filled("org").map(OrgId::named), None).await?;
    let next = context.current.map_or_else(|| ROOT.to_owned(), |current| home_of(&current.organization));
    Ok(match form.action() {
        "share" => Notice::NameShared.at(form.own_path("next").unwrap_or(&next)),
        _ => Redirect::to(&next).into_response(),
    })
}

/// Switches to an organization that the caller has just joined or created. A failure is only logged, since the join or
/// creation has already committed.
pub(super) async fn remember(request: &ConsoleRequest, org: OrgId) {
    if let Err(error) = request.orgs.switch_organization(&request.caller, Some(org), None).await {
        tracing::warn!(cause = error.detail(), "cannot remember the working context");
    }
}
