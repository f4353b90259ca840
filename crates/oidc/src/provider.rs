//! Caches the provider's metadata and keys, and decides when to fetch them again.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering},
    },
    time::Duration,
};

use parking_lot::RwLock;
use serde_json::Value;
use tokio::sync::Mutex;
use url::Url;

use crate::{Account, ClaimNames, Error, Result, claims::Claims, discovery::Published, http::Http, signature, token};

/// How many seconds the fetched keys count as fresh. A key that the provider has withdrawn works for at most this long,
/// unless the provider is unreachable.
const FRESH_FOR: i64 = 300;
/// The rate limit on fetching the keys, which is needed because anyone can send an unknown key id. It allows `BURST` fetches
/// at once, and then one in this many seconds.
const ASK_EVERY: i64 = 5;
const BURST: i64 = 4;

/// The prefix of the nonce in each of our own sign-ins. A sign-in's ID token appears in a URL when the person signs out, and
/// so in logs and in the browser's history. The prefix is how we recognize that token, and refuse it as a bearer token.
pub(crate) const OWN_NONCE: &str = "orgs-console-";

pub struct Config {
    /// The provider's issuer URL. The caller must have checked it with [`crate::is_secure`].
    pub issuer: Url,
    /// What a bearer token's `aud` must hold.
    pub audience: String,
    pub claims: ClaimNames,
    /// The clock, which returns seconds since 1970.
    pub now: Box<dyn Fn() -> i64 + Send + Sync>,
}

pub struct Provider {
    pub(crate) config: Config,
    pub(crate) http: Http,
    published: RwLock<Option<Arc<Published>>>,
    /// Locked during a fetch, so that all who wait share its result.
    asking: Mutex<Asking>,
    tries: AtomicU64,
}

#[derive(Default)]
struct Asking {
    /// The time at which the rate limit allows a full burst of fetches again.
    rested_at: i64,
    /// When the latest fetch was made, or `None` unless it succeeded.
    answered_at: Option<i64>,
}

impl Provider {
    /// Creates the provider's client, without making a request. A crypto provider must have been installed for rustls.
    pub fn new(config: Config) -> Result<Self, reqwest::Error> {
        signature::install();
        let (published, asking, tries) = Default::default();
        Ok(Self { http: Http::new(&config.issuer)?, config, published, asking, tries })
    }

    pub fn issuer(&self) -> &Url {
        &self.config.issuer
    }

    /// Verifies a bearer token, and returns the account that it identifies.
    pub async fn verify(self: &Arc<Self>, token: &str) -> Result<Account> {
        let claims = self.claims_of(token, &self.config.audience).await?;
        if claims.get("nonce").and_then(Value::as_str).is_some_and(|nonce| nonce.starts_with(OWN_NONCE)) {
            return Err(Error::BadToken("is the ID token of a sign-in to the console, and no bearer token"));
        }
        self.config.claims.of_bearer(&claims)
    }

    /// Fetches the keys now, and again whenever they are stale. This never returns.
    pub async fn keep_fresh(self: &Arc<Self>, look_every: Duration) {
        loop {
            let (now, seen) = ((self.config.now)(), self.tries.load(Ordering::Acquire));
            let Asking { rested_at, answered_at } = *self.asking.lock().await;
            // Only with a whole allowance, so that some is always left for a request.
            if rested_at <= now && answered_at.is_none_or(|time| time + FRESH_FOR <= now) {
                let _ = self.ask_again(seen).await;
            }
            tokio::time::sleep(look_every).await;
        }
    }

    pub(crate) async fn published(self: &Arc<Self>) -> Result<Arc<Published>> {
        match self.known() {
            (_, Some(known)) => Ok(known),
            (seen, None) => self.ask_again(seen).await,
        }
    }

    pub(crate) async fn claims_of(self: &Arc<Self>, token: &str, audience: &str) -> Result<Claims> {
        let header = token::header_of(token)?;
        let verify = |published: &Published| token::verify(token, &header, published, audience, (self.config.now)());
        let (seen, known) = self.known();
        if let Some(claims) = known.as_deref().map(verify).transpose()?.flatten() {
            return Ok(claims);
        }
        let newest = self.ask_again(seen).await?;
        verify(&newest)?.ok_or(if newest.keys.is_empty() { Error::Unavailable } else { token::FORGED })
    }

    fn known(&self) -> (u64, Option<Arc<Published>>) {
        (self.tries.load(Ordering::Acquire), self.published.read().clone())
    }

    /// Runs `ask` in a task of its own. Otherwise a client that hangs up could use up the rate limit while cancelling every
    /// fetch.
    async fn ask_again(self: &Arc<Self>, seen: u64) -> Result<Arc<Published>> {
        let provider = self.clone();
        tokio::spawn(async move { provider.ask(seen).await }).await.unwrap_or(Err(Error::Unavailable))
    }

    /// Fetches the metadata and keys, and returns the result of the latest fetch. It makes no new fetch if the rate limit is
    /// used up, or if another has finished since `tries` was `seen`.
    async fn ask(&self, seen: u64) -> Result<Arc<Published>> {
        let mut asking = self.asking.lock().await;
        let now = (self.config.now)();
        // The upper bound is for a clock that has been set back.
        asking.rested_at = asking.rested_at.clamp(now, now + BURST * ASK_EVERY);
        if self.tries.load(Ordering::Acquire) == seen && asking.rested_at <= now + (BURST - 1) * ASK_EVERY {
            *asking = Asking { rested_at: asking.rested_at + ASK_EVERY, answered_at: None };
            match Box::pin(Published::fetch(&self.http, &self.config.issuer)).await {
                Ok(published) => (*self.published.write(), asking.answered_at) = (Some(Arc::new(published)), Some(now)),
                Err(cause) => tracing::warn!(%cause, "cannot fetch the identity provider's keys"),
            }
            self.tries.fetch_add(1, Ordering::Release);
        }
        asking.answered_at.and_then(|_| self.published.read().clone()).ok_or(Error::Unavailable)
    }
}
