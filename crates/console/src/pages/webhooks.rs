//! The list of webhook subscriptions.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use futures_util::future::try_join_all;
use orgs_core::{
    Error, Result, SubscriptionId,
    webhook::{Delivery, DeliveryFilter, Parts, Subscription},
};

use crate::{
    org_request::OrgRequest,
    view::{self, Layout},
};

#[derive(Template)]
#[template(path = "webhooks.html")]
struct Webhooks<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    rows: Vec<Row>,
}

struct Row {
    webhook: Arc<Subscription>,
    latest: Option<Delivery>,
    waiting: u64,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, all) = tokio::try_join!(
        request.layout("Webhooks"),
        request.orgs.webhook_subscriptions(&request.caller, request.org.id)
    )?;
    let rows: Vec<_> = all.into_iter().map(|webhook| row(request, webhook)).collect();
    request.render(&Webhooks { layout, request, rows: try_join_all(rows).await? })
}

async fn row(request: &OrgRequest, webhook: Arc<Subscription>) -> Result<Row> {
    let newest = DeliveryFilter { limit: Some(1), ..Default::default() };
    let (mut log, waiting) = tokio::try_join!(
        request.orgs.webhook_deliveries(&request.caller, request.org.id, webhook.id, &newest, Parts::default()),
        request.orgs.waiting_deliveries(&request.caller, &webhook),
    )?;
    Ok(Row { webhook, latest: log.pop(), waiting })
}

/// The subscription that the path names.
pub(super) async fn find(request: &OrgRequest) -> Result<Arc<Subscription>> {
    let id = SubscriptionId::named(request.param("id").unwrap_or_default());
    let all = request.orgs.webhook_subscriptions(&request.caller, request.org.id).await?;
    all.into_iter().find(|one| one.id == id).ok_or(Error::NotFound("webhook"))
}
