//! Turns fan-outs and large events into deliveries, a step at a time.
//!
//! Each step stores some deliveries and records its progress on the outbox entry. Both happen in one transaction, which
//! commits only if no other instance has advanced the entry in the meantime. Each delivery is therefore created exactly
//! once, despite crashes and races.

use bson::doc;
use futures_util::FutureExt;
use orgs_model::{
    OrgId, Result,
    audit::AuditEvent,
    document::ORG,
    webhook::{Delivery, FanOut, LargeEvent},
};
use orgs_tenant::{Draft, Intent, Query, Scope, System, Tenants, boxed};

use crate::Orgs;

/// The limits on one step, in audit events and in staged bytes. A step ends with the event or delivery that reaches a
/// limit.
const STEP_EVENTS: u32 = 100;
const STEP_BYTES: usize = 512 * 1024;

impl Orgs {
    /// Expands the organization's oldest fan-out and its oldest large event by one step each. Returns whether it found
    /// either.
    #[boxed]
    pub async fn expand_fan_outs(&self, system: &System, org: OrgId) -> Result<bool> {
        let (tenants, scope) = (&self.tenants, &system.scope(org).unqueued());
        let had_large =
            tenants.write(Intent::bookkeeping(), |draft| large_event_step(tenants, draft, scope).boxed()).await?;
        Ok(expand_audit_events(tenants, scope).await? || had_large)
    }
}

/// Expands the organization's oldest fan-out by one step, and returns whether there was one.
pub(crate) async fn expand_audit_events(tenants: &Tenants, scope: &Scope) -> Result<bool> {
    tenants.write(Intent::bookkeeping(), |draft| fan_out_step(tenants, draft, scope).boxed()).await
}

fn oldest() -> Query {
    Query::default().using("by_org").sort(doc! { "_id": 1 })
}

async fn fan_out_step(tenants: &Tenants, draft: &mut Draft<'_>, scope: &Scope) -> Result<bool> {
    let Some(entry) = scope.first::<FanOut>(oldest()).await? else { return Ok(false) };
    let done = match scope.organization().await? {
        Some(_) => deliver_events(tenants, draft, scope, &entry).await?,
        None => entry.last_sequence,
    };
    let unmoved = doc! { "_id": entry.id, ORG: scope.org(), "doneSequence": entry.done_sequence };
    if done < entry.last_sequence {
        draft.update::<FanOut>(unmoved, doc! { "$set": { "doneSequence": done } })?;
    } else {
        draft.delete::<FanOut>(unmoved)?;
    }
    Ok(true)
}

/// Stages the deliveries for a fan-out's next audit events. Returns the sequence number of the last event that it
/// covered.
async fn deliver_events(tenants: &Tenants, draft: &mut Draft<'_>, scope: &Scope, entry: &FanOut) -> Result<i64> {
    let end = entry.last_sequence.min(entry.done_sequence + i64::from(STEP_EVENTS));
    let span = Query::from(doc! { "sequence": { "$gt": entry.done_sequence, "$lte": end } });
    for event in scope.find_damaged_too::<AuditEvent>(span.using("by_sequence").sort(doc! { "sequence": 1 })).await? {
        let Some(event) = event else {
            tracing::error!(org = %scope.org(), "an audit event is damaged, and no webhook tells of it");
            continue;
        };
        for delivery in
            Delivery::all_of(&event, entry.malet_of(&event), &entry.listeners, || tenants.new_id(), tenants.now())?
        {
            draft.insert(&delivery)?;
        }
        if draft.bytes() >= STEP_BYTES {
            return Ok(event.sequence);
        }
    }
    Ok(end)
}

async fn large_event_step(tenants: &Tenants, draft: &mut Draft<'_>, scope: &Scope) -> Result<bool> {
    let Some(event) = scope.first::<LargeEvent>(oldest()).await? else { return Ok(false) };
    let mut rest = if scope.organization().await?.is_some() { event.subscription_ids.iter() } else { [].iter() };
    while draft.bytes() < 2 * STEP_BYTES
        && let Some(&subscription) = rest.next()
    {
        draft.insert(&Delivery::new(tenants.new_id(), scope.org(), subscription, &event.message, tenants.now()))?;
    }
    let unmoved = doc! { "_id": event.id, ORG: scope.org(), "subscriptionIds": &event.subscription_ids };
    match rest.as_slice() {
        [] => draft.delete::<LargeEvent>(unmoved)?,
        rest => draft.update::<LargeEvent>(unmoved, doc! { "$set": { "subscriptionIds": rest } })?,
    }
    Ok(true)
}
