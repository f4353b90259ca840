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
    place::Place,
    view::{self, Frame},
};

#[derive(Template)]
#[template(path = "webhooks.html")]
struct Webhooks<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    /// Each with its newest delivery.
    webhooks: Vec<(Arc<Subscription>, Option<Delivery>)>,
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let (frame, all) = tokio::try_join!(at.frame("Webhooks"), at.orgs.webhook_subscriptions(&at.caller, at.org.id))?;
    let newest = DeliveryFilter { limit: Some(1), ..Default::default() };
    let logs: Vec<_> =
        all.iter().map(|one| at.orgs.webhook_deliveries(&at.caller, at.org.id, one.id, &newest)).collect();
    let latest = try_join_all(logs).await?.into_iter().map(|mut log| log.pop());
    at.render(&Webhooks { frame, at, webhooks: all.into_iter().zip(latest).collect() })
}

/// The subscription that the path names.
pub(super) async fn find(at: &Place) -> Result<Arc<Subscription>> {
    let id = SubscriptionId::named(at.param("id").unwrap_or_default());
    let all = at.orgs.webhook_subscriptions(&at.caller, at.org.id).await?;
    all.into_iter().find(|one| one.id == id).ok_or(Error::NotFound("webhook"))
}
