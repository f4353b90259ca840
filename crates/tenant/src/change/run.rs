//! Runs a change in its organization's queue, again and again while it turns out stale.

use std::sync::Arc;

use futures_util::future::BoxFuture;
use orgs_model::{Error, OrgId, Result, UserId, organization::Organization};
use orgs_store::{Group, Outcome, Overlay, Writes, boxed};

use crate::{
    By, Change, Commit, Scope, Tenants,
    database::failed,
    queue::{OrgQueue, Turn},
    transact::Tries,
};

/// From then on a change commits alone and keeps its turn, so that no neighbour can make it lose for ever.
const ALONE_AFTER_LOSSES: u32 = 2;

impl Tenants {
    /// `operation` may run more than once, so it must do nothing but read through its change and write to it.
    pub async fn change<'a, T: Send>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync,
    ) -> Result<T> {
        let mut run = Run::new(self, org, by.actor()?);
        loop {
            let plan = async {
                let mut change = match self.begin(org, by).await {
                    Ok(change) => change,
                    Err(error) => return Ok((Err(refusal(error)?), Plan::Nothing(None))),
                };
                match operation(&mut change).await {
                    Ok(output) if !change.is_empty() => Ok((Ok(output), Plan::Writes(change.finish().await?))),
                    Ok(output) => Ok((Ok(output), Plan::Nothing(change.stored))),
                    Err(error) => Ok::<_, Error>((Err(refusal(error)?), Plan::Nothing(change.stored))),
                }
            };
            let Some((answer, plan)) = run.next().await?.run(plan).await.transpose()? else {
                run.is_blocked = true;
                continue;
            };
            if run.holds(plan).await? {
                return answer;
            }
            run.tries.losses += 1;
        }
    }
}

/// A refusal is an answer, which must hold like any other. A failure is none.
fn refusal(error: Error) -> Result<Error> {
    if error.is_refusal() { Ok(error) } else { Err(error) }
}

enum Plan {
    Writes(Commit),
    /// With the organization as it was read, if the operation got to run.
    Nothing(Option<Arc<Organization>>),
}

/// The part of [`Tenants::change`] that is the same for every operation, and so is compiled once.
struct Run<'a> {
    tenants: &'a Tenants,
    org: OrgId,
    actor: UserId,
    queue: Arc<OrgQueue>,
    turn: Option<Turn>,
    tries: Tries<'a>,
    /// The plan needs what the open group has yet to commit.
    is_blocked: bool,
}

impl<'a> Run<'a> {
    fn new(tenants: &'a Tenants, org: OrgId, actor: UserId) -> Self {
        let (queue, tries) = (tenants.queues().of(org), Tries::new(tenants, Some(org)));
        Self { tenants, org, actor, queue, turn: None, tries, is_blocked: false }
    }

    fn is_alone(&self) -> bool {
        self.tries.losses >= ALONE_AFTER_LOSSES
    }

    /// Waits for the turn, and for a group that can take the plan.
    #[boxed]
    async fn next(&mut self) -> Result<Overlay> {
        let must_be_first = std::mem::take(&mut self.is_blocked) || self.is_alone();
        let turn = match self.turn.take() {
            Some(turn) => turn,
            None => self.tenants.queues().turn(self.org, self.actor.clone()).await,
        };
        let turn = self.turn.insert(turn);
        if must_be_first || turn.group.as_ref().is_some_and(Group::is_full) {
            turn.end_group().await;
        }
        if let Some(open) = &*turn.group {
            return Ok(open.overlay());
        }
        let (term, mode) = self.tries.next(self.queue.take_loss()).await?;
        Ok(turn.group.insert(self.tenants.database().group(term, mode)).overlay())
    }

    /// Says whether all that the plan rests on still held, and so whether its writes have committed.
    #[boxed]
    async fn holds(&mut self, plan: Plan) -> Result<bool> {
        let missing = || Error::internal("a change was planned out of turn");
        let mut turn = self.turn.take().ok_or_else(missing)?;
        let group = turn.group.as_mut().ok_or_else(missing)?;
        let receipt = match plan {
            Plan::Writes(Commit(writes)) => group.add(writes),
            Plan::Nothing(_) if group.has_writes() => group.add(Writes::default()),
            Plan::Nothing(None) => return Ok(true),
            // With nothing to commit, no transaction will vouch that what was read belongs together.
            Plan::Nothing(Some(then)) => {
                let now = Scope::of_change(self.tenants, self.org).organization().await?;
                return Ok(now.is_some_and(|now| now.audit_head() == then.audit_head()));
            }
        };
        if self.is_alone() {
            self.turn.insert(turn).end_group().await;
        } else {
            drop(turn);
        }
        Ok(receipt.outcome().await.map_err(failed)? == Outcome::Committed)
    }
}
