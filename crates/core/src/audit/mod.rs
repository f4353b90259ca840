//! The audit log: one chain of events per organization, each hashed over its content and the hash before it.

mod chain;
mod csv;
mod export;
mod file;
mod kind;
mod queries;
mod verify;

use serde::{Deserialize, Serialize};

pub use export::{ExportFormat, ExportPage};
pub use file::{FileError, FileVerdict, verify_file};
pub use kind::AuditEventType;
pub use queries::{AuditEntry, AuditFilter};
pub use verify::Verification;

use crate::{AuditEventId, OrgId, Result, Timestamp, UserId, organization::Organization, page::Paged, store::Stored};

#[derive(Clone, Debug, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct AuditEvent {
    #[serde(rename = "_id")]
    pub id: AuditEventId,
    pub organization_id: OrgId,
    pub sequence: i64,
    pub event_type: AuditEventType,
    pub actor_id: UserId,
    pub target_user_id: Option<UserId>,
    /// JSON text, kept as the very bytes that were hashed.
    pub metadata: String,
    pub created_at: Timestamp,
    previous_hash: Option<String>,
    pub(crate) hash: String,
}

impl Stored for AuditEvent {
    const COLLECTION: &'static str = "org_audit_events";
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
    /// Makes the organization's next event, and moves its head on to it.
    pub(crate) fn append(
        org: &mut Organization,
        id: bson::oid::ObjectId,
        kind: AuditEventType,
        actor: &UserId,
        target: Option<&UserId>,
        metadata: &impl Serialize,
        now: Timestamp,
    ) -> Result<Self> {
        let mut event = Self {
            id: AuditEventId(id),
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
        };
        event.hash = chain::hash(&event.content());
        (org.audit_sequence, org.audit_hash, org.audited_at) =
            (event.sequence, Some(event.hash.clone()), event.created_at);
        Ok(event)
    }
}
