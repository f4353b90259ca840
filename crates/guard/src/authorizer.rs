use std::time::Duration;

use http::header::{AUTHORIZATION, HeaderMap, HeaderValue};
use reqwest::{Client, StatusCode, Url, redirect};
use serde::{Deserialize, Serialize};

use crate::Permission;

const DEFAULT_TIMEOUT: Duration = Duration::from_secs(3);

/// A client for `POST /internal/authorize`. It caches nothing, and clones share their connections.
#[derive(Clone, Debug)]
pub struct Authorizer {
    client: Client,
    url: Url,
    timeout: Duration,
}

/// Why an [`Authorizer`] could not be made, or got no answer.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AuthorizerError {
    #[error("the Organizations service's address must be an http or https URL")]
    BadUrl,
    #[error("the service token cannot be sent in a header")]
    BadToken,
    #[error("the Organizations service gave no answer")]
    NoAnswer(#[source] Box<dyn std::error::Error + Send + Sync>),
    /// The permission's name is misspelled, or the instance that answered does not yet have the catalog that defines it.
    #[error("the Organizations service's catalog has no permission {0:?}")]
    UnknownPermission(String),
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct Question<'a> {
    user_id: &'a str,
    org_id: &'a str,
    permission: &'a str,
    malet_id: Option<&'a str>,
}

#[derive(Deserialize)]
struct Answer {
    allowed: bool,
}

#[derive(Deserialize)]
struct Problem {
    reason: String,
}

impl Authorizer {
    /// Creates a client. `base_url` is where the Organizations service listens, such as `http://orgs:3006`.
    pub fn new(base_url: &str, service_token: &str) -> Result<Self, AuthorizerError> {
        let url = Url::parse(&format!("{}/internal/authorize", base_url.trim_end_matches('/')))
            .ok()
            .filter(|url| matches!(url.scheme(), "http" | "https"))
            .ok_or(AuthorizerError::BadUrl)?;
        let mut bearer =
            HeaderValue::try_from(format!("Bearer {service_token}")).map_err(|_| AuthorizerError::BadToken)?;
        bearer.set_sensitive(true);

        // This fails only when the program has already chosen a provider, which then serves us too.
        #[allow(deprecated, reason = "ring has no post-quantum key exchange, but builds with a C compiler alone")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let client = Client::builder()
            .default_headers(HeaderMap::from_iter([(AUTHORIZATION, bearer)]))
            .no_proxy()
            .redirect(redirect::Policy::none())
            .build()
            .map_err(no_answer)?;
        Ok(Self { client, url, timeout: DEFAULT_TIMEOUT })
    }

    /// Sets how long to wait for an answer. The default is 3 seconds.
    #[must_use]
    pub fn with_timeout(self, timeout: Duration) -> Self {
        Self { timeout, ..self }
    }

    /// Whether the user holds the permission across the organization or, with `malet_id`, on that Malet.
    pub async fn allows(
        &self,
        user_id: &str,
        org_id: &str,
        permission: Permission,
        malet_id: Option<&str>,
    ) -> Result<bool, AuthorizerError> {
        self.allows_named(user_id, org_id, &permission.to_string(), malet_id).await
    }

    /// Like [`Self::allows`], for any permission of the platform's catalog, such as `"MANAGE_APPOINTMENTS"`.
    pub async fn allows_named(
        &self,
        user_id: &str,
        org_id: &str,
        permission: &str,
        malet_id: Option<&str>,
    ) -> Result<bool, AuthorizerError> {
        let question = Question { user_id, org_id, permission, malet_id };
        let request = self.client.post(self.url.clone()).timeout(self.timeout).json(&question);
        let response = request.send().await.map_err(no_answer)?;
        if let Err(error) = response.error_for_status_ref() {
            let is_unknown = response.status() == StatusCode::BAD_REQUEST
                && response.json::<Problem>().await.is_ok_and(|problem| problem.reason == "UNKNOWN_PERMISSION");
            return Err(if is_unknown {
                AuthorizerError::UnknownPermission(permission.into())
            } else {
                no_answer(error)
            });
        }
        Ok(response.json::<Answer>().await.map_err(no_answer)?.allowed)
    }
}

fn no_answer(error: reqwest::Error) -> AuthorizerError {
    AuthorizerError::NoAnswer(error.into())
}
