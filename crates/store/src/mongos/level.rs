//! How each read through `mongos` is made. It follows from what the calling task is doing.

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

/// Every shard has passed this time, so none has to wait for it.
const LONG_AGO: Timestamp = Timestamp { time: 1, increment: 1 };
const BETWEEN_TRIES: Duration = Duration::from_millis(10);

/// A plain read passes over the half of a commit that its shard has yet to apply, and so shows old rights. Each of these
/// waits for that half: a read does if it names any cluster time, or is in a transaction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Level {
    /// For queries and permission checks. It reads the shard's primary as it is.
    Newest,
    /// For a mutation's reads. It sees all that was answered before it, and no failover takes back what it saw.
    ///
    /// It is a transaction that only reads. Its commit has the shard write an empty entry to its oplog, and waits until a
    /// majority has that. A `linearizable` read proves the same, but on a set of one node it waits 100 ms for the journal.
    Confirmed,
    /// It sees what a majority has, from this time on, and costs no write. It is for durable queries, and for a plan's further
    /// reads in an organization whose version it has confirmed. Those are then no older than that version, on whichever shard.
    DurableFrom(Timestamp),
}

impl Level {
    /// Call it in the task that wants the answer.
    pub(crate) fn of(query: &Query) -> Self {
        match Overlay::current() {
            Some(overlay) if !query.is_durable() => overlay.with_clock(|clock| clock.level_for(query.route.as_ref())),
            overlay if overlay.is_some() || settle::is_under_way() => Self::Confirmed,
            _ if query.is_durable() => Self::DurableFrom(LONG_AGO),
            _ => Self::Newest,
        }
    }

    /// Tells the current plan, if there is one, of a read that has ended at this cluster time.
    pub(crate) fn note_read(route: Option<&Route>, time: Option<Timestamp>) {
        if let (Some(overlay), Some(route), Some(time)) = (Overlay::current(), route, time) {
            overlay.with_clock(|clock| clock.note(route, time));
        }
    }

    /// A read in a transaction must have none of its own.
    pub(crate) fn concern(self) -> Option<ReadConcern> {
        match self {
            Self::Newest => Some(ReadConcern::local()),
            Self::Confirmed => None,
            Self::DurableFrom(_) => Some(ReadConcern::majority()),
        }
    }

    /// Makes a read that has [`Self::concern`], and gives its cluster time too.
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

/// A transaction gets one of these labels when a chunk moves or a primary changes. A read is interrupted when `reaper` ends
/// an earlier transaction of the same session.
fn is_worth_another_try(error: &mongodb::error::Error) -> bool {
    let labels = [TRANSIENT_TRANSACTION_ERROR, UNKNOWN_TRANSACTION_COMMIT_RESULT];
    (labels.iter().any(|label| error.contains_label(label)) || code_of(error) == Some(INTERRUPTED))
        && !is_overload(error)
}

/// For each organization in which the plans of one group have had a confirmed read, the time of their latest read there.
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
