//! One subscription's deliveries: each is prepared, sent and recorded, several at a time.

use std::{
    collections::{HashSet, VecDeque},
    sync::Arc,
};

use orgs_core::{DeliveryId, Error, Result, webhook::Subscription};
use tokio::{
    sync::{Notify, Semaphore},
    task::JoinSet,
    time::sleep,
};

use crate::{IDLE_TIMEOUT, RECORD_AGAIN_AFTER, Shared};

const IN_FLIGHT_PER_SUBSCRIPTION: usize = 8;
/// Those in flight and those being recorded, so that the next are sent while MongoDB writes.
const TAKEN_PER_SUBSCRIPTION: usize = 2 * IN_FLIGHT_PER_SUBSCRIPTION;
const PAGE: u32 = 256;

impl Shared {
    /// Ends when the lane has been idle for a while, or something says that it should not go on. It always waits for its
    /// attempts first, so that the lease covers them.
    pub(crate) async fn drain_deliveries(self: &Arc<Self>, lane: Arc<Subscription>, signal: &Notify) -> Result<()> {
        let (mut attempts, mut taken, mut due) = (JoinSet::new(), HashSet::new(), VecDeque::new());
        let (per_subscription, mut may_have_more) = (Arc::new(Semaphore::new(IN_FLIGHT_PER_SUBSCRIPTION)), true);
        let outcome = loop {
            if due.is_empty() && may_have_more && attempts.len() < TAKEN_PER_SUBSCRIPTION {
                let page = match self.config.system.due_deliveries(lane.id, PAGE).await {
                    Ok(page) => page,
                    Err(error) => break Err(error),
                };
                may_have_more = page.len() == PAGE as usize;
                due.extend(page.into_iter().filter(|id| !taken.contains(id)));
            }
            while attempts.len() < TAKEN_PER_SUBSCRIPTION
                && let Some(id) = due.pop_front()
            {
                taken.insert(id);
                attempts.spawn(self.clone().attempt(lane.clone(), per_subscription.clone(), id));
            }
            tokio::select! {
                Some(ended) = attempts.join_next() => match ended.unwrap_or_else(|panic| Err(Error::internal(panic))) {
                    Ok(Some(id)) => drop(taken.remove(&id)),
                    outcome => break outcome.map(drop),
                },
                () = signal.notified() => may_have_more = true,
                () = sleep(IDLE_TIMEOUT), if attempts.is_empty() => break Ok(()),
                () = self.stopping.cancelled() => break Ok(()),
            }
        };
        while attempts.join_next().await.is_some() {}
        outcome
    }

    /// Gives `None` if the delivery is not to be sent now after all.
    async fn attempt(
        self: Arc<Self>,
        lane: Arc<Subscription>,
        per_subscription: Arc<Semaphore>,
        id: DeliveryId,
    ) -> Result<Option<DeliveryId>> {
        let crate::Config { orgs, system, sender, schedule, observer, .. } = &self.config;
        let acquire =
            async { (per_subscription.acquire().await, self.per_organization.acquire(lane.organization_id).await) };
        let Some(permits) = self.stopping.run_until_cancelled(acquire).await else {
            return Ok(None);
        };
        let Some((prepared, outgoing)) = orgs.prepare_attempt(system, &lane, id).await? else { return Ok(None) };
        let sent = sender.send(outgoing).await;
        drop(permits);

        let retry_at = schedule.delay(prepared.failures(), sent.retry_after).map(|delay| orgs.now() + delay);
        loop {
            match orgs.record_attempt(system, &prepared, &sent.attempt, retry_at).await {
                Ok(status) => {
                    tracing::debug!(delivery = %id, %status, http_status = sent.attempt.http_status, "attempted");
                    observer(status);
                    return Ok(Some(id));
                }
                // Giving up would send it twice. If the database stays away, the lease runs out and ends this.
                Err(Error::Unavailable(_)) => sleep(RECORD_AGAIN_AFTER).await,
                Err(error) => return Err(error),
            }
        }
    }
}
