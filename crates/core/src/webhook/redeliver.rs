use bson::{Document, doc, oid::ObjectId};
use futures_util::FutureExt;
use serde_json::json;

use super::{Delivery, DeliveryStatus, EventType, MANAGE, NOUN, Subscription};
use crate::{
    Caller, DeliveryId, Error, OrgId, Orgs, Reason, Result, SubscriptionId, Timestamp,
    audit::AuditEventType,
    change::{By, Change},
    id::IdSource,
    store::Query,
};

/// How many deliveries one transaction queues again. Each may be 256 KiB, and all must fit MongoDB's cache.
const BATCH: u32 = 200;

impl Orgs {
    /// Queues the delivery again, under the same `webhook-id` and with a whole retry schedule.
    pub async fn redeliver_webhook(&self, caller: &Caller, org: OrgId, id: DeliveryId) -> Result<Delivery> {
        self.change(org, By::Member(caller, MANAGE), |change| change.redeliver(id).boxed()).await
    }

    /// Each batch is a change of its own, so a call that is cut short can simply be repeated.
    pub async fn recover_webhook_deliveries(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        since: Timestamp,
    ) -> Result<usize> {
        let (mut after, mut count) = (IdSource::floor(since - std::time::Duration::from_millis(1)), 0);
        loop {
            let queued =
                self.change(org, By::Member(caller, MANAGE), |change| change.recover(id, since, after).boxed()).await?;
            count += queued.len();
            match queued.last() {
                Some(&last) if queued.len() == BATCH as usize => after = last,
                _ => return Ok(count),
            }
        }
    }
}

impl Change<'_> {
    async fn redeliver(&mut self, id: DeliveryId) -> Result<Delivery> {
        let delivery: Delivery = self.scope().get(id, "delivery").await?;
        let lane = self.active_subscription(delivery.subscription_id).await?;
        if delivery.status == DeliveryStatus::Pending {
            return Ok(delivery);
        }
        self.writes.update_one::<Delivery>(self.own(id), self.requeue(lane))?;
        let metadata = json!({ "webhookId": lane.to_string(), "deliveryId": id.to_string(), "count": 1 });
        self.record(AuditEventType::WebhookRedelivered, None, metadata)?;
        Ok(Delivery { status: DeliveryStatus::Pending, next_attempt_at: Some(self.now), ..delivery })
    }

    async fn recover(&mut self, id: SubscriptionId, since: Timestamp, after: ObjectId) -> Result<Vec<ObjectId>> {
        let lane = self.active_subscription(id).await?;
        let failed = Query::from(doc! {
            "subscriptionId": id,
            "status": DeliveryStatus::Failed,
            "_id": { "$gt": after },
            "createdAt": { "$gte": since },
            "eventType": { "$ne": EventType::WebhookTest },
        });
        let failed = failed.using("by_subscription").sort(doc! { "_id": 1 }).only(doc! { "_id": 1 }).limit(BATCH);
        let found = self.scope().find_raw::<Delivery>(failed).await?;
        let ids = found.iter().map(|delivery| delivery.get_object_id("_id")).collect::<Result<Vec<_>, _>>()?;
        if !ids.is_empty() {
            self.writes.update_many::<Delivery>(doc! { "_id": { "$in": &ids } }, self.requeue(lane))?;
            let metadata = json!({ "webhookId": id.to_string(), "since": since.to_string(), "count": ids.len() });
            self.record(AuditEventType::WebhookRedelivered, None, metadata)?;
        }
        Ok(ids)
    }

    fn requeue(&self, lane: SubscriptionId) -> Document {
        doc! { "$set": { "status": DeliveryStatus::Pending, "lane": lane, "nextAttemptAt": self.now, "failures": 0, "finishedAt": null } }
    }

    async fn active_subscription(&self, id: SubscriptionId) -> Result<SubscriptionId> {
        if self.scope().get::<Subscription>(id, NOUN).await?.is_active {
            return Ok(id);
        }
        Err(Error::conflict(Reason::SubscriptionInactive, "The subscription is switched off. Switch it on first."))
    }
}
