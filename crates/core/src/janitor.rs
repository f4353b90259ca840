//! Work that no request waits for. Each step is bounded and can be repeated, by any instance, after a crash anywhere.

use bson::doc;

use crate::{
    Orgs, Result,
    id::IdSource,
    quota::Usage,
    store::{Query, Stored},
    time::DAY,
    webhook::{Delivery, Publication},
};

/// How long finished deliveries, and the ids of published events, are kept.
const RETENTION_DAYS: u32 = 30;

impl Orgs {
    /// Does some purging and forgetting, and says whether more is waiting.
    pub async fn tidy(&self) -> Result<bool> {
        let (now, store) = (self.now(), &self.store);
        let cutoff = now - DAY * RETENTION_DAYS;
        let old = doc! { "$lt": IdSource::floor(cutoff) };
        let finished = Query::from(doc! { "_id": &old, "finishedAt": { "$lte": cutoff } }).using("_id_");

        Ok(self.purge_some().await?
            | store.delete_some(Delivery::COLLECTION, finished).await?
            | store.delete_some(Publication::COLLECTION, doc! { "_id": old }).await?
            | store.delete_some(Usage::COLLECTION, doc! { "expiresAt": { "$lte": now } }).await?)
    }
}
