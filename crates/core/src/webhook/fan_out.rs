//! Turns an event into a delivery for each subscription that wants it.

use std::sync::Arc;

use serde::Serialize;

use super::{EventType, Subscription};
use crate::{
    MaletId, Orgs, Result, UserId,
    audit::{AuditEvent, AuditEventType},
    organization::Organization,
    store::Writes,
};

/// The body of a delivery.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Envelope<'a, D> {
    pub(super) id: String,
    #[serde(rename = "type")]
    pub(super) kind: EventType,
    pub(super) timestamp: String,
    pub(super) organization_id: String,
    pub(super) malet_id: Option<&'a MaletId>,
    pub(super) data: D,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
struct AuditData<'a> {
    sequence: i64,
    event_type: AuditEventType,
    actor_id: &'a UserId,
    target_user_id: &'a Option<UserId>,
    metadata: async_graphql::Value,
    hash: &'a str,
}

impl Subscription {
    fn wants(&self, kind: EventType, malet: Option<&MaletId>) -> bool {
        self.is_active && self.events.contains(&kind) && self.malet_id.as_ref().is_none_or(|only| malet == Some(only))
    }
}

impl Orgs {
    pub(super) async fn subscriptions_of(&self, org: &Organization) -> Result<Vec<Arc<Subscription>>> {
        if org.webhooks_count == 0 { Ok(Vec::new()) } else { self.reads.subscriptions_of_org.all(&[org.id]).await }
    }

    /// Stages the deliveries, and says how many.
    pub(super) fn fan_out(
        &self,
        subscriptions: &[Arc<Subscription>],
        envelope: &Envelope<impl Serialize>,
        writes: &mut Writes,
    ) -> Result<i32> {
        let mut wanting = subscriptions.iter().filter(|one| one.wants(envelope.kind, envelope.malet_id)).peekable();
        if wanting.peek().is_none() {
            return Ok(0);
        }
        let payload = serde_json::to_string(envelope)?;
        wanting.try_fold(0, |count, subscription| {
            writes.insert(&self.new_delivery(subscription, envelope.kind, payload.clone())).map(|()| count + 1)
        })
    }

    /// The subscriptions are those from before the change, so a new one does not hear of its own creation.
    pub(crate) async fn fan_out_audit(
        &self,
        org: &Organization,
        events: &[(AuditEvent, Option<MaletId>)],
        writes: &mut Writes,
    ) -> Result<()> {
        let subscriptions = self.subscriptions_of(org).await?;
        for (event, malet) in events.iter().filter(|_| !subscriptions.is_empty()) {
            let data = AuditData {
                sequence: event.sequence,
                event_type: event.event_type,
                actor_id: &event.actor_id,
                target_user_id: &event.target_user_id,
                metadata: serde_json::from_str(&event.metadata)?,
                hash: &event.hash,
            };
            // Two ids, so that a consumer who gets both does not take one for a repeat of the other.
            let typed = EventType::of(event.event_type).map(|kind| (kind, event.id.to_string()));
            for (kind, id) in typed.into_iter().chain([(EventType::AuditEvent, format!("audit_{}", event.id))]) {
                let (timestamp, organization_id) = (event.created_at.to_string(), org.id.to_string());
                let envelope = Envelope { id, kind, timestamp, organization_id, malet_id: malet.as_ref(), data: &data };
                self.fan_out(&subscriptions, &envelope, writes)?;
            }
        }
        Ok(())
    }
}
