//! The list of webhook subscriptions.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use futures_util::future::try_join_all;
use orgs_core::{
    Error, Result, SubscriptionId,
    webhook::{Delivery, DeliveryFilter, Subscription},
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
    /// Each with its newest delivery.
    webhooks: Vec<(Arc<Subscription>, Option<Delivery>)>,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (layout, all) = tokio::try_join!(
        request.layout("Webhooks"),
        request.orgs.webhook_subscriptions(&request.caller, request.org.id)
    )?;
    let newest = DeliveryFilter { limit: Some(1), ..Default::default() };
    let logs: Vec<_> = all
        .iter()
        .map(|one| request.orgs.webhook_deliveries(&request.caller, request.org.id, one.id, &newest))
        .collect();
    let latest = try_join_all(logs).await?.into_iter().map(|mut log| log.pop());
    request.render(&Webhooks { layout, request, webhooks: all.into_iter().zip(latest).collect() })
}

/// The subscription that the path names.
pub(super) async fn find(request: &OrgRequest) -> Result<Arc<Subscription>> {
    let id = SubscriptionId::named(request.param("id").unwrap_or_default());
    let all = request.orgs.webhook_subscriptions(&request.caller, request.org.id).await?;
    all.into_iter().find(|one| one.id == id).ok_or(Error::NotFound("webhook"))
}
