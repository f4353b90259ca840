//! The consistency level of each read through `mongos`. The level follows from what the calling task is doing.

use std::{collections::HashMap, time::Duration};

use bson::{Bson, Timestamp};
use futures_util::future::BoxFuture;
use mongodb::{
    Client, ClientSession,
    error::{Result, TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT},
    options::ReadConcern,
};
use tokio::time::{Instant, sleep};

use super::Route;
use crate::{
    DEADLINE, Overlay, Query,
    error::{INTERRUPTED, code_of, is_overload},
    settle,
};

/// A cluster time that every shard has passed, so that none has to wait for it.
const LONG_AGO: Timestamp = Timestamp { time: 1, increment: 1 };
const BETWEEN_TRIES: Duration = Duration::from_millis(10);

/// How a read through `mongos` is made.
///
/// A plain read skips the part of a cross-shard commit that its shard has yet to apply, and so can show old rights. Every
/// level here waits for that part, as any read does that names a cluster time or runs in a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Level {
    /// Reads the newest data on the shard's primary. Queries and permission checks use this level.
    Newest,
    /// Sees every write that was acknowledged before the read, and nothing that a failover can roll back. A mutation's reads
    /// use this level.
    ///
    /// The read runs in a read-only transaction, whose commit makes the shard write an empty oplog entry and wait until a
    /// majority has it. A `linearizable` read proves as much, but on a one-node replica set it waits 100 ms for the journal.
    Confirmed,
    /// Reads majority-committed data that is no older than this time, and costs no write. Durable queries use this level. So
    /// do a plan's further reads in an organization whose version it has read as `Confirmed`, which makes them no older than
    /// that version on any shard.
    DurableFrom(Timestamp),
}

impl Level {
    /// Chooses the level for a query. It reads task-local state, so call it in the task that wants the answer.
    pub(crate) fn of(query: &Query) -> Self {
        match Overlay::current() {
            Some(overlay) if !query.is_durable() => overlay.with_clock(|clock| clock.level_for(query.route.as_ref())),
            overlay if overlay.is_some() || settle::is_under_way() => Self::Confirmed,
            _ if query.is_durable() => Self::DurableFrom(LONG_AGO),
            _ => Self::Newest,
        }
    }

    /// Records the cluster time of a finished read in the current plan's clock, if a plan is running.
    pub(crate) fn note_read(route: Option<&Route>, time: Option<Timestamp>) {
        if let (Some(overlay), Some(route), Some(time)) = (Overlay::current(), route, time) {
            overlay.with_clock(|clock| clock.note(route, time));
        }
    }

    /// The read concern for this level. `Confirmed` has none, because a read in a transaction must not set its own.
    pub(crate) fn concern(self) -> Option<ReadConcern> {
        match self {
            Self::Newest => Some(ReadConcern::local()),
            Self::Confirmed => None,
            Self::DurableFrom(_) => Some(ReadConcern::majority()),
        }
    }

    /// Runs `read` at this level, and retries transient failures. `read` must use [`Self::concern`]. Returns its result and
    /// its cluster time.
    pub(crate) async fn read<T>(
        self,
        client: Client,
        read: impl for<'s> Fn(&'s mut ClientSession) -> BoxFuture<'s, Result<T>>,
    ) -> Result<(T, Option<Timestamp>)> {
        let began = Instant::now();
        loop {
            let mut session = client.start_session().await?;
            // The driver sends the session's time as `afterClusterTime`.
            match self {
                Self::Newest => session.advance_operation_time(LONG_AGO),
                Self::DurableFrom(time) => session.advance_operation_time(time),
                Self::Confirmed => session.start_transaction().await?,
            }
            let mut outcome = read(&mut session).await;
            if self == Self::Confirmed
                && let Ok(found) = outcome
            {
                outcome = session.commit_transaction().await.map(|()| found);
            }
            match outcome {
                Err(error) if is_worth_another_try(&error) && began.elapsed() < DEADLINE => sleep(BETWEEN_TRIES).await,
                outcome => return outcome.map(|found| (found, session.operation_time())),
            }
        }
    }
}

/// Whether a failed read should be retried. A transaction gets one of the two labels when a chunk moves or a primary
/// changes. A read is interrupted when `reaper` ends an earlier transaction of the same session.
fn is_worth_another_try(error: &mongodb::error::Error) -> bool {
    let labels = [TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT];
    (labels.iter().any(|label| error.contains_label(label)) || code_of(error) == Some(INTERRUPTED))
        && !is_overload(error)
}

/// The cluster time of a group's latest read in each organization. An organization has an entry once one of the group's
/// plans has made a confirmed read there.
#[derive(Default)]
pub(crate) struct PlanClock(HashMap<Bson, Timestamp>);

impl PlanClock {
    fn level_for(&self, route: Option<&Route>) -> Level {
        let time = route.and_then(Route::organization).and_then(|org| self.0.get(org));
        time.map_or(Level::Confirmed, |&time| Level::DurableFrom(time))
    }

    fn note(&mut self, route: &Route, time: Timestamp) {
        if let Some(org) = route.organization() {
            self.0.entry(org.clone()).and_modify(|latest| *latest = time.max(*latest)).or_insert(time);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_confirms_its_first_read_in_each_organization_and_reads_on_there_from_its_latest_time() {
        let (mut clock, at) = (PlanClock::default(), |time| Timestamp { time, increment: 0 });
        let (own, its_members) = (Route::to_organization("_id", "a"), Route::to_organization("org", "a"));
        let (other, namesake) = (Route::to_organization("org", "b"), Route::to_document("a"));
        clock.note(&namesake, at(20));
        assert_eq!(clock.level_for(Some(&own)), Level::Confirmed);
        clock.note(&own, at(5));
        assert_eq!(clock.level_for(Some(&its_members)), Level::DurableFrom(at(5)));
        assert_eq!([Some(&other), Some(&namesake), None].map(|route| clock.level_for(route)), [Level::Confirmed; 3]);
        clock.note(&its_members, at(9));
        clock.note(&its_members, at(7));
        assert_eq!(clock.level_for(Some(&own)), Level::DurableFrom(at(9)));
    }
}
