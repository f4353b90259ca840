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
    org_request::OrgRequest,
    view::{self, Chart, Layout, Pager},
};

const A_PAGE: u8 = 15;

#[derive(Template)]
#[template(path = "webhook.html")]
struct Webhook<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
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
        self.webhook.is_active && !self.request.is_suspended() && delivery.status != DeliveryStatus::Pending
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (webhook, filter) = (webhooks::find(request).await?, request.query.choice("status")?);
    let recent = DeliveryFilter { limit: Some(Chart::BARS), ..Default::default() };
    // One more than is shown tells whether there is a next page.
    let before = request.query.filled("after").map(DeliveryId::named);
    let page = DeliveryFilter { limit: Some(i32::from(A_PAGE) + 1), status: filter, before };
    let (layout, recent, mut deliveries) = tokio::try_join!(
        request.layout(&webhook.name),
        request.orgs.webhook_deliveries(&request.caller, request.org.id, webhook.id, &recent),
        request.orgs.webhook_deliveries(&request.caller, request.org.id, webhook.id, &page),
    )?;
    let has_next = deliveries.len() > A_PAGE.into();
    deliveries.truncate(A_PAGE.into());
    let next = deliveries.last().filter(|_| has_next).map(|last| last.id.to_string());
    let (chart, pager) = (Chart::of(&recent), Pager::new(&request.query, next.as_deref()));
    request.render(&Webhook { layout, request, webhook, chart, deliveries, filter, pager })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org) = (&request.orgs, &request.caller, request.org.id);
    let notice = match request.form.action() {
        "test" => {
            let id = SubscriptionId::named(request.param("id").unwrap_or_default());
            orgs.test_webhook(caller, org, id).await?.error.map_or(Notice::TestDelivered, |_| Notice::TestFailed)
        }
        "redeliver" => {
            orgs.redeliver_webhook(caller, org, DeliveryId::named(request.form.get("delivery"))).await?;
            Notice::Requeued
        }
        _ => return Err(Form::unknown_action()),
    };
    Ok(notice.at(&request.path))
}
