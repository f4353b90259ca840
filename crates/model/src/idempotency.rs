//! Idempotency keys, with which a client can send a mutation again and have it take effect only once.

use std::{fmt, time::Duration};

use base64::{Engine, engine::general_purpose::STANDARD};
use bson::{Bson, Document, doc, oid::ObjectId};
use secrecy::ExposeSecret;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    EncryptionKeys, Error, OrgId, Reason, Result, Sealed, Timestamp, UserId,
    document::{Index, Purge, ShardKey, Stored, Unaudited},
    random,
    time::DAY,
};

const KEPT_FOR: Duration = DAY;
const MAX_CHARACTERS: usize = 255;

/// The text that a client has chosen for one request and its repeats.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct IdempotencyKey(String);

impl IdempotencyKey {
    /// Reads the header's value, which is bare or in quotes. In quotes, a backslash escapes a quote or a backslash.
    pub fn parse(header: &[u8]) -> Result<Self> {
        let unquoted = |text: &str| match text.strip_prefix('"').and_then(|rest| rest.strip_suffix('"')) {
            Some(inside) => inside.split(r"\\").map(|part| part.replace(r#"\""#, "\"")).collect::<Vec<_>>().join(r"\"),
            None => text.to_owned(),
        };
        let key = str::from_utf8(header.trim_ascii()).ok().map(unquoted);
        key.filter(|key| (1..=MAX_CHARACTERS).contains(&key.chars().count())).map(Self).ok_or_else(Self::refusal)
    }

    pub fn random() -> Self {
        Self(random::token())
    }

    pub fn refusal() -> Error {
        Error::bad_input(
            "Idempotency-Key",
            format!("Send Idempotency-Key once, with 1 to {MAX_CHARACTERS} characters."),
        )
    }
}

impl fmt::Display for IdempotencyKey {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.0)
    }
}

/// One mutation of a request that has an idempotency key. The key itself is never stored, so the stored hashes cannot be
/// used to guess their inputs.
#[derive(Debug)]
pub struct KeyedMutation {
    caller: UserId,
    /// A hash of the caller, the idempotency key and the GraphQL field.
    name: String,
    /// A hash of `name` and the mutation's arguments.
    request: String,
}

/// Records that a mutation with an idempotency key has been applied. It commits in the same transaction as the change.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct IdempotencyRecord {
    #[serde(rename = "_id")]
    pub id: String,
    /// See [`RecordPlace::home`].
    pub organization_id: OrgId,
    caller_id: UserId,
    request: String,
    /// The data needed to answer a repeat: ids, secrets, and an object's state at the time. It holds no person's name or
    /// address.
    answer: Sealed,
    expires_at: Timestamp,
}

/// The id and location of the [`IdempotencyRecord`] for one write of a mutation.
#[derive(Clone, Debug)]
pub struct RecordPlace {
    pub id: String,
    /// The organization on whose shard the record is stored. For a mutation outside any organization, this is an id derived
    /// from the caller's id.
    pub home: OrgId,
}

impl Stored for IdempotencyRecord {
    const COLLECTION: &'static str = "idempotency_records";
    const SEALED: &'static [&'static str] = &["answer"];
    /// A record is deleted only when it expires, so that a repeated deletion of the organization is still recognized as a
    /// repeat.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_expiry", &["expiresAt"]), Index::new("by_caller", &["callerId"])]
    }
}

impl Unaudited for IdempotencyRecord {}

impl KeyedMutation {
    /// Identifies a mutation. `field` tells the mutations of one request apart, and `arguments` must hold everything that
    /// decides what the mutation does.
    pub fn new(caller: &UserId, key: &IdempotencyKey, field: &str, arguments: &str) -> Self {
        let name = digest(&[caller.as_str(), &key.0, field]);
        Self { caller: caller.clone(), request: digest(&[&name, arguments]), name }
    }

    /// Where to store the record for one of the mutation's writes. `step` numbers the writes from 0, and nearly all
    /// mutations have only one.
    pub fn place(&self, org: Option<OrgId>, step: usize) -> RecordPlace {
        let of_caller = || Sha256::digest(self.caller.as_str()).first_chunk().copied().unwrap_or_default();
        let home = org.unwrap_or_else(|| ObjectId::from_bytes(of_caller()).into());
        RecordPlace { id: digest(&[&self.name, &home.to_string(), &step.to_string()]), home }
    }

    pub fn record(
        &self,
        place: &RecordPlace,
        answer: Bson,
        keys: &EncryptionKeys,
        now: Timestamp,
    ) -> Result<IdempotencyRecord> {
        Ok(IdempotencyRecord {
            id: place.id.clone(),
            organization_id: place.home,
            caller_id: self.caller.clone(),
            request: self.request.clone(),
            answer: keys.seal(place.home, &STANDARD.encode(doc! { "a": answer }.to_vec()?))?,
            expires_at: now + KEPT_FOR,
        })
    }

    /// Decrypts the answer in an earlier record. Fails if that record was made for different arguments.
    pub fn answer_in(&self, record: &IdempotencyRecord, keys: &EncryptionKeys) -> Result<Bson> {
        if record.request != self.request {
            let message = "This Idempotency-Key was used with other arguments. Give each new change a key of its own.";
            return Err(Error::conflict(Reason::IdempotencyKeyReused, message));
        }
        let text = keys.open(record.organization_id, &record.answer)?;
        let bytes = STANDARD.decode(text.expose_secret()).map_err(Error::internal)?;
        Ok(Document::from_reader(&bytes[..])?.remove("a").unwrap_or_default())
    }
}

/// The error for a repeated mutation whose original result can no longer be returned.
pub fn already_applied() -> Error {
    let message = "This change was made already. Its result is gone, or is no longer yours to see.";
    Error::conflict(Reason::AlreadyApplied, message)
}

/// Hashes a list of strings. Each is prefixed with its length, so that different lists never give the same input.
fn digest(parts: &[&str]) -> String {
    let with_part = |hash: Sha256, part: &&str| hash.chain_update((part.len() as u64).to_be_bytes()).chain_update(part);
    format!("{:.32}", hex::encode(parts.iter().fold(Sha256::new(), with_part).finalize()))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn a_key_in_quotes_is_the_key_that_was_quoted(key in r#"[a"\\é ]{1,255}"#) {
            let quoted = format!("\"{}\"", key.replace('\\', r"\\").replace('"', r#"\""#));
            prop_assert_eq!(IdempotencyKey::parse(quoted.as_bytes()).unwrap(), IdempotencyKey(key));
        }
    }

    #[test]
    fn a_key_has_1_to_255_characters() {
        for header in [&b""[..], b" ", b"\"\"", b"\xff", "k".repeat(256).as_bytes()] {
            assert!(IdempotencyKey::parse(header).is_err(), "{header:?}");
        }
    }
}
