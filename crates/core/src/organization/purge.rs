//! Removes what a deleted organization left behind, a bounded piece at a time.

use std::time::Duration;

use bson::doc;

use super::Tombstone;
use crate::{
    OrgId, Orgs, Result,
    context::UserRecord,
    custom_role::CustomRole,
    invitation::Invitation,
    membership::{Departure, Membership},
    store::{Query, Stored},
    team::Team,
    webhook::{Delivery, FanOut, Publication, Subscription},
};

/// Publishing and testing a webhook do not write the organization's document, so one that was under way may still store
/// a delivery after the deletion. By this time none is.
const STRAGGLERS: Duration = Duration::from_secs(30);

const COLLECTIONS: [&str; 9] = [
    Subscription::COLLECTION,
    Invitation::COLLECTION,
    Membership::COLLECTION,
    Departure::COLLECTION,
    CustomRole::COLLECTION,
    Team::COLLECTION,
    FanOut::COLLECTION,
    Delivery::COLLECTION,
    Publication::COLLECTION,
];

impl Orgs {
    /// Says whether more is waiting.
    pub(crate) async fn purge_some(&self) -> Result<bool> {
        let (started, mut more) = (self.now(), false);
        // A deletion that a failover takes back must not have cost the organization its data.
        let unpurged = Query::from(doc! { "purged": false }).using("unpurged").limit(100).durable();
        for tombstone in self.store.find::<Tombstone>(unpurged).await? {
            if self.purge_from(tombstone.id).await? {
                more = true;
            } else if tombstone.deleted_at + STRAGGLERS <= started {
                self.store
                    .update::<Tombstone>(doc! { "_id": tombstone.id }, doc! { "$set": { "purged": true } })
                    .await?;
            }
        }
        Ok(more)
    }

    async fn purge_from(&self, org: OrgId) -> Result<bool> {
        let owned = doc! { "organizationId": org };
        for collection in COLLECTIONS {
            if self.store.delete_some(collection, owned.clone()).await? {
                return Ok(true);
            }
        }
        self.store.update::<UserRecord>(owned, doc! { "$unset": { "organizationId": 1, "maletId": 1 } }).await?;
        Ok(false)
    }
}
