//! Preparing a delivery attempt, and recording its result. The dispatcher sends the request in between.

use std::sync::Arc;

use bson::doc;
use orgs_model::{
    DeliveryId, Result, Timestamp,
    organization::OrganizationStatus,
    webhook::{Delivery, DeliveryStatus, Outgoing, Pacer, Sent, Subscription},
};
use orgs_tenant::{System, boxed};

use super::health::note_back_off;
use crate::Orgs;

const LOGGED_ATTEMPTS: usize = 100;

/// A delivery that is due, and the subscription as it was just before the attempt.
pub struct Prepared {
    /// The delivery. Its payload is cleared unless recording the attempt needs it.
    delivery: Delivery,
    subscription: Arc<Subscription>,
}

impl Prepared {
    /// How many steps of the retry schedule are used up.
    pub fn failures(&self) -> usize {
        self.delivery.failures.try_into().unwrap_or(0)
    }

    /// Asks the pacer whether the attempt may start now. If so the attempt is counted, and otherwise the error is the
    /// time at which to ask again.
    pub fn start(&self, pacer: &mut Pacer, now: Timestamp) -> Result<(), Timestamp> {
        pacer.start(&self.subscription, self.delivery.is_urgent, now)
    }

    pub fn end(&self, pacer: &mut Pacer, sent: &Sent, now: Timestamp) {
        pacer.end(&self.subscription, sent, now);
    }
}

impl Orgs {
    /// Rereads the delivery, the subscription and the organization, and builds the request. Returns `None` if the
    /// delivery must not be sent now.
    pub async fn prepare_attempt(
        &self,
        system: &System,
        lane: &Subscription,
        id: DeliveryId,
    ) -> Result<Option<(Prepared, Outgoing)>> {
        let scope = system.scope(lane.organization_id);
        let (Some(delivery), Some(subscription), Some(org)) =
            tokio::try_join!(scope.by_id::<Delivery>(id), scope.by_id::<Subscription>(lane.id), scope.organization(),)?
        else {
            return Ok(None);
        };
        let is_due = delivery.lane == Some(lane.id) && delivery.next_attempt_at.is_some_and(|due| due <= self.now());
        if !is_due || !subscription.is_active || org.status == OrganizationStatus::Suspended {
            return Ok(None);
        }
        // A new URL, secret or header is used once it is durable, and the old one no longer.
        if !subscription.sends_like(lane)
            && !system
                .everywhere()
                .durable_subscription(lane.id, Some(lane.organization_id))
                .await?
                .is_some_and(|known| subscription.sends_like(&known))
        {
            return Ok(None);
        }
        let outgoing = subscription.outgoing(&delivery, self.tenants.keys(), self.now())?;
        let mut delivery = Arc::unwrap_or_clone(delivery);
        if !delivery.may_be_erased() {
            delivery.payload = String::new();
        }
        Ok(Some((Prepared { delivery, subscription }, outgoing)))
    }

    /// Stores the result of an attempt, and returns the delivery's new status. `retry_at` is when to try again if the
    /// attempt failed. Calling it twice for one attempt records the attempt only once.
    #[boxed]
    pub async fn record_attempt(
        &self,
        system: &System,
        prepared: &Prepared,
        sent: &Sent,
        retry_at: Option<Timestamp>,
    ) -> Result<DeliveryStatus> {
        let (Prepared { delivery, subscription }, attempt) = (prepared, &sent.attempt);
        if let Some(back_off) = sent.back_off(subscription, self.now()) {
            note_back_off(&system.scope(subscription.organization_id), subscription, back_off).await?;
        }
        let is_dead = self.track_health(system, subscription, attempt).await?;
        let (status, retry_at) = match retry_at {
            _ if attempt.error.is_none() => (DeliveryStatus::Success, None),
            Some(time) if !is_dead && !delivery.is_test() => (DeliveryStatus::Retrying, Some(time)),
            _ => (DeliveryStatus::Failed, None),
        };
        let earlier = delivery.attempt_log.iter().skip(delivery.attempt_log.len().saturating_sub(LOGGED_ATTEMPTS - 1));
        let log: Vec<_> = earlier.chain([attempt]).collect();
        let log_has_excerpts = log.iter().any(|one| one.response_excerpt.as_ref().is_some_and(|text| !text.is_empty()));
        let log = doc! { "attempts": delivery.attempts + 1, "attemptLog": bson::serialize_to_bson(&log)? };
        let mut fate = doc! {
            "status": status,
            "failures": delivery.failures + i32::from(attempt.error.is_some()),
            "error": &attempt.error,
            "nextAttemptAt": retry_at,
            "finishedAt": retry_at.is_none().then(|| self.now()),
        };
        if delivery.is_urgent {
            fate.insert("isUrgent", false);
        }
        let settle = |fate| {
            if retry_at.is_some() {
                doc! { "$set": fate }
            } else {
                doc! { "$set": fate, "$unset": { "lane": 1 } }
            }
        };
        let mut by_id = doc! { "_id": delivery.id };
        if delivery.may_be_erased() && log_has_excerpts {
            // An endpoint may have echoed what has been erased since. The attempt is then made again.
            by_id.insert("payload", &delivery.payload);
        }
        let updates = if status == DeliveryStatus::Success {
            // By `_id` alone, which MongoDB serves without planning. A success stands whatever happened meanwhile.
            fate.extend(log);
            vec![(by_id, settle(fate))]
        } else {
            // A failure must not undo a redelivery, or a switching off, that came while the attempt was in flight.
            let as_read = doc! { "_id": delivery.id, "status": delivery.status, "nextAttemptAt": delivery.next_attempt_at, "failures": delivery.failures };
            vec![(as_read, settle(fate)), (by_id, doc! { "$set": log })]
        };
        system.everywhere().update_deliveries(subscription.organization_id, updates).await?;
        if is_dead {
            self.end_lane_if_closed(&system.scope(subscription.organization_id), subscription.id).await;
        }
        Ok(status)
    }
}
