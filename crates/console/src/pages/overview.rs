//! An organization at a glance.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{Permission, Result, audit::AuditEntry, malet::Malet};

use crate::{
    place::Place,
    view::{self, Frame, Pager, Sentence},
};

const MALETS_A_PAGE: i32 = 10;
const RECENT_EVENTS: i32 = 10;

#[derive(Template)]
#[template(path = "overview.html")]
struct Overview<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    teams: usize,
    malets: Vec<Arc<Malet>>,
    pager: Pager,
    activity: Vec<AuditEntry>,
    may_invite: bool,
    may_audit: bool,
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let (orgs, caller, page) = (&at.orgs, &at.caller, at.query.page(MALETS_A_PAGE));
    let (frame, malets, teams, activity) = tokio::try_join!(
        at.frame("Overview"),
        orgs.owned_malets(caller, &at.org, &page),
        orgs.teams(caller, at.org.id),
        orgs.activity_feed(caller, at.org.id, Some(RECENT_EVENTS)),
    )?;
    at.render(&Overview {
        frame,
        at,
        teams: teams.len(),
        pager: Pager::of(&at.query, &malets),
        malets: malets.into_items(),
        activity,
        may_invite: at.may(Permission::ManageMembers),
        may_audit: at.holds(Permission::ViewAuditLogs),
    })
}
