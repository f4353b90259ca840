//! Commits [`Writes`].
//!
//! Writes that are ready at the same time share one transaction, and so its round trips and its flush to disk. If the
//! shared one cannot commit, each is tried alone, so that nobody fails for a neighbour's conflict.

use std::sync::Arc;

use bson::{Bson, doc};

use super::{
    Batcher, Link, Store, Stored, Term, Writes, settle,
    transaction::{Outcome, Proposal, Transaction},
};
use crate::{Error, Result};

const MAX_SHARED: usize = 64;

/// Which transaction some writes go in.
pub(crate) enum Route {
    Shared,
    Alone,
    /// The one that [`Store::lock`] began.
    Locked(Box<Transaction>),
}

/// Gives `None` when each of a group is to be tried alone.
pub(super) type SharedCommits = Batcher<Arc<Proposal>, Option<Outcome>>;

pub(super) fn shared(link: Link) -> SharedCommits {
    Batcher::new(MAX_SHARED, move |group: Vec<Arc<Proposal>>| {
        let (link, has_neighbours) = (link.clone(), group.len() > 1);
        async move {
            match commit(&link, None, group).await {
                Ok(Outcome::Stale) | Err(Error::Internal(_)) if has_neighbours => Ok(None),
                outcome => outcome.map(Some),
            }
        }
    })
}

async fn commit(link: &Link, begun: Option<Box<Transaction>>, group: Vec<Arc<Proposal>>) -> Result<Outcome> {
    let own = link.clone();
    let call = async move {
        let transaction = if let Some(begun) = begun { *begun } else { Transaction::begin(own).await? };
        transaction.commit(&group).await
    };
    link.run("transaction", call).await
}

impl Store {
    /// `term` is [`Store::term`] from before anything that the writes rest on was read.
    pub(crate) async fn commit(&self, writes: Writes, term: Term, route: Route) -> Result<Outcome> {
        let waiter = Arc::new(());
        let proposal = Arc::new(Proposal { writes, term, waiter: Arc::downgrade(&waiter) });
        let outcome = match route {
            Route::Locked(begun) => commit(&self.link, Some(begun), vec![proposal]).await?,
            Route::Shared
                if !proposal.writes.is_heavy()
                    && let Some(outcome) = *self.commits.submit([proposal.clone()]).await? =>
            {
                outcome
            }
            _ => commit(&self.link, None, vec![proposal]).await?,
        };
        if outcome == Outcome::Committed {
            settle::note_commit(term);
        }
        Ok(outcome)
    }

    /// Begins a transaction that keeps all others from writing a document, unless one of them is doing so now.
    pub(crate) async fn lock<T: Stored>(&self, id: impl Into<Bson>, term: Term) -> Result<Option<Route>> {
        // Only a write that changes the document locks it, so this one changes it and changes it back.
        let (document, mut writes) = (doc! { "_id": id.into() }, Writes::default());
        writes.update_many::<T>(document.clone(), doc! { "$set": { "locked": true } })?;
        writes.update_many::<T>(document, doc! { "$unset": { "locked": true } })?;
        let (link, waiter) = (self.link.clone(), Arc::new(()));
        let proposal = Arc::new(Proposal { writes, term, waiter: Arc::downgrade(&waiter) });
        let staged = self.link.run("lock", async move { Transaction::begin(link).await?.stage(&[proposal]).await });
        Ok(staged.await?.map(|transaction| Route::Locked(Box::new(transaction))))
    }
}
