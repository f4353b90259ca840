//! One subscription's deliveries: each is prepared, sent and recorded, several at a time and at the endpoint's pace.

use std::{
    collections::{HashSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use orgs_core::{
    DeliveryId, Error, Result, Timestamp,
    webhook::{Attempt, DeliveryStatus, Pacer, RATE_WINDOW, Subscription},
};
use parking_lot::Mutex;
use tokio::{
    sync::{Notify, Semaphore},
    task::JoinSet,
    time::{Instant, sleep},
};

use crate::{IDLE_TIMEOUT, RECORD_AGAIN_AFTER, Shared};

const IN_FLIGHT_PER_SUBSCRIPTION: usize = 8;
/// The most deliveries that a lane works on at once, whether in flight or being recorded. It exceeds the limit on those in
/// flight, so that the next ones are sent while MongoDB writes.
const TAKEN_PER_SUBSCRIPTION: usize = 2 * IN_FLIGHT_PER_SUBSCRIPTION;
const PAGE: u32 = 256;
/// How often a lane that is held back checks whether it may go on.
const TICK: Duration = Duration::from_millis(25);
/// How often a lane with a backlog looks for deliveries that a person has asked for, which go first.
const LOOK_AHEAD_EVERY: Duration = Duration::from_millis(250);

/// What a lane's attempts share.
struct WebhookLane {
    subscription: Arc<Subscription>,
    in_flight: Semaphore,
    pacer: Mutex<Pacer>,
}

enum Outcome {
    Recorded,
    /// The pacer has held the delivery back until this time. That does not count as an attempt.
    HeldUntil(Timestamp),
    /// The delivery was not sent, because it, its subscription or its organization has changed, or the dispatcher is
    /// stopping.
    NotToBeSent,
}

impl Shared {
    pub(crate) async fn drain_deliveries(
        self: &Arc<Self>,
        subscription: Arc<Subscription>,
        signal: &Notify,
    ) -> Result<()> {
        let crate::Config { orgs, system, .. } = &self.config;
        let in_flight = Semaphore::new(IN_FLIGHT_PER_SUBSCRIPTION);
        let (lane, mut attempts) =
            (Arc::new(WebhookLane { subscription, in_flight, pacer: Mutex::default() }), JoinSet::new());
        let outcome = self.start_attempts(&lane, &mut attempts, signal).await;
        // Wait for the attempts in flight, so that the lease covers them.
        while attempts.join_next().await.is_some() {}
        let quiet_until = lane.pacer.lock().hand_over(orgs.now());
        if let Some(until) = quiet_until {
            orgs.hand_over_lane(system, &lane.subscription, until).await?;
        }
        outcome
    }

    /// Starts an attempt for each delivery that is due. Returns when the lane has been idle for a while or is paused for
    /// long, when a delivery is not to be sent, or when the dispatcher stops.
    async fn start_attempts(
        self: &Arc<Self>,
        lane: &Arc<WebhookLane>,
        attempts: &mut JoinSet<(DeliveryId, Result<Outcome>)>,
        signal: &Notify,
    ) -> Result<()> {
        let (crate::Config { orgs, system, .. }, subscription) = (&self.config, &*lane.subscription);
        let (mut taken, mut due, mut may_have_more) = (HashSet::new(), VecDeque::new(), true);
        let (mut held_until, mut looked_ahead) = (lane.subscription.held_until(orgs.now()), Instant::now());
        loop {
            may_have_more |= held_until.take_if(|until| *until <= orgs.now()).is_some();
            if due.is_empty() && may_have_more && attempts.len() < TAKEN_PER_SUBSCRIPTION {
                let page = match held_until {
                    Some(_) => orgs.urgent_deliveries(system, subscription, PAGE).await?,
                    None => orgs.due_deliveries(system, subscription, PAGE).await?,
                };
                may_have_more = page.len() == PAGE as usize;
                due.extend(page.into_iter().filter(|id| !taken.contains(id)));
            }
            while attempts.len() < TAKEN_PER_SUBSCRIPTION
                && let Some(id) = due.pop_front()
            {
                taken.insert(id);
                let (shared, lane) = (self.clone(), lane.clone());
                attempts.spawn(async move { (id, shared.attempt(&lane, id).await) });
            }
            if attempts.is_empty() && held_until.is_some_and(|until| orgs.now() + RATE_WINDOW < until) {
                return Ok(());
            }
            tokio::select! {
                Some(ended) = attempts.join_next() => {
                    let (id, outcome) = ended.map_err(Error::internal)?;
                    taken.remove(&id);
                    match outcome? {
                        Outcome::Recorded => {}
                        Outcome::HeldUntil(until) => {
                            due.clear();
                            may_have_more |= held_until.replace(until).is_none();
                        }
                        Outcome::NotToBeSent => return Ok(()),
                    }
                }
                () = signal.notified() => {
                    let has_backlog = std::mem::replace(&mut may_have_more, true) || !due.is_empty();
                    if has_backlog && looked_ahead.elapsed() >= LOOK_AHEAD_EVERY {
                        let urgent = orgs.urgent_deliveries(system, subscription, PAGE).await?;
                        due.retain(|id| !urgent.contains(id));
                        urgent.into_iter().filter(|id| !taken.contains(id)).for_each(|id| due.push_front(id));
                        looked_ahead = Instant::now();
                    }
                }
                () = sleep(TICK), if held_until.is_some() => {}
                () = sleep(IDLE_TIMEOUT), if attempts.is_empty() => return Ok(()),
                () = self.stopping.cancelled() => return Ok(()),
            }
        }
    }

    async fn attempt(&self, lane: &WebhookLane, id: DeliveryId) -> Result<Outcome> {
        let crate::Config { orgs, system, sender, schedule, .. } = &self.config;
        let org = lane.subscription.organization_id;
        let acquire = async { (lane.in_flight.acquire().await, self.per_organization.acquire(org).await) };
        let Some(permits) = self.stopping.run_until_cancelled(acquire).await else { return Ok(Outcome::NotToBeSent) };
        let Some((prepared, outgoing)) = orgs.prepare_attempt(system, &lane.subscription, id).await? else {
            return Ok(Outcome::NotToBeSent);
        };
        if let Err(until) = prepared.start(&mut lane.pacer.lock(), orgs.now()) {
            return Ok(Outcome::HeldUntil(until));
        }
        let sent = sender.send(outgoing).await;
        prepared.end(&mut lane.pacer.lock(), &sent, orgs.now());
        drop(permits);

        let retry_at = schedule.delay(prepared.failures(), sent.retry_after).map(|delay| orgs.now() + delay);
        loop {
            match orgs.record_attempt(system, &prepared, &sent, retry_at).await {
                Ok(status) => {
                    log_attempt(&lane.subscription, id, status, &sent.attempt);
                    orgs.observer().webhook_attempted(status);
                    return Ok(Outcome::Recorded);
                }
                // Giving up would send the delivery twice. If the outage lasts, the lease runs out and cancels this loop.
                Err(Error::Unavailable(_)) => sleep(RECORD_AGAIN_AFTER).await,
                Err(error) => return Err(error),
            }
        }
    }
}

/// Logs an attempt's outcome. The URL is left out, since it may contain the consumer's secret.
fn log_attempt(subscription: &Subscription, delivery: DeliveryId, status: DeliveryStatus, attempt: &Attempt) {
    let (org, webhook, cause) = (subscription.organization_id, subscription.id, attempt.error.as_deref());
    match status {
        DeliveryStatus::Success => tracing::debug!(%delivery, %status, http_status = attempt.http_status, "attempted"),
        DeliveryStatus::Failed => tracing::warn!(%org, %webhook, %delivery, cause, "a delivery has failed for good"),
        _ => tracing::warn!(%org, %webhook, %delivery, cause, "a delivery failed, and will be tried again"),
    }
}
