//! Makes one attempt to deliver a webhook over HTTP.

use std::{
    error::Error as _,
    sync::Arc,
    time::{Duration, Instant, UNIX_EPOCH},
};

use futures_util::{FutureExt, future::BoxFuture};
use orgs_core::{
    Clock, Timestamp, WebhookSender,
    webhook::{AddressPolicy, Attempt, Header, Outgoing, Sent},
};
use reqwest::{
    Client, Response,
    header::{CONTENT_TYPE, HeaderValue, RETRY_AFTER},
    redirect,
};
use secrecy::ExposeSecret;

use crate::{excerpt, resolver::FilteringResolver, signature::sign};

pub struct Sender {
    /// HTTPS and plain HTTP have a client each, because plain HTTP may reach fewer addresses.
    https: Client,
    http: Client,
    policy: AddressPolicy,
    clock: Arc<dyn Clock>,
    timeout: Duration,
    longest_wait: Duration,
}

impl Sender {
    /// `timeout` limits a whole attempt, and `longest_wait` limits the wait that a `Retry-After` header can ask for.
    pub fn new(
        policy: AddressPolicy,
        timeout: Duration,
        longest_wait: Duration,
        clock: Arc<dyn Clock>,
    ) -> reqwest::Result<Self> {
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
        Ok(Self { https: client(true)?, http: client(false)?, policy, clock, timeout, longest_wait })
    }

    pub(crate) async fn send(&self, mut outgoing: Outgoing) -> Sent {
        let (started_at, stopwatch) = (self.clock.now(), Instant::now());
        let mut attempt =
            Attempt { started_at, duration_ms: 0, http_status: None, response_excerpt: None, error: None };
        let (mut retry_after, headers) = (None, std::mem::take(&mut outgoing.headers));
        match self.post(outgoing, &headers, started_at).await {
            Ok(response) => {
                let status = response.status();
                let note = if status.is_redirection() { " Redirects are not followed." } else { "" };
                attempt.http_status = Some(status.as_u16().into());
                attempt.error =
                    (!status.is_success()).then(|| format!("The endpoint answered {}.{note}", status.as_u16()));
                retry_after = read_retry_after(&response, self.clock.now()).map(|wait| wait.min(self.longest_wait));
                attempt.response_excerpt = excerpt::read(response, &headers).await;
            }
            Err(error) => attempt.error = Some(error),
        }
        attempt.duration_ms = stopwatch.elapsed().as_millis().try_into().unwrap_or(i32::MAX);
        Sent { attempt, retry_after }
    }

    async fn post(&self, outgoing: Outgoing, headers: &[Header], now: Timestamp) -> Result<Response, String> {
        // An address in the URL meets no resolver, and the policy may have changed since the URL was saved.
        let url = self.policy.check_url(&outgoing.url).map_err(|refusal| format!("Not sent: the {refusal}"))?;
        let (id, timestamp) = (outgoing.id.to_string(), now.millis() / 1000);
        let signature =
            sign(&outgoing.secrets, &id, timestamp, &outgoing.payload).ok_or("Not sent: the secret is unusable.")?;
        let client = if url.scheme() == "https" { &self.https } else { &self.http };
        let mut request = client
            .post(url)
            .header(CONTENT_TYPE, "application/json")
            .header("webhook-id", id)
            .header("webhook-timestamp", timestamp)
            .header("webhook-signature", signature)
            .body(outgoing.payload);
        for Header { name, value } in headers {
            let mut value =
                HeaderValue::try_from(value.expose_secret()).map_err(|_| "Not sent: a header is unusable.")?;
            value.set_sensitive(true);
            request = request.header(name, value);
        }
        request.send().await.map_err(|error| self.describe(&error))
    }

    /// Describes a failed request by its innermost cause, which never contains the URL.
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
    fn send_once(&self, outgoing: Outgoing) -> BoxFuture<'_, Sent> {
        self.send(outgoing).boxed()
    }
}

/// Parses `Retry-After`, as seconds or as a date. A value that asks for no wait counts as absent.
fn read_retry_after(response: &Response, now: Timestamp) -> Option<Duration> {
    let text = response.headers().get(RETRY_AFTER)?.to_str().ok()?.trim();
    let until_date = || {
        let date = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?;
        date.checked_sub(Duration::from_millis(now.millis().try_into().ok()?))
    };
    // Rate limiters write fractions too.
    let seconds = text.parse::<f64>().ok().filter(|_| text.starts_with(|c: char| c.is_ascii_digit()));
    seconds
        .map(|seconds| Duration::try_from_secs_f64(seconds).unwrap_or(Duration::MAX))
        .or_else(until_date)
        .filter(|wait| !wait.is_zero())
}
