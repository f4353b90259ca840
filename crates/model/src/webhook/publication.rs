//! What is stored for the events that other services publish.

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

use super::Message;
use crate::{
    OrgId, SubscriptionId, Timestamp,
    document::{Index, ORG, Purge, ShardKey, Stored, Unaudited},
};

/// Records the response to a published event that had an id, so that a repeat gets the same response.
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
    const SHARD_KEY: ShardKey = ShardKey::OrgAnd("eventId");

    fn indexes() -> Vec<Index> {
        vec![Index::new("one_per_id", &[ORG, "eventId"]).unique()]
    }
}

impl Unaudited for Publication {}

/// An event whose deliveries together would be too large for one transaction. It is stored once, and the dispatcher
/// makes the deliveries a few at a time.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct LargeEvent {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    pub message: Message,
    /// The subscriptions that still lack their delivery.
    pub subscription_ids: Vec<SubscriptionId>,
    pub created_at: Timestamp,
}

impl Stored for LargeEvent {
    const COLLECTION: &'static str = "webhook_large_events";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::by_org()]
    }
}

impl Unaudited for LargeEvent {}
