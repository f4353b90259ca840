//! The token endpoint's response. Providers differ in everything but the ID token, so no other field is required, and few
//! are read.

use std::time::Duration;

use oauth2::{AccessToken, RefreshToken, Scope, TokenResponse, basic::BasicTokenType};
use serde::{Deserialize, Serialize};
use serde_json::Value;

#[derive(Debug, Serialize, Deserialize)]
#[serde(from = "Value")]
pub(crate) struct TokenAnswer {
    pub(crate) id_token: Option<String>,
    /// The access token, which is empty if the response has none.
    access_token: AccessToken,
    /// The response's `error` and `error_description`, if any. Some providers refuse with status 200.
    pub(crate) refusal: String,
}

impl From<Value> for TokenAnswer {
    fn from(answer: Value) -> Self {
        let text = |name| answer.get(name).and_then(Value::as_str).map(str::to_owned);
        let refusal: Vec<_> = ["error", "error_description"].into_iter().filter_map(text).collect();
        let access_token = AccessToken::new(text("access_token").unwrap_or_default());
        Self { id_token: text("id_token"), access_token, refusal: refusal.join(": ") }
    }
}

impl TokenResponse for TokenAnswer {
    type TokenType = BasicTokenType;

    fn access_token(&self) -> &AccessToken {
        &self.access_token
    }

    fn token_type(&self) -> &BasicTokenType {
        &BasicTokenType::Bearer
    }

    fn expires_in(&self) -> Option<Duration> {
        None
    }

    fn refresh_token(&self) -> Option<&RefreshToken> {
        None
    }

    fn scopes(&self) -> Option<&Vec<Scope>> {
        None
    }
}
