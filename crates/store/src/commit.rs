//! Commits [`Writes`].
//!
//! Writes of different organizations that are ready at the same time share one transaction, and with it the round trips and
//! the flush to disk. If the shared transaction cannot commit, each set of writes is tried alone, so that none fails because
//! of another's conflict.
//!
//! Through `mongos` no transaction is shared, because a transaction on several shards is slower, and fails if any of them
//! does.

use std::sync::Arc;

use bson::{Bson, doc};
use tokio::sync::broadcast;

use crate::{
    Error, Result,
    batcher::Batcher,
    connection::{Connection, Term},
    statement::Kind,
    transaction::{Outcome, Proposal, Transaction},
    writes::Writes,
};

const MAX_SHARED: usize = 64;
/// The capacity of the channel that announces commits. A subscriber that falls further behind misses some.
const MAX_UNHEARD: usize = 256;

/// Which transaction a group's writes commit in.
pub enum CommitMode {
    /// A transaction that other groups may share.
    Shared,
    Alone,
    /// The open transaction that [`crate::Store::lock`] began.
    Locked(Box<Transaction>),
}

#[derive(Clone)]
pub(crate) struct Committer {
    connection: Connection,
    /// Batches proposals into one transaction. A result of `None` means that each proposal must be tried again alone.
    shared: Batcher<Arc<Proposal>, Option<Outcome>>,
    /// Announces each proposal that this instance has committed through `mongos`.
    committed: broadcast::Sender<Arc<Proposal>>,
}

async fn commit(
    connection: &Connection,
    begun: Option<Box<Transaction>>,
    proposals: Vec<Arc<Proposal>>,
) -> Result<Outcome> {
    let own = connection.clone();
    let call = async move {
        let transaction = if let Some(begun) = begun { *begun } else { Transaction::begin(own).await? };
        transaction.commit(&proposals).await
    };
    connection.run("transaction", call).await
}

impl Committer {
    pub(crate) fn new(connection: Connection) -> Self {
        let own = connection.clone();
        let shared = Batcher::new(MAX_SHARED, move |mut proposals: Vec<Arc<Proposal>>| {
            let (connection, has_neighbours) = (own.clone(), proposals.len() > 1);
            proposals.retain(|proposal| proposal.is_awaited());
            async move {
                match commit(&connection, None, proposals).await {
                    Ok(Outcome::Stale(_)) | Err(Error::Internal(_)) if has_neighbours => Ok(None),
                    outcome => outcome.map(Some),
                }
            }
        });
        Self { connection, shared, committed: broadcast::Sender::new(MAX_UNHEARD) }
    }

    pub(crate) fn subscribe(&self) -> broadcast::Receiver<Arc<Proposal>> {
        self.committed.subscribe()
    }

    pub(crate) async fn propose(&self, proposal: Proposal, mode: CommitMode) -> Result<Outcome> {
        let proposal = Arc::new(proposal);
        let begun = match mode {
            CommitMode::Locked(begun) => Some(begun),
            CommitMode::Shared if !proposal.writes.is_heavy() && !self.connection.is_mongos() => {
                match &*self.shared.submit([proposal.clone()]).await? {
                    Some(outcome) => return Ok(outcome.clone()),
                    None => None,
                }
            }
            CommitMode::Shared | CommitMode::Alone => None,
        };
        let outcome = commit(&self.connection, begun, vec![proposal.clone()]).await?;
        if outcome == Outcome::Committed && self.connection.is_mongos() {
            let _ = self.committed.send(proposal);
        }
        Ok(outcome)
    }

    pub(crate) async fn lock(&self, collection: &'static str, ids: &[Bson], term: Term) -> Result<Option<CommitMode>> {
        let mut writes = Writes::default();
        ids.iter().try_for_each(|id| writes.lock(collection, Kind::UpdateIfAny, &doc! { "_id": id }))?;
        let (connection, waiter) = (self.connection.clone(), Arc::new(()));
        let proposal = Arc::new(Proposal { writes, term, waiters: vec![Arc::downgrade(&waiter)] });
        let staged =
            self.connection.run("lock", async move { Transaction::begin(connection).await?.stage(&[proposal]).await });
        Ok(staged.await?.map(|transaction| CommitMode::Locked(Box::new(transaction))))
    }
}
