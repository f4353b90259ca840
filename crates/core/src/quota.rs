//! Rate limits that hold over all instances: so many uses in any window of a given length.

use std::time::Duration;

use bson::doc;
use serde::{Deserialize, Serialize};

use crate::{
    Error, Orgs, Result, Timestamp,
    store::{Stored, Writes},
    transact::Turn,
};

pub(crate) struct Quota {
    pub(crate) key: String,
    pub(crate) uses: usize,
    pub(crate) window: Duration,
    /// Completes "The limit is 5 …".
    pub(crate) unit: &'static str,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Usage {
    #[serde(rename = "_id")]
    key: String,
    used_at: Vec<Timestamp>,
    expires_at: Timestamp,
}

impl Stored for Usage {
    const COLLECTION: &'static str = "rate_limits";
}

impl Orgs {
    /// Takes one use from each quota, or from none. The last should be the most widely shared.
    pub(crate) async fn spend(&self, quotas: &[Quota]) -> Result<()> {
        self.transact(quotas.last().map(|quota| Turn::Quota(quota.key.clone())), || async {
            let (now, mut writes) = (self.now(), Writes::default());
            for Quota { key, uses, window, unit } in quotas {
                let before = self.store.first::<Usage>(doc! { "_id": key }).await?.map(|usage| usage.used_at);
                let mut used_at: Vec<_> = before.iter().flatten().copied().filter(|&at| at + *window > now).collect();
                if used_at.len() >= *uses {
                    return Err(Error::limit(*uses, format!("The limit is {uses} {unit}. Try again later.")));
                }
                used_at.push(now);
                let expires_at = now + *window;
                match before {
                    None => writes.insert(&Usage { key: key.clone(), used_at, expires_at })?,
                    Some(before) => writes.update_one::<Usage>(
                        doc! { "_id": key, "usedAt": before },
                        doc! { "$set": { "usedAt": used_at, "expiresAt": expires_at } },
                    )?,
                }
            }
            Ok(Some(((), writes)))
        })
        .await
    }
}
