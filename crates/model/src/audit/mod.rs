//! The audit log: one chain of events per organization, each hashed over its content and the hash before it.

mod chain;
mod effects;
mod erase;
mod export;
mod imported;
mod kind;
mod service_event;

use std::collections::BTreeMap;

use bson::{Document, doc};
use serde::{Deserialize, Serialize};

pub use chain::{Break, Broken, Chain};
pub use effects::Effects;
pub use erase::{Voucher, Vouchers, invited_address, person_keys};
pub use export::{ExportFormat, csv_rows};
pub use kind::AuditEventType;
pub use service_event::{ServiceEvent, ServiceReport};

use crate::{
    Actor, AuditEventId, OrgId, Result, Timestamp, UserId,
    document::{Index, ORG, Paged, Purge, ShardKey, Stored},
    organization::Organization,
};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    #[serde(rename = "_id")]
    pub id: AuditEventId,
    pub organization_id: OrgId,
    pub sequence: i64,
    pub event_type: AuditEventType,
    pub actor_id: Actor,
    pub target_user_id: Option<UserId>,
    /// The event's details as JSON text, stored as exactly the bytes that were hashed.
    pub metadata: String,
    pub created_at: Timestamp,
    previous_hash: Option<String>,
    pub hash: String,
    /// If personal data was erased from this event, the sequence of the PERSON_ERASED event that vouches for its new
    /// content.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub erased_by: Option<i64>,
    /// The keys by which an erasure finds this event: see [`person_keys`]. They are not hashed with the event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub person_keys: Option<Vec<String>>,
    /// Set on an imported event that may hold a name or an address anywhere in its metadata, whatever the event's type.
    #[serde(skip_serializing_if = "Option::is_none")]
    holds_person: Option<bool>,
    /// A copy of a SERVICE_EVENT's `metadata.action`, for the index. It is not hashed with the event.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub action: Option<String>,
    /// Identifies a repeat of a SERVICE_EVENT: see [`ServiceEvent::request_key`]. It is not hashed with the event.
    #[serde(skip_serializing_if = "Option::is_none")]
    request_key: Option<String>,
}

impl Stored for AuditEvent {
    const COLLECTION: &'static str = "org_audit_events";
    const SEALED: &'static [&'static str] = &[];
    /// The log outlives its organization.
    const PURGE: Purge = Purge::Keep;
    const SHARD_KEY: ShardKey = ShardKey::OrgAnd("sequence");

    fn indexes() -> Vec<Index> {
        vec![
            Index::new("by_sequence", &[ORG, "sequence"]).unique(),
            Index::new("by_type", &[ORG, "eventType", "sequence"]),
            Index::new("by_actor", &[ORG, "actorId", "sequence"]),
            Index::new("by_target", &[ORG, "targetUserId", "sequence"]),
            Index::new("by_time", &[ORG, "createdAt", "sequence"]),
            Index::new("by_person", &["personKeys", "_id"]).only(Self::personal()),
            Index::new("by_decliner", &["actorId", "_id"])
                .only(doc! { "eventType": AuditEventType::InvitationDeclined }),
            Index::new("grants_by_target", &[ORG, "targetUserId", "sequence"]).only(Self::granting()),
            Index::new("by_action", &[ORG, "action", "sequence"]).only(doc! { "action": { "$gt": "" } }),
            Index::new("by_request", &[ORG, "requestKey"]).only(doc! { "requestKey": { "$gt": "" } }),
            Index::new("details_by_person", &["personKeys", "_id"]).only(Self::from_services()),
            Index::new("imported_by_person", &["personKeys", "_id"]).only(Self::imported_with_person()),
        ]
    }
}

impl Paged for AuditEvent {
    type Key = i64;
    const KEY: &'static str = "sequence";
    const NEWEST_FIRST: bool = true;

    fn key(&self) -> i64 {
        self.sequence
    }
}

impl AuditEvent {
    /// A filter for the events whose type can hold a person's name or address.
    pub fn personal() -> Document {
        doc! { "eventType": { "$in": &AuditEventType::PERSONAL[..] } }
    }

    /// A filter for the events that record how a member joined and got their grants.
    pub fn granting() -> Document {
        doc! { "eventType": { "$in": &AuditEventType::GRANTING[..] } }
    }

    /// A filter for the imported events that may hold a name or an address, even if this service's own events of that type
    /// never do.
    pub fn imported_with_person() -> Document {
        doc! { "holdsPerson": true }
    }

    /// A filter for the events that other services have added.
    pub fn from_services() -> Document {
        doc! { "eventType": AuditEventType::ServiceEvent }
    }

    /// Whether the event's actor is also its target.
    pub fn is_own_doing(&self) -> bool {
        self.target_user_id.as_ref().is_some_and(|target| self.actor_id.is(target))
    }

    /// Creates the organization's next event, and makes it the audit head of `org`.
    pub fn append(
        org: &mut Organization,
        id: AuditEventId,
        kind: AuditEventType,
        actor: &Actor,
        target: Option<&UserId>,
        metadata: &impl Serialize,
        now: Timestamp,
    ) -> Result<Self> {
        let mut event = Self {
            id,
            organization_id: org.id,
            sequence: org.audit_sequence + 1,
            event_type: kind,
            actor_id: actor.clone(),
            target_user_id: target.cloned(),
            metadata: serde_json::to_string(metadata)?,
            // Time never runs backwards in a log, so a span of time is a span of sequences.
            created_at: now.max(org.audited_at),
            previous_hash: org.audit_hash.take(),
            hash: String::new(),
            erased_by: None,
            person_keys: None,
            holds_person: None,
            action: None,
            request_key: None,
        };
        event.person_keys = AuditEventType::PERSONAL.contains(&kind).then(|| person_keys(&event.metadata));
        event.hash = chain::hash(&event.content());
        event.become_head_of(org);
        Ok(event)
    }

    pub fn become_head_of(&self, org: &mut Organization) {
        (org.audit_sequence, org.audit_hash, org.audited_at) =
            (self.sequence, Some(self.hash.clone()), self.created_at);
    }
}

/// An event as one reader may see it.
#[derive(Debug)]
pub struct AuditEntry {
    pub event: AuditEvent,
    /// The event's hash, or `None` if the metadata is redacted, because a reader could use the hash to guess the metadata.
    pub hash: Option<String>,
}

impl AuditEntry {
    pub fn whole(event: AuditEvent) -> Self {
        Self { hash: Some(event.hash.clone()), event }
    }

    /// The event as any member may see it: with only the harmless metadata keys, and without hashes.
    pub fn redacted(mut event: AuditEvent) -> Self {
        let mut fields: BTreeMap<String, async_graphql_value::ConstValue> =
            serde_json::from_str(&event.metadata).unwrap_or_default();
        fields.retain(|key, _| event.event_type.harmless_keys().contains(&key.as_str()));
        event.metadata = serde_json::to_string(&fields).unwrap_or_default();
        (event.hash, event.previous_hash) = Default::default();
        Self { hash: None, event }
    }
}
