//! Webhook deliveries. A delivery is an entry in the delivery log and, for as long as it has a lane, an entry in the outbox.

use bson::{Document, bson, doc, oid::ObjectId};
use serde::{Deserialize, Serialize};

use super::{AuditData, Listener, Message, OwnEvent};
use crate::{
    DeliveryId, MaletId, OrgId, Result, SubscriptionId, Timestamp,
    audit::AuditEvent,
    catalog::Name,
    document::{Index, ORG, Paged, Purge, ShardKey, Stored, Unaudited},
    enumeration::enumeration,
};

const PAYLOAD_START: &str = r#"{"id":"#;

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Delivery {
    #[serde(rename = "_id")]
    pub id: DeliveryId,
    pub organization_id: OrgId,
    pub subscription_id: SubscriptionId,
    /// The `id` in the payload. It is null in a delivery stored in format 1 until the migration reaches it.
    event_id: Option<String>,
    pub event_type: Name,
    pub status: DeliveryStatus,
    /// The request body. In a delivery that was read for a list, this may be only the beginning: see
    /// [`Self::whole_payload`].
    pub payload: String,
    /// The size of the whole payload. It is not stored: the projection of a list computes it.
    #[serde(default, skip_serializing)]
    payload_bytes: Option<usize>,
    pub attempts: i32,
    /// The latest attempts, oldest first.
    pub attempt_log: Vec<Attempt>,
    pub error: Option<String>,
    pub next_attempt_at: Option<Timestamp>,
    pub created_at: Timestamp,
    /// The subscription's id while the delivery is unfinished. Only such deliveries are in the queue's index.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lane: Option<SubscriptionId>,
    /// The number of failures since the delivery was last queued, which is its position in the retry schedule.
    pub failures: i32,
    pub finished_at: Option<Timestamp>,
    /// Whether a person has asked for the next attempt, which then ignores pauses and the rate limit.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_urgent: bool,
}

/// Which parts of each delivery a list reads. The default reads the least.
#[derive(Clone, Copy, Debug, Default)]
pub struct Parts {
    pub payload: PayloadPart,
    /// Whether to read the whole log of attempts, or only the last.
    pub attempts: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum PayloadPart {
    #[default]
    None,
    /// A payload of up to 8,192 characters is read whole.
    IfShort,
    Whole,
}

impl Stored for Delivery {
    const COLLECTION: &'static str = "webhook_deliveries";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::OrgAnd("_id");

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_subscription", &[ORG, "subscriptionId", "status", "_id"]),
            Index::new("by_event", &["eventId", ORG, "_id"]),
            Index::new("by_type", &[ORG, "eventType", "_id"]),
            Index::new("urgent", &["lane"]).only(doc! { "isUrgent": true }),
            Index::new("queue", &["lane", "nextAttemptAt", "_id"]).only(doc! { "lane": { "$exists": true } }),
        ]
    }
}

impl Unaudited for Delivery {}

impl Paged for Delivery {
    type Key = ObjectId;
    const NEWEST_FIRST: bool = true;

    fn key(&self) -> ObjectId {
        self.id.into()
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Attempt {
    pub started_at: Timestamp,
    pub duration_ms: i32,
    pub http_status: Option<i32>,
    pub response_excerpt: Option<String>,
    /// Why the attempt failed, or `None` if it succeeded.
    pub error: Option<String>,
}

enumeration! {
    /// The status of a webhook delivery.
    #[cfg_attr(feature = "graphql", graphql(name = "WebhookDeliveryStatus"))]
    pub enum DeliveryStatus {
        /// The delivery is waiting for its first attempt since it was last queued.
        Pending,
        /// An attempt to deliver failed, and another is scheduled.
        Retrying,
        /// The endpoint answered with a 2xx status.
        Success,
        /// The delivery did not succeed, and no further attempt is scheduled.
        Failed,
    }
}

impl Delivery {
    /// Creates a pending delivery that is due immediately.
    pub fn new(id: DeliveryId, org: OrgId, subscription: SubscriptionId, event: &Message, now: Timestamp) -> Self {
        Self {
            id,
            organization_id: org,
            subscription_id: subscription,
            event_id: Some(event.id.clone()),
            event_type: event.kind.clone(),
            status: DeliveryStatus::Pending,
            payload: event.payload.clone(),
            payload_bytes: None,
            attempts: 0,
            attempt_log: Vec::new(),
            error: None,
            next_attempt_at: Some(now),
            created_at: now,
            lane: Some(subscription),
            failures: 0,
            finished_at: None,
            is_urgent: false,
        }
    }

    /// Creates the deliveries for an audit event: one for each listener and each event type under which the listener wants
    /// it.
    pub fn all_of(
        event: &AuditEvent,
        malet: Option<&MaletId>,
        listeners: &[Listener],
        new_id: impl Fn() -> DeliveryId,
        now: Timestamp,
    ) -> Result<Vec<Self>> {
        let (data, mut all) = (AuditData::of(event)?, Vec::new());
        for envelope in data.envelopes(malet) {
            let subscriptions = Listener::wanting(listeners, &envelope);
            if !subscriptions.is_empty() {
                let message = Message::of(&envelope)?;
                all.extend(
                    subscriptions.into_iter().map(|to| to.delivery(new_id(), event.organization_id, &message, now)),
                );
            }
        }
        Ok(all)
    }

    /// The projection with which a list reads no more than it shows.
    pub fn projection(Parts { payload, attempts }: Parts) -> Document {
        let mut fields = doc! {
            ORG: 1, "subscriptionId": 1, "eventId": 1, "eventType": 1, "status": 1, "attempts": 1, "error": 1,
            "nextAttemptAt": 1, "createdAt": 1, "lane": 1, "failures": 1, "finishedAt": 1, "isUrgent": 1,
            "payloadBytes": { "$strLenBytes": "$payload" },
        };
        let opening = |chars: i32| bson!({ "$substrCP": ["$payload", 0, chars] });
        let payload = match payload {
            // Enough for `event_id_in`.
            PayloadPart::None => opening(2048),
            PayloadPart::IfShort => opening(8 * 1024),
            PayloadPart::Whole => 1.into(),
        };
        fields.insert("payload", payload);
        fields.insert("attemptLog", if attempts { 1.into() } else { bson!({ "$slice": -1 }) });
        fields
    }

    /// Whether an erasure may rewrite this delivery's payload.
    pub fn may_be_erased(&self) -> bool {
        OwnEvent::named(&self.event_type).is_some_and(OwnEvent::may_be_erased)
    }

    pub fn is_test(&self) -> bool {
        self.event_type.as_str() == OwnEvent::WebhookTest.as_str()
    }

    pub fn payload_bytes(&self) -> usize {
        self.payload_bytes.unwrap_or(self.payload.len())
    }

    /// The payload, or `None` if the delivery was read for a list with only the beginning of it.
    pub fn whole_payload(&self) -> Option<&str> {
        (self.payload_bytes() == self.payload.len()).then_some(&self.payload)
    }

    /// Finishes the delivery with `attempt` as its only attempt. It is not retried.
    #[must_use]
    pub fn ended_by(self, attempt: Attempt) -> Self {
        Self {
            status: if attempt.error.is_none() { DeliveryStatus::Success } else { DeliveryStatus::Failed },
            attempts: 1,
            error: attempt.error.clone(),
            next_attempt_at: None,
            lane: None,
            finished_at: Some(attempt.started_at),
            attempt_log: vec![attempt],
            ..self
        }
    }

    /// Marks the delivery as FAILED without an attempt, because its subscription is switched off.
    #[must_use]
    pub fn never_sent(self) -> Self {
        let error = Some("The subscription was switched off when this happened.".into());
        Self {
            status: DeliveryStatus::Failed,
            error,
            next_attempt_at: None,
            lane: None,
            finished_at: Some(self.created_at),
            ..self
        }
    }

    pub fn event_id(&self) -> String {
        self.event_id.clone().unwrap_or_else(|| Self::event_id_in(&self.payload))
    }

    /// Reads the event's id from a payload. The id comes first, so the beginning of the payload is enough.
    pub fn event_id_in(payload: &str) -> String {
        let rest = payload.strip_prefix(PAYLOAD_START).unwrap_or_default();
        serde_json::Deserializer::from_str(rest).into_iter().next().and_then(|id| id.ok()).unwrap_or_default()
    }

    /// A filter for an event's deliveries, including those that the migration has not given an `eventId` yet.
    pub fn of_event(id: &str) -> Document {
        let opening = format!("{PAYLOAD_START}{}", serde_json::Value::from(id));
        doc! { "eventId": { "$in": [id, null] }, "payload": { "$gte": format!("{opening},"), "$lt": format!("{opening}-") } }
    }

    pub fn http_status(&self) -> Option<i32> {
        self.attempt_log.last()?.http_status
    }

    /// The update that fails the unfinished deliveries of a subscription that was switched off or deleted.
    pub fn abandon(now: Timestamp) -> Document {
        Self::give_up("The subscription was switched off or deleted before this was delivered.", now)
    }

    /// The update that ends deliveries as FAILED.
    pub fn give_up(error: &str, now: Timestamp) -> Document {
        doc! {
            "$set": { "status": DeliveryStatus::Failed, "error": error, "nextAttemptAt": null, "finishedAt": now },
            "$unset": { "lane": 1 },
        }
    }
}
