//! The list of teams.

use askama::Template;
use axum::response::Response;
use orgs_core::{Permission, Result, team::Team};

use crate::{
    place::Place,
    view::{self, Frame},
};

#[derive(Template)]
#[template(path = "teams.html")]
struct Teams<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    teams: Vec<Team>,
    may_manage: bool,
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let (frame, teams) = tokio::try_join!(at.frame("Teams"), at.orgs.teams(&at.caller, at.org.id))?;
    at.render(&Teams { frame, at, teams, may_manage: at.may(Permission::ManageMembers) })
}
