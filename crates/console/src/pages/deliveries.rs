//! The search for deliveries across all of an organization's webhooks.

use askama::Template;
use axum::response::Response;
use orgs_core::{
    PageRequest, Result, SubscriptionId,
    catalog::Kind,
    webhook::{DeliverySearch, DeliveryStatus, Parts},
};

use super::delivery::{Entry, LISTED};
use crate::{
    org_request::OrgRequest,
    view::{self, Choice, Fields, Layout, Pager, Picker},
};

const A_PAGE: i32 = 15;

#[derive(Template)]
#[template(path = "deliveries.html")]
struct Deliveries<'a> {
    layout: Layout<'a>,
    request: &'a OrgRequest,
    filter: Fields,
    webhooks: Vec<Choice>,
    any_kind: Vec<Choice>,
    kinds: Picker,
    statuses: Vec<Choice>,
    entries: Vec<Entry<'a>>,
    pager: Pager,
}

pub(super) async fn show(request: &OrgRequest) -> Result<Response> {
    let (orgs, caller, org, query) = (&request.orgs, &request.caller, request.org.id, &request.query);
    let (search, paging) = (search(request).await?, query.page(A_PAGE));
    let (layout, webhooks, page) = tokio::try_join!(
        request.layout("Find a delivery"),
        orgs.webhook_subscriptions(caller, org),
        orgs.find_webhook_deliveries(caller, org, &search, &paging, LISTED),
    )?;
    let named = webhooks.iter().map(|webhook| Choice::new(webhook.id, &webhook.name));
    request.render(&Deliveries {
        layout,
        request,
        filter: Fields::new("filter", request.typed().clone()),
        webhooks: [Choice::new("", "All webhooks")].into_iter().chain(named).collect(),
        any_kind: vec![Choice::new("", "All events")],
        kinds: Picker::all(request.catalog(), Kind::Event),
        statuses: Choice::optional("Any outcome", DeliveryStatus::ALL),
        pager: Pager::of(query, &page),
        entries: Entry::all(request, page.into_items(), &webhooks),
    })
}

/// Builds the search from the query. The typed text is taken as an event's id if there is such an event, and otherwise as
/// text in the payload.
async fn search(request: &OrgRequest) -> Result<DeliverySearch> {
    let (query, typed) = (&request.query, request.query.filled("search").map(str::to_owned));
    let (by_id, one) =
        (DeliverySearch { event_id: typed.clone(), ..Default::default() }, PageRequest { first: Some(1), after: None });
    let is_id = typed.is_some()
        && !request
            .orgs
            .find_webhook_deliveries(&request.caller, request.org.id, &by_id, &one, Parts::default())
            .await?
            .edges
            .is_empty();
    Ok(DeliverySearch {
        webhook_id: query.filled("webhook").map(SubscriptionId::named),
        event_id: typed.clone().filter(|_| is_id),
        event_type: query.choice("type")?,
        status: query.choice("status")?,
        since: query.time("since", "")?,
        // The input names a minute, all of which counts.
        until: query.time("until", if query.get("until").matches(':').count() == 1 { ":59.999" } else { "" })?,
        text: typed.filter(|_| !is_id),
    })
}
