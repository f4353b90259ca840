//! Plans that are made one after another and share a commit. Each reads as if those before it had committed; see
//! `overlay`. None of them holds unless the group commits, so each waits for its [`Receipt`], a refusal too.

mod filter;
pub(crate) mod overlay;

use std::{
    sync::{Arc, Weak},
    time::Duration,
};

use tokio::{sync::oneshot, time::Instant};

pub use overlay::Overlay;

use crate::{
    CommitMode, Error, Outcome, Result, Term, Writes, boxed, commit::Committer, settle, transaction::Proposal,
};

/// A group takes no more plans once it has reached one of these, so that its first does not wait long.
const MAX_PLANS: usize = 100;
const MAX_BYTES: usize = 256 * 1024;
const MAX_AGE: Duration = Duration::from_millis(50);

pub struct Group {
    committer: Committer,
    /// From before the first plan read.
    term: Term,
    mode: CommitMode,
    overlay: Overlay,
    opened: Instant,
    bytes: usize,
    authors: Vec<Weak<()>>,
    receipts: Vec<oneshot::Sender<Result<Outcome>>>,
}

/// Dropping one that stands for writes keeps its group from committing.
pub struct Receipt {
    term: Term,
    outcome: oneshot::Receiver<Result<Outcome>>,
    waiter: Arc<()>,
}

impl Group {
    pub(crate) fn new(committer: Committer, term: Term, mode: CommitMode) -> Self {
        let (overlay, bytes, authors, receipts) = Default::default();
        Self { committer, term, mode, overlay, opened: Instant::now(), bytes, authors, receipts }
    }

    /// What the next plan must read through.
    pub fn overlay(&self) -> Overlay {
        self.overlay.clone()
    }

    pub fn has_writes(&self) -> bool {
        !self.authors.is_empty()
    }

    /// One whose author has gone cannot commit, so it is no use to join it.
    pub fn is_full(&self) -> bool {
        self.authors.iter().any(|author| author.strong_count() == 0)
            || self.receipts.len() >= MAX_PLANS
            || self.bytes >= MAX_BYTES
            || self.opened.elapsed() >= MAX_AGE
    }

    /// Adds a plan, which may write nothing.
    pub fn add(&mut self, writes: Writes) -> Receipt {
        let (waiter, (sender, outcome)) = (Arc::new(()), oneshot::channel());
        if !writes.is_empty() {
            self.authors.push(Arc::downgrade(&waiter));
            self.bytes += writes.bytes();
            self.overlay.add(writes);
        }
        self.receipts.push(sender);
        Receipt { term: self.term, outcome, waiter }
    }

    /// Says whether it was stale.
    #[boxed]
    pub async fn commit(self) -> bool {
        let proposal = Proposal { writes: self.overlay.take(), term: self.term, waiters: self.authors };
        let outcome = match self.committer.propose(proposal, self.mode).await {
            // Nobody fails for a neighbour's fault.
            Err(Error::Internal(_)) if self.receipts.len() > 1 => Ok(Outcome::Stale),
            outcome => outcome,
        };
        for receipt in self.receipts {
            let _ = receipt.send(outcome.clone());
        }
        matches!(outcome, Ok(Outcome::Stale))
    }
}

impl Receipt {
    #[boxed]
    pub async fn outcome(self) -> Result<Outcome> {
        let outcome = self.outcome.await.map_err(|_| Error::Unavailable)??;
        drop(self.waiter);
        if outcome == Outcome::Committed {
            settle::note_commit(self.term);
        }
        Ok(outcome)
    }
}
