//! The audit log: filtering it, and checking its chain.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Result,
    audit::{AuditEntry, AuditEventType, AuditFilter, Verification},
};

use crate::{
    form::Form,
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Pager, Sentence},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    entries: Vec<AuditEntry>,
    pager: Pager,
    filter: Fields,
    is_filtered: bool,
    kinds: Vec<Choice>,
    verification: Option<Verification>,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    render(request, None).await
}

/// Verifying changes nothing, but it reads the whole log, so no link or reload should set it off.
pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    if request.form.action() != "verify" {
        return Err(Form::unknown_action());
    }
    render(request, Some(request.orgs.verify_audit_log(&request.caller, request.org.id).await?)).await
}

async fn render(request: &OrgRequest, verification: Option<Verification>) -> Result<Response> {
    let query = &request.query;
    let filter = AuditFilter {
        event_types: query.choice("type")?.into_iter().collect(),
        actor_id: query.filled("actor").map(str::to_owned),
        target_user_id: query.filled("target").map(str::to_owned),
        since: query.time("since", "T00:00:00")?,
        until: query.time("until", "T23:59:59.999")?,
    };
    let paging = query.page(A_PAGE);
    let (layout, page) = tokio::try_join!(
        request.layout("Audit log"),
        request.orgs.audit_log(&request.caller, request.org.id, &filter, &paging)
    )?;
    request.render(&Audit {
        layout,
        request,
        pager: Pager::of(query, &page),
        entries: page.into_items(),
        filter: Fields::new("filter", query.clone()),
        is_filtered: ["type", "actor", "target", "since", "until"].iter().any(|name| query.filled(name).is_some()),
        kinds: Choice::optional("All events", AuditEventType::ALL),
        verification,
    })
}
