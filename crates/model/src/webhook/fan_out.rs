//! Which subscriptions receive an event, and the payload that they receive.

use std::sync::Arc;

use bson::oid::ObjectId;
use serde::{Deserialize, Serialize};

use super::{Delivery, OwnEvent, Subscription};
use crate::{
    Actor, DeliveryId, MaletId, OrgId, Result, SubscriptionId, Timestamp, UserId,
    audit::{AuditEvent, AuditEventType},
    catalog::Name,
    document::{Index, Purge, ShardKey, Stored, Unaudited},
    organization::Organization,
};

/// The body of a delivery.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Envelope<'a, D> {
    pub id: String,
    #[serde(rename = "type")]
    pub kind: Name,
    pub timestamp: String,
    pub organization_id: String,
    pub malet_id: Option<&'a MaletId>,
    pub data: D,
}

/// An event as it is sent.
#[derive(Serialize, Deserialize)]
pub struct Message {
    pub id: String,
    #[serde(rename = "type")]
    pub kind: Name,
    /// The event's [`Envelope`], as JSON.
    pub payload: String,
}

impl Message {
    pub fn of(envelope: &Envelope<impl Serialize>) -> Result<Self> {
        Ok(Self { id: envelope.id.clone(), kind: envelope.kind.clone(), payload: serde_json::to_string(envelope)? })
    }
}

/// The `data` of the events that this service raises.
#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct AuditData<'a> {
    #[serde(skip)]
    event: &'a AuditEvent,
    sequence: i64,
    event_type: AuditEventType,
    actor_id: &'a Actor,
    target_user_id: &'a Option<UserId>,
    metadata: async_graphql_value::ConstValue,
    hash: &'a str,
}

impl<'a> AuditData<'a> {
    pub fn of(event: &'a AuditEvent) -> Result<Self> {
        Ok(Self {
            event,
            sequence: event.sequence,
            event_type: event.event_type,
            actor_id: &event.actor_id,
            target_user_id: &event.target_user_id,
            metadata: serde_json::from_str(&event.metadata)?,
            hash: &event.hash,
        })
    }

    /// The event's envelopes, one for each event type under which it is sent.
    pub fn envelopes(&'a self, malet_id: Option<&'a MaletId>) -> impl Iterator<Item = Envelope<'a, &'a Self>> {
        let event = self.event;
        types_of(event).map(move |kind| {
            // Two ids, so that a consumer who gets both does not take one for a repeat of the other.
            let id = if kind == OwnEvent::AuditEvent { format!("audit_{}", event.id) } else { event.id.to_string() };
            let (timestamp, organization_id) = (event.created_at.to_string(), event.organization_id.to_string());
            Envelope { id, kind: kind.name(), timestamp, organization_id, malet_id, data: self }
        })
    }
}

/// A snapshot of which events a subscription listened to at the time of an event.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Listener {
    pub subscription_id: SubscriptionId,
    events: Vec<Name>,
    malet_id: Option<MaletId>,
    /// Whether the subscription was switched off. Its deliveries are then created as FAILED, and can be recovered later.
    #[serde(default)]
    pub is_off: bool,
}

impl Listener {
    pub fn among(subscriptions: &[Arc<Subscription>], now: Timestamp) -> Vec<Self> {
        let of = |one: &Arc<Subscription>| Self {
            subscription_id: one.id,
            events: one.events.clone(),
            malet_id: one.malet_id.clone(),
            is_off: !one.is_active,
        };
        subscriptions.iter().filter(|one| one.gets_events(now)).map(of).collect()
    }

    /// The listeners that should receive `event`.
    pub fn wanting<'a, D>(listeners: &'a [Self], event: &Envelope<D>) -> Vec<&'a Self> {
        listeners.iter().filter(|one| one.wants(&event.kind, event.malet_id)).collect()
    }

    pub fn delivery(&self, id: DeliveryId, org: OrgId, event: &Message, now: Timestamp) -> Delivery {
        let delivery = Delivery::new(id, org, self.subscription_id, event, now);
        if self.is_off { delivery.never_sent() } else { delivery }
    }

    fn wants(&self, kind: &str, malet: Option<&MaletId>) -> bool {
        self.events.iter().any(|name| name.as_str() == kind)
            && self.malet_id.as_ref().is_none_or(|only| malet == Some(only))
    }

    /// How many deliveries an audit event creates for this listener.
    pub fn deliveries_of(&self, event: &AuditEvent, malet: Option<&MaletId>) -> usize {
        types_of(event).filter(|&kind| self.wants(kind.as_str(), malet)).count()
    }
}

/// The types under which an audit event is sent.
fn types_of(event: &AuditEvent) -> impl Iterator<Item = OwnEvent> + use<> {
    OwnEvent::of(event.event_type).into_iter().chain([OwnEvent::AuditEvent])
}

/// An outbox entry that a change commits in place of its deliveries when there are very many. The deliveries are created
/// later.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct FanOut {
    #[serde(rename = "_id")]
    pub id: ObjectId,
    pub organization_id: OrgId,
    /// The sequence up to which deliveries have been created. The audit events after it, up to and including
    /// `last_sequence`, still lack theirs.
    pub done_sequence: i64,
    pub last_sequence: i64,
    /// The events that are about a single Malet, each with that Malet's id.
    malets: Vec<MaletEvent>,
    pub listeners: Vec<Listener>,
    created_at: Timestamp,
}

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
struct MaletEvent {
    sequence: i64,
    malet_id: MaletId,
}

impl Stored for FanOut {
    const COLLECTION: &'static str = "webhook_fan_outs";
    const SEALED: &'static [&'static str] = &[];
    const PURGE: Purge = Purge::Delete;
    const SHARD_KEY: ShardKey = ShardKey::Org;

    fn indexes() -> Vec<Index> {
        vec![Index::by_org()]
    }
}

impl Unaudited for FanOut {}

impl FanOut {
    /// Creates the entry for `events`, which must be the organization's newest audit events.
    pub fn new(
        id: ObjectId,
        org: &Organization,
        events: &[(AuditEvent, Option<MaletId>)],
        listeners: Vec<Listener>,
        now: Timestamp,
    ) -> Self {
        let about_malet = |(event, malet): &(AuditEvent, Option<MaletId>)| {
            Some(MaletEvent { sequence: event.sequence, malet_id: malet.clone()? })
        };
        Self {
            id,
            organization_id: org.id,
            done_sequence: events.first().map_or(org.audit_sequence, |(event, _)| event.sequence - 1),
            last_sequence: org.audit_sequence,
            malets: events.iter().filter_map(about_malet).collect(),
            listeners,
            created_at: now,
        }
    }

    pub fn malet_of(&self, event: &AuditEvent) -> Option<&MaletId> {
        self.malets.iter().find(|one| one.sequence == event.sequence).map(|one| &one.malet_id)
    }
}
