//! A change with very many deliveries commits one outbox entry in their place, which the dispatcher then expands.
//!
//! Each step stores some deliveries and moves the entry's mark past their events, in one transaction and on condition
//! that the mark has not moved. So each delivery is made exactly once, whoever crashes or races.

use bson::{RawDocumentBuf, doc, oid::ObjectId};
use serde::{Deserialize, Serialize};

use super::fan_out::Listener;
use crate::{
    MaletId, OrgId, Orgs, Result, Timestamp,
    audit::AuditEvent,
    organization::Organization,
    store::{Query, Stored, Writes},
};

/// A step ends with the event that reaches either.
const STEP_EVENTS: u32 = 100;
const STEP_BYTES: usize = 512 * 1024;

#[derive(Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FanOut {
    #[serde(rename = "_id")]
    id: ObjectId,
    organization_id: OrgId,
    /// The audit events that still lack their deliveries: those after the first of these, up to the second.
    done_sequence: i64,
    last_sequence: i64,
    /// Which of the events are about one Malet.
    malets: Vec<MaletEvent>,
    listeners: Vec<Listener>,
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
}

impl FanOut {
    /// `events` are the organization's newest.
    pub(super) fn new(
        orgs: &Orgs,
        org: &Organization,
        events: &[(AuditEvent, Option<MaletId>)],
        listeners: Vec<Listener>,
    ) -> Self {
        let about_malet = |(event, malet): &(AuditEvent, Option<MaletId>)| {
            Some(MaletEvent { sequence: event.sequence, malet_id: malet.clone()? })
        };
        Self {
            id: orgs.new_id(),
            organization_id: org.id,
            done_sequence: events.first().map_or(org.audit_sequence, |(event, _)| event.sequence - 1),
            last_sequence: org.audit_sequence,
            malets: events.iter().filter_map(about_malet).collect(),
            listeners,
            created_at: orgs.now(),
        }
    }

    fn malet_of(&self, event: &AuditEvent) -> Option<&MaletId> {
        self.malets.iter().find(|one| one.sequence == event.sequence).map(|one| &one.malet_id)
    }
}

impl Orgs {
    /// Takes one step with the organization's oldest fan-out, and says whether there was one.
    pub async fn expand_fan_out(&self, org: OrgId) -> Result<bool> {
        self.transact(None, || async {
            let oldest = Query::from(doc! { "organizationId": org }).using("by_org").sort(doc! { "_id": 1 });
            let mut writes = Writes::default();
            let Some(entry) = self.store.first::<FanOut>(oldest).await? else { return Ok(Some((false, writes))) };
            let done = match self.reads.organization.one(org).await? {
                Some(_) => self.stage_step(&entry, &mut writes).await?,
                None => entry.last_sequence,
            };
            let unmoved = doc! { "_id": entry.id, "doneSequence": entry.done_sequence };
            if done < entry.last_sequence {
                writes.update_one::<FanOut>(unmoved, doc! { "$set": { "doneSequence": done } })?;
            } else {
                writes.delete_one::<FanOut>(unmoved)?;
            }
            Ok(Some((true, writes)))
        })
        .await
    }

    /// Gives the sequence up to which the entry is then done.
    async fn stage_step(&self, entry: &FanOut, writes: &mut Writes) -> Result<i64> {
        let end = entry.last_sequence.min(entry.done_sequence + i64::from(STEP_EVENTS));
        let span =
            doc! { "organizationId": entry.organization_id, "sequence": { "$gt": entry.done_sequence, "$lte": end } };
        let span = Query::from(span).using("by_sequence").sort(doc! { "sequence": 1 });
        for stored in self.store.find_in::<RawDocumentBuf>(AuditEvent::COLLECTION, span).await? {
            let Ok(event) = bson::deserialize_from_slice::<AuditEvent>(stored.as_bytes()) else {
                tracing::error!(org = %entry.organization_id, "an audit event is damaged, and no webhook tells of it");
                continue;
            };
            self.fan_out_event(&event, entry.malet_of(&event), &entry.listeners, writes)?;
            if writes.bytes() >= STEP_BYTES {
                return Ok(event.sequence);
            }
        }
        Ok(end)
    }
}
