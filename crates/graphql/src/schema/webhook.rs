use std::sync::Arc;

use async_graphql::{ComplexObject, Context, ID, InputObject, MaybeUndefined, Object, SimpleObject};
use orgs_core::{
    Result, SubscriptionId,
    webhook::{Header, Subscription, SubscriptionPatch, WithSecret},
};
use secrecy::ExposeSecret;

use super::{
    catalog::{EventType, names},
    list::{List, ScalarList, list},
    scalars::{DateTime, patch, set},
    text::Text,
};
use crate::request_state::{load, org_context, request_context};

/// A webhook endpoint, and the types of event that are sent to it.
#[derive(SimpleObject)]
#[graphql(complex)]
struct WebhookSubscription {
    /// The subscription's id, which is 24 hex digits.
    id: ID,
    /// The organization's id.
    organization_id: ID,
    /// The Malet whose events alone the subscription receives, or null if it is not limited to one Malet.
    malet_id: Option<ID>,
    /// A human-readable label for the subscription.
    name: Text,
    /// The URL to which deliveries are posted.
    url: Text,
    /// The id of the API key that set the present URL. Null if a person did.
    url_set_by_api_key_id: Option<ID>,
    /// Whether the subscription is switched on. One that is off receives nothing.
    is_active: bool,
    /// Whether the subscription's owner has paused it. Its deliveries wait during a pause.
    is_paused: bool,
    /// Why the service switched the subscription off, if it did.
    disabled_reason: Option<String>,
    /// When the subscription was created.
    created_at: DateTime,
    /// The names of the subscription's custom headers, in lower case. Their values are never shown.
    header_names: Vec<String>,
    /// The most delivery attempts that may start in any second, or null if there is no cap.
    rate_limit: Option<i32>,
    /// The time since which every delivery attempt has failed. Null after a success.
    failing_since: Option<DateTime>,
    #[graphql(skip)]
    stored: Subscription,
}

#[ComplexObject]
impl WebhookSubscription {
    /// The types of event that the subscription receives.
    async fn events(&self, ctx: &Context<'_>) -> Result<ScalarList<EventType>> {
        Ok(EventType::among(request_context(ctx)?.0.catalog(), &self.stored.events))
    }

    /// How many of the subscription's deliveries have not finished yet.
    async fn waiting(&self, ctx: &Context<'_>) -> Result<u64> {
        let (orgs, caller) = request_context(ctx)?;
        load(ctx, 100, orgs.waiting_deliveries(caller, &self.stored)).await
    }

    /// The time until which deliveries are held back, because the endpoint has asked for that or seems overloaded.
    async fn paused_until(&self, ctx: &Context<'_>) -> Option<DateTime> {
        self.stored.pause(request_context(ctx).ok()?.0.now()).map(DateTime::from)
    }
}

impl From<Subscription> for WebhookSubscription {
    fn from(subscription: Subscription) -> Self {
        Self {
            stored: subscription.clone(),
            header_names: subscription.headers.names().into_iter().map(String::from).collect(),
            rate_limit: subscription.rate_limit,
            failing_since: subscription.failing.map(|run| run.since.into()),
            id: subscription.id.into(),
            organization_id: subscription.organization_id.into(),
            malet_id: subscription.malet_id.map(ID::from),
            name: Text(subscription.name),
            url: Text(subscription.url),
            url_set_by_api_key_id: subscription.url_set_by.map(ID::from),
            is_active: subscription.is_active,
            is_paused: subscription.is_paused,
            disabled_reason: subscription.disabled_reason,
            created_at: subscription.created_at.into(),
        }
    }
}

/// A subscription with its new secret, which is never shown again.
#[derive(SimpleObject)]
struct WebhookSubscriptionWithSecret {
    /// The subscription that the secret belongs to.
    subscription: WebhookSubscription,
    /// The signing secret, in the form `whsec_…` that Standard Webhooks libraries take.
    secret: String,
}

impl From<WithSecret> for WebhookSubscriptionWithSecret {
    fn from(WithSecret { subscription, secret }: WithSecret) -> Self {
        Self { subscription: subscription.into(), secret: secret.expose_secret().to_owned() }
    }
}

/// A custom header to send with each delivery attempt.
#[derive(InputObject)]
struct WebhookHeaderInput {
    /// The header's name. It cannot be `host`, `content-*`, `webhook-*` or a hop-by-hop header.
    name: String,
    /// The header's value, of up to 4,096 ASCII characters. It is stored encrypted, and never shown again.
    value: String,
}

fn headers(given: Option<Vec<WebhookHeaderInput>>) -> Option<Vec<Header>> {
    Some(given?.into_iter().map(|one| Header { name: one.name, value: one.value.into() }).collect())
}

/// A new webhook subscription.
#[derive(InputObject)]
struct CreateWebhookSubscriptionInput {
    /// The organization to create the subscription in. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// Limits the subscription to this Malet's events.
    malet_id: Option<ID>,
    /// A label for the subscription, of 1 to 100 characters.
    name: String,
    /// The URL to post deliveries to. It must use https, contain no credentials and lead to a public address.
    url: String,
    /// The types of event to receive. At least one is required.
    events: Vec<EventType>,
    /// Up to 10 custom headers to send with each delivery attempt.
    headers: Option<Vec<WebhookHeaderInput>>,
    /// The most delivery attempts that may start in any second, from 1 to 10,000.
    rate_limit: Option<i32>,
}

/// Changes to a webhook subscription. A field that is left out stays as it is. Only `maletId`, `headers` and `rateLimit` can
/// be cleared with null.
#[derive(InputObject)]
struct UpdateWebhookSubscriptionInput {
    /// The organization that the subscription belongs to. By default, the one in x-org-id.
    org_id: Option<ID>,
    /// The subscription to edit.
    webhook_id: ID,
    /// Limits the subscription to this Malet's events.
    malet_id: MaybeUndefined<ID>,
    /// A label for the subscription, of 1 to 100 characters.
    name: MaybeUndefined<String>,
    /// The new URL to post deliveries to. Retries that are already waiting go there too.
    url: MaybeUndefined<String>,
    /// Replaces the subscription's event types. Any that it has and that this instance's catalog lacks are kept.
    events: MaybeUndefined<Vec<EventType>>,
    /// Switches the subscription on or off. Switching it off ends its waiting deliveries as FAILED, and later events create
    /// no deliveries.
    is_active: MaybeUndefined<bool>,
    /// Pauses or resumes the subscription. During a pause each delivery waits for up to 30 days, and then becomes FAILED.
    is_paused: MaybeUndefined<bool>,
    /// Replaces all the custom headers. If this is left out and `url` moves to another origin, the headers are dropped.
    headers: MaybeUndefined<Vec<WebhookHeaderInput>>,
    /// The most delivery attempts that may start in any second, from 1 to 10,000.
    rate_limit: MaybeUndefined<i32>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "WebhookQueries")]
impl Queries {
    /// The organization's webhook subscriptions, oldest first. Needs MANAGE_WEBHOOKS.
    async fn webhook_subscriptions(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<WebhookSubscription>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 50, orgs.webhook_subscriptions(caller, org)).await?, |one| Arc::unwrap_or_clone(one).into()))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "WebhookMutations")]
impl Mutations {
    /// Creates a webhook subscription, and returns it with its secret. An organization can have 50. Needs MANAGE_WEBHOOKS.
    async fn create_webhook_subscription(
        &self,
        ctx: &Context<'_>,
        input: CreateWebhookSubscriptionInput,
    ) -> Result<WebhookSubscriptionWithSecret> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let subscription = SubscriptionPatch {
            malet_id: Some(input.malet_id.map(String::from)),
            name: set(input.name),
            url: set(input.url),
            events: names(set(input.events)),
            is_active: None,
            is_paused: None,
            headers: Some(headers(input.headers)),
            rate_limit: Some(input.rate_limit),
        };
        Ok(orgs.create_webhook(caller, org, &subscription).await?.into())
    }

    /// Edits a subscription, or switches it on or off. Needs MANAGE_WEBHOOKS.
    async fn update_webhook_subscription(
        &self,
        ctx: &Context<'_>,
        input: UpdateWebhookSubscriptionInput,
    ) -> Result<WebhookSubscription> {
        let (orgs, caller, org) = org_context(ctx, input.org_id.as_deref())?;
        let subscription = SubscriptionPatch {
            malet_id: patch(input.malet_id),
            name: patch(input.name),
            url: patch(input.url),
            events: names(patch(input.events)),
            is_active: patch(input.is_active),
            is_paused: patch(input.is_paused),
            headers: patch(input.headers).map(headers),
            rate_limit: patch(input.rate_limit),
        };
        Ok(orgs.update_webhook(caller, org, SubscriptionId::named(&input.webhook_id), &subscription).await?.into())
    }

    /// Deletes a subscription, and stops its retries. Needs MANAGE_WEBHOOKS.
    async fn delete_webhook_subscription(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        webhook_id: ID,
    ) -> Result<WebhookSubscription> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.delete_webhook(caller, org, SubscriptionId::named(&webhook_id)).await?.into())
    }

    /// Gives a subscription a new signing secret. Deliveries are also signed with the old one for `graceMinutes`, which is a
    /// day by default. With 0, all earlier secrets stop at once. Needs MANAGE_WEBHOOKS.
    async fn rotate_webhook_secret(
        &self,
        ctx: &Context<'_>,
        org_id: Option<ID>,
        webhook_id: ID,
        grace_minutes: Option<i32>,
    ) -> Result<WebhookSubscriptionWithSecret> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(orgs.rotate_webhook_secret(caller, org, SubscriptionId::named(&webhook_id), grace_minutes).await?.into())
    }
}
