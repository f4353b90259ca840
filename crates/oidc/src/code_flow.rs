//! Signing a browser in, by the authorization code flow with PKCE, `state` and `nonce`, and out again.

use std::sync::Arc;

use oauth2::{
    AuthType, AuthUrl, AuthorizationCode, ClientId, ClientSecret, CsrfToken, EndpointNotSet, EndpointSet,
    ExtraTokenFields, PkceCodeChallenge, PkceCodeVerifier, RedirectUrl, RequestTokenError, Scope,
    StandardRevocableToken, StandardTokenResponse, TokenResponse, TokenUrl,
    basic::{BasicErrorResponse, BasicRevocationErrorResponse, BasicTokenIntrospectionResponse, BasicTokenType},
};
use secrecy::{ExposeSecret, SecretString};
use serde::{Deserialize, Serialize};
use url::Url;

use crate::{Account, Error, Provider, Result, claims::Claims, discovery::Metadata, http::Failure};

const SCOPES: [&str; 3] = ["openid", "email", "profile"];

/// An application, as it is registered with the provider.
pub struct Client {
    pub provider: Arc<Provider>,
    pub id: String,
    /// `None` makes it a public client, which PKCE alone protects.
    pub secret: Option<SecretString>,
    pub redirect_uri: Url,
}

/// What the browser keeps, unreadable to itself, while it is at the provider.
#[derive(Serialize, Deserialize)]
pub struct PendingSignIn {
    pub state: String,
    nonce: String,
    verifier: String,
}

pub struct SignedIn {
    pub account: Account,
    /// For [`Client::sign_out_url`].
    pub id_token: SecretString,
}

#[derive(Debug, Serialize, Deserialize)]
struct IdToken {
    id_token: String,
}

impl ExtraTokenFields for IdToken {}

type OAuthClient<Endpoint> = oauth2::Client<
    BasicErrorResponse,
    StandardTokenResponse<IdToken, BasicTokenType>,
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
    /// Where to send the browser.
    pub async fn begin(&self) -> Result<(Url, PendingSignIn)> {
        let client = self.oauth(&self.provider.published().await?.metadata)?;
        let (challenge, verifier) = PkceCodeChallenge::new_random_sha256();
        let nonce = CsrfToken::new_random().into_secret();
        let (url, state) = client
            .authorize_url(CsrfToken::new_random)
            .add_scopes(SCOPES.map(|scope| Scope::new(scope.into())))
            .add_extra_param("nonce", &nonce)
            .set_pkce_challenge(challenge)
            .url();
        Ok((url, PendingSignIn { state: state.into_secret(), nonce, verifier: verifier.into_secret() }))
    }

    /// Takes the `code` and `iss` that the browser came back with. The caller has found `pending` by its `state`.
    pub async fn finish(&self, pending: PendingSignIn, code: &str, issuer: Option<&str>) -> Result<SignedIn> {
        let (provider, published) = (&self.provider, self.provider.published().await?);
        if issuer.is_some_and(|issuer| issuer != published.metadata.issuer) {
            return Err(Error::Refused("is not the one that this sign-in began at"));
        }
        let client = self.oauth(&published.metadata)?;
        let exchange = client.exchange_code(AuthorizationCode::new(code.into()));
        let exchange = exchange.set_pkce_verifier(PkceCodeVerifier::new(pending.verifier));
        let tokens = exchange.request_async(&provider.http).await.map_err(|error| match error {
            RequestTokenError::Request(cause) => unavailable(cause),
            RequestTokenError::ServerResponse(refusal) => {
                tracing::warn!(cause = %refusal.error(), "the identity provider refused a sign-in's code");
                Error::Refused("did not confirm this sign-in")
            }
            RequestTokenError::Parse(..) | RequestTokenError::Other(_) => Error::Refused("gave no ID token"),
        })?;

        let id_token = &tokens.extra_fields().id_token;
        let claims = provider.claims_of(id_token, &self.id).await?;
        if claims.get("nonce").is_none_or(|nonce| *nonce != *pending.nonce)
            || claims.get("azp").is_some_and(|party| *party != *self.id)
        {
            return Err(Error::BadToken("belongs to another sign-in"));
        }
        let names = &provider.config.claims;
        let account = match published.metadata.userinfo_endpoint.as_ref().filter(|_| !names.are_all_in(&claims)) {
            Some(url) => {
                let more: Claims =
                    provider.http.json(url, Some(tokens.access_token().secret())).await.map_err(unavailable)?;
                if more.get("sub") != claims.get("sub") {
                    return Err(Error::Refused("named two different people"));
                }
                names.account_from_both(&claims, &more)
            }
            None => names.account(&claims),
        };
        Ok(SignedIn { account, id_token: id_token.as_str().into() })
    }

    /// Where the browser can end its session with the provider, if that offers it, and be sent on to `then`.
    pub async fn sign_out_url(&self, id_token: Option<&str>, then: &Url) -> Option<Url> {
        let mut url = self.provider.published().await.ok()?.metadata.end_session_endpoint.clone()?;
        url.query_pairs_mut()
            .append_pair("client_id", &self.id)
            .append_pair("post_logout_redirect_uri", then.as_str())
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

fn unavailable(cause: Failure) -> Error {
    tracing::warn!(%cause, "the identity provider failed a sign-in");
    Error::Unavailable
}
