use secrecy::{ExposeSecret, SecretString};
use sha2::{Digest, Sha256};
use subtle::ConstantTimeEq;

/// A secret that is compared by its hash and in constant time, so that timing reveals neither its bytes nor its length.
pub(crate) struct Secret([u8; 32]);

impl Secret {
    pub(crate) fn new(secret: &SecretString) -> Self {
        Self::of(secret.expose_secret().as_bytes())
    }

    pub(super) fn of(bytes: &[u8]) -> Self {
        Self(Sha256::digest(bytes).into())
    }
}

impl PartialEq for Secret {
    fn eq(&self, other: &Self) -> bool {
        self.0.ct_eq(&other.0).into()
    }
}
