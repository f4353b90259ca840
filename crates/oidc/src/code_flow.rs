//! Signing a browser in, by the authorization code flow with PKCE, `state` and `nonce`, and out again.

use std::sync::Arc;

use oauth2::{
    AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet, EndpointSet,
    PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, RequestTokenError, Scope, StandardRevocableToken, TokenResponse,
    TokenUrl,
    basic::{BasicErrorResponse, BasicRevocationErrorResponse, BasicTokenIntrospectionResponse},
};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use serde_json::Value;
use url::Url;

use crate::{
    Account, Error, Provider, Result, claims::Claims, discovery::Metadata, provider::OWN_NONCE, token,
    token_answer::TokenAnswer,
};

const USUAL_SCOPES: [&str; 3] = ["openid", "email", "profile"];

/// The scopes that a sign-in asks the provider for.
#[derive(Clone, Debug)]
pub struct Scopes(Vec<String>);

impl Scopes {
    /// Adds `given` to the usual scopes. If `given` includes `openid`, it replaces them instead.
    pub fn new(given: &[String]) -> Self {
        let usual = if given.iter().any(|scope| scope == "openid") { &[][..] } else { &USUAL_SCOPES };
        let more = given.iter().map(String::as_str).filter(|scope| !usual.contains(scope));
        Self(usual.iter().copied().chain(more).map(String::from).collect())
    }
}

/// An application, as it is registered with the provider.
pub struct Client {
    pub provider: Arc<Provider>,
    pub id: String,
    /// The client secret. Without one this is a public client, which PKCE alone protects.
    pub secret: Option<SecretString>,
    pub redirect_uri: Url,
    pub scopes: Scopes,
}

/// The state of a sign-in in progress. The browser keeps it, encrypted, while the person is at the provider.
#[derive(Serialize, Deserialize)]
pub struct PendingSignIn {
    pub state: String,
    nonce: String,
    verifier: String,
}

pub struct SignedIn {
    pub account: Account,
    /// The ID token, to be kept for [`Client::sign_out_url`].
    pub id_token: SecretString,
}

type OAuthClient<Endpoint> = oauth2::Client<
    BasicErrorResponse,
    TokenAnswer,
    BasicTokenIntrospectionResponse,
    StandardRevocableToken,
    BasicRevocationErrorResponse,
    Endpoint,
    EndpointNotSet,
    EndpointNotSet,
    EndpointNotSet,
    Endpoint,
>;

impl Client {
    /// Begins a sign-in. Returns the provider's URL to send the browser to, and the state to keep until it comes back.
    pub async fn begin(&self) -> Result<(Url, PendingSignIn)> {
        let client = self.oauth(&self.provider.published().await?.metadata)?;
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let nonce = format!("{OWN_NONCE}{}", CsrfToken::new_random().secret());
        let (url, state) = client
            .authorize_url(CsrfToken::new_random)
            .add_scopes(self.scopes.0.iter().cloned().map(Scope::new))
            .add_extra_param("nonce", &nonce)
            .set_pkce_challenge(challenge)
            .url();
        Ok((url, PendingSignIn { state: state.into_secret(), nonce, verifier: verifier.into_secret() }))
    }

    /// Completes a sign-in with the `code` and `iss` that the browser came back with. The caller must have looked `pending`
    /// up by the returned `state`.
    pub async fn finish(&self, pending: PendingSignIn, code: &str, issuer: Option<&str>) -> Result<SignedIn> {
        let (provider, published) = (&self.provider, self.provider.published().await?);
        if issuer.is_some_and(|issuer| issuer != published.metadata.issuer) {
            return Err(Error::Refused("is not the one that this sign-in began at"));
        }
        let client = self.oauth(&published.metadata)?;
        let exchange = client.exchange_code(AuthorizationCode::new(code.into()));
        let exchange = exchange.set_pkce_verifier(PkceCodeVerifier::new(pending.verifier));
        let tokens = exchange.request_async(&provider.http).await.map_err(|error| match error {
            RequestTokenError::Request(cause) => {
                tracing::warn!(%cause, "the identity provider failed a sign-in");
                Error::Unavailable
            }
            RequestTokenError::ServerResponse(refusal) => self.refused(&refusal.to_string(), code),
            RequestTokenError::Parse(_, body) => self
                .refused(&TokenAnswer::from(serde_json::from_slice::<Value>(&body).unwrap_or_default()).refusal, code),
            RequestTokenError::Other(cause) => self.refused(&cause, code),
        })?;

        let id_token = tokens.id_token.as_deref().ok_or_else(|| self.refused(&tokens.refusal, code))?;
        let claims = provider.claims_of(id_token, &self.id).await?;
        if claims.get("nonce").is_none_or(|nonce| *nonce != *pending.nonce)
            || claims.get("azp").is_some_and(|party| *party != *self.id)
        {
            return Err(Error::BadToken("belongs to another sign-in"));
        }
        let (names, access_token) = (&provider.config.claims, tokens.access_token().secret());
        let mut account = names.account(&claims);
        if let Some(url) = &published.metadata.userinfo_endpoint
            && !names.are_all_in(&claims)
            && !access_token.is_empty()
        {
            match provider.http.json::<Claims>(url, Some(access_token)).await {
                Ok(more) if more.get("sub") == claims.get("sub") => account = names.account_from_both(&claims, &more),
                Ok(more) if more.contains_key("sub") => return Err(Error::Refused("named two different people")),
                Ok(_) => {
                    tracing::warn!(cause = "its answer has no sub", "a sign-in does without the userinfo endpoint")
                }
                Err(cause) => tracing::warn!(%cause, "a sign-in does without the userinfo endpoint"),
            }
        }
        Ok(SignedIn { account, id_token: id_token.into() })
    }

    /// Logs why the token endpoint gave no ID token. The code and the client secret are redacted, since some providers quote
    /// what they were sent.
    fn refused(&self, answer: &str, code: &str) -> Error {
        let secrets = [code].into_iter().chain(self.secret.as_ref().map(ExposeSecret::expose_secret));
        let cause = secrets.fold(answer.to_owned(), |answer, secret| answer.replace(secret, "…"));
        let cause = if cause.is_empty() { "its answer has no ID token".into() } else { format!("{cause:.500}") };
        tracing::warn!(cause, "the identity provider refused a sign-in's code");
        Error::Refused("did not confirm this sign-in")
    }

    /// The URL at which the browser ends its session with the provider, and is then sent on to `then`. `None` if the
    /// provider offers no such endpoint.
    pub async fn sign_out_url(&self, id_token: Option<&str>, then: &Url) -> Option<Url> {
        let mut url = self.provider.published().await.ok()?.metadata.end_session_endpoint.clone()?;
        let is_cognito = id_token.and_then(token::unverified).is_some_and(|own| own.contains_key("cognito:username"));
        url.query_pairs_mut()
            .append_pair("client_id", &self.id)
            .append_pair("post_logout_redirect_uri", then.as_str())
            .extend_pairs(is_cognito.then_some(("logout_uri", then.as_str())))
            .extend_pairs(id_token.map(|token| ("id_token_hint", token)));
        Some(url)
    }

    fn oauth(&self, metadata: &Metadata) -> Result<OAuthClient<EndpointSet>> {
        let endpoints = metadata.authorization_endpoint.clone().zip(metadata.token_endpoint.clone());
        let (authorization, token) = endpoints.ok_or(Error::Refused("does not offer the code flow"))?;
        let methods = metadata.token_endpoint_auth_methods_supported.as_ref();
        let takes_basic = methods.is_none_or(|methods| methods.iter().any(|method| method == "client_secret_basic"));
        let client = OAuthClient::<EndpointNotSet>::new(ClientId::new(self.id.clone()))
            .set_auth_uri(AuthUrl::from_url(authorization))
            .set_token_uri(TokenUrl::from_url(token))
            .set_redirect_uri(RedirectUrl::from_url(self.redirect_uri.clone()))
            .set_auth_type(if takes_basic { AuthType::BasicAuth } else { AuthType::RequestBody });
        Ok(match &self.secret {
            Some(secret) => client.set_client_secret(ClientSecret::new(secret.expose_secret().into())),
            None => client,
        })
    }
}
