//! The custom roles, beside the built-in ones that they add to.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Permission, Result,
    access::{OrgRole, VerticalRole},
    custom_role::CustomRole,
};

use crate::{
    place::Place,
    view::{self, Frame},
};

#[derive(Template)]
#[template(path = "roles.html")]
struct Roles<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    roles: Vec<CustomRole>,
    verticals: Vec<VerticalRole>,
    may_manage: bool,
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let (frame, roles) = tokio::try_join!(at.frame("Roles"), at.orgs.custom_roles(&at.caller, at.org.id))?;
    let verticals = VerticalRole::ALL.iter().filter(|role| at.org.category.as_deref() == Some(role.category()));
    let may_manage = at.may(Permission::ManageRoles);
    at.render(&Roles { frame, at, roles, verticals: verticals.copied().collect(), may_manage })
}
