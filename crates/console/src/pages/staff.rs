//! Where platform staff find any organization.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Error, OrgId, Reason, Result,
    organization::{Organization, OrganizationFilter},
};

use crate::{
    org_request::home_of,
    request::ConsoleRequest,
    view::{self, Layout, Pager},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "staff.html")]
struct AllOrganizations<'a> {
    layout: Layout<'a>,
    found: Vec<Arc<Organization>>,
    pager: Pager,
}

pub(super) async fn show(request: &ConsoleRequest) -> Result<Response> {
    let (orgs, caller, search) = (&request.orgs, &request.caller, request.query.filled("search"));
    caller.signed_in()?;
    if !caller.is_staff() {
        return Err(Error::forbidden(Reason::StaffRequired));
    }
    let (filter, paging) =
        (OrganizationFilter { search: search.map(String::from), ..Default::default() }, request.query.page(A_PAGE));
    let (layout, page, by_id) = tokio::try_join!(
        request.layout("All organizations"),
        orgs.organizations(caller, &filter, &paging),
        orgs.organization(caller, OrgId::named(search.unwrap_or_default())),
    )?;
    let (pager, by_id) = (Pager::of(&request.query, &page), by_id.filter(|_| paging.after.is_none()));
    let others = page.into_items();
    let is_listed = |org: &Arc<Organization>| others.iter().any(|other| other.id == org.id);
    let found = by_id.filter(|org| !is_listed(org)).into_iter().chain(others.iter().cloned()).collect();
    request.render(&AllOrganizations { layout, found, pager })
}
