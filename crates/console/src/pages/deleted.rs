//! The deleted organizations that can be restored, and restoring one.

use std::sync::Arc;

use askama::Template;
use axum::response::{IntoResponse, Redirect, Response};
use orgs_core::{OrgId, Result, organization::DeletedOrganization};

use crate::{
    form::Form,
    org_request::home_of,
    request::ConsoleRequest,
    view::{self, Fields, Layout, Pager},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "deleted.html")]
struct DeletedList<'a> {
    layout: Layout<'a>,
    request: &'a ConsoleRequest,
    deleted: Vec<DeletedOrganization>,
    pager: Pager,
}

#[derive(Template)]
#[template(path = "restore.html")]
struct Restore<'a> {
    layout: Layout<'a>,
    deleted: Arc<DeletedOrganization>,
    form: Fields,
}

impl DeletedList<'_> {
    fn may_restore(&self, deleted: &DeletedOrganization) -> bool {
        let is_owner = self.request.caller.user.as_ref().is_some_and(|user| deleted.owners.contains(user));
        is_owner || (self.request.orgs.allows_staff_rescue() && !deleted.owners.is_empty())
    }
}

pub(super) async fn list(request: &ConsoleRequest) -> Result<Response> {
    let (search, paging) = (request.query.filled("search"), request.query.page(A_PAGE));
    let (layout, page) = tokio::try_join!(
        request.layout("Deleted organizations"),
        request.orgs.deleted_organizations(&request.caller, search, &paging)
    )?;
    request.render(&DeletedList {
        layout,
        request,
        pager: Pager::of(&request.query, &page),
        deleted: page.into_items(),
    })
}

fn named(request: &ConsoleRequest) -> OrgId {
    OrgId::named(request.param("id").unwrap_or_default())
}

pub(super) async fn show(request: &ConsoleRequest) -> Result<Response> {
    let (layout, deleted) = tokio::try_join!(
        request.layout("Restore"),
        request.orgs.deleted_organization(&request.caller, named(request))
    )?;
    let form = request.fields("restore", Form::default().with("slug", [&deleted.organization.slug]));
    request.render(&Restore { layout, deleted, form })
}

pub(super) async fn act(request: &ConsoleRequest) -> Result<Response> {
    if request.form.action() != "restore" {
        return Err(Form::unknown_action());
    }
    let org = request.orgs.restore_organization(&request.caller, named(request), request.form.filled("slug")).await?;
    Ok(Redirect::to(&format!("{}/restored", home_of(&org))).into_response())
}
