use std::sync::Arc;

use async_graphql::{Context, ID, InputObject, MaybeUndefined, Object, SimpleObject};
use orgs_core::{
    Result, SubscriptionId,
    webhook::{EventType, Subscription, SubscriptionPatch, WithSecret},
};
use secrecy::ExposeSecret;

use super::{
    list::{List, list},
    scalars::{DateTime, patch, set},
    text::Text,
};
use crate::request_state::{load, org_context};

/// An endpoint, and the events that it gets.
#[derive(SimpleObject)]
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
    /// The types that it gets.
    events: Vec<EventType>,
    /// Whether it gets anything.
    is_active: bool,
    /// Why the service switched it off, if it did.
    disabled_reason: Option<String>,
    /// When it was made.
    created_at: DateTime,
}

impl From<Subscription> for WebhookSubscription {
    fn from(subscription: Subscription) -> Self {
        Self {
            id: subscription.id.into(),
            organization_id: subscription.organization_id.into(),
            malet_id: subscription.malet_id.map(ID::from),
            name: Text(subscription.name),
            url: Text(subscription.url),
            events: subscription.events,
            is_active: subscription.is_active,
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
}

/// A field left out stays as it is. Only `maletId` can be cleared with null.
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
    /// Replaces the whole set.
    events: MaybeUndefined<Vec<EventType>>,
    /// Switching it off ends its waiting deliveries as FAILED.
    is_active: MaybeUndefined<bool>,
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
            events: set(input.events),
            is_active: None,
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
            events: patch(input.events),
            is_active: patch(input.is_active),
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
