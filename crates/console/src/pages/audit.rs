//! The audit log: filtering it, and checking its chain.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    PageRequest, Result,
    audit::{AuditEntry, AuditEventType, AuditFilter, Verification},
    membership::Membership,
};

use crate::{
    form::Form,
    org_request::OrgRequest,
    people::People,
    view::{self, Choice, Fields, Layout, Pager, Sentence},
};

const A_PAGE: i32 = 25;
const NAMESAKES: i32 = 10;

#[derive(Template)]
#[template(path = "audit.html")]
struct Audit<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    entries: Vec<AuditEntry>,
    people: People,
    /// For each of the two people in the filter whom several members match.
    doubts: Vec<Doubt>,
    pager: Pager,
    filter: Fields,
    is_filtered: bool,
    kinds: Vec<Choice>,
    verification: Option<Verification>,
}

struct Doubt {
    field: &'static str,
    members: Vec<Arc<Membership>>,
    has_more: bool,
}

impl Audit<'_> {
    fn choosing(&self, field: &str, member: &Membership) -> String {
        self.request
            .query
            .clone()
            .without(&[field, "after", "trail"])
            .with(field, [&member.user_id])
            .at(&self.request.path)
    }
}

/// The id of the person whom a filter's field names. What finds no member is taken for an id, as a former member's is.
async fn person(request: &OrgRequest, field: &'static str, doubts: &mut Vec<Doubt>) -> Result<Option<String>> {
    let typed = request.query.get(field);
    if request.query.filled(field).is_none() || request.grants.is_none() || ["system", "directory"].contains(&typed) {
        return Ok(Some(typed.to_owned()));
    }
    let few = PageRequest { first: Some(NAMESAKES), after: None };
    let found = request.orgs.search_members(&request.caller, &request.org, typed, &few).await?;
    let (has_more, members) = (found.has_next, found.into_items());
    if members.len() > 1 && members.iter().all(|member| member.user_id.as_str() != typed) {
        doubts.push(Doubt { field, members, has_more });
        return Ok(Some(typed.to_owned()));
    }
    Ok(Some(if let [only] = &members[..] { only.user_id.to_string() } else { typed.to_owned() }))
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
    let (query, mut doubts) = (&request.query, Vec::new());
    let filter = AuditFilter {
        event_types: query.choice("type")?.into_iter().collect(),
        action: Some(query.get("action").to_owned()),
        actor_id: person(request, "actor", &mut doubts).await?,
        target_user_id: person(request, "target", &mut doubts).await?,
        since: query.time("since", "T00:00:00")?,
        until: query.time("until", "T23:59:59.999")?,
    };
    let paging = query.page(A_PAGE);
    let (layout, page) = tokio::try_join!(
        request.layout("Audit log"),
        request.orgs.audit_log(&request.caller, request.org.id, &filter, &paging)
    )?;
    let (pager, entries) = (Pager::of(query, &page), page.into_items());
    request.render(&Audit {
        layout,
        request,
        pager,
        doubts,
        people: People::in_log(request, &entries).await?,
        entries,
        filter: Fields::new("filter", query.clone()),
        is_filtered: ["type", "action", "actor", "target", "since", "until"]
            .iter()
            .any(|name| query.filled(name).is_some()),
        kinds: Choice::optional("All events", AuditEventType::ALL),
        verification,
    })
}
