//! Writes that say what became of the outbox's entries. They change nothing about an organization, so they have no audit
//! event and do not queue behind its changes.

use bson::{Document, doc, oid::ObjectId};
use orgs_model::{
    Error, Result, SubscriptionId, Timestamp,
    document::{ORG, Stored, Unaudited},
    platform_event::PlatformEvent,
    webhook::{BackOff, Delivery, Failing, Subscription},
};
use orgs_store::boxed;

use crate::{Commit, Scope, System, Tenants};

impl Scope {
    pub fn stage_unaudited<T: Unaudited>(&self, document: &T, commit: &mut Commit) -> Result<()> {
        commit.0.insert(T::COLLECTION, self.encode(document)?);
        Ok(())
    }

    /// Outside any transaction.
    pub async fn insert_unaudited<T: Unaudited>(&self, document: &T) -> Result<()> {
        self.tenants().database().insert(T::COLLECTION, self.encode(document)?).await
    }

    /// Notes how the endpoint is doing, unless its URL has been replaced since. A success ends a slowdown.
    #[boxed]
    pub async fn note_health(&self, tried: &Subscription, failing: Option<Failing>) -> Result<()> {
        let mut fields = doc! { "failing": bson::serialize_to_bson(&failing)? };
        if failing.is_none() {
            fields.insert("slowdown", 0);
        }
        let warn_at = failing.map(Failing::warn_at);
        if warn_at != tried.failing.map(Failing::warn_at) {
            fields.insert("warnAt", warn_at);
        }
        self.tenants()
            .database()
            .update(Subscription::COLLECTION, self.same_endpoint(tried), doc! { "$set": fields })
            .await
    }

    /// Lengthens the subscription's pause, with the same proviso.
    #[boxed]
    pub async fn note_back_off(&self, tried: &Subscription, BackOff { until, slowdown }: BackOff) -> Result<()> {
        let longer = doc! { "$max": { "pausedUntil": until, "slowdown": slowdown } };
        self.tenants().database().update(Subscription::COLLECTION, self.same_endpoint(tried), longer).await
    }

    /// The same for the rate, which holds whatever the URL is by now.
    #[boxed]
    pub async fn note_hand_over(&self, lane: SubscriptionId, until: Timestamp) -> Result<()> {
        let (own, longer) = (doc! { "_id": lane, ORG: self.org() }, doc! { "$max": { "pausedUntil": until } });
        self.tenants().database().update(Subscription::COLLECTION, own, longer).await
    }

    fn same_endpoint(&self, tried: &Subscription) -> Document {
        doc! { "_id": tried.id, ORG: self.org(), "url": &tried.url }
    }
}

impl System {
    /// Takes filters, each with its update. Those that come at about the same time share one flush to disk.
    #[boxed]
    pub async fn update_deliveries(&self, updates: Vec<(Document, Document)>) -> Result<()> {
        self.0.database().update_deliveries(updates).await
    }

    #[boxed]
    pub async fn forget_events(&self, sent: &[ObjectId]) -> Result<()> {
        self.0.database().delete_some(PlatformEvent::COLLECTION, doc! { "_id": { "$in": sent } }).await.map(drop)
    }
}

impl Tenants {
    /// Ends a lane's unfinished deliveries as FAILED, if it is closed for good. It finds that out for itself, so anyone
    /// may ask. Should it fail, the dispatcher asks again when they fall due.
    #[boxed]
    pub async fn end_lane_if_closed(&self, lane: SubscriptionId) {
        let end = async {
            if self.settled(self.is_closed(lane)).await?? {
                self.database()
                    .update(Delivery::COLLECTION, doc! { "lane": lane }, Delivery::abandon(self.now()))
                    .await?;
            }
            Ok::<_, Error>(())
        };
        if let Err(error) = end.await {
            tracing::warn!(%lane, cause = error.detail(), "cannot end a subscription's deliveries yet");
        }
    }

    async fn is_closed(&self, lane: SubscriptionId) -> Result<bool> {
        match self.database().in_any_organization::<Subscription>(lane).await?.filter(|found| found.is_active) {
            Some(active) => Ok(Scope::unchecked(self, active.organization_id).organization().await?.is_none()),
            None => Ok(true),
        }
    }
}
