//! One attempt over HTTP.

use std::{
    error::Error as _,
    sync::Arc,
    time::{Duration, Instant, UNIX_EPOCH},
};

use futures_util::{FutureExt, future::BoxFuture};
use orgs_core::{
    Clock, Timestamp, WebhookSender,
    webhook::{AddressPolicy, Attempt, Outgoing},
};
use reqwest::{
    Client, Response,
    header::{CONTENT_TYPE, RETRY_AFTER},
    redirect,
};

use crate::{resolver::FilteringResolver, signature::sign};

const EXCERPT_BYTES: usize = 4096;

pub struct Sender {
    /// Two clients, since plain http may reach fewer addresses.
    https: Client,
    http: Client,
    policy: AddressPolicy,
    clock: Arc<dyn Clock>,
    timeout: Duration,
}

pub(crate) struct Sent {
    pub(crate) attempt: Attempt,
    pub(crate) retry_after: Option<Duration>,
}

impl Sender {
    /// `timeout` bounds a whole attempt.
    pub fn new(policy: AddressPolicy, timeout: Duration, clock: Arc<dyn Clock>) -> reqwest::Result<Self> {
        install_tls();
        let client = |over_tls| {
            Client::builder()
                .dns_resolver(FilteringResolver::new(policy.clone(), over_tls))
                .no_proxy()
                .redirect(redirect::Policy::none())
                .timeout(timeout)
                .pool_idle_timeout(Duration::from_secs(4))
                .user_agent(concat!("orgs/", env!("CARGO_PKG_VERSION")))
                .build()
        };
        Ok(Self { https: client(true)?, http: client(false)?, policy, clock, timeout })
    }

    pub(crate) async fn send(&self, outgoing: Outgoing) -> Sent {
        let (started_at, stopwatch) = (self.clock.now(), Instant::now());
        let mut attempt =
            Attempt { started_at, duration_ms: 0, http_status: None, response_excerpt: None, error: None };
        let mut retry_after = None;
        match self.post(outgoing, started_at).await {
            Ok(response) => {
                let status = response.status();
                let note = if status.is_redirection() { " Redirects are not followed." } else { "" };
                attempt.http_status = Some(status.as_u16().into());
                attempt.error =
                    (!status.is_success()).then(|| format!("The endpoint answered {}.{note}", status.as_u16()));
                retry_after = read_retry_after(&response, self.clock.now());
                attempt.response_excerpt = excerpt(response).await;
            }
            Err(error) => attempt.error = Some(error),
        }
        attempt.duration_ms = stopwatch.elapsed().as_millis().try_into().unwrap_or(i32::MAX);
        Sent { attempt, retry_after }
    }

    async fn post(&self, outgoing: Outgoing, now: Timestamp) -> Result<Response, String> {
        // An address in the URL meets no resolver, and the policy may have changed since the URL was saved.
        let url = self.policy.check_url(&outgoing.url).map_err(|refusal| format!("Not sent: the {refusal}"))?;
        let (id, timestamp) = (outgoing.id.to_string(), now.millis() / 1000);
        let signature =
            sign(&outgoing.secrets, &id, timestamp, &outgoing.payload).ok_or("Not sent: the secret is unusable.")?;
        let client = if url.scheme() == "https" { &self.https } else { &self.http };
        let request = client
            .post(url)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signature)
            .body(outgoing.payload);
        request.send().await.map_err(|error| self.describe(&error))
    }

    /// The innermost cause, which never holds the URL.
    fn describe(&self, error: &reqwest::Error) -> String {
        if error.is_timeout() {
            return format!("No answer came within {}.", humantime::format_duration(self.timeout));
        }
        let cause = std::iter::successors(error.source(), |&cause| cause.source()).last();
        let stage = if error.is_connect() { "Could not connect" } else { "The connection failed" };
        cause.map_or_else(|| format!("{stage}."), |cause| format!("{stage}: {cause:.300}."))
    }
}

/// Makes ring the process's TLS provider, which every reqwest client needs first.
pub fn install_tls() {
    #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
    let _ = rustls::crypto::ring::default_provider().install_default();
}

impl WebhookSender for Sender {
    fn send_once(&self, outgoing: Outgoing) -> BoxFuture<'_, Attempt> {
        self.send(outgoing).map(|sent| sent.attempt).boxed()
    }
}

/// `Retry-After`, as seconds or as a date.
fn read_retry_after(response: &Response, now: Timestamp) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date = || {
        let date = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
        date.checked_sub(Duration::from_millis(now.millis().try_into().ok()?))
    };
    text.parse().ok().map(Duration::from_secs).or_else(until_date)
}

/// The status has decided the outcome already, so a body that breaks off is only a shorter excerpt.
async fn excerpt(mut response: Response) -> Option<String> {
    let mut bytes = Vec::new();
    while bytes.len() < EXCERPT_BYTES
        && let Ok(Some(chunk)) = response.chunk().await
    {
        bytes.extend(chunk.iter().take(EXCERPT_BYTES - bytes.len()));
    }
    (!bytes.is_empty()).then(|| String::from_utf8_lossy(&bytes).into_owned())
}
