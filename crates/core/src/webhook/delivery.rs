//! A delivery is both an entry of the outbox, while it has a lane, and a line of the delivery log.

use bson::doc;
use serde::{Deserialize, Serialize};

use super::{EventType, MANAGE, NOUN, Subscription};
use crate::{
    Caller, DeliveryId, OrgId, Orgs, Result, SubscriptionId, Timestamp,
    enumeration::enumeration,
    page::page_size,
    store::{Query, Stored},
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    #[serde(rename = "_id")]
    pub id: DeliveryId,
    pub organization_id: OrgId,
    pub subscription_id: SubscriptionId,
    pub event_type: EventType,
    pub status: DeliveryStatus,
    pub payload: String,
    pub attempts: i32,
    /// The latest attempts, oldest first.
    pub attempt_log: Vec<Attempt>,
    pub error: Option<String>,
    pub next_attempt_at: Option<Timestamp>,
    pub created_at: Timestamp,
    /// The subscription's id while the delivery is unfinished. Only such deliveries are in the queue's index.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) lane: Option<SubscriptionId>,
    /// Failures since it was last queued: its place in the retry schedule.
    pub(super) failures: i32,
    pub(super) finished_at: Option<Timestamp>,
}

impl Stored for Delivery {
    const COLLECTION: &'static str = "webhook_deliveries";
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Attempt {
    pub started_at: Timestamp,
    pub duration_ms: i32,
    pub http_status: Option<i32>,
    pub response_excerpt: Option<String>,
    /// `None` is a success.
    pub error: Option<String>,
}

enumeration! {
    /// Where a delivery stands.
    #[graphql(name = "WebhookDeliveryStatus")]
    pub enum DeliveryStatus {
        /// It waits for its first attempt since it was queued.
        Pending,
        /// An attempt failed, and another is planned.
        Retrying,
        /// The endpoint answered with a 2xx.
        Success,
        /// No further attempt is planned.
        Failed,
    }
}

#[derive(Debug, Default)]
pub struct DeliveryFilter {
    pub limit: Option<i32>,
    pub status: Option<DeliveryStatus>,
    pub before: Option<DeliveryId>,
}

impl Delivery {
    pub fn http_status(&self) -> Option<i32> {
        self.attempt_log.last()?.http_status
    }
}

impl Orgs {
    /// Newest first.
    pub async fn webhook_deliveries(
        &self,
        caller: &Caller,
        org: OrgId,
        id: SubscriptionId,
        filter: &DeliveryFilter,
    ) -> Result<Vec<Delivery>> {
        let scope = self.access(caller, org, MANAGE).await?.scope;
        let limit = page_size("limit", filter.limit)?;
        scope.get::<Subscription>(id, NOUN).await?;
        // With every status named, MongoDB merges the index's runs and need not sort.
        let statuses = if filter.status.is_some() { filter.status.as_slice() } else { DeliveryStatus::ALL };
        let mut conditions = doc! { "subscriptionId": id, "status": { "$in": statuses } };
        if let Some(before) = filter.before {
            conditions.insert("_id", doc! { "$lt": before });
        }
        // A payload may show an audit event.
        scope
            .find(Query::from(conditions).using("by_subscription").sort(doc! { "_id": -1 }).limit(limit).durable())
            .await
    }

    pub(super) fn new_delivery(
        &self,
        org: OrgId,
        subscription: SubscriptionId,
        event_type: EventType,
        payload: String,
    ) -> Delivery {
        let now = self.now();
        Delivery {
            id: DeliveryId(self.new_id()),
            organization_id: org,
            subscription_id: subscription,
            event_type,
            status: DeliveryStatus::Pending,
            payload,
            attempts: 0,
            attempt_log: Vec::new(),
            error: None,
            next_attempt_at: Some(now),
            created_at: now,
            lane: Some(subscription),
            failures: 0,
            finished_at: None,
        }
    }
}
