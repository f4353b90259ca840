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

/// An endpoint, and the events that it gets.
#[derive(SimpleObject)]
#[graphql(complex)]
struct WebhookSubscription {
    /// 24 hex digits.
    id: ID,
    /// The organization's id.
    organization_id: ID,
    /// If set, it gets only that Malet's events.
    malet_id: Option<ID>,
    /// A label for people.
    name: Text,
    /// Where deliveries are posted.
    url: Text,
    /// The id of the API key that set the present URL. Null if a person did.
    url_set_by_api_key_id: Option<ID>,
    /// Whether it gets anything.
    is_active: bool,
    /// Whether its deliveries wait, because its owner has asked for that.
    is_paused: bool,
    /// Why the service switched it off, if it did.
    disabled_reason: Option<String>,
    /// When it was made.
    created_at: DateTime,
    /// The names of its own headers, in lower case. Their values are never shown.
    header_names: Vec<String>,
    /// The most attempts that start in any second, if that is capped.
    rate_limit: Option<i32>,
    /// Since when every attempt has failed. Null after a success.
    failing_since: Option<DateTime>,
    #[graphql(skip)]
    stored: Subscription,
}

#[ComplexObject]
impl WebhookSubscription {
    /// The types that it gets.
    async fn events(&self, ctx: &Context<'_>) -> Result<ScalarList<EventType>> {
        Ok(EventType::among(request_context(ctx)?.0.catalog(), &self.stored.events))
    }

    /// How many deliveries are not yet finished.
    async fn waiting(&self, ctx: &Context<'_>) -> Result<u64> {
        let (orgs, caller) = request_context(ctx)?;
        load(ctx, 100, orgs.waiting_deliveries(caller, &self.stored)).await
    }

    /// Until when its deliveries wait, because the endpoint has asked for that or seems overloaded.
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
    /// The subscription.
    subscription: WebhookSubscription,
    /// `whsec_…`, as Standard Webhooks libraries take it.
    secret: String,
}

impl From<WithSecret> for WebhookSubscriptionWithSecret {
    fn from(WithSecret { subscription, secret }: WithSecret) -> Self {
        Self { subscription: subscription.into(), secret: secret.expose_secret().to_owned() }
    }
}

/// A header to send with each attempt.
#[derive(InputObject)]
struct WebhookHeaderInput {
    /// Not `host`, `content-*`, `webhook-*` or a hop-by-hop header.
    name: String,
    /// Up to 4,096 ASCII characters. It is stored encrypted, and never shown again.
    value: String,
}

fn headers(given: Option<Vec<WebhookHeaderInput>>) -> Option<Vec<Header>> {
    Some(given?.into_iter().map(|one| Header { name: one.name, value: one.value.into() }).collect())
}

/// A new subscription.
#[derive(InputObject)]
struct CreateWebhookSubscriptionInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// Limits it to one Malet's events.
    malet_id: Option<ID>,
    /// 1 to 100 characters.
    name: String,
    /// An https URL without credentials that leads to a public address.
    url: String,
    /// At least one type.
    events: Vec<EventType>,
    /// Up to 10.
    headers: Option<Vec<WebhookHeaderInput>>,
    /// Caps its attempts a second, from 1 to 10,000.
    rate_limit: Option<i32>,
}

/// A field left out stays as it is. Only `maletId`, `headers` and `rateLimit` can be cleared with null.
#[derive(InputObject)]
struct UpdateWebhookSubscriptionInput {
    /// By default, the organization in x-org-id.
    org_id: Option<ID>,
    /// The subscription to edit.
    webhook_id: ID,
    /// Limits it to one Malet's events.
    malet_id: MaybeUndefined<ID>,
    /// 1 to 100 characters.
    name: MaybeUndefined<String>,
    /// Waiting retries go to the new URL too.
    url: MaybeUndefined<String>,
    /// Replaces the whole set, but for any that this instance's catalog lacks.
    events: MaybeUndefined<Vec<EventType>>,
    /// Switching it off ends its waiting deliveries as FAILED, and later events make none.
    is_active: MaybeUndefined<bool>,
    /// Under a pause its deliveries wait, each for up to 30 days, and are then FAILED.
    is_paused: MaybeUndefined<bool>,
    /// Replaces them all. If it is left out and `url` moves to another origin, they are dropped.
    headers: MaybeUndefined<Vec<WebhookHeaderInput>>,
    /// Caps its attempts a second, from 1 to 10,000.
    rate_limit: MaybeUndefined<i32>,
}

#[derive(Default)]
pub(super) struct Queries;

#[Object(name = "WebhookQueries")]
impl Queries {
    /// The organization's subscriptions, oldest first. Needs MANAGE_WEBHOOKS.
    async fn webhook_subscriptions(&self, ctx: &Context<'_>, org_id: Option<ID>) -> Result<List<WebhookSubscription>> {
        let (orgs, caller, org) = org_context(ctx, org_id.as_deref())?;
        Ok(list(load(ctx, 50, orgs.webhook_subscriptions(caller, org)).await?, |one| Arc::unwrap_or_clone(one).into()))
    }
}

#[derive(Default)]
pub(super) struct Mutations;

#[Object(name = "WebhookMutations")]
impl Mutations {
    /// Subscribes an endpoint; an organization can have 50. Needs MANAGE_WEBHOOKS.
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

    /// Makes a new secret. The old one signs too for `graceMinutes` (a day by default); 0 ends all earlier ones at once.
    /// Needs MANAGE_WEBHOOKS.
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
