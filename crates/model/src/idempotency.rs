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

/// One mutation of a request that has a key. The key itself is kept nowhere, so nothing stored can be guessed from its hashes.
#[derive(Debug)]
pub struct KeyedMutation {
    caller: UserId,
    /// A hash of the caller, the key and the field.
    name: String,
    /// A hash of those and of the arguments.
    request: String,
}

/// Says that a keyed mutation has been made. It commits with the change.
#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct IdempotencyRecord {
    #[serde(rename = "_id")]
    pub id: String,
    /// See [`RecordPlace::home`].
    pub organization_id: OrgId,
    caller_id: UserId,
    request: String,
    /// What a repeat needs for its answer: ids, secrets, and a thing as it was. It has no person's name or address.
    answer: Sealed,
    expires_at: Timestamp,
}

/// Where the record of one write of a keyed mutation is.
#[derive(Clone, Debug)]
pub struct RecordPlace {
    pub id: String,
    /// The organization on whose shard it lies. For a mutation in none, this is an id made from the caller's.
    pub home: OrgId,
}

impl Stored for IdempotencyRecord {
    const COLLECTION: &'static str = "idempotency_records";
    const SEALED: &'static [&'static str] = &["answer"];
    /// It goes when its time is up, so that the repeat of a deletion is still known for one.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_expiry", &["expiresAt"]), Index::new("by_caller", &["callerId"])]
    }
}

impl Unaudited for IdempotencyRecord {}

impl KeyedMutation {
    /// `field` tells the mutations of one request apart. `arguments` is all that decides what this one does.
    pub fn new(caller: &UserId, key: &IdempotencyKey, field: &str, arguments: &str) -> Self {
        let name = digest(&[caller.as_str(), &key.0, field]);
        Self { caller: caller.clone(), request: digest(&[&name, arguments]), name }
    }

    /// `step` counts the mutation's writes from 0. Nearly all have only one.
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

    /// The answer in an earlier record, provided that it was made for these very arguments.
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

/// The answer to a repeat that cannot have the first one's.
pub fn already_applied() -> Error {
    let message = "This change was made already. Its result is gone, or is no longer yours to see.";
    Error::conflict(Reason::AlreadyApplied, message)
}

/// Each part comes with its length, so no two lists give the same.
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
