//! Ensures that no failover can roll back the data that a mutation's answer rests on.
//!
//! A read has two risks. It sees the primary's newest writes, which a majority may not have yet, and a primary that is cut
//! off may already have been replaced. A commit rules out both for everything that was read before it in the same term.
//!
//! If a mutation has read anything since its last commit, its answer waits for a *barrier* instead. That includes a refusal,
//! and a change that finds nothing to do. The barrier is a linearizable read, which succeeds only once a majority has
//! everything that the primary had. It changes no document, so it contends with nothing, and concurrent mutations share it.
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

/// The state of the running work since it began or last committed: the term at that point, and whether it has read since.
#[derive(Clone, Copy)]
struct Progress {
    term: Term,
    has_read: bool,
}

/// Records that the running work has read something. Every read calls this in its caller's task. Outside
/// [`Barrier::settled`] it does nothing.
pub(crate) fn note_read() {
    let _ = PROGRESS.try_with(|progress| progress.update(|before| Progress { has_read: true, ..before }));
}

/// Whether this task runs inside [`Barrier::settled`].
pub(crate) fn is_under_way() -> bool {
    PROGRESS.try_with(|_| ()).is_ok()
}

/// Whether this task is running a mutation or a write's plan, and so must see what that mutation or plan has written.
pub fn is_writing() -> bool {
    is_under_way() || Overlay::current().is_some()
}

pub(crate) fn note_commit(term: Term) {
    let _ = PROGRESS.try_with(|progress| progress.set(Progress { term, has_read: false }));
}

#[derive(Clone)]
pub(crate) struct Barrier {
    connection: Connection,
    /// Lets concurrent mutations share one barrier. Its result is the term in which the barrier was passed.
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
