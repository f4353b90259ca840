//! Calls to the provider: bounded in time and size, and never redirected.

use std::{error::Error as _, net::IpAddr, time::Duration};

use futures_util::future::BoxFuture;
use oauth2::{AsyncHttpClient, HttpRequest, HttpResponse};
use reqwest::{Client, RequestBuilder, redirect};
use serde::de::DeserializeOwned;
use url::Url;

const TIMEOUT: Duration = Duration::from_secs(4);
const MAX_BODY: usize = 1024 * 1024;

pub(crate) struct Http(Client);

/// Why a call to the provider failed, for the operator's log. It holds nothing that was sent.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub(crate) struct Failure(pub(crate) String);

/// Whether traffic to this URL is safe from being read or changed on the network: https, or http on loopback.
pub fn is_secure(url: &Url) -> bool {
    url.scheme() == "https" || (url.scheme() == "http" && is_loopback(url))
}

fn is_loopback(url: &Url) -> bool {
    let host = url.host_str().unwrap_or_default().trim_matches(['[', ']']);
    host == "localhost" || host.parse::<IpAddr>().is_ok_and(|address| address.is_loopback())
}

impl Http {
    pub(crate) fn new(issuer: &Url) -> reqwest::Result<Self> {
        let builder = Client::builder().timeout(TIMEOUT).redirect(redirect::Policy::none());
        let builder = builder.user_agent(concat!("orgs/", env!("CARGO_PKG_VERSION"))).pool_max_idle_per_host(0);
        if is_loopback(issuer) { builder.no_proxy() } else { builder }.build().map(Self)
    }

    pub(crate) async fn json<T: DeserializeOwned>(&self, url: &Url, bearer: Option<&str>) -> Result<T, Failure> {
        let request = self.0.get(url.clone()).header("accept", "application/json");
        let response = send(bearer.into_iter().fold(request, RequestBuilder::bearer_auth)).await;
        let response = response.map_err(|Failure(cause)| Failure(format!("{url}: {cause}")))?;
        if !response.status().is_success() {
            return Err(Failure(format!("{url} answered {}", response.status())));
        }
        serde_json::from_slice(response.body())
            .map_err(|cause| Failure(format!("{url} answered what cannot be read: {:.200}", cause.to_string())))
    }
}

impl<'c> AsyncHttpClient<'c> for Http {
    type Error = Failure;
    type Future = BoxFuture<'c, Result<HttpResponse, Failure>>;

    fn call(&'c self, request: HttpRequest) -> Self::Future {
        let (head, body) = request.into_parts();
        Box::pin(send(self.0.request(head.method, head.uri.to_string()).headers(head.headers).body(body)))
    }
}

async fn send(request: RequestBuilder) -> Result<HttpResponse, Failure> {
    let mut response = request.send().await?;
    if response.status().is_server_error() {
        return Err(Failure(format!("it answered {}", response.status())));
    }
    let mut whole = HttpResponse::default();
    (*whole.status_mut(), *whole.headers_mut()) = (response.status(), response.headers().clone());
    while let Some(chunk) = response.chunk().await? {
        whole.body_mut().extend(&chunk);
        if whole.body().len() > MAX_BODY {
            return Err(Failure("the answer is larger than 1 MiB".into()));
        }
    }
    Ok(whole)
}

impl From<reqwest::Error> for Failure {
    fn from(error: reqwest::Error) -> Self {
        let innermost = std::iter::successors(error.source(), |&cause| cause.source()).last();
        Self(innermost.map_or_else(|| error.to_string(), ToString::to_string))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn plain_http_is_secure_only_on_loopback() {
        let is_secure = |text: &str| is_secure(&text.parse().unwrap());
        for url in ["https://id.example.com", "http://localhost:8080", "http://127.0.0.2", "http://[::1]:1/realm"] {
            assert!(is_secure(url), "{url}");
        }
        for url in ["http://id.example.com", "http://10.0.0.1", "http://localhost.example.com", "ftp://localhost"] {
            assert!(!is_secure(url), "{url}");
        }
    }
}
