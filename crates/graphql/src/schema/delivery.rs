use async_graphql::{Context, ID, InputObject, Lookahead, Object, SimpleObject};
use orgs_core::{
    DeliveryId, Result, SubscriptionId, text,
    webhook::{Attempt, Delivery, DeliveryFilter, DeliverySearch, DeliveryStatus, Parts, PayloadPart},
};

use super::{
    catalog::{EventType, Named},
    connection::{WebhookDeliveryConnection, page_request},
    list::{List, list},
    scalars::DateTime,
    text::Text,
};
use crate::request_state::{RequestState, load, org_context};

/// The delivery of one event to one webhook subscription.
#[derive(SimpleObject)]
pub(super) struct WebhookDelivery {
    /// The delivery's id, which each attempt sends in the `webhook-id` header.
    id: ID,
    /// The id of the subscription that the delivery is for.
    subscription_id: ID,
    /// The event's id, which is the `id` in the payload.
    event_id: Text,
    /// The event's type. It is UNKNOWN if the catalog lacks the type, whose name is then still in the payload.
    event_type: EventType,
    /// The delivery's current status.
    status: DeliveryStatus,
    /// The HTTP status of the response to the latest attempt, if there was a response.
    http_status: Option<i32>,
    /// How many attempts have been made.
    attempts: i32,
    /// Why the delivery last failed.
    error: Option<String>,
    /// The exact request body that is sent to the endpoint.
    payload: Text,
    /// The latest 100 attempts, oldest first.
    attempt_log: List<WebhookAttempt>,
    /// When the next attempt is due, or null if the delivery has finished.
    next_attempt_at: Option<DateTime>,
    /// When the event was stored.
    created_at: DateTime,
}

impl From<Delivery> for WebhookDelivery {
    fn from(delivery: Delivery) -> Self {
        Self {
            id: delivery.id.into(),
            subscription_id: delivery.subscription_id.into(),
            event_id: Text(delivery.event_id()),
            event_type: Named(delivery.event_type.clone()),
            status: delivery.status,
            http_status: delivery.http_status(),
            attempts: delivery.attempts,
            error: delivery.error,
            payload: Text(delivery.payload),
            attempt_log: list(delivery.attempt_log, WebhookAttempt::from),
            next_attempt_at: delivery.next_attempt_at.map(DateTime::from),
            created_at: delivery.created_at.into(),
        }
    }
}

/// One attempt to send a webhook delivery.
#[derive(SimpleObject)]
struct WebhookAttempt {
    /// When the attempt began.
    started_at: DateTime,
    /// How long the attempt took, in milliseconds.
    duration_ms: i32,
    /// The HTTP status of the endpoint's response, or null if no response came.
    http_status: Option<i32>,
    /// The first 4 KiB of the response's body, with the values of the subscription's headers hidden.
    response_excerpt: Option<Text>,
    /// Why the attempt failed, or null if it succeeded.
    error: Option<String>,
}

impl From<Attempt> for WebhookAttempt {
    fn from(Attempt { started_at, duration_ms, http_status, response_excerpt, error }: Attempt) -> Self {
        Self {
            started_at: started_at.into(),
            duration_ms,
            http_status,
            response_excerpt: response_excerpt.map(Text),
            error,
        }
    }
}

/// The result of a test delivery.
#[derive(SimpleObject)]
struct WebhookTestResult {
    /// Whether the endpoint answered with a 2xx.
    success: bool,
    /// The HTTP status of the endpoint's response, or null if no response came.
    http_status: Option<i32>,
    /// How long the test delivery took, in milliseconds.
    duration_ms: i32,
    /// Why the test delivery failed, or null if it succeeded.
    error: Option<String>,
}

/// Narrows a search for webhook deliveries. A delivery must match every field that is given.
#[derive(Default, InputObject)]
struct WebhookDeliveryFilter {
    /// Matches the deliveries of the subscription with this id.
    webhook_id: Option<ID>,
    /// Matches the deliveries of the event with this id: the whole `id` in the payload, as its publisher gave it.
    event_id: Option<String>,
    /// Matches the deliveries of events of this type.
    event_type: Option<EventType>,
    /// Matches deliveries with this status.
    status: Option<DeliveryStatus>,
    /// Matches deliveries created at or after this time.
    since: Option<DateTime>,
    /// Matches deliveries created at or before this time.
    until: Option<DateTime>,
    /// Matches a delivery's own id, or text anywhere in its payload, without regard to case or to JSON's spacing and
    /// escapes. This search reads every delivery that matches the rest of the filter.
    text: Option<String>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "DeliveryQueries")]
impl Queries {
    /// Searches the deliveries of all the organization's subscriptions, newest first. Needs MANAGE_WEBHOOKS.
    async fn find_webhook_deliveries(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        filter: Option<WebhookDeliveryFilter>,
        first: Option<i32>,
        after: Option<String>,
    ) -> Result<WebhookDeliveryConnection> {
        let ((orgs, caller, org), filter) = (org_context(ctx, org_id.as_deref())?, filter.unwrap_or_default());
        let search = DeliverySearch {
            webhook_id: text::given(filter.webhook_id.as_deref().map(String::as_str)).map(SubscriptionId::named),
            event_id: filter.event_id,
            event_type: filter.event_type.map(|kind| kind.0),
            status: filter.status,
            since: DateTime::read_bound(filter.since, "since")?,
            until: DateTime::read_bound(filter.until, "until")?,
            text: filter.text,
        };
        let (request, fields) = (page_request(first, after)?, ctx.look_ahead());
        let read = |parts| orgs.find_webhook_deliveries(caller, org, &search, &request, parts);
        let selections = [fields.field("edges").field("node"), fields.field("nodes")];
        let page =
            load_deliveries(ctx, &selections, read, |page| page.edges.iter().map(|(_, one)| one).collect()).await?;
        Ok(WebhookDeliveryConnection(page.map(WebhookDelivery::from)))
    }

    /// One subscription's deliveries, newest first. For the next page, pass the last delivery's id as `before`. Needs
    /// MANAGE_WEBHOOKS.
    async fn webhook_deliveries(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        webhook_id: ID,
        limit: Option<i32>,
        status: Option<DeliveryStatus>,
        before: Option<ID>,
    ) -> Result<List<WebhookDelivery>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let filter = DeliveryFilter {
            limit,
            status,
            before: text::given(before.as_deref().map(String::as_str)).map(DeliveryId::named),
        };
        let read = |parts| orgs.webhook_deliveries(caller, org, SubscriptionId::named(&webhook_id), &filter, parts);
        let deliveries = load_deliveries(ctx, &[ctx.look_ahead()], read, |all| all.iter().collect()).await?;
        Ok(list(deliveries, WebhookDelivery::from))
    }
}

/// Loads a list of deliveries, reading only the parts that the query selects. Long payloads are read in a second step, and
/// only if the response has room for them.
async fn load_deliveries<L: Send, F: Future<Output = Result<L>> + Send>(
    ctx: &Context<'_>,
    selections: &[Lookahead<'_>],
    read: impl Fn(Parts) -> F + Send + Sync,
    deliveries_in: fn(&L) -> Vec<&Delivery>,
) -> Result<L> {
    let selects = |field| selections.iter().any(|selection| selection.field(field).exists());
    let payload = if selects("payload") { PayloadPart::IfShort } else { PayloadPart::None };
    let attempts = selects("attemptLog");
    let both_steps = async {
        let listed = read(Parts { payload, attempts }).await?;
        let all = deliveries_in(&listed);
        if payload == PayloadPart::None || all.iter().all(|one| one.whole_payload().is_some()) {
            return Ok(listed);
        }
        RequestState::of(ctx)?.expect_text(all.iter().map(|one| one.payload_bytes()).sum())?;
        read(Parts { payload: PayloadPart::Whole, attempts }).await
    };
    // One list at a time, since payloads can be large.
    load(ctx, i64::MAX, both_steps).await
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "DeliveryMutations")]
impl Mutations {
    /// Sends one signed WEBHOOK_TEST event now, and never retries it. An organization can send 10 a minute. Needs
    /// MANAGE_WEBHOOKS.
    async fn test_webhook_subscription(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        webhook_id: ID,
    ) -> Result<WebhookTestResult> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        let Attempt { duration_ms, http_status, error, .. } =
            orgs.test_webhook(caller, org, SubscriptionId::named(&webhook_id)).await?;
        Ok(WebhookTestResult { success: error.is_none(), http_status, duration_ms, error })
    }

    /// Sends a delivery again with the same `webhook-id`, regardless of the subscription's pause or rate limit. Needs
    /// MANAGE_WEBHOOKS.
    async fn redeliver_webhook(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        delivery_id: ID,
    ) -> Result<WebhookDelivery> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.redeliver_webhook(caller, org, DeliveryId::named(&delivery_id)).await?.into())
    }

    /// Makes a subscription's FAILED and RETRYING deliveries due now, if they were created at or after `since`. Returns how
    /// many there were. Needs MANAGE_WEBHOOKS.
    async fn recover_webhook_deliveries(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        webhook_id: ID,
        since: DateTime,
    ) -> Result<usize> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        orgs.recover_webhook_deliveries(caller, org, SubscriptionId::named(&webhook_id), since.read("since")?).await
    }
}
