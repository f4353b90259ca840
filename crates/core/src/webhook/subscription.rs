use std::sync::Arc;

use futures_util::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{EventType, MANAGE, NOUN, WithSecret, health::Failing, secret::Secret};
use crate::{
    Caller, Error, MaletId, OrgId, Orgs, Patch, Result, SubscriptionId, Timestamp,
    audit::AuditEventType,
    change::{By, Change},
    malet::Owner,
    store::Stored,
    text::{self, required},
};

const MAX_SUBSCRIPTIONS: i64 = 50;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Subscription {
    #[serde(rename = "_id")]
    pub id: SubscriptionId,
    pub organization_id: OrgId,
    pub malet_id: Option<MaletId>,
    pub name: String,
    pub url: String,
    pub events: Vec<EventType>,
    pub is_active: bool,
    pub disabled_reason: Option<String>,
    pub created_at: Timestamp,
    /// Newest first.
    pub(super) secrets: Vec<Secret>,
    pub(super) failing: Option<Failing>,
}

impl Stored for Subscription {
    const COLLECTION: &'static str = "webhook_subscriptions";
}

#[derive(Debug, Default)]
pub struct SubscriptionPatch {
    pub malet_id: Patch<String>,
    pub name: Patch<String>,
    pub url: Patch<String>,
    pub events: Patch<Vec<EventType>>,
    pub is_active: Patch<bool>,
}

impl Subscription {
    /// The URL's path and query often hold a credential, so the audit log gets only its origin.
    fn summary(&self) -> serde_json::Value {
        json!({
            "webhookId": self.id.to_string(),
            "name": self.name,
            "origin": url::Url::parse(&self.url).ok().map(|url| url.origin().ascii_serialization()),
            "events": self.events,
            "maletId": self.malet_id,
            "isActive": self.is_active,
        })
    }
}

impl Orgs {
    pub async fn webhook_subscriptions(&self, caller: &Caller, org: OrgId) -> Result<Vec<Arc<Subscription>>> {
        self.subscriptions_of(&self.access(caller, org, MANAGE).await?.org).await
    }

    pub async fn create_webhook(&self, caller: &Caller, org: OrgId, input: &SubscriptionPatch) -> Result<WithSecret> {
        self.change(org, By::Member(caller, MANAGE), |change| change.create_webhook(input).boxed()).await
    }

    pub async fn update_webhook(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        input: &SubscriptionPatch,
    ) -> Result<Subscription> {
        let updated =
            self.change(org, By::Member(caller, MANAGE), |change| change.update_webhook(id, input).boxed()).await?;
        if !updated.is_active {
            self.stop_retries(id).await;
        }
        Ok(updated)
    }

    pub async fn delete_webhook(&self, caller: &Caller, org: OrgId, id: SubscriptionId) -> Result<Subscription> {
        let deleted = self.change(org, By::Member(caller, MANAGE), |change| change.delete_webhook(id).boxed()).await?;
        self.stop_retries(id).await;
        Ok(deleted)
    }
}

impl Change<'_> {
    async fn create_webhook(&mut self, input: &SubscriptionPatch) -> Result<WithSecret> {
        let (secret, sealed) = self.new_secret()?;
        let blank = Subscription {
            id: SubscriptionId(self.orgs.new_id()),
            organization_id: self.org.id,
            malet_id: None,
            name: String::new(),
            url: String::new(),
            events: Vec::new(),
            is_active: true,
            disabled_reason: None,
            created_at: self.now,
            secrets: vec![sealed],
            failing: None,
        };
        let subscription = self.edited_webhook(blank, input).await?;
        if self.org.webhooks_count >= MAX_SUBSCRIPTIONS {
            let message =
                format!("An organization can have {MAX_SUBSCRIPTIONS} webhook subscriptions. Delete one first.");
            return Err(Error::limit(MAX_SUBSCRIPTIONS, message));
        }
        self.org.webhooks_count += 1;
        self.writes.insert(&subscription)?;
        self.record(AuditEventType::WebhookCreated, None, subscription.summary())?;
        Ok(WithSecret { subscription, secret })
    }

    async fn update_webhook(&mut self, id: SubscriptionId, input: &SubscriptionPatch) -> Result<Subscription> {
        let old: Subscription = self.scope().get(id, NOUN).await?;
        let mut new = self.edited_webhook(old.clone(), input).await?;
        if new.url != old.url || new.is_active != old.is_active {
            new.failing = None;
        }
        new.disabled_reason.take_if(|_| new.is_active);
        if self.save(id, &old, &new)? {
            self.record(AuditEventType::WebhookUpdated, None, new.summary())?;
        }
        Ok(new)
    }

    async fn edited_webhook(&self, mut subscription: Subscription, input: &SubscriptionPatch) -> Result<Subscription> {
        subscription.name = text::name(required("name", &input.name)?.unwrap_or(&subscription.name))?;
        if let Some(url) = required("url", &input.url)? {
            subscription.url = self.orgs.config.webhook_addresses.check_url(url)?.into();
        }
        if let Some(events) = required("events", &input.events)? {
            subscription.events = EventType::ALL.iter().copied().filter(|kind| events.contains(kind)).collect();
        }
        if subscription.events.is_empty() {
            return Err(Error::bad_input("events", "events cannot be empty. Choose at least one type."));
        }
        match &input.malet_id {
            Some(Some(id)) => {
                subscription.malet_id = Some(self.orgs.usable_malet(id, &Owner::Organization(self.org.id)).await?)
            }
            Some(None) => subscription.malet_id = None,
            None => {}
        }
        subscription.is_active = required("isActive", &input.is_active)?.copied().unwrap_or(subscription.is_active);
        Ok(subscription)
    }

    async fn delete_webhook(&mut self, id: SubscriptionId) -> Result<Subscription> {
        let subscription: Subscription = self.scope().get(id, NOUN).await?;
        self.org.webhooks_count -= 1;
        self.writes.delete_one::<Subscription>(self.own(id))?;
        self.record(AuditEventType::WebhookDeleted, None, subscription.summary())?;
        Ok(subscription)
    }
}
