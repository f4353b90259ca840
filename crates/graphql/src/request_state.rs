//! What the resolvers of one request share: the service, the caller, and the budget for the response's size.

use std::sync::{
    Arc,
    atomic::{AtomicUsize, Ordering::Relaxed},
};

use async_graphql::{Context, ContextBase};
use futures_util::{FutureExt, future::BoxFuture};
use orgs_core::{Caller, Error, OrgId, Orgs, Result, idempotency::IdempotencyKey, report};
use tokio::sync::Semaphore;

use crate::limits::{OBJECTS, TEXT_BYTES, VALUES};

/// How many list entries a request may be loading at once. This needs its own limit, because a list is charged to the
/// response's budget only after it has been loaded.
const LOADING: u32 = 10_000;

pub(crate) struct RequestState {
    pub(crate) orgs: Arc<Orgs>,
    pub(crate) caller: Caller,
    pub(crate) idempotency_key: Option<IdempotencyKey>,
    objects: AtomicUsize,
    values: AtomicUsize,
    text_bytes: AtomicUsize,
    loading: Semaphore,
}

impl RequestState {
    pub(crate) fn new(orgs: Arc<Orgs>, caller: Caller, idempotency_key: Option<IdempotencyKey>) -> Self {
        Self {
            orgs,
            caller,
            idempotency_key,
            objects: 0.into(),
            values: 0.into(),
            text_bytes: 0.into(),
            loading: Semaphore::new(LOADING as usize),
        }
    }

    pub(crate) fn of<'a, T>(ctx: &ContextBase<'a, T>) -> Result<&'a Self> {
        ctx.data_opt::<Arc<Self>>().map(|state| &**state).ok_or_else(|| Error::internal("a request has no state"))
    }

    pub(crate) fn spend(&self, objects: usize, fields_each: usize) -> Result<()> {
        self.objects.fetch_add(objects, Relaxed);
        self.values.fetch_add(objects * fields_each, Relaxed);
        self.check_budget()
    }

    /// Charges text to the response's budget, and returns whether it fits. If it does not, the whole response is replaced by
    /// an error, so the field's value does not matter.
    pub(crate) fn charge_text<T>(ctx: &ContextBase<'_, T>, bytes: usize) -> bool {
        Self::of(ctx).is_ok_and(|state| state.text_bytes.fetch_add(bytes, Relaxed) + bytes <= TEXT_BYTES.0)
    }

    /// Fails the whole response now if `bytes` more of text would not fit, so that the text need not be read from the
    /// database.
    pub(crate) fn expect_text(&self, bytes: usize) -> Result<()> {
        if self.text_bytes.load(Relaxed) + bytes > TEXT_BYTES.0 {
            self.text_bytes.fetch_add(bytes, Relaxed);
        }
        self.check_budget()
    }

    pub(crate) fn check_budget(&self) -> Result<()> {
        OBJECTS.check(self.objects.load(Relaxed))?;
        VALUES.check(self.values.load(Relaxed))?;
        TEXT_BYTES.check(self.text_bytes.load(Relaxed))
    }
}

pub(crate) fn request_context<'a>(ctx: &Context<'a>) -> Result<(&'a Orgs, &'a Caller)> {
    RequestState::of(ctx).map(|state| (&*state.orgs, &state.caller))
}

/// The service, the caller and the organization for a field that works in one organization. That organization is the one in
/// `orgId`, or else the one in `x-org-id`.
pub(crate) fn org_context<'a>(ctx: &Context<'a>, org: Option<&String>) -> Result<(&'a Orgs, &'a Caller, OrgId)> {
    let (orgs, caller) = request_context(ctx)?;
    let org = caller.working_org(org.map(String::as_str))?;
    report::organization(org);
    Ok((orgs, caller, org))
}

/// Loads a list of at most about `size` entries, unless the response is already too large.
pub(crate) fn load<'a, T>(
    ctx: &Context<'a>,
    size: i64,
    list: impl Future<Output = Result<T>> + Send + 'a,
) -> BoxFuture<'a, Result<T>> {
    let state = RequestState::of(ctx);
    async move {
        let state = state?;
        let _permits = state.loading.acquire_many(size.try_into().unwrap_or(LOADING).clamp(1, LOADING)).await;
        state.check_budget()?;
        list.await
    }
    .boxed()
}
