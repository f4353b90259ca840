//! Rate limits that all instances share. Each allows a number of uses in any sliding window of a given length.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::{
    Error, Result, Timestamp,
    document::{Index, Purge, ShardKey, Stored, Unaudited, Unscoped},
};

pub struct Quota {
    pub key: String,
    pub uses: usize,
    pub window: Duration,
    /// The words that follow the number in the error message "The limit is 5 …".
    pub unit: &'static str,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Usage {
    #[serde(rename = "_id")]
    pub key: String,
    pub used_at: Vec<Timestamp>,
    pub expires_at: Timestamp,
}

impl Stored for Usage {
    const COLLECTION: &'static str = "rate_limits";
    const SEALED: &'static [&'static str] = &[];
    /// A usage record is deleted when it expires.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Id;

    fn indexes() -> Vec<Index> {
        vec![Index::new("by_expiry", &["expiresAt"])]
    }
}

impl Unscoped for Usage {}

impl Unaudited for Usage {}

impl Quota {
    /// Returns the usage with one more use recorded, or an error if the limit has been reached.
    pub fn spend(&self, before: Option<&Usage>, now: Timestamp) -> Result<Usage> {
        let Self { key, uses, window, unit } = self;
        let earlier = before.iter().flat_map(|usage| &usage.used_at);
        let mut used_at: Vec<_> = earlier.copied().filter(|&at| at + *window > now).collect();
        if used_at.len() >= *uses {
            return Err(Error::limit(*uses, format!("The limit is {uses} {unit}. Try again later.")));
        }
        used_at.push(now);
        Ok(Usage { key: key.clone(), used_at, expires_at: now + *window })
    }
}
