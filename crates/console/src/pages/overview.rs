//! An organization at a glance.

use std::sync::Arc;

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use orgs_core::{Permission, Result, audit::AuditEntry, malet::Malet};

use crate::{
    org_request::OrgRequest,
    people::People,
    view::{self, Layout, Pager, Sentence},
};

const MALETS_A_PAGE: i32 = 10;
const RECENT_EVENTS: i32 = 10;

#[derive(Template)]
#[template(path = "overview.html")]
struct Overview<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    teams: usize,
    malets: Vec<Arc<Malet>>,
    pager: Pager,
    people: People,
    activity: Vec<AuditEntry>,
    may_invite: bool,
    may_audit: bool,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    if request.grants.is_none() {
        return Ok(Redirect::to(&request.url("status")).into_response());
    }
    let (orgs, caller, page) = (&request.orgs, &request.caller, request.query.page(MALETS_A_PAGE));
    let (layout, malets, teams, activity) = tokio::try_join!(
        request.layout("Overview"),
        orgs.owned_malets(caller, &request.org, &page),
        orgs.teams(caller, request.org.id),
        orgs.activity_feed(caller, request.org.id, Some(RECENT_EVENTS)),
    )?;
    request.render(&Overview {
        layout,
        request,
        teams: teams.len(),
        pager: Pager::of(&request.query, &malets),
        malets: malets.into_items(),
        people: People::in_log(request, &activity).await?,
        activity,
        may_invite: request.may(Permission::ManageMembers),
        may_audit: request.holds(Permission::ViewAuditLogs),
    })
}
