//! Events for other services. They are stored with the change that caused them, and wait out a service that is down.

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
    /// JSON, which may hold a token.
    pub data: Sealed,
    pub created_at: Timestamp,
}

impl Stored for PlatformEvent {
    const COLLECTION: &'static str = "platform_events";
    const SEALED: &'static [&'static str] = &["data"];
    /// The last one tells of the deletion. Each goes once it is sent.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::new("queue", &["service", "_id"])]
    }
}

impl Unaudited for PlatformEvent {}
