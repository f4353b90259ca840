use std::{sync::Arc, time::Duration};

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    Caller, Error, OrgId, Patch, Result, SubscriptionId,
    audit::AuditEventType,
    catalog::Name,
    malet::Owner,
    text::{self, bounded, required},
    time::MINUTE,
    webhook::{Header, Headers, Subscription, WithSecret},
};
use orgs_tenant::{By, Change, boxed};
use serde_json::json;

use super::{MANAGE, NOUN};
use crate::{Orgs, malet};

const MAX_SUBSCRIPTIONS: i64 = Subscription::MAX_IN_ORGANIZATION;
const MAX_RATE: u32 = 10_000;
const DEFAULT_GRACE_MINUTES: u32 = 24 * 60;
const MAX_GRACE_MINUTES: u32 = 30 * DEFAULT_GRACE_MINUTES;

#[derive(Debug, Default)]
pub struct SubscriptionPatch {
    pub malet_id: Patch<String>,
    pub name: Patch<String>,
    pub url: Patch<String>,
    pub events: Patch<Vec<Name>>,
    pub is_active: Patch<bool>,
    pub is_paused: Patch<bool>,
    pub headers: Patch<Vec<Header>>,
    pub rate_limit: Patch<i32>,
}

impl Orgs {
    #[boxed]
    pub async fn webhook_subscriptions(&self, caller: &Caller, org: OrgId) -> Result<Vec<Arc<Subscription>>> {
        let access = self.tenants.access(caller, org, MANAGE).await?;
        access.scope.subscriptions(&access.org).await
    }

    #[boxed]
    pub async fn create_webhook(&self, caller: &Caller, org: OrgId, input: &SubscriptionPatch) -> Result<WithSecret> {
        self.tenants.change(org, By::Member(caller, MANAGE), |change| create(change, self, input).boxed()).await
    }

    #[boxed]
    pub async fn update_webhook(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        input: &SubscriptionPatch,
    ) -> Result<Subscription> {
        let (updated, scope) = self
            .tenants
            .change(org, By::Member(caller, MANAGE), |change| {
                async move { Ok((update(change, self, id, input).await?, change.scope().clone())) }.boxed()
            })
            .await?;
        if !updated.is_active {
            self.end_lane_if_closed(&scope, id).await;
        }
        Ok(updated)
    }

    #[boxed]
    pub async fn rotate_webhook_secret(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        grace_minutes: Option<i32>,
    ) -> Result<WithSecret> {
        self.tenants
            .change(org, By::Member(caller, MANAGE), |change| rotate_secret(change, id, grace_minutes).boxed())
            .await
    }

    #[boxed]
    pub async fn delete_webhook(&self, caller: &Caller, org: OrgId, id: SubscriptionId) -> Result<Subscription> {
        let (deleted, scope) = self
            .tenants
            .change(org, By::Member(caller, MANAGE), |change| {
                async move { Ok((delete(change, id).await?, change.scope().clone())) }.boxed()
            })
            .await?;
        self.end_lane_if_closed(&scope, id).await;
        Ok(deleted)
    }
}

async fn create(change: &mut Change<'_>, orgs: &Orgs, input: &SubscriptionPatch) -> Result<WithSecret> {
    let blank = Subscription::blank(change.new_id(), change.org().id, change.now);
    let mut subscription = edited(orgs, blank, input).await?;
    subscription.url_set_by = change.api_key().map(|key| key.id);
    if change.org().webhooks_count >= MAX_SUBSCRIPTIONS {
        let message = format!("An organization can have {MAX_SUBSCRIPTIONS} webhook subscriptions. Delete one first.");
        return Err(Error::limit(MAX_SUBSCRIPTIONS, message));
    }
    let created = subscription.with_new_secret(Duration::ZERO, change.keys(), change.now)?;
    change.insert(&created.subscription)?;
    change.record_and_edit(AuditEventType::WebhookCreated, None, created.subscription.summary(), |org| {
        org.webhooks_count += 1
    })?;
    Ok(created)
}

async fn update(
    change: &mut Change<'_>,
    orgs: &Orgs,
    id: SubscriptionId,
    input: &SubscriptionPatch,
) -> Result<Subscription> {
    let old: Subscription = change.scope().get(id, NOUN).await?;
    let mut new = edited(orgs, old.clone(), input).await?;
    if new.url != old.url {
        new.url_set_by = change.api_key().map(|key| key.id);
    }
    if new.url != old.url || new.is_active != old.is_active {
        (new.failing, new.warn_at, new.paused_until, new.slowdown) = (None, None, None, 0);
        // The dispatcher writes these outside any change, so they may differ from what was read.
        let reset = doc! { "failing": null, "warnAt": null, "pausedUntil": null, "slowdown": 0 };
        change.update::<Subscription>(id, doc! { "$set": reset })?;
    }
    if new.is_active {
        (new.disabled_reason, new.keeps_events_until) = (None, None);
    }
    save(change, &old, &new)?;
    Ok(new)
}

/// Saves an edited subscription, and records an audit event if the subscription has changed.
pub(crate) fn save(change: &mut Change<'_>, old: &Subscription, new: &Subscription) -> Result<()> {
    if change.save(new.id, old, new)? {
        change.record(AuditEventType::WebhookUpdated, None, new.summary())?;
    }
    Ok(())
}

async fn edited(orgs: &Orgs, mut subscription: Subscription, input: &SubscriptionPatch) -> Result<Subscription> {
    let is_new = subscription.name.is_empty();
    subscription.name = text::renamed(&subscription.name, &input.name)?;
    if let Some(url) = required("url", &input.url)? {
        let origin = subscription.origin();
        subscription.url = orgs.config.webhook_addresses.check_url(url)?.into();
        // Or whoever may edit it could read the values off a server of their own.
        if subscription.origin() != origin {
            subscription.headers = Headers::default();
        }
    }
    if let Some(headers) = &input.headers {
        let (given, org) = (headers.as_deref().unwrap_or_default(), subscription.organization_id);
        subscription.headers = subscription.headers.replaced_by(given, org, orgs.tenants.keys())?;
    }
    if let Some(rate) = input.rate_limit {
        subscription.rate_limit =
            rate.map(|_| bounded("rateLimit", rate, 1, 1, MAX_RATE).map(u32::cast_signed)).transpose()?;
    }
    let (kinds, wanted) = (&orgs.catalog().events, required("events", &input.events)?);
    // A stored one can seem to have no type, if the catalog has dropped them. It can still be edited, and saved as it seems.
    let may_be_empty = !is_new && kinds.among(&subscription.events).next().is_none();
    if !may_be_empty && wanted.map_or(is_new, Vec::is_empty) {
        return Err(Error::bad_input("events", "events cannot be empty. Choose at least one type."));
    }
    if let Some(wanted) = wanted {
        subscription.events = kinds.replace("events", &subscription.events, wanted)?;
    }
    match &input.malet_id {
        Some(Some(id)) => {
            subscription.malet_id =
                Some(malet::usable(&orgs.tenants, id, &Owner::Organization(subscription.organization_id)).await?)
        }
        Some(None) => subscription.malet_id = None,
        None => {}
    }
    subscription.is_active = required("isActive", &input.is_active)?.copied().unwrap_or(subscription.is_active);
    subscription.is_paused = required("isPaused", &input.is_paused)?.copied().unwrap_or(subscription.is_paused);
    Ok(subscription)
}

async fn rotate_secret(change: &mut Change<'_>, id: SubscriptionId, grace_minutes: Option<i32>) -> Result<WithSecret> {
    let grace = bounded("graceMinutes", grace_minutes, DEFAULT_GRACE_MINUTES, 0, MAX_GRACE_MINUTES)?;
    let old: Subscription = change.scope().get(id, NOUN).await?;
    let rotated = old.clone().with_new_secret(MINUTE * grace, change.keys(), change.now)?;
    change.save(id, &old, &rotated.subscription)?;
    change.record(
        AuditEventType::WebhookSecretRotated,
        None,
        json!({ "webhookId": id.to_string(), "name": old.name, "graceMinutes": grace }),
    )?;
    Ok(rotated)
}

async fn delete(change: &mut Change<'_>, id: SubscriptionId) -> Result<Subscription> {
    let subscription: Subscription = change.scope().get(id, NOUN).await?;
    change.delete::<Subscription>(id)?;
    change
        .record_and_edit(AuditEventType::WebhookDeleted, None, subscription.summary(), |org| org.webhooks_count -= 1)?;
    Ok(subscription)
}
