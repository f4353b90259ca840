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

mod attempts;
mod draft;
mod intent;
mod staged;
mod turns;

use std::sync::Arc;

use futures_util::{FutureExt, future::BoxFuture};
use orgs_model::{OrgId, Result};

pub use draft::Draft;
pub use intent::Intent;
pub(crate) use staged::{Staged, version_of};

use self::attempts::{Attempts, Next};
use crate::{By, Change, Tenants};

type Operation<'a, T> = dyn for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a;

impl Tenants {
    /// Plans and commits a write. `plan` may run more than once, so it must do nothing but read, and stage statements in
    /// its draft. If it stages none, no commit confirms its reads, so the caller must run inside [`Self::settled`]. Every
    /// way in does that for its mutations.
    pub async fn write<'a, T: Send>(
        &'a self,
        intent: Intent<'a>,
        plan: impl for<'d> Fn(&'d mut Draft<'a>) -> BoxFuture<'d, Result<T>> + Send + Sync,
    ) -> Result<T> {
        let mut attempts = Attempts::new(self, intent);
        loop {
            let (overlay, mut draft) = attempts.begin().await?;
            let planning = async {
                draft.read_versions().await?;
                plan(&mut draft).await
            };
            let Some(answer) = overlay.run(attempts.asked_at(), attempts.time_to_read()?, planning).await else {
                // The plan read something that earlier plans in its group change, or it took too long.
                attempts.abandon_plan().await?;
                continue;
            };
            match attempts.finish(draft, answer.as_ref().err()).await? {
                Next::Answer => return answer,
                Next::PlanAgain => {}
            }
        }
    }

    /// The usual write: one change to one organization. Its plan checks the right, and then runs `operation`.
    pub async fn change<'a, T: Send + 'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        self.change_with(Intent::change(org, by)?, org, by, Arc::new(operation)).await
    }

    /// A change to one member, whose user id is as the client sent it. The queue reads the members of all its waiting
    /// changes in one query.
    pub async fn change_member<'a, T: Send + 'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        member: &str,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        self.change_with(Intent::change(org, by)?.about(member), org, by, Arc::new(operation)).await
    }

    /// A change that removes or suspends a member. If an owner asks for it, it passes any backlog, and the queue
    /// never turns it away.
    pub async fn shut_out_member<'a, T: Send + 'a>(
        &'a self,
        org: OrgId,
        by: By<'a>,
        member: &str,
        operation: impl for<'c> Fn(&'c mut Change<'a>) -> BoxFuture<'c, Result<T>> + Send + Sync + 'a,
    ) -> Result<T> {
        self.change_with(Intent::change(org, by)?.about(member).shutting_out(), org, by, Arc::new(operation)).await
    }

    async fn change_with<'a, T: Send + 'a>(
        &'a self,
        intent: Intent<'a>,
        org: OrgId,
        by: By<'a>,
        operation: Arc<Operation<'a, T>>,
    ) -> Result<T> {
        self.write(intent, |draft| {
            let operation = operation.clone();
            async move {
                let mut change = draft.begin(org, by).await?;
                let output = operation(&mut change).await?;
                draft.add(change).await.map(|()| output)
            }
            .boxed()
        })
        .await
    }
}
