//! Makes a mutation's answer one that no failover can take back.
//!
//! Reads see the primary's newest writes, which a majority may not have yet, and a primary that is cut off may already
//! have been replaced. A commit rules out both for all that was read before it in the same term. Whatever a mutation has
//! read since its last commit (all of it, for a refusal or a change that finds nothing to do) waits for a barrier: a
//! linearizable read, which succeeds only once a majority has all that the primary had. It changes no document, so it
//! contends with nothing, and concurrent mutations share it.

use std::cell::Cell;

use bson::{Document, doc};
use mongodb::options::ReadConcern;

use super::{Batcher, DATABASE, DEADLINE, Link, Term, format::META};
use crate::{Error, Orgs, Result};

tokio::task_local! {
    static PROGRESS: Cell<Progress>;
}

/// Since the work began, or last committed.
#[derive(Clone, Copy)]
struct Progress {
    term: Term,
    has_read: bool,
}

/// Every read calls this in its caller's task. Outside [`Orgs::settled`] it does nothing.
pub(super) fn note_read() {
    let _ = PROGRESS.try_with(|progress| progress.update(|before| Progress { has_read: true, ..before }));
}

pub(super) fn note_commit(term: Term) {
    let _ = PROGRESS.try_with(|progress| progress.set(Progress { term, has_read: false }));
}

/// Gives the term in which it was passed.
pub(super) type Barrier = Batcher<(), Term>;

pub(super) fn barrier(link: Link) -> Barrier {
    Batcher::new(usize::MAX, move |_| {
        let (link, meta) = (link.clone(), link.database().collection::<Document>(META));
        async move {
            let read = async move {
                let format = meta.find_one(doc! { "_id": "format" });
                format.read_concern(ReadConcern::linearizable()).max_time(DEADLINE).await
            };
            link.run("barrier", read).await?;
            link.hello().await
        }
    })
}

impl Orgs {
    /// Gives the outcome of `work` once all that it read is durable, and otherwise UNAVAILABLE. Every way in runs its
    /// mutations through this, together with the reads that make up their answers.
    pub async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let start = Cell::new(Progress { term: self.store.term(), has_read: false });
        let (outcome, Progress { term, has_read }) =
            PROGRESS.scope(start, async { (work.await, PROGRESS.with(Cell::get)) }).await;
        if has_read && *self.store.barrier.submit([()]).await? != term {
            return Err(Error::Unavailable(DATABASE));
        }
        Ok(outcome)
    }
}
