//! The list of teams.

use askama::Template;
use axum::response::Response;
use orgs_core::{Permission, Result, team::Team};

use crate::{
    org_request::OrgRequest,
    view::{self, Layout},
};

#[derive(Template)]
#[template(path = "teams.html")]
struct Teams<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    teams: Vec<Team>,
    may_manage: bool,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, teams) =
        tokio::try_join!(request.layout("Teams"), request.orgs.teams(&request.caller, request.org.id))?;
    request.render(&Teams { layout, request, teams, may_manage: request.may(Permission::ManageMembers) })
}
