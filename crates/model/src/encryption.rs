//! Secrets at rest, sealed with XChaCha20-Poly1305.

use std::{fmt, str::FromStr};

use base64::{Engine, engine::general_purpose::STANDARD};
use chacha20poly1305::{
    XChaCha20Poly1305, XNonce,
    aead::{Aead, KeyInit, Payload},
};
use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{Error, OrgId, Result, random};

/// The configured encryption keys. The first key encrypts, and any of them can decrypt.
#[derive(Clone)]
pub struct EncryptionKeys {
    first: Key,
    others: Vec<Key>,
}

#[derive(Clone)]
struct Key {
    fingerprint: String,
    cipher: XChaCha20Poly1305,
}

#[derive(Debug, thiserror::Error)]
#[error("each key must be the base64 of 32 bytes; make one with `openssl rand -base64 32`")]
pub struct KeyError;

/// An encrypted secret, stored as `<key fingerprint>.<base64 of nonce and ciphertext>`. It can be decrypted only for the
/// organization that it belongs to.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct Sealed(String);

impl EncryptionKeys {
    /// Generates a random key, encoded as base64.
    pub fn generate() -> String {
        STANDARD.encode(random::bytes::<32>())
    }

    pub fn current_fingerprint(&self) -> &str {
        &self.first.fingerprint
    }

    pub fn fingerprints(&self) -> impl Iterator<Item = &str> {
        std::iter::once(&self.first).chain(&self.others).map(|key| key.fingerprint.as_str())
    }

    fn key(&self, fingerprint: &str) -> Option<&Key> {
        std::iter::once(&self.first).chain(&self.others).find(|key| key.fingerprint == fingerprint)
    }

    pub fn seal(&self, org: OrgId, secret: &str) -> Result<Sealed> {
        self.seal_for(&org.purpose(), secret).map(Sealed)
    }

    pub fn open(&self, org: OrgId, sealed: &Sealed) -> Result<SecretString> {
        let opened = self.open_for(&org.purpose(), &sealed.0);
        opened.ok_or_else(|| Error::internal("no configured key opens a stored secret"))
    }

    /// Encrypts a secret that belongs to no organization, such as a cookie. It can be decrypted only with the same
    /// `purpose`.
    pub fn seal_for(&self, purpose: &[u8], secret: &str) -> Result<String> {
        let nonce = random::bytes::<24>();
        let payload = Payload { msg: secret.as_bytes(), aad: purpose };
        let ciphertext = self.first.cipher.encrypt(&XNonce::from(nonce), payload).map_err(Error::internal)?;
        Ok(format!("{}.{}", self.first.fingerprint, STANDARD.encode([&nonce[..], &ciphertext].concat())))
    }

    pub fn open_for(&self, purpose: &[u8], sealed: &str) -> Option<SecretString> {
        let (fingerprint, body) = sealed.split_once('.')?;
        let body = STANDARD.decode(body).ok()?;
        let (nonce, msg) = body.split_first_chunk::<24>()?;
        let opened =
            self.key(fingerprint)?.cipher.decrypt(&XNonce::from(*nonce), Payload { msg, aad: purpose }).ok()?;
        String::from_utf8(opened).ok().map(SecretString::from)
    }
}

impl FromStr for EncryptionKeys {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let mut keys = text.split(',').map(|key| {
            let bytes = STANDARD.decode(key.trim().trim_matches(['"', '\''])).map_err(|_| KeyError)?;
            let digest = Sha256::new().chain_update("orgs key fingerprint").chain_update(&bytes).finalize();
            let fingerprint = hex::encode(digest).chars().take(12).collect();
            Ok(Key { fingerprint, cipher: XChaCha20Poly1305::new_from_slice(&bytes).map_err(|_| KeyError)? })
        });
        Ok(Self { first: keys.next().ok_or(KeyError)??, others: keys.collect::<Result<_, _>>()? })
    }
}

impl fmt::Debug for EncryptionKeys {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EncryptionKeys").finish_non_exhaustive()
    }
}

impl From<Sealed> for bson::Bson {
    fn from(sealed: Sealed) -> Self {
        Self::String(sealed.0)
    }
}

#[cfg(test)]
mod tests {
    use secrecy::ExposeSecret;

    use super::*;

    #[test]
    fn a_secret_opens_only_with_its_key_and_in_its_organization() {
        let (old, new) = (EncryptionKeys::generate(), EncryptionKeys::generate());
        let keys = |text: &str| text.parse::<EncryptionKeys>().unwrap();
        let (org, other) = (OrgId::named(&"a".repeat(24)), OrgId::named(&"b".repeat(24)));
        let sealed = keys(&old).seal(org, "hush").unwrap();

        assert_eq!(keys(&format!("{new}, {old}")).open(org, &sealed).unwrap().expose_secret(), "hush");
        assert!(keys(&new).open(org, &sealed).is_err());
        assert!(keys(&old).open(other, &sealed).is_err());
    }
}
