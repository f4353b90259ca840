//! Makes a write take effect only once for each idempotency key. `docs/retries.md` has the rules.
//!
//! A way in runs a mutation within [`Tenants::keyed`]. Each of its writes then commits a record beside its change, even if
//! the change does nothing. A repeat finds that record, writes nothing, and builds its answer from what the record has kept.
//! Two records of one key have the same id, so of two tries at once only one can commit. The other plans again, and finds it.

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
    /// How many of its writes have ended well.
    steps_done: Cell<usize>,
    /// The last organization in which its caller was checked.
    org: Cell<Option<OrgId>>,
}

/// One write of a keyed mutation.
pub(super) struct Step<'a> {
    tenants: &'a Tenants,
    mutation: Arc<KeyedMutation>,
    place: RecordPlace,
    has_planned: AtomicBool,
}

/// Notes where the running mutation works, so that its record can be found if it is refused before its write begins.
pub(crate) fn note_organization(org: OrgId) {
    let _ = CURRENT.try_with(|progress| progress.org.set(Some(org)));
}

impl Tenants {
    /// Runs one mutation under its key. With `None`, its writes have no key, even within a mutation that has one.
    pub async fn keyed<T>(&self, mutation: Option<KeyedMutation>, work: impl Future<Output = T>) -> T {
        let progress = Progress { mutation: mutation.map(Arc::new), steps_done: 0.into(), org: None.into() };
        CURRENT.scope(progress, work).await
    }

    /// What to answer, within [`Self::keyed`], in place of a refusal. The repeat of a mutation that has been made can be refused
    /// before its write begins, and its caller must not take that for a failure of the first try. `likely` is where to look for
    /// its record if the refusal came before any organization was known.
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

    /// For a check before a write that the write's own effect makes fail. It gives `None` in place of a refusal if this is a
    /// repeat. Go on to the write then, which only answers.
    pub async fn unless_repeat<T>(&self, org: Option<OrgId>, checked: Result<T>) -> Result<Option<T>> {
        match checked {
            Err(error) if error.is_refusal() && self.is_repeat(org).await? => Ok(None),
            checked => checked.map(Some),
        }
    }

    /// Whether an earlier try has made the running mutation's next write, whose key belongs to `org`.
    #[boxed]
    pub async fn is_repeat(&self, org: Option<OrgId>) -> Result<bool> {
        let Some(step) = Step::next(self, org) else { return Ok(false) };
        Ok(step.earlier_answer().await?.is_some())
    }
}

impl<'a> Step<'a> {
    /// `None` unless a keyed mutation is running. `org` is the organization to which the key belongs, if there is one.
    pub(super) fn next(tenants: &'a Tenants, org: Option<OrgId>) -> Option<Self> {
        let step = |progress: &Progress| {
            let mutation = progress.mutation.clone()?;
            let place = mutation.place(org, progress.steps_done.get());
            Some(Self { tenants, mutation, place, has_planned: false.into() })
        };
        CURRENT.try_with(step).ok().flatten()
    }

    /// Makes the write, unless an earlier try has. `recall` then gives the answer from what that one has kept.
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

    /// Refuses a plan if another try has made the write. A first plan need not ask: it cannot commit if one has.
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
