//! The record of a person's erasure.

use bson::doc;
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};

use crate::{
    Email, OrgId, Timestamp, UserId,
    document::{Index, Purge, ShardKey, Stored, Unaudited, Unscoped},
    text::likeness_key,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum ErasureStatus {
    None,
    Running,
    Done,
}

#[derive(Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Erasure {
    #[serde(rename = "_id")]
    pub user_id: UserId,
    pub status: ErasureStatus,
    pub requested_at: Timestamp,
    /// Incremented by each erasure request, so that a run which began before a request does not count as fulfilling it.
    pub round: i64,
    /// The hashed names, addresses and ids to erase. The list is emptied when the erasure is done.
    pub clues: Vec<Clue>,
}

impl Stored for Erasure {
    const COLLECTION: &'static str = "erasures";
    const SEALED: &'static [&'static str] = &[];
    /// An erasure belongs to a person, so deleting an organization does not affect it.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("running", &["status", "_id"]).only(doc! { "status": ErasureStatus::Running.to_string() })]
    }
}

impl Unscoped for Erasure {}

impl Unaudited for Erasure {}

/// A name, an e-mail address or a user id to erase, in the form of the hash by which audit events are indexed.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Clue {
    pub key: String,
    /// Limits the clue to one organization. It is set for an address that is tied to the person only by an invitation's
    /// token, because anyone can get such a token for any address.
    pub only_in: Option<OrgId>,
}

impl Clue {
    /// The clue for an e-mail address. The text is normalized first, so every spelling that was ever stored gives the same
    /// clue.
    pub fn address(text: &str) -> Self {
        Self::of("address:", Email::parse("email", text).as_ref().map_or(text, Email::as_str))
    }

    pub fn name(text: &str) -> Self {
        Self::of("name:", &likeness_key(text))
    }

    /// The clue for a user id. It finds other services' events, whose details are erased when their actor or target is.
    pub fn user(id: &UserId) -> Self {
        Self::of("user:", id.as_str())
    }

    #[must_use]
    pub fn within(self, org: OrgId) -> Self {
        Self { only_in: Some(org), ..self }
    }

    pub fn is_name(&self) -> bool {
        self.key.starts_with("name:")
    }

    pub fn is_user(&self) -> bool {
        self.key.starts_with("user:")
    }

    /// Hashes `text` into a clue. The form of the key is part of the stored format.
    fn of(kind: &str, text: &str) -> Self {
        Self { key: format!("{kind}{:.32}", hex::encode(Sha256::digest(text))), only_in: None }
    }
}
