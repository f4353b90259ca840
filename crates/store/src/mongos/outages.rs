//! Fails reads quickly while their shard is down. `mongos` would hold each read until its deadline. Together those reads
//! would use up every connection and every request slot, and so starve the organizations on other shards too.
//!
//! `mongos` does not say which shard has a key. But `orgs shard` gives each shard one range of the keys' hashes, so this
//! module cuts the hashes into slices, and watches each. A slice is *down* once a read in it has timed out and no other has
//! succeeded meanwhile. It then lets one read at a time through as a *probe*, and the first that succeeds ends the outage.

use std::{
    collections::HashMap,
    sync::{
        Arc,
        atomic::{AtomicBool, AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use parking_lot::Mutex;
use tokio::{
    sync::{OwnedSemaphorePermit, Semaphore},
    time::{Instant, timeout},
};

use super::Route;
use crate::{DEADLINE, Error, Result};

const SLICES: usize = 64;
/// How long a read in a slice that is down waits for the current probe, before it fails.
const WAIT_FOR_PROBE: Duration = Duration::from_millis(100);
/// How long a probe may take.
const PROBE_DEADLINE: Duration = Duration::from_secs(2);
const SUSPECT_FOR: Duration = Duration::from_secs(30);

pub(crate) struct Outages {
    slices: Vec<Arc<Slice>>,
    /// One further slice per collection, for the reads that have no route.
    unrouted: Mutex<HashMap<String, Arc<Slice>>>,
    /// When a query to all shards last missed some shard's answer.
    last_missed: Mutex<Option<Instant>>,
}

struct Slice {
    is_down: AtomicBool,
    successes: AtomicU64,
    probe: Arc<Semaphore>,
}

impl Default for Slice {
    fn default() -> Self {
        Self { is_down: false.into(), successes: 0.into(), probe: Arc::new(Semaphore::new(1)) }
    }
}

/// Permission for one read to go ahead. Report the read's outcome with [`Self::end`].
pub(crate) struct Pass {
    slice: Arc<Slice>,
    successes_before: u64,
    began: Instant,
    probe: Option<OwnedSemaphorePermit>,
}

impl Default for Outages {
    fn default() -> Self {
        Self {
            slices: (0..SLICES).map(|_| Arc::default()).collect(),
            unrouted: Mutex::default(),
            last_missed: Mutex::default(),
        }
    }
}

impl Outages {
    pub(crate) fn suspect_any(&self) {
        *self.last_missed.lock() = Some(Instant::now());
    }

    pub(crate) fn is_any_suspected(&self) -> bool {
        self.last_missed.lock().is_some_and(|time| time.elapsed() < SUSPECT_FOR)
    }

    pub(crate) fn is_down(&self, route: &Route) -> bool {
        self.slice_of(route).is_some_and(|slice| slice.is_down.load(Relaxed))
    }

    fn slice_of(&self, route: &Route) -> Option<&Arc<Slice>> {
        self.slices.get(route.stretch_among(SLICES)?)
    }

    pub(crate) async fn enter(&self, collection: &str, route: Option<&Route>) -> Result<Pass> {
        let slice = match route.and_then(|route| self.slice_of(route)) {
            Some(slice) => slice.clone(),
            None => self.unrouted.lock().entry(collection.into()).or_default().clone(),
        };
        let mut probe = None;
        if slice.is_down.load(Relaxed) {
            probe =
                timeout(WAIT_FOR_PROBE, slice.probe.clone().acquire_owned()).await.ok().and_then(|permit| permit.ok());
            match (slice.is_down.load(Relaxed), &probe) {
                (true, None) => return Err(Error::Unavailable),
                (true, Some(_)) => {}
                (false, _) => probe = None,
            }
        }
        Ok(Pass { successes_before: slice.successes.load(Relaxed), began: Instant::now(), probe, slice })
    }
}

impl Pass {
    pub(crate) fn deadline(&self) -> Duration {
        if self.probe.is_some() { PROBE_DEADLINE } else { DEADLINE }
    }

    pub(crate) fn end(self, has_succeeded: bool) {
        if has_succeeded {
            self.slice.successes.fetch_add(1, Relaxed);
            self.slice.is_down.store(false, Relaxed);
        } else if self.began.elapsed() >= DEADLINE / 2 && self.slice.successes.load(Relaxed) == self.successes_before {
            self.slice.is_down.store(true, Relaxed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test(start_paused = true)]
    async fn a_slice_is_down_after_a_time_out_beside_which_nothing_succeeded_and_until_its_next_success() {
        let (outages, route, elsewhere) = (Outages::default(), Route::to_document("a"), Route::to_document("b"));
        let enter = async |route| outages.enter("things", Some(route)).await;
        for succeeds_beside_it in [true, false] {
            let slow = enter(&route).await.unwrap();
            enter(&route).await.unwrap().end(succeeds_beside_it);
            tokio::time::sleep(DEADLINE).await;
            slow.end(false);
            assert_eq!(enter(&route).await.unwrap().deadline() == DEADLINE, succeeds_beside_it);
        }
        let probe = enter(&route).await.unwrap();
        assert!(enter(&route).await.is_err() && enter(&elsewhere).await.is_ok());
        let (waiting, ()) = tokio::join!(enter(&route), async { probe.end(true) });
        assert_eq!(waiting.unwrap().deadline(), DEADLINE);
    }
}
