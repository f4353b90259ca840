//! Lets an API or the console put its own condition on an operation, and learn what the operation committed. The operation
//! is unaware of both.

use std::cell::Cell;

use bson::Bson;
use futures_util::{FutureExt, future::BoxFuture};
use orgs_model::{Result, audit::Effects, document::Stored, organization::Organization};

use crate::{Change, Tenants};

tokio::task_local! {
    static CONDITION: Cell<Option<Condition>>;
    static EFFECTS: Cell<Option<Effects>>;
}

type Check = dyn for<'c> Fn(&'c Change<'_>) -> BoxFuture<'c, Result<()>> + Send + Sync;

/// A check that runs inside a change's plan, after the permission check. What it has seen is therefore still true at the
/// commit.
pub struct Condition(Box<Check>);

impl Condition {
    pub fn on_organization(check: impl Fn(&Organization) -> Result<()> + Send + Sync + 'static) -> Self {
        Self(Box::new(move |change| std::future::ready(check(change.org())).boxed()))
    }

    /// A condition on one of the organization's documents. If the document is gone, the change fails as NOT_FOUND, naming
    /// `what`.
    pub fn on<T: Stored>(
        what: &'static str,
        id: impl Into<Bson>,
        check: impl Fn(&T) -> Result<()> + Clone + Send + Sync + 'static,
    ) -> Self {
        let id = id.into();
        Self(Box::new(move |change| {
            let (id, check) = (id.clone(), check.clone());
            async move { check(&change.scope().get(id, what).await?) }.boxed()
        }))
    }

    /// Takes the running operation's condition. `None` if it has none, or an earlier change of that operation has taken it.
    pub(super) fn take() -> Option<Self> {
        CONDITION.try_with(Cell::take).ok().flatten()
    }

    pub(super) async fn check(&self, change: &Change<'_>) -> Result<()> {
        (self.0)(change).await
    }
}

impl Tenants {
    /// Runs an operation whose first [`Self::change`] is refused unless the condition holds.
    pub async fn provided<T>(&self, condition: Condition, operation: impl Future<Output = T>) -> T {
        CONDITION.scope(Cell::new(Some(condition)), operation).await
    }

    /// Runs `work`, and tallies the audit events that it commits. Read the tally with [`Self::reported`] from within `work`.
    pub async fn reporting<T>(&self, work: impl Future<Output = T>) -> T {
        EFFECTS.scope(Cell::new(Some(Effects::default())), work).await
    }

    /// The tally of audit events that the work inside [`Self::reporting`] has committed so far. `None` for a repeat under an
    /// idempotency key, whose first try did the work.
    pub fn reported(&self) -> Option<Effects> {
        EFFECTS.try_with(Cell::get).unwrap_or(Some(Effects::default()))
    }
}

pub(super) fn note_committed(effects: Effects) {
    let _ = EFFECTS.try_with(|all| all.update(|all| all.map(|all| all + effects)));
}

pub(super) fn note_repeat() {
    let _ = EFFECTS.try_with(|all| all.set(None));
}
