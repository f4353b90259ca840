//! One webhook at work: its recent outcomes and its delivery log.

use std::sync::Arc;

use askama::Template;
use axum::response::Response;
use orgs_core::{
    DeliveryId, Error, Result, SubscriptionId,
    webhook::{Delivery, DeliveryFilter, DeliveryStatus, Parts, Subscription, SubscriptionPatch},
};

use super::{
    delivery::{self, Entry, LISTED},
    webhooks,
};
use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Chart, Fields, Layout, Pager},
};

const A_PAGE: u8 = 15;

#[derive(Template)]
#[template(path = "webhook.html")]
struct Webhook<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    webhook: Arc<Subscription>,
    chart: Chart,
    /// Why the newest test has failed, if it has.
    test_error: Option<String>,
    waiting: u64,
    entries: Vec<Entry<'a>>,
    recover: Fields,
    filter: Option<DeliveryStatus>,
    pager: Pager,
}

impl Webhook<'_> {
    fn is_filtered_by(&self, status: &DeliveryStatus) -> bool {
        self.filter == Some(*status)
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (webhook, filter) = (webhooks::find(request).await?, request.query.choice("status")?);
    let recent = DeliveryFilter { limit: Some(Chart::BARS), ..Default::default() };
    // One more than is shown tells whether there is a next page.
    let before = request.query.filled("after").map(DeliveryId::named);
    let page = DeliveryFilter { limit: Some(i32::from(A_PAGE) + 1), status: filter, before };
    let (layout, waiting, recent, mut deliveries) = tokio::try_join!(
        request.layout(&webhook.name),
        request.orgs.waiting_deliveries(&request.caller, &webhook),
        request.orgs.webhook_deliveries(&request.caller, request.org.id, webhook.id, &recent, Parts::default()),
        request.orgs.webhook_deliveries(&request.caller, request.org.id, webhook.id, &page, LISTED),
    )?;
    let has_next = deliveries.len() > A_PAGE.into();
    deliveries.truncate(A_PAGE.into());
    let next = deliveries.last().filter(|_| has_next).map(|last| last.id.to_string());
    let (chart, pager) = (Chart::of(&recent), Pager::new(&request.query, next.as_deref()));
    let entries = Entry::all(request, deliveries, std::slice::from_ref(&webhook));
    let recover = request.fields("recover", Form::default());
    let test_error = recent.into_iter().find(Delivery::is_test).and_then(|test| test.error);
    request.render(&Webhook { layout, request, webhook, chart, test_error, waiting, entries, recover, filter, pager })
}

pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org) = (&request.orgs, &request.caller, request.org.id);
    let id = SubscriptionId::named(request.param("id").unwrap_or_default());
    let notice = match request.form.action() {
        "test" => orgs.test_webhook(caller, org, id).await?.error.map_or(Notice::TestDelivered, |_| Notice::TestFailed),
        "recover" => {
            let since =
                request.form.time("since", "")?.ok_or_else(|| Error::bad_input("since", "since needs a time."))?;
            match orgs.recover_webhook_deliveries(caller, org, id, since).await? {
                0 => Notice::NothingToRecover,
                count => return Ok(Notice::Recovered.with("count", count, &request.path)),
            }
        }
        action @ ("pause" | "resume") => {
            let patch = SubscriptionPatch { is_paused: Some(Some(action == "pause")), ..Default::default() };
            orgs.update_webhook(caller, org, id, &patch).await?;
            if action == "pause" { Notice::WebhookPaused } else { Notice::WebhookResumed }
        }
        _ => return delivery::act(request).await,
    };
    Ok(notice.at(&request.path))
}
