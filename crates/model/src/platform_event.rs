//! Events for other services. Each is stored with the change that caused it, and stays queued while its service is down.

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

use crate::{
    OrgId, Sealed, Timestamp,
    document::{Index, Purge, ShardKey, Stored, Unaudited},
};

/// A service that takes events.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Service {
    Payments,
    Alerts,
    Malets,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct PlatformEvent {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    pub service: Service,
    pub pattern: String,
    /// The event's payload as JSON. It is encrypted because it may hold a token.
    pub data: Sealed,
    pub created_at: Timestamp,
}

impl Stored for PlatformEvent {
    const COLLECTION: &'static str = "platform_events";
    const SEALED: &'static [&'static str] = &["data"];
    /// An organization's last event announces its deletion, so the purge must keep it. Each event is deleted once it is
    /// sent.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("queue", &["service", "_id"])]
    }
}

impl Unaudited for PlatformEvent {}
