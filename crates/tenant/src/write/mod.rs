//! The one way to commit. `docs/commits.md` shows it with a diagram.
//!
//! A write names the organizations that it changes: none, one or several. It then goes through these steps.
//!
//! 1. It waits for its turn in each organization's queue (`turns`).
//! 2. It reads each organization's document. The head of the audit log in that document serves as the version of its
//!    audited data (members, grants, settings), because every change moves it.
//! 3. It *plans*: the feature's code checks the actor's right, reads what it needs, and stages statements in a [`Draft`].
//! 4. Those commit in one transaction, on condition that each version still stands. So they commit only if the
//!    permission check, and all the audited data that the plan read, are still true at that instant. For anything else
//!    that it relies on, such as a quota or a Malet's record, the plan must put a condition into its own statement.
//! 5. If the condition fails, nothing is written and the write plans again (`attempts`).
//!
//! Under an idempotency key, a write also commits a record of itself (`once`), which keeps what a retry needs of its result
//! (`answer`). The console can add a condition to a plan, and ask what was committed (`watch`).

mod answer;
mod attempts;
mod draft;
mod intent;
mod once;
mod staged;
mod turns;
mod watch;

use std::sync::Arc;

use bson::Bson;
use futures_util::{FutureExt, future::BoxFuture};
use orgs_model::{OrgId, Result};

pub use answer::{Answer, PlainAnswer, Recalled};
pub use draft::Draft;
pub use intent::Intent;
pub(crate) use once::note_organization;
pub(crate) use staged::{Staged, version_of};
pub use watch::Condition;

use self::{
    attempts::{Attempts, Next},
    once::Step,
};
use crate::{By, Change, System, Tenants};

type Operation<'a, T> = dyn for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a;

/// A function that encodes a write's result for its idempotency record.
type Keep<'k, T> = dyn Fn(&T, &Draft<'_>) -> Result<Bson> + Sync + 'k;

impl Tenants {
    /// Plans and commits a write. `plan` may run more than once, so it must do nothing but read, and stage statements in its
    /// draft. If it stages none, no commit confirms its reads, so the caller must run inside [`Self::settled`], as every API
    /// does for its mutations.
    ///
    /// No idempotency key covers this write. For a mutation's own write, use [`Self::change`] or [`Self::write_once`].
    pub async fn write<'a, T: Send>(
        &'a self,
        intent: Intent<'a>,
        plan: impl for<'d> Fn(&'d mut Draft<'a>) -> BoxFuture<'d, Result<T>> + Send + Sync,
    ) -> Result<T> {
        self.plan_and_commit(intent, plan, None).await
    }

    /// Plans and commits a mutation's write that does not fit [`Self::change`]. It takes effect once for each idempotency
    /// key, which belongs to `org` if that is given.
    ///
    /// `keep` encodes the first result for the idempotency record, and `recall` answers a repeat from that. `recall` must
    /// check the caller's right, and returns `None` if the result no longer exists.
    pub async fn write_once<'a, 'r, T: Send>(
        &'a self,
        intent: Intent<'a>,
        org: Option<OrgId>,
        plan: impl for<'d> Fn(&'d mut Draft<'a>) -> BoxFuture<'d, Result<T>> + Send + Sync,
        keep: impl Fn(&T, &Draft<'_>) -> Result<Bson> + Send + Sync,
        recall: impl FnOnce(Bson) -> Recalled<'r, T> + Send,
    ) -> Result<T> {
        let step = Step::next(self, org);
        let write = self.plan_and_commit(intent, plan, step.as_ref().map(|step| (step, &keep as &Keep<'_, T>))).boxed();
        match &step {
            Some(step) => step.run(write, recall).await,
            None => write.await,
        }
    }

    async fn plan_and_commit<'a, T: Send>(
        &'a self,
        intent: Intent<'a>,
        plan: impl for<'d> Fn(&'d mut Draft<'a>) -> BoxFuture<'d, Result<T>> + Send + Sync,
        keyed: Option<(&Step<'_>, &Keep<'_, T>)>,
    ) -> Result<T> {
        let mut attempts = Attempts::new(self, intent);
        loop {
            let (overlay, mut draft) = attempts.begin().await?;
            let planning = async {
                draft.read_versions().await?;
                if let Some((step, _)) = keyed {
                    step.check_still_open().await?;
                }
                let output = plan(&mut draft).await?;
                if let Some((step, keep)) = keyed {
                    let kept = keep(&output, &draft)?;
                    step.stage_record(&mut draft, kept)?;
                }
                Ok(output)
            };
            let Some(answer) = overlay.run(attempts.asked_at(), attempts.time_to_read()?, planning).await else {
                // The plan read something that earlier plans in its group change, or it took too long.
                attempts.abandon_plan().await?;
                continue;
            };
            let effects = draft.effects;
            match attempts.finish(draft, answer.as_ref().err()).await? {
                Next::Answer => return answer.inspect(|_| watch::note_committed(effects)),
                Next::PlanAgain => {}
            }
        }
    }

    /// The usual write: one change to one organization. Its plan checks the right, and then runs `operation`.
    pub async fn change<'a, T: Answer + 'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        self.change_with(Intent::change(org, by)?, org, by, Arc::new(operation)).await
    }

    /// A change to one member. `member` is the user id as the client sent it, which lets the queue read the memberships for
    /// all its waiting changes in one query.
    pub async fn change_member<'a, T: Answer + 'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        member: &str,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        self.change_with(Intent::change(org, by)?.about(member), org, by, Arc::new(operation)).await
    }

    /// A change that removes or suspends a member. If an owner asks for it, it skips any backlog, and the queue never turns
    /// it away.
    pub async fn shut_out_member<'a, T: Answer + 'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        member: &str,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        self.change_with(Intent::change(org, by)?.about(member).shutting_out(), org, by, Arc::new(operation)).await
    }

    async fn change_with<'a, T: Answer + 'a>(
        &'a self,
        intent: Intent<'a>,
        org: OrgId,
        by: By<'a>,
        operation: Arc<Operation<'a, T>>,
    ) -> Result<T> {
        // Leaving or deleting an organization keeps no answer for a repeat, even if the member or organization comes back.
        let keep = |output: &T, draft: &Draft<'_>| match matches!(by, By::Leaver(_)) || draft.ends_an_organization() {
            true => Ok(Bson::Null),
            false => output.keep(draft),
        };
        let recall = |kept| {
            async move { if kept == Bson::Null { Ok(None) } else { T::recall(kept, &self.trial(org, by).await?).await } }.boxed()
        };
        let condition = Condition::take().map(Arc::new);
        self.write_once(
            intent,
            Some(org),
            |draft| {
                let (operation, condition) = (operation.clone(), condition.clone());
                async move {
                    let mut change = draft.begin(org, by).await?;
                    if let Some(condition) = condition {
                        condition.check(&change).await?;
                    }
                    let output = operation(&mut change).await?;
                    draft.add(change).await.map(|()| output)
                }
                .boxed()
            },
            keep,
            recall,
        )
        .await
    }

    /// A change by the system that works even if the organization is deleted, as long as it can still be restored. Use it to
    /// remove what must not come back with a restore.
    pub async fn change_unless_purged<'a, T: Send + 'a>(
        &'a self,
        org: OrgId,
        system: &'a System,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        let operation: Arc<Operation<'a, T>> = Arc::new(operation);
        self.write(Intent::change(org, By::System(system))?, |draft| {
            let operation = operation.clone();
            async move {
                let mut change = draft.begin_unless_purged(org, system).await?;
                let output = operation(&mut change).await?;
                draft.add(change).await.map(|()| output)
            }
            .boxed()
        })
        .await
    }
}
