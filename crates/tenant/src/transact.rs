//! Plans writes and commits them, again and again while the plan turns out stale.
//!
//! No lock is held while a plan reads, unless it has lost before. It then locks its organization first, or quick changes
//! on another instance could keep a slow one, such as their author's removal, from ever committing.

use std::time::Duration;

use bson::Document;
use orgs_model::{OrgId, Result, document::Stored};
use orgs_store::{CommitMode, DEADLINE, Outcome, Term, Writes, boxed};
use tokio::{sync::OwnedSemaphorePermit, time::Instant};

use crate::{DATABASE_UNAVAILABLE, QueueKey, Tenants, database::failed, queue::Turn};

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
        let (mut tries, _held) = self.queue_alone(queue).await?;
        loop {
            let (term, mode) = tries.next().await?;
            if let Some((output, commit)) = plan().await?
                && self.commit(commit, term, mode).await?
            {
                return Ok(output);
            }
            tries.losses += 1;
        }
    }

    #[boxed]
    async fn queue_alone<'a>(&'a self, key: Option<QueueKey>) -> Result<(Tries<'a>, Held)> {
        let org = if let Some(QueueKey::Org(org, _)) = key { Some(org) } else { None };
        let tries = Tries::new(self, org);
        let held = match key {
            Some(QueueKey::Org(org, actor)) => {
                (Some(self.queues().enter(org, actor, None).turn().await?.after_commit().await?), None)
            }
            Some(key) => (None, self.queues().permit(key).await),
            None => (None, None),
        };
        Ok((tries, held))
    }

    /// Says whether the plan still held.
    #[boxed]
    async fn commit(&self, commit: Commit, term: Term, mode: CommitMode) -> Result<bool> {
        Ok(commit.0.is_empty() || self.database().commit(commit.0, term, mode).await? == Outcome::Committed)
    }
}

/// What keeps the others in a queue waiting.
type Held = (Option<Turn>, Option<OwnedSemaphorePermit>);

/// The attempts at one plan.
pub(crate) struct Tries<'a> {
    tenants: &'a Tenants,
    org: Option<OrgId>,
    pub(crate) began: Instant,
    pub(crate) losses: u32,
}

impl<'a> Tries<'a> {
    pub(crate) fn new(tenants: &'a Tenants, org: Option<OrgId>) -> Self {
        Self { tenants, org, began: Instant::now(), losses: 0 }
    }

    /// Waits until the plan may read, and says how it is to commit.
    #[boxed]
    pub(crate) async fn next(&self) -> Result<(Term, CommitMode)> {
        let database = self.tenants.database();
        for failures in self.losses.. {
            if failures > 0 {
                if self.began.elapsed() >= DEADLINE {
                    break;
                }
                // The pause stays short at first, to find a gap between a busy instance's transactions.
                let longest = if failures < 50 { 4 } else { 100 };
                tokio::time::sleep(Duration::from_millis(rand::random_range(0..=longest))).await;
            }
            let term = database.term();
            let mode = match self.org {
                Some(org) if failures > 0 => database.lock(org, term).await?,
                _ => Some(if failures == 0 { CommitMode::Shared } else { CommitMode::Alone }),
            };
            if let Some(mode) = mode {
                return Ok((term, mode));
            }
        }
        Err(DATABASE_UNAVAILABLE)
    }
}
