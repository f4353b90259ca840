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
    /// `ORGS_ENCRYPTION_KEY` has no part in it.
    const SEALED: &'static [&'static str] = &[];
    /// It goes when it expires.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_expiry", &["expiresAt"])]
    }
}

impl Unscoped for SignOutHint {}

impl Unaudited for SignOutHint {}
