//! The audit log: filtering it, and checking its chain.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    Result,
    audit::{AuditEntry, AuditEventType, AuditFilter, Verification},
};

use crate::{
    form::Form,
    place::Place,
    view::{self, Choice, Fields, Frame, Pager, Sentence},
};

const A_PAGE: i32 = 25;

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    entries: Vec<AuditEntry>,
    pager: Pager,
    filter: Fields,
    is_filtered: bool,
    kinds: Vec<Choice>,
    verification: Option<Verification>,
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    render(at, None).await
}

/// Verifying changes nothing, but it reads the whole log, so no link or reload should set it off.
pub(super) async fn act(at: &Place) -> Result<Response> {
    if at.form.action() != "verify" {
        return Err(Form::unknown_action());
    }
    render(at, Some(at.orgs.verify_audit_log(&at.caller, at.org.id).await?)).await
}

async fn render(at: &Place, verification: Option<Verification>) -> Result<Response> {
    let query = &at.query;
    let filter = AuditFilter {
        event_types: query.choice("type")?.into_iter().collect(),
        actor_id: query.filled("actor").map(str::to_owned),
        target_user_id: query.filled("target").map(str::to_owned),
        since: query.time("since", "T00:00:00")?,
        until: query.time("until", "T23:59:59.999")?,
    };
    let request = query.page(A_PAGE);
    let (frame, page) =
        tokio::try_join!(at.frame("Audit log"), at.orgs.audit_log(&at.caller, at.org.id, &filter, &request))?;
    at.render(&Audit {
        frame,
        at,
        pager: Pager::of(query, &page),
        entries: page.into_items(),
        filter: Fields::new("filter", query.clone()),
        is_filtered: ["type", "actor", "target", "since", "until"].iter().any(|name| query.filled(name).is_some()),
        kinds: Choice::optional("All events", AuditEventType::ALL),
        verification,
    })
}
