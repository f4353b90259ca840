//! One webhook delivery, on a page of its own or as an entry of a list.

use std::sync::Arc;

use askama::{Template, filters::HtmlSafe};
use axum::response::Response;
use orgs_core::{
    DeliveryId, Error, Result, Timestamp,
    webhook::{Delivery, DeliveryStatus, Parts, PayloadPart, Subscription},
};

use crate::{
    form::Form,
    notice::Notice,
    org_request::OrgRequest,
    view::{self, Layout},
};

/// The parts of a delivery that an [`Entry`] in a list shows. A long payload is not loaded, and the entry links to it
/// instead.
pub(super) const LISTED: Parts = Parts { payload: PayloadPart::IfShort, attempts: true };

#[derive(Template)]
#[template(path = "delivery.html")]
struct DeliveryPage<'a> {
    layout: Layout<'a>,
    entry: Entry<'a>,
}

#[derive(Template)]
#[template(path = "parts/delivery.html")]
pub(super) struct Entry<'a> {
    request: &'a OrgRequest,
    delivery: Delivery,
    webhook: Arc<Subscription>,
}

impl HtmlSafe for Entry<'_> {}

impl<'a> Entry<'a> {
    /// Makes an entry for each delivery that belongs to one of `webhooks`, and leaves the others out.
    pub(super) fn all(request: &'a OrgRequest, deliveries: Vec<Delivery>, webhooks: &[Arc<Subscription>]) -> Vec<Self> {
        let entry = |delivery: Delivery| {
            let webhook = webhooks.iter().find(|webhook| webhook.id == delivery.subscription_id)?.clone();
            Some(Self { request, delivery, webhook })
        };
        deliveries.into_iter().filter_map(entry).collect()
    }

    fn is_alone(&self) -> bool {
        self.request.param("delivery").is_some()
    }

    fn is_open(&self) -> bool {
        self.is_alone() || DeliveryId::named(self.request.query.get("open")) == self.delivery.id
    }

    fn payload(&self) -> Option<String> {
        self.delivery.whole_payload().map(view::indented)
    }

    fn next_attempt(&self) -> Option<Timestamp> {
        self.delivery.next_attempt_at.map(|due| due.max(self.webhook.paused_until.unwrap_or(due)))
    }

    fn when(&self, time: &Timestamp) -> view::RelativeTime {
        view::RelativeTime::new(*time, self.request.orgs.now())
    }

    /// The label of the button that sends the delivery, or `None` if the button would do nothing.
    fn sending(&self) -> Option<&'static str> {
        let label = if self.delivery.status == DeliveryStatus::Pending { "Send now" } else { "Redeliver" };
        let would_help = !self.webhook.is_about_to_send(&self.delivery, self.request.orgs.now());
        (would_help && self.webhook.is_active && !self.request.is_suspended()).then_some(label)
    }
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (orgs, id) = (&request.orgs, DeliveryId::named(request.param("delivery").unwrap_or_default()));
    let (layout, delivery, webhooks) = tokio::try_join!(
        request.layout("Delivery"),
        orgs.webhook_delivery(&request.caller, request.org.id, id),
        orgs.webhook_subscriptions(&request.caller, request.org.id),
    )?;
    let entry = Entry::all(request, vec![delivery], &webhooks).pop().ok_or(Error::NotFound("delivery"))?;
    request.render(&DeliveryPage { layout, entry })
}

/// Handles the redeliver button of any page that shows deliveries. It redirects back to the same place in the same list.
pub(super) async fn act(request: &OrgRequest) -> Result<Response> {
    if request.form.action() != "redeliver" {
        return Err(Form::unknown_action());
    }
    let id = DeliveryId::named(request.form.get("delivery"));
    request.orgs.redeliver_webhook(&request.caller, request.org.id, id).await?;
    Ok(match request.param("delivery") {
        Some(_) => Notice::Requeued.at(&request.path),
        None => Notice::Requeued.at(&format!(
            "{}#delivery-{id}",
            request.query.clone().without(&["open"]).with("open", [id]).at(&request.path)
        )),
    })
}
