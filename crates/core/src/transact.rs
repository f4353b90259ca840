//! Plans writes and commits them, again and again while the plan turns out stale.
//!
//! No lock is held while a plan reads, unless it has lost twice. It then locks its organization first, or quick changes
//! on another instance could keep a slow one, such as their author's removal, from ever committing.

use std::time::Duration;

use tokio::time::Instant;

use crate::{
    Error, OrgId, Orgs, Result, UserId,
    organization::Organization,
    store::{DATABASE, DEADLINE, Outcome, Route, Writes},
};

const LOCK_AFTER_LOSSES: u32 = 2;

/// What changes on one instance queue for, rather than race each other and retry.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(crate) enum Turn {
    /// An organization, and who wants to change it. Actors take turns, however many changes one of them has waiting.
    Org(OrgId, UserId),
    User(UserId),
    Quota(String),
}

/// What an operation came to, before it is committed. `None` means that it has to run again.
pub(crate) type Planned<T> = Option<(T, Writes)>;

impl Orgs {
    /// An outcome without writes is durable only by [`Orgs::settled`].
    pub(crate) async fn transact<T, F>(&self, turn: Option<Turn>, plan: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<Planned<T>>>,
    {
        let deadline = Instant::now() + DEADLINE;
        let org = if let Some(Turn::Org(org, _)) = turn { Some(org) } else { None };
        let _own_place = if let Some(turn) = turn { self.turns.enter(turn).await } else { None };
        let _place = if let Some(org) = org { self.organization_turns.enter(org).await } else { None };
        let mut losses = 0;
        loop {
            let term = self.store.term();
            let route = match org {
                Some(org) if losses >= LOCK_AFTER_LOSSES => {
                    Box::pin(self.store.lock::<Organization>(org, term)).await?
                }
                _ => Some(if losses == 0 { Route::Shared } else { Route::Alone }),
            };
            if let Some(route) = route
                && let Some((output, writes)) = plan().await?
                && (writes.is_empty() || self.store.commit(writes, term, route).await? == Outcome::Committed)
            {
                return Ok(output);
            }
            if Instant::now() >= deadline {
                return Err(Error::Unavailable(DATABASE));
            }
            // The pause stays short at first, to find a gap between a busy instance's transactions.
            let longest = if losses < 50 { 4 } else { 100 };
            tokio::time::sleep(Duration::from_millis(rand::random_range(0..=longest))).await;
            losses += 1;
        }
    }
}
