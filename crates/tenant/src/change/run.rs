//! Runs a change in its organization's queue, again and again while it turns out stale.

use std::sync::Arc;

use futures_util::future::{BoxFuture, try_join_all};
use orgs_model::{Error, OrgId, Result, UserId, organization::Organization};
use orgs_store::{Outcome, Overlay, Writes, boxed};

use crate::{By, Change, Commit, Scope, Tenants, database::failed, queue::Turn, transact::Tries};

/// From then on a change commits alone, so that no neighbour can make it lose for ever.
const ALONE_AFTER_LOSSES: u32 = 2;

impl Tenants {
    /// `operation` may run more than once, so it must do nothing but read through its change and write to it.
    pub async fn change<'a, T: Send>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync,
    ) -> Result<T> {
        self.change_member(org, by, None, operation).await
    }

    /// The same where typed text names a member, who is then read together with those of the other waiting changes.
    pub async fn change_member<'a, T: Send>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        member: Option<&str>,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync,
    ) -> Result<T> {
        let target = member.and_then(|text| UserId::exact("userId", text).ok());
        let mut run = Run { tenants: self, org, tries: Tries::new(self, Some(org)) };
        let mut turn = self.queues().enter(org, by.actor()?, target).turn().await?;
        loop {
            let overlay;
            (turn, overlay) = run.prepare(turn).await?;
            let plan = async {
                run.read_ahead(turn.take_expected()).await?;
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
            let Some((answer, plan)) = overlay.run(run.tries.began, plan).await.transpose()? else {
                turn = turn.after_commit().await?;
                continue;
            };
            match run.finish(turn, plan).await? {
                Some(another) => turn = another,
                None => return answer,
            }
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
    tries: Tries<'a>,
}

impl Run<'_> {
    fn is_alone(&self) -> bool {
        self.tries.losses >= ALONE_AFTER_LOSSES
    }

    /// Waits for a group that can take the plan.
    #[boxed]
    async fn prepare(&self, turn: Turn) -> Result<(Turn, Overlay)> {
        if let Some(open) = turn.overlay().filter(|_| !self.is_alone()) {
            return Ok((turn, open));
        }
        let turn = turn.after_commit().await?;
        let (term, mode) = self.tries.next().await?;
        let overlay = turn.open(self.tenants.database().group(term, mode));
        Ok((turn, overlay))
    }

    /// Reads the memberships in one query, for the overlay to remember.
    #[boxed]
    async fn read_ahead(&self, users: Vec<UserId>) -> Result<()> {
        let scope = Scope::of_change(self.tenants, self.org);
        // The organization comes first, since its version vouches only for what is read after it.
        if !users.is_empty() && scope.organization().await?.is_some() {
            let reads: Vec<_> = users.iter().map(|user| scope.stored_membership(user)).collect();
            try_join_all(reads).await?;
        }
        Ok(())
    }

    /// Commits the plan, or else gives a turn in which to make it again.
    #[boxed]
    async fn finish(&mut self, turn: Turn, plan: Plan) -> Result<Option<Turn>> {
        let writes = match plan {
            Plan::Writes(Commit(writes)) => writes,
            Plan::Nothing(_) if turn.has_writes_ahead() => Writes::default(),
            Plan::Nothing(None) => return Ok(None),
            // With nothing to commit, no transaction will vouch that what was read belongs together.
            Plan::Nothing(Some(then)) => {
                let now = Scope::of_change(self.tenants, self.org).organization().await?;
                if now.is_some_and(|now| now.audit_head() == then.audit_head()) {
                    return Ok(None);
                }
                self.tries.losses += 1;
                return turn.after_commit().await.map(Some);
            }
        };
        let (receipt, place) = turn.add(writes)?;
        if self.is_alone() {
            turn.commit()
        } else {
            drop(turn)
        }
        if receipt.outcome().await.map_err(failed)? == Outcome::Committed {
            return Ok(None);
        }
        self.tries.losses += 1;
        place.turn().await.map(Some)
    }
}
