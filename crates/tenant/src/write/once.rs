//! Makes a write take effect only once for each idempotency key. `docs/retries.md` has the rules.
//!
//! An API runs each mutation within [`Tenants::keyed`]. Each of the mutation's writes then commits an idempotency record
//! beside its change, even if the change does nothing. A *repeat*, which is a later try under the same key, finds that
//! record, writes nothing, and builds its answer from what the record has kept.
//!
//! Two records for one key have the same id, so only one of two concurrent tries can commit. The other plans again, and
//! finds the record.

use std::{
    cell::Cell,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering::Relaxed},
    },
};

use bson::Bson;
use futures_util::future::BoxFuture;
use orgs_model::{
    Error, OrgId, Result,
    idempotency::{IdempotencyRecord, KeyedMutation, RecordPlace, already_applied},
};
use orgs_store::boxed;

use super::Draft;
use crate::{Scope, Tenants};

tokio::task_local! {
    static CURRENT: Progress;
}

struct Progress {
    mutation: Option<Arc<KeyedMutation>>,
    /// How many of the mutation's writes have succeeded.
    steps_done: Cell<usize>,
    /// The last organization in which the mutation's caller was checked.
    org: Cell<Option<OrgId>>,
}

/// One write of a keyed mutation.
pub(super) struct Step<'a> {
    tenants: &'a Tenants,
    mutation: Arc<KeyedMutation>,
    place: RecordPlace,
    has_planned: AtomicBool,
}

/// Notes the organization that the running mutation works in, so that its idempotency record can be found if the mutation is
/// refused before its write begins.
pub(crate) fn note_organization(org: OrgId) {
    let _ = CURRENT.try_with(|progress| progress.org.set(Some(org)));
}

impl Tenants {
    /// Runs one mutation under its idempotency key. With `None`, the writes of `work` have no key, even inside a mutation
    /// that has one.
    pub async fn keyed<T>(&self, mutation: Option<KeyedMutation>, work: impl Future<Output = T>) -> T {
        let progress = Progress { mutation: mutation.map(Arc::new), steps_done: 0.into(), org: None.into() };
        CURRENT.scope(progress, work).await
    }

    /// The error to answer instead of a refusal, if an earlier try has used the mutation's key. Call it within
    /// [`Self::keyed`].
    ///
    /// The repeat of a mutation that succeeded can be refused before its write begins, and its client must not conclude that
    /// the first try failed. `likely` is the organization in which to look for the record if the refusal came before any
    /// organization was known.
    #[boxed]
    pub async fn in_place_of_refusal(&self, likely: Option<OrgId>) -> Result<Option<Error>> {
        let Ok((0, named)) = CURRENT.try_with(|progress| (progress.steps_done.get(), progress.org.get())) else {
            return Ok(None);
        };
        for org in named.or(likely).map(Some).into_iter().chain([None]) {
            match self.is_repeat(org).await {
                Ok(false) => {}
                Ok(true) => return Ok(Some(already_applied())),
                Err(reused) if reused.is_refusal() => return Ok(Some(reused)),
                Err(error) => return Err(error),
            }
        }
        Ok(None)
    }

    /// Wraps the result of a check that precedes a write, and that fails once the write has taken effect. If the mutation is
    /// a repeat, this returns `None` instead of the refusal. Then go on to the write, which only recalls the first answer.
    pub async fn unless_repeat<T>(&self, org: Option<OrgId>, checked: Result<T>) -> Result<Option<T>> {
        match checked {
            Err(error) if error.is_refusal() && self.is_repeat(org).await? => Ok(None),
            checked => checked.map(Some),
        }
    }

    /// Whether an earlier try has already committed the running mutation's next write. `org` is the organization that the
    /// key belongs to.
    #[boxed]
    pub async fn is_repeat(&self, org: Option<OrgId>) -> Result<bool> {
        let Some(step) = Step::next(self, org) else { return Ok(false) };
        Ok(step.earlier_answer().await?.is_some())
    }
}

impl<'a> Step<'a> {
    /// The running mutation's next write, or `None` unless a keyed mutation is running. `org` is the organization that the
    /// key belongs to, if any.
    pub(super) fn next(tenants: &'a Tenants, org: Option<OrgId>) -> Option<Self> {
        let step = |progress: &Progress| {
            let mutation = progress.mutation.clone()?;
            let place = mutation.place(org, progress.steps_done.get());
            Some(Self { tenants, mutation, place, has_planned: false.into() })
        };
        CURRENT.try_with(step).ok().flatten()
    }

    /// Runs the write, unless an earlier try has committed it. In that case `recall` builds the answer from that try's
    /// record.
    pub(super) async fn run<'r, T>(
        &self,
        write: BoxFuture<'_, Result<T>>,
        recall: impl FnOnce(Bson) -> BoxFuture<'r, Result<Option<T>>>,
    ) -> Result<T> {
        // Read before the write waits for its turn, so that it holds up no other write.
        let kept = match self.earlier_answer().await? {
            Some(kept) => kept,
            None => match write.await {
                // Another try may have committed meanwhile, and be the very cause of the refusal.
                Err(error) if error.is_refusal() => self.earlier_answer().await?.ok_or(error)?,
                outcome => return outcome.inspect(|_| end_step()),
            },
        };
        super::watch::note_repeat();
        match recall(kept).await {
            Ok(Some(answer)) => Ok(answer).inspect(|_| end_step()),
            Err(error) if !error.is_refusal() => Err(error),
            Ok(None) | Err(_) => Err(already_applied()),
        }
    }

    /// Refuses a plan if another try has committed the write. The first plan skips this read, because it could not commit in
    /// that case anyway.
    #[boxed]
    pub(super) async fn check_still_open(&self) -> Result<()> {
        if self.has_planned.swap(true, Relaxed) && self.earlier_answer().await?.is_some() {
            return Err(already_applied());
        }
        Ok(())
    }

    pub(super) fn stage_record(&self, draft: &mut Draft<'_>, answer: Bson) -> Result<()> {
        draft.insert(&self.mutation.record(&self.place, answer, self.tenants.keys(), self.tenants.now())?)
    }

    #[boxed]
    async fn earlier_answer(&self) -> Result<Option<Bson>> {
        let RecordPlace { id, home } = &self.place;
        let found = Scope::of_change(self.tenants, *home).by_id::<IdempotencyRecord>(id.clone()).await?;
        found.map(|record| self.mutation.answer_in(&record, self.tenants.keys())).transpose()
    }
}

fn end_step() {
    let _ = CURRENT.try_with(|progress| progress.steps_done.update(|done| done + 1));
}
