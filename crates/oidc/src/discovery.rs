//! What a provider publishes about itself: its endpoints, and its keys.

use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey, Header, jwk::Jwk};
use serde::Deserialize;
use serde_json::Value;
use url::Url;

use crate::http::{Failure, Http, is_secure};

pub(crate) struct Published {
    pub(crate) metadata: Metadata,
    pub(crate) keys: Vec<Key>,
}

#[derive(Deserialize)]
pub(crate) struct Metadata {
    pub(crate) issuer: String,
    jwks_uri: Url,
    pub(crate) authorization_endpoint: Option<Url>,
    pub(crate) token_endpoint: Option<Url>,
    pub(crate) userinfo_endpoint: Option<Url>,
    pub(crate) end_session_endpoint: Option<Url>,
    pub(crate) token_endpoint_auth_methods_supported: Option<Vec<String>>,
}

pub(crate) struct Key {
    id: Option<String>,
    /// The only algorithm that the key may be used with, if the provider names one.
    algorithm: Option<String>,
    pub(crate) material: DecodingKey,
}

impl Published {
    pub(crate) async fn fetch(http: &Http, issuer: &Url) -> Result<Self, Failure> {
        #[derive(Deserialize)]
        struct KeySet {
            keys: Vec<Value>,
        }
        // Some issuers end in a slash and some do not, and operators cannot be expected to know which.
        let base = issuer.as_str().trim_end_matches('/');
        let url = format!("{base}/.well-known/openid-configuration").parse().map_err(|_| Failure(base.into()))?;
        let metadata: Metadata = http.json(&url, None).await?;
        if !metadata.issuer.parse::<Url>().is_ok_and(|own| own.as_str().trim_end_matches('/') == base) {
            return Err(Failure(format!("{url} is for another issuer, {:.200}", metadata.issuer)));
        }
        if let Some(open) = metadata.endpoints().find(|endpoint| !is_secure(endpoint)) {
            return Err(Failure(format!("{url} names {open}, which is not https")));
        }
        let KeySet { keys } = http.json(&metadata.jwks_uri, None).await?;
        Ok(Self { metadata, keys: keys.iter().filter_map(Key::read).collect() })
    }
}

impl Metadata {
    fn endpoints(&self) -> impl Iterator<Item = &Url> {
        [&self.authorization_endpoint, &self.token_endpoint, &self.userinfo_endpoint, &self.end_session_endpoint]
            .into_iter()
            .flatten()
            .chain([&self.jwks_uri])
    }
}

impl Key {
    /// Reads one key of the provider's key set. Returns `None` for a key that is not for checking asymmetric signatures,
    /// which a set may also hold.
    fn read(published: &Value) -> Option<Self> {
        let text = |name: &str| published.get(name).and_then(Value::as_str).map(str::to_owned);
        let material = DecodingKey::from_jwk(&Jwk::deserialize(published).ok()?).ok()?;
        let is_for_signatures = text("use").is_none_or(|purpose| purpose == "sig");
        (is_for_signatures && material.family() != AlgorithmFamily::Hmac).then(|| Self {
            id: text("kid"),
            algorithm: text("alg"),
            material,
        })
    }

    /// Whether the token's header names this key. A token that names no key may have been signed with any.
    pub(crate) fn is_named_by(&self, header: &Header) -> bool {
        header.kid.is_none() || header.kid == self.id
    }

    pub(crate) fn takes_algorithm_of(&self, header: &Header) -> bool {
        let is_that = |name: &String| name.parse::<Algorithm>().is_ok_and(|own| own == header.alg);
        self.material.family() == header.alg.family() && self.algorithm.as_ref().is_none_or(is_that)
    }
}
