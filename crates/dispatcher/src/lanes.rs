//! Starts a worker for each lane that has something to send, and notifies a running worker of new entries.

use std::{collections::HashMap, panic::AssertUnwindSafe, sync::Arc, time::Duration};

use futures_util::FutureExt;
use orgs_core::{Lane, Result};
use parking_lot::Mutex;
use tokio::{sync::Notify, time::sleep};

use crate::Shared;

/// How long a worker waits after it could not work its lane, so that it does not ask for the lease at every event.
const PAUSE: Duration = Duration::from_millis(250);
const REOPEN_STREAM_AFTER: Duration = Duration::from_secs(1);

/// The lanes that have a worker on this instance, each with the signal that wakes the worker.
pub(crate) type Lanes = Mutex<HashMap<Lane, Arc<Notify>>>;

impl Shared {
    pub(crate) async fn watch(self: Arc<Self>) {
        loop {
            // Once the stream is open, poll for the entries that committed while it was not.
            let catch_up = || drop(self.tasks.spawn(self.clone().wake_due()));
            let Err(error) =
                self.config.orgs.watch_outbox(&self.config.system, &catch_up, &|lane| self.wake(lane)).await;
            tracing::warn!(cause = error.detail(), "the outbox's change stream ended");
            sleep(REOPEN_STREAM_AFTER).await;
        }
    }

    pub(crate) async fn poll(self: Arc<Self>) {
        loop {
            self.clone().wake_due().await;
            sleep(self.config.poll_every).await;
        }
    }

    async fn wake_due(self: Arc<Self>) {
        match self.config.orgs.due_lanes(&self.config.system).await {
            Ok(lanes) => lanes.into_iter().for_each(|lane| self.wake(lane)),
            Err(error) => tracing::warn!(cause = error.detail(), "cannot read the outbox"),
        }
    }

    fn wake(self: &Arc<Self>, lane: Lane) {
        self.lanes.lock().entry(lane).and_modify(|signal| signal.notify_one()).or_insert_with(|| {
            let signal = Arc::new(Notify::new());
            self.tasks.spawn(self.clone().work(lane, signal.clone()));
            signal
        });
    }

    async fn work(self: Arc<Self>, lane: Lane, signal: Arc<Notify>) {
        while !self.stopping.is_cancelled() {
            match AssertUnwindSafe(self.take_turn(lane, &signal)).catch_unwind().await {
                Ok(Ok(true)) => {}
                outcome => {
                    if let Ok(Err(error)) = outcome {
                        tracing::warn!(%lane, cause = error.detail(), "a lane has to wait");
                    }
                    self.stopping.run_until_cancelled(sleep(PAUSE)).await;
                }
            }
            let mut lanes = self.lanes.lock();
            if signal.notified().now_or_never().is_none() {
                lanes.remove(&lane);
                return;
            }
        }
    }

    /// Takes the lane's lease and drains the lane. Returns whether this instance got the lease and kept it to the end.
    async fn take_turn(self: &Arc<Self>, lane: Lane, signal: &Notify) -> Result<bool> {
        let crate::Config { orgs, system, mail, .. } = &self.config;
        let drain = match lane {
            Lane::FanOut(org) => self.expand_fan_outs(org).boxed(),
            Lane::Mail(org) if let Some(mail) = mail => self.drain_mail(mail, org).boxed(),
            Lane::Platform(service) if orgs.is_linked(service) => self.drain_events(service, signal).boxed(),
            Lane::Webhook(id, org) if let Some(subscription) = orgs.open_lane(system, id, org).await? => {
                self.drain_deliveries(subscription, signal).boxed()
            }
            _ => return Ok(false),
        };
        match system.lease(lane.to_string(), lane.org()).await? {
            Some(lease) => Ok(lease.during(drain).await.transpose()?.is_some()),
            None => Ok(false),
        }
    }
}
