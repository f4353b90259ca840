//! A group is a series of plans that share one commit.
//!
//! A plan is one run of an operation: it reads, and then either produces writes or refuses. Each plan reads as if the
//! earlier ones had committed; see `overlay`. Its answer, even a refusal, is therefore true only if the group does commit.
//! So the plan's *author*, the task that made it, waits on a [`Receipt`] before it answers.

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

/// A group that has reached `MAX_PLANS` or `MAX_BYTES` takes no more plans, so that its first author does not wait long.
const MAX_PLANS: usize = 100;
const MAX_BYTES: usize = 256 * 1024;

pub struct Group {
    committer: Committer,
    /// The primary's term from before the first plan read anything.
    term: Term,
    mode: CommitMode,
    overlay: Overlay,
    first_write: Option<Instant>,
    bytes: usize,
    /// One handle per plan, which stays alive while the plan's author waits for the outcome.
    waiters: Vec<Weak<()>>,
    receipts: Vec<oneshot::Sender<Result<Outcome>>>,
}

/// The handle on which a plan's author waits for the group's outcome. The group commits as long as any author still waits,
/// so dropping a receipt withdraws no writes and harms no other plan.
pub struct Receipt {
    term: Term,
    outcome: oneshot::Receiver<Result<Outcome>>,
    waiter: Arc<()>,
}

impl Group {
    pub(crate) fn new(committer: Committer, term: Term, mode: CommitMode) -> Self {
        let (overlay, waiters, receipts) = (Overlay::default(), Vec::new(), Vec::new());
        Self { committer, term, mode, overlay, first_write: None, bytes: 0, waiters, receipts }
    }

    /// The overlay through which the next plan must read.
    pub fn overlay(&self) -> Overlay {
        self.overlay.clone()
    }

    /// Whether the group's transaction is already open, and has locked its organizations.
    pub fn holds_lock(&self) -> bool {
        matches!(self.mode, CommitMode::Locked(_))
    }

    pub fn has_writes(&self) -> bool {
        self.first_write.is_some()
    }

    /// Whether the group should commit rather than take another plan. `window` is how long its first writes may wait.
    pub fn is_full(&self, window: Duration) -> bool {
        self.receipts.len() >= MAX_PLANS
            || self.bytes >= MAX_BYTES
            || (self.receipts.len() > 1 && self.first_write.is_some_and(|first| first.elapsed() >= window))
    }

    /// Adds a plan, which may write nothing.
    pub fn add(&mut self, writes: Writes) -> Receipt {
        let (waiter, (sender, outcome)) = (Arc::new(()), oneshot::channel());
        if !writes.is_empty() {
            self.first_write.get_or_insert_with(Instant::now);
            self.bytes += writes.bytes();
            self.overlay.add(writes);
        }
        self.waiters.push(Arc::downgrade(&waiter));
        self.receipts.push(sender);
        Receipt { term: self.term, outcome, waiter }
    }

    /// Commits the group's writes, and sends the outcome to every author. Returns whether the authors must plan again.
    #[boxed]
    pub async fn commit(self) -> bool {
        let proposal = Proposal { writes: self.overlay.take(), term: self.term, waiters: self.waiters };
        let outcome = match self.committer.propose(proposal, self.mode).await {
            // There is no telling whose writes were at fault. An author finds out after enough losses to commit alone.
            Err(Error::Internal(_)) | Ok(Outcome::Stale(_)) if self.receipts.len() > 1 => Ok(Outcome::Stale(None)),
            outcome => outcome,
        };
        for receipt in self.receipts {
            let _ = receipt.send(outcome.clone());
        }
        matches!(outcome, Ok(Outcome::Stale(_)))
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
