//! Keeps what the provider has published, and decides when to ask for it again.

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

/// In seconds. A key that the provider has withdrawn works for this long at most, unless the provider is away.
const FRESH_FOR: i64 = 300;
/// Anyone can send an unknown key id. So we ask `BURST` times at once, and then once in this many seconds.
const ASK_EVERY: i64 = 5;
const BURST: i64 = 4;

/// Begins the nonce of each of our own sign-ins. Its ID token stands in a URL when the person signs out, and so in logs and
/// in the browser's history. The nonce is how we know not to take it as a bearer token.
pub(crate) const OWN_NONCE: &str = "orgs-console-";

pub struct Config {
    /// The caller checks it with [`crate::is_secure`].
    pub issuer: Url,
    /// What a bearer token's `aud` must hold.
    pub audience: String,
    pub claims: ClaimNames,
    /// Gives seconds since 1970.
    pub now: Box<dyn Fn() -> i64 + Send + Sync>,
}

pub struct Provider {
    pub(crate) config: Config,
    pub(crate) http: Http,
    published: RwLock<Option<Arc<Published>>>,
    /// Held while asking, so that all who wait share the answer.
    asking: Mutex<Asking>,
    tries: AtomicU64,
}

#[derive(Default)]
struct Asking {
    /// When the allowance is whole again.
    rested_at: i64,
    /// `None` unless the latest try succeeded.
    answered_at: Option<i64>,
}

impl Provider {
    /// Asks nothing yet. A TLS provider must have been installed for rustls.
    pub fn new(config: Config) -> Result<Self, reqwest::Error> {
        signature::install();
        let (published, asking, tries) = Default::default();
        Ok(Self { http: Http::new(&config.issuer)?, config, published, asking, tries })
    }

    pub fn issuer(&self) -> &Url {
        &self.config.issuer
    }

    /// Whom a bearer token speaks for.
    pub async fn verify(self: &Arc<Self>, token: &str) -> Result<Account> {
        let claims = self.claims_of(token, &self.config.audience).await?;
        if claims.get("nonce").and_then(Value::as_str).is_some_and(|nonce| nonce.starts_with(OWN_NONCE)) {
            return Err(Error::BadToken("is the ID token of a sign-in to the console, and no bearer token"));
        }
        self.config.claims.of_bearer(&claims)
    }

    /// Fetches the keys now, and again whenever they are old. It never ends.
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

    /// In a task of its own, or a client that hangs up could use up the allowance and let no try end.
    async fn ask_again(self: &Arc<Self>, seen: u64) -> Result<Arc<Published>> {
        let provider = self.clone();
        tokio::spawn(async move { provider.ask(seen).await }).await.unwrap_or(Err(Error::Unavailable))
    }

    /// What the latest try gave. It makes one, unless another has ended since `seen` or the allowance is used up.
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
