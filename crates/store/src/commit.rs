//! Commits [`Writes`].
//!
//! Writes that are ready at the same time share one transaction, and so its round trips and its flush to disk. If the
//! shared one cannot commit, each is tried alone, so that nobody fails for a neighbour's conflict.

use std::sync::Arc;

use bson::{Bson, doc};

use crate::{
    Error, Result,
    batcher::Batcher,
    connection::{Connection, Term},
    settle,
    transaction::{Outcome, Proposal, Transaction},
    writes::Writes,
};

const MAX_SHARED: usize = 64;

/// Which transaction some writes go in.
pub enum CommitMode {
    Shared,
    Alone,
    /// The one that [`crate::Store::lock`] began.
    Locked(Box<Transaction>),
}

#[derive(Clone)]
pub(crate) struct Committer {
    connection: Connection,
    /// Gives `None` when each of a group is to be tried alone.
    shared: Batcher<Arc<Proposal>, Option<Outcome>>,
}

async fn commit(
    connection: &Connection,
    begun: Option<Box<Transaction>>,
    group: Vec<Arc<Proposal>>,
) -> Result<Outcome> {
    let own = connection.clone();
    let call = async move {
        let transaction = if let Some(begun) = begun { *begun } else { Transaction::begin(own).await? };
        transaction.commit(&group).await
    };
    connection.run("transaction", call).await
}

impl Committer {
    pub(crate) fn new(connection: Connection) -> Self {
        let own = connection.clone();
        let shared = Batcher::new(MAX_SHARED, move |group: Vec<Arc<Proposal>>| {
            let (connection, has_neighbours) = (own.clone(), group.len() > 1);
            async move {
                match commit(&connection, None, group).await {
                    Ok(Outcome::Stale) | Err(Error::Internal(_)) if has_neighbours => Ok(None),
                    outcome => outcome.map(Some),
                }
            }
        });
        Self { connection, shared }
    }

    pub(crate) async fn commit(&self, writes: Writes, term: Term, mode: CommitMode) -> Result<Outcome> {
        let waiter = Arc::new(());
        let outcome = self.propose(Proposal { writes, term, waiters: vec![Arc::downgrade(&waiter)] }, mode).await?;
        if outcome == Outcome::Committed {
            settle::note_commit(term);
        }
        Ok(outcome)
    }

    pub(crate) async fn propose(&self, proposal: Proposal, mode: CommitMode) -> Result<Outcome> {
        let proposal = Arc::new(proposal);
        match mode {
            CommitMode::Locked(begun) => commit(&self.connection, Some(begun), vec![proposal]).await,
            CommitMode::Shared
                if !proposal.writes.is_heavy()
                    && let Some(outcome) = *self.shared.submit([proposal.clone()]).await? =>
            {
                Ok(outcome)
            }
            _ => commit(&self.connection, None, vec![proposal]).await,
        }
    }

    pub(crate) async fn lock(&self, collection: &'static str, id: Bson, term: Term) -> Result<Option<CommitMode>> {
        // Only a write that changes the document locks it, so this one changes it and changes it back.
        let (document, mut writes) = (doc! { "_id": id }, Writes::default());
        writes.update_many(collection, document.clone(), doc! { "$set": { "locked": true } })?;
        writes.update_many(collection, document, doc! { "$unset": { "locked": true } })?;
        let (connection, waiter) = (self.connection.clone(), Arc::new(()));
        let proposal = Arc::new(Proposal { writes, term, waiters: vec![Arc::downgrade(&waiter)] });
        let staged =
            self.connection.run("lock", async move { Transaction::begin(connection).await?.stage(&[proposal]).await });
        Ok(staged.await?.map(|transaction| CommitMode::Locked(Box::new(transaction))))
    }
}
