//! Makes a mutation's answer one that no failover can take back.
//!
//! Reads see the primary's newest writes, which a majority may not have yet, and a primary that is cut off may already
//! have been replaced. A commit rules out both for all that was read before it in the same term. Whatever a mutation has
//! read since its last commit (all of it, for a refusal or a change that finds nothing to do) waits for a barrier: a
//! linearizable read, which succeeds only once a majority has all that the primary had. It changes no document, so it
//! contends with nothing, and concurrent mutations share it.
//!
//! Through `mongos` there is no barrier, because each of a mutation's reads is durable by itself; see `mongos::level`.

use std::cell::Cell;

use bson::Document;
use mongodb::options::ReadConcern;

use crate::{
    Error, Overlay, Result,
    batcher::Batcher,
    boxed,
    connection::{Connection, DEADLINE, Term},
    format::{META, format_record},
};

tokio::task_local! {
    static PROGRESS: Cell<Progress>;
}

/// Since the work began, or last committed.
#[derive(Clone, Copy)]
struct Progress {
    term: Term,
    has_read: bool,
}

/// Every read calls this in its caller's task. Outside [`Barrier::settled`] it does nothing.
pub(crate) fn note_read() {
    let _ = PROGRESS.try_with(|progress| progress.update(|before| Progress { has_read: true, ..before }));
}

/// Whether this task runs inside [`Barrier::settled`].
pub(crate) fn is_under_way() -> bool {
    PROGRESS.try_with(|_| ()).is_ok()
}

/// Whether this task works on a mutation or on a write's plan, and so must see what those have written.
pub fn is_writing() -> bool {
    is_under_way() || Overlay::current().is_some()
}

pub(crate) fn note_commit(term: Term) {
    let _ = PROGRESS.try_with(|progress| progress.set(Progress { term, has_read: false }));
}

#[derive(Clone)]
pub(crate) struct Barrier {
    connection: Connection,
    /// Gives the term in which it was passed.
    shared: Batcher<(), Term>,
}

impl Barrier {
    pub(crate) fn new(connection: Connection) -> Self {
        let own = connection.clone();
        Self { connection, shared: Batcher::new(usize::MAX, move |_| pass(own.clone())) }
    }

    pub(crate) async fn settled<T>(&self, work: impl Future<Output = T>) -> Result<T> {
        let start = Cell::new(Progress { term: self.connection.term(), has_read: false });
        let (outcome, Progress { term, has_read }) =
            PROGRESS.scope(start, async { (work.await, PROGRESS.with(Cell::get)) }).await;
        if has_read && !self.connection.is_mongos() {
            self.confirm(term).await?;
        }
        Ok(outcome)
    }

    #[boxed]
    async fn confirm(&self, term: Term) -> Result<()> {
        if *self.shared.submit([()]).await? == term { Ok(()) } else { Err(Error::Unavailable) }
    }
}

async fn pass(connection: Connection) -> Result<Term> {
    let meta = connection.database().collection::<Document>(META);
    let read = async move {
        meta.find_one(format_record()).read_concern(ReadConcern::linearizable()).max_time(DEADLINE).await
    };
    connection.run("barrier", read).await?;
    connection.hello().await
}
