//! The two ends of an attempt, preparing and recording. The dispatcher does the sending in between.

use std::{sync::Arc, time::Duration};

use bson::doc;
use futures_util::{FutureExt, future::BoxFuture};
use secrecy::SecretString;
use serde_json::json;

use super::{Attempt, Delivery, DeliveryStatus, EventType, NOUN, Subscription};
use crate::{
    DeliveryId, Error, Orgs, Result, SubscriptionId, Timestamp,
    audit::AuditEventType,
    change::{By, Change},
    organization::OrganizationStatus,
    time::DAY,
};

const GONE: i32 = 410;
const DEAD_AFTER: Duration = DAY.saturating_mul(5);
const LOGGED_ATTEMPTS: usize = 100;

/// A request, ready to be signed and sent.
pub struct Outgoing {
    pub id: DeliveryId,
    pub url: String,
    pub payload: String,
    pub secrets: Vec<SecretString>,
}

/// How `testWebhookSubscription` reaches the dispatcher's HTTP client.
pub trait WebhookSender: Send + Sync {
    fn send_once(&self, outgoing: Outgoing) -> BoxFuture<'_, Attempt>;
}

/// A delivery that is due, and the subscription as it was just before the attempt.
pub struct Prepared {
    delivery: Arc<Delivery>,
    subscription: Arc<Subscription>,
}

impl Prepared {
    /// How many steps of the retry schedule are used up.
    pub fn failures(&self) -> usize {
        self.delivery.failures.try_into().unwrap_or(0)
    }
}

impl Orgs {
    /// Whether a lane's deliveries may be sent now. A suspended organization's wait; those of a subscription that is gone
    /// or switched off are ended here.
    pub async fn open_lane(&self, lane: SubscriptionId) -> Result<Option<Arc<Subscription>>> {
        let subscription = self.reads.subscription.one(lane).await?.filter(|subscription| subscription.is_active);
        let org = match &subscription {
            Some(subscription) => self.reads.organization.one(subscription.organization_id).await?,
            None => None,
        };
        if org.is_none() {
            self.stop_retries(lane).await;
        }
        Ok(subscription.filter(|_| org.is_some_and(|org| org.status != OrganizationStatus::Suspended)))
    }

    /// Reads the delivery, the subscription and the organization afresh. `None` means that it is not to be sent now.
    pub async fn prepare_attempt(&self, lane: &Subscription, id: DeliveryId) -> Result<Option<(Prepared, Outgoing)>> {
        let (Some(delivery), Some(subscription), Some(org)) = tokio::try_join!(
            self.reads.delivery.one(id),
            self.reads.subscription.one(lane.id),
            self.reads.organization.one(lane.organization_id),
        )?
        else {
            return Ok(None);
        };
        let is_due = delivery.lane == Some(lane.id) && delivery.next_attempt_at.is_some_and(|due| due <= self.now());
        if !is_due || !subscription.is_active || org.status == OrganizationStatus::Suspended {
            return Ok(None);
        }
        let outgoing = self.outgoing(&subscription, &delivery)?;
        Ok(Some((Prepared { delivery, subscription }, outgoing)))
    }

    pub(super) fn outgoing(&self, subscription: &Subscription, delivery: &Delivery) -> Result<Outgoing> {
        let (url, payload) = (subscription.url.clone(), delivery.payload.clone());
        Ok(Outgoing { id: delivery.id, url, payload, secrets: self.signing_secrets(subscription)? })
    }

    /// `retry_at` is when to try again if this attempt failed. Calling it twice records once.
    pub async fn record_attempt(
        &self,
        prepared: &Prepared,
        attempt: &Attempt,
        retry_at: Option<Timestamp>,
    ) -> Result<DeliveryStatus> {
        let Prepared { delivery, subscription } = prepared;
        let is_dead = self.track_health(subscription, attempt).await?;
        let (status, retry_at) = match retry_at {
            _ if attempt.error.is_none() => (DeliveryStatus::Success, None),
            Some(time) if !is_dead && delivery.event_type != EventType::WebhookTest => {
                (DeliveryStatus::Retrying, Some(time))
            }
            _ => (DeliveryStatus::Failed, None),
        };
        let earlier = delivery.attempt_log.iter().skip(delivery.attempt_log.len().saturating_sub(LOGGED_ATTEMPTS - 1));
        let mut update = doc! {
            "$set": {
                "status": status,
                "attempts": delivery.attempts + 1,
                "failures": delivery.failures + i32::from(attempt.error.is_some()),
                "error": &attempt.error,
                "nextAttemptAt": retry_at,
                "finishedAt": retry_at.is_none().then(|| self.now()),
                "attemptLog": bson::serialize_to_bson(&earlier.chain([attempt]).collect::<Vec<_>>())?,
            },
        };
        if retry_at.is_none() {
            update.insert("$unset", doc! { "lane": 1 });
        } else {
            update.get_document_mut("$set")?.insert("lane", subscription.id);
        }
        // By `_id` alone, which MongoDB serves without planning. The lane's lease keeps other attempts away.
        self.recorder.update(doc! { "_id": delivery.id }, update).await?;
        if is_dead {
            self.stop_retries(subscription.id).await;
        }
        Ok(status)
    }

    /// Notes how long the endpoint has been failing, and says whether that has switched its subscription off.
    async fn track_health(&self, subscription: &Subscription, attempt: &Attempt) -> Result<bool> {
        let failing_since = attempt.error.as_ref().map(|_| subscription.failing_since.unwrap_or(attempt.started_at));
        if failing_since != subscription.failing_since {
            let same_endpoint = doc! { "_id": subscription.id, "url": &subscription.url };
            self.store
                .update::<Subscription>(same_endpoint, doc! { "$set": { "failingSince": failing_since } })
                .await?;
        }
        let reason = match failing_since {
            _ if attempt.http_status == Some(GONE) => "The endpoint answered 410 Gone.",
            Some(since) if since + DEAD_AFTER <= attempt.started_at => "Every attempt has failed for five days.",
            _ => return Ok(false),
        };
        match self
            .change(subscription.organization_id, By::System, |change| change.disable(subscription, reason).boxed())
            .await
        {
            Err(Error::NotFound(_)) => Ok(true),
            outcome => outcome,
        }
    }

    /// Ends a lane's unfinished deliveries as FAILED. Should this fail, [`Self::open_lane`] does it when they fall due.
    pub(super) async fn stop_retries(&self, lane: SubscriptionId) {
        let error = "The subscription was switched off or deleted before this was delivered.";
        let end = doc! {
            "$set": { "status": DeliveryStatus::Failed, "error": error, "nextAttemptAt": null, "finishedAt": self.now() },
            "$unset": { "lane": 1 },
        };
        if let Err(error) = self.store.update::<Delivery>(doc! { "lane": lane }, end).await {
            tracing::warn!(%lane, cause = error.detail(), "cannot end a subscription's deliveries yet");
        }
    }
}

impl Change<'_> {
    /// An answer from a URL that has since been replaced says nothing about the subscription.
    async fn disable(&mut self, tried: &Subscription, reason: &str) -> Result<bool> {
        let old: Subscription = self.scope().get(tried.id, NOUN).await?;
        if old.is_active && old.url == tried.url {
            self.save(
                old.id,
                &old,
                &Subscription { is_active: false, disabled_reason: Some(reason.into()), ..old.clone() },
            )?;
            let metadata = json!({ "webhookId": old.id.to_string(), "name": old.name, "reason": reason });
            self.record(AuditEventType::WebhookDisabled, None, metadata)?;
        }
        Ok(old.url == tried.url)
    }
}
