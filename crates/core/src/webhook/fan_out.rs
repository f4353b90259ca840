//! Turns an event into a delivery for each subscription that wants it.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{EventType, FanOut, Subscription};
use crate::{
    MaletId, OrgId, Orgs, Result, SubscriptionId, UserId,
    audit::{AuditEvent, AuditEventType},
    organization::Organization,
    store::Writes,
};

/// A change that makes more deliveries than this stores a [`FanOut`] in their place.
const MAX_IN_A_CHANGE: usize = 200;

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

/// What an active subscription listened to when an event happened.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Listener {
    subscription_id: SubscriptionId,
    events: Vec<EventType>,
    malet_id: Option<MaletId>,
}

impl Listener {
    pub(super) fn among(subscriptions: &[Arc<Subscription>]) -> Vec<Self> {
        let of = |one: &Arc<Subscription>| Self {
            subscription_id: one.id,
            events: one.events.clone(),
            malet_id: one.malet_id.clone(),
        };
        subscriptions.iter().filter(|one| one.is_active).map(of).collect()
    }

    fn wants(&self, kind: EventType, malet: Option<&MaletId>) -> bool {
        self.events.contains(&kind) && self.malet_id.as_ref().is_none_or(|only| malet == Some(only))
    }
}

/// The types under which an audit event is sent.
fn types_of(event: &AuditEvent) -> impl Iterator<Item = EventType> + use<> {
    EventType::of(event.event_type).into_iter().chain([EventType::AuditEvent])
}

impl Orgs {
    pub(super) async fn subscriptions_of(&self, org: &Organization) -> Result<Vec<Arc<Subscription>>> {
        if org.webhooks_count == 0 { Ok(Vec::new()) } else { self.reads.subscriptions_of_org.all(&[org.id]).await }
    }

    /// Stages the deliveries, and says how many.
    pub(super) fn fan_out(
        &self,
        org: OrgId,
        listeners: &[Listener],
        envelope: &Envelope<impl Serialize>,
        writes: &mut Writes,
    ) -> Result<i32> {
        let mut wanting = listeners.iter().filter(|one| one.wants(envelope.kind, envelope.malet_id)).peekable();
        if wanting.peek().is_none() {
            return Ok(0);
        }
        let payload = serde_json::to_string(envelope)?;
        wanting.try_fold(0, |count, listener| {
            let delivery = self.new_delivery(org, listener.subscription_id, envelope.kind, payload.clone());
            writes.insert(&delivery).map(|()| count + 1)
        })
    }

    /// The subscriptions are those from before the change, so a new one does not hear of its own creation.
    pub(crate) async fn fan_out_audit(
        &self,
        org: &Organization,
        events: &[(AuditEvent, Option<MaletId>)],
        writes: &mut Writes,
    ) -> Result<()> {
        let listeners = Listener::among(&self.subscriptions_of(org).await?);
        let sent = events.iter().flat_map(|(event, malet)| types_of(event).map(move |kind| (kind, malet.as_ref())));
        match sent.map(|(kind, malet)| listeners.iter().filter(|one| one.wants(kind, malet)).count()).sum() {
            0 => Ok(()),
            1..=MAX_IN_A_CHANGE => events
                .iter()
                .try_for_each(|(event, malet)| self.fan_out_event(event, malet.as_ref(), &listeners, writes)),
            _ => writes.insert(&FanOut::new(self, org, events, listeners)),
        }
    }

    pub(super) fn fan_out_event(
        &self,
        event: &AuditEvent,
        malet: Option<&MaletId>,
        listeners: &[Listener],
        writes: &mut Writes,
    ) -> Result<()> {
        let data = AuditData {
            sequence: event.sequence,
            event_type: event.event_type,
            actor_id: &event.actor_id,
            target_user_id: &event.target_user_id,
            metadata: serde_json::from_str(&event.metadata)?,
            hash: &event.hash,
        };
        for kind in types_of(event) {
            // Two ids, so that a consumer who gets both does not take one for a repeat of the other.
            let id = if kind == EventType::AuditEvent { format!("audit_{}", event.id) } else { event.id.to_string() };
            let (timestamp, organization_id) = (event.created_at.to_string(), event.organization_id.to_string());
            let envelope = Envelope { id, kind, timestamp, organization_id, malet_id: malet, data: &data };
            self.fan_out(event.organization_id, listeners, &envelope, writes)?;
        }
        Ok(())
    }
}
