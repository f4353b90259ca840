use std::time::Duration;

use bson::{Document, RawDocumentBuf, doc, oid::ObjectId};
use futures_util::FutureExt;
use orgs_model::{
    Caller, DeliveryId, Error, IdSource, OrgId, Reason, Result, SubscriptionId, Timestamp,
    audit::AuditEventType,
    webhook::{Delivery, DeliveryStatus, OwnEvent, Subscription},
};
use orgs_tenant::{By, Change, Query, boxed};
use serde_json::json;

use super::{MANAGE, NOUN};
use crate::Orgs;

/// How many deliveries one transaction queues again. Each may be 256 KiB, and all must fit MongoDB's cache.
const BATCH: u32 = 200;

impl Orgs {
    /// Queues a delivery again, with the same `webhook-id` and a fresh retry schedule. It is sent even during a pause.
    #[boxed]
    pub async fn redeliver_webhook(&self, caller: &Caller, org: OrgId, id: DeliveryId) -> Result<Delivery> {
        self.tenants.change(org, By::Member(caller, MANAGE), |change| redeliver(change, id).boxed()).await
    }

    /// Makes a subscription's FAILED and RETRYING deliveries that were created at or after `since` due now, and returns
    /// their number. Each batch is a separate change, so an interrupted call can simply be repeated.
    #[boxed]
    pub async fn recover_webhook_deliveries(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        since: Timestamp,
    ) -> Result<usize> {
        let (mut after, mut count) = (IdSource::floor(since - Duration::from_millis(1)), 0);
        loop {
            let queued = self
                .tenants
                .change(org, By::Member(caller, MANAGE), |change| recover(change, id, since, after).boxed())
                .await?;
            count += queued.len();
            match queued.last() {
                Some(&last) if queued.len() == BATCH as usize => after = last,
                _ => return Ok(count),
            }
        }
    }
}

async fn redeliver(change: &mut Change<'_>, id: DeliveryId) -> Result<Delivery> {
    let mut delivery: Delivery = change.scope().get(id, "delivery").await?;
    let subscription = active_subscription(change, delivery.subscription_id).await?;
    if subscription.is_about_to_send(&delivery, change.now) {
        return Ok(delivery);
    }
    change.update::<Delivery>(id, requeue(subscription.id, true, change.now))?;
    let metadata = json!({ "webhookId": subscription.id.to_string(), "name": subscription.name, "deliveryId": id.to_string(), "count": 1 });
    change.record(AuditEventType::WebhookRedelivered, None, metadata)?;
    (delivery.status, delivery.next_attempt_at) = (DeliveryStatus::Pending, Some(change.now));
    Ok(delivery)
}

async fn recover(
    change: &mut Change<'_>,
    id: SubscriptionId,
    since: Timestamp,
    after: ObjectId,
) -> Result<Vec<ObjectId>> {
    let Subscription { id: lane, name, .. } = active_subscription(change, id).await?;
    let undelivered = doc! { "$in": [DeliveryStatus::Failed, DeliveryStatus::Retrying] };
    let failed = Query::from(doc! {
        "subscriptionId": id,
        "status": &undelivered,
        "_id": { "$gt": after },
        "createdAt": { "$gte": since },
        "eventType": { "$ne": OwnEvent::WebhookTest.as_str() },
    });
    let failed = failed.using("by_subscription").sort(doc! { "_id": 1 }).only(doc! { "_id": 1 }).limit(BATCH);
    let found = change.scope().find_parts::<Delivery, RawDocumentBuf>(failed).await?;
    let ids = found.iter().map(|delivery| delivery.get_object_id("_id")).collect::<Result<Vec<_>, _>>()?;
    if !ids.is_empty() {
        change.update_many::<Delivery>(
            doc! { "_id": { "$in": &ids }, "status": undelivered },
            requeue(lane, false, change.now),
        )?;
        let metadata =
            json!({ "webhookId": id.to_string(), "name": name, "since": since.to_string(), "count": ids.len() });
        change.record(AuditEventType::WebhookRedelivered, None, metadata)?;
    }
    Ok(ids)
}

fn requeue(lane: SubscriptionId, is_urgent: bool, now: Timestamp) -> Document {
    let mut fields =
        doc! { "status": DeliveryStatus::Pending, "lane": lane, "nextAttemptAt": now, "isUrgent": is_urgent };
    fields.extend(doc! { "failures": 0, "finishedAt": null });
    doc! { "$set": fields }
}

async fn active_subscription(change: &Change<'_>, id: SubscriptionId) -> Result<Subscription> {
    let subscription: Subscription = change.scope().get(id, NOUN).await?;
    if subscription.is_active {
        return Ok(subscription);
    }
    Err(Error::conflict(Reason::SubscriptionInactive, "The subscription is switched off. Switch it on first."))
}
