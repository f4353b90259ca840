//! Tracks each key's `lastUsedAt`. A request only notes the use in memory, and the janitor stores the accumulated
//! times.

use std::time::Duration;

use bson::doc;
use futures_util::{StreamExt, stream};
use orgs_model::{ApiKeyId, OrgId, Result, Timestamp, api_key::ApiKey};
use orgs_tenant::{System, boxed};

use crate::Orgs;

/// A use within this time of the stored `lastUsedAt` is not worth a write.
const PRECISION: Duration = Duration::from_secs(45);
const WRITES_AT_ONCE: usize = 8;

impl Orgs {
    pub(super) fn note_use(&self, key: &ApiKey) {
        let now = self.now();
        if key.last_used_at.is_none_or(|stored| stored + PRECISION <= now) {
            self.key_uses.lock().insert((key.organization_id, key.id), now);
        }
    }

    /// Stores when each key was last used on this instance. A time that cannot be stored is kept for the next call.
    #[boxed]
    pub async fn store_api_key_uses(&self, system: &System) -> Result<()> {
        let uses = self.key_uses.lock().clone();
        let writes: Vec<_> = uses.into_iter().map(|((org, id), time)| self.store_use(system, org, id, time)).collect();
        stream::iter(writes).buffer_unordered(WRITES_AT_ONCE).fold(Ok(()), async |all, one| all.and(one)).await
    }

    async fn store_use(&self, system: &System, org: OrgId, id: ApiKeyId, time: Timestamp) -> Result<()> {
        system.scope(org).note::<ApiKey>(doc! { "_id": id }, doc! { "$max": { "lastUsedAt": time } }).await?;
        self.key_uses.lock().remove(&(org, id));
        Ok(())
    }
}
