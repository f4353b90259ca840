use serde::{Deserialize, Serialize};

use crate::{
    Timestamp,
    document::{Index, Purge, ShardKey, Stored, Unaudited, Unscoped},
};

/// An ID token that is too large for a cookie, kept until the identity provider wants it back at sign-out. It is encrypted
/// with a key of its own, which only the browser has, so this service cannot read the person's name or address in it.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct SignOutHint {
    #[serde(rename = "_id")]
    pub id: String,
    pub encrypted: String,
    pub expires_at: Timestamp,
}

impl Stored for SignOutHint {
    const COLLECTION: &'static str = "sign_out_hints";
    /// The token is not encrypted with `ORGS_ENCRYPTION_KEY`, so there is nothing to reseal.
    const SEALED: &'static [&'static str] = &[];
    /// A hint is deleted when it expires.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_expiry", &["expiresAt"])]
    }
}

impl Unscoped for SignOutHint {}

impl Unaudited for SignOutHint {}
