//! A delivery is both an entry of the outbox, while it has a lane, and a line of the delivery log.

use bson::{Document, doc, oid::ObjectId};
use serde::{Deserialize, Serialize};

use super::{Envelope, EventType};
use crate::{
    DeliveryId, OrgId, SubscriptionId, Timestamp,
    document::{Index, ORG, Purge, Stored, Unaudited},
    enumeration::enumeration,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    #[serde(rename = "_id")]
    pub id: DeliveryId,
    pub organization_id: OrgId,
    pub subscription_id: SubscriptionId,
    /// The `id` in the payload. Null until the migration has reached what the first release stored.
    pub event_id: Option<String>,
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
    pub lane: Option<SubscriptionId>,
    /// Failures since it was last queued: its place in the retry schedule.
    pub failures: i32,
    pub finished_at: Option<Timestamp>,
}

impl Stored for Delivery {
    const COLLECTION: &'static str = "webhook_deliveries";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_subscription", &[ORG, "subscriptionId", "status", "_id"]),
            Index::new("by_event", &["eventId", ORG]),
            Index::new("queue", &["lane", "nextAttemptAt", "_id"]).only(doc! { "lane": { "$exists": true } }),
        ]
    }
}

impl Unaudited for Delivery {}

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

impl Delivery {
    /// Due at once.
    pub fn new(
        id: DeliveryId,
        org: OrgId,
        subscription: SubscriptionId,
        event: &Envelope<impl Serialize>,
        payload: String,
        now: Timestamp,
    ) -> Self {
        Self {
            id,
            organization_id: org,
            subscription_id: subscription,
            event_id: Some(event.id.clone()),
            event_type: event.kind,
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

    pub fn http_status(&self) -> Option<i32> {
        self.attempt_log.last()?.http_status
    }

    /// The update that ends the deliveries of a lane that is closed for good.
    pub fn abandon(now: Timestamp) -> Document {
        let error = "The subscription was switched off or deleted before this was delivered.";
        doc! {
            "$set": { "status": DeliveryStatus::Failed, "error": error, "nextAttemptAt": null, "finishedAt": now },
            "$unset": { "lane": 1 },
        }
    }
}

/// Remembers the answer to an event that came with an id.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Publication {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    pub event_id: String,
    pub deliveries: i32,
}

impl Stored for Publication {
    const COLLECTION: &'static str = "published_events";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;

    fn indexes() -> Vec<Index> {
        vec![Index::new("one_per_id", &[ORG, "eventId"]).unique()]
    }
}

impl Unaudited for Publication {}
