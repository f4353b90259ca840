//! One webhook at work: its recent outcomes and its delivery log.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    DeliveryId, Result, SubscriptionId,
    webhook::{Delivery, DeliveryFilter, DeliveryStatus, Subscription},
};

use super::webhooks;
use crate::{
    form::Form,
    notice::Notice,
    place::Place,
    view::{self, Chart, Frame, Pager},
};

const A_PAGE: u8 = 15;

#[derive(Template)]
#[template(path = "webhook.html")]
struct Webhook<'a> {
    frame: Frame<'a>,
    at: &'a Place,
    webhook: Arc<Subscription>,
    chart: Chart,
    deliveries: Vec<Delivery>,
    filter: Option<DeliveryStatus>,
    pager: Pager,
}

impl Webhook<'_> {
    fn is_filtered_by(&self, status: &DeliveryStatus) -> bool {
        self.filter == Some(*status)
    }

    fn may_redeliver(&self, delivery: &Delivery) -> bool {
        self.webhook.is_active && !self.at.is_suspended() && delivery.status != DeliveryStatus::Pending
    }
}

pub(super) async fn show(at: &Place) -> Result<Response> {
    let (webhook, filter) = (webhooks::find(at).await?, at.query.choice("status")?);
    let recent = DeliveryFilter { limit: Some(Chart::BARS), ..Default::default() };
    // One more than is shown tells whether there is a next page.
    let before = at.query.filled("after").map(DeliveryId::named);
    let page = DeliveryFilter { limit: Some(i32::from(A_PAGE) + 1), status: filter, before };
    let (frame, recent, mut deliveries) = tokio::try_join!(
        at.frame(&webhook.name),
        at.orgs.webhook_deliveries(&at.caller, at.org.id, webhook.id, &recent),
        at.orgs.webhook_deliveries(&at.caller, at.org.id, webhook.id, &page),
    )?;
    let has_next = deliveries.len() > A_PAGE.into();
    deliveries.truncate(A_PAGE.into());
    let next = deliveries.last().filter(|_| has_next).map(|last| last.id.to_string());
    let (chart, pager) = (Chart::of(&recent), Pager::new(&at.query, next.as_deref()));
    at.render(&Webhook { frame, at, webhook, chart, deliveries, filter, pager })
}

pub(super) async fn act(at: &Place) -> Result<Response> {
    let (orgs, caller, org) = (&at.orgs, &at.caller, at.org.id);
    let notice = match at.form.action() {
        "test" => {
            let id = SubscriptionId::named(at.param("id").unwrap_or_default());
            orgs.test_webhook(caller, org, id).await?.error.map_or(Notice::TestDelivered, |_| Notice::TestFailed)
        }
        "redeliver" => {
            orgs.redeliver_webhook(caller, org, DeliveryId::named(at.form.get("delivery"))).await?;
            Notice::Requeued
        }
        _ => return Err(Form::unknown_action()),
    };
    Ok(notice.at(&at.path))
}
