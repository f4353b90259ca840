//! An API key's secret: `orgs_` and 80 hex digits. The first 24 digits are the key's id, 48 are random, and the last 8 are
//! the CRC-32 of all the text before them. The checksum lets a secret scanner tell a real secret from a lookalike offline.

use secrecy::SecretString;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{ApiKeyId, random};

pub const SECRET_PREFIX: &str = "orgs_";
const ID_DIGITS: usize = 24;
const RANDOM_BYTES: usize = 24;
const CHECKED_LENGTH: usize = SECRET_PREFIX.len() + ID_DIGITS + 2 * RANDOM_BYTES;
const HINT_LENGTH: usize = 4;

/// The SHA-256 of a secret, which is stored in its place. A secret has 192 random bits, so a fast hash without a salt is
/// enough.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SecretHash(String);

/// A well-formed secret that a caller has sent. It may belong to no key.
pub struct ShownSecret {
    pub key: ApiKeyId,
    pub hash: SecretHash,
}

pub(super) struct NewSecret {
    pub(super) text: SecretString,
    pub(super) hash: SecretHash,
    pub(super) hint: String,
}

impl SecretHash {
    fn of(text: &str) -> Self {
        Self(hex::encode(Sha256::digest(text)))
    }
}

impl ShownSecret {
    /// Parses a secret. Returns `None` if the text has the wrong shape or the wrong checksum.
    pub fn parse(text: &str) -> Option<Self> {
        let (checked, sum) = text.split_at_checked(CHECKED_LENGTH)?;
        let key = ApiKeyId::of_digits(checked.strip_prefix(SECRET_PREFIX)?.get(..ID_DIGITS)?)?;
        (sum == checksum(checked)).then(|| Self { key, hash: SecretHash::of(text) })
    }
}

impl NewSecret {
    pub(super) fn of(key: ApiKeyId) -> Self {
        let mut text = format!("{SECRET_PREFIX}{}{}", key.digits(), hex::encode(random::bytes::<RANDOM_BYTES>()));
        text += &checksum(&text);
        let hint = text.chars().skip(text.len() - HINT_LENGTH).collect();
        Self { hash: SecretHash::of(&text), hint, text: text.into() }
    }
}

fn checksum(text: &str) -> String {
    format!("{:08x}", crc32fast::hash(text.as_bytes()))
}

#[cfg(test)]
mod tests {
    use bson::oid::ObjectId;
    use proptest::prelude::*;
    use secrecy::ExposeSecret;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_secret_names_its_key_and_no_slip_of_one_character_passes(id: [u8; 12], at in 0..85_usize, other: char) {
            let key = ObjectId::from_bytes(id).into();
            let NewSecret { text, hash, hint } = NewSecret::of(key);
            let (text, shown) = (text.expose_secret(), ShownSecret::parse(text.expose_secret()).unwrap());
            prop_assert_eq!((shown.key, shown.hash, text.len(), text.ends_with(&hint)), (key, hash, 85, true));

            let mut changed = text.to_owned();
            changed.replace_range(at..=at, &other.to_string());
            prop_assert_eq!(ShownSecret::parse(&changed).is_some(), changed == text);
            changed = text.to_owned();
            changed.remove(at);
            prop_assert!(ShownSecret::parse(&changed).is_none());
        }
    }
}
