//! The two ends of an attempt, preparing and recording. The dispatcher does the sending in between.

use std::sync::Arc;

use bson::doc;
use futures_util::future::BoxFuture;
use secrecy::SecretString;

use super::{Attempt, Delivery, DeliveryStatus, EventType, Subscription};
use crate::{DeliveryId, Orgs, Result, SubscriptionId, Timestamp, organization::OrganizationStatus};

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

impl Subscription {
    fn sends_like(&self, other: &Self) -> bool {
        (&self.url, &self.secrets) == (&other.url, &other.secrets)
    }
}

impl Orgs {
    /// The subscription as no failover can take it back, if its deliveries may be sent now. A suspended organization's
    /// wait; those of a subscription that is gone or switched off are ended here.
    pub async fn open_lane(&self, lane: SubscriptionId) -> Result<Option<Arc<Subscription>>> {
        let subscription = self.reads.durable_subscription.one(lane).await?.filter(|found| found.is_active);
        let org = match &subscription {
            Some(subscription) => self.reads.durable_organization.one(subscription.organization_id).await?,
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
        // A new URL or secret is used once it is durable, and the old one no longer.
        if !subscription.sends_like(lane)
            && !self.reads.durable_subscription.one(lane.id).await?.is_some_and(|known| subscription.sends_like(&known))
        {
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
        let log = bson::serialize_to_bson(&earlier.chain([attempt]).collect::<Vec<_>>())?;
        let log = doc! { "attempts": delivery.attempts + 1, "attemptLog": log };
        let mut fate = doc! {
            "status": status,
            "failures": delivery.failures + i32::from(attempt.error.is_some()),
            "error": &attempt.error,
            "nextAttemptAt": retry_at,
            "finishedAt": retry_at.is_none().then(|| self.now()),
        };
        let settle = |fate| {
            if retry_at.is_some() {
                doc! { "$set": fate }
            } else {
                doc! { "$set": fate, "$unset": { "lane": 1 } }
            }
        };
        let by_id = doc! { "_id": delivery.id };
        let updates = if status == DeliveryStatus::Success {
            // By `_id` alone, which MongoDB serves without planning. A success stands whatever happened meanwhile.
            fate.extend(log);
            vec![(by_id, settle(fate))]
        } else {
            // A failure must not undo a redelivery, or a switching off, that came while the attempt was in flight.
            let as_read = doc! { "_id": delivery.id, "status": delivery.status, "nextAttemptAt": delivery.next_attempt_at, "failures": delivery.failures };
            vec![(as_read, settle(fate)), (by_id, doc! { "$set": log })]
        };
        self.recorder.update(updates).await?;
        if is_dead {
            self.stop_retries(subscription.id).await;
        }
        Ok(status)
    }

    /// Ends a lane's unfinished deliveries as FAILED, if it is closed for good. Should this fail, [`Self::open_lane`] does
    /// it when they fall due.
    pub(super) async fn stop_retries(&self, lane: SubscriptionId) {
        if let Err(error) = Box::pin(self.end_if_closed(lane)).await {
            tracing::warn!(%lane, cause = error.detail(), "cannot end a subscription's deliveries yet");
        }
    }

    async fn end_if_closed(&self, lane: SubscriptionId) -> Result<()> {
        let is_closed = async {
            match self.reads.subscription.one(lane).await?.filter(|subscription| subscription.is_active) {
                Some(active) => self.reads.organization.one(active.organization_id).await.map(|org| org.is_none()),
                None => Ok(true),
            }
        };
        if self.settled(is_closed).await?? {
            let error = "The subscription was switched off or deleted before this was delivered.";
            let end = doc! {
                "$set": { "status": DeliveryStatus::Failed, "error": error, "nextAttemptAt": null, "finishedAt": self.now() },
                "$unset": { "lane": 1 },
            };
            self.store.update::<Delivery>(doc! { "lane": lane }, end).await?;
        }
        Ok(())
    }
}
