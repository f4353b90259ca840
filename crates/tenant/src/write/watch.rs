//! Lets a way in put a condition of its own on an operation, and learn what the operation did. No operation knows of either.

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

/// A check that runs inside a change's plan, after that of the actor's right. What it has seen is thus still true at the commit.
pub struct Condition(Box<Check>);

impl Condition {
    pub fn on_organization(check: impl Fn(&Organization) -> Result<()> + Send + Sync + 'static) -> Self {
        Self(Box::new(move |change| std::future::ready(check(change.org())).boxed()))
    }

    /// For one of the organization's documents. If that is gone, the change is NOT_FOUND, which names `what`.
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

    /// The running work's condition, unless an earlier change of that work has taken it.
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

    /// Runs work within which [`Self::reported`] counts what has been committed.
    pub async fn reporting<T>(&self, work: impl Future<Output = T>) -> T {
        EFFECTS.scope(Cell::new(Some(Effects::default())), work).await
    }

    /// What the running work has committed so far. It is `None` for a repeat under an idempotency key, whose first try did the work.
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
