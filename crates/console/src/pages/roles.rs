//! The custom roles, beside the built-in ones that they add to.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Permission, Result,
    access::OrgRole,
    catalog::{Entry, PermissionSet},
    custom_role::CustomRole,
};

use crate::{
    org_request::OrgRequest,
    view::{self, Layout},
};

#[derive(Template)]
#[template(path = "roles.html")]
struct Roles<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    roles: Vec<CustomRole>,
    verticals: Vec<(&'a Entry, PermissionSet)>,
    may_manage: bool,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, roles) =
        tokio::try_join!(request.layout("Roles"), request.orgs.custom_roles(&request.caller, request.org.id))?;
    let catalog = request.catalog();
    let verticals = (catalog.vertical_roles_of(request.org.category.as_deref()))
        .filter_map(|role| Some((catalog.vertical_roles.get(&role.name)?, role.permissions)));
    let may_manage = request.may(Permission::ManageRoles);
    request.render(&Roles { layout, request, roles, verticals: verticals.collect(), may_manage })
}
