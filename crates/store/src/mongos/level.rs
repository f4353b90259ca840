//! The read concern of each read through `mongos`. It follows from what the calling task is doing.

use bson::{Bson, Timestamp};
use mongodb::{Client, ClientSession, options::ReadConcern};

use super::Route;
use crate::{Overlay, Query, settle};

/// Every shard has passed this time, so none has to wait for it.
const LONG_AGO: Timestamp = Timestamp { time: 1, increment: 1 };

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Level {
    /// For queries and permission checks. It reads the shard's primary as it is. A plain read would pass over the half of a
    /// commit that this shard has yet to apply, and show old rights. A read that names any cluster time waits for that half.
    Newest,
    /// For a mutation's reads, and for durable ones. It is linearizable: it sees all that was answered before it, and no
    /// failover takes back what it saw. It costs the shard a write to its oplog.
    Confirmed,
    /// For a plan's further reads in an organization in which it has had a confirmed one. It sees what a majority has,
    /// from this time on. That is as durable, and no older than anything that the plan has read, on whichever shard.
    /// It costs no write while the plan stays on one shard.
    After(Timestamp),
}

impl Level {
    /// Call it in the task that wants the answer.
    pub(crate) fn of(query: &Query) -> Self {
        match Overlay::current() {
            _ if query.is_durable() => Self::Confirmed,
            Some(overlay) => overlay.with_clock(|clock| clock.level_for(query.route.as_ref())),
            None if settle::is_under_way() => Self::Confirmed,
            None => Self::Newest,
        }
    }

    /// Tells the current plan, if there is one, of a read that has ended at this cluster time.
    pub(crate) fn note_read(route: Option<&Route>, time: Option<Timestamp>) {
        if let (Some(overlay), Some(time)) = (Overlay::current(), time) {
            overlay.with_clock(|clock| clock.note(route, time));
        }
    }

    pub(crate) fn concern(self) -> ReadConcern {
        match self {
            Self::Newest => ReadConcern::local(),
            Self::Confirmed => ReadConcern::linearizable(),
            Self::After(_) => ReadConcern::majority(),
        }
    }

    /// The driver takes `afterClusterTime` from a session, and leaves the time of the read in it.
    pub(crate) async fn session(self, client: &Client) -> mongodb::error::Result<ClientSession> {
        let mut session = client.start_session().await?;
        match self {
            Self::Newest => session.advance_operation_time(LONG_AGO),
            Self::After(time) => session.advance_operation_time(time),
            Self::Confirmed => {}
        }
        Ok(session)
    }
}

/// How far the plans of one group have read.
#[derive(Default)]
pub(crate) struct PlanClock {
    latest: Option<Timestamp>,
    /// The organizations in which they have had a confirmed read.
    confirmed: Vec<Bson>,
}

impl PlanClock {
    fn level_for(&self, route: Option<&Route>) -> Level {
        let is_confirmed = route.is_some_and(|route| self.confirmed.contains(&route.value));
        self.latest.filter(|_| is_confirmed).map_or(Level::Confirmed, Level::After)
    }

    fn note(&mut self, route: Option<&Route>, time: Timestamp) {
        self.latest = self.latest.max(Some(time));
        if let Some(route) = route.filter(|route| !self.confirmed.contains(&route.value)) {
            self.confirmed.push(route.value.clone());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_confirms_its_first_read_in_each_organization_and_reads_on_from_the_latest_time() {
        let (mut clock, at) = (PlanClock::default(), |time| Timestamp { time, increment: 0 });
        let (own, its_members, other) = (Route::new("_id", "a"), Route::new("org", "a"), Route::new("org", "b"));
        assert_eq!(clock.level_for(Some(&own)), Level::Confirmed);
        clock.note(Some(&own), at(5));
        assert_eq!(clock.level_for(Some(&its_members)), Level::After(at(5)));
        assert_eq!([clock.level_for(Some(&other)), clock.level_for(None)], [Level::Confirmed; 2]);
        clock.note(None, at(9));
        clock.note(Some(&its_members), at(7));
        assert_eq!(clock.level_for(Some(&own)), Level::After(at(9)));
    }
}
