//! Plans writes and commits them, again and again while the plan turns out stale.
//!
//! No lock is held while a plan reads, unless it has lost twice. It then locks its organization first, or quick changes
//! on another instance could keep a slow one, such as their author's removal, from ever committing.

use std::time::Duration;

use bson::Document;
use orgs_model::{OrgId, Result, UserId, document::Stored};
use orgs_store::{CommitMode, DEADLINE, KeyedSemaphore, Outcome, Term, Writes, boxed};
use tokio::{sync::OwnedSemaphorePermit, time::Instant};

use crate::{DATABASE_UNAVAILABLE, Tenants, database::failed};

const LOCK_AFTER_LOSSES: u32 = 2;

/// What changes on one instance queue for, rather than race each other and retry.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum QueueKey {
    /// An organization, and who wants to change it. Actors take turns, however many changes one of them has waiting.
    Org(OrgId, UserId),
    User(UserId),
    Quota(String),
}

pub(crate) struct Queues {
    by_key: KeyedSemaphore<QueueKey>,
    by_org: KeyedSemaphore<OrgId>,
}

impl Queues {
    pub(crate) fn new() -> Self {
        Self { by_key: KeyedSemaphore::new(1), by_org: KeyedSemaphore::new(1) }
    }
}

/// Writes that commit together or not at all. A feature fills it only with what a check has allowed.
#[derive(Default)]
pub struct Commit(pub(crate) Writes);

impl Commit {
    pub(crate) fn insert<T: Stored>(&mut self, document: &T) -> Result<()> {
        self.0.insert(T::COLLECTION, bson::serialize_to_raw_document_buf(document)?);
        Ok(())
    }

    pub(crate) fn update_one<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        self.0.update_one(T::COLLECTION, filter, update).map_err(failed)
    }

    pub(crate) fn upsert<T: Stored>(&mut self, filter: Document, update: Document) -> Result<()> {
        self.0.upsert(T::COLLECTION, filter, update).map_err(failed)
    }

    pub(crate) fn delete_one<T: Stored>(&mut self, filter: Document) -> Result<()> {
        self.0.delete_one(T::COLLECTION, filter).map_err(failed)
    }

    pub(crate) fn save<T: Stored>(&mut self, filter: Document, before: &T, after: &T) -> Result<bool> {
        let (before, after) =
            (bson::serialize_to_raw_document_buf(before)?, bson::serialize_to_raw_document_buf(after)?);
        self.0.save(T::COLLECTION, filter, &before, &after).map_err(failed)
    }
}

impl Tenants {
    /// For writes that are not one organization's change. `plan` gives `None` to be run again. An outcome without writes
    /// is durable only by [`Self::settled`].
    pub async fn transact<T, F>(&self, queue: Option<QueueKey>, plan: impl Fn() -> F) -> Result<T>
    where
        F: Future<Output = Result<Option<(T, Commit)>>>,
    {
        let mut tries = Tries::queue(self, queue).await;
        loop {
            let mode = tries.next().await?;
            if let Some((output, commit)) = plan().await?
                && tries.commit(commit, mode).await?
            {
                return Ok(output);
            }
        }
    }
}

/// The part of [`Tenants::transact`] that is the same for every plan, and so is compiled once.
struct Tries<'a> {
    tenants: &'a Tenants,
    org: Option<OrgId>,
    deadline: Instant,
    losses: Option<u32>,
    term: Term,
    _permits: [Option<OwnedSemaphorePermit>; 2],
}

impl<'a> Tries<'a> {
    #[boxed]
    async fn queue(tenants: &'a Tenants, key: Option<QueueKey>) -> Tries<'a> {
        let (deadline, queues) = (Instant::now() + DEADLINE, tenants.queues());
        let org = if let Some(QueueKey::Org(org, _)) = key { Some(org) } else { None };
        let own = if let Some(key) = key { queues.by_key.acquire(key).await } else { None };
        let shared = if let Some(org) = org { queues.by_org.acquire(org).await } else { None };
        Tries { tenants, org, deadline, losses: None, term: Term::default(), _permits: [shared, own] }
    }

    /// Waits until the plan may read, and says how it is to commit.
    #[boxed]
    async fn next(&mut self) -> Result<CommitMode> {
        loop {
            if let Some(losses) = self.losses {
                if Instant::now() >= self.deadline {
                    return Err(DATABASE_UNAVAILABLE);
                }
                // The pause stays short at first, to find a gap between a busy instance's transactions.
                let longest = if losses < 50 { 4 } else { 100 };
                tokio::time::sleep(Duration::from_millis(rand::random_range(0..=longest))).await;
            }
            let losses = *self.losses.insert(self.losses.map_or(0, |losses| losses + 1));
            self.term = self.tenants.database().term();
            let mode = match self.org {
                Some(org) if losses >= LOCK_AFTER_LOSSES => self.tenants.database().lock(org, self.term).await?,
                _ => Some(if losses == 0 { CommitMode::Shared } else { CommitMode::Alone }),
            };
            if let Some(mode) = mode {
                return Ok(mode);
            }
        }
    }

    /// Says whether the plan still held.
    async fn commit(&self, Commit(writes): Commit, mode: CommitMode) -> Result<bool> {
        Ok(writes.is_empty() || self.tenants.database().commit(writes, self.term, mode).await? == Outcome::Committed)
    }
}
